import numpy as np
import pytest
from dense_gaussian import solve
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from keeflib import InputError
from keeflib.estimation import (
    Constant,
    Editing,
    GaussMarkov,
    Jump,
    LinearModel,
    Oscillator,
    RandomWalk,
    compose,
    log_likelihood,
    merge,
    observe,
    run_filter,
    run_smoother,
    simulate,
)
from keeflib.estimation.reference import exact_solution

FORMS = ["ud", "srif", "joseph", "textbook"]
METHODS = ["rts", "two-filter", "bierman"]

MODEL = compose(
    [
        Constant("phase", prior_sigma=3, prior_mean=1),
        RandomWalk("frequency", psd=0.1, prior_sigma=1),
        Oscillator("wave", psd=0.5, period_days=7, decay_days=20),
        GaussMarkov("colour", psd=0.4, decay_days=2.5),
        Constant("bias", prior_sigma=2),
        RandomWalk("apart", psd=0.3, prior_sigma=2),
        GaussMarkov("unseen", psd=1, decay_days=4, prior_sigma=3),
    ],
    {"phase": {"frequency": 1, "wave": 0.5}},
)


def mixed_problem():
    """Two series on irregular epochs, with correlated errors, absent components and a varying row."""
    rng = np.random.default_rng(1)
    epochs = np.array([11, 0, 1, 11.5, 11, 14.25])
    slope, values, sigmas = rng.normal(size=6), rng.normal(size=(6, 3)), rng.uniform(0.3, 1, (6, 3))
    values[1, 0] = values[2, 1] = values[3] = np.nan
    correlation = np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])
    rows = ["phase", {"wave": slope, "bias": 1}, {"colour": 1, "phase": -1}]
    first = observe(epochs, rows, values, sigmas, correlation, name="first")
    second = observe([0.5, 11.5], "apart", [0.7, -0.4], 0.2, name="second")
    listed = [(0.5, np.eye(8)[[6]], [0.7], [[0.04]]), (11.5, np.eye(8)[[6]], [-0.4], [[0.04]])]
    for k, epoch in enumerate(epochs):
        design = np.zeros((3, 8))
        design[0, 0], design[1, [2, 5]], design[2, [4, 0]] = 1, (slope[k], 1), (1, -1)
        listed.append((epoch, design, values[k], correlation * np.outer(sigmas[k], sigmas[k])))
    return merge([first, second]), listed


def assert_matches(estimate, expected, tolerance=1e-8):
    assert_allclose(estimate.mean, expected[0], rtol=tolerance, atol=tolerance)
    assert_allclose(estimate.full_covariance(), expected[1], rtol=tolerance, atol=tolerance)
    assert estimate.log_likelihood == pytest.approx(expected[2], rel=tolerance)


AT = [20, -1, 0, 5, 11, 5, 11.5, 12]
JUMPS = [Jump(3, "phase", size=2), Jump(11, "bias", size=-1, sigma=2), Jump(11, "frequency", sigma=0.5)]


@pytest.mark.parametrize("form", FORMS)
def test_filter_equals_the_dense_solve(form):
    observations, listed = mixed_problem()
    expected = solve(MODEL, listed, AT, JUMPS, causal=True)
    assert_matches(run_filter(MODEL, observations, AT, form=form, jumps=JUMPS), expected)
    likelihood = log_likelihood(MODEL, observations, start=-1, form=form, jumps=JUMPS)
    assert likelihood == pytest.approx(expected[2], rel=1e-9)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("at", [AT, [11.25, 13], [30]])
def test_smoother_equals_the_dense_solve(form, method, at):
    observations, listed = mixed_problem()
    estimate = run_smoother(MODEL, observations, at, form=form, method=method, jumps=JUMPS)
    assert_matches(estimate, solve(MODEL, listed, at, JUMPS))


@pytest.mark.parametrize("smooth", [False, True])
def test_exact_solution_equals_the_dense_solve(smooth):
    observations, listed = mixed_problem()
    expected = solve(MODEL, listed, list(observations.epochs), causal=not smooth)
    assert_matches(exact_solution(MODEL, observations, smooth=smooth), expected)


