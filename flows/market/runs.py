"""A run of either market: planned, then cleared, checked, settled and published."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property, partial

import polars as pl

from ...data.clock import MINUTES, Market, now
from ...data.initial_conditions import InitialConditions
from ...data.schema import KEY, Tables
from ...data.store.manifest import Manifest, Recipe
from ...data.store.store import Entry, Store
from ...models.clearing.solution import Solution
from ...models.markets.day_ahead import clear_day_ahead
from ...models.markets.real_time import RealTime
from ...settlement.ledger import lines_due
from ...settlement.lines import as_ledger
from ...settlement.opportunity import lost_opportunity
from ...settlement.records.tabulate import list_contingencies, tabulate
from .assessing import assessments
from .checking import verify
from .inputs import Horizon, Inputs
from .progress import report, step
from .stored import StoredDay, slot_of, split_id

TITLES: dict[Market, str] = {"day_ahead": "Day-ahead", "real_time": "Real time"}


@dataclass(frozen=True)
class Run:
    market: Market
    inputs: Inputs
    stored: StoredDay
    starts: Sequence[datetime]  # of its binding intervals
    before: str | None  # the standing that it starts from
    earlier: Manifest | None  # the last publication of its market and day
    gate: datetime | None = None  # real time: if later than its start
    flags: tuple[str, ...] = ()
    after: str | None = None  # when repricing: the standing that really followed

    @classmethod
    def plan(
        cls, market: Market, inputs: Inputs, store: Store, day: date, starts: Sequence[datetime], carry: bool = True
    ) -> "Run":
        """With `carry`, a day starts where the stored day before it ended."""
        earlier = store.latest(market, day)
        stored = StoredDay(store, day)
        before = stored.state_before(starts[0] if market == "real_time" else None, inputs.case.name, carry)
        return cls(market, inputs, stored, starts, before, earlier)

    @cached_property
    def recipe(self) -> Recipe:
        forward = self.stored.day_ahead.manifest.digest if self.market == "real_time" else None
        own = {"starts": (self.starts[0].isoformat(), len(self.starts)), "gate": self.gate and self.gate.isoformat()}
        return self.inputs.recipe.model_copy(update={"day_ahead": forward, "before": self.before, **own})

    @cached_property
    def horizon(self) -> Horizon:
        day = self.stored.day
        return (
            self.inputs.day_ahead(day)
            if self.market == "day_ahead"
            else self.inputs.real_time(day, self.starts, self.gate)
        )

    @cached_property
    def standing(self) -> InitialConditions | None:
        case = self.inputs.case
        if self.before or self.market == "day_ahead":
            return InitialConditions.from_text(self.before, case) if self.before else None
        forward = self.stored.forward(case)
        return replace(
            InitialConditions.fresh(case, forward.online[0] | ~case.units.commitment.committable),
            energy_mwh=forward.energy_mwh[0],
        )

    @cached_property
    def version(self) -> int:
        store = self.stored.store
        day = self.stored.day
        earlier = self.earlier
        if earlier is None or (
            earlier.live and (earlier.through or "") < self.starts[0].isoformat() and self.stored.through
        ):
            return split_id(self.stored.day_ahead.manifest.runs[0])[1] if self.market == "real_time" else 1
        slots = {slot_of(store, self.market, day, start) for start in self.starts}
        published = (split_id(run) for entry in store.entries(self.market, day) for run in entry.manifest.runs)
        least = split_id(self.stored.day_ahead.manifest.runs[0])[1] if self.market == "real_time" else 1
        return max([least, *(version + 1 for slot, version in published if slot in slots)])

    @cached_property
    def keys(self) -> pl.DataFrame:
        store = self.stored.store
        day = self.stored.day
        ids = [f"{slot_of(store, self.market, day, start)}-v{self.version}" for start in self.starts]
        rows = [
            (run, self.market, day, start, store.study, store.policy)
            for run, start in zip(ids, self.starts, strict=True)
        ]
        return pl.DataFrame(rows, {name: kind for name, (kind, _) in KEY.items()}, orient="row")


@dataclass(frozen=True)
class Published:
    entry: Entry
    tables: Tables


def execute(run: Run) -> Published | None:
    """None if it would only repeat the stored run."""
    if run.earlier and run.earlier.recipe == run.recipe and "repriced" not in run.flags:
        return None
    solutions = step(clear, run)
    step(check, run, solutions)
    return step(publish, run, step(settle, run, solutions), run.horizon.notes)


def clear(run: Run) -> list[Solution]:
    """Solve the market."""
    periods = run.horizon.periods
    standing = run.standing
    inputs = run.inputs
    if run.market == "day_ahead":
        report("Day-ahead: commit units and price")
        return clear_day_ahead(periods, run.horizon.binding, standing)
    market = RealTime(
        inputs.settings, run.stored.forward(inputs.case), partial(inputs.outlook, run.stored.day, run.gate)
    )
    solutions = []
    for period in periods:
        assert standing is not None
        solutions.append(market.step(period, standing))
        standing = solutions[-1].standing
        report("Real time: dispatch", len(solutions), len(periods))
    return solutions


def check(run: Run, solutions: list[Solution]) -> None:
    """Verify the solution independently."""
    report(f"{TITLES[run.market]}: check every contingency")
    verify(solutions, MINUTES[run.market], run.standing)


def settle(run: Run, solutions: list[Solution]) -> Tables:
    """Price it under every rule and write its ledger."""
    report(f"{TITLES[run.market]}: settle and store")
    case = run.inputs.case
    keys = run.keys
    forward = run.market == "day_ahead"
    tables = tabulate(solutions, keys, MINUTES[run.market])
    kept = solutions[-1:] if forward else solutions
    states = [run.after or each.standing.to_text(case) for each in kept if each.standing]
    tables["states"] = keys.tail(len(kept)).with_columns(state=pl.Series(states))
    if forward:
        tables["contingencies"] = list_contingencies(solutions, keys)
        tables["opportunity"] = lost_opportunity(tables).with_columns(posting=0)
        if case.places is not None:
            places = pl.DataFrame({"bus": case.buses, "x": case.places[:, 0], "y": case.places[:, 1]}, nan_to_null=True)
            tables["buses"] = keys[0].join(places.drop_nulls(), how="cross")
    elif run.inputs.settings.assess:
        tables["assessments"] = assessments(run.inputs.calendar(run.stored.day), solutions, keys, run.horizon.gates)
    about = [
        (each.status, each.gap, stale, gate)
        for each, stale, gate in zip(solutions, run.horizon.stale, run.horizon.gates, strict=True)
    ]
    return with_books(run, tables, about)


def with_books(run: Run, tables: Tables, about: Sequence[tuple[str, float | None, bool, datetime]]) -> Tables:
    """Add the ledger, and the rows of `runs` from each one's status, gap, staleness and gate."""
    settings = run.inputs.settings
    runs = run.keys.unique("run_id", keep="first", maintain_order=True)
    at = now()
    forward = run.stored.forward_tables if run.market == "real_time" else None
    status, gap, stale, gates = zip(*about[: len(runs)], strict=True)
    closes = gates if run.market == "day_ahead" else runs["interval_start"]
    late = [run.inputs.live and "repriced" not in run.flags and (at - due).total_seconds() > 300 for due in closes]
    flags = [
        ",".join([*["late"] * is_late, *["stale_input"] * bool(old), *run.flags])
        for is_late, old in zip(late, stale, strict=True)
    ]
    described = runs.with_columns(
        status=pl.Series(status),
        flags=pl.Series(flags),
        version=run.version,
        day_ahead_run_id=pl.lit((forward or tables)["intervals"]["run_id"][0]),
        model=pl.lit(settings.model),
        alpha=settings.alpha,
        gap=pl.Series(gap, dtype=pl.Float64),
        gate=pl.Series(gates),
    )
    return tables | {"runs": described, "ledger": as_ledger(lines_due(tables, forward, settings.surplus_to), 0)}


def publish(run: Run, tables: Tables, notes: Sequence[str]) -> Published:
    """Store it in one atomic step."""
    store = run.stored.store
    forward = run.market == "day_ahead"
    at = now()
    tables = tables | {
        "runs": tables["runs"].with_columns(published_at=at),
        "ledger": tables["ledger"].with_columns(posted_at=at),
    }
    store.keep_inputs(file.content for file in run.inputs.system.files.values())
    through = None if forward else max(run.starts[-1], run.stored.through or run.starts[-1]).isoformat()
    about = {"recipe": run.recipe, "runs": tables["runs"]["run_id"].to_list(), "through": through, "notes": list(notes)}
    entry = store.publish(
        run.market, run.stored.day, run.earlier, tables, live=run.inputs.live and not forward, **about
    )
    return Published(entry, tables)
