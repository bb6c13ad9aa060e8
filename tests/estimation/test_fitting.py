import numpy as np
import pytest

from keeflib import InputError
from keeflib.estimation import Constant, RandomWalk, compose, fit, observe, simulate

EPOCHS = np.arange(1500.0)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_mean_and_sigma_of_white_noise_have_their_closed_forms(unit):
    values = np.random.default_rng(1).normal(-3, 2, len(EPOCHS)) * unit

    def build(p):
        model = compose([Constant("a", prior_sigma=0, prior_mean=p["mean"])])
        return model, observe(EPOCHS, "a", values, p["sigma"])

    result = fit(build, {"mean": 0, "sigma": 30 * unit}, signed=["mean"])
    error = values.std() / np.sqrt(len(values))
    assert result.converged
    assert result.values == pytest.approx({"mean": values.mean(), "sigma": values.std()}, abs=0.02 * error)
    assert result.sigmas == pytest.approx({"mean": error, "sigma": error / np.sqrt(2)}, rel=0.01, abs=0)


def local_level():
    level = simulate(compose([RandomWalk("a", psd=0.3)]), EPOCHS, seed=2, initial=[0])[:, 0]
    values = level + np.random.default_rng(3).normal(0, 1.5, len(EPOCHS))
    return values, lambda p: (compose([RandomWalk("a", p["psd"])]), observe(EPOCHS, "a", values, p["sigma"]))


def test_a_local_level_equals_statsmodels():
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    values, build = local_level()
    variance, psd = UnobservedComponents(values, "local level").fit(disp=False).params
    result = fit(build, {"psd": 100, "sigma": 0.1})
    assert result.values == pytest.approx({"psd": psd, "sigma": np.sqrt(variance)}, rel=2e-3)
    assert abs(result.values["psd"] - 0.3) < 3 * result.sigmas["psd"]


def test_a_parameter_on_its_bound_has_no_sigma():
    result = fit(local_level()[1], {"psd": 2, "sigma": 1}, bounds={"psd": (1, 5)})
    assert result.values["psd"] == pytest.approx(1)
    assert np.isnan(result.sigmas["psd"]) and result.sigmas["sigma"] > 0


@pytest.mark.parametrize(
    ("initial", "options", "message"),
    [
        ({"psd": -1, "sigma": 1}, {}, "'psd', which is not listed as signed"),
        ({"psd": 1, "sigma": 1}, {"signed": ["bias"]}, "'bias' has no initial value"),
        ({"psd": 1, "sigma": 1}, {"bounds": {"psd": (2, 3)}}, "not within its bounds"),
    ],
)
def test_bad_parameters_are_named(initial, options, message):
    with pytest.raises(InputError, match=message):
        fit(local_level()[1], initial, **options)
