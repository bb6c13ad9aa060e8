"""The UD filter, and the smoothers that work on its factors.

P = U D U' with U unit upper triangular. One array holds both: ud[j, j] is D[j], and ud[j, i] for i < j is
U[i, j], so that a column of U is contiguous. Equation numbers are those of Clements, Gibbs and Vandergraft
(1989). Constants are cast to the array's type, or single precision would be silently promoted.
"""

import numpy as np

from keeflib.estimation._kernels.jit import inlined, kernel
from keeflib.estimation._kernels.layout import Scratch, Step
from keeflib.estimation._kernels.van_loan import Series, advance


@inlined
def add_rank_one(ud: np.ndarray, weight: float, v: np.ndarray, length: int) -> None:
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


@inlined
def _map_column(series: Series, matrix: np.ndarray, ud: np.ndarray, k: int, out: np.ndarray) -> None:
    """out[:depth[k]] = matrix U[:, k], for a transition matrix or its inverse."""
    for i in range(series.depth[k]):
        total = matrix[i, k]
        for m in range(series.begin[i], min(series.end[i], k)):
            total += matrix[i, m] * ud[k, m]
        out[i] = total
    # Just short of underflow a decaying state is declared gone, for the filter and the smoother alike.
    if ud[k, k] * out[k] * out[k] < np.finfo(ud.dtype).tiny / np.finfo(ud.dtype).eps:
        out[k] = 0


@inlined
def _transform(series: Series, matrix: np.ndarray, ud: np.ndarray, work: Scratch, n: int) -> None:
    """The factors of matrix P matrix' (Eq. 26).

    A column that stays triangular is rescaled in place, as in the paper. One that does not, as in an
    oscillator, or whose state has decayed to nothing, is added back afterwards as a term of rank one.
    """
    for k in range(n):
        column = work.square[k]
        _map_column(series, matrix, ud, k, column)
        head, weight = column[k], ud[k, k]
        if series.depth[k] == k + 1 and abs(head) > 1e-6:
            for i in range(k):
                ud[k, i] = column[i] / head
            ud[k, k] = weight * head * head
            work.c[k] = 0
        else:
            for i in range(k + 1):
                ud[k, i] = 0
            work.c[k] = weight
    for k in range(n - 1, -1, -1):
        if work.c[k] > 0:
            add_rank_one(ud, work.c[k], work.square[k], series.depth[k])


@inlined
def _add_noise(step: Step, j: int, ud: np.ndarray, work: Scratch) -> None:
    for i in range(j + 1):
        work.a[i] = step.columns[j, i]
    add_rank_one(ud, step.weight[j], work.a, j + 1)


@inlined
def predict(series: Series, step: Step, ud: np.ndarray, work: Scratch, n: int) -> None:
    """Eq. 28: the transition, then the process noise one column at a time."""
    _transform(series, step.transition, ud, work, n)
    for j in range(n):
        if step.weight[j] > 0:
            _add_noise(step, j, ud, work)


@inlined
def project(ud: np.ndarray, h: np.ndarray, work: Scratch, n: int) -> float:
    """h P h', leaving U' h' in work.a for `update`."""
    for j in range(n):
        work.a[j] = h[j]
    for i in range(n):
        if h[i] != 0:
            for j in range(i + 1, n):
                work.a[j] += h[i] * ud[j, i]
    total = ud.dtype.type(0)
    for j in range(n):
        total += ud[j, j] * work.a[j] * work.a[j]
    return total


@inlined
def update(x: np.ndarray, ud: np.ndarray, residual: float, variance: float, work: Scratch, n: int) -> None:
    """Bierman's scalar measurement update (Eqs 29-31), after `project`."""
    gain = work.b
    for j in range(n):
        f = work.a[j]
        v = ud[j, j] * f
        gain[j] = v
        if f == 0:
            continue
        lever, total = f / variance, variance + f * v
        ud[j, j] *= variance / total
        variance = total
        for i in range(j):
            old = ud[j, i]
            ud[j, i] = old - lever * gain[i]
            gain[i] += v * old
    residual /= variance
    for j in range(n):
        x[j] += gain[j] * residual


