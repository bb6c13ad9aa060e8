"""The users' CSV and DataFrame: titles, units, spellings, and the checks on plausibility."""

import numpy as np
import pandas as pd
import pytest
from eop_samples import saved

from keeflib import InputError, read
from keeflib.datasets import snapshot
from keeflib.earth.table import FLAGS, OPTIONAL_COLUMNS, make_table
from keeflib.formats import write


@pytest.fixture
def table(tmp_path):
    return lambda *lines: read(saved(tmp_path, lines, "mine.csv"))


@pytest.mark.parametrize(
    "lines",
    [
        ("mjd,x_mas,ut1_tai_ms", "60000.5,41.25,-37015.25"),
        ("sep=;", "My series;;", "", "MJD;X (mas);UT1-TAI [ms];", "60000,5;41,25;-37.015,25;", ";;;"),
        ("# mjd\tx_arcsec\tut1_utc_s", "# a note", "60000.5\t0.04125\t-0.01525"),
        ("date x_uas ut1_utc_us", "2023-02-25T12:00:00Z   41250   -15250"),
        ('"jd","x_mas","ut1_tai_ms"', '"2460001.0","41.25","-37,015.25"'),
        ("Date,Time,x_mas,UT1-UTC (µs)", '25.02.2023,12:00,"41,25",-15250'),
        ("year,month,day,hour,x_mas,ut1_utc_ms", "2023,2,25,12,41.25,-15.25"),
    ],
)
def test_one_row_however_it_is_saved(table, lines):
    assert table(*lines).equals(make_table([60000.5], x_mas=41.25, ut1_utc_ms=-15.25))


@pytest.mark.parametrize(
    "dates",
    [
        ("2023/02/01", "2023/02/25"),
        ("20230201", "20230225"),
        ("01/02/2023", "25/02/2023"),
        ("2/1/2023 12:00 AM", "2/25/2023 12:00 AM"),
        ("1.2.2023", "25.2.2023"),
        ("01-Feb-2023", "25-FEB-2023"),
        ('"Wednesday, February 1st, 2023"', '"Feb 25, 2023"'),
        ("2023-02-01 01:30 +01:30", "2023-02-25 00:00:00 UTC"),
    ],
)
def test_date_spellings(table, dates):
    assert table("date,lod_ms", *(f"{date},0.5" for date in dates)).mjd.tolist() == [59976, 60000]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (("date,lod_ms", "01/02/2023,0.5"), "line 2: .*day or the month first"),
        (("date,lod_ms", "13/02/2023,0.5", "02/14/2023,0.5"), "line 3: .*another order"),
        (("date,lod_ms", "25/02/23,0.5"), "four-digit year"),
        (("date,lod_ms", "44982,0.5"), "MJD or a spreadsheet's day number"),
        (("mjd;lod_ms", "60000;1,234"), "decimal or separates thousands"),
        (("mjd;lod_ms", "60000;0,5", "60001;0.5"), "line 3: .*decimal mark"),
        (("mjd,lod_ms", "60000,0,5"), "line 2: there are 3 cells under 2 titles"),
        (("mjd,lod_ms", "60000,inf"), "line 2: .*not a number"),
        (("mjd,lod_ms", ",0.5"), "line 2: mjd"),
        (("mjd,lod_ms", "d,ms", "60000,0.5"), "line 2: .*units in the titles"),
        (("mjd,lod_ms,note", '60000,0.5,"a', "60001,0.5,b"), "line 2: a quotation mark"),
        (("mjd,date,lod_ms", "60000,2023-02-25T06:00:00,0.5"), "line 2: .*is not MJD 60000"),
        (("mjd,x,y", "60000,0.04,0.3"), "line 1: x does not end in a unit.*x_mas"),
        (("mjd,x_ms", "60000,4"), "x_ms does not end in a unit"),
        (("mjd,x (mas/day)", "60000,4"), "does not end in a unit"),
        (("mjd,ut1_ms", "60000,4"), "could be from UTC or TAI"),
        (("mjd,x_mas,x_arcsec", "60000,40,0.04"), "two columns give x_mas"),
        (("mjd,x_mas,predicted", "60000,40,maybe"), "line 2: predicted .* true or false"),
        (("mjd,x_mas,technique", "60000,40,radar"), "line 2: technique .* one of gnss"),
        (("mjd,x_mas,x_sigma_mas", "60000,40,-1"), "line 2: x_sigma_mas is negative"),
        (("mjd,x_mas,corr_x_y", "60000,40,12"), "line 2: corr_x_y is 12"),
        (("mjd,x_mas", "60000,"), "no value of any observable"),
        (("mjd,x_mas",), "no rows"),
        (("mjd,ut1_utc_ms,ut1_tai_ms", "60000,-15,-37016"), "do not differ by TAI-UTC"),
        (
            ("mjd,vertical_mas,station1_x_m,station1_y_m,station1_z_m", "60000,9,4000,900,4800"),
            "on the ground",
        ),
    ],
)
def test_ambiguity_and_nonsense_are_named(table, lines, message):
    with pytest.raises(InputError, match=f"mine.csv.*{message}"):
        table(*lines)


def test_an_unknown_column_is_kept_and_reported(table, caplog):
    assert table("mjd,x_mas,x_sgma_mas", "60000,40,0.1").x_sgma_mas[0] == 0.1
    assert "x_sgma_mas" in caplog.text


