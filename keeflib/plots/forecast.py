"""A forecast with its uncertainty, and the scoreboard of many."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from matplotlib.ticker import NullLocator

from keeflib.earth.forecast import issue_date
from keeflib.earth.hindcast import BASELINE, BULLETIN, FOLLOWING
from keeflib.earth.timescales import iso_dates
from keeflib.plots.style import COLOURS, figure

__all__ = ["plot_forecast", "plot_scoreboard"]

_Z_95, _RADIUS_95 = 1.96, 2.448  # In one dimension and in two.
_TITLES = {BULLETIN: "Bulletin A", BASELINE: "LS+AR"}
_LINE_COLOURS = {"adaptive": "blue", "op-c": "orange", BASELINE: "purple", BULLETIN: "black"}


def plot_forecast(issue: pd.DataFrame, table: pd.DataFrame) -> Figure:
    """The pole's path, UT1 and LOD: the issue's last days, its own predictions, and our forecast."""
    last = issue_date(issue)
    shown = issue[issue.mjd.between(last - max(len(table), 30), table.mjd.max())]
    past, theirs = shown[~shown.predicted], shown[shown.predicted]
    name = issue.attrs.get("name", "a table")
    fig, (path, ut1, lod) = _path_and_series(
        f"Observed: {name}, to {iso_dates(np.floor(last))}; then forecast"
    )
    own = "Bulletin A" if issue.attrs.get("format") in ("finals", "iers-csv") else "the file's predictions"
    for rows, label, colour, style in (
        (past, "observed", "black", "-"),
        (table, f"{table.attrs.get('name', 'forecast')}, with 95% limits", "blue", "-"),
        (theirs, own, "red", "--"),
    ):
        if rows.empty:
            continue
        line: dict = {"color": COLOURS[colour], "linestyle": style, "marker": "." * (len(rows) < 5)}
        path.plot(rows.x_mas, rows.y_mas, label=label, **line)
        ut1.plot(_dates(rows), rows.ut1_utc_ms, **line)
        lod.plot(_dates(rows), rows.lod_ms, **line)

    shade: dict = {"color": COLOURS["blue"], "alpha": 0.18, "linewidth": 0}
    for ax, value, sigma in (
        (ut1, table.ut1_utc_ms, table.ut1_sigma_ms),
        (lod, table.lod_ms, table.lod_sigma_ms),
    ):
        ax.fill_between(_dates(table), value - _Z_95 * sigma, value + _Z_95 * sigma, **shade)
    step = max(round(len(table) / 6), 1)
    for _, row in table.iloc[::-step].iterrows():
        cross = row.corr_x_y * row.x_sigma_mas * row.y_sigma_mas
        variances, axes = np.linalg.eigh([[row.x_sigma_mas**2, cross], [cross, row.y_sigma_mas**2]])
        angle = np.degrees(np.arctan2(axes[1, 0], axes[0, 0]))
        path.add_patch(
            Ellipse((row.x_mas, row.y_mas), *2 * _RADIUS_95 * np.sqrt(variances), angle=angle, **shade)
        )
    path.autoscale_view()
    path.set(xlabel="x (mas)", ylabel="y (mas)", title=f"The pole; an ellipse every {step} d")
    path.set_aspect("equal", adjustable="datalim")
    ut1.set(ylabel="UT1−UTC (ms)", title="Universal Time")
    lod.set(ylabel="LOD (ms)", title="Excess length of day")
    _legend(fig, path, columns=3 if len(table.attrs.get("name", "")) < 30 else 1)
    return fig


def plot_scoreboard(board: pd.DataFrame, *, data: str) -> Figure:
    """RMS error over the reference's, by lead, with the bootstrap's 95% band. Above 1 the reference wins."""
    reference = board.reference.iloc[0]
    against = _TITLES[reference]
    fig, axes = figure(1, 2, data=data, height=4.1)
    others = [name for name in board.model.unique() if name != reference]
    spare = iter(["red", "sky", "grey"] * len(others))
    styles = {}
    for count, name in enumerate(others):
        colour = "green" if name.endswith(FOLLOWING) else _LINE_COLOURS.get(name) or next(spare)
        plain = name in _LINE_COLOURS or name == f"adaptive{FOLLOWING}" or len(others) < 4
        styles[name] = {"color": COLOURS[colour], "linestyle": "-" if plain else ("--", ":", "-.")[count % 3]}

    for ax, quantity, title in zip(axes, ("pole", "ut1"), ("Pole", "UT1"), strict=True):
        part = board[(board.quantity == quantity) & (board.model != reference)]
        for name, rows in part.groupby("model", sort=False):
            if quantity == "pole" and name.endswith(FOLLOWING) and name.removesuffix(FOLLOWING) in others:
                continue  # Following the bulletin changes UT1 alone.
            ours = name.startswith("adaptive") or len(others) < 3
            line = {"linewidth": 1.8 if ours else 1.0, "marker": "o" * (len(rows) < 8), **styles[name]}
            ax.plot(rows.lead_days, rows.ratio, label=_TITLES.get(name, name), **line)
            if ours:
                band = {"color": line["color"], "alpha": 0.16, "linewidth": 0}
                ax.fill_between(rows.lead_days, rows.ratio_low, rows.ratio_high, **band)
        ax.set(xscale="log", yscale="log", xlabel="Lead (days)", title=title)
        _ratio_axes(ax, board.lead_days.max(), against)
    axes[0].set_ylabel(f"RMS error over {against}'s")
    _legend(fig, axes[1], columns=2 if any(len(name) > 20 for name in others) else 4)
    return fig


def _ratio_axes(ax: Axes, longest: float, against: str) -> None:
    low, high = ax.get_ylim()
    low, high = min(low, 0.8) / 1.06, max(high, 1.25) * 1.06
    ticks = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 10]
    leads = [lead for lead in (1, 2, 5, 10, 20, 30, 60, 90, 180, 365) if lead <= longest]
    ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_xticks(leads, map(str, leads))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_minor_locator(NullLocator())
    ax.set(ylim=(low, high), xlim=(0.95, longest * 1.05))
    ax.axhspan(1, high, color=COLOURS["red"], alpha=0.06, linewidth=0)
    ax.axhline(1, color=COLOURS["black"], linewidth=0.8)
    for height, side, word in ((0.985, "top", "wins"), (0.015, "bottom", "loses")):
        ax.text(0.02, height, f"{against} {word}", transform=ax.transAxes, va=side, size=8, color="#555555")


def _path_and_series(data: str) -> tuple[Figure, tuple[Axes, Axes, Axes]]:
    fig, axes = figure(2, 2, data=data, height=4.6, width_ratios=(1, 1.15))
    grid = axes[0, 0].get_gridspec()
    for ax in axes[:, 0]:
        ax.remove()
    axes[0, 1].sharex(axes[1, 1])
    axes[0, 1].tick_params(labelbottom=False)
    return fig, (fig.add_subplot(grid[:, 0]), *axes[:, 1])


def _legend(fig: Figure, source: Axes, *, columns: int) -> None:
    legend = fig.legend(*source.get_legend_handles_labels(), loc="outside lower center", ncols=columns)
    for text in legend.get_texts():
        text.set_parse_math(False)  # A model's name is the user's text.


def _dates(table: pd.DataFrame) -> np.ndarray:
    return np.datetime64("1858-11-17") + (table.mjd.to_numpy() * 86400).astype("timedelta64[s]")
