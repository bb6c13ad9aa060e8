"""Checks on arguments, with messages that name them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from keeflib.errors import InputError


def positive(value: float, argument: str, *, or_zero: bool = False) -> None:
    if not (math.isfinite(value) and (value > 0 or (or_zero and value == 0))):
        wanted = "zero or positive" if or_zero else "positive"
        raise InputError(f"{argument} is {value}; it must be finite and {wanted}.")


def numbers(value: ArrayLike, argument: str) -> np.ndarray:
    """Floats, with NaN for what a masked array hides."""
    if np.asarray(value).dtype.kind in "mMc":
        raise InputError(f"{argument} must be real numbers. Give times in days, for instance as MJDs.")
    try:
        return (
            np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)
            if np.ma.isMA(value)
            else np.asarray(value, dtype=float)
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} must be numbers: {error}") from None


def finite_array(value: ArrayLike, argument: str, shape: tuple[int, ...]) -> np.ndarray:
    array = np.array(numbers(value, argument), order="C")
    if array.shape != shape:
        raise InputError(f"{argument} has shape {array.shape}; it must be {shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{argument} holds a value that is not finite.")
    return array


def epoch_array(value: ArrayLike, argument: str) -> np.ndarray:
    array = np.atleast_1d(value)
    return finite_array(array, argument, (array.size,))


def covariance_matrix(value: ArrayLike, argument: str, size: int) -> np.ndarray:
    """A symmetric positive semi-definite matrix, judged by its correlations so that units do not matter."""
    matrix = finite_array(value, argument, (size, size))
    variances = np.diag(matrix)
    if (variances < 0).any():
        raise InputError(f"{argument} has a negative variance on its diagonal.")
    if np.count_nonzero(matrix) == np.count_nonzero(variances):
        return matrix
    scale = np.sqrt(np.where(variances > 0, variances, 1.0))
    correlation = matrix / np.outer(scale, scale)
    if np.abs(correlation - correlation.T).max() > 1e-9:
        raise InputError(f"{argument} is not symmetric.")
    if matrix[variances == 0].any() or np.linalg.eigvalsh(correlation)[0] < -1e-9:
        raise InputError(f"{argument} is not positive semi-definite, so it is no covariance.")
    return (matrix + matrix.T) / 2
