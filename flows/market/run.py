"""A run of either market as it is planned: its intervals, the state that it starts from, and its place in the store."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from ...data.clock import Market
from ...data.commitment_terms import no_terms
from ...data.initial_conditions import FREE_START, InitialConditions
from ...data.schema import KEY
from ...data.store.manifest import Fallback, Manifest, Recipe
from ...models.markets.schedule import DayAheadSchedule
from ...settlement.rulebooks import TODAYS, Rulebook
from .inputs import Inputs, RunIntervals
from .schedule import stored_schedule
from .stored import StoredDay, slot_of, split_id

# A day starts where the stored day before it ended; or from the units' initial conditions; or from a free state.
Opening = Literal["carried", "given", "free"]


@dataclass(frozen=True)
class Run:
    """A day-ahead auction, or consecutive real-time intervals that are published together."""

    market: Market
    inputs: Inputs
    stored: StoredDay
    starts: Sequence[datetime]  # of its binding intervals
    before: str | None  # its initial conditions as stored; None on a first day
    earlier: Manifest | None  # the last publication of its market and day
    gate: datetime | None = None  # if later than usual: than its start, or for a day-ahead fallback than the gate
    flags: tuple[str, ...] = ()
    after: str | None = None  # when repricing: the conditions that really followed
    fallback: Fallback | None = None

    @classmethod
    def plan(
        cls,
        market: Market,
        inputs: Inputs,
        stored: StoredDay,
        starts: Sequence[datetime],
        opening: Opening = "carried",
    ) -> "Run":
        """The run that follows what the store holds now."""
        earlier = stored.store.latest(market, stored.day)
        start = starts[0] if market == "real_time" else None
        before = stored.state_before(start, inputs.case.name, carry=opening == "carried")
        if opening == "free" and market == "day_ahead":
            before = FREE_START
        return cls(market, inputs, stored, starts, before, earlier)

    @property
    def minutes(self) -> int:
        """The length of its intervals."""
        return self.inputs.settings.minutes(self.market)

    @property
    def rulebook(self) -> Rulebook:
        """Today's for a day-ahead run. Real time keeps its day's."""
        return TODAYS if self.market == "day_ahead" else self.stored.rulebook

    @cached_property
    def recipe(self) -> Recipe:
        """All that decides its result."""
        own = {
            "day_ahead": self.stored.day_ahead.manifest.digest if self.market == "real_time" else None,
            "before": self.before,
            "starts": (self.starts[0].isoformat(), len(self.starts)),
            "gate": self.gate and self.gate.isoformat(),
            "fallback": self.fallback,
        }
        return self.inputs.recipe.model_copy(update=own)

    @cached_property
    def to_clear(self) -> RunIntervals:
        """Its intervals, with their inputs."""
        if self.market == "day_ahead":
            return self.inputs.day_ahead(self.stored.day)
        return self.inputs.real_time(self.stored.day, self.starts, self.gate)

    @cached_property
    def schedule(self) -> DayAheadSchedule:
        """What a real-time run follows."""
        return stored_schedule(self.stored, self.inputs.case)

    @cached_property
    def initial(self) -> InitialConditions:
        """Real time's first day starts as its day-ahead run did. A unit that was free there is as first scheduled."""
        case = self.inputs.case
        if self.before or self.market == "day_ahead":
            return InitialConditions.from_text(self.before, case)
        before_day_ahead = self.stored.day_ahead.manifest.made_by.before
        opening = InitialConditions.from_text(before_day_ahead, case)
        as_scheduled = self.schedule.online[0] | ~case.units.commitment.committable
        return replace(
            opening,
            known=np.ones_like(opening.known),
            sold_on=no_terms(len(opening.known)),
            online=np.where(opening.known, opening.online, as_scheduled),
            mw=np.full_like(opening.mw, np.nan) if before_day_ahead else opening.mw,  # a schedule is no reading
        )

    @cached_property
    def version(self) -> int:
        """Above any version of its intervals that is published, and in real time at least its day-ahead run's."""
        least = split_id(self.stored.day_ahead.manifest.runs[0])[1] if self.market == "real_time" else 1
        if self.earlier is None or self._extends_live_day():
            return least
        slots = set(self._slots)
        entries = self.stored.store.entries(self.market, self.stored.day)
        published = (split_id(run) for entry in entries for run in entry.manifest.runs)
        return max([least, *(version + 1 for slot, version in published if slot in slots)])

    @cached_property
    def keys(self) -> pl.DataFrame:
        """The columns that begin every stored row, for each binding interval."""
        store = self.stored.store
        rows = [
            (f"{slot}-v{self.version}", self.market, self.stored.day, start, store.study, store.policy)
            for slot, start in zip(self._slots, self.starts, strict=True)
        ]
        return pl.DataFrame(rows, {name: kind for name, (kind, _) in KEY.items()}, orient="row")

    @property
    def _slots(self) -> list[str]:
        return [slot_of(self.stored.store, self.market, self.stored.day, start) for start in self.starts]

    def _extends_live_day(self) -> bool:
        """If so, none of its intervals can have been published, and the day's manifests need not be read."""
        if self.earlier is None or not self.earlier.live:
            return False
        return (self.earlier.through or "") < self.starts[0].isoformat() and self.stored.through is not None
