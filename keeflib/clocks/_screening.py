"""The data editor (Clements et al. 1989, Sect. V), made to tell a clock's step from a bad measurement.

The paper's editor refuses what lies too far from the prediction, so after a real step it refuses everything.
Here a run of refusals is put to a test: if freeing a clock's offset and rate lets the filter accept what
follows, that is a step; if not, the measurement is an outlier.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from keeflib.clocks.network import Network, Noise, Step
from keeflib.estimation import Editing

JUST_BEFORE_DAYS = 1e-7

_RUN = 3  # Refusals in a row on one link that call for the test, and that a step must cure.
# In epochs of each link: the history that a trial starts from, its look past a run, and a stride of the scan.
_WARM_UP, _HORIZON, _STRIDE = 60, 12, 1000
_OLDER = (_WARM_UP * 1.15 ** np.arange(1, 50)).astype(int)
_LONGEST_PASS = 30  # In epochs: eight hours of the CGGTTS schedule.

_Flags = NDArray[np.bool_]


def epoch_means(
    measurements: pd.DataFrame, tolerance: float
) -> tuple[pd.DataFrame, NDArray[np.intp], _Flags]:
    """One row for each link and epoch: the mean over the satellites that agree with one another.

    Also gives the row that each measurement belongs to, and which ones disagreed. The column `scatter_ns` is
    the white noise that the link's disagreements amount to, or 0 if it never has several satellites at once.
    """
    row = measurements.groupby(["mjd", "station", "against"], sort=False).ngroup().to_numpy()
    link = measurements.groupby(["station", "against"], sort=False).ngroup().to_numpy()
    values = measurements.difference_ns.groupby(row)
    size = values.transform("size")
    signed = (measurements.difference_ns - values.transform("median")).where(size >= 3)
    miss = signed.abs()
    # Four fifths of a normal sample lie within 1.28 sigma; the median would be swayed by each epoch's zero.
    scatter = (miss.groupby(link).transform("quantile", 0.8) / 1.28).fillna(0.0)
    # A receiver that is noisy all round at one epoch is the filter's to judge.
    scale = np.maximum(np.hypot(scatter, measurements.sigma_ns), miss.groupby(row).transform("median"))
    stray = ((miss > np.sqrt(max(tolerance, 1)) * scale) & (scale > 0)).to_numpy()
    # The epoch's mean, unlike its median, passes the same share of each satellite's error on to the others.
    bounded = signed.clip(-4 * scatter, 4 * scatter)
    own = (
        (bounded - bounded.groupby(row).transform("mean")).groupby([link, measurements.satellite, row]).mean()
    )
    lasting = {each: _persistence(errors.droplevel(0)) for each, errors in own.dropna().groupby(level=0)}
    scatter *= np.sqrt(pd.Series(lasting, dtype=float).reindex(link, fill_value=1.0).to_numpy())
    kept = measurements.assign(scatter_ns=scatter, variance=measurements.sigma_ns**2)[~stray].groupby(
        row[~stray]
    )
    means = kept[["mjd", "station", "against", "scatter_ns"]].first()
    means = means.assign(
        satellite="",
        difference_ns=kept.difference_ns.mean(),
        sigma_ns=np.sqrt(kept.variance.mean()),
        count=kept.size(),
    )
    return means.reset_index(drop=True), row, stray


def _persistence(errors: "pd.Series[float]") -> float:
    """How many tracks of a satellite are worth one independent track: the sum of their autocorrelations.

    `errors`, by satellite and epoch, are against the other satellites, so no clock is in them. Multipath and
    a wrong antenna position last for much of a pass. Taken as white, they would be laid to the clock.
    """
    table = errors.unstack(level=0).sort_index()
    grid = (table - table.mean()).fillna(0.0).to_numpy()
    total, power = 1.0, np.vdot(grid, grid)
    for lag in range(1, min(_LONGEST_PASS, len(grid))):
        product = np.vdot(grid[lag:], grid[:-lag])
        if product <= 3 * power / np.sqrt(len(errors)):
            break
        total += 2 * product / power
    return total


def screen(
    points: pd.DataFrame, reference: str, noise: Noise, known: Sequence[Step], tolerance: float
) -> tuple[_Flags, list[Step]]:
    """The outliers among epoch means, and the steps that are not among the `known` ones."""
    # A filter that knows nothing yet accepts anything, so the first points are judged backward in time.
    head = points[: 2 * _WARM_UP * len(noise.links)]
    reversed_head, reversed_steps = _time_reversed(head, known)
    backward, _ = _scan(reversed_head, reference, noise, reversed_steps, tolerance)
    outlier = np.zeros(len(points), dtype=bool)
    outlier[: len(head) // 2] = backward[::-1][: len(head) // 2]
    outlier[~outlier], steps = _scan(points[~outlier], reference, noise, known, tolerance)
    return outlier, steps


def untypical(points: pd.DataFrame, reference: str, noise: Noise, steps: Sequence[Step]) -> _Flags:
    """The epoch means of one link that pass the editor, but should have no say in its noise.

    They are lone points beyond six sigmas, seen from either side, and the shortest stretches between steps,
    up to a tenth of the data: a clock that steps again and again is in trouble.
    """
    lone = []
    for rows, changes in ((points, steps), _time_reversed(points, steps)):
        network = Network(rows, reference, steps=changes)
        lone.append(
            network.rejected(network.filter(noise, at=rows.mjd[-1:], editing=Editing(36, patience=1)))
        )
    stretch = np.searchsorted(np.sort([step.mjd for step in steps]), points.mjd, side="right")
    sizes = np.bincount(stretch)
    shortest = np.argsort(sizes, kind="stable")
    troubled = shortest[np.cumsum(sizes[shortest]) <= len(points) / 10]
    return lone[0] | lone[1][::-1] | np.isin(stretch, troubled)


def _time_reversed(points: pd.DataFrame, steps: Sequence[Step]) -> tuple[pd.DataFrame, list[Step]]:
    mirrored = [Step(step.station, JUST_BEFORE_DAYS / 2 - step.mjd, None, None, None) for step in steps]
    return points[::-1].assign(mjd=-points.mjd), mirrored


def _scan(
    points: pd.DataFrame, reference: str, noise: Noise, known: Sequence[Step], tolerance: float
) -> tuple[_Flags, list[Step]]:
    link = points.groupby(["station", "against"], sort=False).ngroup().to_numpy()
    scan = _Scan(points, link, reference, noise, list(known), Editing(tolerance), np.zeros(len(points), bool))
    links = link.max() + 1
    start = 0
    while start < len(points):
        end = min(start + _STRIDE * links, len(points))
        refused = scan.refusals(start, end)
        first, undecided = _first_run(refused, link[start:end])
        if first is None:
            # Refusals at the end of a stride may be the start of a run, so the next stride begins with them.
            first = (undecided or end - start) if end < len(points) else end - start
            scan.outlier[start : start + first] = refused[:first]
            start += first
            continue
        scan.outlier[start : start + first] = refused[:first]
        start += first
        steps = scan.cure(start, min(start + _HORIZON * links, len(points)))
        scan.steps += steps
        scan.outlier[start] = not steps
        start += 1
    return scan.outlier, scan.steps[len(known) :]


def _first_run(refused: _Flags, link: NDArray[np.intp]) -> tuple[int | None, int | None]:
    """Where the earliest run of refusals begins, and where the earliest unfinished one does."""
    runs, unfinished = [], []
    for each in np.unique(link[refused]):
        at = np.flatnonzero(link == each)
        flags = refused[at]
        runs += list(at[np.flatnonzero(np.convolve(flags, np.ones(_RUN))[_RUN - 1 :] == _RUN)[:1]])
        unfinished += list(at[-(_RUN - 1) :][flags[-(_RUN - 1) :]]) if flags[-1] else []
    return min(runs, default=None), min(unfinished, default=None)


@dataclass
class _Scan:
    points: pd.DataFrame
    link: NDArray[np.intp]
    reference: str
    noise: Noise
    steps: list[Step]
    editing: Editing
    outlier: _Flags

    def refusals(self, start: int, end: int, trial: Sequence[Step] = ()) -> _Flags:
        """What the editor makes of the points from `start` to `end`, given good ones before them."""
        good = np.flatnonzero(~self.outlier[:start])
        dates = sorted(step.mjd for step in self.steps if step.mjd < self.points.mjd.iloc[start])
        since = self.points.mjd.searchsorted(dates[-3]) if len(dates) >= 3 else 0
        history = []
        for each in range(self.link.max() + 1):
            own = good[self.link[good] == each]
            # A few older points fix the rate and drift, without which anything could follow a long gap.
            older = own[-_OLDER[len(own) >= _OLDER]]
            history += [own[-_WARM_UP:], older[older >= since]]
        window = self.points.iloc[np.sort(np.concatenate([*history, np.arange(start, end)]))]
        first, last = window.mjd.iloc[[0, -1]]
        steps = [step for step in (*self.steps, *trial) if first < step.mjd <= last]
        network = Network(window, self.reference, steps=steps)
        return network.rejected(network.filter(self.noise, at=[last], editing=self.editing))[start - end :]

    def cure(self, start: int, end: int) -> list[Step]:
        """The simplest step at `start` that removes the most refusals; none if none removes a whole run."""
        point = self.points.iloc[start]
        fewest, best = self.refusals(start, end).sum() - _RUN + 1, []
        suspects = sorted((point.station, point.against), key=lambda name: name == self.reference)
        if len(self.noise.clocks) == 1:
            suspects = suspects[:1]
        for drift in (0.0, None):
            for station in suspects:
                trial = [Step(station, point.mjd - JUST_BEFORE_DAYS, None, None, drift)]
                if fewest > 0 and (left := self.refusals(start, end, trial).sum()) < fewest:
                    fewest, best = left, trial
        return best
