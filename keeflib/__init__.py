"""Kalman filtering of Earth orientation and of clocks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from keeflib.errors import InputError

if TYPE_CHECKING:
    from keeflib._combine import combine
    from keeflib._predict import predict
    from keeflib.formats import read

__all__ = ["InputError", "combine", "predict", "read"]

# Loaded on first use, so that `keef --help` does not wait for pandas and numba.
_HOMES = {"combine": "keeflib._combine", "predict": "keeflib._predict", "read": "keeflib.formats"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'keeflib' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
