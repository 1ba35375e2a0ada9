"""Every stored table and column, defined once. This drives the Parquet files, the views and the data dictionary."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

TEXT = pl.String()
REAL = pl.Float64()
WHOLE = pl.Int32()
FLAG = pl.Boolean()
DATE = pl.Date()
TIME = pl.Datetime("us")
MONEY = pl.Decimal(18, 2)
RULEBOOK_VERSION = 2  # of the money rules that a new day is settled by
OPERATOR = "operator"
LOAD_PREFIX = "load:"
MERCHANDISE = ("energy", "own_outage", "reserve_up", "reserve_down", "reserve_policy", "uncertainty")  # in the surplus

Tables = dict[str, pl.DataFrame]
Columns = Mapping[str, tuple[pl.DataType, str]]

KEY: Columns = {
    "run_id": (TEXT, "The run: one day-ahead auction or one real-time dispatch, in one version."),
    "market": (TEXT, "`day_ahead` or `real_time`; `trading` for contingent contracts."),
    "operating_day": (DATE, "The day of delivery."),
    "interval_start": (TIME, "Start of the interval, UTC. In `runs`, the run's first."),
    "study": (TEXT, "The backtest. NULL in the live books."),
    "policy": (TEXT, "The policy within the backtest."),
}
RULE: Columns = {"rule": (TEXT, "The pricing rule. Rules are alternative books: never add them together.")}
POSTING: Columns = {"posting": (WHOLE, "0 with the run itself; then the number of each settlement of its day.")}
RESOURCE: Columns = {"resource": (TEXT, f"A unit's name, or `{LOAD_PREFIX}BUS`.")}
PLACE: Columns = {
    "contingency": (TEXT, "NULL in the base case."),
    "stage": (WHOLE, "0 base case, 1 immediately after the outage, 2 after recourse, 3 in CVaR beyond the base case."),
    "branch": (TEXT, "NULL for an interface, and for the contingency's power balance."),
}
INTERFACE: Columns = {"interface": (TEXT, "For an interface's limit.")}
CLIPPED = "What the market's bounds add to {}. Take it off to get the dual."
SEGMENT: Columns = {
    "unit": (TEXT, "The unit."),
    "from_mw": (REAL, "Where the segment begins."),
    "to_mw": (REAL, "Where it ends."),
    "price_usd_per_mwh": (REAL, "Its price."),
}
LEFT_OUT: Columns = {"left_out": (TEXT, "Why it does not count, or NULL; see the settlement rules.")}
UNIT_LMP: Columns = {"lmp_usd_per_mwh": (REAL, "Its own S-LMP within the bounds, whatever the rules settled under.")}


@dataclass(frozen=True)
class Table:
    """A stored table: what it is about, and each column's type and description."""

    about: str
    own: Columns
    of_runs: bool = True  # its rows belong to runs, and begin with the key columns
    added: Columns = field(default_factory=dict)  # since format 1, whose files lack them
    implied: Mapping[str, float] = field(default_factory=dict)  # what some of those are there; the rest are NULL
    since: int = 1  # the first format that has this table

    @property
    def columns(self) -> Columns:
        """All its columns, in stored order."""
        return {**(KEY if self.of_runs else {}), **self.own, **self.added}

    @property
    def types(self) -> pl.Schema:
        """The schema of its Parquet files."""
        return pl.Schema({name: kind for name, (kind, _) in self.columns.items()})

    def with_added_columns(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Rows as they were stored, and any column that their format did not have."""
        lacking = [
            pl.lit(self.implied.get(name), kind).alias(name)
            for name, (kind, _) in self.added.items()
            if name not in frame
        ]
        return frame.with_columns(lacking) if lacking else frame

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Put columns in order and type. A missing or extra one is a fault in the program."""
        if set(frame.columns) != set(self.columns):
            raise ValueError(f"columns do not match the schema: {set(frame.columns) ^ set(self.columns)}")
        return frame.select(list(self.columns)).cast(self.types)


def with_literal_keys(frame: pl.DataFrame) -> pl.DataFrame:
    """The same rows in less memory: a key column that has one value throughout takes none as a literal."""
    constant = [name for name in KEY if name in frame.columns and frame[name].n_unique() == 1]
    return frame.with_columns(pl.lit(frame[name][0], frame[name].dtype).alias(name) for name in constant)


SCHEMA: dict[str, Table] = {
    "runs": Table(
        "One row a run.",
        {
            "status": (
                TEXT,
                "`cleared`; `time_limit`, the best checked dispatch found; `inexact_losses`, whose losses could not be "
                "made to match its flows; or `fallback`, the best that could be had.",
            ),
            "flags": (TEXT, "Any of `late`, `stale_input`, `redispatch` and `repriced`, joined by commas."),
            "version": (WHOLE, "Rises each time the run is published again."),
            "day_ahead_run_id": (TEXT, "The day-ahead run that this one is, or settles against."),
            "model": (TEXT, "The dispatch model."),
            "alpha": (REAL, "The CVaR level."),
            "gap": (REAL, "Proven relative gap: of the commitment day-ahead, of the dispatch in real time."),
            "gate": (TIME, "The run used what was known at this time."),
            "published_at": (TIME, "When it was stored, UTC."),
        },
        added={
            "proof": (
                TEXT,
                "What the checker proved: `optimal`; `within_gap` at a time limit; for a repeat `feasible`, or "
                "`none`. NULL for a trade, and in format 1.",
            )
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
            "loss_mw": (REAL, "Transmission losses."),
            "reserve_up_mw": (REAL, "Upward reserve held against contingencies or forecast errors."),
            "reserve_down_mw": (REAL, "The same, downward."),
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
            "participant": (TEXT, "Its owner."),
            "kind": (TEXT, "`thermal`, `hydro`, `wind`, `solar`, `csp`, `storage` or `bid`."),
            "bus": (TEXT, "Its bus."),
            "mw": (REAL, "Output. Negative for a demand bid, and for a store's `NAME:charge`."),
            "low_mw": (REAL, "The least that its limits and ramp allowed."),
            "high_mw": (REAL, "The most."),
            "ramp_mw": (REAL, "The most that it can move in one interval; NULL for no limit."),
            "shared_ramp_mw": (REAL, "What its fixed reserves take of that, under `reserve_shares_ramp`."),
            "online": (FLAG, "Whether it is synchronised."),
            "committed": (FLAG, "Online by the market's decision, and so entitled to make-whole."),
            "reserve_up_mw": (REAL, "Upward reserve."),
            "reserve_down_mw": (REAL, "Downward reserve."),
            "cost_usd_per_h": (REAL, "Offered cost of this output, no-load cost included."),
            "start_stop_usd": (REAL, "Cost of a start or stop as the interval begins."),
        },
        added={
            "available": (FLAG, "Whether it is in service."),
            "min_mw": (REAL, "Its Pmin in this interval, when online."),
            "max_mw": (REAL, "Its Pmax."),
            "reserve_offer_usd_per_mwh": (REAL, "What it asks for contingency reserve."),
            **UNIT_LMP,
        },
    ),
    "commitment_terms": Table(
        "Day-ahead: the terms on which each unit was committed, beside its offer and its limits.",
        {
            "unit": (TEXT, "The unit."),
            "ramp_mw_per_min": (REAL, "NULL for no limit."),
            "no_load_usd_per_h": (REAL, "Where it is stated apart from the offer."),
            "hot_start_usd": (REAL, "The cost of a hot start."),
            "warm_start_usd": (REAL, "Of a warm one."),
            "start_usd": (REAL, "Of a cold one."),
            "stop_usd": (REAL, "Of a stop."),
            "min_up_h": (REAL, "Its minimum run."),
            "min_down_h": (REAL, "Its minimum rest."),
            "must_run": (FLAG, "Whether it must be on."),
        },
        since=2,
    ),
    "conduct": Table(
        "Real time: what uplift must know of each unit that is committed in either market, or is hindered.",
        {
            "unit": (TEXT, "The unit."),
            "hindrance": (TEXT, "What of its own kept it from its schedule: `outage`, `limit` or `ramping_back`."),
            "schedule_cost_usd_per_h": (REAL, "The cost of its day-ahead output, on the offer in force."),
            "committed_cost_usd_per_h": (REAL, "The cost of its dispatch, on the offer that it was committed on."),
            "committed_schedule_cost_usd_per_h": (REAL, "The same for its day-ahead output."),
            "committed_start_stop_usd": (REAL, "The same for a start or stop."),
            "committed_reserve_offer_usd_per_mwh": (REAL, "The same for contingency reserve."),
        },
        since=2,
    ),
    "loads": Table(
        "Demand at each bus.",
        {
            "bus": (TEXT, "The bus."),
            "participant": (TEXT, "Who pays for its load."),
            "mw": (REAL, "Demand before any shortage."),
            "unserved_mw": (REAL, "The bus's share of a shortage, which it does not pay for."),
        },
    ),
    "flows": Table(
        "Base-case flows.",
        {
            "branch": (TEXT, "The branch or HVDC link."),
            "from_bus": (TEXT, "Its first bus."),
            "to_bus": (TEXT, "Its second."),
            "mw": (REAL, "Flow away from its first bus."),
            "limit_mw": (REAL, "Normal rating; NULL if unlimited."),
        },
    ),
    "interface_flows": Table(
        "Each interface's weighted sum, and its limits.",
        {
            "interface": (TEXT, "The interface."),
            "mw": (REAL, "The sum of its terms."),
            "min_mw": (REAL, "NULL for no limit."),
            "max_mw": (REAL, "NULL for no limit."),
        },
        since=2,
    ),
    "prices": Table(
        "The price at each bus under each rule.",
        {
            **RULE,
            "bus": (TEXT, "The bus."),
            "price_usd_per_mwh": (REAL, "The sum of the other columns in $/MWh."),
            "energy_usd_per_mwh": (REAL, "The S-LMP at the reference."),
            "congestion_usd_per_mwh": (REAL, "The part due to base-case limits."),
            "loss_usd_per_mwh": (REAL, "The part due to marginal losses."),
            "security_usd_per_mwh": (REAL, "The part due to contingencies."),
            "uncertainty_usd_per_h": (REAL, "What the bus's load is charged for its forecast error."),
        },
        added={"clipped_usd_per_mwh": (REAL, CLIPPED.format("the price"))},
        implied={"clipped_usd_per_mwh": 0},
    ),
    "price_terms": Table(
        "The S-LMP's congestion and security parts, by the constraint that causes them.",
        {
            **PLACE,
            "shadow_usd_per_mwh": (REAL, "The constraint's own price."),
            "bus": (TEXT, "The bus."),
            "usd_per_mwh": (REAL, "What the constraint adds to the bus's price."),
        },
        added=INTERFACE,
    ),
    "unit_prices": Table(
        "The prices at which each unit settles under each rule.",
        {
            **RULE,
            "unit": (TEXT, "The unit."),
            "energy_usd_per_mwh": (
                REAL,
                "For energy: its bus's price, its weight in any interface that binds, and under `tlmp` its own limits.",
            ),
            "own_outage_usd_per_mwh": (
                REAL,
                "Added to that for the contingencies that trip the unit; mostly negative.",
            ),
            "reserve_up_usd_per_mwh": (REAL, "For upward reserve."),
            "reserve_down_usd_per_mwh": (REAL, "For downward reserve."),
            "lost_opportunity_usd_per_h": (REAL, "Profit given up in this interval alone. NULL if the rule pays none."),
            "policy_usd_per_h": (REAL, "Paid for its shares of forecast errors."),
            "uncertainty_usd_per_h": (REAL, "Charged for its own forecast error."),
        },
        added={
            "clipped_usd_per_mwh": (REAL, CLIPPED.format("the sum of its energy and own-outage prices")),
            "reserve_up_clipped_usd_per_mwh": (REAL, "The same for its upward reserve."),
            "reserve_down_clipped_usd_per_mwh": (REAL, "The same for its downward reserve."),
        },
        implied={"clipped_usd_per_mwh": 0, "reserve_up_clipped_usd_per_mwh": 0, "reserve_down_clipped_usd_per_mwh": 0},
    ),
    "adequacy": Table(
        "Each interval settled on its own, as in the revenue adequacy theorem. For money paid, see `ledger`.",
        {
            **RULE,
            "merchandising_surplus_usd_per_h": (REAL, "Load's payments less those for energy and reserve."),
            "lost_opportunity_usd_per_h": (REAL, "Summed over units."),
            "phase_shift_rent_usd_per_h": (REAL, "The part of the S-LMP surplus due to phase shifters."),
            "transfer_rent_usd_per_h": (REAL, "The part of the S-LMP surplus earned by HVDC links."),
            "loss_rent_usd_per_h": (REAL, "The part due to marginal losses."),
            "cvar_margin_mw": (
                REAL,
                "`cvar-ed`: the least margin in the condition for revenue adequacy; NULL if no line binds.",
            ),
        },
        added={"interface_rent_usd_per_h": (REAL, "The part of the S-LMP surplus due to interfaces.")},
    ),
    "contingencies": Table(
        "The contingencies secured against: in a day-ahead run's first interval, and again in each that differs.",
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
        added=INTERFACE,
    ),
    "offers": Table("The offer segments of each online unit, within the range left after fixed reserves.", SEGMENT),
    "committed_offers": Table(
        "Real time: the same of the offer that a unit was committed on, where the one in force differs.",
        SEGMENT,
        since=2,
    ),
    "stores": Table(
        "Stored energy.",
        {"unit": (TEXT, "The unit that it feeds."), "energy_mwh": (REAL, "As the interval ends.")},
        added={"value_usd_per_mwh": (REAL, "What one more MWh in it is worth: the dual of its balance.")},
    ),
    "look_ahead": Table(
        "The hours after midnight that a day-ahead run planned for. They are checked, but bind and settle nothing.",
        {
            "unit": (TEXT, "The unit."),
            "mw": (REAL, "Output."),
            "low_mw": (REAL, "The least that its limits allowed."),
            "high_mw": (REAL, "The most."),
            "online": (FLAG, "Whether it is synchronised."),
            "available": (FLAG, "Whether it is in service."),
            "energy_mwh": (REAL, "In its store, as the interval ends; NULL if it has none."),
            "value_usd_per_mwh": (REAL, "Of that energy."),
            **UNIT_LMP,
        },
        since=2,
    ),
    "requirements": Table(
        "Fixed reserve requirements.",
        {
            "reserve": (TEXT, "The product."),
            "mw": (REAL, "Required."),
            "shortage_mw": (REAL, "Not met."),
            "price_usd_per_mwh": (REAL, "Its marginal cost, up to the cap."),
        },
        added={"clipped_usd_per_mwh": (REAL, CLIPPED.format("the price"))},
        implied={"clipped_usd_per_mwh": 0},
    ),
    "awards": Table(
        "Who holds the fixed reserves.",
        {"reserve": (TEXT, "The product."), "unit": (TEXT, "The unit."), "mw": (REAL, "Held.")},
        added={"offer_usd_per_mwh": (REAL, "What the unit asked for it."), "direction": (TEXT, "`up` or `down`.")},
    ),
    "zone_prices": Table(
        "Prices at hubs and zones.",
        {**RULE, "zone": (TEXT, "The hub or zone."), "price_usd_per_mwh": (REAL, "The weighted mean over its buses.")},
    ),
    "constraints": Table(
        "The limits that bind, and the rent that S-LMP collects through each.",
        {
            **PLACE,
            "shadow_usd_per_mwh": (REAL, "The limit's own price."),
            "rent_usd_per_h": (REAL, "Its part of each price, times the net withdrawal at that price."),
        },
        added=INTERFACE,
    ),
    "rights": Table(
        "Financial transmission rights, day-ahead.",
        {
            **RULE,
            "ftr": (TEXT, "The right."),
            "participant": (TEXT, "Its holder."),
            "mw": (REAL, "Its size."),
            "price_usd_per_mwh": (REAL, "The price at the sink less that at the source, without their loss parts."),
            "feasible_share": (REAL, "The share of all the interval's rights that passes the feasibility test."),
        },
    ),
    "opportunity": Table(
        "Lost opportunity cost, with its working. Day-ahead's is over the whole day, and spread over where it arises.",
        {**POSTING, **RULE, "unit": (TEXT, "The unit."), "usd": (REAL, "Due to it.")},
        added={
            "minutes": (WHOLE, "How much of the interval the row is about."),
            "mw": (REAL, "How much more it would have chosen to make; if negative, less."),
            "cost_usd": (REAL, "The offered cost of that."),
            "income_usd": (REAL, "What that would have earned."),
            **LEFT_OUT,
        },
    ),
    "make_whole": Table(
        "The working of make-whole. Real time's amounts are those beyond the day-ahead schedule's.",
        {
            **POSTING,
            **RULE,
            "unit": (TEXT, "The unit."),
            "item": (TEXT, "`running` (no-load, energy and reserve), `start`, `stop`, or a store's `energy_kept`."),
            "minutes": (WHOLE, "How much of the interval the row is about."),
            "cost_usd": (REAL, "On the lower of its offers."),
            "income_usd": (REAL, "At its dispatch, lost opportunity cost included."),
            **LEFT_OUT,
            "shortfall_usd": (
                REAL,
                "Cost less income, but no loss that is left out. The unit is paid any positive sum.",
            ),
        },
        since=2,
    ),
    "hindsight_loc": Table(
        "What each unit could have gained over the day with hindsight. It measures a rule; real time's is not paid.",
        {**POSTING, **RULE, "unit": (TEXT, "The unit."), "usd": (REAL, "Over the day.")},
        since=2,
    ),
    "meter": Table(
        "The readings that settlement used.",
        {**POSTING, **RESOURCE, "mwh": (REAL, "Produced or consumed.")},
        added={"reading_start": (TIME, "The start of the reading, which may span several intervals.")},
    ),
    "assessments": Table(
        "Backtests: what each outage would do to the dispatch, with all the ramp that online units have.",
        {
            "contingency": (TEXT, "Only those that would cost load or overload a line."),
            "probability": (REAL, "Over the exposure time."),
            "shed_mw": (REAL, "The least shedding that secures the grid."),
            "consequential_loss_mw": (REAL, "Load cut off."),
            "overload_mw": (REAL, "Above the drastic-action limits before recourse, and the emergency ones after."),
        },
    ),
    "certificates": Table(
        "The duals, and the unpublished decisions, that prove a run. A value of zero is left out.",
        {
            "problem": (TEXT, "`dispatch`; `imbalance`, the least shortage that would do; or `elmp`."),
            "step": (WHOLE, "How many intervals after `interval_start` the row is about."),
            "item": (TEXT, "What it is; see the items of a certificate."),
            "contingency": (TEXT, "If it is about one."),
            "element": (TEXT, "The unit, store, bus, branch, link, interface or site, if any."),
            "number": (WHOLE, "Tells apart items of one kind; otherwise 0."),
            "value": (REAL, "A dual is in $/h for each unit of its limit, mostly $/MWh."),
        },
        since=2,
    ),
    "buses": Table(
        "Where the buses lie.", {"bus": (TEXT, "The bus."), "x": (REAL, "Or longitude."), "y": (REAL, "Or latitude.")}
    ),
    "states": Table(
        "What each run hands to the next.", {"state": (TEXT, "The next run's initial conditions, as JSON.")}
    ),
    "trades": Table(
        "Accepted contingent trades. Amounts are as proposed: multiply them by `curtailment`.",
        {
            "book": (TEXT, "The book."),
            "trade": (TEXT, "The trade's name."),
            "number": (WHOLE, "Its place in the book."),
            "participant": (TEXT, "One who takes part."),
            "scenario": (TEXT, "The scenario."),
            "min_mw": (REAL, "Its injection; in an interval trade, the least."),
            "max_mw": (REAL, "The same; in an interval trade, the most."),
            "payment_usd": (REAL, "Agreed, to the participant, if the scenario occurs."),
            "curtailment": (REAL, "The share accepted."),
        },
    ),
    "inputs": Table(
        "The files taken in by `rsced ingest` and the inbox.",
        {
            "kind": (TEXT, "Such as `forecasts`."),
            "name": (TEXT, "The file's name."),
            "hash": (TEXT, "Its SHA-256, and its name under `inputs/`."),
            "issued_at": (TIME, "When it was issued, for rows that do not say. NULL in the opening position."),
            "known_at": (TIME, "From when runs may use it. NULL in the opening position."),
            "learned_at": (TIME, "When it was stored."),
            "first_at": (TIME, "The first time that it speaks of; NULL if unbounded."),
            "last_at": (TIME, "The last."),
            "covers": (TEXT, "The same for files that hold the same series."),
        },
        of_runs=False,
        added={
            "format_version": (WHOLE, "The store's format when the file came, by which it is read. NULL for 1."),
            "holds_from": (TIME, "The later time that it was sent ahead for, or NULL."),
            "folder": (TEXT, "Where it came from."),
            "read_as": (TEXT, "The time zone, notation and any source that it is read with, as JSON."),
        },
    ),
    "withdrawals": Table(
        "The files taken back by `rsced withdraw`. They stay in `inputs` too.",
        {
            "kind": (TEXT, "As in `inputs`."),
            "name": (TEXT, "As in `inputs`."),
            "hash": (TEXT, "As in `inputs`."),
            "learned_at": (TIME, "When it was stored, which tells two issues of one file apart."),
            "withdrawn_at": (TIME, "Whatever is published after this does without it."),
            "reason": (TEXT, "The operator's, if any."),
        },
        of_runs=False,
        since=2,
    ),
    "ledger": Table(
        "Double-entry books. Each run sums to exactly zero under each rule.",
        {
            **RULE,
            "participant": (TEXT, f"An owner, a resource that has none, or `{OPERATOR}`."),
            **RESOURCE,
            "charge": (TEXT, "What the line is for; see the settlement rules."),
            "detail": (TEXT, "The reserve product, right or trade, if any."),
            "quantity_mwh": (REAL, "Signed like the amount at a positive price. NULL for a lump sum."),
            "price_usd_per_mwh": (REAL, "NULL for a lump sum."),
            "amount_usd": (MONEY, "Positive means paid to the participant."),
            **POSTING,
            "posted_at": (TIME, "When it entered the books, UTC."),
        },
        added={"rulebook": (WHOLE, "The version of the money rules that made the line.")},
        implied={"rulebook": 1},
    ),
}
