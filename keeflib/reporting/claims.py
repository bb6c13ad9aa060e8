"""A paper's statement beside our value, with a verdict that is computed and never typed."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from keeflib.errors import InputError
from keeflib.reporting.tables import escape, publish

COLUMNS = ("item", "statement", "relation", "paper", "ours", "tolerance", "unit", "data", "verdict", "note")
VERDICTS = ("reproduced", "calibrated", "differs")
_SIGNS = {"equal": "", "at most": "≤ ", "at least": "≥ "}


@dataclass(frozen=True, kw_only=True)
class Claim:
    """`ours` should be equal to, at most, or at least `paper`, give or take an absolute `tolerance`.

    `paper` and `ours` may both be truth values. Set `calibrated` if an input was chosen to match the paper.
    """

    item: str
    statement: str
    paper: float
    ours: float
    data: Literal["observed", "simulated", "computed"]
    tolerance: float = 0.0
    unit: str = ""
    relation: Literal["equal", "at most", "at least"] = "equal"
    calibrated: bool = False
    note: str = ""

    def __post_init__(self) -> None:
        if self.data not in ("observed", "simulated", "computed"):
            raise InputError(f"{self.item}: data is {self.data!r}, not observed, simulated or computed.")
        if self.relation not in _SIGNS:
            raise InputError(f"{self.item}: relation is {self.relation!r}, not one of: {', '.join(_SIGNS)}.")
        if not (math.isfinite(self.paper) and 0 <= self.tolerance < math.inf):
            raise InputError(f"{self.item}: paper must be finite, and tolerance finite and not negative.")

    @property
    def verdict(self) -> str:
        """One of reproduced, calibrated and differs. A value that is not finite always differs."""
        excess = float(self.ours) - float(self.paper)
        miss = {"equal": abs(excess), "at most": excess, "at least": -excess}[self.relation]
        # In binary, 0.53 - 0.52 exceeds 0.01.
        slack = math.ulp(self.paper) + math.ulp(self.tolerance) if self.tolerance else 0.0
        if not (math.isfinite(excess) and miss <= self.tolerance + slack):
            return "differs"
        return "calibrated" if self.calibrated else "reproduced"


def show_claims(claims: Iterable[Claim]) -> None:
    """Show a claim table. `keef report` saves a notebook's claims in claims.csv and on the index page."""
    rows = [_row(claim) for claim in claims]
    if not rows:
        raise InputError("show_claims was given no claims.")
    lines = []
    for row in rows:
        values = f"paper {_paper_cell(row)}, ours {row['ours']} {row['unit']}".rstrip()
        lines += [f"{row['item']}: {row['statement']}", f"    {row['verdict']}: {values} ({row['data']})"]
        lines += [f"    {row['note']}"] if row["note"] else []
    summary = ", ".join(f"{count} {verdict}" for verdict, count in tally(rows).items())
    publish(
        "claims",
        [COLUMNS, *([row[column] for column in COLUMNS] for row in rows)],
        text="\n".join([*lines, summary]),
        markup=claims_html(rows),
    )


def tally(rows: Sequence[Mapping[str, str]]) -> dict[str, int]:
    """How many rows have each verdict that occurs."""
    counts = Counter(row["verdict"] for row in rows)
    return {verdict: counts[verdict] for verdict in VERDICTS if counts[verdict]}


def claims_html(rows: Sequence[Mapping[str, str]]) -> str:
    """Rows of claims.csv as an HTML table."""
    left = ' style="text-align:left"'
    titles = ("Item", "Statement", "Paper", "Ours", "Unit", "Data", "Verdict")
    lines = ["".join(f"<th{'' if t in ('Paper', 'Ours') else left}>{t}</th>" for t in titles)]
    for row in rows:
        cell = {column: escape(text) for column, text in row.items()}
        note = f"<br><small>{cell['note']}</small>" if row["note"] else ""
        verdict = row["verdict"] if row["verdict"] in VERDICTS else ""
        lines.append(
            f"<td{left}>{cell['item']}</td><td{left}>{cell['statement']}{note}</td>"
            f"<td>{escape(_paper_cell(row))}</td><td>{cell['ours']}</td><td{left}>{cell['unit']}</td>"
            f'<td{left}>{cell["data"]}</td><td{left}><b class="verdict {verdict}">{verdict}</b></td>'
        )
    heading, *body = (f"<tr>{line}</tr>\n" for line in lines)
    return f'<table class="claims">\n<thead>{heading}</thead><tbody>\n{"".join(body)}</tbody></table>'


def _paper_cell(row: Mapping[str, str]) -> str:
    give = "" if row["tolerance"] == "0" else f" ± {row['tolerance']}"
    return f"{_SIGNS.get(row['relation'], '')}{row['paper']}{give}"


def _row(claim: Claim) -> dict[str, str]:
    import numpy as np

    row = {column: str(getattr(claim, column)) for column in COLUMNS} | {
        "tolerance": f"{claim.tolerance:.3g}"
    }
    if isinstance(claim.paper, bool | np.bool_) and claim.ours in (0, 1):
        return row | {"paper": "yes" if claim.paper else "no", "ours": "yes" if claim.ours else "no"}
    paper, ours = float(claim.paper), float(claim.ours)
    place = _last_place(paper, ours, claim.tolerance)
    as_printed = f"{paper + 0.0:.9g}"  # A value with more digits was computed from the paper's formula.
    row["paper"] = as_printed if float(as_printed) == paper else _rounded(paper, place)
    row["ours"] = str(claim.ours) if isinstance(claim.ours, int | np.integer) else _rounded(ours, place)
    return row


def _last_place(paper: float, ours: float, tolerance: float) -> int:
    """The power of ten of the last digit to show: enough to judge the claim, and short of rounding noise."""
    scales = [tolerance / 10 or abs(paper) / 100, abs(ours - paper) / 100]
    largest = max((scale for scale in scales if 0 < scale < math.inf), default=1.0)
    return math.floor(math.log10(largest) + 1e-9)


def _rounded(value: float, place: int) -> str:
    if not math.isfinite(value):
        return str(value)
    short = round(value, -place) + 0.0
    if short == 0 and place < -4:
        return "0"
    if short == 0 or 1e-4 <= abs(short) < 1e6:
        return f"{round(value, max(0, -place)) + 0.0:.{max(0, -place)}f}"
    return f"{short:.{max(0, math.floor(math.log10(abs(short))) - place)}e}"
