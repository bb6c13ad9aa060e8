"""A slow solution in 60-digit arithmetic, against which the filters' rounding can be measured.

It shares no recursion with them: plain covariance updates forward, and the adjoint equations of Bryson and
Frazier backward, which need no inverse.
"""

from decimal import Decimal, localcontext
from functools import cache

import numpy as np

from keeflib.estimation._kernels.layout import Residuals
from keeflib.estimation.estimate import BlockEstimate, Estimate
from keeflib.estimation.model import LinearModel, state_index
from keeflib.estimation.observations import Observations

__all__ = ["exact_solution"]

_DIGITS = 60


def exact_solution(model: LinearModel, observations: Observations, *, smooth: bool = False) -> Estimate:
    """What `run_filter`, or `run_smoother`, would return with no rounding, no editing and no jumps."""
    rows, epochs, n = observations._rows, observations.epochs, len(model.names)
    index = np.array([state_index(model.names, name) for name in observations.names])
    residuals = Residuals(
        np.empty(len(observations)), np.empty(len(observations)), np.zeros_like(rows.joined)
    )
    with localcontext(prec=_DIGITS):
        discretise = cache(lambda step: _discretise(model, step))
        x, p, now = _exact(model.mean), _exact(model.covariance), Decimal(epochs[0])
        history = []
        for epoch in epochs:
            transition, noise = discretise(Decimal(epoch) - now)
            x, p, now = _times(transition, x), _sandwich(transition, p) + noise, Decimal(epoch)
            updates = []
            for r in np.flatnonzero(rows.epoch == epoch):
                terms = slice(rows.first[r], rows.first[r + 1])
                states, h = index[rows.state[terms]], _exact(rows.coefficient[terms])
                spread = p[:, states] @ h
                variance = h @ spread[states] + Decimal(rows.variance[r])
                residual, gain = Decimal(rows.value[r]) - h @ x[states], spread / variance
                x, p = x + gain * residual, p - np.outer(gain, spread)
                residuals.residual[r], residuals.variance[r] = residual, variance
                updates.append((states, h, gain, residual, variance))
            history.append((x, p, transition, updates))

        means, covariances = np.empty((len(epochs), n)), np.empty((len(epochs), n, n))
        pull, information = _exact(np.zeros(n)), _exact(np.zeros((n, n)))
        for k, (x, p, transition, updates) in reversed(list(enumerate(history))):
            means[k], covariances[k] = (x + p @ pull, p - p @ information @ p) if smooth else (x, p)
            if smooth:
                for states, h, gain, residual, variance in reversed(updates):
                    pull[states] += h * (residual / variance - gain @ pull)
                    information[:, states] -= np.outer(information @ gain, h)
                    information[states] -= np.outer(h, gain @ information)
                    information[np.ix_(states, states)] += np.outer(h, h) / variance
                pull, information = _times(transition.T, pull), _sandwich(transition.T, information)
    misfit = residuals.residual**2 / residuals.variance + np.log(2 * np.pi * residuals.variance)
    block = BlockEstimate(np.arange(n), means, covariances)
    return Estimate(epochs, model.names, -0.5 * float(misfit.sum()), (block,), observations, residuals)


def _exact(array: np.ndarray) -> np.ndarray:
    return np.frompyfunc(Decimal, 1, 1)(array.astype(float))


def _times(sparse: np.ndarray, dense: np.ndarray) -> np.ndarray:
    product = np.full_like(dense, Decimal(0))
    for i, j in zip(*np.nonzero(sparse), strict=True):
        product[i] += sparse[i, j] * dense[j]
    return product


def _sandwich(outer: np.ndarray, symmetric: np.ndarray) -> np.ndarray:
    return _times(outer, _times(outer, symmetric).T)


def _discretise(model: LinearModel, step: Decimal) -> tuple[np.ndarray, np.ndarray]:
    halvings = int(np.log2(1 + 16 * float(step) * np.abs(model.dynamics).sum(axis=1).max()))
    scaled = _exact(model.dynamics) * (step / 2**halvings)
    transition = term = _exact(np.eye(len(scaled)))
    noise = noise_term = _exact(model.noise) * (step / 2**halvings)
    for k in range(1, 40):
        term, half = _times(scaled, term) / k, _times(scaled, noise_term) / (k + 1)
        noise_term = half + half.T
        if not (np.count_nonzero(term) or np.count_nonzero(noise_term)):
            break
        transition, noise = transition + term, noise + noise_term
    for _ in range(halvings):
        transition, noise = _times(transition, transition), _sandwich(transition, noise) + noise
    return transition, noise
