"""Earth-orientation files: one module a format, each with `recognises` and `parse`, some with `render`."""

import os
import sys
from pathlib import Path

import pandas as pd

from keeflib._files import replacing
from keeflib.earth.table import make_table
from keeflib.errors import InputError
from keeflib.formats import c04, finals, table_csv
from keeflib.formats._text import Text, load

__all__ = ["read", "write"]

_READERS = {"finals": finals, "c04": c04, "csv": table_csv}
_WRITERS = {"csv": table_csv.render}


def read(source: str | os.PathLike[str] | pd.DataFrame) -> pd.DataFrame:
    """The Earth-orientation table of a file, recognised by its content; or a table, checked and completed."""
    if isinstance(source, pd.DataFrame):
        table = make_table(**{str(name): column.to_numpy() for name, column in source.items()})
        table.attrs = {"name": "table", "format": "table"} | source.attrs
        return table
    return parse(load(source))


def parse(text: Text) -> pd.DataFrame:
    """The table of a decoded file."""
    for name, reader in _READERS.items():
        if reader.recognises(text):
            table = reader.parse(text)
            table.attrs |= {"name": Path(text.name).name, "format": name}
            return table
    raise InputError(f"{text.name} is in no format that keeflib reads: {', '.join(_READERS)}.")


def write(table: pd.DataFrame, path: str | os.PathLike[str] | None = None, format: str | None = None) -> None:
    """Write a table to `path`, or to standard output."""
    content = _WRITERS[format or "csv"](table)
    if path is None:
        sys.stdout.write(content)
        return
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode())
