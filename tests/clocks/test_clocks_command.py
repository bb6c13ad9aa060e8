import io

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from clock_samples import KNOWN, clock, save
from typer.testing import CliRunner

from keeflib.cli import app
from keeflib.clocks import link_stability, solve
from keeflib.errors import InputError
from keeflib.plots.clocks import plot_residuals, plot_stability


def run(*arguments):
    return CliRunner().invoke(app, ["clocks", *map(str, arguments)], catch_exceptions=False).stdout


def clk(path, table, name="OBS"):
    rows = "".join(f"{row.mjd} {-row.difference_ns * 1e-9:.6e}\n" for row in table.itertuples())
    return save(path, f"# UTC({name}) UTC(GPS)\n{rows}")


def test_it_prints_each_station_minus_the_reference(tmp_path):
    table = clock(30)
    result = pd.read_csv(io.StringIO(run(clk(tmp_path / "a.clk", table))))
    assert list(result) == [
        "mjd",
        "station",
        "offset_ns",
        "offset_sigma_ns",
        "rate",
        "rate_sigma",
        "drift_per_day",
    ]
    assert set(result.station) == {"OBS"}
    assert (result.offset_ns - table.true_ns).abs().max() < 3


def test_options_and_a_name_that_looks_like_markup(tmp_path, caplog):
    caplog.set_level("INFO", "keeflib")
    file, output, plot = (
        clk(tmp_path / "a.clk", clock(40), "=$\\x$"),
        tmp_path / "out.csv",
        tmp_path / "a.png",
    )
    options = "--filter SRIF --start 2023-02-27 --end 60030 --step 2 --predict 30 --jump GPS:60040:20000"
    assert run(file, *options.split(), "-o", output, "--plot", plot) == ""
    plt.close("all")
    result = pd.read_csv(output)
    assert result.mjd.tolist() == list(range(60002, 60061, 2))
    assert result.predicted.tolist() == [False] * 15 + [True] * 15
    assert result.station[0] == "'=$\\x$"
    assert "outside the DSN's limits on MJD 60040" in caplog.text
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_name_beyond_the_locale_is_printed(tmp_path):
    file = clk(tmp_path / "a.clk", clock(5), "Z\xfcrich")
    result = CliRunner(charset="ascii").invoke(app, ["clocks", str(file)], catch_exceptions=False)
    assert "Z\xfcrich".encode() in result.stdout_bytes


def test_an_input_found_in_a_folder_is_never_overwritten(tmp_path):
    file = clk(tmp_path / "a.clk", clock(30))
    before = file.read_bytes()
    with pytest.raises(InputError, match="is an input file"):
        run(tmp_path, "-o", file)
    assert file.read_bytes() == before


def test_figures_have_a_panel_for_each_link():
    solution = solve(
        pd.concat(clock(30, seed, name) for seed, name in enumerate(["A", "B", "$\\x$"])), **KNOWN
    )
    tables = link_stability(solution), link_stability(solution, smoothed=True)
    for fig in (
        plot_residuals(solution, data="Simulated"),
        plot_stability(*tables, data="Simulated", label="ADEV"),
    ):
        fig.canvas.draw()
        assert [ax.get_title("left")[0] for ax in fig.axes if ax.get_visible()] == ["A", "B", "$"]
        plt.close(fig)
