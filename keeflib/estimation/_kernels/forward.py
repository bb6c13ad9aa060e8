"""The forward pass over one block of states, in any form of the filter."""

from functools import cache
from typing import Any

import numpy as np

from keeflib.estimation._kernels import covariance, srif, ud, van_loan
from keeflib.estimation._kernels.jit import entry_point, inlined
from keeflib.estimation._kernels.layout import Residuals, Rows, Scratch, Step, Stops
from keeflib.estimation._kernels.van_loan import Series, advance, copy


@inlined
def load_row(rows: Rows, r: int, local: np.ndarray, h: np.ndarray, n: int) -> None:
    for i in range(n):
        h[i] = 0
    for k in range(rows.first[r], rows.first[r + 1]):
        h[local[rows.state[k]]] = rows.coefficient[k]


@inlined
def in_block(rows: Rows, r: int, local: np.ndarray) -> bool:
    return local[rows.state[rows.first[r]]] >= 0


@cache
def forward_pass(form: str, precision: str) -> Any:
    """The compiled pass for one form. The other forms' branches are dropped before compilation."""
    is_ud, is_srif, is_joseph = form == "ud", form == "srif", form == "joseph"

    def forward(
        series: Series,
        rows: Rows,
        local: np.ndarray,  # The place in this block of each state that rows name, or -1.
        stops: Stops,
        now: float,
        x: np.ndarray,
        m: np.ndarray,  # P, its UD factors, or the root of its inverse.
        tolerance: float,
        patience: float,
        misfits: np.ndarray,  # How many times running each channel has failed the test.
        residuals: Residuals,
        means: np.ndarray,
        matrices: np.ndarray,
        store_factors: bool,
        step: Step,
        work: Scratch,
    ) -> float:
        n = len(x)
        real = x.dtype.type
        count, record = len(rows.epoch), len(residuals.residual) > 0
        h, saved_x, saved_m = work.larger[0], work.larger[1], work.other
        prepared, misfit = -1.0, 0.0
        r = s = 0
        while True:
            while r < count and not in_block(rows, r, local):
                r += 1
            epoch = rows.epoch[r] if r < count else np.inf
            slot = jump = -1
            if s < len(stops.epoch) and stops.epoch[s] <= epoch:
                epoch, slot, jump = stops.epoch[s], stops.slot[s], stops.jump[s]
                s += 1
            if epoch == np.inf:
                return -0.5 * misfit

            days, now = epoch - now, epoch
            if days > 0 or jump >= 0:
                if days != prepared or jump >= 0:
                    van_loan.prepare(series, days, stops.variance, jump, is_srif, step)
                    prepared = days if jump < 0 else -1.0
                advance(series, step.transition, x, work.a, n)
                for i in range(n):
                    x[i] = work.a[i] if jump < 0 else work.a[i] + stops.size[jump, i]
                if is_ud:
                    ud.predict(series, step, m, work, n)
                elif is_srif:
                    srif.predict(series, step, m, work, n)
                else:
                    covariance.predict(series, step, m, work, n)

            while r < count and rows.epoch[r] == epoch:
                # Rows with correlated errors form a group, which is undone if any of them is rejected.
                group, r = r, r + 1
                while r < count and rows.joined[r]:
                    r += 1
                if not in_block(rows, group, local):
                    continue
                if r > group + 1 and tolerance < np.inf:
                    copy(m, saved_m)
                    for i in range(n):
                        saved_x[i] = x[i]
                accepted, before = True, misfit
                for k in range(group, r):
                    load_row(rows, k, local, h, n)
                    residual, noise = real(rows.value[k]), real(rows.variance[k])
                    for i in range(n):
                        residual -= h[i] * x[i]
                    if is_ud:
                        variance = noise + ud.project(m, h, work, n)
                    elif is_srif:
                        variance = noise + srif.project(m, h, work, n)
                    else:
                        variance = noise + covariance.project(m, h, work, n)
                    if record:
                        residuals.residual[k], residuals.variance[k] = residual, variance
                    squared = residual * residual / variance
                    channel = rows.channel[k]
                    misfits[channel] = misfits[channel] + 1 if squared > tolerance else 0
                    if accepted and 0 < misfits[channel] <= patience:
                        accepted, misfit = False, before
                        if k > group:
                            copy(saved_m, m)
                            for i in range(n):
                                x[i] = saved_x[i]
                    if not accepted:
                        continue
                    misfit += squared + np.log(2 * np.pi * variance)
                    if is_ud:
                        ud.update(x, m, residual, noise, work, n)
                    elif is_srif:
                        srif.update(x, m, h, residual, noise, work, n)
                    else:
                        covariance.update(x, m, h, residual, variance, work, n)
                        if is_joseph:
                            covariance.finish_joseph(m, h, noise, work, n)
                if record and not accepted:
                    for k in range(group, r):
                        residuals.rejected[k] = True

            if slot >= 0:
                for i in range(n):
                    means[slot, i] = x[i]
                if is_ud or is_srif:
                    factors = m
                    if is_srif:
                        factors = work.square
                        srif.to_ud(m, factors, n)
                    if store_factors:
                        copy(factors, matrices[slot])
                    else:
                        ud.multiply_out(factors, matrices[slot], n)
                elif store_factors:
                    van_loan.factor(m, matrices[slot])
                else:
                    copy(m, matrices[slot])

    return entry_point(forward, form, precision)
