"""What a filter or smoother returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from keeflib.errors import InputError
from keeflib.estimation._kernels.layout import Residuals
from keeflib.estimation.model import Row, row_vector
from keeflib.estimation.observations import Observations


@dataclass(frozen=True, eq=False)
class Innovations:
    """One series' measurements less the filter's predictions of them: (N, m) arrays, NaN where absent.

    Components are taken in turn, so each is conditional on those before it, and all are independent
    if the model is right.
    """

    epochs: np.ndarray
    residual: np.ndarray
    variance: np.ndarray
    rejected: np.ndarray

    @property
    def normalised(self) -> np.ndarray:
        return self.residual / np.sqrt(self.variance)


class BlockEstimate(NamedTuple):
    """The estimate of some states that are independent of all the others."""

    states: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray


@dataclass(frozen=True, eq=False)
class Estimate:
    """The state's distribution at `epochs`, and the log-likelihood of the accepted measurements."""

    epochs: np.ndarray
    names: tuple[str, ...]
    log_likelihood: float
    _blocks: tuple[BlockEstimate, ...] = field(repr=False)
    _observations: Observations = field(repr=False)
    _residuals: Residuals = field(repr=False)
    # States that no measurement bears on follow their prior, and are propagated only if someone asks.
    _unobserved: Callable[[], BlockEstimate] | None = field(default=None, repr=False)

    @cached_property
    def _all_blocks(self) -> tuple[BlockEstimate, ...]:
        return (*self._blocks, self._unobserved()) if self._unobserved else self._blocks

    def _blocks_of(self, vector: np.ndarray) -> tuple[BlockEstimate, ...]:
        covered = sum(np.count_nonzero(vector[block.states]) for block in self._blocks)
        blocks = self._blocks if covered == np.count_nonzero(vector) else self._all_blocks
        return tuple(block for block in blocks if vector[block.states].any())

    @cached_property
    def mean(self) -> np.ndarray:
        """(epochs, states)."""
        mean = np.empty((len(self.epochs), len(self.names)))
        for block in self._all_blocks:
            mean[:, block.states] = block.mean
        mean.flags.writeable = False
        return mean

    def value(self, row: Row) -> np.ndarray:
        """The estimate of a state, or of a combination of states, at each epoch."""
        vector = row_vector(self.names, row)
        parts = (block.mean @ vector[block.states] for block in self._blocks_of(vector))
        return sum(parts, np.zeros(len(self.epochs)))

    def sigma(self, row: Row) -> np.ndarray:
        """The standard deviation of `value(row)`; NaN where a filter has let the variance go negative."""
        variance = self.covariance(row, row)
        return np.sqrt(np.where(variance >= 0, variance, np.nan))

    def covariance(self, row_a: Row, row_b: Row) -> np.ndarray:
        """The covariance of the errors of two rows at each epoch."""
        a, b = row_vector(self.names, row_a), row_vector(self.names, row_b)
        total = np.zeros(len(self.epochs))
        for block in self._blocks_of(a):
            weights = np.outer(a[block.states], b[block.states])
            i, j = np.nonzero(weights)
            total += block.covariance[:, i, j] @ weights[i, j]
        return total

    def full_covariance(self) -> np.ndarray:
        """(epochs, states, states)."""
        covariance = np.zeros((len(self.epochs), len(self.names), len(self.names)))
        for block in self._all_blocks:
            covariance[:, block.states[:, None], block.states] = block.covariance
        return covariance

    def innovations(self, name: str = "observations") -> Innovations:
        """The forward filter's innovations for the series of that name, in the order it was given."""
        sources = self._observations._sources
        names = [source.name for source in sources]
        if names.count(name) != 1:
            raise InputError(f"{names.count(name)} series are named {name!r}. The series are {names}.")
        index = names.index(name)
        _, epochs, width = sources[index]
        component = self._observations._rows.channel - sum(source.width for source in sources[:index])
        mine = (component >= 0) & (component < width)

        def spread(values: np.ndarray, absent: float) -> np.ndarray:
            table = np.full((len(epochs), width), absent)
            table[self._observations._position[mine], component[mine]] = values[mine]
            return table

        residual, variance, rejected = self._residuals
        return Innovations(
            epochs.copy(), spread(residual, np.nan), spread(variance, np.nan), spread(rejected, False)
        )
