"""Exact discretisation, for any step, inside the compiled loops.

Van Loan (1978), "Computing integrals involving the matrix exponential": the blocks of
exp([[-F, Q], [0, F']] h) give the transition and noise matrices over a short step h, and his doubling
formulas extend them to a long one. Here the blocks are summed as power series whose coefficients are found
once for each model, so an irregular step costs a polynomial for each entry, and no memory.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from keeflib.estimation._kernels.jit import entry_point, inlined, kernel
from keeflib.estimation._kernels.lanes import LANES
from keeflib.estimation._kernels.layout import Step, new_step


class Series(NamedTuple):
    """Entry e of matrix[e] (0 transition, 1 noise) is the sum of coefficient[k, e] * (h / reach)^k."""

    reach: float
    limit: float  # The longest step for which the series has enough terms.
    coefficient: np.ndarray
    matrix: np.ndarray
    row: np.ndarray
    column: np.ndarray
    begin: np.ndarray  # Row i of the transition is zero outside columns begin[i] to end[i] - 1.
    end: np.ndarray
    depth: np.ndarray  # Its columns 0 to k are zero from row depth[k] down.
    reaching: np.ndarray  # How many k have depth[k] > j.
    span: np.ndarray  # The least `begin` and the greatest `end` of each LANES rows.


def closure(links: np.ndarray) -> tuple[np.ndarray, int]:
    """Which states lead to which along `links`, and a bound on the number of links that it takes."""
    reached, length = links | np.eye(len(links), dtype=bool), 1
    while True:
        weights = reached.astype(float)
        further = weights @ weights > 0
        if (further == reached).all():
            return reached, length
        reached, length = further, 2 * length


def expand(dynamics: np.ndarray, noise: np.ndarray) -> Series:
    n = len(dynamics)
    reached, chain = closure(dynamics != 0)
    # Unlike a norm, this rate does not depend on the units of the states.
    rate = float(np.abs(np.linalg.eigvals(np.abs(dynamics))).max())
    reach = 0.5 / rate if rate else 1.0
    scaled = dynamics * reach
    terms = [np.stack([np.eye(n), np.zeros((n, n))]), np.stack([scaled, noise * reach])]
    # 1 / 20! is below rounding; a chain of integrators delays an entry's first term by twice its length.
    for k in range(2, 20 + 2 * chain if rate else 2 * n + 1):
        term = scaled @ terms[-1] / k
        if not term.any():
            break
        term[1] += term[1].T.copy()
        terms.append(term)
    series = np.array(terms)
    matrix, row, column = (index.astype(np.int64) for index in np.nonzero(series.any(axis=0)))
    begin, end = reached.argmax(axis=1), n - reached[:, ::-1].argmax(axis=1)
    depth = np.maximum.accumulate(n - reached[::-1].argmax(axis=0))
    coefficient = np.ascontiguousarray(series[:, matrix, row, column])
    reaching = n - np.searchsorted(depth, np.arange(n), side="right")
    span = np.array([(begin[i : i + LANES].min(), end[i : i + LANES].max()) for i in range(0, n, LANES)])
    limit = reach if rate else np.inf
    return Series(reach, limit, coefficient, matrix, row, column, begin, end, depth, reaching, span)


@kernel
def _multiply(series: Series, left: np.ndarray, right: np.ndarray, out: np.ndarray, transpose: bool) -> None:
    """out = left right, or left right', where `left` has the zeros of a transition matrix."""
    n = len(out)
    for i in range(n):
        for j in range(n):
            total = 0.0
            for k in range(series.begin[i], series.end[i]):
                total += left[i, k] * (right[j, k] if transpose else right[k, j])
            out[i, j] = total


