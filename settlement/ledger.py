"""What each run and day owes, worked out from stored quantities and prices alone, so that an audit can repeat it."""

import polars as pl

from ..data.schema import Tables
from .charges.energy import energy_lines
from .charges.fixed_reserves import fixed_reserve_lines
from .charges.lost_opportunity import lost_opportunity_lines
from .charges.make_whole import make_whole_lines
from .charges.rights import right_lines
from .lines import WHEN, balanced, charged_to_load
from .positions import load_positions, unit_positions

NEEDS = (
    "intervals",
    "dispatch",
    "loads",
    "prices",
    "unit_prices",
    "requirements",
    "awards",
    "rights",
    "opportunity",
    "meter",
)


def lines_due(tables: Tables, day_ahead: Tables | None, surplus_to: str, whole_day: bool = False) -> pl.DataFrame:
    """The lines of a day-ahead run; or, given its tables, of real-time runs. Make-whole needs the `whole_day`."""
    units = unit_positions(tables, day_ahead)
    loads = load_positions(tables, day_ahead)
    lines = pl.concat([energy_lines(units, loads), lost_opportunity_lines(units, tables)])
    lines = pl.concat([lines, right_lines(tables, lines)])
    if surplus_to == "load":
        lines = pl.concat([lines, charged_to_load(lines, loads, "surplus_share", WHEN)])
    lines = pl.concat([lines, fixed_reserve_lines(tables, day_ahead, loads)])
    if whole_day and day_ahead:
        at_dispatch = lines
        if len(tables["meter"]):
            at_dispatch = lines_due(tables | {"meter": tables["meter"].clear()}, day_ahead, surplus_to)
        lines = pl.concat([lines, make_whole_lines(units, loads, at_dispatch, day_ahead["ledger"])])
    return balanced(lines)
