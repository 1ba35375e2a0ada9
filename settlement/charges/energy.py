"""Energy, contingency reserve and forecast errors, at the prices of each rule. They make the merchandising surplus."""

import polars as pl

from ..lines import WHEN, lump, priced, shared_out
from ..money import to_cents
from ..positions import HOURS, as_payers
from ..rules import pay_as_bid

UNIT_CHARGES = {
    "energy": "net_mwh",
    "own_outage": "net_mwh",
    "reserve_up": "net_up_mwh",
    "reserve_down": "net_down_mwh",
}
UNCERTAINTY_CENTS = to_cents(-pl.col("uncertainty_usd_per_h") * HOURS)


def energy_lines(units: pl.DataFrame, loads: pl.DataFrame, payers: pl.DataFrame) -> pl.DataFrame:
    """Under pay-as-bid, demand pays just what the units are paid. Under any other rule it pays its bus's price."""
    is_as_bid = pl.col("rule") == pay_as_bid.NAME
    is_bid = pl.col("kind") == "bid"
    paid = unit_lines(units.filter(~(is_as_bid & is_bid)))
    firm = as_payers(loads.filter(is_as_bid), pl.col("served_mwh"))
    bids = as_payers(units.filter(is_as_bid, is_bid), -pl.col("mwh"))
    weight = pl.col("weight")
    demand = pl.concat([firm, bids]).filter(weight != 0, weight.sum().over(WHEN) > 0)
    demand = pl.concat([demand, payers.filter(is_as_bid).join(demand, WHEN, "anti")])
    return pl.concat(
        [load_lines(loads.filter(~is_as_bid)), paid, shared_out(paid.filter(is_as_bid), demand, "energy", WHEN)]
    )


def unit_lines(units: pl.DataFrame) -> pl.DataFrame:
    """What units get at their own prices."""
    lines = [
        *(priced(units, charge, pl.col(mwh), f"{charge}_usd_per_mwh") for charge, mwh in UNIT_CHARGES.items()),
        lump(units, "reserve_policy", to_cents(pl.col("policy_usd_per_h") * HOURS)),
        lump(units, "uncertainty", UNCERTAINTY_CENTS),
    ]
    return pl.concat(lines)


def load_lines(loads: pl.DataFrame) -> pl.DataFrame:
    """What loads pay at their buses' prices."""
    energy = priced(loads, "energy", -pl.col("net_served_mwh"), "price_usd_per_mwh")
    return pl.concat([energy, lump(loads, "uncertainty", UNCERTAINTY_CENTS)])