@pytest.mark.parametrize(("form", "method"), [("ud", "rts"), *zip(FORMS[1:], METHODS[::-1], strict=True)])
@given(st.integers(0, 10**6), st.sampled_from([1, 3, 8, 9, 16, 19]), st.sampled_from([0.02, 0.1, 0.6]))
def test_any_model_equals_the_dense_solve(form, method, seed, n, density):
    rng = np.random.default_rng(seed)
    forcing, root = rng.normal(size=(n, rng.integers(0, n + 1))), rng.normal(size=(n, n + 2))
    dynamics = 0.5 / np.sqrt(n) * rng.normal(size=(n, n)) * (rng.random((n, n)) < density)
    names = tuple(map(str, range(n)))
    model = LinearModel(names, dynamics, forcing @ forcing.T, rng.normal(size=n), root @ root.T)
    epochs, design, values = rng.uniform(0, 5, 6), rng.normal(size=(6, n)), rng.normal(size=6)
    observations = observe(epochs, dict(zip(names, design.T, strict=True)), values, 0.5)
    listed = [(epochs[k], design[[k]], values[[k]], [[0.25]]) for k in range(6)]
    at = list(rng.uniform(-1, 6, 3))
    smoothed = run_smoother(model, observations, at, form=form, method=method)
    assert_matches(smoothed, solve(model, listed, at), 1e-7)
    gained = run_filter(model, observations, at, form=form).full_covariance() - smoothed.full_covariance()
    assert np.linalg.eigvalsh(gained).min() > -1e-8


def test_equals_statsmodels():
    from dense_gaussian import van_loan
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

    epochs = np.arange(200.0)
    values = simulate(MODEL, epochs, seed=2)[:, [0, 4]] + np.random.default_rng(3).normal(size=(200, 2))
    values[50:70, 0] = values[60:90, 1] = np.nan
    other = KalmanSmoother(2, 8, 8, tolerance=0)
    other.bind(np.ascontiguousarray(values))
    other["design"], other["obs_cov"], other["selection"] = np.eye(8)[[0, 4]], [[1, 0.6], [0.6, 4]], np.eye(8)
    other["transition"], other["state_cov"] = van_loan(MODEL, 1.0)
    other.initialize_known(MODEL.mean.copy(), MODEL.covariance.copy())
    theirs = other.smooth()
    observations = observe(epochs, ["phase", "colour"], values, [1, 2], [[1, 0.3], [0.3, 1]])
    expected = theirs.smoothed_state.T, theirs.smoothed_state_cov.T, theirs.llf_obs.sum()
    assert_matches(run_smoother(MODEL, observations, epochs), expected)


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_an_absent_component_says_nothing(correlation):
    model = compose([Constant("a", prior_sigma=1), Constant("b", prior_sigma=1)])
    matrix = [[1, correlation], [correlation, 1]]
    estimate = run_filter(model, observe([0], ["a", "b"], [[1, np.nan]], 1, matrix))
    assert_allclose(estimate.mean, [[0.5, 0]])
    assert_allclose(estimate.full_covariance(), [np.diag([0.5, 1])])


def test_the_prior_holds_at_the_first_epoch_even_if_nothing_was_measured_there():
    estimate = run_filter(compose([RandomWalk("a", 1, prior_sigma=1)]), observe([0, 9], "a", [np.nan, 1], 1))
    assert_allclose(estimate.value("a"), [10 / 11])


def test_a_masked_value_is_absent():
    assert len(observe([0, 1, 2], "a", np.ma.masked_greater([1, 9999, 2], 100), 1)) == 2


def test_no_measurement_leaves_the_prior():
    estimate = run_smoother(MODEL, observe([], "phase", [], 1), [0, 2])
    assert_allclose(estimate.sigma("apart"), np.sqrt([4, 4.6]))
    assert estimate.log_likelihood == 0


