import numpy as np
import pytest
from matplotlib.figure import Figure

from keeflib.plots.spectra import draw_curve, draw_limits, frequency_axes, shade_periods
from keeflib.signals.spectra import spectrum


def test_frequencies_are_drawn_in_cycles_per_year_under_their_periods_in_days():
    ax = Figure().subplots()
    frequency_axes(ax, "Density")
    draw_curve(ax, [0.01, 0.1], [2, 1])
    shade_periods(ax, 20, 40)
    ax.figure.draw_without_rendering()
    np.testing.assert_allclose(ax.lines[0].get_xdata(), [3.6525, 36.525])
    assert ax.patches[0].get_x() == pytest.approx(365.25 / 40)
    np.testing.assert_allclose(sorted(ax.child_axes[0].get_xlim()), sorted(365.25 / np.array(ax.get_xlim())))


def test_the_limits_flank_the_model_and_not_the_estimate():
    ax = Figure().subplots()
    estimate = spectrum(np.random.default_rng(1).standard_normal(64))
    draw_limits(ax, estimate, np.full(estimate.frequency.size, 7.0))
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    np.testing.assert_allclose([heights.min(), heights.max()], -7 * np.log([0.995, 0.005]))
