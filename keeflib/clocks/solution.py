"""From a table of clock differences to each clock's offset, rate and drift, with nothing to tune."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from keeflib.clocks._common_view import common_view, is_track
from keeflib.clocks._group import Group, Settings, solve_group
from keeflib.clocks._measurements import (
    NS_PER_DAY,
    Link,
    checked,
    connected,
    find_station,
    links_of,
    oriented,
    stations_of,
)
from keeflib.clocks._noise import FEWEST_EPOCHS
from keeflib.clocks.network import ClockNoise, LinkNoise, Noise, Step
from keeflib.errors import InputError

_log = logging.getLogger(__name__)

_MOST_EPOCHS = 200_000

_Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` found.

    table: each station minus `reference`, on a grid.
    measurements: the differences used, with `rejected`, `bias_ns` and the smoother's `residual_ns`.
    steps: those given and those `found`, with their estimated sizes.
    biases: one for each link and satellite.
    noise: of each link, and of each clock against the one at the network's hub.
    """

    reference: str
    table: pd.DataFrame
    measurements: pd.DataFrame
    steps: pd.DataFrame
    biases: pd.DataFrame
    noise: Noise


def solve(
    measurements: pd.DataFrame,
    *,
    reference: str | None = None,
    start: float | None = None,
    end: float | None = None,
    signal: str | None = None,
    steps: Sequence[Step] = (),
    clock_noise: ClockNoise | Mapping[str, ClockNoise] | None = None,
    link_noise: LinkNoise | Mapping[Link, LinkNoise] | None = None,
    varying_biases: bool = False,
    tolerance: float = 400.0,
    batch_days: float | None = None,
    step_days: float | None = None,
    predict_days: float = 0.0,
    at: ArrayLike | None = None,
    form: str = "ud",
) -> Solution:
    """Edit the measurements, find the clocks' steps, fit the noise, and smooth.

    reference: by default the clock that the first row is measured against or, in common view, its station.
    start, end: MJDs. A whole `end` includes that day.
    signal: the CGGTTS signal code to use; by default one is chosen for each station and system.
    clock_noise, link_noise: for all, or for those named. Whatever is not given is fitted.
    varying_biases: let the satellites' biases wander, at a fitted level.
    tolerance: the largest squared innovation, over its variance, that the editor accepts.
    batch_days: the mini-batch, or 0 to take measurements singly. By default, the shortest that memory allows.
    step_days: the spacing of the result; by default a day, or an hour for under ten days of data.
    predict_days: how far to go on past each station's last measurement.
    at: the MJDs of the result, in place of the grid.
    form: "ud" or "srif".
    """
    if form not in ("ud", "srif"):
        raise InputError(f"The filter is {form!r}. Choose ud or srif.")
    for name, value, least, most in (
        ("tolerance", tolerance, 4, np.inf),
        ("mini-batch, in days,", batch_days or 1, 1e-5, 30),
        ("step, in days,", 1 if step_days is None else step_days, 1e-6, 1e4),
        ("prediction, in days,", predict_days, 0, 3660),
    ):
        if not least <= value <= most:
            raise InputError(f"The {name} is {value:g}. It must be from {least:g} to {most:g}.")
    aliases = measurements.attrs.get("aliases", {})
    table, reference = _differences(measurements, reference, start, end, signal)
    links = links_of(table)
    stations = stations_of(links)
    given: dict[str | Link, ClockNoise | LinkNoise] = {}
    if isinstance(clock_noise, ClockNoise):
        clock_noise = dict.fromkeys(stations, clock_noise)
    for name, level in (clock_noise or {}).items():
        given[find_station(name, stations, aliases)] = level
    if isinstance(link_noise, LinkNoise):
        link_noise = dict.fromkeys(links, link_noise)
    for ends, noise in (link_noise or {}).items():
        a, b = (find_station(name, stations, aliases) for name in ends)
        given[a, b] = given[b, a] = noise

    # Where every link shares a clock, holding that one still leaves the others independent. The reference
    # is then only a matter of subtraction, and choosing another changes no estimate.
    anchor = next((name for name in links[0][::-1] if all(name in link for link in links)), reference)
    steps = [replace(step, station=find_station(step.station, stations, aliases)) for step in steps]
    settings = Settings(anchor, steps, given, tolerance, batch_days, form, varying_biases)
    spans = {name: table.mjd[_involves(table, [name])].iloc[[0, -1]].to_numpy() for name in stations}
    for step in steps:
        if not spans[step.station][0] < step.mjd <= spans[step.station][1] + predict_days and at is None:
            _log.warning("The step of %s on MJD %g is outside its dates.", step.station, step.mjd)
    if step_days is None:
        step_days = 1.0 if np.ptp(table.mjd) >= 10 else 1 / 24
    if at is None:
        grids = _grids(spans, reference, step_days, predict_days)
    else:
        grids = {name: np.unique(np.asarray(at, dtype=float)) for name in stations if name != reference}
    groups: list[Group] = []
    for name in stations:
        if name != anchor and not any(name in group.network.stations for group in groups):
            members = connected(links, name, not_through=anchor)
            wanted = [grid for other, grid in grids.items() if other in members or reference in members]
            rows = table[_involves(table, list(members))].reset_index(drop=True)
            groups.append(solve_group(rows, np.concatenate([[], *wanted]), settings))
            _report(groups[-1], given)

    parts = [_against(name, reference, grid, groups) for name, grid in grids.items()]
    result = pd.concat(parts).sort_values("mjd", kind="stable").reset_index(drop=True)
    if predict_days:
        last = {name: min(span[1], spans[reference][1]) for name, span in spans.items()}
        result["predicted"] = result.mjd > result.station.map(last)
    return Solution(
        reference,
        result,
        pd.concat([group.measurements for group in groups], ignore_index=True),
        pd.concat([group.steps for group in groups]).drop_duplicates(["station", "mjd"], ignore_index=True),
        pd.concat(
            [group.biases for group in groups if len(group.biases)] or [groups[0].biases], ignore_index=True
        ),
        Noise(*({key: value for group in groups for key, value in group.noise[i].items()} for i in (0, 1))),  # type: ignore[arg-type]
    )


