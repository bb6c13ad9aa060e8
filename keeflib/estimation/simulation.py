"""Seeded trajectories of a model."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from keeflib.estimation._checks import epoch_array, finite_array
from keeflib.estimation._kernels import van_loan
from keeflib.estimation._kernels.jit import entry_point
from keeflib.estimation._kernels.layout import Step, new_step
from keeflib.estimation.model import LinearModel


def simulate(
    model: LinearModel, epochs: ArrayLike, seed: int | np.random.Generator, initial: ArrayLike | None = None
) -> np.ndarray:
    """The states at `epochs`, a row for each. At the earliest they are `initial`, or drawn from the prior.

    Noise is coloured by triangular factors, which unlike eigenvectors are unique, so a seed gives the same
    trajectory on every machine.
    """
    times, order = np.unique(epoch_array(epochs, "epochs"), return_inverse=True)
    n = len(model.names)
    states = np.random.default_rng(seed).standard_normal((len(times), n))
    if initial is None:
        factors = van_loan.factors(model.covariance)
        states[:1] = model.mean + states[:1] * np.sqrt(factors.diagonal()) @ (
            np.tril(factors, -1) + np.eye(n)
        )
    else:
        states[:1] = finite_array(initial, "initial", (n,))
    series = model._expansion(np.arange(n))
    _compiled()(series, times, states, np.empty(n), new_step(n, len(series.row), states.dtype))
    return states[order]


@cache
def _compiled() -> Any:
    def walk(
        series: van_loan.Series, times: np.ndarray, states: np.ndarray, x: np.ndarray, step: Step
    ) -> None:
        """Replace each row of unit normal draws, after the first, by the state that it leads to."""
        n, prepared = len(x), -1.0
        for k in range(1, len(times)):
            if times[k] - times[k - 1] != prepared:
                prepared = times[k] - times[k - 1]
                van_loan.prepare(series, prepared, states, -1, False, step)
            van_loan.advance(series, step.transition, states[k - 1], x, n)
            for j in range(n):
                draw = np.sqrt(step.weight[j]) * states[k, j]
                for i in range(j + 1):
                    x[i] += draw * step.columns[j, i]
            for i in range(n):
                states[k, i] = x[i]

    return entry_point(walk)
