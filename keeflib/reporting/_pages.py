"""The HTML pages: a report, the index, and a grid's comparison."""

import html
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote

import jinja2
from nbconvert.filters import strip_ansi
from nbformat import NotebookNode

from keeflib.reporting._catalogue import Run, is_folded, tagged
from keeflib.reporting._markdown import to_html, to_inline_html
from keeflib.reporting._parameters import as_text
from keeflib.reporting.claims import claims_html, tally

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("keeflib.reporting"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)
_templates.filters.update(
    url=lambda path: quote(str(path)),
    as_text=as_text,
    inline=to_inline_html,
    claims=claims_html,
    tally=tally,
)


def render(template: str, **context: Any) -> str:
    return _templates.get_template(template).render(**context) + "\n"


def report_page(run: Run, notebook: NotebookNode, tables: Sequence[str]) -> str:
    """One file that holds its figures, equations and style."""
    shown = [
        cell
        for cell in notebook.cells
        if cell.source.strip() and not tagged(cell, "interactive") and not tagged(cell, "injected-parameters")
    ]
    sections = [
        (solution, [_cell(cell) for cell in cells])
        for solution, cells in itertools.groupby(shown, lambda cell: tagged(cell, "solution"))
    ]
    prose = "".join(cell["prose"] for solution, cells in sections if not solution for cell in cells)
    return render(
        "report.html",
        run=run,
        title=run.title_and_summary[0],
        stem=run.name.rsplit("/", 1)[-1],
        root="../" * run.name.count("/"),
        sections=sections,
        contents=re.findall(r'<h2 id="([^"]*)">(.*?)</h2>', prose),
        tables=tables,
        show_code=run.source.parent.name == "lessons",
    )


def _cell(cell: NotebookNode) -> dict[str, Any]:
    is_code = cell.cell_type == "code"
    return {
        "prose": to_html(cell.source, cell.get("attachments")) if cell.cell_type == "markdown" else "",
        "parameters": tagged(cell, "parameters"),
        "code": to_html(f"``````````python\n{cell.source}\n``````````") if is_code else "",
        "folded": is_folded(cell) and not tagged(cell, "solution"),
        "outputs": [_output(output) for output in cell.get("outputs", ())],
    }


def _output(output: NotebookNode) -> str:
    data: Mapping[str, str] = output.get("data", {})
    for kind in ("image/png", "image/jpeg"):
        if kind in data:
            source = html.escape(f"data:{kind};base64,{data[kind]}")
            return f'<figure><img alt="Figure" src="{source}"></figure>'
    if "text/html" in data:
        return f'<div class="scroll" tabindex="0">{data["text/html"]}</div>'
    for kind in ("text/markdown", "text/latex"):
        if kind in data:
            return f'<div class="prose">{to_html(data[kind])}</div>'
    text = output.get("text") or data.get("text/plain") or output.get("evalue", "")
    style = "output warning" if output.get("name") == "stderr" else "output"
    return f'<pre class="{style}">{html.escape(strip_ansi(text))}</pre>'
