"""The IERS data centre's CSV forms of finals and C04, which share their titles but not their units."""

import numpy as np
import pandas as pd

from keeflib.formats._checks import checked_table, scaled
from keeflib.formats._nutation import celestial_offsets
from keeflib.formats._sheet import Sheet, find_header, find_sheet
from keeflib.formats._text import DAMAGED, Array, Text, quoted

# In arcseconds or seconds in both forms.
_COLUMNS = {
    "x_pole": ("x_mas", "x_sigma_mas"),
    "y_pole": ("y_mas", "y_sigma_mas"),
    "ut1_utc": ("ut1_utc_ms", "ut1_sigma_ms"),
    "x_rate": ("x_rate_mas_per_day", "x_rate_sigma_mas_per_day"),
    "y_rate": ("y_rate_mas_per_day", "y_rate_sigma_mas_per_day"),
}


def _is_header(titles: list[str]) -> bool:
    return {"mjd", "x_pole", "y_pole", "ut1_utc"} <= set(titles)


def recognises(text: Text) -> bool:
    return find_header(text, _is_header) is not None


def parse(text: Text) -> pd.DataFrame:
    sheet = find_sheet(text, _is_header)
    assert sheet
    mjd = sheet.epochs()

    def pair(title: str, factor: float) -> list[Array]:
        absent = np.full(len(mjd), np.nan)
        value, sigma = (sheet.numbers(t) if t in sheet.titles else absent for t in (title, f"sigma_{title}"))
        return [np.where((value == 0) & (sigma == 0), np.nan, scaled(value, factor)), scaled(sigma, factor)]

    columns: dict[str, np.ndarray] = {}
    for title, names in _COLUMNS.items():
        columns.update(zip(names, pair(title, 1e3), strict=True))
    # finals has LOD in ms and nutation in mas. C04 has them in s and arcseconds, so its LOD is below 0.005.
    lod = np.abs(pair("lod", 1)[0])
    is_finals = (
        any("bulb" in title for title in sheet.titles) or np.isnan(lod).all() or np.nanmax(lod) > 0.005
    )
    factor = 1 if is_finals else 1e3
    columns["lod_ms"], columns["lod_sigma_ms"] = pair("lod", factor)
    (first, first_sigma), (second, second_sigma) = pair("dx", factor), pair("dy", factor)
    if equinox := bool(np.isnan(first).all()):
        (first, first_sigma), (second, second_sigma) = pair("dpsi", factor), pair("depsilon", factor)
    unmeasured = np.where((first == 0) & (second == 0), np.nan, 0.0)
    nutation = (values + unmeasured for values in (first, second, first_sigma, second_sigma))
    columns |= celestial_offsets(mjd, *nutation, equinox=equinox)

    for part, title, column in (("pole", "x_pole", "x"), ("ut1", "ut1_utc", ""), ("nutation", "dx", "dx")):
        flags = _predicted(sheet, title)
        if flags.any():
            columns[f"{part}_predicted"] = flags & (np.isfinite(columns[f"{column}_mas"]) if column else True)
    # finals ends in rows with a date alone.
    used = np.any([np.isfinite(values) for values in columns.values() if values.dtype == float], axis=0)
    lines = np.array(sheet.line_numbers)[used].tolist()
    return checked_table(
        text.name, lines, mjd[used], **{name: values[used] for name, values in columns.items()}
    )


def _predicted(sheet: Sheet, title: str) -> np.ndarray:
    """Whether the nearest `Type` column to the left of a title says `prediction`."""
    left = sheet.titles[: sheet.titles.index(title)] if title in sheet.titles else []
    # pandas and R number repeated titles when they save the file again.
    positions = [i for i, other in enumerate(left) if other.partition("_")[0] == "type"]
    kinds = sheet.strings(positions[-1]) if positions else [""] * len(sheet.line_numbers)
    for kind in dict.fromkeys(kinds):
        if kind.lower() not in ("", "final", "rapid", "prediction", "na", "nan"):
            raise sheet.error(
                kinds.index(kind), f"Type is {quoted(kind)}, not final or prediction. {DAMAGED}"
            )
    return np.array([kind.lower() == "prediction" for kind in kinds])
