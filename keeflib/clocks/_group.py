"""Editing, fitting and smoothing one group of clocks that are measured against one another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from keeflib.clocks._measurements import NS_PER_DAY, Link, links_of
from keeflib.clocks._noise import first_guess, fit_bias_spread, fit_bias_wander, fit_clocks, fit_links
from keeflib.clocks._screening import JUST_BEFORE_DAYS, epoch_means, screen
from keeflib.clocks.network import ClockNoise, LinkNoise, Network, Noise, Step, affordable_batch
from keeflib.estimation import Estimate

# The smoother stores a covariance at each epoch: this many numbers are 160 MB.
_MOST_STORED = 2e7
# Editing needs the noise, and the noise needs clean data without biases. Two rounds settle all three.
_ROUNDS = 2


@dataclass(frozen=True)
class Settings:
    anchor: str
    steps: Sequence[Step]
    given: Mapping[str | Link, ClockNoise | LinkNoise]
    tolerance: float
    batch_days: float | None
    form: str
    varying_biases: bool


@dataclass(frozen=True)
class Group:
    """`estimate` is of each clock minus the anchor, and its epochs include the grid asked for."""

    network: Network
    noise: Noise
    estimate: Estimate
    measurements: pd.DataFrame
    steps: pd.DataFrame
    biases: pd.DataFrame


def solve_group(rows: pd.DataFrame, grid: NDArray[np.float64], settings: Settings) -> Group:
    anchor, given = settings.anchor, settings.given
    clocks = {*rows.station.unique(), *rows.against.unique()}
    known = [step for step in settings.steps if step.station in clocks]
    satellites = rows.satellite
    paths = len(rows[["station", "against", "satellite"]].drop_duplicates())
    if paths < len(clocks) and not any(link in given for link in links_of(rows)):
        # With one path to each clock the data say nothing of a bias, and a guess would set the band.
        rows = rows.assign(satellite="")
    states = 3 * len(clocks) + paths
    batch = settings.batch_days
    if batch is None:
        batch = affordable_batch(rows.mjd.to_numpy(), _MOST_STORED / states**2)

    points, place, stray = epoch_means(rows, settings.tolerance)
    guess = first_guess(points, anchor)
    noise = Noise(*({key: given.get(key, value) for key, value in part.items()} for part in guess))  # type: ignore[arg-type]
    rounds = 0 if all(key in given for part in guess for key in part) else _ROUNDS
    rounds = max(rounds, int((rows.satellite != "").any()))
    for round_ in range(rounds + 1):
        outlier, found = screen(points, anchor, noise, known, settings.tolerance)
        steps = [*known, *found]
        rows = rows.assign(rejected=stray | outlier[place])
        network = Network(rows, anchor, steps=steps, batch_days=batch)
        # The biases wait for an editor that has had a fitted noise: the first lets wild values by.
        if network.biases and round_ >= rounds - 1:
            final = network.filter(noise, at=network.epochs[-1:])
            noise = fit_bias_spread(network, final, noise, given)
            if round_ < rounds:
                points, place, stray = epoch_means(_unbiased(rows, network, final), settings.tolerance)
        if round_ < rounds:
            noise = fit_links(points[~outlier], anchor, noise, steps, given)
    if len(noise.clocks) > 1:
        noise = fit_clocks(points[~outlier], anchor, noise, steps, given)
    if settings.varying_biases:
        noise = fit_bias_wander(network, noise, given)

    inside = sorted((step for step in steps if step.mjd > rows.mjd.iloc[0]), key=lambda step: step.mjd)
    sides = [step.mjd - shift for step in inside for shift in (JUST_BEFORE_DAYS, 0.0)]
    estimate = network.smooth(noise, at=np.unique(np.r_[grid, network.epochs, sides]), form=settings.form)
    explained, bias = network.explained(estimate)
    return Group(
        network,
        noise,
        estimate,
        rows.assign(satellite=satellites, bias_ns=bias, residual_ns=rows.difference_ns - explained - bias),
        _step_table(rows, network, estimate, inside, found),
        _biases(network, estimate),
    )


def _unbiased(rows: pd.DataFrame, network: Network, estimate: Estimate) -> pd.DataFrame:
    bias = _biases(network, estimate).set_index(["station", "against", "satellite"]).bias_ns
    bias = bias.reindex(pd.MultiIndex.from_frame(rows[bias.index.names]), fill_value=0.0)
    return rows.assign(difference_ns=rows.difference_ns - bias.to_numpy())


def _biases(network: Network, estimate: Estimate) -> pd.DataFrame:
    """At the last measurement."""
    at = np.searchsorted(estimate.epochs, network.epochs[-1])
    return pd.DataFrame(
        [
            (*link, satellite, estimate.value(state)[at], estimate.sigma(state)[at])
            for state, (link, satellite) in network.biases.items()
        ],
        columns=["station", "against", "satellite", "bias_ns", "bias_sigma_ns"],
    )


def _step_table(
    rows: pd.DataFrame, network: Network, estimate: Estimate, steps: Sequence[Step], found: Sequence[Step]
) -> pd.DataFrame:
    """A step that the editor found happened some time from `after_mjd` to `mjd`."""
    table = []
    for step in steps:
        own = step.station != network.reference
        name, sign = (step.station, 1) if own else (network.stations[0], -1)
        sides = np.searchsorted(estimate.epochs, [step.mjd - JUST_BEFORE_DAYS, step.mjd])
        offset, rate = (
            sign * np.diff(estimate.mean[sides, estimate.names.index(f"{name} {part}")])[0]
            for part in ("offset", "rate")
        )
        earlier = rows[: rows.mjd.searchsorted(step.mjd)].tail(10_000)
        seen = earlier.mjd[~earlier.rejected & ((earlier.station == name) | (earlier.against == name))]
        after = seen.max() if step in found and len(seen) else step.mjd
        table.append((step.station, after, step.mjd, offset, rate / NS_PER_DAY, step in found))
    return pd.DataFrame(table, columns=["station", "after_mjd", "mjd", "offset_ns", "rate", "found"]).astype(
        {"after_mjd": float, "mjd": float, "offset_ns": float, "rate": float, "found": bool}
    )
