"""A disk cache for compiled functions that is never stale and never required."""

import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba


def cached(function: Callable[..., Any], *variant: object, **options: Any) -> Any:
    """`numba.njit` with `options`, cached on disk where that is possible.

    numba watches only the file that defines a cached function, not those of the functions and constants that
    it uses, so the name carries a digest of every module in its folder. It carries the variant too, which
    keeps processes that compile different variants at the same moment from writing to one cache file.
    """
    digest = _digest(Path(inspect.getfile(function)).parent)
    function.__qualname__ = "_".join(map(str, [function.__name__, *variant, digest]))
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return numba.njit(**options)(function)


@functools.cache
def _digest(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).hexdigest()[:8]
