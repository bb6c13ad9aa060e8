import numpy as np
import pandas as pd
import pytest

from keeflib.clocks import ClockNoise, LinkNoise, Network, Noise, Step, dsn_scenario
from keeflib.errors import InputError
from keeflib.estimation import Editing, run_filter
from keeflib.estimation.reference import exact_solution

FORMS = ("ud", "srif", "joseph", "textbook")
DAYS = np.arange(47004, 47133) + 0.5


@pytest.fixture(scope="module")
def scenario():
    return dsn_scenario(1)


def clean(scenario, until=np.inf):
    rows = scenario.measurements
    return rows[~rows.poor & ~rows.outlier & (rows.mjd < until)]


def test_the_scenario_has_the_papers_size_and_its_outliers_are_rejected(scenario):
    network = scenario.network()
    estimate = network.filter(scenario.noise, editing=Editing(400))
    assert (len(estimate.names), len(network.links)) == (84, 11)
    assert 3800 < len(scenario.measurements) < 4400
    planted = scenario.measurements.outlier[~scenario.measurements.poor]
    assert planted.sum() == 10
    np.testing.assert_array_equal(network.rejected(estimate), planted)
    assert np.abs(estimate.value("NIST offset")).max() < 1e-3


def test_transition_and_noise_are_eqs_10_and_12(scenario):
    network, t, w = scenario.network(), 1.7, 0.3
    noise = Noise(dict.fromkeys(network.stations, ClockNoise(random_run_fm=w)), scenario.noise.links)
    transition, gathered = network.model(noise).discretise(t)
    np.testing.assert_allclose(transition[:3, :3], [[1, t, t**2 / 2], [0, 1, t], [0, 0, 1]])
    expected = [[t**5 / 20, t**4 / 8, t**3 / 6], [t**4 / 8, t**3 / 3, t**2 / 2], [t**3 / 6, t**2 / 2, t]]
    np.testing.assert_allclose(gathered[:3, :3], w * np.array(expected))
    np.testing.assert_array_equal(transition[18:, 18:], np.eye(66))


@pytest.mark.parametrize("batch_days", [0, 0.5, 3])
def test_without_process_noise_any_batch_gives_the_least_squares_answer(scenario, batch_days):
    rows = clean(scenario, 47012)
    priors = (1e4, 1e3, 10.0)
    network = Network(rows, "NIST", batch_days=batch_days, prior_sigmas=priors)
    noise = Noise(dict.fromkeys(network.stations, ClockNoise()), scenario.noise.links)
    estimate = network.smooth(noise, at=[47003.0])

    t = rows.mjd.to_numpy() - 47003
    signs = [1.0 * (rows.station == name) - (rows.against == name) for name in network.stations]
    clocks = np.column_stack([sign * power for sign in signs for power in (t**0, t, t**2 / 2)])
    biases = pd.get_dummies(rows.station + rows.against + rows.satellite).to_numpy(float)
    design = np.c_[clocks, biases] / 10
    prior = np.r_[np.tile(priors, 5), np.full(biases.shape[1], 8.0)]
    covariance = np.linalg.inv(design.T @ design + np.diag(prior**-2))
    expected = covariance @ design.T @ rows.difference_ns / 10
    np.testing.assert_allclose(estimate.mean[0, :15], expected[:15], atol=1e-5)
    np.testing.assert_allclose(estimate.full_covariance()[0, :15, :15], covariance[:15, :15], atol=1e-6)


