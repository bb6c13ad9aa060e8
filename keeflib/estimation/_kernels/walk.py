"""The pass that turns random draws into a trajectory."""

from functools import cache
from typing import Any

import numpy as np

from keeflib.estimation._kernels import van_loan
from keeflib.estimation._kernels.jit import entry_point
from keeflib.estimation._kernels.layout import Step


@cache
def walk_pass() -> Any:
    def walk(
        series: van_loan.Series, times: np.ndarray, states: np.ndarray, x: np.ndarray, step: Step
    ) -> None:
        """Replace each row of unit normal draws, after the first, by the state that it leads to."""
        n, prepared = len(x), -1.0
        for k in range(1, len(times)):
            if times[k] - times[k - 1] != prepared:
                prepared = times[k] - times[k - 1]
                van_loan.prepare(series, prepared, states, -1, False, step)
            van_loan.advance(series, step.transition, states[k - 1], x, n)
            for j in range(n):
                draw = np.sqrt(step.weight[j]) * states[k, j]
                for i in range(j + 1):
                    x[i] += draw * step.columns[j, i]
            for i in range(n):
                states[k, i] = x[i]

    return entry_point(walk)
