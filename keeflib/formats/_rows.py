"""From the columns that a reader found to a table, with the rules that all formats share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from keeflib.earth.table import make_table
from keeflib.errors import InputError
from keeflib.formats._text import Array

# Given a row counted from 0 and a message, the error that names the row's place.
Blame = Callable[[int, str], InputError]


def scaled(values: Array, factor: float) -> Array:
    """Values in another unit, without the binary noise of the product: 120.733, not 120.73299999999999."""
    return np.round(values * factor, 10) + 0.0


def checked_table(name: str, blame: Blame, mjd: Array, **columns: Any) -> pd.DataFrame:
    """The table of a reader's columns, which are in the table's units and the file's order."""
    return make_table(mjd, **columns)
