"""Energy, contingency reserve and forecast errors, at the prices of each rule."""

import polars as pl

from ..lines import lump, priced
from ..money import to_cents
from ..positions import HOURS

UNIT_CHARGES = {
    "energy": "net_mwh",
    "own_outage": "net_mwh",
    "reserve_up": "net_up_mwh",
    "reserve_down": "net_down_mwh",
}


def energy_lines(units: pl.DataFrame, loads: pl.DataFrame) -> pl.DataFrame:
    """The lines that make up the merchandising surplus."""
    uncertainty_cents = to_cents(-pl.col("uncertainty_usd_per_h") * HOURS)
    lines = [
        priced(loads, "energy", -pl.col("net_served_mwh"), "price_usd_per_mwh"),
        *(priced(units, charge, pl.col(mwh), f"{charge}_usd_per_mwh") for charge, mwh in UNIT_CHARGES.items()),
        lump(units, "reserve_policy", to_cents(pl.col("policy_usd_per_h") * HOURS)),
        lump(units, "uncertainty", uncertainty_cents),
        lump(loads, "uncertainty", uncertainty_cents),
    ]
    return pl.concat(lines)
