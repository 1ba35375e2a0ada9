"""Today's rulebook: what each run and day owes, from stored tables alone, so that an audit can check it."""

import polars as pl

from ..data.schema import Tables
from ..data.settings import Settings
from .charges.energy import energy_lines
from .charges.fixed_reserves import award_lines, fixed_reserve_lines
from .charges.lost_opportunity import lost_opportunity_lines
from .charges.make_whole import make_whole_lines
from .charges.rights import right_lines
from .lines import WHEN, balanced, shared_out
from .positions import load_positions, payers_of, unit_positions
from .uplift.working import uplift_working

NEEDS = (
    *("intervals", "dispatch", "loads", "offers", "prices", "unit_prices", "requirements", "awards", "rights"),
    *("conduct", "committed_offers", "stores", "opportunity", "meter"),
)


def run_lines(tables: Tables, day_ahead: Tables | None, settings: Settings) -> pl.DataFrame:
    """The lines of a day-ahead run; or, given its tables, of real-time runs."""
    lines, _ = _lines_and_payers(tables, day_ahead, settings)
    return balanced(lines)


def day_lines(tables: Tables, day_ahead: Tables, settings: Settings) -> tuple[pl.DataFrame, Tables]:
    """All the lines of a complete day in both markets, and the working behind its uplift."""
    working = uplift_working(tables, day_ahead, settings)
    opportunity = {"opportunity": working["opportunity"]}
    real_time, payers = _lines_and_payers(tables | opportunity, day_ahead, settings)
    sold, _ = _lines_and_payers(day_ahead | opportunity, None, settings)
    make_whole = [
        make_whole_lines(working["make_whole"].filter(market=market), of_market, payers)
        for market, of_market in (("day_ahead", day_ahead), ("real_time", tables))
    ]
    return balanced(pl.concat([sold, real_time, *make_whole])), working


def _lines_and_payers(
    tables: Tables, day_ahead: Tables | None, settings: Settings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    units = unit_positions(tables, day_ahead)
    loads = load_positions(tables, day_ahead)
    payers = payers_of(loads, units)
    lines = pl.concat([energy_lines(units, loads, payers), lost_opportunity_lines(units, tables["opportunity"])])
    lines = pl.concat([lines, right_lines(tables, lines)])
    if settings.surplus_to == "load":
        lines = pl.concat([lines, shared_out(lines, payers, "surplus_share", WHEN)])
    return pl.concat([lines, fixed_reserve_lines(award_lines(tables, day_ahead), payers)]), payers
