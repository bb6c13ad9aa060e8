"""LaTeX as MathML Core, which browsers typeset with no script and no network."""

import html
import logging
import re
import unicodedata
from xml.etree.ElementTree import Element, tostring

from latex2mathml.converter import convert_to_element

_log = logging.getLogger(__name__)
_TAG = re.compile(r"\\tag\*?\{((?:[^{}]|\{[^{}]*\})*)\}")
# What the converter does not know, in terms that it does.
_REWRITES = {
    r"\\(begin|end)\{(?:aligned|align|split|eqnarray\*?|gathered|gather\*?)\}": r"\\\1{align*}",
    r"\\\\\[[\d.]+\w\w\]": r"\\\\",
    r"\\mathrm\s*(?:\{(\w)\}|(\w))": r"{\\rm \1\2}",
    r"\\(?:nonumber|notag)\b|\\label\{[^{}]*\}": "",
}


def displayed(latex: str) -> str:
    """An equation on its own line, with its `\\tag` at the margin. Several tags stay with their rows."""

    def label(tag: re.Match[str]) -> str:
        return "(" + re.sub(r"\\text|[{}$]", "", tag[1]) + ")"

    tags = [label(tag) for tag in _TAG.finditer(latex)]
    if len(tags) > 1:
        latex, tags = _TAG.sub(lambda tag: rf"& \qquad\text{{{label(tag)}}}", latex), []
    number = "".join(f'<span class="tag">{html.escape(tag)}</span>' for tag in tags)
    return f'<span class="equation"><span>{mathml(_TAG.sub("", latex), "block")}</span>{number}</span>'


def mathml(latex: str, display: str = "inline") -> str:
    """One `math` element, or the LaTeX itself, with a warning, if it is not understood."""
    known = latex.strip()
    for pattern, replacement in _REWRITES.items():
        known = re.sub(pattern, replacement, known)
    try:
        math = convert_to_element(known, display=display)
    except Exception:  # The converter's errors share no base class.
        math = None
    if math is None or any(re.match(r"\\[A-Za-z]", name.text or "") for name in math.iter("mi")):
        _log.warning("This equation cannot be typeset, and is shown as LaTeX: %s", latex.strip())
        return f'<code class="latex">{html.escape(latex)}</code>'
    math.attrib.pop("xmlns", None)
    for element in math.iter():
        _mend_symbol(element)
    for row in list(math.iter()):
        if row.tag in ("mrow", "mtd", "mstyle"):
            _mend_row(row)
    return tostring(math, encoding="unicode", method="html")


def _mend_symbol(element: Element) -> None:
    element.attrib.pop("href", None)
    # The converter leaves character references in its text, and would unescape the whole document.
    text = element.text = html.unescape(element.text or "")
    variant = element.get("mathvariant", "normal")
    if variant != "normal":
        element.text = "".join(_styled(character, variant) for character in text)
    elif element.tag == "mi" and re.fullmatch("[Α-Ω]", text):
        element.set("mathvariant", "normal")
    elif element.tag in ("mi", "mo") and re.fullmatch("[A-Za-z]{2,}", text):
        element.set("class", "function")
        element.tag = "mi"
    elif text == "±":
        element.tag = "mo"
    elif element.tag == "mo" and text in ("/", "|", "‖") and element.get("stretchy") != "true":
        element.attrib.update(lspace="0", rspace="0", stretchy="false")


def _styled(character: str, variant: str) -> str:
    """MathML Core has no bold or sans-serif attribute; Unicode has such letters."""
    name = re.sub(r"^(LATIN|GREEK) | LETTER", "", unicodedata.name(character, ""))
    style = variant.upper().replace("BOLD-", "BOLD ")
    try:
        return unicodedata.lookup(f"MATHEMATICAL {style} {name}")
    except KeyError:
        return character


def _mend_row(row: Element) -> None:
    for before, sign in zip(row, row[1:], strict=False):
        if sign.text in ("−", "+", "±") and before.tag == "mo" and before.text in tuple("([,=≈<>≤≥"):
            sign.set("form", "prefix")
    # Brackets grow to the tallest thing in their row, so a matrix and its brackets get a row of their own.
    for place in reversed(range(1, len(row) - 1)):
        three = row[place - 1 : place + 2]
        if [part.tag for part in three] == ["mo", "mtable", "mo"] and three[0].text in tuple("([{|‖"):
            group = Element("mrow")
            group.extend(three)
            for bracket in three[::2]:
                bracket.set("stretchy", "true")
            row[place - 1 : place + 2] = [group]
