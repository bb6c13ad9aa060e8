"""What a solution says of the clocks, and how far it can be trusted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from keeflib.clocks._measurements import NS_PER_DAY
from keeflib.clocks._noise import FEWEST_EPOCHS
from keeflib.clocks.solution import Solution, solve
from keeflib.errors import InputError
from keeflib.signals.stability import deviation

_DSN_LIMITS = {"offset_ns": 10_000.0, "rate": 1e-12, "offset_sigma_ns": 1_000.0, "rate_sigma": 3e-13}
"""Clements et al. 1989, Sect. I: how close to UTC(NIST) a complex's clock must stay, and how well known."""

_FOLDS = 3
_BLOCK = 8


def against_limits(solution: Solution, leads: Sequence[float] = (30, 60, 90)) -> pd.DataFrame:
    """Each station's prediction at the `leads` that it reaches, in days, and at its end.

    `within_limits` and `known_well` are the DSN's two requirements. `breach_mjd` is the first predicted
    epoch at which the offset or the rate is outside its limit, or NaN.
    """
    if "predicted" not in solution.table:
        raise InputError("This solution holds no prediction. Give solve a number of predict_days.")
    parts = []
    for _, rows in solution.table[solution.table.predicted].groupby("station", sort=False):
        inside = {name: rows[name].abs() <= limit for name, limit in _DSN_LIMITS.items()}
        within = inside["offset_ns"] & inside["rate"]
        step = rows.mjd.diff().max() if len(rows) > 1 else 0.0
        rows = rows.assign(
            lead_days=(rows.mjd - rows.mjd.iloc[0] + step).round(6),
            within_limits=within,
            known_well=inside["offset_sigma_ns"] & inside["rate_sigma"],
            breach_mjd=rows.mjd[~within].min(),
        )
        parts.append(
            rows.iloc[np.unique(np.minimum(rows.lead_days.searchsorted([*leads, np.inf]), len(rows) - 1))]
        )
    columns = ["station", "lead_days", "mjd", "offset_ns", "offset_sigma_ns", "rate", "rate_sigma"]
    columns += ["within_limits", "known_well", "breach_mjd"]
    return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)


def link_stability(solution: Solution, kind: str = "overlapping", *, smoothed: bool = False) -> pd.DataFrame:
    """`signals.stability.deviation` of each link's accepted measurements, less biases and between steps.

    With `smoothed`, that of the smoother's values at the same epochs, which is not the clocks' stability.
    """
    parts = []
    kept = solution.measurements[~solution.measurements.rejected]
    for link, rows in kept.groupby(["station", "against"], sort=False):
        phase = (rows.difference_ns - rows.bias_ns - smoothed * rows.residual_ns).groupby(rows.mjd).mean()
        steps = solution.steps.mjd[solution.steps.station.isin(link)].sort_values().to_numpy()
        table = _deviation(phase.index.to_numpy(), phase.to_numpy() / NS_PER_DAY, kind, steps)
        parts.append(table.rename(columns={"tau": "tau_days"}).assign(link=" - ".join(link)))
    table = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    return table[["link", *table.columns[:-1]]]


def _deviation(t: np.ndarray, phase: np.ndarray, kind: str, steps: np.ndarray) -> pd.DataFrame:
    spacings = np.diff(t) if len(t) > 1 else np.ones(1)
    low, middle, high, wide = np.quantile(spacings, [0.25, 0.5, 0.75, 0.9], method="lower")
    # Tracks at scattered times would leave a grid at their median spacing mostly empty.
    interval = float(middle if high < 1.5 * low else wide)
    table = deviation(t, phase, kind, interval=interval, breaks=steps)
    if kind != "modified" or table.empty:
        return table
    # A modified term needs an unbroken run, and the CGGTTS schedule skips a slot every day. But its terms are
    # made of means, so those of blocks that are nearly full carry it to longer averaging times.
    block = np.rint((t - t[0]) / interval) // _BLOCK
    blocks = pd.DataFrame({"t": t, "phase": phase}).groupby([np.searchsorted(steps, t), block])
    means = blocks.mean()[blocks.size() >= 0.75 * _BLOCK]
    longer = deviation(means.t, means.phase, kind, interval=_BLOCK * interval, breaks=steps)
    longer = longer[longer.tau > 1.5 * table.tau.max()]
    return pd.concat([table, longer], ignore_index=True) if len(longer) else table


def withhold(measurements: pd.DataFrame, days: float = 6.0) -> pd.DataFrame:
    """Bridge stretches of `days` that the filter has not seen, and set the result beside the data.

    Each link is taken alone, as the mean of its satellites at each epoch. Every third stretch is withheld,
    and editing, fitting and smoothing are done afresh on the rest. Three turns withhold each value once,
    but for those in the first and last stretch. No withheld value is edited out.

    A row for each value: the smoother's `error_ns`, the `sigma_ns` expected of that error, and the
    `linear_error_ns` of a straight line between the values on either side of the gap.
    """
    if not 0 < days < np.inf:
        raise InputError(f"The stretch to withhold is {days} days. It must be positive.")
    parts = []
    for (station, against), rows in measurements.groupby(["station", "against"], sort=False):
        series = (
            rows.groupby("mjd").difference_ns.mean().reset_index().assign(station=station, against=against)
        )
        stretch = (series.mjd - series.mjd.iloc[0]) // days
        for fold in range(_FOLDS):
            hidden = (stretch % _FOLDS == fold) & (stretch > 0) & (stretch < stretch.iloc[-1])
            seen, unseen = series[~hidden], series[hidden]
            if len(seen) < FEWEST_EPOCHS or unseen.empty:
                continue
            bridged = solve(seen, at=unseen.mjd)
            link_sigma = bridged.noise.links[station, against].sigma_ns
            parts.append(
                unseen.assign(
                    error_ns=bridged.table.offset_ns.to_numpy() - unseen.difference_ns,
                    sigma_ns=np.hypot(bridged.table.offset_sigma_ns.to_numpy(), link_sigma),
                    linear_error_ns=np.interp(unseen.mjd, seen.mjd, seen.difference_ns)
                    - unseen.difference_ns,
                )
            )
    columns = ["mjd", "station", "against", "difference_ns", "error_ns", "sigma_ns", "linear_error_ns"]
    return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)


def withheld_scores(withheld: pd.DataFrame) -> pd.DataFrame:
    """For each link of `withhold`'s table, and for all: the share inside the 95% band, and the errors."""
    links = withheld.groupby(withheld.station + " - " + withheld.against, sort=False)
    return pd.DataFrame(
        {
            "link": name,
            "values": len(rows),
            "in_band_percent": 100 * (rows.error_ns.abs() <= 1.96 * rows.sigma_ns).mean(),
            "rms_ns": np.sqrt((rows.error_ns**2).mean()),
            "linear_rms_ns": np.sqrt((rows.linear_error_ns**2).mean()),
            "median_ns": rows.error_ns.abs().median(),
            "linear_median_ns": rows.linear_error_ns.abs().median(),
        }
        for name, rows in [*links, *([("all", withheld)] if links.ngroups > 1 else [])]
    )
