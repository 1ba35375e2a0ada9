"""Pricing rules. Each file here is one: its name is the rule's, and its `settlement_prices` prices a solution.

A file may name the `MODELS` that its rule is for.
"""

from collections.abc import Callable
from importlib import import_module
from pkgutil import iter_modules

from ...data.errors import InputError, suggest
from ...data.settings import Settings
from ...models.markets.solution import Solution
from ..prices import SettlementPrices

Rule = Callable[[Solution], SettlementPrices]
_FILES = sorted((module.name for module in iter_modules(__path__)), key=lambda name: (name != "s_lmp", name != "n_lmp"))
_MODULES = {name.replace("_", "-"): import_module(f".{name}", __name__) for name in _FILES}
RULES: dict[str, Rule] = {name: module.settlement_prices for name, module in _MODULES.items()}


def rules_for(settings: Settings) -> dict[str, Rule]:
    """The rules that the settings name; or else all that suit the model."""
    for name in settings.rules:
        if name not in RULES:
            raise InputError(f"rules: there is no '{name}'.{suggest(name, RULES)} The rules are {', '.join(RULES)}.")
    usual = [name for name, module in _MODULES.items() if settings.model in getattr(module, "MODELS", [settings.model])]
    return {name: RULES[name] for name in settings.rules or usual}
