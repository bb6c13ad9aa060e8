import numpy as np
import pytest
from dense_gaussian import van_loan
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from keeflib import InputError
from keeflib.estimation import (
    Constant,
    GaussMarkov,
    LinearModel,
    Oscillator,
    RandomWalk,
    compose,
    simulate,
)

MODEL = compose(
    [
        Constant("a", prior_sigma=1, prior_mean=5),
        Oscillator("b", psd=2, period_days=9, decay_days=30),
        GaussMarkov("c", psd=3, decay_days=5),
    ],
    {"a": {"b": 1, "c": -2}},
)


@pytest.mark.parametrize("step", [0, 1e-3, 0.7, 1, 25])
def test_discretisation_equals_the_block_exponential(step):
    for ours, theirs in zip(MODEL.discretise(step), van_loan(MODEL, step), strict=True):
        assert_allclose(ours, theirs, rtol=1e-9, atol=1e-11 * step)


@pytest.mark.parametrize("t", [1e-7, 1, 1e4])
def test_a_clock_gives_clements_equation_10(t):
    model = compose([Constant("s"), Constant("r"), RandomWalk("d", 1)], {"s": {"r": 1}, "r": {"d": 1}})
    expected = [[t**5 / 20, t**4 / 8, t**3 / 6], [t**4 / 8, t**3 / 3, t**2 / 2], [t**3 / 6, t**2 / 2, t]]
    assert_allclose(model.discretise(t)[1], expected, rtol=1e-14)


@given(st.floats(1e-6, 1e4), st.floats(1e-6, 1e4))
def test_two_steps_make_one(first, second):
    (t1, q1), (t2, q2), (t, q) = (MODEL.discretise(step) for step in (first, second, first + second))
    assert_allclose(t2 @ t1, t, atol=1e-9)
    scale = np.sqrt(np.outer(q.diagonal(), q.diagonal()))
    assert_allclose((t2 @ q1 @ t2.T + q2) / scale, q / scale, atol=1e-9)


def test_stationary_priors_are_what_a_very_long_step_gives():
    assert_allclose(MODEL.discretise(1e6)[1][1:, 1:], MODEL.covariance[1:, 1:], atol=1e-9)


def test_an_oscillator_returns_after_its_period_less_its_decay():
    assert_allclose(MODEL.discretise(9)[0][1:3, 1:3], np.exp(-9 / 30) * np.eye(2), atol=1e-13)


def test_rate_of_a_row():
    assert MODEL.rate_of({"a": 1, "b": 3}) == {"b": 1, "b_rate": 3, "c": -2}


def test_simulation_has_the_models_moments():
    rng = np.random.default_rng(5)
    draws = np.array([simulate(MODEL, [3.5, 0, 1], rng)[0] for _ in range(4000)])
    transition, noise = van_loan(MODEL, 3.5)
    root = np.linalg.cholesky(transition @ MODEL.covariance @ transition.T + noise)
    white = np.linalg.solve(root, (draws - transition @ MODEL.mean).T)
    assert_allclose(white.mean(axis=1), 0, atol=0.06)
    assert_allclose(np.cov(white), np.eye(4), atol=0.08)


def test_simulation_is_seeded_and_starts_where_told():
    first, again, other = (simulate(MODEL, range(5), seed, initial=[1, 2, 3, 4]) for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert_array_equal(other[0], [1, 2, 3, 4])
    assert (first[1:] != other[1:]).all()


def linear(noise):
    return LinearModel(("a", "b"), np.zeros((2, 2)), noise, np.zeros(2), np.eye(2))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: linear([[1, 2], [2, 1]]), "noise is not positive semi-definite"),
        (lambda: linear([[1e-30, 2e-30], [2e-30, 1e-30]]), "noise is not positive semi-definite"),
        (lambda: linear([[1, 0.5], [0, 1]]), "noise is not symmetric"),
        (lambda: linear([[-1, 0], [0, 1]]), "noise has a negative variance"),
        (lambda: RandomWalk("a", psd=-1), "psd of 'a' is -1"),
        (lambda: GaussMarkov("a", psd=1, decay_days=0), "decay_days of 'a' is 0"),
        (lambda: Oscillator("a", 1, np.nan, 1), "period_days of 'a' is nan"),
        (lambda: compose([Constant("a"), Constant("a")]), "Two states are named 'a'"),
        (lambda: compose([Constant("a")], {"a": {"z": 1}}), "no state 'z'"),
        (lambda: MODEL.discretise(-1), "step is -1"),
    ],
)
def test_bad_models_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
