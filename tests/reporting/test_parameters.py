"""Everything that is settled before a kernel starts."""

from pathlib import Path

import pytest
from tiny_notebooks import keef_report, write_notebook

from keeflib import InputError
from keeflib.reporting._catalogue import assignments, catalogue
from keeflib.reporting._parameters import declared
from keeflib.reporting._plan import plan


@pytest.fixture
def runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("KEEF_DATA", str(tmp_path / "data"))
    write_notebook(tmp_path / "notebooks/tools/tiny.ipynb")
    return catalogue(tmp_path / "notebooks")


def values(runs, *assigned, text=None, encoding="utf-8"):
    if text is not None:
        Path("p.yml").write_text(text, encoding=encoding)
    return plan(runs, assigned, None if text is None else Path("p.yml"))[0][0].values


@pytest.mark.parametrize(
    ("assigned", "expected"),
    [
        ("smooth=false", False),
        ("smooth=No", False),
        ("noise=1e-22", 1e-22),
        ("noise=2", 2.0),
        ("seed=1e3", 1000),
        ("label=2024", "2024"),
        ("label=a=b", "a=b"),
        ("model=OP-A", "op-a"),
        ("leads=5,10", [5.0, 10.0]),
        ("leads=(5, 10)", [5.0, 10.0]),
        ("leads=[1e-3]", [0.001]),
        ("more-files=", []),
    ],
)
def test_values_take_the_declared_type(runs, assigned, expected):
    (value,) = values(runs, assigned).values()
    assert repr(value) == repr(expected)


@pytest.mark.parametrize(
    ("assigned", "message"),
    [
        (["sead=2"], "no parameter 'sead'. Did you mean seed. Valid names: seed, noise"),
        (["seed=1.5"], "not a whole number"),
        (["seed=1e999"], "not a whole number"),
        (["noise=nan"], "not a finite number"),
        (["smooth=maybe"], "not true or false"),
        (["model=op-z"], "not one of: op-a, op-c"),
        (["leads=[[1]]"], "not a list"),
        (["file=absent.txt"], "absent.txt', which is not found"),
        (["seed"], "KEY=VALUE"),
        (["seed=1", "seed=2"], "given twice"),
    ],
)
def test_bad_values_are_refused(runs, assigned, message):
    with pytest.raises(InputError, match=message):
        values(runs, *assigned)


def test_paths_are_found_here_by_pattern_and_under_keef_data(runs, tmp_path):
    (tmp_path / "data").mkdir()
    for name in ("a,b.erp", "c[1].erp", "data/far.txt"):
        (tmp_path / name).touch()
    both = [str(tmp_path / "a,b.erp"), str(tmp_path / "c[1].erp")]
    assert values(runs, "file=far.txt", "more_files=*.erp") == {"file": "far.txt", "more_files": both}
    assert values(runs, "more_files=a,b.erp") == {"more_files": both[:1]}
    assert values(runs, "more_files=a,b.erp", "more_files=c[1].erp") == {"more_files": both}


def test_a_model_is_a_name_or_a_file(runs, tmp_path):
    (tmp_path / "mine.json").touch()
    models = declared("models: list[str] = []", "n")["models"]
    assert models.convert("op-c,mine.json") == ["op-c", str(tmp_path / "mine.json")]


def test_paths_in_a_file_start_from_its_folder(runs, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/in.txt").touch()
    (tmp_path / "study/p.yml").write_text("file: in.txt")
    assert plan(runs, [], Path("study/p.yml"))[0][0].values == {"file": str(tmp_path / "study/in.txt")}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_yaml_does_not_choose_the_types(runs, encoding):
    text = "version: 1\r\nnoise: 1e-22\r\nlabel: no\r\nseed: 010\r\nsmooth: true\r\n"
    found = values(runs, "smooth=false", text=text, encoding=encoding)
    assert found == {"noise": 1e-22, "label": "no", "seed": 10, "smooth": False}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "sets no parameters"),
        ("- seed", "line 1: write lines"),
        ("seed: 1\n\tnoise: [", "line 2"),
        ("version: 2", "version 1 only"),
        ("seed: 1\nseed: 2", "line 2: seed is set twice"),
        ("noise: 1\nseed: [1, 2]", "line 2: seed takes one value"),
        ("grid:\n  seed: []", "line 2: list the values"),
        ("grid:\n  seed: [1, x]", "line 2: seed is 'x'"),
        ("grid:\n  sead: [1]", "line 2: There is no parameter"),
        ("seed: 1\ngrid:\n  seed: [1]", "both inside and outside"),
        ("leads: &a [*a]", "plain list"),
        (f"grid:\n  seed: {list(range(101))}\n  noise: {list(range(100))}", "10,100 cases"),
    ],
)
def test_bad_files_name_the_line(runs, text, message):
    with pytest.raises(InputError, match=f"p.yml.*{message}"):
        values(runs, text=text)


def test_every_case_has_a_safe_folder_of_its_own(runs):
    Path("p.yml").write_text("grid:\n  seed: [1, 2, 2]\n  label: [a, A, ../a, .._a]")
    names = [case.name for case in plan(runs, [], Path("p.yml"))[1][0].cases]
    assert names[0] == "grids/tiny/seed=1,label=a/tiny"
    assert len({name.lower() for name in names}) == len(names) == 8
    assert all(name.count("/") == 3 for name in names)


def test_injected_text_stays_text():
    given = {"a": 'x"\nimport os\\', "b": ["é", "\udcff"], "c": 1e22, "d": False}
    namespace = {}
    exec(assignments(given), {}, namespace)
    assert namespace == given


def test_a_parameters_cell_holds_only_plain_values():
    assert declared('# Above.\nname = "a # b"', "n")["name"].help == "Above."
    with pytest.raises(InputError, match="n, parameters cell, line 2"):
        declared("a: int = 1\nb: int = a + 1", "n")


def test_listing(runs, tmp_path):
    assert "tools/tiny  Tiny" in keef_report(tmp_path, "--list")
    assert "noise: float = 0.5\n        Noise level." in keef_report(tmp_path, "--list", "tiny")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--all"),
        (["tools/tyni"], "Did you mean tools/tiny"),
        (["tiny", "--out", "notebooks"], "overwrite its source"),
        (["tiny", "--out", "."], "not a keeflib index"),
        (["tiny", "--out", "index.html"], "Cannot write"),
        (["broken.ipynb"], "not a Jupyter notebook"),
    ],
)
def test_bad_commands_lose_nothing(runs, tmp_path, arguments, message):
    (tmp_path / "index.html").write_text("mine")
    (tmp_path / "broken.ipynb").write_text("<html>")
    with pytest.raises(InputError, match=message):
        keef_report(tmp_path, *arguments)
    assert (tmp_path / "index.html").read_text() == "mine"
