import numpy as np
import pytest
from scipy import signal

from keeflib.errors import InputError
from keeflib.signals.fits import fit_power_law, fit_resonance
from keeflib.signals.spectra import Spectrum, spectrum
from keeflib.signals.transfer import transfer_function


def noise(size, seed=1):
    return np.random.default_rng(seed).standard_normal(size)


@pytest.mark.parametrize("step", [0.25, 1.0, 5.0])
def test_white_noise_of_a_known_level_is_recovered_with_no_factor_of_two_or_two_pi(step):
    level = 0.0036
    estimate = spectrum(np.sqrt(level / step) * noise(40_000), step)
    assert estimate.density.mean() == pytest.approx(level, rel=0.03)
    assert estimate.frequency[-1] == pytest.approx(0.5 / step, rel=1e-3)


@pytest.mark.parametrize("step", [0.25, 1.0])
def test_a_random_walk_gives_back_its_psd(step):
    level = 246.6
    walk = np.cumsum(np.sqrt(level * step) * noise(60_000))
    band = spectrum(walk, step, differences=1).between(15 * step)
    assert fit_power_law(band, exponent=2).level == pytest.approx(level, rel=0.05)
    assert fit_power_law(band).exponent == pytest.approx(2, abs=0.05)


def test_the_density_is_half_of_scipys_one_sided_one():
    values = noise(501)
    frequency, one_sided = signal.periodogram(values, fs=2, window=signal.windows.tukey(501, 0.2))
    ours = spectrum(values, 0.5)
    np.testing.assert_allclose(ours.frequency, frequency[1:])
    np.testing.assert_allclose(2 * ours.density, one_sided[1:])


def test_differencing_keeps_a_large_slow_wave_out_of_the_short_periods():
    days = np.arange(3000)
    weak = np.cumsum(np.cumsum(1e-3 * noise(days.size)))
    wave = 200 * np.cos(2 * np.pi * days / 433)
    alone, together = (spectrum(v, differences=2).between(2, 10).density for v in (weak, weak + wave))
    np.testing.assert_allclose(np.median(together / alone), 1, atol=0.01)


def test_limits_cover_the_truth_as_often_as_they_say():
    covered = []
    for seed in range(150):
        low, high = spectrum(noise(2000, seed)).averaged(8).limits(0.9)
        covered.append((low < 1) & (high > 1))
    assert np.mean(covered) == pytest.approx(0.9, abs=0.02)


def test_the_scatter_of_one_ordinate_is_exponential():
    below, above = spectrum(noise(100)).scatter(0.99)
    np.testing.assert_allclose([below[0], above[0]], -np.log([0.995, 0.005]))


def test_the_sigmas_of_a_power_law_match_its_scatter():
    fits = [
        fit_power_law(spectrum(np.cumsum(noise(4000, seed)), differences=1).between(20, 400))
        for seed in range(120)
    ]
    errors = np.array([(fit.exponent - 2) / fit.exponent_sigma for fit in fits])
    assert errors.std() == pytest.approx(1, abs=0.2)
    assert abs(errors.mean()) < 0.4


def test_an_exact_power_law_is_fitted_exactly():
    frequency = np.geomspace(0.001, 0.4, 50)
    exact = Spectrum(frequency, 3 / (2 * np.pi * frequency) ** 1.7, np.ones(50), 1000)
    fit = fit_power_law(exact)
    assert (fit.level, fit.exponent) == pytest.approx((3, 1.7))
    np.testing.assert_allclose(fit.density(frequency), exact.density)


def test_a_resonance_is_recovered_within_its_sigmas():
    period, decay, psd = 100, 300, 2e-3
    root = np.exp(-1 / decay + 2j * np.pi / period)
    errors = []
    for seed in range(12):
        series = signal.lfilter([np.sqrt(psd)], np.poly([root, root.conjugate()]).real, noise(40_000, seed))
        series += np.cumsum(0.3 * noise(40_000, seed + 100))
        fit = fit_resonance(spectrum(series, differences=1).between(40, 300))
        assert fit.resolved
        errors += [
            (fit.period_days - period) / fit.period_sigma_days,
            (fit.decay_days - decay) / fit.decay_sigma_days,
            (fit.psd - psd) / fit.psd_sigma,
        ]
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(1, abs=0.35)


def test_a_pure_tone_is_placed_and_called_unresolved():
    days = np.arange(8000)
    series = 30 * np.cos(2 * np.pi * days / 100) + np.cumsum(noise(days.size))
    fit = fit_resonance(spectrum(series, differences=1).between(60, 200))
    assert fit.period_days == pytest.approx(100, abs=0.5)
    assert not fit.resolved


def test_transfer_function_of_a_known_filter():
    source = np.cumsum(noise(20_000))
    response = signal.lfilter([0.3], [1, -0.7], source)
    result = transfer_function(source, response, differences=1)
    _, truth = signal.freqz([0.3], [1, -0.7], worN=result.frequency, fs=1)
    np.testing.assert_allclose(result.gain, np.abs(truth), atol=0.01)
    np.testing.assert_allclose(result.phase_deg, np.degrees(np.angle(truth)), atol=1)
    assert result.lag_days[result.period_days > 100].mean() == pytest.approx(0.7 / 0.3, abs=0.3)


def test_transfer_sigmas_match_the_scatter_under_noise():
    errors = []
    for seed in range(30):
        source = noise(3000, seed)
        result = transfer_function(source, 2 * source + noise(3000, seed + 50))
        errors += [(result.gain - 2) / result.gain_sigma, result.phase_deg / result.phase_sigma_deg]
    assert np.std(errors) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: spectrum(noise(5)), "at least 16"),
        (lambda: spectrum(np.append(noise(50), np.nan)), "index 50"),
        (lambda: spectrum(noise(50), 0), "step_days"),
        (lambda: spectrum(noise(50), differences=-1), "differences"),
        (lambda: spectrum(noise(50)).between(100, 200), "no period between"),
        (lambda: spectrum(noise(50)).limits(99), "probability"),
        (lambda: spectrum(noise(50)).averaged(0), "bands_per_decade"),
        (lambda: fit_resonance(spectrum(noise(50)).between(15)), "Widen"),
        (lambda: fit_power_law(spectrum(np.ones(50))), "constant"),
        (lambda: transfer_function(noise(50), noise(60)), "same epochs"),
        (lambda: transfer_function(np.ones(50), noise(50)), "constant"),
    ],
)
def test_bad_input_is_explained(call, words):
    with pytest.raises(InputError, match=words):
        call()
