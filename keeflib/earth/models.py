"""The Earth-orientation models of Chin et al. (2009), Morabito et al. (1988) and Gipson (1997)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module

import numpy as np
from numpy.typing import ArrayLike

from keeflib.earth.seasonal import LOD, Seasonal
from keeflib.earth.tides import zonal_tides
from keeflib.earth.timescales import tt_from_utc
from keeflib.errors import InputError
from keeflib.estimation import Constant, GaussMarkov, LinearModel, Oscillator, Process, RandomWalk, compose

__all__ = [
    "GODDARD",
    "MODEL_NAMES",
    "MORABITO",
    "OP_A",
    "OP_B",
    "OP_C",
    "EarthModel",
    "get_model",
    "goddard",
]

_PROCESS_FIELDS = ("chi1", "chi2", "drift", "lod", "aam_noise", "forecast_noise", "gnss_lod_noise")


@dataclass(frozen=True, kw_only=True)
class EarthModel:
    """The stochastic processes that drive the pole and UT1, and those that colour their measurement.

    The mechanics add three states: "x" and "y" in mas, and "ut1", which is UT1-TAI in ms less `removed`.
    Time is in days. Make a variant with `scaled` or `dataclasses.replace`.
    """

    name: str = "custom"
    chi1: Sequence[Process]
    """Their sum is the excitation along the Greenwich meridian, in mas (Eq. 5)."""
    chi2: Sequence[Process]
    """Their sum is the excitation along 90 degrees east, in mas."""
    lod: Sequence[Process]
    """Their sum is LOD in ms, less `removed`."""
    drift: Sequence[Process] = ()
    """None, or two that add to the rates of x and y in mas/day: Gipson's linear terms."""
    aam: Sequence[str] = ()
    """The names of the `lod` processes that AAM observes. With none, the model takes no AAM."""
    aam_noise: Sequence[Process] = ()
    """Coloured noise in AAM analyses and forecasts alike (Eq. 12)."""
    forecast_noise: Sequence[Process] = ()
    """Bias and coloured noise of an AAM forecast at a lead of five days (Eq. 16)."""
    gnss_lod_noise: Sequence[Process] = ()
    """Coloured noise in GNSS LOD (Eq. 17). With none, the model takes no GNSS LOD."""
    couplings: Mapping[str, Mapping[str, float]] = field(default_factory=dict, hash=False)
    """Further terms in the rates of these processes, as `compose` takes them."""
    chandler_period_days: float = 433.0
    chandler_q: float = 170.0
    seasonal: Seasonal | None = LOD
    """Removed from UT1 and LOD before filtering. With None, AAM keeps its seasonal terms too."""
    short_tides_only: bool = False
    pole_sigma_factor: float = 1.0
    """Multiplies the stated sigmas of geodetic measurements in mas."""
    ut1_sigma_factor: float = 1.0
    """Multiplies those in ms: UT1, UT0 and LOD."""
    max_sigma_mas: float = math.inf
    """A row is left out if its stated sigma of x, y or UT1 is larger."""

    def __post_init__(self) -> None:
        for part in (*_PROCESS_FIELDS, "aam"):
            object.__setattr__(self, part, tuple(getattr(self, part)))
        if unknown := set(self.aam) - {process.name for process in self.lod}:
            raise InputError(f"aam names {', '.join(sorted(unknown))}, which is not among the lod processes.")
        if self.couplings.keys() & {"x", "y", "ut1"}:
            raise InputError("couplings cannot change the mechanics of x, y or ut1.")
        if len(self.drift) not in (0, 2):
            raise InputError("drift takes two processes, for x and y, or none.")
        for part in (
            "chandler_period_days",
            "chandler_q",
            "pole_sigma_factor",
            "ut1_sigma_factor",
            "max_sigma_mas",
        ):
            if not getattr(self, part) > 0:
                raise InputError(f"{part} must be positive, not {getattr(self, part)}.")

    def linear(self) -> LinearModel:
        """The state-space form: Eqs 23-25, with the states in the order of Table 1."""
        processes = [
            Constant("x", prior_sigma=1e3),
            Constant("y", prior_sigma=1e3),
            *self.chi1,
            *self.chi2,
            *self.drift,
            Constant("ut1", prior_sigma=1e5),
            *self.lod,
            *self.aam_noise,
            *self.forecast_noise,
            *self.gnss_lod_noise,
        ]
        couplings = {"x": self.row("x_rate"), "y": self.row("y_rate"), "ut1": _sum(self.lod, -1.0)}
        return compose(processes, couplings={**self.couplings, **couplings})

    def row(self, quantity: str) -> dict[str, float]:
        """A quantity as {state: coefficient}.

        One of x, y, ut1, lod, chi1, chi2, x_rate, y_rate (Eq. 22), gnss_lod (Eq. 17), aam (Eqs 12, 15)
        and aam_forecast (Eqs 13, 16).
        """
        sigma = 2 * math.pi / self.chandler_period_days
        damping = sigma / (2 * self.chandler_q)
        x_rate = {"x": -damping, "y": sigma} | _sum(self.chi1, damping) | _sum(self.chi2, sigma)
        y_rate = {"x": -sigma, "y": -damping} | _sum(self.chi1, sigma) | _sum(self.chi2, -damping)
        aam = dict.fromkeys(self.aam, 1.0) | _sum(self.aam_noise)
        rows = {
            "x": {"x": 1.0},
            "y": {"y": 1.0},
            "ut1": {"ut1": 1.0},
            "lod": _sum(self.lod),
            "chi1": _sum(self.chi1),
            "chi2": _sum(self.chi2),
            "x_rate": x_rate | _sum(self.drift[:1]),
            "y_rate": y_rate | _sum(self.drift[1:]),
            "gnss_lod": _sum(self.lod) | _sum(self.gnss_lod_noise),
            "aam": aam,
            "aam_forecast": aam | _sum(self.forecast_noise),
        }
        if quantity not in rows:
            raise InputError(f'There is no quantity "{quantity}". Choose from {", ".join(rows)}.')
        return rows[quantity]

    def removed(self, mjd: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The tides and seasonal terms that the filter does not see: UT1 and LOD in ms, at UTC epochs."""
        ut1, lod = zonal_tides(tt_from_utc(np.asarray(mjd, dtype=float)), short_only=self.short_tides_only)
        if self.seasonal is None:
            return ut1, lod
        return ut1 + self.seasonal.ut1_ms(mjd), lod + self.seasonal.lod_ms(mjd)

    def scaled(self, **factors: float) -> "EarthModel":
        """A copy with the named processes' noise levels multiplied, as in `OP_B.scaled(mu1=3, mu2=3)`."""
        processes = [process for part in _PROCESS_FIELDS for process in getattr(self, part)]
        noisy = [process.name for process in processes if not isinstance(process, Constant)]
        if unknown := set(factors) - set(noisy):
            raise InputError(f"{self.name} has no noise level {min(unknown)}, only {', '.join(noisy)}.")
        changed: dict = {
            part: [
                replace(process, psd=process.psd * factors[process.name])
                if process.name in factors
                else process
                for process in getattr(self, part)
            ]
            for part in _PROCESS_FIELDS
        }
        return replace(self, **changed)


def _sum(processes: Sequence[Process], coefficient: float = 1.0) -> dict[str, float]:
    return {process.name: coefficient for process in processes}


# Chin et al. (2009), Tables 1-3. The priors are ours: wide for the signal, and for each measurement
# error about the size that the paper implies.
OP_A = EarthModel(
    name="op-a",
    chi1=[RandomWalk("mu1", psd=246.4065708418891)],
    chi2=[
        RandomWalk("mu2", psd=246.4065708418891),
        Oscillator("S", psd=4.263518799241e-4, period_days=365.25, decay_days=2500),
    ],
    lod=[RandomWalk("L", psd=0.0036, prior_sigma=10)],
    aam=["L"],
    aam_noise=[RandomWalk("mu_Aa", psd=0.0007, prior_sigma=10)],
    forecast_noise=[Constant("b", prior_sigma=0.05), GaussMarkov("mu_Af", psd=0.00258, decay_days=5)],
)

OP_B = replace(
    OP_A,
    name="op-b",
    lod=[RandomWalk("A", psd=0.0036, prior_sigma=10), RandomWalk("mu_A", psd=0.0007, prior_sigma=10)],
    aam=["A"],
    aam_noise=[],
    gnss_lod_noise=[
        RandomWalk("mu_G0", psd=5e-6, prior_sigma=0.05),
        GaussMarkov("mu_G1", psd=5e-4, decay_days=1 / 0.44),
    ],
)

OP_C = replace(OP_B.scaled(mu1=3, mu2=3), name="op-c")

# Morabito et al. (1988), Section 2, which removes only the short-period tides.
MORABITO = EarthModel(
    name="morabito",
    chi1=[RandomWalk("mu1", psd=246.6)],
    chi2=[RandomWalk("mu2", psd=246.6), Oscillator("S", psd=4.26e-4, period_days=365.25, decay_days=1000)],
    lod=[RandomWalk("L", psd=0.0036, prior_sigma=10)],
    seasonal=None,
    short_tides_only=True,
)


def goddard(*, seasonal: bool = False, linear: bool = False) -> EarthModel:
    """Gipson (1997) with the operational program's defaults, and optionally the paper's further terms.

    `seasonal` adds annual and semi-annual oscillators to LOD and an annual one to chi2; `linear` adds a
    drift of the pole. The paper gives no level for the LOD oscillators or the drift. Ours give the
    oscillators the amplitudes of Chin's Table 4, and let a drift of 4 mas a year change by as much in a
    century.
    """
    chi2: list[Process] = [RandomWalk("mu2", psd=246.6)]
    lod: list[Process] = [RandomWalk("L", psd=0.0039, prior_sigma=10)]
    if seasonal:
        chi2.append(Oscillator("S", psd=4.26e-4, period_days=365.25, decay_days=1000))
        lod.append(Oscillator("L_annual", psd=6.6e-8, period_days=365.25, decay_days=1000))
        lod.append(Oscillator("L_semiannual", psd=2.0e-7, period_days=182.625, decay_days=1000))
    drift = [RandomWalk(name, psd=3.3e-9, prior_sigma=0.011) for name in ("x_drift", "y_drift")]
    return EarthModel(
        name="goddard" + "+seasonal" * seasonal + "+linear" * linear,
        chi1=[RandomWalk("mu1", psd=246.6)],
        chi2=chi2,
        lod=lod,
        drift=drift if linear else [],
        seasonal=None,
        pole_sigma_factor=1.5,
        ut1_sigma_factor=1.5,
        max_sigma_mas=5.0,
    )


GODDARD = goddard()

_PUBLISHED = {model.name: model for model in (OP_A, OP_B, OP_C, MORABITO, GODDARD)}
MODEL_NAMES = (*_PUBLISHED, "adaptive")


def get_model(model: str | EarthModel) -> EarthModel:
    """The model of that name. "goddard" takes the suffixes "+seasonal" and "+linear"."""
    if isinstance(model, EarthModel):
        return model
    name, *options = str(model).strip().lower().replace("_", "-").split("+")
    if name == "goddard" and set(options) <= {"seasonal", "linear"}:
        return goddard(**dict.fromkeys(options, True))
    if options or name not in MODEL_NAMES:
        raise InputError(
            f'There is no model "{model}". Choose from {", ".join(MODEL_NAMES)}; '
            "goddard can be followed by +seasonal and +linear."
        )
    return import_module("keeflib.earth.adaptive").ADAPTIVE if name == "adaptive" else _PUBLISHED[name]
