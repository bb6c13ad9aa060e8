"""The filter and smoother on the covariance itself: the textbook update, and Joseph's."""

import numpy as np

from keeflib.estimation._kernels.jit import inlined, kernel
from keeflib.estimation._kernels.layout import Scratch, Step
from keeflib.estimation._kernels.van_loan import Series, advance, copy


@inlined
def predict(series: Series, step: Step, p: np.ndarray, work: Scratch, n: int) -> None:
    """P = T P T' + Q, leaving P T' in work.square."""
    for i in range(n):
        advance(series, step.transition, p[i], work.square[i], n)
    for i in range(n):
        for j in range(n):
            total = step.noise[i, j]
            for k in range(series.begin[i], series.end[i]):
                total += step.transition[i, k] * work.square[k, j]
            p[i, j] = total


@inlined
def _times_row(p: np.ndarray, h: np.ndarray, out: np.ndarray, n: int) -> None:
    for i in range(n):
        out[i] = 0
    for j in range(n):
        if h[j] != 0:
            for i in range(n):
                out[i] += p[i, j] * h[j]


@inlined
def project(p: np.ndarray, h: np.ndarray, work: Scratch, n: int) -> float:
    """h P h', leaving P h' in work.a for `update`."""
    _times_row(p, h, work.a, n)
    total = p.dtype.type(0)
    for i in range(n):
        total += h[i] * work.a[i]
    return total


@inlined
def update(
    x: np.ndarray, p: np.ndarray, h: np.ndarray, residual: float, variance: float, work: Scratch, n: int
) -> None:
    """P = (I - K h) P, leaving K in work.b. `variance` is the innovation's."""
    gain = work.b
    for i in range(n):
        gain[i] = work.a[i] / variance
        x[i] += gain[i] * residual
    _times_row(p.T, h, work.c, n)
    for i in range(n):
        for j in range(n):
            p[i, j] -= gain[i] * work.c[j]


@inlined
def finish_joseph(p: np.ndarray, h: np.ndarray, variance: float, work: Scratch, n: int) -> None:
    """After `update`: P = P (I - K h)' + K R K', made symmetric. `variance` is the measurement's."""
    gain, half = work.b, p.dtype.type(0.5)
    _times_row(p, h, work.c, n)
    for i in range(n):
        for j in range(i + 1):
            both = (p[i, j] - work.c[i] * gain[j]) + (p[j, i] - work.c[j] * gain[i])
            p[i, j] = p[j, i] = half * both + variance * gain[i] * gain[j]


@kernel
def smooth_rts(
    series: Series,
    step: Step,
    filtered: np.ndarray,
    change: np.ndarray,
    x: np.ndarray,
    smoothed: np.ndarray,
    work: Scratch,
    n: int,
) -> None:
    """Chin et al. (2009), Eqs 36-38, with the arguments of `bierman.smooth` but covariances for factors."""
    predicted, gain, product = work.other, work.square, work.large
    copy(filtered, predicted)
    predict(series, step, predicted, work, n)
    for i in range(n):
        for j in range(n):
            smoothed[i, j] -= predicted[i, j]
    # gain = P T' inv(predicted), by column operations. A state known exactly gets no gain.
    for j in range(n):
        pivot = predicted[j, j]
        for i in range(n):
            gain[i, j] = gain[i, j] / pivot if pivot != 0 else 0
            predicted[i, j] = predicted[i, j] / pivot if pivot != 0 else 0
        for k in range(n):
            ratio = predicted[j, k]
            if k != j and ratio != 0:
                for i in range(n):
                    gain[i, k] -= ratio * gain[i, j]
                    predicted[i, k] -= ratio * predicted[i, j]
    for i in range(n):
        for j in range(n):
            x[i] += gain[i, j] * change[j]
            product[i, j] = 0
            for k in range(n):
                product[i, j] += gain[i, k] * smoothed[k, j]
    for i in range(n):
        for j in range(n):
            total = filtered[i, j]
            for k in range(n):
                total += product[i, k] * gain[j, k]
            smoothed[i, j] = total
