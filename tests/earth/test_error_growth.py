from dataclasses import replace

import numpy as np
import pytest

from keeflib.earth.geometry import MAS_PER_MS
from keeflib.earth.models import MORABITO
from keeflib.estimation import observe, run_filter


@pytest.mark.parametrize(
    ("state", "to_mas", "k"), [("ut1", MAS_PER_MS, 0.52), ("x", 1, 0.13), ("y", 1, 0.13)]
)
def test_the_filters_covariance_grows_as_morabito_section_3_says(state, to_mas, k):
    linear, days = MORABITO.linear(), np.array([1.0, 5.0, 20.0])
    known = replace(linear, covariance=0 * linear.covariance)
    estimate = run_filter(known, observe([0.0], "x", [np.nan], [1.0]), at=days, start=0.0)
    np.testing.assert_allclose(to_mas * estimate.sigma(state) / days**1.5, k, atol=0.005)
