import numpy as np
import pytest
from scipy.integrate import quad

from keeflib.earth.models import OP_C
from keeflib.errors import InputError
from keeflib.estimation import GaussMarkov, compose, simulate
from keeflib.signals.spectra import model_spectrum, spectrum

FREQUENCY = np.array([0.001, 0.03, 0.5])


def test_lod_and_ut1_follow_their_power_laws():
    omega = 2 * np.pi * FREQUENCY
    np.testing.assert_allclose(model_spectrum(OP_C.linear(), OP_C.row("lod"), FREQUENCY), 0.0043 / omega**2)
    np.testing.assert_allclose(model_spectrum(OP_C.linear(), "ut1", FREQUENCY), 0.0043 / omega**4)


def test_sampling_aliases_a_random_walk():
    sampled = model_spectrum(OP_C.linear(), "A", FREQUENCY / 2, step_days=2)
    np.testing.assert_allclose(sampled, 0.0036 / np.sin(np.pi * FREQUENCY) ** 2)


def test_the_variance_is_the_integral_over_both_signs_of_frequency():
    model = compose([GaussMarkov("g", psd=3, decay_days=5)])
    half, _ = quad(lambda f: float(model_spectrum(model, "g", f)), 0, np.inf)
    assert 2 * half == pytest.approx(3 * 5 / 2)


@pytest.mark.parametrize(("quantity", "differences"), [("chi2", 1), ("x", 2), ("ut1", 2), ("mu_G1", 0)])
def test_a_simulation_of_the_model_has_the_models_spectrum(quantity, differences):
    linear, step = OP_C.linear(), 0.5
    row = OP_C.row(quantity) if quantity == "chi2" else {quantity: 1.0}
    states = simulate(linear, step * np.arange(20_000), seed=4)
    series = sum(states[:, linear.names.index(name)] for name in row)
    estimate = spectrum(series, step, differences=differences).between(1, 100)
    ratio = estimate.density / model_spectrum(linear, row, estimate.frequency, step_days=step)
    assert ratio.mean() == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(("row", "frequency", "words"), [("chi", 0.1, "no state"), ("x", [0, 1], "positive")])
def test_bad_input_is_explained(row, frequency, words):
    with pytest.raises(InputError, match=words):
        model_spectrum(OP_C.linear(), row, frequency)
