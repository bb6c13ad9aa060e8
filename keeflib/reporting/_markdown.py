"""Markdown as HTML that needs no network and no script: equations become MathML, and markup stays text."""

import html
import logging
import re
from typing import Any
from xml.etree import ElementTree

from latex2mathml.converter import convert_to_element
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

_log = logging.getLogger(__name__)
_HARMLESS = re.compile(r"&lt;(/?(?:b|br|details|em|i|kbd|small|strong|sub|summary|sup) ?/?)&gt;")
_TAG = re.compile(r"\\tag\*?\{((?:[^{}]|\{[^{}]*\})*)\}")
_ALIGNED = re.compile(r"\\(begin|end)\{(?:aligned|align\*?|split|eqnarray\*?|gathered|gather\*?)\}")


def to_html(markdown: str, attachments: dict[str, Any] | None = None) -> str:
    renderer = _Renderer(escape=True, exclude_anchor_links=True, attachments=attachments)
    return str(MarkdownWithMath(renderer=renderer).render(markdown))


def to_inline_html(markdown: str) -> str:
    """One paragraph without its own element, and without links, as it may stand inside one."""
    return re.sub(r"</?p>|</?a\b[^>]*>", "", to_html(markdown)).strip()


class _Renderer(IPythonRenderer):
    def inline_html(self, markup: str) -> str:
        return _HARMLESS.sub(r"<\1>", html.escape(markup))

    def block_html(self, markup: str) -> str:
        return f"<div>{self.inline_html(markup)}</div>"

    def heading(self, text: str, level: int, **attributes: Any) -> str:
        words = html.unescape(re.sub("<[^>]*>", "", text))
        anchor = re.sub(r"\W+", "-", words).strip("-").lower()
        return f'<h{level} id="{anchor}">{text}</h{level}>\n'

    def link(self, text: str, url: str, title: str | None = None) -> str:
        return super().link(text, re.sub(r"^([^:]*)\.ipynb(?=#|$)", r"\1.html", url), title)

    def inline_math(self, body: str) -> str:
        return _mathml(body, "inline")

    def block_math(self, body: str) -> str:
        tags = ", ".join(re.sub(r"\\text|[{}$]", "", tag) for tag in _TAG.findall(body))
        number = f'<span class="tag">({html.escape(tags)})</span>' if tags else ""
        return f'<span class="equation"><span>{_mathml(_TAG.sub("", body), "block")}</span>{number}</span>'

    def latex_environment(self, name: str, body: str) -> str:
        bare = name.startswith("equation")
        return self.block_math(body if bare else rf"\begin{{{name}}}{body}\end{{{name}}}")


def _mathml(latex: str, display: str) -> str:
    try:
        math = convert_to_element(_ALIGNED.sub(r"\\\1{align*}", latex).strip(), display=display)
    except Exception:  # The converter's errors share no base class.
        _log.warning("This equation cannot be typeset, and is shown as LaTeX: %s", latex.strip())
        return f'<code class="latex">{html.escape(latex)}</code>'
    math.attrib.pop("xmlns", None)
    for element in math.iter():
        element.attrib.pop("href", None)
        # The converter leaves character references in its text, and would unescape the whole document.
        element.text = element.text and html.unescape(element.text)
        for key, value in element.attrib.items():
            element.set(key, html.unescape(value))
    return ElementTree.tostring(math, encoding="unicode", method="html")
