"""Problems on which the arithmetic, and not the algebra, decides the answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from keeflib import InputError
from keeflib.earth.adaptive import ADAPTIVE
from keeflib.estimation import (
    Constant,
    GaussMarkov,
    RandomWalk,
    compose,
    observe,
    run_filter,
    run_smoother,
)
from keeflib.estimation.reference import exact_solution

METHODS = ["rts", "two-filter", "bierman"]


def clock(unit=1.0, prior_sigma=1e6, psd=1e-8):
    model = compose(
        [Constant("phase", prior_sigma * unit), RandomWalk("rate", psd * unit**2, prior_sigma * unit)],
        {"phase": {"rate": 1}},
    )
    values = 0.3 * np.arange(50) + np.random.default_rng(0).normal(0, 1e-3, 50)
    return model, observe(np.arange(50), "phase", values * unit, 1e-3 * unit)


def assert_exact(estimate, exact, tolerance):
    sigma = np.sqrt(exact.full_covariance().diagonal(axis1=1, axis2=2))
    assert np.abs((estimate.mean - exact.mean) / sigma).max() < tolerance
    error = estimate.full_covariance() - exact.full_covariance()
    assert np.abs(error / sigma[:, :, None] / sigma[:, None, :]).max() < tolerance


@pytest.mark.parametrize("form", ["ud", "srif", "joseph"])
def test_a_precise_measurement_leaves_its_own_variance(form):
    model = compose([Constant("a", prior_sigma=1e4)])
    assert_allclose(run_filter(model, observe([0], "a", [1], 1e-5), form=form).sigma("a") ** 2, 1e-10)


@pytest.mark.parametrize("form", ["ud", "srif"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("psd", [0, 1e-8])
def test_factored_forms_survive_a_vast_prior(form, method, psd):
    model, observations = clock(psd=psd)
    filtered = run_filter(model, observations, form=form)
    smoothed = run_smoother(model, observations, form=form, method=method)
    assert_exact(filtered, exact_solution(model, observations), 1e-8)
    assert_exact(smoothed, exact_solution(model, observations, smooth=True), 1e-8)
    covariance = smoothed.full_covariance()
    assert (covariance == covariance.swapaxes(1, 2)).all()
    assert np.linalg.eigvalsh(covariance).min() > 0
    for state in model.names:
        assert (smoothed.sigma(state) <= filtered.sigma(state) * (1 + 1e-12)).all()


def test_the_textbook_form_does_not():
    model, observations = clock()
    assert not run_filter(model, observations, form="textbook").sigma("phase")[0] > 0


@pytest.mark.parametrize("form", ["ud", "srif"])
def test_single_precision_is_single_and_the_factors_stand_it(form):
    model, observations = clock(prior_sigma=100)
    exact = exact_solution(model, observations)
    single = run_filter(model, observations, form=form, dtype=np.float32)
    assert_exact(single, exact, 0.02)
    assert np.abs(single.sigma("phase") / exact.sigma("phase") - 1).max() > 1e-8


@pytest.mark.parametrize("form", ["ud", "srif", "joseph", "textbook"])
@pytest.mark.parametrize("method", METHODS)
def test_seconds_and_nanoseconds_give_the_same_states(form, method):
    small, large = (run_smoother(*clock(unit, 0.1), form=form, method=method) for unit in (1e-9, 1.0))
    assert_allclose(small.mean * 1e9, large.mean, rtol=1e-8)
    assert_allclose(small.sigma("rate") * 1e9, large.sigma("rate"), rtol=1e-6)


@pytest.mark.parametrize("form", ["ud", "srif", "joseph"])
@pytest.mark.parametrize("method", METHODS)
def test_a_gap_of_a_thousand_decay_times(form, method):
    model = compose([RandomWalk("a", 0.01, 2), GaussMarkov("b", 1, decay_days=0.5)], {"a": {"b": 1}})
    observations = observe([0, 1, 501, 502], {"a": 1, "b": 1}, [1, 2, -3, -1], 0.1)
    estimate = run_smoother(model, observations, form=form, method=method)
    assert_exact(estimate, exact_solution(model, observations, smooth=True), 1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_states_known_exactly(method):
    processes = [RandomWalk("a", 1, prior_sigma=0), Constant("b", 0, prior_mean=2), GaussMarkov("c", 0, 3)]
    model = compose(processes, {"a": {"b": 1}})
    observations = observe([0, 2], {"a": 1, "c": 1}, [0, 7], 1)
    estimate = run_smoother(model, observations, [0, 1], method=method)
    assert_allclose(estimate.mean, [[0, 2, 0], [3, 2, 0]], atol=1e-12)
    assert_allclose(estimate.sigma("a") ** 2, [0, 2 / 3], atol=1e-12)
    with pytest.raises(InputError, match="SRIF cannot hold 'a'"):
        run_filter(model, observations, form="srif")


def test_a_transient_that_decays_below_the_smallest_number():
    model = compose([RandomWalk("a", 0.01, 2), GaussMarkov("b", 0, 1, prior_sigma=1)], {"a": {"b": 1}})
    observations = observe(np.arange(900), "a", np.random.default_rng(0).normal(size=900), 1)
    exact = exact_solution(model, observations, smooth=True)
    estimate = run_smoother(model, observations)
    assert_allclose(estimate.mean, exact.mean, atol=1e-9)
    assert_allclose(estimate.full_covariance(), exact.full_covariance(), atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_correlations_that_fade_for_a_thousand_decay_times(method):
    """Many quickly decaying states beside slow ones: their correlations pass through every magnitude."""
    model = ADAPTIVE.linear()
    epochs, grid = [*range(30), 1500], np.arange(1501)
    observations = observe(epochs, ["x", "y", "ut1"], np.random.default_rng(0).normal(size=(31, 3)), 0.1)
    direct = run_smoother(model, observations, [*epochs, 700], form="srif")
    daily = run_smoother(model, observations, [*epochs, 700, *grid], method=method)
    assert np.isfinite(daily.full_covariance()).all()
    for state in model.names:
        assert_allclose(daily.sigma(state)[:32], direct.sigma(state), rtol=1e-6)
        assert np.abs((daily.value(state)[:32] - direct.value(state)) / direct.sigma(state)).max() < 1e-6


@pytest.mark.parametrize(
    ("processes", "couplings"),
    [
        ([Constant("a", 0), Constant("b", 0), RandomWalk("f", 1)], {"a": {"f": 1}, "b": {"f": 0.3}}),
        ([GaussMarkov("a", 0, 2, prior_sigma=1), Constant("f", 1)], {"a": {"f": 1}}),
        ([GaussMarkov("a", 1e-14, 2, prior_sigma=1), Constant("f", 1)], {"a": {"f": 1}}),
        ([GaussMarkov("a", 1e-8, 2, prior_sigma=1), Constant("f", 1)], {"a": {"f": 1}}),
        ([GaussMarkov("a", 0, 2, prior_sigma=1), Constant("f", 0, prior_mean=0.7)], {"a": {"f": 1}}),
    ],
)
def test_a_state_that_becomes_a_function_of_the_others(processes, couplings):
    model, days = compose(processes, couplings), np.arange(100.0)
    observations = observe(days, "a", np.sin(days), 1)
    estimate, exact = run_smoother(model, observations), exact_solution(model, observations, smooth=True)
    assert_allclose(estimate.mean, exact.mean, atol=1e-6)
    assert_allclose(estimate.full_covariance(), exact.full_covariance(), atol=1e-6)


@pytest.mark.parametrize("count", [3, 6, 12])
@pytest.mark.parametrize("step", [0.01, 0.25, 5])
def test_many_states_driven_by_one_noise(count, step):
    """Their process noise is singular to within rounding."""
    followers = [GaussMarkov(f"g{k}", 0, decay_days=k + 1, prior_sigma=1) for k in range(count)]
    model = compose([RandomWalk("f", 1, 1), *followers], {one.name: {"f": 1} for one in followers})
    observations = observe(step * np.arange(20), "g0", np.sin(np.arange(20)), 0.1)
    estimate, exact = run_smoother(model, observations), exact_solution(model, observations, smooth=True)
    assert estimate.log_likelihood == pytest.approx(exact.log_likelihood, rel=1e-9)
    assert_allclose(estimate.mean, exact.mean, atol=1e-6)
    assert_allclose(estimate.full_covariance(), exact.full_covariance(), atol=1e-6)
