"""Bierman's (1983) form of the RTS smoother, on packed UD factors throughout."""

import numpy as np

from keeflib.estimation._kernels.jit import kernel
from keeflib.estimation._kernels.layout import Scratch, Step
from keeflib.estimation._kernels.van_loan import Series, advance


@kernel
def _add_rank_one(ud: np.ndarray, weight: float, v: np.ndarray, length: int) -> None:
    """Add weight * v v' to the factors, using up v[:length].

    The Agee-Turner update, in the form of Gentleman (1973), which stays accurate when the new term dwarfs
    the old.
    """
    for j in range(length - 1, -1, -1):
        head = v[j]
        lever = weight * head
        total = ud[j, j] + lever * head
        if head == 0 or total == 0:
            continue
        keep, take = ud[j, j] / total, lever / total
        ud[j, j] = total
        for i in range(j):
            old, new = ud[j, i], v[i]
            v[i] = new - head * old
            ud[j, i] = keep * old + take * new
        weight *= keep
        if weight == 0:
            break


@kernel
def _column(ud: np.ndarray, k: int, out: np.ndarray, n: int) -> None:
    for i in range(n):
        out[i] = ud[k, i] if i < k else 0
    out[k] = 1


@kernel
def smooth(
    series: Series,
    step: Step,
    filtered: np.ndarray,
    change: np.ndarray,
    x: np.ndarray,
    smoothed: np.ndarray,
    work: Scratch,
    n: int,
) -> None:
    """One backward step. `change` is the smoothed less the predicted state at its end, and `smoothed` holds
    the factors there; `x` and `smoothed` become the estimate at its start.

    Each column g of process noise, of variance q, is undone in turn by the gain I - s g v', where
    v = inv(P) g and s = q / (1 + q g' v) come from the factors just before it was added. The inverse
    transition comes last.
    """
    zero, one = x.dtype.type(0), x.dtype.type(1)
    floor = np.sqrt(np.finfo(x.dtype).tiny)
    gains, shrink, columns, weights = work.other, work.b, work.large, work.long
    predicted = work.square
    for k in range(n):
        for i in range(k + 1):
            predicted[k, i] = 0
    for k in range(n - 1, -1, -1):
        _column(filtered, k, work.c, n)
        advance(series, step.transition, work.c, work.a, n)
        _add_rank_one(predicted, filtered[k, k], work.a, n)
    for j in range(n):
        if step.weight[j] > 0:
            v, quadratic = gains[j], zero
            for i in range(n):
                v[i] = step.columns[j, i]
            for k in range(j, -1, -1):
                head = v[k]
                for i in range(k):
                    v[i] -= head * predicted[k, i]
                v[k] = head / max(predicted[k, k], floor * step.weight[j])
                quadratic += head * v[k]
            for k in range(n):
                for i in range(k):
                    v[k] -= predicted[k, i] * v[i]
            shrink[j] = step.weight[j] / (one + step.weight[j] * quadratic)
            for i in range(j + 1):
                work.a[i] = step.columns[j, i]
            _add_rank_one(predicted, step.weight[j], work.a, j + 1)

    # Row 0 of `columns` is the change of state; the rest are the weighted columns of its covariance.
    for k in range(n):
        columns[0, k] = change[k]
        _column(smoothed, k, columns[k + 1], n)
        weights[k + 1] = smoothed[k, k]
        for i in range(k + 1):
            smoothed[k, i] = 0
    count = n + 1
    for j in range(n - 1, -1, -1):
        if step.weight[j] > 0:
            for k in range(count):
                along = zero
                for i in range(n):
                    along += gains[j, i] * columns[k, i]
                for i in range(j + 1):
                    columns[k, i] -= shrink[j] * along * step.columns[j, i]
            for i in range(n):
                columns[count, i] = step.columns[j, i]
            weights[count] = shrink[j]
            count += 1
    advance(series, step.inverse, columns[0], work.a, n)
    for i in range(n):
        x[i] += work.a[i]
    for k in range(1, count):
        advance(series, step.inverse, columns[k], work.a, n)
        _add_rank_one(smoothed, weights[k], work.a, n)
