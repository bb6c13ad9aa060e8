"""The extended Kalman filter for a nonlinear system in continuous time, observed at discrete epochs.

This is the algorithm of Tapley and Schutz (1972), Eqs 16-19. The unit of time is the caller's.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted
from numpy.typing import ArrayLike
from scipy.integrate import DOP853
from scipy.linalg import lapack

from keeflib.errors import InputError
from keeflib.estimation._checks import covariance_matrix, epoch_array, finite_array, positive
from keeflib.estimation._jit import cached

__all__ = ["ExtendedEstimate", "System", "propagate", "run_extended_filter"]

Array = np.ndarray

_STAGES, _WEIGHTS, _NODES = (np.array(part) for part in (DOP853.A, DOP853.B, DOP853.C))


@dataclass(frozen=True, eq=False)
class System:
    """dX/dt = F(t, X) + u, where u is white noise of spectral density matrix `noise`.

    `derivative(t, state, constants)` returns F and its Jacobian as C-ordered float64 arrays. If it is a
    numba function the whole integration is compiled. The integrator is of eighth order and takes equal
    steps, none longer than `max_step`, so that its result is a smooth function of the state.
    """

    derivative: Callable[[float, Array, Array], tuple[Array, Array]]
    noise: Array
    max_step: float
    constants: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        positive(self.max_step, "max_step")
        object.__setattr__(
            self, "noise", covariance_matrix(self.noise, "noise", len(np.atleast_1d(self.noise)))
        )
        object.__setattr__(self, "constants", np.array(self.constants, dtype=float).ravel())


@dataclass(frozen=True, eq=False)
class ExtendedEstimate:
    """The state at each epoch, from the observations up to it or, if smoothed, from them all."""

    mean: Array  # (N, n)
    root: Array  # (N, n, n), lower triangular; the covariance is root @ root.T
    normalised: Array  # (N, m) whitened innovations, independent N(0, 1) if the model holds; NaN if absent


def propagate(system: System, state: ArrayLike, epochs: ArrayLike) -> tuple[Array, Array]:
    """Integrate from `state` at the first epoch, without noise.

    Returns the states (N, n), and the transition matrices (N, n, n) to each epoch from the one before.
    """
    first = finite_array(state, "state", (len(system.noise),))
    states, transitions, _ = _integrator(system)(first, _epochs(epochs), False)
    return states, transitions


def run_extended_filter(
    system: System,
    measure: Callable[[int, Array], tuple[Array, Array]],
    epochs: ArrayLike,
    values: ArrayLike,
    sigmas: ArrayLike,
    *,
    mean: ArrayLike,
    covariance: ArrayLike,
    rectify: bool = True,
    smooth: bool = False,
) -> ExtendedEstimate:
    """Filter `values` (N, m), whose errors are independent. NaN marks an absent value.

    `measure(k, state)` returns the m values expected at epoch k and their Jacobian (m, n). `mean` and
    `covariance` are the prior at the first epoch; a state of zero variance is held fixed. With `rectify` the
    reference trajectory restarts from each estimate; without, it stays the one that the prior mean starts.
    With `smooth` a sweep back along the same linearisation gives each epoch the later observations too.

    The covariance obeys dP/dt = A P + P A' + Q. Its solution is Phi P Phi' + N, where N solves the same
    equation from zero. Phi and N are integrated beside the reference, and P is kept as a square root.
    """
    n = len(system.noise)
    times, reference = _epochs(epochs), finite_array(mean, "mean", (n,))
    observed, errors = _observations(values, sigmas, len(times))
    prior = covariance_matrix(covariance, "covariance", n)
    root = _root(prior, prior.diagonal())

    integrate, noisy = _integrator(system), bool(system.noise.any())
    deviation = np.zeros(n)
    means, roots = np.empty((len(times), n)), np.empty((len(times), n, n))
    normalised = np.full(observed.shape, np.nan)
    links = []
    for k, present in enumerate(~np.isnan(observed)):
        if k:
            states, transitions, noises = integrate(reference, times[k - 1 : k + 1], noisy)
            reference, deviation, root = states[1], transitions[1] @ deviation, transitions[1] @ root
            if noisy:
                variances = np.einsum("ij,ij->i", root, root) + np.abs(noises[1].diagonal())
                root = np.hstack([root, _root(noises[1], variances)])
        rows, residual = np.empty((0, n)), np.empty(0)
        if present.any():
            expected, jacobian = measure(k, reference)
            rows = jacobian[present]
            residual = observed[k, present] - expected[present] - rows @ deviation
        # The error of the last estimate is its root times n standard normals. Carried through the update as
        # n more states, these say how that error depends on this one, which is all that a smoother needs.
        carried = np.vstack([root, np.eye(n, root.shape[1])]) if smooth else root
        correction, carried, normalised[k, present] = _update(carried, rows, residual, errors[k, present])
        deviation, root = deviation + correction[:n], carried[:n, :n]
        if smooth:
            links.append((correction[n:], carried[n:, :n], carried[n:, n:]))
        means[k], roots[k] = reference + deviation, root
        if not np.isfinite(means[k]).all():
            raise InputError(
                f"The estimate is not finite at epoch {times[k]:g}. "
                "Start nearer the truth, shorten max_step, or check the model's functions."
            )
        if rectify:
            # What the sum rounded away stays in the deviation.
            reference, deviation = means[k], deviation - (means[k] - reference)
    if smooth:
        _sweep_back(means, roots, links)
    return ExtendedEstimate(means, roots, normalised)


def _sweep_back(means: Array, roots: Array, links: list[tuple[Array, Array, Array]]) -> None:
    """Smooth in place. This is Rauch, Tung and Striebel's result, with no covariance to invert.

    The state at epoch k is means[k] + roots[k] @ z[k]. With links[k] = (a, B, C) and fresh standard normals
    w, z[k - 1] = a + B z[k] + C w. At the last epoch z is standard normal.
    """
    centre, spread = np.zeros(means.shape[1]), np.eye(means.shape[1])
    for k in range(len(means) - 1, 0, -1):
        shift, gain, rest = links[k]
        centre, spread = shift + gain @ centre, _triangular(np.hstack([gain @ spread, rest]))
        means[k - 1] += roots[k - 1] @ centre
        roots[k - 1] = roots[k - 1] @ spread


def _update(root: Array, rows: Array, residual: Array, sigmas: Array) -> tuple[Array, Array, Array]:
    """Eqs 18 and 19 by one orthogonal transformation: the correction, new root and whitened residual.

    `rows` (m, n) observe the first n states of `root`.
    """
    m, n = rows.shape
    joint = np.zeros((m + root.shape[0], m + root.shape[1]))
    np.fill_diagonal(joint[:m, :m], sigmas)
    joint[:m, m:], joint[m:, m:] = rows @ root[:n], root
    joint = _triangular(joint)
    whitened = lapack.dtrtrs(joint[:m, :m], residual, lower=True)[0] if m else residual
    return joint[m:, :m] @ whitened, joint[m:, m:], whitened


def _triangular(wide: Array) -> Array:
    """The lower triangular L, with no negative diagonal element, for which L L' = wide wide'."""
    return np.tril(lapack.dgeqrfp(wide.T)[0][: len(wide)].T)


def _root(matrix: Array, variances: Array) -> Array:
    """A square root of a semidefinite matrix, whose rank is judged against `variances`, so in no unit."""
    scale = np.sqrt(np.where(variances > 0, variances, 1.0))
    factor, pivots, rank, _ = lapack.dpstrf(matrix / scale / scale[:, None], lower=True)
    root = np.zeros(matrix.shape)
    root[pivots - 1, :rank] = np.tril(factor)[:, :rank]
    return scale[:, None] * root


def _epochs(epochs: ArrayLike) -> Array:
    times = epoch_array(epochs, "epochs")
    if not times.size or (np.diff(times) < 0).any():
        raise InputError("epochs must be one or more numbers in increasing order.")
    return times


def _observations(values: ArrayLike, sigmas: ArrayLike, count: int) -> tuple[Array, Array]:
    observed = np.asarray(values, dtype=float)
    if observed.ndim != 2 or len(observed) != count or np.isinf(observed).any():
        raise InputError(f"values must have one row for each of the {count} epochs, and no infinity.")
    try:
        errors = np.broadcast_to(np.asarray(sigmas, dtype=float), observed.shape)
    except ValueError:
        raise InputError(f"sigmas must broadcast to the shape of values, {observed.shape}.") from None
    if not (np.isnan(observed) | ((errors > 0) & np.isfinite(errors))).all():
        raise InputError("sigmas must be positive and finite wherever there is a value.")
    return observed, errors


def _integrator(system: System) -> Callable[[Array, Array, bool], tuple[Array, Array, Array]]:
    integrate = _compiled() if is_jitted(system.derivative) else _integrate
    return functools.partial(integrate, system.derivative, system.constants, system.noise, system.max_step)


@functools.cache
def _compiled() -> Any:
    # Typing the derivative by its signature lets one cached compilation serve every system.
    real, vector, matrix = numba.float64, numba.float64[::1], numba.float64[:, ::1]
    derivative = numba.types.FunctionType(numba.types.Tuple((vector, matrix))(real, vector, vector))
    arguments = (derivative, vector, matrix, real, vector, vector, numba.boolean)
    integrate = cached(_integrate)
    integrate.compile(arguments)
    integrate.disable_compile()
    return integrate


def _integrate(
    derivative: Any, constants: Array, noise: Array, max_step: float, state: Array, epochs: Array, noisy: bool
) -> tuple[Array, Array, Array]:
    """Integrate the state X, and over each interval dPhi/dt = A Phi and dN/dt = A N + N A' + Q."""
    n = len(state)
    size = n + n * n * (2 if noisy else 1)
    states = np.zeros((len(epochs), n))
    transitions, noises = np.zeros((len(epochs), n, n)), np.zeros((len(epochs), n, n))
    packed, trial, lost = np.zeros(size), np.zeros(size), np.zeros(size)  # X, Phi and N, end to end
    slopes = np.zeros((len(_WEIGHTS), size))
    for i in range(n):
        packed[i] = state[i]

    for k in range(len(epochs)):
        for i in range(n, size):
            packed[i] = lost[i] = 0.0
        for i in range(n):
            packed[n + i * n + i] = 1.0
        span = epochs[k] - epochs[k - 1] if k else 0.0
        steps = math.ceil(span / max_step)
        for step in range(steps):
            h = span / steps
            for stage in range(len(_WEIGHTS)):
                slope = slopes[stage]
                for i in range(size):
                    trial[i] = slope[i] = 0.0
                for earlier in range(stage):
                    weight, known = h * _STAGES[stage, earlier], slopes[earlier]
                    if weight != 0.0:
                        for i in range(size):
                            trial[i] += weight * known[i]
                for i in range(size):
                    trial[i] += packed[i]
                rate, jacobian = derivative(epochs[k - 1] + (step + _NODES[stage]) * h, trial[:n], constants)
                for i in range(n):
                    slope[i] = rate[i]
                    for j in range(n):
                        element = jacobian[i, j]
                        if element != 0.0:
                            for block in range(n, size, n * n):
                                into, row = slope[block + i * n :], trial[block + j * n :]
                                for column in range(n):
                                    into[column] += element * row[column]
                if noisy:
                    into = slope[n + n * n :]
                    for i in range(n):
                        for j in range(i + 1):
                            into[i * n + j] = into[j * n + i] = (
                                into[i * n + j] + into[j * n + i] + noise[i, j]
                            )
            # Compensated summation: over many steps, rounding would otherwise outgrow truncation.
            for stage in range(len(_WEIGHTS)):
                weight, known = h * _WEIGHTS[stage], slopes[stage]
                for i in range(size):
                    lost[i] += weight * known[i]
            for i in range(size):
                total = packed[i] + lost[i]
                lost[i] -= total - packed[i]
                packed[i] = total
        for i in range(n):
            states[k, i] = packed[i]
            for j in range(n):
                transitions[k, i, j] = packed[n + i * n + j]
                if noisy:
                    noises[k, i, j] = packed[n + n * n + i * n + j]
    return states, transitions, noises
