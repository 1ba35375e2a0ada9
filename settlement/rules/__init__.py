"""Pricing rules. Each file in this folder is one: its name is the rule's, and its `quote` prices a solution."""

from collections.abc import Callable
from importlib import import_module
from pkgutil import iter_modules

from ...data.errors import InputError, suggest
from ...data.settings import Settings
from ...models.clearing.solution import Solution
from ..quote import Quote

Rule = Callable[[Solution], Quote]
_FILES = sorted((module.name for module in iter_modules(__path__)), key=lambda name: (name != "s_lmp", name != "n_lmp"))
RULES: dict[str, Rule] = {name.replace("_", "-"): import_module(f".{name}", __name__).quote for name in _FILES}


def rules_for(settings: Settings) -> dict[str, Rule]:
    for name in settings.rules:
        if name not in RULES:
            raise InputError(f"rules: there is no '{name}'.{suggest(name, RULES)} The rules are {', '.join(RULES)}.")
    return {name: RULES[name] for name in settings.rules or RULES}
