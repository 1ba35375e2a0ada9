"""Lost opportunity cost (LOC), as the table `opportunity` has it."""

import polars as pl

from ..lines import WHEN, lump
from ..money import to_cents


def lost_opportunity_lines(units: pl.DataFrame, opportunity: pl.DataFrame) -> pl.DataFrame:
    """One line for each unit and interval in which any is due."""
    owed = opportunity.group_by(*WHEN, resource="unit").agg(pl.col("usd").sum())
    return lump(units.join(owed, [*WHEN, "resource"]), "lost_opportunity", to_cents(pl.col("usd")))
