"""The joint Gaussian of all states and measurements, solved densely: the engine's independent check."""

import numpy as np
from scipy.linalg import block_diag, expm
from scipy.stats import multivariate_normal


def van_loan(model, step):
    n = len(model.names)
    block = expm(np.block([[-model.dynamics, model.noise], [np.zeros((n, n)), model.dynamics.T]]) * step)
    return block[n:, n:].T, block[n:, n:].T @ block[:n, n:]


def solve(model, measurements, at, jumps=(), causal=False):
    """Means, covariances and log-likelihood, from a list of (epoch, H, values, R)."""
    n = len(model.names)
    times = sorted({*at, *(m[0] for m in measurements), *(jump.epoch for jump in jumps)})
    shocks, shifts, lift = [], [], np.eye(n * len(times))
    for k, time in enumerate(times):
        shift, shock = model.mean.copy(), model.covariance.copy()
        if k:
            transition, shock = van_loan(model, time - times[k - 1])
            shift = np.zeros(n)
            lift[k * n : (k + 1) * n, : k * n] = transition @ lift[(k - 1) * n : k * n, : k * n]
        for jump in jumps:
            if jump.epoch == time:
                i = model.names.index(jump.state)
                shift[i] += jump.size
                shock[i, i] += jump.sigma**2
        shocks.append(shock)
        shifts.append(shift)
    mean, covariance = lift @ np.concatenate(shifts), lift @ block_diag(*shocks) @ lift.T

    design = np.vstack([np.kron(np.eye(len(times))[times.index(m[0])], m[1]) for m in measurements])
    values = np.concatenate([m[2] for m in measurements])
    when = np.concatenate([[m[0]] * len(m[2]) for m in measurements])
    total = design @ covariance @ design.T + block_diag(*(m[3] for m in measurements))
    present = ~np.isnan(values)
    means, covariances = [], []
    for time in at:
        used = present & (when <= time if causal else True)
        here = slice(times.index(time) * n, (times.index(time) + 1) * n)
        cross = design[used] @ covariance[:, here]
        gain = np.linalg.solve(total[np.ix_(used, used)], cross).T
        means.append(mean[here] + gain @ (values - design @ mean)[used])
        covariances.append(covariance[here, here] - gain @ cross)
    density = multivariate_normal((design @ mean)[present], total[np.ix_(present, present)])
    return np.array(means), np.array(covariances), density.logpdf(values[present])
