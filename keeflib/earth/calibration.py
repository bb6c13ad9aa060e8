"""Biases, rates and errors by maximum likelihood, and outliers: Chin et al. (2009), Section III.A."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from keeflib.earth.levels import with_levels
from keeflib.earth.measurements import Measurements
from keeflib.earth.models import EarthModel
from keeflib.earth.outliers import centre_and_spread, revise
from keeflib.earth.residuals import Residuals, observe_kept, smooth
from keeflib.estimation import LinearModel, log_likelihood

__all__ = ["Calibrated", "calibrate"]

log = logging.getLogger(__name__)

# The parameters of one quantity. A value becomes value - bias - rate * years, and a covariance R becomes
# S R S + diag(added variance), where S = diag(scale).
_BIAS, _RATE, _LOG_SCALE, _ADDED_VARIANCE = range(4)
_LOW = np.array([-np.inf, -np.inf, np.log(0.25), 0.0])
_LOW_AAM = np.array([-np.inf, -np.inf, np.log(0.05), 0.0])
_HIGH = np.array([np.inf, np.inf, np.log(1000.0), np.inf])
_LEAST_FOR_ERRORS = 30
_ROUNDS = 4
_MARGINAL_SHARE = 2e-3  # So few values, all near the threshold, hardly move the parameters.
_PASSES = 25


@dataclass(frozen=True)
class Calibrated:
    """A series after calibration. Each parameter has one entry a quantity, NaN where it was not fitted."""

    series: Measurements
    rejected: np.ndarray
    residuals: Residuals
    epoch: float
    """The MJD at which the bias holds: the mean epoch."""
    bias: np.ndarray
    bias_sigma: np.ndarray
    rate_per_year: np.ndarray
    rate_sigma_per_year: np.ndarray
    scale: np.ndarray
    added_sigma: np.ndarray


def calibrate(
    model: EarthModel,
    series: Sequence[Measurements],
    *,
    ties: Sequence[np.ndarray],
    errors: bool,
    groups: Sequence[tuple[str, ...]],
    threshold: float,
) -> tuple[list[Calibrated], np.ndarray]:
    """Fit all series at once, and reject values more than `threshold` sigmas from what the rest imply.

    `ties` marks the biases and rates to fit, as `frame.tie` gives them; `errors` also adjusts the sigmas.
    A factor on the noise levels of each of `groups` is fitted too, and returned.
    """
    free = np.hstack([np.vstack(ties), np.vstack([_errors_to_fit(one) for one in series]) & errors])
    problem = _Problem(model, series, free, groups)
    problem.screen(threshold, roughly_adjust=True)
    for _ in range(_ROUNDS if problem.free.any() or groups else 0):
        problem.maximise()
        if problem.screen(threshold) <= _MARGINAL_SHARE * sum(one.values.size for one in series):
            break
    return problem.finish(), np.exp(problem.levels)


class _Problem:
    """The parameters, one row for each quantity of each series, and the residuals that go with them."""

    def __init__(
        self,
        model: EarthModel,
        series: Sequence[Measurements],
        free: np.ndarray,
        groups: Sequence[tuple[str, ...]],
    ) -> None:
        self.model, self.series, self.free, self.groups = model, series, free, groups
        self.splits = np.cumsum([len(one.quantities) for one in series])[:-1]
        self.years = [(one.epochs - one.epochs.mean()) / 365.25 for one in series]
        self.rejected = [np.zeros(one.values.shape, dtype=bool) for one in series]
        # AAM states no sigma of its own, so the nominal one may be far too large.
        self.low = np.array(
            [_LOW_AAM if one.technique == "aam" else _LOW for one in series for _ in one.quantities]
        )
        self.levels = np.zeros(len(groups))  # Logarithms of the factors.
        self.evaluate(np.zeros(self.free.shape))

    def linear(self, levels: np.ndarray) -> LinearModel:
        return with_levels(self.model, self.groups, np.exp(levels)).linear()

    def adjusted(self, parameters: np.ndarray) -> list[Measurements]:
        parts = zip(self.series, self.years, np.split(parameters, self.splits), strict=True)
        return [_adjust(one, years, own) for one, years, own in parts]

    def evaluate(self, parameters: np.ndarray) -> None:
        self.parameters = parameters
        adjusted = self.adjusted(parameters)
        self.observations = observe_kept(adjusted, self.rejected)
        linear = self.linear(self.levels)
        self.likelihood, self.residuals = smooth(linear, self.observations, adjusted, self.rejected)
        parts = zip(self.series, self.years, np.split(parameters, self.splits), self.residuals, strict=True)
        self.gradient, self.curvature = np.concatenate([_derivatives(*part) for part in parts], axis=1)

    def gains(self, step: float) -> np.ndarray:
        """The change in the log-likelihood for a step in each level. It needs only the filter."""
        moved = self.levels + step * np.eye(len(self.levels))
        return (
            np.array([log_likelihood(self.linear(one), self.observations) for one in moved]) - self.likelihood
        )

    def screen(self, threshold: float, *, roughly_adjust: bool = False) -> int:
        """Reject and readmit values until none changes. Returns how many ended up changed.

        The same passes can move biases and scales by medians, which outliers do not disturb.
        """
        before = self.rejected
        readmitted = [np.zeros_like(mask) for mask in before]
        for _ in range(_PASSES):
            masks = revise(self.series, self.residuals, self.rejected, readmitted, threshold)
            parameters, settled = self.rough_parameters() if roughly_adjust else (self.parameters, True)
            if settled and all(map(np.array_equal, masks, self.rejected)):
                break
            self.rejected = masks
            self.evaluate(parameters)
        return sum(int((old != new).sum()) for old, new in zip(before, self.rejected, strict=True))

    def rough_parameters(self) -> tuple[np.ndarray, bool]:
        """A step towards residuals of median 0 and normalised spread at most 1, and whether it is small."""
        centre, spread = np.hstack([centre_and_spread(one.normalised) for one in self.residuals])
        wanted = self.parameters.copy()
        wanted[:, _BIAS] += np.hstack([centre_and_spread(one.residual)[0] for one in self.residuals])
        wanted[:, _LOG_SCALE] += np.log(np.maximum(spread, 0.1))
        wanted[:, _LOG_SCALE] = wanted[:, _LOG_SCALE].clip(0, _HIGH[_LOG_SCALE])
        wanted *= self.free
        steady = np.abs(wanted - self.parameters)[:, _LOG_SCALE].max() < 0.2
        return wanted, steady and np.abs(centre * self.free[:, _BIAS]).max() < 1

    def maximise(self) -> None:
        """L-BFGS, with each parameter in units of about its sigma, to a fraction of that."""
        from scipy.optimize import Bounds, minimize

        free, base = self.free, self.likelihood

        def packed(parameters: ArrayLike, levels: ArrayLike) -> np.ndarray:
            return np.r_[
                np.broadcast_to(parameters, free.shape)[free], np.broadcast_to(levels, len(self.groups))
            ]

        origin = packed(self.parameters, self.levels)
        curvature = packed(self.curvature, np.abs(self.gains(0.3) + self.gains(-0.3)) / 0.3**2)
        unit = np.maximum(curvature, packed([1e-12, 1e-12, 4, 1e-12], 4)) ** -0.5
        low, high = packed(self.low, np.log(0.01)), packed(_HIGH, np.log(100.0))

        def move(step: np.ndarray) -> None:
            wanted = origin + step * unit
            if not np.array_equal(wanted, packed(self.parameters, self.levels)):
                parameters = self.parameters.copy()
                parameters[free], self.levels = np.split(wanted, [free.sum()])
                self.evaluate(parameters)

        def cost(step: np.ndarray) -> tuple[float, np.ndarray]:
            move(step)
            return base - self.likelihood, -packed(self.gradient, self.gains(3e-4) / 3e-4) * unit

        bounds = Bounds((low - origin) / unit, (high - origin) / unit)
        options = {"gtol": 0.3, "ftol": 1e-10, "maxcor": 30, "maxfun": 150}
        found = minimize(cost, 0 * unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        move(found.x)
        if found.status == 1:
            log.warning("The calibration stopped short of the maximum of the likelihood.")

    def finish(self) -> list[Calibrated]:
        """Solve exactly for the biases and rates, in which the likelihood is quadratic, and their sigmas."""
        trend = self.free & [True, True, False, False]
        sigmas = np.full(trend.shape, np.nan)
        if trend.any():
            origin, gradient, columns = self.parameters, self.gradient[trend], []
            for index in zip(*np.nonzero(trend), strict=True):
                nudged = origin.copy()
                nudged[index] += 1.0
                self.evaluate(nudged)
                columns.append(gradient - self.gradient[trend])
            covariance = np.linalg.pinv(np.array(columns), hermitian=True)
            sigmas[trend] = np.sqrt(np.abs(np.diag(covariance)))
            origin[trend] += covariance @ gradient
            self.evaluate(origin)
        fitted = np.split(np.where(self.free, self.parameters, np.nan), self.splits)
        parts = zip(
            self.adjusted(self.parameters),
            self.rejected,
            self.residuals,
            fitted,
            np.split(sigmas, self.splits),
            strict=True,
        )
        return [
            Calibrated(
                one,
                rejected,
                residuals,
                epoch=float(one.epochs.mean()),
                bias=own[:, _BIAS],
                bias_sigma=sigma[:, _BIAS],
                rate_per_year=own[:, _RATE],
                rate_sigma_per_year=sigma[:, _RATE],
                scale=np.exp(own[:, _LOG_SCALE]),
                added_sigma=np.sqrt(np.maximum(own[:, _ADDED_VARIANCE], 0)),
            )
            for one, rejected, residuals, own, sigma in parts
        ]


def _errors_to_fit(series: Measurements) -> np.ndarray:
    """Whether each quantity gets a scale and an added variance, which only varied sigmas tell apart."""
    free = np.zeros((len(series.quantities), 2), dtype=bool)
    for j, present in enumerate(np.isfinite(series.values).T):
        if present.sum() >= _LEAST_FOR_ERRORS:
            low, high = np.percentile(series.sigmas[present, j], [10, 90])
            free[j] = True, high > 1.5 * low
    return free


def _adjust(series: Measurements, years: np.ndarray, parameters: np.ndarray) -> Measurements:
    bias, rate, log_scale, added = parameters.T
    scaled = series.sigmas * np.exp(log_scale)
    sigmas = np.sqrt(scaled**2 + np.maximum(added, 0))
    correlations = series.correlations
    if correlations is not None:
        share = scaled / sigmas
        correlations = np.where(np.eye(len(bias)), 1.0, correlations * share[:, :, None] * share[:, None, :])
    values = series.values - bias - years[:, None] * rate
    return replace(series, values=values, sigmas=sigmas, correlations=correlations)


def _derivatives(
    series: Measurements, years: np.ndarray, parameters: np.ndarray, fit: Residuals
) -> np.ndarray:
    """The gradient of the log-likelihood, and its curvature were the epochs independent: (2, m, 4)."""
    scale = np.exp(parameters[:, _LOG_SCALE])
    scaled = series.covariance() * np.outer(scale, scale)
    w, own = fit.weighted, np.abs(fit.weight.diagonal(0, 1, 2))
    twice = w[:, :, None] * w[:, None, :] - fit.weight
    gradient = [w.sum(0), years @ w, (twice * scaled).sum((0, 2)), twice.diagonal(0, 1, 2).sum(0) / 2]
    share = own * scaled.diagonal(0, 1, 2)
    curvature = [own.sum(0), years**2 @ own, 2 * (np.minimum(share, 1) ** 2).sum(0), (own**2).sum(0) / 2]
    return np.transpose([gradient, curvature], (0, 2, 1))
