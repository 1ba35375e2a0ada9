"""Where the units and stores stand as an interval ends: all that one run hands to the next."""

import json
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Bools, Floats
from .case import Case
from .clock import MINUTES_PER_HOUR
from .commitment_terms import CommitmentTerms, no_terms

LONG_AGO_MINUTES = 1e6
FREE_START = '{"units":{},"stores":{},"free":true}'  # as stored: nothing is known, nor given
BY_UNIT = ("online", "mw", "since_minutes", "called_from", "called_until", "forced_off")  # in stored order


@dataclass(frozen=True)
class InitialConditions:
    """The state of each unit and store from which the next interval is dispatched."""

    known: Bools  # if not, the unit is taken to have long been on or off, whichever it is first
    online: Bools
    mw: Floats  # nan where unknown, which frees the unit of its ramp limit
    since_minutes: Floats  # how long it has been on, or off
    forced_off: Bools  # it has been off since an outage, which excuses it from its minimum down time
    called_from: Floats  # a commitment made during the day, in minutes since 1970
    called_until: Floats
    called_on: CommitmentTerms  # of the call that started it, until it stops
    sold_on: CommitmentTerms  # as a day-ahead run ends: of the auction that committed it
    is_held_back: Bools  # by an outage or a changed limit of its own, from which it may have to ramp back
    energy_mwh: Floats  # by store

    @classmethod
    def unknown(cls, case: Case) -> "InitialConditions":
        """Nothing is known of the units, and the stores hold their initial energy."""
        count = len(case.units.names)
        return cls(
            known=np.zeros(count, dtype=bool),
            online=np.zeros(count, dtype=bool),
            mw=np.full(count, np.nan),
            since_minutes=np.full(count, LONG_AGO_MINUTES),
            forced_off=np.zeros(count, dtype=bool),
            called_from=np.zeros(count),
            called_until=np.zeros(count),
            called_on=no_terms(count),
            sold_on=no_terms(count),
            is_held_back=np.zeros(count, dtype=bool),
            energy_mwh=case.storage.initial_mwh,
        )

    @classmethod
    def first_day(cls, case: Case) -> "InitialConditions":
        """From the units' `initial_h` and `initial_mw`, where they are given."""
        parameters = case.units.commitment
        has_hours = ~np.isnan(parameters.initial_h)
        has_mw = ~np.isnan(parameters.initial_mw)
        runs = (parameters.initial_mw != 0) | ~parameters.committable
        known = has_hours | has_mw
        online = np.where(has_hours, parameters.initial_h > 0, has_mw & runs)
        return replace(
            cls.unknown(case),
            known=known,
            online=online,
            mw=np.where(known & ~online, 0, parameters.initial_mw),
            since_minutes=np.where(has_hours, MINUTES_PER_HOUR * np.abs(parameters.initial_h), LONG_AGO_MINUTES),
        )

    @property
    def has_call_terms(self) -> Bools:
        """By unit: whether real time started it, or is about to."""
        return ~np.isnan(self.called_on["known_by"])

    def has_same_calls(self, other: "InitialConditions") -> bool:
        """Whether the two call every unit on for the same time."""
        return bool(((self.called_from == other.called_from) & (self.called_until == other.called_until)).all())

    def after(
        self, minutes: int, online: Bools, available: Bools, mw: Floats, energy_mwh: Floats
    ) -> "InitialConditions":
        """The conditions that an interval with this dispatch leaves."""
        switched = self.known & (online != self.online)
        return replace(
            self,
            known=np.ones_like(self.known),
            online=online,
            mw=mw,
            since_minutes=np.where(switched, 0, self.since_minutes) + minutes,
            forced_off=~online & (~available | self.forced_off),
            energy_mwh=energy_mwh,
        )

    def to_text(self, case: Case) -> str:
        """Write the conditions as JSON by unit and store name, for the next run."""
        rows = np.round([getattr(self, name) for name in BY_UNIT], 6).T.tolist()
        names = case.units.names
        state = {
            "units": {name: rows[unit] for unit, name in enumerate(names) if self.known[unit]},
            "stores": dict(zip(case.storage.names, self.energy_mwh.round(6).tolist(), strict=True)),
            "called_on": _terms_by_name(self.called_on, names),
            "sold_on": _terms_by_name(self.sold_on, names),
            "held_back": [names[unit] for unit in np.flatnonzero(self.is_held_back)],
        }
        return json.dumps(state, separators=(",", ":"))

    @classmethod
    def from_text(cls, text: str | None, case: Case) -> "InitialConditions":
        """Read what `to_text` wrote. An element that it does not name, as with no text at all, is on its first day."""
        if text is None:
            return cls.first_day(case)
        state = json.loads(text)
        first_day = cls.unknown(case) if state.get("free") else cls.first_day(case)
        is_named = np.array([name in state["units"] for name in case.units.names])
        rows = np.column_stack([getattr(first_day, name) for name in BY_UNIT])
        for unit in np.flatnonzero(is_named):
            rows[unit] = _in_stored_order(state["units"][case.units.names[unit]])
        columns = dict(zip(BY_UNIT, rows.T, strict=True))
        storage = case.storage
        energy_mwh = [state["stores"].get(name, storage.initial_mwh[store]) for store, name in enumerate(storage.names)]
        return cls(
            known=is_named | first_day.known,
            online=columns["online"] > 0,
            mw=columns["mw"],
            since_minutes=columns["since_minutes"],
            forced_off=columns["forced_off"] > 0,
            called_from=columns["called_from"],
            called_until=columns["called_until"],
            energy_mwh=np.minimum(energy_mwh, storage.capacity_mwh),
            called_on=_terms_by_unit(state.get("called_on", {}), case.units.names),
            sold_on=_terms_by_unit(state.get("sold_on", {}), case.units.names),
            is_held_back=np.isin(case.units.names, state.get("held_back", [])),
        )


def commitment_minutes(text: str | None) -> set[float]:
    """From stored conditions: when the units that are on were committed, in minutes since 1970."""
    state = json.loads(text or "{}")
    return {terms[0] for part in ("called_on", "sold_on") for terms in state.get(part, {}).values()}


def _terms_by_name(terms: CommitmentTerms, names: list[str]) -> dict[str, tuple[float, ...]]:
    return {names[unit]: terms[unit].item() for unit in np.flatnonzero(~np.isnan(terms["known_by"]))}


def _terms_by_unit(by_name: dict[str, list[float]], names: list[str]) -> CommitmentTerms:
    terms = no_terms(len(names))
    for unit, name in enumerate(names):
        if name in by_name:
            terms[unit] = tuple(by_name[name])
    return terms


def _in_stored_order(row: list[float]) -> list[float]:
    """A store of format 1 has Pmin and Pmax after the output, and does not say whether a unit was forced off."""
    if len(row) == len(BY_UNIT):
        return row
    online, mw, _, _, since_minutes, called_from, called_until = row
    return [online, mw, since_minutes, called_from, called_until, False]
