"""Data flow one way, from files through the domains to the engine. So must imports."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "keeflib"
BASE = {"errors", "estimation", "signals"}
DOMAINS = {"earth", "clocks", "ranging"}
FILES = {"formats", "datasets", "_files"}
MAY_IMPORT = {
    "errors": set(),
    "_files": {"errors"},
    "_parallel": {"errors"},
    "estimation": {"errors"},
    "signals": {"errors", "estimation"},
    **dict.fromkeys(DOMAINS, BASE),
    "formats": BASE | {"earth", "_files"},
    "datasets": {"errors", "earth", "formats", "_files"},
    "plots": BASE | DOMAINS | {"_files"},
    "reporting": BASE | DOMAINS | FILES | {"plots", "_parallel"},
}


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported_parts(source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return {name.split(".")[1] for name in names if name.startswith("keeflib.")}


def test_every_spelling_of_an_import_is_seen():
    source = (
        "import keeflib.earth.tides\ndef f():\n from keeflib import cli\n from keeflib.plots import figure"
    )
    assert imported_parts(source) == {"earth", "cli", "plots"}


@pytest.mark.parametrize("part", sorted(MAY_IMPORT))
def test_imports_point_inwards(part):
    paths = [path for path in PACKAGE.rglob("*.py") if part_of(path) == part]
    assert paths
    for path in paths:
        assert imported_parts(path.read_text("utf-8")) <= MAY_IMPORT[part] | {part}, path


def test_nothing_numerical_opens_a_file():
    readers = {"open", "read_text", "read_bytes", "read_csv", "loadtxt", "genfromtxt", "fromfile"}
    for path in PACKAGE.rglob("*.py"):
        if part_of(path) in BASE | DOMAINS and path.name != "_jit.py":  # It hashes the kernels' source.
            calls = [
                node.func for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.Call)
            ]
            assert not {getattr(call, "id", getattr(call, "attr", "")) for call in calls} & readers, path


def test_the_command_starts_without_the_numerical_libraries():
    code = "import sys, keeflib.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "pandas", "numba", "matplotlib"} & set(loaded.split())
