"""Whole `keef` processes as a user meets them, and the 84-state clock network."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import best_times

from keeflib.clocks import dsn_scenario
from keeflib.datasets import data_folder


def _keef(*arguments: object, cache: str | None = None) -> tuple[float, float]:
    """Wall seconds and peak megabytes of one process."""
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    command = [str(Path(sys.executable).with_name("keef")), *map(str, arguments)]
    with tempfile.TemporaryFile() as messages:
        begun = time.perf_counter()
        process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=messages)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - begun, status
        if status:
            messages.seek(0)
            raise SystemExit(f"keef {arguments[0]} failed:\n{messages.read().decode()}")
    return seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def commands(repeats: int) -> dict[str, float]:
    results = {"help_s": min(_keef("--help")[0] for _ in range(repeats))}
    with tempfile.TemporaryDirectory() as empty:
        first = _keef("predict", cache=empty)[0]
        results["predict_s"] = min(_keef("predict", cache=empty)[0] for _ in range(repeats))
    results["compilation_s"] = first - results["predict_s"]

    data = data_folder()
    for name, files, options in (
        ("hindcast", ["bulletin_a"], []),
        (
            "combine",
            ["gnss/igu00p01.erp", "vlbi/nju2021a.eob"],
            ["--start", "2000-01-01", "--end", "2020-12-31"],
        ),
    ):
        paths = [data / file for file in files]
        if all(path.exists() for path in paths):
            # The first run may have to compile.
            results[f"{name}_s"], results[f"{name}_mb"] = min(_keef(name, *paths, *options) for _ in range(2))
        else:
            print(f"keef {name} is not timed: it needs {', '.join(files)} under KEEF_DATA.", file=sys.stderr)
    return results


def clock_network(repeats: int) -> dict[str, float]:
    scenario = dsn_scenario()
    (seconds,) = best_times(
        [lambda: scenario.network().smooth(scenario.noise, method="bierman")], repeats + 1
    )
    return {"clock_network_s": seconds}
