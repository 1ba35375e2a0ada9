"""The Python API: every command as a function. Names load on first use, so nothing imports Prefect before it must."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..data.errors import CheckError, InputError, RscedError
    from ..data.settings import Settings, load_settings
    from .auditing import audit
    from .clearing import clear
    from .queries import sql
    from .running import demo

_HOMES = {
    "CheckError": "..data.errors",
    "InputError": "..data.errors",
    "RscedError": "..data.errors",
    "Settings": "..data.settings",
    "load_settings": "..data.settings",
    "audit": ".auditing",
    "clear": ".clearing",
    "demo": ".running",
    "sql": ".queries",
}
__all__ = ["CheckError", "InputError", "RscedError", "Settings", "audit", "clear", "demo", "load_settings", "sql"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
