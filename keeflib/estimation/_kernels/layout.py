"""The arrays that the kernels read and write."""

from typing import NamedTuple

import numpy as np


class Rows(NamedTuple):
    """Scalar measurements with independent errors, in order of time.

    Row r measures the sum of coefficient[k] * (state number state[k]) for first[r] <= k < first[r + 1].
    """

    epoch: np.ndarray
    value: np.ndarray
    variance: np.ndarray
    channel: np.ndarray  # Which component of which series.
    joined: np.ndarray  # True if the row stands or falls with the one before it.
    first: np.ndarray
    state: np.ndarray
    coefficient: np.ndarray


class Residuals(NamedTuple):
    """An entry for each row; empty if they are not wanted."""

    residual: np.ndarray
    variance: np.ndarray
    rejected: np.ndarray


class Stops(NamedTuple):
    """Epochs that a pass must visit whether or not anything is measured there, in order."""

    epoch: np.ndarray
    slot: np.ndarray  # Where to store the estimate, or -1.
    jump: np.ndarray  # An index into `size` and `variance`, or -1.
    size: np.ndarray  # (jumps, states)
    variance: np.ndarray


class Step(NamedTuple):
    """The model over one step. The noise is the sum of weight[j] * columns[j] columns[j]'."""

    transition: np.ndarray
    inverse: np.ndarray
    noise: np.ndarray
    columns: np.ndarray
    weight: np.ndarray
    double: np.ndarray  # Scratch in double precision, whatever the filter's.
    terms: np.ndarray


class Scratch(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    long: np.ndarray
    square: np.ndarray
    other: np.ndarray
    large: np.ndarray
    larger: np.ndarray


def new_step(n: int, terms: int, dtype: np.dtype) -> Step:
    transition, inverse, noise, columns = np.zeros((4, n, n), dtype)
    return Step(transition, inverse, noise, columns, np.zeros(n, dtype), np.zeros((3, n, n)), np.zeros(terms))


def new_scratch(n: int, dtype: np.dtype) -> Scratch:
    a, b, c = np.zeros((3, n), dtype)
    square, other = np.zeros((2, n, n), dtype)
    large, larger = np.zeros((2, 2 * n + 1, 2 * n + 1), dtype)
    return Scratch(a, b, c, np.zeros(2 * n + 1, dtype), square, other, large, larger)
