import os
import subprocess
import sys

import pytest

CALLER = """
from keeflib.estimation._jit import cached
from callee import factor

@cached
def scaled(x):
    return factor() * x

print(scaled(1), len(scaled.stats.cache_hits))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)

    def run(factor, **environment):
        source = f"import numba\n@numba.njit\ndef factor():\n    return {factor}\n"
        (tmp_path / "callee.py").write_text(source)
        env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | environment
        command = [sys.executable, "-B", str(tmp_path / "caller.py")]
        return subprocess.run(command, env=env, capture_output=True, text=True, check=True).stdout.split()

    return run


def test_the_cache_serves_until_another_file_of_the_folder_changes(run):
    assert [run(2), run(2), run(3)] == [["2", "0"], ["2", "1"], ["3", "0"]]


def test_a_function_compiles_where_no_cache_can_be_written(run, tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.write_text("a file, so that no folder can be made here")
    assert run(2, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["2", "0"]
