import pytest
from typer.testing import CliRunner

from keeflib import InputError
from keeflib.cli import app


@pytest.mark.parametrize("command", [["predict"], ["hindcast"], ["fit"], ["combine", "series.csv"]])
def test_no_command_writes_over_a_file_in_its_aam_folder(command, tmp_path):
    aam = tmp_path / "aam.csv"
    aam.write_text(content := "mjd,aam_ms\n60000,0.1\n")
    with pytest.raises(InputError, match="is an input file"):
        CliRunner().invoke(app, [*command, "--aam", str(tmp_path), "-o", str(aam)], catch_exceptions=False)
    assert aam.read_text() == content