@inlined
def multiply_out(ud: np.ndarray, out: np.ndarray, n: int) -> None:
    """out = U D U'."""
    for k in range(n):
        weight = ud[k, k]
        for i in range(k):
            scaled = weight * ud[k, i]
            for j in range(i + 1):
                out[i, j] += scaled * ud[k, j]
            out[k, i] = scaled
        out[k, k] = weight
    for i in range(n):
        for j in range(i):
            out[j, i] = out[i, j]


@inlined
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
    """One backward step of Rauch, Tung and Striebel, on factors throughout.

    `change` is the smoothed less the predicted state at the step's end, and `smoothed` the factors there.
    `x` and `smoothed` become the smoothed estimate at its start.

    The joint covariance of the states at the start and the end has the factor [[Uc, B], [0, U]]. Then the
    gain is G = B inv(U), and the result Uc Dc Uc' + G Ps G' needs no subtraction and no inverse variance.
    """
    joint, v = work.large, work.long
    for j in range(2 * n):
        for i in range(j + 1):
            joint[j, i] = 0
    for k in range(n - 1, -1, -1):
        for i in range(n):
            v[i] = filtered[k, i] if i < k else 0
        v[k] = 1
        _map_column(series, step.transition, filtered, k, v[n:])
        add_rank_one(joint, filtered[k, k], v, n + series.depth[k])
    for j in range(n):
        if step.weight[j] > 0:
            for i in range(n):
                v[i] = 0
                v[n + i] = step.columns[j, i]
            add_rank_one(joint, step.weight[j], v, n + j + 1)
    _apply_gain(joint, change, n, x, n)
    for k in range(n):
        for i in range(n):
            work.a[i] = smoothed[k, i]
            v[i] = 0
        work.a[k] = 1
        _apply_gain(joint, work.a, k + 1, v, n)
        add_rank_one(joint, smoothed[k, k], v, n)
    for j in range(n):
        for i in range(j + 1):
            smoothed[j, i] = joint[j, i]


@inlined
def _apply_gain(joint: np.ndarray, v: np.ndarray, length: int, out: np.ndarray, n: int) -> None:
    """out += B inv(U) v, using up v[:length]."""
    for j in range(length - 1, -1, -1):
        head = v[j]
        for i in range(j):
            v[i] -= head * joint[n + j, n + i]
        for i in range(n):
            out[i] += head * joint[n + j, i]


@kernel
def smooth_bierman(
    series: Series,
    step: Step,
    filtered: np.ndarray,
    change: np.ndarray,
    x: np.ndarray,
    smoothed: np.ndarray,
    work: Scratch,
    n: int,
) -> None:
    """Bierman's (1983) form of the same step, with the same arguments. It uses up `filtered`.

    Each column g of process noise, of variance q, is undone in turn by the gain I - s g v', where
    v = inv(P) g and s = q / (1 + q g' v) come from the factors just before it was added. The inverse
    transition comes last.
    """
    zero, one = x.dtype.type(0), x.dtype.type(1)
    floor = np.sqrt(np.finfo(x.dtype).tiny)
    gains, shrink, columns, weights = work.other, work.b, work.large, work.long
    _transform(series, step.transition, filtered, work, n)
    for j in range(n):
        if step.weight[j] > 0:
            v, quadratic = gains[j], zero
            for i in range(n):
                v[i] = step.columns[j, i]
            for k in range(j, -1, -1):
                head = v[k]
                for i in range(k):
                    v[i] -= head * filtered[k, i]
                v[k] = head / max(filtered[k, k], floor * step.weight[j])
                quadratic += head * v[k]
            for k in range(n):
                for i in range(k):
                    v[k] -= filtered[k, i] * v[i]
            shrink[j] = step.weight[j] / (one + step.weight[j] * quadratic)
            _add_noise(step, j, filtered, work)

    # Row 0 of `columns` is the change of state; the rest are the weighted columns of its covariance.
    for k in range(n):
        columns[0, k] = change[k]
        for i in range(n):
            columns[k + 1, i] = smoothed[k, i] if i < k else 0
            smoothed[k, i] = 0 if i < k else smoothed[k, i]
        columns[k + 1, k], weights[k + 1], smoothed[k, k] = 1, smoothed[k, k], 0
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
        add_rank_one(smoothed, weights[k], work.a, n)
