"""The default forecast model: the upgrades that Chin et al. (2009) propose in Sections II.D and VI.

Every number that is not a period of a line or a prior comes from `keef fit`, which sees nothing from
MJD 60000 on. docs/forecast.md gives the command, and the designs that were tried and left out.
"""

from keeflib.earth.models import OP_C, EarthModel
from keeflib.estimation import GaussMarkov, Oscillator, RandomWalk

__all__ = ["ADAPTIVE", "FITTED_BEFORE_MJD", "FITTED_FROM_MJD"]

FITTED_FROM_MJD, FITTED_BEFORE_MJD = 52640.0, 60000.0
"""The fit scores forecasts made from 2003 on. It sees no data from 2023 February 25 on."""

_YEAR = 365.2422
_FORTNIGHT = (
    13.6608  # The Mf ocean tide, which the conventional model removes from UT1 but not from the pole.
)


def _line(name: str, period_days: float, psd: float, prior_sigma: float) -> Oscillator:
    """A spectral line, all but undamped: the filter learns its amplitude and phase as they drift."""
    return Oscillator(name, psd=psd, period_days=period_days, decay_days=1e5, prior_sigma=prior_sigma)


ADAPTIVE = EarthModel(
    name="adaptive",
    chi1=[
        RandomWalk("slow1", psd=0.17),
        Oscillator("weather1", psd=1030, period_days=75, decay_days=1.35),
        _line("annual1", _YEAR, psd=1.8e-6, prior_sigma=30),
        _line("semiannual1", _YEAR / 2, psd=1.4e-6, prior_sigma=10),
        _line("terannual1", _YEAR / 3, psd=3e-6, prior_sigma=5),
        _line("quarterly1", _YEAR / 4, psd=5e-6, prior_sigma=3),
        _line("fortnightly1", _FORTNIGHT, psd=1e-4, prior_sigma=3),
    ],
    chi2=[
        RandomWalk("slow2", psd=0.13),
        GaussMarkov("taper2", psd=40, decay_days=11),
        Oscillator("weather2", psd=2300, period_days=75, decay_days=1.35),
        _line("annual2", _YEAR, psd=1.8e-6, prior_sigma=30),
        _line("semiannual2", _YEAR / 2, psd=1.4e-6, prior_sigma=10),
        _line("terannual2", _YEAR / 3, psd=3e-6, prior_sigma=5),
        _line("quarterly2", _YEAR / 4, psd=5e-6, prior_sigma=3),
        _line("fortnightly2", _FORTNIGHT, psd=1e-4, prior_sigma=3),
    ],
    # Weather excites the pole more in the retrograde sense than in the prograde, so each axis foretells
    # the other.
    couplings={
        "weather1_rate": {"weather2": 0.3, "weather2_rate": 0.4},
        "weather2_rate": {"weather1": -0.3, "weather1_rate": -0.4},
    },
    lod=[
        RandomWalk("slow", psd=2e-4, prior_sigma=10),
        GaussMarkov("taper", psd=4e-4, decay_days=6),
        Oscillator("weather", psd=1.1e-3, period_days=40, decay_days=3),
        Oscillator("intraseasonal", psd=6e-5, period_days=52, decay_days=18),
        _line("annual", _YEAR, psd=2.5e-10, prior_sigma=0.4),
        _line("semiannual", _YEAR / 2, psd=1.5e-9, prior_sigma=0.3),
        _line("terannual", _YEAR / 3, psd=2e-10, prior_sigma=0.05),
        _line("quarterly", _YEAR / 4, psd=3e-10, prior_sigma=0.03),
    ],
    # AAM observes the whole of LOD, less what the core, the oceans and the land add to it (Eq. 12).
    aam=["slow", "taper", "weather", "intraseasonal", "annual", "semiannual", "terannual", "quarterly"],
    aam_noise=[
        RandomWalk("aam_offset", psd=3e-5, prior_sigma=10),
        GaussMarkov("aam_taper", psd=4e-4, decay_days=3),
    ],
    forecast_noise=OP_C.forecast_noise,
    gnss_lod_noise=OP_C.gnss_lod_noise,
    seasonal=None,
    # Bulletin A states 0.09 mas for its latest days, about three times their error.
    pole_sigma_factor=0.3,
)
