"""`keeflib.combine`: from files to the combined series."""

import datetime as dt
import logging
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from keeflib._aam import Source, is_aam, read_aam
from keeflib.earth.combination import Combination, combine_tables
from keeflib.earth.models import EarthModel
from keeflib.earth.timescales import parse_date
from keeflib.errors import InputError
from keeflib.formats import read_earth
from keeflib.formats.model_file import load_model

__all__ = ["combine", "combine_in_detail"]

log = logging.getLogger(__name__)

Date = str | float | dt.date | None


def combine(
    sources: Source | Iterable[Source],
    model: str | os.PathLike[str] | EarthModel | None = None,
    start: Date = None,
    end: Date = None,
    step: float = 1.0,
    *,
    aam: Source | Iterable[Source] = (),
    frame: str | os.PathLike[str] | Sequence[str] = (),
    calibrate: bool = True,
    threshold: float = 4.0,
    rates: bool = False,
) -> pd.DataFrame:
    """Combine Earth-orientation series, given as paths or tables, into one with a row every `step` days.

    `model` is a name or a model file. By default it is OP-C with its noise levels fitted to the sources.
    `start` and `end` are ISO dates or MJDs, by default those of the data. Data up to a year outside them
    are used. `aam` gives files, folders or tables of atmospheric angular momentum.

    `frame` names the source that defines the pole and UT1; a second name serves for what the first lacks.
    By default it is the one with the most days of each. The others are tied to it by a bias and a rate, and
    all have their sigmas adjusted, unless `calibrate` is false. A value is rejected if it lies more than
    `threshold` sigmas from what the rest imply. `rates` also uses the pole rates that come with a pole.
    """
    return combine_in_detail(
        sources,
        model,
        start,
        end,
        step,
        aam=aam,
        frame=frame,
        calibrate=calibrate,
        threshold=threshold,
        rates=rates,
    ).table


def combine_in_detail(
    sources: Source | Iterable[Source],
    model: str | os.PathLike[str] | EarthModel | None,
    start: Date,
    end: Date,
    step: float,
    *,
    aam: Source | Iterable[Source],
    frame: str | os.PathLike[str] | Sequence[str],
    **options: Any,
) -> Combination:
    """`combine`, with the calibration and the residuals."""
    chosen = load_model("op-c" if model is None else model)
    first, last = (None if date is None else parse_date(date) for date in (start, end))
    tables, paths = read_series(_listed(sources), _listed(aam))
    names = [paths.get(Path(name).expanduser().resolve(), str(name)) for name in _listed(frame)]
    options["fit_levels"] = model is None and options["calibrate"]
    result = combine_tables(tables, chosen, start=first, end=last, step=step, frame=names, **options)
    if result.frame:
        log.info("Frame: %s.", ", ".join(f"{key} from {name}" for key, name in result.frame.items()))
    return result


def read_series(
    sources: Sequence[Source], aam: Sequence[Source]
) -> tuple[dict[str, pd.DataFrame], dict[Path, str]]:
    """The tables under distinct names, all AAM being one; and the name given to each path."""
    tables: dict[str, pd.DataFrame] = {}
    paths, atmosphere = {}, list(aam)
    for source in sources:
        table = read_earth(source)
        if is_aam(table):
            atmosphere.append(table)
            continue
        base = name = str(table.attrs.get("name", "table"))
        if twin := next((key for key, other in tables.items() if other.equals(table)), None):
            log.warning("%s: left out, since it repeats %s and would count twice.", name, twin)
            continue
        count = 1
        while name in tables or name == "AAM":
            count += 1
            name = f"{base} ({count})"
        tables[name] = table
        if not isinstance(source, pd.DataFrame):
            paths[Path(source).expanduser().resolve()] = name
    if not tables:
        raise InputError("Give at least one series that measures the pole, UT1 or LOD.")
    if atmosphere:
        tables["AAM"] = read_aam(atmosphere)
    return tables, paths


def _listed(given: Any) -> list:
    return [given] if isinstance(given, str | os.PathLike | pd.DataFrame) else list(given)
