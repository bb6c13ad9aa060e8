"""OP-C over all of C04, beside statsmodels and filterpy; and how the engine's cost grows with the epochs."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from filterpy.kalman import KalmanFilter
from statsmodels.tsa.statespace import kalman_smoother
from timing import best_times

from keeflib.datasets import snapshot
from keeflib.earth.models import OP_C
from keeflib.earth.observables import measurements
from keeflib.estimation import LinearModel, log_likelihood, observe, run_smoother

MEASURED = ["x", "y", "ut1"]
# The other libraries get the blocks apart, and are spared the four states that C04 does not bear on.
BLOCKS = [(["x", "y", "mu1", "mu2", "S", "S_rate"], [0, 1]), (["ut1", "A", "mu_A"], [2])]


def _block(model: LinearModel, names: list[str]) -> tuple[np.ndarray, ...]:
    index = [model.names.index(name) for name in names]
    square = np.ix_(index, index)
    transition, noise = model.discretise(1.0)
    return transition[square], noise[square], model.mean[index], model.covariance[square]


def _statsmodels(model: LinearModel, values: np.ndarray, sigmas: np.ndarray, univariate: bool) -> list[Any]:
    smoothers = []
    for names, columns in BLOCKS:
        n, m = len(names), len(columns)
        smoother = kalman_smoother.KalmanSmoother(m, n, n)
        smoother.bind(np.ascontiguousarray(values[:, columns]))
        smoother["transition"], smoother["state_cov"], mean, covariance = _block(model, names)
        smoother["design"], smoother["selection"] = np.eye(m, n), np.eye(n)
        smoother["obs_cov"] = np.eye(m)[:, :, None] * sigmas[:, columns].T ** 2
        smoother.initialize_known(mean, covariance)
        smoother.filter_univariate = univariate
        smoother.smoother_output = kalman_smoother.SMOOTHER_STATE | kalman_smoother.SMOOTHER_STATE_COV
        smoothers.append(smoother)
    return smoothers


def _loglike(smoothers: list[Any]) -> float:
    return sum(smoother.loglike() for smoother in smoothers)


def _smooth(smoothers: list[Any]) -> list[Any]:
    return [smoother.smooth(update_representation=False, update_filter=False) for smoother in smoothers]


def _filterpy(
    model: LinearModel, values: np.ndarray, sigmas: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    results = []
    for names, columns in BLOCKS:
        n, m = len(names), len(columns)
        kalman = KalmanFilter(n, m)
        kalman.F, kalman.Q, kalman.x, kalman.P = _block(model, names)
        kalman.H = np.eye(m, n)
        noises = np.eye(m) * sigmas[:, columns, None] ** 2
        means, covariances, _, _ = kalman.batch_filter(values[:, columns], Rs=noises, update_first=True)
        results.append(kalman.rts_smoother(means, covariances)[:2])
    return results


def against_others(repeats: int) -> dict[str, float]:
    model = OP_C.linear()
    (series,) = measurements(snapshot("c04"), OP_C, quantities=MEASURED)
    epochs, values, sigmas = series.epochs, series.values, series.sigmas
    observations = observe(epochs, MEASURED, values, sigmas)
    ours = run_smoother(model, observations)
    rivals = [_statsmodels(model, values, sigmas, univariate) for univariate in (False, True)]

    def check(library: str, results: list[tuple[np.ndarray, np.ndarray]]) -> float:
        """The largest difference in sigmas, after the first month: covariance forms lose digits there."""
        worst = 0.0
        for (names, columns), (means, covariances) in zip(BLOCKS, results, strict=True):
            for i, name in enumerate(names[: len(columns)]):
                sigma = ours.sigma(name)[30:]
                errors = [means[30:, i] - ours.value(name)[30:], np.sqrt(covariances[30:, i, i]) - sigma]
                worst = float(np.max([worst, np.abs(errors / sigma).max()]))
        if not worst < 1e-2:
            raise SystemExit(f"{library} differs from keeflib by {worst:.2g} sigma, so nothing was timed.")
        return worst

    differences = [check("filterpy", _filterpy(model, values, sigmas))]
    for rival in rivals:
        smoothed = [(result.smoothed_state.T, result.smoothed_state_cov.T) for result in _smooth(rival)]
        differences.append(check("statsmodels", smoothed))
        if not np.isclose(_loglike(rival), log_likelihood(model, observations), rtol=1e-6):
            raise SystemExit("statsmodels finds another log-likelihood, so nothing was timed.")

    likelihood, *their_likelihood = best_times(
        [partial(log_likelihood, model, observations), *(partial(_loglike, r) for r in rivals)], repeats
    )
    smoother, *their_smoother = best_times(
        [partial(run_smoother, model, observations), *(partial(_smooth, r) for r in rivals)], repeats
    )
    return {
        "states": len(model.names),
        "epochs": len(epochs),
        "largest_difference_sigmas": max(differences),
        "likelihood_s": likelihood,
        "statsmodels_likelihood_s": min(their_likelihood),
        "likelihood_speedup": min(their_likelihood) / likelihood,
        "smoother_s": smoother,
        "statsmodels_smoother_s": min(their_smoother),
        "smoother_speedup": min(their_smoother) / smoother,
        "filterpy_smoother_s": best_times([partial(_filterpy, model, values, sigmas)], 1)[0],
    }


def _peak_bytes(run: Callable[[], object]) -> int:
    """The kernels allocate nothing, so numpy's allocations are all that there are."""
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _repeat(run: Callable[[], object], count: int) -> None:
    for _ in range(count):
        run()


def scaling(repeats: int) -> dict[str, float]:
    """Time and peak memory at 240,000 epochs of simulated noise, over those at 24,000."""
    model, rng, results = OP_C.linear(), np.random.default_rng(0), {}
    for spacing in ("regular", "irregular"):
        inputs = []
        for count in (24_000, 240_000):
            steps = np.ones(count) if spacing == "regular" else rng.exponential(1.0, count)
            inputs.append(observe(np.cumsum(steps), MEASURED, rng.normal(size=(count, 3)), 1.0))
        for task, function in (("likelihood", log_likelihood), ("smoother", run_smoother)):
            runs = [partial(function, model, observations) for observations in inputs]
            # Ten short runs make one sample, or they alone could slip between the machine's disturbances.
            ten_short, long = best_times([partial(_repeat, runs[0], 10), runs[1]], repeats)
            results[f"{spacing}_{task}_time_ratio"] = 10 * long / ten_short
            results[f"{spacing}_{task}_memory_ratio"] = _peak_bytes(runs[1]) / _peak_bytes(runs[0])
    return results