def test_ut0_may_be_given_from_utc(table):
    found = table("mjd,technique,ut0_utc_s,latitude_deg,longitude_deg", "60000,LLR,-0.015,30.7,-104")
    assert (found.ut0_tai_ms[0], found.technique[0]) == (-37015, "llr")


def test_every_column_survives_csv(tmp_path):
    columns = {name: [0.123456789, np.nan] for name in OPTIONAL_COLUMNS} | dict.fromkeys(FLAGS, [False, True])
    columns |= {f"station{n}_{axis}_m": 3678123.456 for n in "12" for axis in "xyz"}
    columns |= {"technique": ["llr", ""], "ut0_tai_ms": -37015.1234567, "note": ["=1+1", 'a,"b"\nc']}
    whole = make_table([60000.123456789, 60001], x_mas=40.0, y_mas=300.0, ut1_utc_ms=-15.0, **columns)
    write(whole, tmp_path / "whole.csv.gz")
    pd.testing.assert_frame_equal(read(tmp_path / "whole.csv.gz"), whole, check_exact=True)


def test_any_table_is_written_with_its_text_kept_from_becoming_formulas(capsys):
    write(pd.DataFrame({"=a": ["@b", None], "rate": [-1.5e-14, np.nan], "count": [-1, 2]}))
    assert capsys.readouterr().out == "'=a,rate,count\n'@b,-1.5e-14,-1\n,,2\n"


@pytest.fixture(scope="module")
def years():
    return snapshot("c04").query("58000 <= mjd < 58500")


@pytest.mark.parametrize("factor", [1e-3, 1e3])
@pytest.mark.parametrize(
    "column", ["x_mas", "y_mas", "ut1_utc_ms", "ut1_tai_ms", "lod_ms", "x_rate_mas_per_day"]
)
def test_a_column_in_the_wrong_unit_is_refused(tmp_path, years, column, factor):
    write(years[["mjd", column]].assign(**{column: years[column] * factor}), tmp_path / "mine.csv")
    with pytest.raises(InputError, match=rf"mine.csv, line \d+: {column} .*unit"):
        read(tmp_path / "mine.csv")


@pytest.mark.parametrize(("column", "title"), [("ut1_utc_ms", "ut1_tai_ms"), ("ut1_tai_ms", "ut1_utc_ms")])
def test_one_ut1_under_the_title_of_the_other_is_refused(tmp_path, years, column, title):
    write(years[["mjd", column]].rename(columns={column: title}), tmp_path / "mine.csv")
    with pytest.raises(InputError, match=f"{title} is .*TAI"):
        read(tmp_path / "mine.csv")


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda t: t.assign(x_mas=t.y_mas, y_mas=t.x_mas), "swapped"),
        (lambda t: t.assign(lod_ms=-t.lod_ms), "Check its sign"),
        (lambda t: t.assign(x_sigma_mas=t.x_sigma_mas / 1e3), "x_sigma_mas is typically"),
        (lambda t: t.assign(x_mas=t.x_mas.mask(t.mjd == 58007, 9999)), "row 7: first of 1 rows"),
        (lambda t: t.assign(y_mas=t.y_mas / 1e3), "larger unit"),
    ],
)
def test_what_is_only_doubtful_is_reported(years, caplog, change, warning):
    read(years)
    assert not caplog.records
    read(change(years))
    assert warning in caplog.text


def test_no_stretch_of_the_real_series_is_refused(tmp_path):
    c04 = snapshot("c04")
    for start in range(0, len(c04), 499):
        write(c04.iloc[start : start + 3 + start % 40], tmp_path / "part.csv")
        assert read(tmp_path / "part.csv").mjd[0] == c04.mjd[start]


def test_a_dataframe_is_completed_and_left_as_it_was():
    frame = pd.DataFrame({"x_arcsec": [0.05, 0.04], "predicted": [True, None]})
    frame.index = pd.DatetimeIndex(["2023-02-26", "2023-02-25"], name="date")
    assert read(frame).equals(make_table([60000, 60001], x_mas=[40, 50], predicted=[False, True]))
    assert list(frame) == ["x_arcsec", "predicted"]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"x_mas": [1.0]}, "no column mjd or date"),
        ({"mjd": [np.nan], "x_mas": [1.0]}, "row 0: MJD nan"),
        ({"mjd": [60000], "x_mas": ["a"]}, "x_mas must hold numbers"),
        ({"mjd": [60000], "x_mas": [np.inf]}, "infinite"),
        ({"mjd": [], "x_mas": []}, "no rows"),
    ],
)
def test_an_unusable_dataframe_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        read(pd.DataFrame(columns))


@pytest.mark.parametrize(("wild", "reported"), [(2, False), (20, True)])
def test_weak_sessions_are_mentioned_only_if_they_are_many(tmp_path, caplog, wild, reported):
    caplog.set_level("INFO")
    rows = [f"{60000 + day},vlbi,{5000 if day < wild else 100},300" for day in range(100)]
    (tmp_path / "sessions.csv").write_text("\n".join(["mjd,technique,x_mas,y_mas", *rows]))
    assert len(read(tmp_path / "sessions.csv")) == 100
    assert ("impossible x_mas" in caplog.text) == reported
