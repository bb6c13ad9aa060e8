"""How the kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Counting references to arrays would cost more than the arithmetic on matrices this small. There is no
# fastmath, so that results are the same on every processor.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

_INTERNAL: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}

kernel: Any = numba.njit(**_INTERNAL)
inlined: Any = numba.njit(forceinline=True, **_INTERNAL)

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:8]


def entry_point(function: Callable[..., Any], *variant: object) -> Any:
    """Compile a function that Python calls, and cache it on disk under a name of its own.

    numba watches only the file that defines a cached function, not those of the kernels that it calls, so
    the name carries a digest of them all. It carries the variant too, which keeps processes that compile
    different variants at the same moment from writing to one cache file.
    """
    function.__qualname__ = "_".join(map(str, [function.__name__, *variant, _DIGEST]))
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return numba.njit(nogil=True, **_OPTIONS)(function)
