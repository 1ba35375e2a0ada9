"""The Python API: every command as a function. Names load on first use, so nothing imports Prefect before it must."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..data.errors import (
        CheckError as CheckError,
        InputError as InputError,
        RefusalError as RefusalError,
        RscedError as RscedError,
    )
    from ..data.settings import Settings as Settings, load_settings as load_settings
    from .auditing import audit as audit
    from .clearing import clear as clear
    from .explaining import explain as explain
    from .live.ingesting import ingest as ingest
    from .live.jobs import run as run
    from .live.serving import serve as serve
    from .queries import sql as sql
    from .replaying import replay as replay
    from .running import demo as demo
    from .starting import init as init
    from .statements import statement as statement
    from .studies.backtesting import backtest as backtest
    from .trading.book import Book as Book
    from .trading.studying import open_book as open_book, simulate_trading as simulate_trading, trade_demo as trade_demo
    from .validating import validate as validate

PUBLIC = {
    **dict.fromkeys(("CheckError", "InputError", "RefusalError", "RscedError"), "..data.errors"),
    **dict.fromkeys(("Settings", "load_settings"), "..data.settings"),
    **dict.fromkeys(("open_book", "simulate_trading", "trade_demo"), ".trading.studying"),
    "Book": ".trading.book",
    "audit": ".auditing",
    "backtest": ".studies.backtesting",
    "clear": ".clearing",
    "demo": ".running",
    "explain": ".explaining",
    "ingest": ".live.ingesting",
    "init": ".starting",
    "replay": ".replaying",
    "run": ".live.jobs",
    "serve": ".live.serving",
    "sql": ".queries",
    "statement": ".statements",
    "validate": ".validating",
}
__all__ = list(PUBLIC)  # pyright: ignore[reportUnsupportedDunderAll]


def __getattr__(name: str) -> Any:
    if name not in PUBLIC:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(PUBLIC[name], __name__), name)