def test_rows_of_an_estimate_agree_with_its_full_covariance():
    estimate = run_smoother(MODEL, mixed_problem()[0])
    row, vector = {"phase": 2, "colour": -1, "apart": 3}, np.array([2, 0, 0, 0, -1, 0, 3, 0])
    assert_allclose(estimate.value(row), estimate.mean @ vector)
    assert_allclose(estimate.sigma(row) ** 2, estimate.full_covariance() @ vector @ vector)
    assert_allclose(estimate.covariance("wave", row), (estimate.full_covariance() @ vector)[:, 2])


def test_innovations_come_back_in_the_order_given():
    model = compose([Constant("a", prior_sigma=1)])
    late = observe([2, 0, 1], "a", [4, 1, np.nan], 1, name="late")
    estimate = run_filter(model, merge([observe([3], "a", [0], 1, name="other"), late]))
    innovations = estimate.innovations("late")
    assert_allclose(innovations.residual[:, 0], [3.5, 1, np.nan])
    assert_allclose(innovations.variance[:, 0], [1.5, 2, np.nan])
    with pytest.raises(InputError, match="0 series are named 'early'"):
        estimate.innovations("early")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("component", [0, 1])
def test_editing_drops_a_correlated_vector_whole(form, method, component):
    epochs, correlation = np.arange(12.0), [[1, 0.5], [0.5, 1]]
    values = simulate(MODEL, epochs, seed=4)[:, [0, 4]]
    clean = values.copy()
    values[6, component], clean[6] = 500, np.nan
    edited, expected = (
        run_smoother(
            MODEL,
            observe(epochs, ["phase", "colour"], data, 1, correlation),
            epochs,
            form=form,
            method=method,
            editing=editing,
        )
        for data, editing in [(values, Editing(100)), (clean, None)]
    )
    assert np.argwhere(edited.innovations().rejected).tolist() == [[6, 0], [6, 1]]
    assert_matches(edited, (expected.mean, expected.full_covariance(), expected.log_likelihood))


def test_patience_keeps_a_bad_first_point_from_locking_out_the_rest():
    model = compose([RandomWalk("a", psd=1)])
    observations = observe(np.arange(40), "a", [1000] + [0] * 39, 1)
    assert run_filter(model, observations, editing=Editing(25)).innovations().rejected.sum() == 39
    patient = run_filter(model, observations, editing=Editing(25, patience=3))
    assert np.flatnonzero(patient.innovations().rejected).tolist() == [1, 2, 3]
    assert abs(patient.value("a")[-1]) < 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"form": "kalman"}, "form is 'kalman'"),
        ({"method": "spline"}, "method is 'spline'"),
        ({"dtype": int}, "dtype is 'int64'"),
        ({"editing": 9}, "editing is 9"),
        ({"start": 1.0}, "no later than the first epoch"),
        ({"at": [np.nan]}, "at holds a value that is not finite"),
        ({"jumps": [Jump(1, "nothing")]}, "no state 'nothing'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        run_smoother(MODEL, mixed_problem()[0], **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sigmas": [[1, 1], [1, 0]]}, "epoch 7.0, sigmas must be positive"),
        ({"sigmas": [1, 1, 1]}, r"sigmas of 'observations' has shape \(3,\)"),
        ({"epochs": np.array(["2020-01-01", "2020-01-02"], "datetime64[D]")}, "Give times in days"),
        ({"values": [1, 2]}, r"values of 'observations' has shape \(2,\)"),
        ({"values": [[1, np.inf], [1, 1]]}, "epoch 5.0, values or coefficients are not finite"),
        ({"correlations": [[1, 2], [2, 1]]}, "not positive definite"),
        ({"correlations": [[1, 0.1], [0.2, 1]]}, "symmetric"),
        ({"correlations": [[4, 0], [0, 4]]}, "unit diagonal"),
    ],
)
def test_bad_measurements_are_named(changes, message):
    arguments = {"epochs": [5, 7], "rows": ["a", "b"], "values": np.ones((2, 2)), "sigmas": 1} | changes
    with pytest.raises(InputError, match=message):
        observe(**arguments)
