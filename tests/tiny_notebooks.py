"""Small notebooks for testing the report pipeline, and `keef report` run on them."""

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from typer.testing import CliRunner

from keeflib.cli import app
from keeflib.reporting import _catalogue

PARAMETERS = """\
seed: int = 1  # The seed.
noise: float = 0.5  # Noise level.
smooth: bool = True  # Whether to smooth.
model: str = "op-c"  # The model. One of: op-a, op-c
label: str = ""  # Any text.
leads: list[float] = [1.0]  # Days ahead.
file: str = ""  # An input.
more_files: list[str] = []  # Further inputs."""

# Publishes a table without importing pandas, which would double a test's time.
SQUARE = """\
from keeflib.reporting.tables import publish

if seed == 13:
    raise ValueError("unlucky")
publish("result", [["square"], [str(seed**2)]], text=str(seed**2), markup="")"""


def code(source, *tags):
    return new_code_cell(source, metadata={"tags": list(tags)})


def markdown(source, *tags):
    return new_markdown_cell(source, metadata={"tags": list(tags)})


def write_notebook(path, *cells, title="Tiny", observed=None):
    opening = [markdown(f"# {title}\n\nA summary."), code(PARAMETERS, "parameters")]
    metadata = {"kernelspec": {"name": "not-installed", "display_name": "None", "language": "python"}}
    if observed:
        metadata["keeflib"] = {"observed": observed}
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(new_notebook(cells=[*opening, *cells], metadata=metadata), path)
    return path


def keef_report(folder, *arguments):
    """Run the command in `folder`, on the notebooks in its subfolder, and return what it prints."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("KEEF_DATA", str(folder / "data"))
        patch.setattr(_catalogue, "bundled", lambda name: folder / name)
        result = CliRunner().invoke(app, ["report", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
