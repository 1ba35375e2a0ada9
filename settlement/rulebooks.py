"""Money rules change, and closed books must not. So each day keeps the rulebook of its day-ahead run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import polars as pl

from ..data.schema import RULEBOOK_VERSION, Tables
from ..data.settings import Settings
from . import ledger, version_1
from .rules import Rule, pay_as_bid, rules_for


@dataclass(frozen=True)
class Rulebook:
    """One version of the formulas that turn stored tables into ledger lines."""

    version: int
    run_lines: Callable[[Tables, Tables | None, Settings], pl.DataFrame]
    day_lines: Callable[[Tables, Tables, Settings], tuple[pl.DataFrame, Tables]]
    own_rules: Mapping[str, Rule] = field(default_factory=dict)  # pricing rules that differ from today's

    def rules(self, settings: Settings) -> dict[str, Rule]:
        """The pricing rules that the settings ask for."""
        return {name: self.own_rules.get(name, rule) for name, rule in rules_for(settings).items()}


TODAYS = Rulebook(RULEBOOK_VERSION, ledger.run_lines, ledger.day_lines)
RULEBOOKS = {
    1: Rulebook(1, version_1.run_lines, version_1.day_lines, {pay_as_bid.NAME: version_1.pay_as_bid_prices}),
    TODAYS.version: TODAYS,
}
