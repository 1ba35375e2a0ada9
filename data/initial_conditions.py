"""Where the units and stores stand as an interval ends: all that one run hands to the next."""

import json
from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats
from .case import Case

LONG_AGO_MIN = 1e6
BY_UNIT = ("online", "mw", "pmin_mw", "pmax_mw", "since_min", "called_from", "called_until")  # in stored order


@dataclass(frozen=True)
class InitialConditions:
    """The state of each unit and store from which the next interval is dispatched."""

    online: Bools
    mw: Floats  # nan where unknown, which frees the unit of its ramp limit
    pmin_mw: Floats
    pmax_mw: Floats
    since_min: Floats  # how long each unit has been on, or off
    called_from: Floats  # a commitment made during the day, in minutes since 1970
    called_until: Floats
    energy_mwh: Floats  # by store
    stressed: bool = False  # the interval had a shortage or a violation

    @classmethod
    def fresh(cls, case: Case, online: Bools) -> "InitialConditions":
        """The conditions for a first run: as if every unit had long been on or off, as `online` says."""
        count = len(online)
        return cls(
            online=online,
            mw=np.full(count, np.nan),
            pmin_mw=case.units.pmin_mw,
            pmax_mw=case.units.pmax_mw,
            since_min=np.full(count, LONG_AGO_MIN),
            called_from=np.zeros(count),
            called_until=np.zeros(count),
            energy_mwh=case.storage.initial_mwh,
        )

    def to_text(self, case: Case) -> str:
        """Write the conditions as JSON by unit and store name, for the next run."""
        unit_rows = np.round([getattr(self, name) for name in BY_UNIT], 6).T.tolist()
        energy_mwh = self.energy_mwh.round(6).tolist()
        state = {
            "units": dict(zip(case.units.names, unit_rows, strict=True)),
            "stores": dict(zip(case.storage.names, energy_mwh, strict=True)),
            "stressed": self.stressed,
        }
        return json.dumps(state, separators=(",", ":"))

    @classmethod
    def from_text(cls, text: str, case: Case) -> "InitialConditions":
        """Read what `to_text` wrote. Elements are matched by name, so one that is new to the case starts fresh."""
        state = json.loads(text)
        fresh = cls.fresh(case, online=~case.units.commitment.committable)
        unit_rows = [state["units"].get(name) or fresh._row_of(unit) for unit, name in enumerate(case.units.names)]
        columns = dict(zip(BY_UNIT, np.array(unit_rows, dtype=float).T, strict=True))
        energy_mwh = [
            state["stores"].get(name, fresh.energy_mwh[store]) for store, name in enumerate(case.storage.names)
        ]
        return cls(
            online=columns["online"] > 0,
            mw=columns["mw"],
            pmin_mw=columns["pmin_mw"],
            pmax_mw=columns["pmax_mw"],
            since_min=columns["since_min"],
            called_from=columns["called_from"],
            called_until=columns["called_until"],
            energy_mwh=np.minimum(energy_mwh, case.storage.capacity_mwh),
            stressed=state["stressed"],
        )

    def _row_of(self, unit: int) -> list[float]:
        return [getattr(self, name)[unit] for name in BY_UNIT]
