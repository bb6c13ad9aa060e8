"""How the kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

from keeflib.estimation._jit import cached

# Counting references to arrays would cost more than the arithmetic on matrices this small. There is no
# fastmath, so that results are the same on every processor.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

_INTERNAL: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}

kernel: Any = numba.njit(**_INTERNAL)
inlined: Any = numba.njit(forceinline=True, **_INTERNAL)


def entry_point(function: Callable[..., Any], *variant: object) -> Any:
    """Compile and cache a kernel that Python calls. It must be defined in this folder."""
    return cached(function, *variant, nogil=True, **_OPTIONS)
