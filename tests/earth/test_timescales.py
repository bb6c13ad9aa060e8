import datetime as dt

import numpy as np
import pytest
from astropy.time import Time
from astropy.utils import iers

from keeflib import InputError
from keeflib.earth.table import make_table
from keeflib.earth.timescales import (
    iso_dates,
    leaps_in,
    parse_date,
    tai_minus_utc_s,
    tt_from_utc,
    utc_from_tai,
)


@pytest.mark.parametrize(
    ("mjd", "seconds"),
    [
        (37665, 1.845858),
        (38000.5, 1.845858 + 335.5 * 0.0011232),
        (41316, 4.21317 + (41316 - 39126) * 0.002592),
        (41317, 10),
        (57753.99999, 36),
        (57754, 37),
        (parse_date("2035-01-01"), 37),
    ],
)
@pytest.mark.filterwarnings("error")
def test_tai_minus_utc_follows_the_published_table(mjd, seconds):
    assert tai_minus_utc_s(mjd) == pytest.approx(seconds, abs=1e-9)


def test_an_absent_epoch_has_no_offset():
    np.testing.assert_equal(tai_minus_utc_s([np.nan, 60000]), [np.nan, 37])


def test_epochs_agree_with_astropy():
    mjd = np.array([38000.3, 44000.0, 51544.5, 57754.0005, 60000.0])
    with iers.conf.set_temp("auto_download", False):
        np.testing.assert_allclose(utc_from_tai(mjd), Time(mjd, format="mjd", scale="tai").utc.mjd, 0, 1e-10)
        np.testing.assert_allclose(tt_from_utc(mjd), Time(mjd, format="mjd", scale="utc").tt.mjd, 0, 1e-10)


def test_tai_midnight_after_a_leap_second_is_before_it_in_utc():
    utc = utc_from_tai(57754 + np.array([0, 36.5, 38]) / 86400)
    np.testing.assert_allclose((utc - 57754) * 86400, [-36, -0.5, 1], atol=1e-5)


@pytest.mark.parametrize(
    "value",
    [
        *(
            "2024-03-01",
            " 20240301 ",
            "60370",
            "60370.0",
            60370,
            "2024-03-01t02:00+02:00",
            "2024-03-01 00:00Z",
        ),
        *(dt.date(2024, 3, 1), dt.datetime(2024, 3, 1), np.datetime64("2024-03-01T00:00:00.000000000")),
    ],
)
def test_dates_are_iso_or_mjd(value):
    assert parse_date(value) == 60370


@pytest.mark.parametrize("value", ["2024", "01/03/2024", "2024-02-30", "", "nan", 2460370.5, None, np.inf])
def test_anything_else_is_refused_with_an_example(value):
    with pytest.raises(InputError, match="2024-03-01"):
        parse_date(value)


def test_times_are_shown_only_where_an_epoch_needs_them():
    assert iso_dates([60370, 60371]).tolist() == ["2024-03-01", "2024-03-02"]
    assert iso_dates([60370, 60370.25]).tolist() == ["2024-03-01T00:00:00", "2024-03-01T06:00:00"]


def test_ut1_tai_is_smooth_across_a_leap_second():
    table = make_table([57753, 57754], ut1_utc_ms=[-407.7601, 591.2821])
    np.testing.assert_allclose(table.ut1_tai_ms, [-36407.7601, -36408.7179])
    midway = make_table([57753.5], ut1_tai_ms=table.ut1_tai_ms.mean())
    assert midway.ut1_utc_ms[0] == pytest.approx(-408.24, abs=0.005)
    assert leaps_in(table) == ()


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("spacing", [1, 7])
def test_a_leap_second_newer_than_the_list_is_taken_from_the_table(step, spacing):
    leap = parse_date("2031-07-01")
    mjd = leap + np.arange(-10.0, 10) * spacing + (spacing > 1)
    smooth = -500 * step - 0.5 * (mjd - leap)
    table = make_table(mjd, ut1_utc_ms=smooth + 1000 * step * (mjd >= leap))
    np.testing.assert_allclose(table.ut1_tai_ms, smooth - 37000)
    assert leaps_in(table) == ((leap, step),)
    again = make_table(mjd, ut1_tai_ms=table.ut1_tai_ms, extra_leaps=leaps_in(table))
    np.testing.assert_allclose(again.ut1_utc_ms, table.ut1_utc_ms)


def test_an_old_prediction_that_missed_a_leap_second_stays_smooth():
    mjd = 57744.0 + np.arange(20)
    table = make_table(mjd, ut1_utc_ms=-400 - (mjd - mjd[0]), predicted=True)
    np.testing.assert_allclose(np.diff(table.ut1_tai_ms), -1)
    assert leaps_in(table) == ()


def test_one_wrong_row_is_no_leap_second():
    mjd = parse_date("2020-01-01") + np.arange(-10.0, 10)
    table = make_table(mjd, ut1_utc_ms=-170 + 1000 * (mjd == mjd[10]))
    assert leaps_in(table) == ()
