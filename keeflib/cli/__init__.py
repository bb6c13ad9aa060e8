"""The `keef` command. Each command's module defers its heavy imports until it runs."""

import logging
import os
import sys
from importlib import import_module
from importlib.util import find_spec

import typer

from keeflib.errors import InputError

app = typer.Typer(
    help="Kalman filtering of Earth orientation and of clocks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _keef() -> None:
    pass


for _name in ("report", "predict", "combine", "convert", "hindcast", "fit", "clocks", "fetch"):
    if find_spec(f"keeflib.cli.{_name}"):
        app.command(_name)(getattr(import_module(f"keeflib.cli.{_name}"), _name))


def main() -> None:
    """Run `keef`: results on standard output, messages on standard error."""
    log = logging.getLogger("keeflib")
    log.addHandler(logging.StreamHandler(sys.stderr))
    log.setLevel(logging.INFO)
    try:
        app()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (InputError, OSError) as error:
        sys.exit(f"keef: {error}")