@pytest.mark.parametrize("smooth", [False, True], ids=["filter", "smoother"])
def test_all_forms_agree_on_a_well_conditioned_network(scenario, smooth):
    network = Network(
        clean(scenario), "NIST", steps=scenario.steps, batch_days=1, prior_sigmas=(1e3, 1e2, 1.0)
    )
    if smooth:
        choices = [(form, "rts") for form in FORMS] + [("ud", "bierman"), ("srif", "bierman")]
        first, *others = (network.smooth(scenario.noise, form=f, method=m) for f, m in choices)
    else:
        first, *others = (network.filter(scenario.noise, form=form) for form in FORMS)
    for other in others:
        assert other.log_likelihood == pytest.approx(first.log_likelihood, rel=1e-9)
        for name in [name for name in first.names if not name.startswith("NIST")]:
            scale = np.abs(first.value(name)).max()
            np.testing.assert_allclose(other.value(name), first.value(name), rtol=0, atol=1e-9 * scale)
            np.testing.assert_allclose(other.sigma(name), first.sigma(name), rtol=1e-9)


@pytest.mark.parametrize(("dtype", "prior", "bound"), [(np.float64, 1e10, 1e-9), (np.float32, 1e7, 1e-2)])
def test_only_the_factored_forms_survive_a_wide_prior(scenario, dtype, prior, bound):
    network = Network(
        clean(scenario, 47010), "NIST", batch_days=1, prior_sigmas=(prior, prior / 10, prior / 100)
    )
    model, observations = network.model(scenario.noise), network.observations(scenario.noise)
    exact = exact_solution(model, observations)
    offsets = [f"{name} offset" for name in network.stations]
    error = {}
    for form in ("ud", "srif", "textbook"):
        run = run_filter(model, observations, form=form, dtype=dtype)
        error[form] = np.max([(abs(run.value(x) - exact.value(x)) / exact.sigma(x))[2:] for x in offsets])
        if form != "textbook":
            assert (run.full_covariance().diagonal(axis1=1, axis2=2) > 0).all()
            np.testing.assert_allclose(run.sigma(offsets[0])[2:], exact.sigma(offsets[0])[2:], rtol=bound)
    assert max(error["ud"], error["srif"]) < bound
    assert not error["textbook"] < 0.1


def test_the_band_covers_the_truth_over_50_simulations_and_in_gaps():
    inside, in_gaps = [], []
    for run in map(dsn_scenario, range(1, 51)):
        estimate = run.network().smooth(run.noise, at=DAYS, editing=Editing(400))
        for name, rows in run.truth[run.truth.mjd.isin(DAYS)].groupby("station"):
            hit = abs(estimate.value(f"{name} offset") - rows.offset_ns) < 1.96 * estimate.sigma(
                f"{name} offset"
            )
            gap = {"California": (47047, 47053), "Spain": (47060, 47070)}.get(name, (0, 0))
            inside += list(hit)
            in_gaps += list(hit[rows.mjd.between(*gap)])
    assert 0.92 <= np.mean(inside) <= 0.98
    assert 0.92 <= np.mean(in_gaps) <= 0.98


def test_a_filters_sigma_peaks_at_the_end_of_a_gap_and_a_smoothers_inside(scenario):
    network, gap = scenario.network(), np.arange(47047, 47053) + 0.5
    noise = Noise(dict.fromkeys(network.stations, ClockNoise(random_run_fm=1)), scenario.noise.links)
    assert network.filter(noise, at=gap).sigma("California offset").argmax() == 5
    assert network.smooth(noise, at=gap).sigma("California offset").argmax() in (2, 3)


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("A:60000", Step("A", 60000, None, None)),
        ("NML Australia : 60000.5 : -20", Step("NML Australia", 60000.5, -20, 0)),
        ("A:60000:0:?", Step("A", 60000, 0, None)),
    ],
)
def test_steps_are_parsed(text, step):
    assert Step.parse(text) == step


@pytest.mark.parametrize("text", ["A", "A:soon", "A:60000:1:2:3", "A:nan", "A:60000:inf"])
def test_a_bad_step_shows_the_form(text):
    with pytest.raises(InputError, match="STATION:DATE"):
        Step.parse(text)


def test_bad_noise_is_refused_by_name():
    with pytest.raises(InputError, match="white_fm"):
        ClockNoise(white_fm=-1)
    with pytest.raises(InputError, match="sigma_ns"):
        LinkNoise(sigma_ns=0)
