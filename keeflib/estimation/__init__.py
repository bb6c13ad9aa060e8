"""Continuous-time linear models, and the filters, smoothers and likelihood that run on them.

Time is in days wherever an argument's name says so; the engine itself only needs it to be consistent.
"""

from keeflib.estimation.estimate import Estimate, Innovations
from keeflib.estimation.filtering import log_likelihood, run_filter, run_smoother
from keeflib.estimation.fitting import Fit, fit
from keeflib.estimation.model import LinearModel, Row, compose
from keeflib.estimation.observations import Editing, Jump, Observations, merge, observe
from keeflib.estimation.processes import Constant, GaussMarkov, Oscillator, Process, RandomWalk
from keeflib.estimation.simulation import simulate

__all__ = [
    "Constant",
    "Editing",
    "Estimate",
    "Fit",
    "GaussMarkov",
    "Innovations",
    "Jump",
    "LinearModel",
    "Observations",
    "Oscillator",
    "Process",
    "RandomWalk",
    "Row",
    "compose",
    "fit",
    "log_likelihood",
    "merge",
    "observe",
    "run_filter",
    "run_smoother",
    "simulate",
]
