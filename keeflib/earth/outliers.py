"""Which measurements to reject, judged against the data on both sides of them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from keeflib.earth.measurements import Measurements
from keeflib.earth.residuals import Residuals

__all__ = ["centre_and_spread", "revise"]

_NEAR_DAYS = 3
_NEAR_ROWS = 2
_LEAST_FOR_SPREAD = 10


def revise(
    series: Sequence[Measurements],
    residuals: Sequence[Residuals],
    rejected: Sequence[np.ndarray],
    readmitted: Sequence[np.ndarray],
    threshold: float,
) -> list[np.ndarray]:
    """The masks of rejected values after one more pass.

    Residuals are measured from their own median and spread: a bias or understated sigmas call for
    calibration, not for rejecting a whole series. A value is readmitted once only, lest two trade places
    for ever; `readmitted` keeps that count and is updated.
    """
    sizes = []
    for one in residuals:
        centre, spread = centre_and_spread(one.normalised)
        sizes.append(np.nan_to_num(np.abs(one.normalised - centre) / np.maximum(spread, 1.0)))
    worst = _worst_nearby(series, [size * ~mask for size, mask in zip(sizes, rejected, strict=True)])
    masks = []
    for size, mask, local, again in zip(sizes, rejected, worst, readmitted, strict=True):
        back = mask & (size <= threshold) & ~again
        again |= back
        masks.append((mask & ~back) | (local & (size > threshold)))
    return masks


def centre_and_spread(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's median and robust sigma. They are 0 and 1 for a short column."""
    centre, spread = np.zeros(values.shape[1]), np.ones(values.shape[1])
    for j, column in enumerate(values.T):
        if len(present := column[np.isfinite(column)]) >= _LEAST_FOR_SPREAD:
            centre[j] = np.median(present)
            spread[j] = 1.4826 * np.median(np.abs(present - centre[j]))
    return centre, spread


def _worst_nearby(series: Sequence[Measurements], sizes: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each series, whether a value's size is the greatest in the days and the rows around it.

    An outlier drags the estimate away from its good neighbours, so only the worst may go in each pass.
    """
    worst = [size.max(axis=1) for size in sizes]
    epochs = np.concatenate([one.epochs for one in series])
    order = np.argsort(epochs, kind="stable")
    in_time = pd.Series(np.concatenate(worst)[order], pd.to_timedelta(epochs[order], unit="D"))
    around = np.empty(len(epochs))
    around[order] = in_time.rolling(f"{2 * _NEAR_DAYS}D", center=True, closed="both").max()
    chosen = []
    for size, own, near in zip(
        sizes, worst, np.split(around, np.cumsum([len(w) for w in worst])[:-1]), strict=True
    ):
        beside = pd.Series(own).rolling(2 * _NEAR_ROWS + 1, center=True, min_periods=1).max().to_numpy()
        chosen.append(size >= np.maximum(near, beside)[:, None])
    return chosen
