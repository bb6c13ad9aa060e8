"""Seeded trajectories of a model."""

import numpy as np
from numpy.typing import ArrayLike

from keeflib.estimation._checks import epoch_array, finite_array
from keeflib.estimation._kernels import van_loan
from keeflib.estimation._kernels.layout import new_step
from keeflib.estimation._kernels.walk import walk_pass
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
    walk_pass()(series, times, states, np.empty(n), new_step(n, len(series.row), states.dtype))
    return states[order]
