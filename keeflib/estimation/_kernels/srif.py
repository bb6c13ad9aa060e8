"""The square-root information filter (Bierman 1977), by Givens rotations.

inv(P) = R' R with R upper triangular. The state is kept beside R, and each measurement solves for a
correction to it, so the right-hand side of the data equation starts from zero every time.
"""

import numpy as np

from keeflib.estimation._kernels.jit import inlined, kernel
from keeflib.estimation._kernels.layout import Scratch, Step
from keeflib.estimation._kernels.van_loan import Series, copy


@kernel
def absorb(r: np.ndarray, row: np.ndarray, size: int) -> None:
    """Rotate one equation into a triangular system of `size` unknowns, whose right side is column `size`."""
    for j in range(size):
        if row[j] != 0:
            length = np.hypot(r[j, j], row[j])
            cosine, sine = r[j, j] / length, row[j] / length
            for k in range(j, size + 1):
                old = r[j, k]
                r[j, k] = cosine * old + sine * row[k]
                row[k] = cosine * row[k] - sine * old


@kernel
def change_variables(
    series: Series, step: Step, matrix: np.ndarray, r: np.ndarray, forward: bool, work: Scratch, n: int
) -> None:
    """Carry the equations in `r` across a step, and eliminate its noise w.

    Forward, the old state is matrix (new - w) with the inverse transition. Backward, it is
    matrix new + w with the transition itself. The result is left in work.large[n:2n, n:2n + 1].
    """
    system, row = work.large, work.long
    for i in range(2 * n):
        for j in range(i, 2 * n + 1):
            system[i, j] = 0
    for i in range(n):
        system[i, i] = 1
    for i in range(n):
        for j in range(2 * n):
            row[j] = 0
        row[2 * n] = 0 if forward else r[i, n]
        for k in range(i, n):
            for j in range(series.begin[k], series.end[k]):
                row[n + j] += r[i, k] * matrix[k, j]
        for j in range(n):
            if step.weight[j] > 0:
                for k in range(0 if forward else i, j + 1):
                    row[j] += (row[n + k] if forward else r[i, k]) * step.columns[j, k]
                row[j] *= np.sqrt(step.weight[j])  # w is symmetric about zero, so its sign is free.
        absorb(system, row, 2 * n)


@inlined
def predict(series: Series, step: Step, r: np.ndarray, work: Scratch, n: int) -> None:
    change_variables(series, step, step.inverse, r, True, work, n)
    for i in range(n):
        for j in range(i, n):
            r[i, j] = work.large[n + i, n + j]


@inlined
def project(r: np.ndarray, h: np.ndarray, work: Scratch, n: int) -> float:
    """h P h', as the squared length of inv(R') h'."""
    total = r.dtype.type(0)
    for j in range(n):
        work.a[j] = h[j]
    for j in range(n):
        head = work.a[j] / r[j, j]
        total += head * head
        for k in range(j + 1, n):
            work.a[k] -= head * r[j, k]
    return total


@inlined
def update(
    x: np.ndarray, r: np.ndarray, h: np.ndarray, residual: float, variance: float, work: Scratch, n: int
) -> None:
    system, row, sigma = work.large, work.long, np.sqrt(variance)
    copy(r, system)
    for j in range(n):
        system[j, n] = 0
        row[j] = h[j] / sigma
    row[n] = residual / sigma
    absorb(system, row, n)
    for j in range(n - 1, -1, -1):
        total = system[j, n]
        for k in range(j + 1, n):
            total -= system[j, k] * row[k]
        row[j] = total / system[j, j]
        x[j] += row[j]
        for k in range(j, n):
            r[j, k] = system[j, k]


@kernel
def to_ud(r: np.ndarray, ud: np.ndarray, n: int) -> None:
    """The packed factors, from U sqrt(D) = inv(R)."""
    for k in range(n):
        for i in range(k - 1, -1, -1):
            total = r[i, k]
            for j in range(i + 1, k):
                total += r[i, j] * ud[k, j]
            ud[k, i] = -total / r[i, i]
        root = r.dtype.type(1) / r[k, k]
        ud[k, k] = root * root
