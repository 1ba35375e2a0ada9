"""Every stored table and column, defined once. This drives the Parquet files, the views and the data dictionary."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

TEXT, REAL, WHOLE, FLAG = pl.String(), pl.Float64(), pl.Int32(), pl.Boolean()
DATE, TIME, MONEY = pl.Date(), pl.Datetime("us"), pl.Decimal(18, 2)
OPERATOR, LOAD_PREFIX = "operator", "load:"

Tables = dict[str, pl.DataFrame]
Columns = Mapping[str, tuple[pl.DataType, str]]

KEY: Columns = {
    "run_id": (TEXT, "The run: one day-ahead auction or one five-minute dispatch, in one version."),
    "market": (TEXT, "`day_ahead` or `real_time`."),
    "operating_day": (DATE, "The day of delivery."),
    "interval_start": (TIME, "Start of the interval, UTC. In `runs`, the run's first."),
}
RULE: Columns = {"rule": (TEXT, "The pricing rule. Rules are alternative books: never add them together.")}
PLACE: Columns = {
    "contingency": (TEXT, "NULL in the base case."),
    "stage": (WHOLE, "0 base case, 1 immediately after the outage, 2 after recourse, 3 in CVaR beyond the base case."),
    "branch": (TEXT, "NULL for the contingency's power balance."),
}


@dataclass(frozen=True)
class Table:
    about: str
    own: Columns

    @property
    def columns(self) -> Columns:
        return {**KEY, **self.own}

    @property
    def types(self) -> pl.Schema:
        return pl.Schema({name: kind for name, (kind, _) in self.columns.items()})

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Put columns in order and type. A missing or extra one is a fault in the program."""
        if set(frame.columns) != set(self.columns):
            raise ValueError(f"columns do not match the schema: {set(frame.columns) ^ set(self.columns)}")
        return frame.select(list(self.columns)).cast(self.types)


