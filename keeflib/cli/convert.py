from pathlib import Path
from typing import Annotated

import typer


def convert(
    file: Annotated[
        Path, typer.Argument(help="An Earth-orientation file in any format read, plain or gzipped.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write here instead of to standard output.")
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(
            help="csv, finals, eop2 or eop-mod. Default: csv, unless the output's name implies another."
        ),
    ] = None,
) -> None:
    """Rewrite an Earth-orientation file in another format."""
    from keeflib import formats
    from keeflib.errors import InputError

    format = formats.output_format(output, format)
    table = formats.read(file)
    if output and output.is_file() and output.expanduser().samefile(file.expanduser()):
        raise InputError(f"{output} is the input file, and converting can lose detail. Give another name.")
    formats.write(table, output, format)
