"""The Python API: every command as a function. Names load on first use, so nothing imports Prefect before it must."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..data.errors import CheckError, InputError, RscedError
    from ..data.settings import Settings, load_settings
    from .auditing import audit
    from .clearing import clear
    from .explaining import explain
    from .queries import sql
    from .running import demo

_HOMES = {
    "..data.errors": ("CheckError", "InputError", "RscedError"),
    "..data.settings": ("Settings", "load_settings"),
    ".auditing": ("audit",),
    ".clearing": ("clear",),
    ".explaining": ("explain",),
    ".queries": ("sql",),
    ".running": ("demo",),
}
__all__ = [
    "CheckError",
    "InputError",
    "RscedError",
    "Settings",
    "audit",
    "clear",
    "demo",
    "explain",
    "load_settings",
    "sql",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
