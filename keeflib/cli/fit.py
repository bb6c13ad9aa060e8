from pathlib import Path
from typing import Annotated

import typer

# The span on which the adaptive model is fitted: from 2003, and ending before any forecast that is scored.
_SHIPPED_START, _SHIPPED_END = 52640.0, 60000.0


def fit(
    file: Annotated[
        Path | None,
        typer.Argument(help="A daily series of a year or more. Default: the bundled finals, against C04."),
    ] = None,
    model: Annotated[str, typer.Option(help="The model to start from: a name or a model file.")] = "adaptive",
    start: Annotated[
        str | None,
        typer.Option(help="First day to forecast from. Default: 2003, or after a file's first fifth."),
    ] = None,
    end: Annotated[
        str | None,
        typer.Option(help="Nothing from this day on is seen. Default: MJD 60000, or all of a file."),
    ] = None,
    aam: Annotated[
        list[Path] | None, typer.Option(help="AAM analyses, file or folder: also fit the model's aam_noise.")
    ] = None,
    iterations: Annotated[
        int, typer.Option(min=0, help="The most steps of the search. With 0 the model is only written out.")
    ] = 40,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write here instead of to standard output.")
    ] = None,
) -> None:
    """Fit a model to its own forecasts, and write it as a model file."""
    import math
    import sys
    from contextlib import ExitStack
    from dataclasses import replace

    from keeflib._aam import read_aam
    from keeflib._files import replacing
    from keeflib.datasets import snapshot
    from keeflib.earth.timescales import parse_date
    from keeflib.earth.tuning import refit, refit_aam
    from keeflib.errors import InputError
    from keeflib.formats import read
    from keeflib.formats.model_file import load_model, model_text

    earth = load_model(model)
    table, truth = (read(file), None) if file else (snapshot("finals"), snapshot("c04"))
    first = parse_date(start) if start else None if file else _SHIPPED_START
    last = parse_date(end) if end else math.inf if file else _SHIPPED_END
    atmosphere = read_aam(aam) if aam else None
    if output and output.is_file() and any(output.samefile(given) for given in [file, *(aam or [])] if given):
        raise InputError(f"{output} is an input file. Give the model file another name.")
    with ExitStack() as stack:
        # Opened first, so that a path that cannot be written is refused before minutes of work.
        scratch = stack.enter_context(replacing(output)) if output else None
        note = f"The model {earth.name}."
        if iterations:
            table = table[table.mjd < last]
            note = f"The model {earth.name}, fitted to {table.attrs['name']}"
            note += f" before MJD {last:g}." if last < math.inf else "."
            name = f"{earth.name.removesuffix('-fitted')}-fitted"
            earth = refit(earth, table, truth=truth, start=first, end=last, iterations=iterations)
            if atmosphere is not None:
                earth = refit_aam(earth, table[table.mjd >= (first or 0)], atmosphere)
            earth = replace(earth, name=name)
        text = model_text(earth, note=note)
        if scratch:
            scratch.write_bytes(text.encode())
        else:
            sys.stdout.write(text)
