import numpy as np
import pytest

from keeflib.datasets import snapshot
from keeflib.earth.models import OP_C
from keeflib.estimation import LinearModel, observe, run_smoother
from keeflib.estimation.reference import exact_solution


@pytest.fixture(scope="module")
def problem():
    """Two months of the real pole and UT1 of 1985, with priors of the size of the signal."""
    rows = snapshot("c04").query("46100 <= mjd < 46160").sample(40, random_state=1)
    values = rows[["x_mas", "y_mas", "ut1_tai_ms"]].to_numpy()
    wide = OP_C.linear()
    model = LinearModel(wide.names, wide.dynamics, wide.noise, wide.mean, np.minimum(wide.covariance, 1e3))
    observations = observe(rows.mjd, ["x", "y", "ut1"], values - values.mean(axis=0), [1, 1, 0.2])
    return model, observations, exact_solution(model, observations, smooth=True)


@pytest.mark.parametrize("form", ["ud", "srif", "joseph", "textbook"])
@pytest.mark.parametrize("method", ["rts", "two-filter", "bierman"])
def test_all_forms_agree_to_a_part_in_a_billion(problem, form, method):
    model, observations, exact = problem
    estimate = run_smoother(model, observations, form=form, method=method)
    for state in model.names:
        size = np.abs(exact.value(state)).max()
        np.testing.assert_allclose(estimate.value(state), exact.value(state), rtol=0, atol=1e-9 * size)
        np.testing.assert_allclose(estimate.sigma(state), exact.sigma(state), rtol=1e-9)
    assert estimate.log_likelihood == pytest.approx(exact.log_likelihood, rel=1e-9)
