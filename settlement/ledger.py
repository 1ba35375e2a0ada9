"""The double-entry ledger, worked out from stored quantities and prices alone, so that an audit can repeat it."""

import polars as pl

from ..data.schema import KEY, LOAD_PREFIX, OPERATOR, SCHEMA, Tables
from .money import from_dollars, share_out, to_cents, to_dollars

BOOK = [*KEY, "rule"]
LINE = [*BOOK, "participant", "charge", "quantity_mwh", "price_usd_per_mwh", "cents"]
NEEDS = ("intervals", "dispatch", "loads", "prices", "unit_prices")
UNIT_CHARGES = {
    "energy": ("mw", "energy_usd_per_mwh"),
    "own_outage": ("mw", "own_outage_usd_per_mwh"),
    "reserve_up": ("reserve_up_mw", "reserve_up_usd_per_mwh"),
    "reserve_down": ("reserve_down_mw", "reserve_down_usd_per_mwh"),
}
HOURS = pl.col("minutes") / 60


def settle(tables: Tables, day_ahead: Tables | None = None, surplus_to: str = "operator") -> pl.DataFrame:
    """The day-ahead ledger; or, given the day-ahead tables, that of the whole real-time day."""
    units, loads = _units(tables), _loads(tables)
    unit_columns = ["mw", "reserve_up_mw", "reserve_down_mw", "lost_opportunity_usd_per_h"]
    units = _net_of(units, _units(day_ahead) if day_ahead else None, unit_columns)
    loads = _net_of(loads, _loads(day_ahead) if day_ahead else None, ["served_mw"])
    opportunity = (pl.col("net_lost_opportunity_usd_per_h") * HOURS).clip(0)
    lines = pl.concat(
        [
            _priced(loads, "energy", -pl.col("net_served_mw"), "price_usd_per_mwh"),
            *(_priced(units, charge, pl.col(f"net_{mw}"), price) for charge, (mw, price) in UNIT_CHARGES.items()),
            _lump(units, "lost_opportunity", to_cents(opportunity)),
            _lump(units, "reserve_policy", to_cents(pl.col("policy_usd_per_h") * HOURS)),
            *(
                _lump(each, "uncertainty", to_cents(-pl.col("uncertainty_usd_per_h") * HOURS))
                for each in (units, loads)
            ),
        ]
    )
    if surplus_to == "load":
        lines = pl.concat([lines, _charged_to_load(lines, loads, "surplus_share", BOOK)])
    if day_ahead is not None:
        make_whole = _make_whole(units, lines, day_ahead["ledger"])
        daily = loads.group_by("rule", "participant", maintain_order=True).agg(pl.col("served_mw").sum())
        lines = pl.concat([lines, make_whole, _charged_to_load(make_whole, daily, "make_whole_share", ["rule"])])
    taken = lines.group_by(*BOOK, "charge").agg(-pl.col("cents").sum()).with_columns(participant=pl.lit(OPERATOR))
    lines = pl.concat([lines, _lump(taken, pl.col("charge"), pl.col("cents"))])
    ledger = lines.with_columns(amount_usd=to_dollars(pl.col("cents"))).drop("cents")
    return SCHEMA["ledger"].conform(ledger).sort("rule", "interval_start", "participant", "charge")


def _units(tables: Tables) -> pl.DataFrame:
    units = tables["unit_prices"].join(tables["dispatch"], on=[*KEY, "unit"], maintain_order="left")
    return _with_minutes(units, tables).rename({"unit": "participant"})


def _loads(tables: Tables) -> pl.DataFrame:
    loads = tables["prices"].join(tables["loads"], on=[*KEY, "bus"], maintain_order="left")
    served = pl.col("mw") - pl.col("unserved_mw")
    return _with_minutes(loads, tables).with_columns(participant=LOAD_PREFIX + pl.col("bus"), served_mw=served)


def _with_minutes(frame: pl.DataFrame, tables: Tables) -> pl.DataFrame:
    return frame.join(tables["intervals"].select("interval_start", "minutes"), "interval_start", maintain_order="left")


def _net_of(frame: pl.DataFrame, forward: pl.DataFrame | None, columns: list[str]) -> pl.DataFrame:
    """Add `net_` columns: what is left to settle after the day-ahead position of the same hour."""
    if forward is None:
        return frame.with_columns(pl.col(columns).name.prefix("net_"))
    hour = pl.col("interval_start").dt.truncate("1h").alias("hour")
    forward = forward.select(hour, "rule", "participant", pl.col(columns).name.prefix("net_"))
    joined = frame.with_columns(hour).join(forward, ["hour", "rule", "participant"], "left", maintain_order="left")
    return joined.with_columns((pl.col(name) - pl.col(f"net_{name}")).alias(f"net_{name}") for name in columns)


def _priced(frame: pl.DataFrame, charge: str, mw: pl.Expr, price: str) -> pl.DataFrame:
    lines = frame.with_columns(charge=pl.lit(charge), quantity_mwh=mw * HOURS, price_usd_per_mwh=pl.col(price))
    cents = to_cents(pl.col("quantity_mwh") * pl.col("price_usd_per_mwh"))
    return lines.with_columns(cents=cents).filter(pl.col("cents") != 0).select(LINE)


def _lump(frame: pl.DataFrame, charge: str | pl.Expr, cents: pl.Expr) -> pl.DataFrame:
    none, charge = pl.lit(None, pl.Float64), pl.lit(charge) if isinstance(charge, str) else charge
    lines = frame.with_columns(charge=charge, quantity_mwh=none, price_usd_per_mwh=none, cents=cents)
    return lines.filter(pl.col("cents") != 0).select(LINE)


def _make_whole(units: pl.DataFrame, lines: pl.DataFrame, day_ahead: pl.DataFrame) -> pl.DataFrame:
    """What a committed unit's income over the day leaves of its offered cost. Posted with the day's last run."""
    who = ["rule", "participant"]
    cost = to_cents((pl.col("cost_usd_per_h") * HOURS + pl.col("start_stop_usd")).sum())
    owed = units.group_by(who).agg(pl.col("committed").any(), cost=cost).filter("committed")
    earlier = day_ahead.select(*who, cents=from_dollars(pl.col("amount_usd")))
    income = pl.concat([lines.select(*who, "cents"), earlier]).group_by(who).agg(income=pl.col("cents").sum())
    last_run = units.select(list(KEY))[units["interval_start"].arg_max() or 0]
    owed = owed.join(income, who, "left").join(last_run, how="cross")
    return _lump(owed, "make_whole", (pl.col("cost") - pl.col("income").fill_null(0)).clip(0))


def _charged_to_load(lines: pl.DataFrame, loads: pl.DataFrame, charge: str, on: list[str]) -> pl.DataFrame:
    """Pass the operator's side of these lines on to load, in proportion to the energy served."""
    totals = lines.group_by(BOOK).agg(total=-pl.col("cents").sum())
    payers = loads.filter(pl.col("served_mw") > 0).select(*on, "participant", "served_mw")
    shares = payers.join(totals, on, maintain_order="left")
    return _lump(shares, charge, share_out(pl.col("total"), pl.col("served_mw"), on))
