"""Splitting a problem into blocks that nothing couples, and running the passes on one block."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from keeflib.errors import InputError
from keeflib.estimation._kernels import van_loan
from keeflib.estimation._kernels.backward import rts_pass, two_filter_pass
from keeflib.estimation._kernels.forward import forward_pass
from keeflib.estimation._kernels.lanes import LANES, aligned_zeros, padded
from keeflib.estimation._kernels.layout import (
    Residuals,
    Scratch,
    Step,
    Stops,
    new_matrices,
    new_scratch,
    new_step,
)
from keeflib.estimation.estimate import BlockEstimate
from keeflib.estimation.model import LinearModel, state_index
from keeflib.estimation.observations import Editing, Jump, Observations

# SRIF and Bierman's smoother invert the transition, which magnifies rounding by exp(step / decay time).
_MOST_DECAY_TIMES_A_STEP = 3.0
_MOST_ADDED_STEPS = 2_000_000
# The relative error in a variance at which the RTS smoother gives way to the slower two-filter one.
_MOST_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Problem:
    model: LinearModel
    observations: Observations
    start: float
    form: str
    dtype: np.dtype
    editing: Editing | None
    jumps: Sequence[Jump]

    def blocks(self) -> list["Block"]:
        """The observed blocks, then one of all the states that no measurement bears on."""
        model, observations = self.model, self.observations
        named = np.array([state_index(model.names, name) for name in observations.names])
        links = (model.dynamics != 0) | (model.noise != 0) | (model.covariance != 0)
        links[np.ix_(named, named)] |= observations._links
        label = van_loan.closure(links | links.T)[0].argmax(axis=1)
        label[~np.isin(label, label[named[observations._links.diagonal()]])] = len(label)
        blocks = []
        for value in sorted(set(label.tolist())):
            states = np.flatnonzero(label == value)
            place = np.full(len(label), -1)
            place[states] = np.arange(len(states))
            blocks.append(Block(self, states, place[named], observed=value < len(label)))
        return blocks


@dataclass(frozen=True, eq=False)
class Block:
    problem: Problem
    states: np.ndarray
    local: np.ndarray  # The place among `states` of each state that the observations name, or -1.
    observed: bool

    def log_likelihood(self) -> float:
        stops = self._stops(np.empty(0), invertible=self.problem.form == "srif")
        return self._forward(stops, 0, Residuals(np.empty(0), np.empty(0), np.empty(0, dtype=bool)))[0]

    def filter(self, epochs: np.ndarray, residuals: Residuals) -> tuple[float, BlockEstimate]:
        """The estimates at sorted, distinct `epochs`."""
        stops = self._stops(epochs, invertible=self.problem.form == "srif")
        stops.slot[_places(stops.epoch, epochs)] = np.arange(len(epochs))
        return self._forward(stops, len(epochs), residuals)

    def smooth(self, epochs: np.ndarray, residuals: Residuals, method: str) -> tuple[float, BlockEstimate]:
        automatic, method = method == "auto", "rts" if method == "auto" else method
        problem, rows = self.problem, self.problem.observations._rows
        measured = self._measured_epochs()
        stops = self._stops(
            _union(epochs, measured), invertible=problem.form == "srif" or method == "bierman"
        )
        # Nothing before the first epoch asked for needs to be stored or smoothed.
        first = int(np.searchsorted(stops.epoch, epochs[0])) if len(epochs) else len(stops.epoch)
        count = len(stops.epoch) - first
        stops.slot[first:] = np.arange(count)
        factored = problem.form in ("ud", "srif") or method != "rts"
        likelihood, (_, means, matrices) = self._forward(stops, count, residuals, store_factors=factored)

        stops = stops._replace(epoch=stops.epoch[first:], slot=stops.slot[first:], jump=stops.jump[first:])
        series, step, work = self._workspace()
        if method == "two-filter":
            backward = two_filter_pass(problem.dtype.name)
            n = len(self.states)
            state, later = aligned_zeros((1, padded(n)), problem.dtype), np.zeros((n, n + 1), problem.dtype)
            backward(
                series, rows, self.local, residuals.rejected, stops, means, matrices, state, later, step, work
            )
        else:
            small = factored and method == "rts" and len(self.states) <= LANES
            backward = rts_pass(method, factored, problem.dtype.name, small)
            carried = np.zeros_like(work.square), np.zeros_like(work.a)
            loss = backward(series, stops, measured[-1], means, matrices, *carried, step, work)
            if automatic and loss > _MOST_ROUNDING and problem.dtype == np.float64:
                return self.smooth(epochs, residuals, "two-filter")
        wanted = _places(stops.epoch, epochs)
        return likelihood, BlockEstimate(self.states, means[wanted], matrices[wanted])

    def _measured_epochs(self) -> np.ndarray:
        return self.problem.observations._epochs_of(self.local >= 0)

    def _workspace(self) -> tuple[van_loan.Series, Step, Scratch]:
        series, n, dtype = self.problem.model._expansion(self.states), len(self.states), self.problem.dtype
        return series, new_step(n, len(series.row), dtype), new_scratch(n, dtype)

    def _stops(self, epochs: np.ndarray, *, invertible: bool) -> Stops:
        problem = self.problem
        names = [problem.model.names[state] for state in self.states]
        jumps = [jump for jump in problem.jumps if jump.state in names and jump.epoch >= problem.start]
        jump_epochs, which = np.unique([jump.epoch for jump in jumps], return_inverse=True)
        size, variance = np.zeros((2, len(jump_epochs), len(names)))
        for index, jump in zip(which, jumps, strict=True):
            size[index, names.index(jump.state)] += jump.size
            variance[index, names.index(jump.state)] += jump.sigma**2
        epochs = _union(epochs, jump_epochs)
        if invertible:
            epochs = _union(epochs, self._waypoints(epochs))
        slot, jump_index = np.full((2, len(epochs)), -1)
        jump_index[np.searchsorted(epochs, jump_epochs)] = np.arange(len(jump_epochs))
        return Stops(epochs, slot, jump_index, size, variance)

    def _waypoints(self, epochs: np.ndarray) -> np.ndarray:
        """Epochs that cut long gaps into steps over which the transition can be inverted."""
        decay = -np.linalg.eigvals(self.problem.model.dynamics[np.ix_(self.states, self.states)]).real.min()
        if decay <= 0:
            return np.empty(0)
        visited = np.unique(np.concatenate([[self.problem.start], epochs, self._measured_epochs()]))
        added = np.diff(visited) * decay // _MOST_DECAY_TIMES_A_STEP
        if added.sum() > _MOST_ADDED_STEPS:
            raise InputError(
                f"A decay time of {1 / decay:.3g} is too short, beside the gaps in the data, for the SRIF or "
                "Bierman's smoother. Use the UD filter and the RTS smoother."
            )
        place = np.concatenate([[0], np.cumsum(added + 1)])
        return np.interp(np.arange(place[-1]), place, visited)

    def _prior_matrix(self) -> np.ndarray:
        covariance = self.problem.model.covariance[np.ix_(self.states, self.states)]
        if self.problem.form not in ("ud", "srif"):
            return covariance
        factors = van_loan.factors(covariance)
        columns, variances = np.tril(factors, -1) + np.eye(len(factors)), factors.diagonal()
        if self.problem.form == "ud":
            return np.vstack([columns, variances])
        if not variances.all():
            name = self.problem.model.names[self.states[variances.argmin()]]
            raise InputError(
                f"The SRIF cannot hold {name!r}, whose prior variance is zero. Give it a positive "
                "prior_sigma, or use the UD filter."
            )
        return np.triu(np.linalg.inv(columns.T)) / np.sqrt(variances)[:, None]

    def _forward(
        self, stops: Stops, count: int, residuals: Residuals, *, store_factors: bool = False
    ) -> tuple[float, BlockEstimate]:
        problem, n = self.problem, len(self.states)
        editing = problem.editing or Editing(np.inf)
        series, step, work = self._workspace()
        means, matrices = np.empty((count, n), problem.dtype), new_matrices(count, n, problem.dtype)
        prior = self._prior_matrix()
        state = aligned_zeros((2, padded(n)), problem.dtype)
        matrix = aligned_zeros((len(prior), padded(n) if problem.form == "ud" else n), problem.dtype)
        state[0, :n], matrix[:, :n] = problem.model.mean[self.states], prior
        likelihood = forward_pass(problem.form, problem.dtype.name, problem.form == "ud" and n <= LANES)(
            series,
            problem.observations._rows,
            self.local,
            stops,
            problem.start,
            state,
            matrix,
            np.zeros_like(matrix),
            float(editing.tolerance),
            float(editing.patience or np.inf),
            np.zeros(sum(source.width for source in problem.observations._sources), dtype=np.int64),
            residuals,
            means,
            matrices,
            store_factors,
            step,
            work,
        )
        return likelihood, BlockEstimate(self.states, means, matrices)


def _union(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Of two sorted arrays of distinct epochs, which are most often the same or empty."""
    return a if not len(b) or np.array_equal(a, b) else np.union1d(a, b)


def _places(epochs: np.ndarray, among_them: np.ndarray) -> np.ndarray | slice:
    return slice(None) if len(epochs) == len(among_them) else np.searchsorted(epochs, among_them)
