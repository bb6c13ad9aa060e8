"""Lets `pytest --nbval reports` run each report as `keef report` ran it."""

import os
from pathlib import Path

import pytest

# Kernels and commands under test start in other folders.
if os.environ.get("KEEF_DATA"):
    os.environ["KEEF_DATA"] = str(Path(os.environ["KEEF_DATA"]).expanduser().resolve())


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if item.path.suffix == ".ipynb" and item.path.parent.name == "observed":
        from keeflib.reporting._catalogue import catalogue

        if not hasattr(item.parent, "missing"):
            name = f"observed/{item.path.stem}"
            item.parent.missing = [path for run in catalogue() if run.name == name for path in run.missing]
        if item.parent.missing:
            pytest.skip(f"observed/{item.path.stem} needs {item.parent.missing[0]} under KEEF_DATA")


def pytest_collection_finish(session):
    if any(item.path.suffix == ".ipynb" for item in session.items):
        from tempfile import TemporaryDirectory

        from keeflib.datasets import data_folder
        from keeflib.reporting._execute import kernel_environment

        home = TemporaryDirectory()
        session.config.add_cleanup(home.cleanup)
        os.environ.update(kernel_environment(Path(home.name), data_folder()))
