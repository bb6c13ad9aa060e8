"""Markdown as HTML that needs no network and no script: equations become MathML, and markup stays text."""

import html
import re
from typing import Any

from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from keeflib.reporting._equations import displayed, mathml

_HARMLESS = re.compile(r"&lt;(/?(?:b|br|details|em|i|kbd|small|strong|sub|summary|sup) ?/?)&gt;")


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
        return mathml(body)

    def block_math(self, body: str) -> str:
        return displayed(body)

    def latex_environment(self, name: str, body: str) -> str:
        bare = name.startswith("equation")
        return self.block_math(body if bare else rf"\begin{{{name}}}{body}\end{{{name}}}")
