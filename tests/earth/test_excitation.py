import numpy as np
import pytest
from scipy.integrate import solve_ivp

from keeflib.earth.excitation import excitation_from_pole, geodetic_excitation, pole_from_excitation
from keeflib.errors import InputError

SIGMA = 2 * np.pi / 433
GAMMA = SIGMA / 340


def rates(x, y, chi1, chi2):
    """The first two rows of Chin et al. (2009) Eq. 25, which are real where the module is complex."""
    return (
        -GAMMA * x + SIGMA * y + GAMMA * chi1 + SIGMA * chi2,
        -SIGMA * x - GAMMA * y + SIGMA * chi1 - GAMMA * chi2,
    )


def test_excitation_inverts_the_papers_matrix():
    x, y, chi1, chi2 = 100 * np.random.default_rng(1).standard_normal((4, 20))
    np.testing.assert_allclose(geodetic_excitation(x, y, *rates(x, y, chi1, chi2)), [chi1, chi2])


def test_the_pole_equals_a_numerical_integration_at_uneven_epochs():
    rng = np.random.default_rng(2)
    mjd = 50_000 + np.cumsum(rng.uniform(0.5, 9, 15))
    chi1, chi2 = 50 * rng.standard_normal((2, 15))
    reference = solve_ivp(
        lambda t, p: rates(*p, np.interp(t, mjd, chi1), np.interp(t, mjd, chi2)),
        mjd[[0, -1]],
        [120, 300],
        t_eval=mjd,
        rtol=1e-11,
        max_step=0.1,
    )
    np.testing.assert_allclose(
        pole_from_excitation(mjd, chi1, chi2, start=(120, 300)), reference.y, atol=1e-4
    )


def test_a_wobble_about_a_fixed_point_gives_that_point():
    mjd = np.array([0, 1, 2, 7, 30.5])
    pole = 40 - 350j + 200 * np.exp((1j * SIGMA - GAMMA) * mjd)
    middle, chi1, chi2 = excitation_from_pole(mjd, pole.real, -pole.imag)
    np.testing.assert_allclose(middle, [0.5, 1.5, 4.5, 18.75])
    np.testing.assert_allclose([chi1, chi2], [[40] * 4, [-350] * 4])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: geodetic_excitation([1, 2], [1, 2], [1], [1, 2]), "x_rate"),
        (lambda: excitation_from_pole([1, 1], [0, 0], [0, 0]), "without repeats"),
        (lambda: pole_from_excitation([1, 2], [0, np.nan], [0, 0]), "MJD 2"),
    ],
)
def test_bad_input_is_explained(call, words):
    with pytest.raises(InputError, match=words):
        call()
