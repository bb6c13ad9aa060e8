"""What one station or one baseline sees of the pole and UT1: Chin et al. (2009), Section III.B."""

import numpy as np
from numpy.typing import ArrayLike

from keeflib.errors import InputError

__all__ = ["MAS_PER_MS", "baseline_rows", "station_rows"]

MAS_PER_MS = 15 * 1.00273781191135448
"""The angle through which the Earth turns in 1 ms of UT1."""

Row = dict[str, np.ndarray]


def station_rows(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> tuple[Row, Row]:
    """The coefficients of x, y (mas) and UT1 (ms) in UT0 (ms) and in the variation of latitude (mas).

    Longitude counts eastward.
    """
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    if np.any(np.abs(latitude) >= np.pi / 2):
        raise InputError("latitude_deg must lie between -90 and 90.")
    lever = np.tan(latitude) / MAS_PER_MS
    ut0 = {"x": np.sin(longitude) * lever, "y": np.cos(longitude) * lever, "ut1": np.ones_like(lever)}
    return ut0, {"x": np.cos(longitude), "y": -np.sin(longitude)}


def baseline_rows(station1_m: ArrayLike, station2_m: ArrayLike) -> tuple[Row, Row]:
    """The coefficients of x, y (mas) and UT1 (ms) in the transverse and vertical components (mas).

    Positions are geocentric, with x, y and z along the last axis. The vertical v is square to the baseline
    b and points away from the geocentre; the transverse direction is v x b.
    """
    first, second = np.asarray(station1_m, dtype=float), np.asarray(station2_m, dtype=float)
    normal = np.cross(first, second)
    if np.any(np.linalg.norm(normal, axis=-1) == 0):
        raise InputError("The two stations of a baseline must differ, and not lie on one diameter.")
    tau = _unit(normal)
    v = np.cross(_unit(second - first), tau)
    transverse = {"x": -v[..., 1], "y": -v[..., 0], "ut1": v[..., 2] * MAS_PER_MS}
    return transverse, {"x": tau[..., 1], "y": tau[..., 0], "ut1": -tau[..., 2] * MAS_PER_MS}


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
