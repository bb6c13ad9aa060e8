from dataclasses import replace

import numpy as np
import pytest

from keeflib import InputError
from keeflib.earth.models import GODDARD, MORABITO, OP_A, OP_B, OP_C, get_model, goddard
from keeflib.estimation import RandomWalk


def test_op_c_has_the_states_of_table_1_and_the_levels_of_table_2():
    linear = OP_C.linear()
    assert dict(zip(linear.names, np.diag(linear.noise), strict=True)) == pytest.approx(
        dict(x=0, y=0, mu1=739.21971252567, mu2=739.21971252567, S=0, S_rate=4.263518799241e-4, ut1=0)
        | dict(A=0.0036, mu_A=0.0007, b=0, mu_Af=0.00258, mu_G0=5e-6, mu_G1=5e-4),
        rel=1e-12,
    )


def test_op_c_has_the_matrices_of_equations_24_and_25():
    s = 2 * np.pi / 433
    g, a1 = s / 340, 2 / 2500
    a2 = a1**2 / 4 + (2 * np.pi / 365.25) ** 2
    expected = np.zeros((13, 13))
    expected[:2, :5] = [[-g, s, g, s, s], [-s, -g, s, -g, -g]]
    expected[4:6, 4:6] = [[0, 1], [-a2, -a1]]
    expected[6, 7:9], expected[10, 10], expected[12, 12] = -1, -1 / 5, -0.44
    assert OP_C.linear().dynamics == pytest.approx(expected, rel=1e-12)


def test_op_a_observes_aam_as_in_equations_12_and_13():
    assert OP_A.linear().names[6:] == ("ut1", "L", "mu_Aa", "b", "mu_Af")
    assert OP_A.row("aam") == {"L": 1, "mu_Aa": 1}
    assert OP_A.row("aam_forecast") == {"L": 1, "mu_Aa": 1, "b": 1, "mu_Af": 1}


def test_morabito_has_the_papers_coefficients_and_error_growth():
    linear = MORABITO.linear()
    assert -linear.dynamics[5, 4:6] == pytest.approx([2.9692338e-4, 0.002], rel=1e-6)
    sigma = np.sqrt(np.diag(linear.discretise(4.0)[1])) / 4**1.5
    assert (sigma[0], 15.041 * sigma[6]) == pytest.approx((0.13, 0.52), abs=0.005)


def test_goddard_options_give_gipsons_8_and_6_states():
    assert len(GODDARD.linear().names) == 4 + 2
    names = goddard(seasonal=True, linear=True).linear().names
    assert (names.index("ut1"), len(names)) == (8, 8 + 6)
    assert goddard(linear=True).row("y_rate")["y_drift"] == 1


def test_goddards_oscillators_have_the_amplitudes_of_table_4():
    linear = goddard(seasonal=True).linear()
    variance = dict(zip(linear.names, np.diag(linear.covariance), strict=True))
    amplitudes = np.sqrt([2 * variance["L_annual"], 2 * variance["L_semiannual"]])
    assert amplitudes == pytest.approx([np.hypot(0.2880, 0.1704), np.hypot(0.1433, 0.2569)], rel=0.02)


def test_models_are_found_by_name():
    assert get_model(" OP_B ") is OP_B
    assert get_model("goddard+linear+seasonal") == goddard(seasonal=True, linear=True)
    assert len({OP_A, OP_B, OP_C, get_model("op-c")}) == 3


def test_couplings_join_the_mechanics():
    linear = replace(OP_C, couplings={"mu1": {"mu2": 0.1}}).linear()
    assert linear.dynamics[2, 3] == 0.1 and linear.dynamics[0, 1] == OP_C.linear().dynamics[0, 1]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: get_model("op-d"), "Choose from op-a"),
        (lambda: get_model("op-c+linear"), "no model"),
        (lambda: OP_C.scaled(mu3=2), "no noise level mu3"),
        (lambda: OP_C.scaled(mu1=-1), "psd"),
        (lambda: OP_C.row("z"), "no quantity"),
        (lambda: replace(OP_C, aam=["L"]), "not among the lod"),
        (lambda: replace(OP_C, drift=[RandomWalk("d", 1)]), "two processes"),
        (lambda: replace(OP_C, chandler_q=0), "chandler_q"),
        (lambda: replace(OP_C, couplings={"x": {"y": 1}}), "mechanics"),
    ],
)
def test_a_wrong_model_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