SCHEMA: dict[str, Table] = {
    "runs": Table(
        "One row a run.",
        {
            "status": (
                TEXT,
                "`cleared`, or `time_limit` for the best dispatch found in the time. Both passed the checker.",
            ),
            "version": (WHOLE, "Rises by one each time the market is published again for the day."),
            "day_ahead_run_id": (TEXT, "The day-ahead run that this one is, or settles against."),
            "model": (TEXT, "The dispatch model."),
            "alpha": (REAL, "The CVaR level."),
            "gap": (REAL, "Proven relative gap: of the commitment day-ahead, of the dispatch in real time."),
            "published_at": (TIME, "When it was stored, UTC."),
        },
    ),
    "intervals": Table(
        "Totals for each interval. Multiply a rate by `minutes / 60` for the interval's amount.",
        {
            "minutes": (WHOLE, "Length of the interval."),
            "objective_usd_per_h": (REAL, "The sum of the next four."),
            "energy_cost_usd_per_h": (REAL, "Offered cost of the dispatch, no-load cost included."),
            "reserve_cost_usd_per_h": (REAL, "Offered cost of the reserve."),
            "risk_cost_usd_per_h": (REAL, "CVaR of the cost of shedding."),
            "penalty_usd_per_h": (REAL, "Violations, shortage and over-generation at their prices."),
            "load_mw": (REAL, "Demand before any shortage."),
            "shortage_mw": (REAL, "Demand that the units' limits could not meet."),
            "overgeneration_mw": (REAL, "Output that the units' limits forced beyond demand."),
            "reserve_up_mw": (REAL, "Upward reserve bought."),
            "reserve_down_mw": (REAL, "Downward reserve bought."),
            "shed_probability": (REAL, "Probability of a contingency whose recourse sheds load."),
            "expected_shed_mw": (REAL, "Shedding weighted by probability."),
            "max_shed_mw": (REAL, "Shedding in the worst contingency."),
            "violation_mw": (REAL, "The sum of `violations`."),
        },
    ),
    "dispatch": Table(
        "Each unit's schedule.",
        {
            "unit": (TEXT, "The unit."),
            "bus": (TEXT, "Its bus."),
            "mw": (REAL, "Output."),
            "online": (FLAG, "Whether it is synchronised."),
            "committed": (FLAG, "Online by the market's decision, and so entitled to make-whole."),
            "reserve_up_mw": (REAL, "Upward reserve."),
            "reserve_down_mw": (REAL, "Downward reserve."),
            "cost_usd_per_h": (REAL, "Offered cost of this output, no-load cost included."),
            "start_stop_usd": (REAL, "Cost of a start or stop as the interval begins."),
        },
    ),
    "loads": Table(
        "Demand at each bus.",
        {
            "bus": (TEXT, "The bus."),
            "mw": (REAL, "Demand before any shortage."),
            "unserved_mw": (REAL, "The bus's share of a shortage, which it does not pay for."),
        },
    ),
    "flows": Table(
        "Base-case flows.",
        {
            "branch": (TEXT, "The branch or HVDC link."),
            "mw": (REAL, "Flow away from its first bus."),
            "limit_mw": (REAL, "Normal rating; NULL if unlimited."),
        },
    ),
    "prices": Table(
        "The price at each bus under each rule.",
        {
            **RULE,
            "bus": (TEXT, "The bus."),
            "price_usd_per_mwh": (REAL, "The sum of the next three."),
            "energy_usd_per_mwh": (REAL, "The S-LMP at the reference."),
            "congestion_usd_per_mwh": (REAL, "The part due to base-case limits."),
            "security_usd_per_mwh": (REAL, "The part due to contingencies."),
            "uncertainty_usd_per_h": (REAL, "What the bus's load is charged for its forecast error."),
        },
    ),
    "price_terms": Table(
        "The S-LMP's congestion and security parts, by the constraint that causes them.",
        {
            **PLACE,
            "shadow_usd_per_mwh": (
                REAL,
                "The constraint's own price. The extensive method leaves it and `branch` NULL.",
            ),
            "bus": (TEXT, "The bus."),
            "usd_per_mwh": (REAL, "What the constraint adds to the bus's price."),
        },
    ),
    "unit_prices": Table(
        "The prices at which each unit settles under each rule.",
        {
            **RULE,
            "unit": (TEXT, "The unit."),
            "energy_usd_per_mwh": (REAL, "For energy."),
            "own_outage_usd_per_mwh": (
                REAL,
                "Added to that for the contingencies that trip the unit; mostly negative.",
            ),
            "reserve_up_usd_per_mwh": (REAL, "For upward reserve."),
            "reserve_down_usd_per_mwh": (REAL, "For downward reserve."),
            "lost_opportunity_usd_per_h": (REAL, "Energy profit given up by following the dispatch."),
            "policy_usd_per_h": (REAL, "Paid for its shares of forecast errors."),
            "uncertainty_usd_per_h": (REAL, "Charged for its own forecast error."),
        },
    ),
    "adequacy": Table(
        "Each interval settled on its own, as in the revenue adequacy theorem. For money paid, see `ledger`.",
        {
            **RULE,
            "merchandising_surplus_usd_per_h": (REAL, "Load's payments less those for energy and reserve."),
            "lost_opportunity_usd_per_h": (REAL, "Summed over units."),
            "phase_shift_rent_usd_per_h": (REAL, "The part of the S-LMP surplus due to phase shifters."),
            "transfer_rent_usd_per_h": (REAL, "The part of the S-LMP surplus earned by HVDC links."),
            "cvar_margin_mw": (
                REAL,
                "`cvar-ed`: the least margin in the condition for revenue adequacy; NULL if no line binds.",
            ),
        },
    ),
    "contingencies": Table(
        "The contingencies secured against: in a day-ahead run's first hour, and again in each hour that differs.",
        {
            "contingency": (TEXT, "Its name."),
            "kind": (TEXT, "`branch`, `islanding`, `unit`, `listed` or `forecast`."),
            "probability": (REAL, "Over the exposure time."),
        },
    ),
    "risks": Table(
        "The contingencies that would cost load.",
        {
            "contingency": (TEXT, "Its name."),
            "probability": (REAL, "In this interval."),
            "shed_mw": (REAL, "Load shed in recourse."),
            "consequential_loss_mw": (REAL, "Load at buses that the outage cuts off."),
        },
    ),
    "scenarios": Table(
        "The forecast errors that each interval was cleared on. Errors of zero are left out.",
        {
            "sample": (WHOLE, "Its number among those drawn, which means the same trajectory all day."),
            "weight": (REAL, "Its probability."),
            "site": (TEXT, "A unit, or `load:AREA`."),
            "error_mw": (REAL, "Injection less its forecast, before `cvar-ed` centres it."),
        },
    ),
    "policies": Table(
        "`cvar-ed`: who makes up forecast errors.",
        {
            "unit": (TEXT, "The unit."),
            "source": (TEXT, "A kind of error, or a site."),
            "share": (REAL, "The part of that error that the unit makes up."),
        },
    ),
    "violations": Table(
        "Every limit that was exceeded.",
        {**PLACE, "unit": (TEXT, "For a unit's CVaR limit."), "mw": (REAL, "By how much.")},
    ),
    "ledger": Table(
        "Double-entry books. Each run sums to exactly zero under each rule.",
        {
            **RULE,
            "participant": (TEXT, f"A unit's name, `{LOAD_PREFIX}BUS` or `{OPERATOR}`."),
            "charge": (TEXT, "What the line is for; see the settlement rules."),
            "quantity_mwh": (REAL, "Signed like the amount at a positive price. NULL for a lump sum."),
            "price_usd_per_mwh": (REAL, "NULL for a lump sum."),
            "amount_usd": (MONEY, "Positive means paid to the participant."),
        },
    ),
}
