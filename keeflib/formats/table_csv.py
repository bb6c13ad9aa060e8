"""keeflib's own CSV: the table's columns under their own names, for any observable."""

import csv
import io

import numpy as np
import pandas as pd

from keeflib.earth.table import COLUMNS, FLAGS, OPTIONAL_COLUMNS
from keeflib.formats._rows import checked_table
from keeflib.formats._sheet import EPOCH_TITLES, FORMULA_STARTS, find_header, find_sheet
from keeflib.formats._text import Text


def _is_header(titles: list[str]) -> bool:
    return any(title in EPOCH_TITLES for title in titles)


def recognises(text: Text) -> bool:
    return find_header(text, _is_header) is not None


def parse(text: Text) -> pd.DataFrame:
    sheet = find_sheet(text, _is_header)
    assert sheet
    columns = {}
    for title in sheet.titles:
        if title in FLAGS:
            columns[title] = np.array([cell.lower() in ("true", "1") for cell in sheet.strings(title)])
        elif title == "technique":
            columns[title] = np.array(sheet.strings(title))
        elif title in COLUMNS[2:] + OPTIONAL_COLUMNS:
            columns[title] = sheet.numbers(title)
    return checked_table(text.name, sheet.error, sheet.epochs(), **columns)


def render(table: pd.DataFrame) -> str:
    """Any table as CSV: numbers to 12 significant digits, epochs to 15, and nothing for NaN."""
    columns = []
    for title, column in table.items():
        spec = ".15g" if "mjd" in str(title) else ".12g"
        columns.append([_cell(value, spec) for value in column.tolist()])
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(_cell(title, "") for title in table.columns)
    writer.writerows(zip(*columns, strict=True))
    return out.getvalue()


def _cell(value: object, spec: str) -> str:
    if isinstance(value, float):
        return "" if value != value else format(value + 0.0, spec)
    if isinstance(value, str):
        # A spreadsheet would run text that starts like a formula.
        return f"'{value}" if value.startswith(FORMULA_STARTS) else value
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value)
