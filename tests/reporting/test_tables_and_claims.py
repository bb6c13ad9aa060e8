import numpy as np
import pandas as pd
import pytest

from keeflib import InputError
from keeflib.reporting import Claim, show_claims, show_table
from keeflib.reporting.tables import as_csv, from_csv


@pytest.fixture
def shown(monkeypatch):
    latest = {}

    def display(data, metadata, raw):
        latest.update(text=data["text/plain"], html=data["text/html"], csv=metadata["keeflib"]["csv"])

    monkeypatch.setattr("IPython.display.display", display)
    return latest


def claim(**fields):
    return Claim(**{"item": "Eq. 1", "statement": "A gain", "data": "computed", **fields})


def test_a_long_wide_table_is_shown_whole(shown):
    values = np.arange(200 * 30).reshape(200, 30) / 8
    show_table(pd.DataFrame(values), name="big")
    assert np.array_equal(np.loadtxt(shown["text"].splitlines()[1:]), values)


def test_rounding_by_column_with_no_negative_zero(shown):
    frame = pd.DataFrame({"a": [-1e-9, np.nan], "b": [-0.0, 1.26e-15], "c": [-np.inf, 0.5], "n": [3, 4]})
    show_table(frame, name="t", decimals={"a": 2, "b": ".1e"})
    assert shown["csv"] == "a,b,c,n\n0.00,0.0e+00,-inf,3\n,1.3e-15,0.500,4\n"


def test_a_meaningful_index_is_kept(shown):
    show_table(pd.DataFrame({"rms": [1.0]}, index=pd.Index([5], name="lead")), name="t", decimals=1)
    assert shown["csv"] == "lead,rms\n5,1.0\n"


def test_text_stays_text(shown):
    show_table(pd.DataFrame({"<i>": ["<script>", "=1+1", "-2"]}), name="t")
    assert "<script>" not in shown["html"] and "<i>" not in shown["html"]
    assert shown["csv"].splitlines()[2:] == ["'=1+1", "-2"]
    show_claims([claim(paper=1, ours=1, statement="<script>", note="<script>", unit="<script>")])
    assert "<script>" not in shown["html"]


def test_csv_round_trip():
    rows = [["a", "b"], ["=x", 'say "so",\nthen'], ["-1e-3", "-x"]]
    assert from_csv(as_csv(rows)) == rows


@pytest.mark.parametrize("options", [{"name": "../up"}, {"name": "t", "decimals": {"absent": 1}}])
def test_bad_table_options_are_refused(shown, options):
    with pytest.raises(InputError):
        show_table(pd.DataFrame({"a": [1.0]}), **options)


@pytest.mark.parametrize(
    ("fields", "verdict"),
    [
        ({"ours": 0.53}, "reproduced"),
        ({"ours": 0.5301}, "differs"),
        ({"ours": 0.5099}, "differs"),
        ({"ours": 0.1, "relation": "at most"}, "reproduced"),
        ({"ours": 0.6, "relation": "at most"}, "differs"),
        ({"ours": 0.6, "relation": "at least"}, "reproduced"),
        ({"ours": 0.1, "relation": "at least"}, "differs"),
        ({"ours": 0.52, "calibrated": True}, "calibrated"),
        ({"ours": 0.9, "calibrated": True}, "differs"),
    ],
)
def test_verdicts(fields, verdict):
    assert claim(paper=0.52, tolerance=0.01, **fields).verdict == verdict


@pytest.mark.parametrize("relation", ["equal", "at most", "at least"])
@pytest.mark.parametrize("ours", [np.nan, np.inf, -np.inf])
def test_what_is_not_finite_never_passes(shown, ours, relation):
    show_claims([claim(paper=1.0, ours=ours, tolerance=1.0, relation=relation)])
    assert shown["text"].endswith("\n1 differs")


@pytest.mark.parametrize(
    ("paper", "ours", "tolerance", "text"),
    [
        (0.52, 0.51874, 0.01, "paper 0.52 ± 0.01, ours 0.519"),
        (0, -3e-13, 1e-9, "paper 0 ± 1e-09, ours 0 "),
        (2e-14, 2.1234e-14, 5e-15, "paper 2e-14 ± 5e-15, ours 2.12e-14"),
        (1, 1.523456789, 1e-9, "ours 1.523 "),
        (True, np.False_, 0, "differs: paper yes, ours no"),
    ],
)
def test_digits_suffice_to_judge_and_hold_no_noise(shown, paper, ours, tolerance, text):
    show_claims([claim(paper=paper, ours=ours, tolerance=tolerance)])
    assert text in shown["text"]


@pytest.mark.parametrize(
    "fields", [{"tolerance": np.inf}, {"tolerance": -1}, {"paper": np.nan}, {"data": "x"}, {"relation": "x"}]
)
def test_a_claim_that_cannot_be_judged_is_refused(fields):
    with pytest.raises(InputError, match="Eq. 1"):
        claim(**{"paper": 1, "ours": 1, **fields})
