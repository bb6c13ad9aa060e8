import numpy as np
import pytest

from keeflib import InputError, read
from keeflib.datasets import snapshot
from keeflib.earth import seasonal
from keeflib.earth.seasonal import Seasonal
from keeflib.earth.tides import zonal_tides


def terms(row):
    return list(vars(row).values())


def test_tides_meet_the_check_published_with_the_conventions():
    ut1, lod = zonal_tides(54465.0)
    assert ut1 == pytest.approx(79.83287678576557, abs=1e-8)
    assert lod == pytest.approx(0.05035331113978199, abs=1e-10)


@pytest.mark.parametrize("short_only", [False, True])
def test_tidal_lod_is_minus_the_rate_of_tidal_ut1(short_only):
    mjd = np.linspace(45000, 62000, 500)
    before, after = (zonal_tides(mjd + step, short_only=short_only)[0] for step in (-0.005, 0.005))
    assert (before - after) / 0.01 == pytest.approx(zonal_tides(mjd, short_only=short_only)[1], abs=3e-4)


def test_the_terms_beyond_the_short_ones_are_all_slow():
    mjd = np.arange(50000.0, 54096)
    slow = zonal_tides(mjd)[1] - zonal_tides(mjd, short_only=True)[1]
    spectrum, frequency = np.abs(np.fft.rfft(slow * np.hanning(4096))) / 1024, np.fft.rfftfreq(4096)
    assert spectrum[frequency > 1 / 40].max() < 1e-5 < 0.1 < spectrum[frequency > 1 / 200].max()


def test_seasonal_ut1_is_minus_the_integral_of_seasonal_lod():
    mjd = np.linspace(47000, 61000, 99)
    rate = seasonal.LOD.ut1_ms(mjd + 0.05) - seasonal.LOD.ut1_ms(mjd - 0.05)
    assert -rate / 0.1 == pytest.approx(seasonal.LOD.lod_ms(mjd), abs=1e-6)


def test_table_4_is_close_to_a_fit_of_the_1980s():
    c04 = snapshot("c04").query("44239 <= mjd < 47892")
    fitted = Seasonal.fit(c04.mjd, c04.lod_ms - zonal_tides(c04.mjd)[1])
    assert terms(fitted) == pytest.approx(terms(seasonal.LOD), abs=0.035)


def test_a_short_series_has_no_seasonal_fit():
    with pytest.raises(InputError, match="less than a year"):
        Seasonal.fit(np.arange(100.0), np.ones(100))


def test_gfz_terms_are_those_of_its_files(third_party):
    tables = [read(third_party(f"eam/ESMGFZ_AAM_v1.0_03h_{year}.asc")) for year in range(1996, 2010)]
    fitted = Seasonal.fit(*np.hstack([table[["mjd", "aam_ms"]].T for table in tables]))
    # The constants were fitted without the trend that `fit` allows.
    assert terms(fitted) == pytest.approx(terms(seasonal.GFZ_AAM), abs=0.003)