@kernel
def _evaluate(series: Series, days: float, double: np.ndarray, terms: np.ndarray) -> None:
    """Leave the transition in double[0] and the noise in double[1]."""
    n = double.shape[1]
    doublings = 0
    while abs(days) > series.limit:
        days /= 2
        doublings += 1
    fraction = days / series.reach
    for e in range(len(terms)):
        terms[e] = 0.0
    for k in range(len(series.coefficient) - 1, -1, -1):
        for e in range(len(terms)):
            terms[e] = terms[e] * fraction + series.coefficient[k, e]
    for i in range(n):
        for j in range(n):
            double[0, i, j] = double[1, i, j] = 0.0
    for e in range(len(terms)):
        double[series.matrix[e], series.row[e], series.column[e]] = terms[e]
    transition, noise, product = double[0], double[1], double[2]
    for _ in range(doublings):
        _multiply(series, transition, noise, product, False)
        for i in range(n):
            for j in range(i + 1):
                for k in range(series.begin[i], series.end[i]):
                    noise[i, j] += transition[i, k] * product[j, k]
                noise[j, i] = noise[i, j]
        _multiply(series, transition, transition, product, False)
        copy(product, transition)


@kernel
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@kernel
def factor(matrix: np.ndarray, ud: np.ndarray) -> None:
    """The packed UD factors of a positive semi-definite matrix.

    In a nearly singular one, a pivot made of rounding would spoil all the later ones. So only then, the
    diagonal is raised by the least fraction of itself that outweighs the rounding.
    """
    margin = 0.0
    while not _eliminate(matrix, ud, margin) and margin < 1e-7:
        margin = 100 * margin if margin else 4 * len(matrix) * np.finfo(matrix.dtype).eps


@kernel
def _eliminate(matrix: np.ndarray, ud: np.ndarray, margin: float) -> bool:
    """Factor the matrix with its diagonal raised by `margin`, and say whether every pivot was sound."""
    least, sound = margin / 2 if margin else 1e-10, True
    copy(matrix, ud)
    for j in range(len(matrix) - 1, -1, -1):
        ud[j, j] += margin * matrix[j, j]
        pivot = ud[j, j]
        if not pivot > least * abs(matrix[j, j]):
            sound = sound and matrix[j, j] == 0
            for i in range(j + 1):
                ud[j, i] = 0.0
            continue
        for i in range(j - 1, -1, -1):
            if ud[j, i] != 0:
                ratio = ud[j, i] / pivot
                for k in range(i + 1):
                    ud[i, k] -= ratio * ud[j, k]
                ud[j, i] = ratio
    return sound


@kernel
def prepare(series: Series, days: float, jumps: np.ndarray, jump: int, invert: bool, step: Step) -> None:
    """Fill `step` for an interval of `days` that ends with the variances jumps[jump], if jump >= 0."""
    n = len(step.weight)
    transition, noise, ud = step.double[0], step.double[1], step.double[2]
    if invert:
        _evaluate(series, -days, step.double, step.terms)
        copy(transition, step.inverse)
    _evaluate(series, days, step.double, step.terms)
    if jump >= 0:
        for i in range(n):
            noise[i, i] += jumps[jump, i]
    copy(transition, step.transition)
    copy(transition.T, step.transposed)
    copy(noise, step.noise)
    factor(noise, ud)
    for j in range(n):
        step.weight[j] = ud[j, j]
        for i in range(j):
            step.columns[j, i] = ud[j, i]
        step.columns[j, j] = 1.0


@inlined
def advance(series: Series, transition: np.ndarray, x: np.ndarray, out: np.ndarray, n: int) -> None:
    """out = transition x."""
    for i in range(n):
        total = x.dtype.type(0)
        for k in range(series.begin[i], series.end[i]):
            total += transition[i, k] * x[k]
        out[i] = total


@cache
def _compiled() -> Any:
    def discretise(series: Series, days: float, double: np.ndarray, terms: np.ndarray) -> None:
        _evaluate(series, days, double, terms)

    return entry_point(discretise)


def matrices(series: Series, days: float) -> tuple[np.ndarray, np.ndarray]:
    step = new_step(len(series.begin), len(series.row), np.dtype(float))
    _compiled()(series, days, step.double, step.terms)
    return step.double[0], step.double[1]


def factors(covariance: np.ndarray) -> np.ndarray:
    """The packed UD factors of a covariance, with zeros above the diagonal."""
    ud = np.array(covariance, order="C")
    if np.count_nonzero(ud) > np.count_nonzero(ud.diagonal()):
        _compiled_factor()(ud.copy(), ud)
    return np.tril(ud)


@cache
def _compiled_factor() -> Any:
    def factorise(matrix: np.ndarray, ud: np.ndarray) -> None:
        factor(matrix, ud)

    return entry_point(factorise)
