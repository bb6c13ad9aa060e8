"""Figures of a clock network's solution."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from keeflib.plots.style import COLOURS, figure

if TYPE_CHECKING:
    from keeflib.clocks import Solution

__all__ = ["plot_clocks", "plot_residuals", "plot_stability"]


def plot_clocks(solution: "Solution", *, data: str) -> Figure:
    """Each station's offset and rate with their 95% bands, its steps, and any prediction."""
    stations = solution.table.groupby("station", sort=False)
    fig, axes = figure(stations.ngroups, 2, data=data, height=1.3 + 1.3 * stations.ngroups, squeeze=False)
    for (name, rows), pair in zip(stations, axes, strict=True):
        ahead = rows.predicted if "predicted" in rows else pd.Series(False, rows.index)
        columns = (("offset_ns", "offset_sigma_ns", 1.0), ("rate", "rate_sigma", 1e13))
        for ax, (column, sigma_column, scale) in zip(pair, columns, strict=True):
            value, half = rows[column] * scale, 1.96 * rows[sigma_column] * scale
            marker = "o" if len(rows) < 3 else ""
            ax.plot(rows.mjd[~ahead], value[~ahead], color=COLOURS["blue"], marker=marker, label="smoothed")
            if ahead.any():
                ax.plot(rows.mjd[ahead], value[ahead], "--", color=COLOURS["red"], label="predicted")
            # The band just before a step is as tall as the step; it is not allowed to set the scale.
            usual = half.where(ahead | (half <= 10 * half.median()), 0)
            ax.update_datalim(np.c_[np.tile(rows.mjd, 2), np.r_[value - usual, value + usual]])
            ax.autoscale_view()
            ax.set_ylim(ax.get_ylim())
            ax.fill_between(
                rows.mjd, value - half, value + half, color=COLOURS["sky"], alpha=0.4, lw=0, label="95% band"
            )
            _mark_steps(ax, solution.steps, [str(name), solution.reference])
            ax.xaxis.set_major_locator(MaxNLocator(5))
        pair[0].set_title(f"{name} \u2212 {solution.reference}", parse_math=False)
        pair[0].set_ylabel("offset (ns)")
        pair[1].set_ylabel("rate ($10^{-13}$)")
    _finish(fig, axes, "MJD")
    return fig


def plot_residuals(solution: "Solution", *, data: str) -> Figure:
    """Each link's measurements less the smoother. Rejected ones beyond the frame are drawn at its edge."""
    links = solution.measurements.groupby(["station", "against"], sort=False)
    fig, axes = _panels(links.ngroups, 2, data, 1.15)
    for (link, rows), ax in zip(links, axes.flat, strict=False):
        kept, refused = rows[~rows.rejected], rows[rows.rejected]
        edge = 7 * solution.noise.links[link].sigma_ns
        style = {"ms": 1 if len(kept) > 5000 else 2.5, "mew": 0, "rasterized": True, "clip_on": False}
        ax.plot(kept.mjd, kept.residual_ns.clip(-edge, edge), "o", label="accepted", **style)
        if len(refused):
            off = refused.residual_ns.clip(-edge, edge)
            ax.plot(refused.mjd, off, "x", color=COLOURS["red"], clip_on=False, label="rejected")
        _mark_steps(ax, solution.steps, list(link))
        ax.set_title(" \u2212 ".join(link), parse_math=False)
        ax.set(ylim=(-edge, edge), ylabel="residual (ns)")
        ax.xaxis.set_major_locator(MaxNLocator(5))
    _finish(fig, axes, "MJD")
    return fig


def plot_stability(measured: pd.DataFrame, smoothed: pd.DataFrame, *, data: str, label: str) -> Figure:
    """Two tables of `link_stability`, a panel for each link. `label` names the deviation."""
    links = measured.groupby("link", sort=False)
    fig, axes = _panels(links.ngroups, 3, data, 1.7, sharex=True, sharey=True)
    for (link, rows), ax in zip(links, axes.flat, strict=False):
        bars = [(rows.deviation - rows.low).clip(lower=0), (rows.high - rows.deviation).clip(lower=0)]
        ax.errorbar(
            rows.tau_days, rows.deviation, bars, fmt="o-", ms=3, label="measurements, with 68% interval"
        )
        own = smoothed[smoothed.link == link]
        ax.plot(own.tau_days, own.deviation, "--", color=COLOURS["red"], label="smoother's output")
        ax.set(xscale="log", yscale="log")
        ax.xaxis.set_minor_formatter(NullFormatter())
        ax.set_title(str(link).replace(" - ", " \u2212 "), parse_math=False)
    fig.supylabel(label, size=9)
    _finish(fig, axes, "averaging time (days)")
    return fig


def _panels(
    count: int, most: int, data: str, row_inches: float, **options: bool
) -> tuple[Figure, np.ndarray]:
    columns = max(min(count, most), 1)
    rows = max(-(-count // columns), 1)
    height = max(1.0 + row_inches * rows, 3.0)
    fig, axes = figure(rows, columns, data=data, height=height, squeeze=False, **options)
    for ax in axes.flat[count:]:
        ax.set_visible(False)
    return fig, axes


def _mark_steps(ax: Axes, steps: pd.DataFrame, stations: list[str]) -> None:
    low, high = ax.get_xlim()
    for mjd in steps.mjd[steps.station.isin(stations) & steps.mjd.between(low, high)]:
        ax.axvline(mjd, color=COLOURS["orange"], lw=0.6, zorder=0.6, label="step")


def _finish(fig: Figure, axes: np.ndarray, xlabel: str) -> None:
    """Label the lowest panel of each column, and give the figure one legend."""
    for column in axes.T:
        for ax in [ax for ax in column if ax.get_visible()][-1:]:
            ax.set_xlabel(xlabel)
            ax.tick_params(labelbottom=True)
    entries = {
        label: handle
        for ax in axes.flat
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if entries:
        fig.legend(entries.values(), entries.keys(), loc="outside upper right", ncols=len(entries))
