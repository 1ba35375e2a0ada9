"""Lost opportunity cost (LOC), as the table `opportunity` has it."""

import polars as pl

from ...data.schema import Tables
from ..lines import WHEN, lump
from ..money import to_cents


def lost_opportunity_lines(units: pl.DataFrame, tables: Tables) -> pl.DataFrame:
    """One line for each unit and interval in which any is due."""
    owed = tables["opportunity"].select(*WHEN, resource="unit", usd="usd")
    return lump(units.join(owed, [*WHEN, "resource"]), "lost_opportunity", to_cents(pl.col("usd")))
