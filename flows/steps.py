"""The steps of a market day, as plain functions. The flows wrap them as tasks."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path

import polars as pl

from ..data.clock import MINUTES, Market, day_starts
from ..data.errors import InputError
from ..data.readers.rts_gmlc import read_system
from ..data.schema import KEY, Tables
from ..data.settings import Settings
from ..data.store.manifest import Manifest, Recipe, hash_bytes, hash_json
from ..data.store.store import Store, next_version
from ..models.clearing.calendar import Calendar
from ..models.clearing.period import Period
from ..models.clearing.solution import Solution
from ..models.markets.day_ahead import clear_day_ahead
from ..models.markets.real_time import clear_real_time
from ..settlement import ledger
from ..settlement.records import list_contingencies, tabulate
from .checking import verify
from .inputs import Inputs
from .progress import report

TITLES: dict[Market, str] = {"day_ahead": "Day-ahead", "real_time": "Real time"}


@dataclass(frozen=True)
class Day:
    """One day's inputs, read and found usable."""

    day: date
    calendar: Calendar
    periods: dict[Market, list[Period]]
    notes: list[str]
    files: dict[str, bytes]
    recipe: Recipe


@dataclass(frozen=True)
class Run:
    """One market of one day, on its way into a store."""

    market: Market
    inputs: Day
    store: Store
    recipe: Recipe
    earlier: Manifest | None
    day_ahead: Tables | None

    @property
    def unchanged(self) -> Manifest | None:
        """The stored run, if this one would only repeat it."""
        return self.earlier if self.earlier and self.earlier.recipe == self.recipe else None


@dataclass(frozen=True)
class Cleared:
    solutions: Sequence[Solution]
    gaps: Sequence[float]  # one a run


def read_day(system: str | Path, day: date, settings: Settings) -> Day:
    """Every fault in the inputs surfaces here, before anything is solved or stored."""
    report("Read inputs")
    source, values = read_system(system), settings.model_dump(mode="json")
    inputs = Inputs(source, settings)
    calendar, forecast = inputs.calendar, inputs.horizon("day_ahead", day)
    periods: dict[Market, list[Period]] = {
        "day_ahead": forecast.periods,
        "real_time": inputs.horizon("real_time", day).periods,
    }
    recipe = Recipe(
        system=source.case.name,
        inputs={name: hash_bytes(content) for name, content in source.files.items()},
        settings=values,
        settings_hash=hash_json(values),
        versions=_versions(),
    )
    return Day(day, calendar, periods, forecast.notes, source.files, recipe)


@cache
def _versions() -> dict[str, str]:
    top = Path(__file__).parent.parent
    sources = [path for folder in ("data", "models", "settlement", "flows") for path in (top / folder).rglob("*.py")]
    code = hash_bytes(b"".join(path.read_bytes() for path in sorted(sources)))
    return {"code": code, **{name: version(name) for name in ("rsced", "highspy", "numpy", "scipy")}}


def begin(market: Market, inputs: Day, store: Store) -> Run:
    recipe, forward = inputs.recipe, None
    if market == "real_time":
        manifest = store.latest("day_ahead", inputs.day)
        if manifest is None:
            raise InputError(f"{store.root}: no day-ahead run for {inputs.day}. Run the day-ahead market first.")
        recipe = recipe.model_copy(update={"day_ahead": manifest.digest})
        forward = store.read(manifest, [*ledger.NEEDS, "ledger"])
    return Run(market, inputs, store, recipe, store.latest(market, inputs.day), forward)


def clear(run: Run) -> Cleared:
    calendar, periods = run.inputs.calendar, run.inputs.periods[run.market]
    if run.day_ahead is None:
        report("Day-ahead: commit units and price")
        result = clear_day_ahead(periods, len(periods) - calendar.settings.look_ahead_h)
        return Cleared(result.solutions, [result.commitment_gap])
    schedule = run.day_ahead["dispatch"].pivot("unit", index="interval_start", values="online").sort("interval_start")
    if set(schedule.columns[1:]) != set(calendar.case.units.names):
        raise InputError(f"The day-ahead run of {run.inputs.day} had other units. Run it again on this system.")
    solutions = []
    for solution in clear_real_time(periods, schedule.select(calendar.case.units.names).to_numpy()):
        solutions.append(solution)
        report("Real time: dispatch", len(solutions), len(periods))
    return Cleared(solutions, [solution.gap for solution in solutions])


def check(run: Run, cleared: Cleared) -> None:
    report(f"{TITLES[run.market]}: check every contingency")
    verify(cleared.solutions, MINUTES[run.market])


def settle(run: Run, cleared: Cleared) -> Tables:
    report(f"{TITLES[run.market]}: settle and store")
    settings, keys = run.inputs.calendar.settings, _keys(run)
    tables = tabulate(cleared.solutions, keys, MINUTES[run.market])
    tables["ledger"] = ledger.settle(tables, run.day_ahead, settings.surplus_to)
    runs = keys.unique("run_id", keep="first", maintain_order=True)
    tables["runs"] = runs.with_columns(
        status=pl.Series([solution.status for solution in cleared.solutions[: len(runs)]]),
        version=next_version(run.earlier),
        day_ahead_run_id=pl.lit((run.day_ahead or tables)["intervals"]["run_id"][0]),
        model=pl.lit(settings.model),
        alpha=settings.alpha,
        gap=pl.Series(cleared.gaps, dtype=pl.Float64),
        published_at=datetime.now(UTC).replace(tzinfo=None),
    )
    if run.market == "day_ahead":
        tables["contingencies"] = list_contingencies(cleared.solutions, keys)
    return tables


def publish(run: Run, tables: Tables) -> Manifest:
    run.store.keep_inputs(run.inputs.files.values())
    return run.store.publish(run.market, run.inputs.day, run.earlier, run.recipe, tables, run.inputs.notes)


def _keys(run: Run) -> pl.DataFrame:
    starts = day_starts(run.inputs.day, run.market, run.inputs.calendar.settings.time_zone)
    pattern = ("da-%Y%m%d" if run.market == "day_ahead" else "rt-%Y%m%d-%H%M") + f"-v{next_version(run.earlier)}"
    rows = [(start.strftime(pattern), run.market, run.inputs.day, start) for start in starts]
    return pl.DataFrame(rows, {name: kind for name, (kind, _) in KEY.items()}, orient="row")