def _differences(
    measurements: pd.DataFrame,
    reference: str | None,
    start: float | None,
    end: float | None,
    signal: str | None,
) -> tuple[pd.DataFrame, str]:
    """The differences between the clocks that are linked to the reference, and the reference's own name."""
    table = checked(measurements)
    keep = table.mjd >= (-np.inf if start is None else start)
    if end is not None:
        keep &= table.mjd < end + 1 if float(end).is_integer() else table.mjd <= end
    if not keep.any():
        span = f"MJD {table.mjd.min():.2f} to {table.mjd.max():.2f}"
        raise InputError(f"No measurement lies between the start and the end. The data span {span}.")
    table = table[keep]
    tracks = is_track(table)
    if reference is None:
        in_common_view = tracks.iloc[0] and table.station[tracks].nunique() > 1
        reference = table.station.iloc[0] if in_common_view else table.against.iloc[0]
    reference = find_station(reference, stations_of(links_of(table)), measurements.attrs.get("aliases", {}))
    table = oriented(common_view(table, reference, signal))
    links = links_of(table)
    if reference not in stations_of(links):
        raise InputError(f"The signal {signal} has no tracks against {reference}. Name another reference.")
    reached = connected(links, reference)
    if apart := [name for name in stations_of(links) if name not in reached]:
        message = "Left out, as nothing links them to %s: %s. Name one of them as the reference to see them."
        _log.warning(message, reference, ", ".join(apart))
    return table[table.station.isin(reached)], reference


def _involves(table: pd.DataFrame, names: list[str]) -> "pd.Series[bool]":
    return table.station.isin(names) | table.against.isin(names)


def _grids(spans: Mapping[str, _Array], reference: str, step: float, ahead: float) -> dict[str, _Array]:
    """For each station, the multiples of `step` at which both it and the reference have been measured."""
    grids = {}
    for name, span in spans.items():
        first, last = max(span[0], spans[reference][0]), min(span[1], spans[reference][1])
        if first > last:
            _log.warning("%s is left out: its dates and those of %s do not overlap.", name, reference)
        elif (last + ahead - first) / step > _MOST_EPOCHS:
            raise InputError(
                f"A step of {step:g} days gives over {_MOST_EPOCHS:,} epochs. Give a longer one."
            )
        elif name != reference:
            grid = step * np.arange(np.ceil(first / step), np.floor((last + ahead) / step) + 1)
            grids[name] = grid if len(grid) else np.array([(first + last) / 2])
    if not grids:
        raise InputError(f"No station was measured at the same time as {reference}. Name another reference.")
    return grids


def _against(name: str, reference: str, grid: _Array, groups: Sequence[Group]) -> pd.DataFrame:
    """One station minus the reference. Groups are independent, so their variances add."""
    value, variance = np.zeros((2, 3, len(grid)))
    for group in groups:
        signs = {one: sign for one, sign in ((name, 1), (reference, -1)) if one in group.network.stations}
        if not signs:
            continue
        at = np.searchsorted(group.estimate.epochs, grid)
        for index, part in enumerate(("offset", "rate", "drift")):
            row = {f"{one} {part}": sign for one, sign in signs.items()}
            value[index] += group.estimate.value(row)[at]
            variance[index] += group.estimate.covariance(row, row)[at]
        # The model puts a step just before the first measurement to show it, but it may have come earlier.
        for step in group.steps[group.steps.station.isin([*signs, group.network.reference])].itertuples():
            unsure = (grid > step.after_mjd) & (grid < step.mjd)
            chance = (grid[unsure] - step.after_mjd) / (step.mjd - step.after_mjd)
            rate = step.rate * NS_PER_DAY
            variance[0, unsure] += chance * (step.offset_ns - rate * (step.mjd - grid[unsure])) ** 2
            variance[1, unsure] += chance * rate**2
    return pd.DataFrame(
        {
            "mjd": grid,
            "station": name,
            "offset_ns": value[0],
            "offset_sigma_ns": np.sqrt(variance[0]),
            "rate": value[1] / NS_PER_DAY,
            "rate_sigma": np.sqrt(variance[1]) / NS_PER_DAY,
            "drift_per_day": value[2] / NS_PER_DAY,
        }
    )


def _report(group: Group, given: Mapping[str | Link, object]) -> None:
    for link, rows in group.measurements.groupby(["station", "against"], sort=False):
        name, sigma = " - ".join(link), group.noise.links[link].sigma_ns
        _log.info(
            "%s: %d measurements, sigma %.2f ns, %d rejected.", name, len(rows), sigma, rows.rejected.sum()
        )
        if rows.mjd.nunique() < FEWEST_EPOCHS and link not in given:
            _log.warning("%s has too few epochs to fit its noise, so its sigmas are a guess.", name)
        elif rows.rejected.mean() > 0.1:
            _log.warning(
                "%s: over a tenth of the data were rejected. Check them, or raise the tolerance.", name
            )
        elif rows.rejected.iloc[-1] and rows.rejected[rows.mjd == rows.mjd.iloc[-1]].all():
            _log.warning(
                "%s: the last epoch was rejected. If the clock has stepped, it is too soon to tell.", name
            )
    for station, steps in group.steps[group.steps.found].groupby("station", sort=False):
        dates = ", ".join(f"{mjd:.2f}" for mjd in steps.mjd[:6]) + (", ..." if len(steps) > 6 else ".")
        _log.info("%s: %d step%s found, at MJD %s", station, len(steps), "s" * (len(steps) > 1), dates)
