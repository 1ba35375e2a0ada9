"""Where the units and stores stand as an interval ends: all that one run hands to the next."""

import json
from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats
from .case import Case

LONG_AGO_MIN = 1e6
BY_UNIT = ("online", "mw", "pmin_mw", "pmax_mw", "since_min", "called_from", "called_until")


@dataclass(frozen=True)
class InitialConditions:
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
        """As if every unit had long been as `online` says."""
        units = case.units
        none = np.zeros(len(online))
        return cls(
            online,
            none + np.nan,
            units.pmin_mw,
            units.pmax_mw,
            none + LONG_AGO_MIN,
            none,
            none,
            case.storage.initial_mwh,
        )

    def to_text(self, case: Case) -> str:
        by_unit = np.round([getattr(self, name) for name in BY_UNIT], 6).T.tolist()
        storage = dict(zip(case.storage.names, self.energy_mwh.round(6).tolist(), strict=True))
        units = dict(zip(case.units.names, by_unit, strict=True))
        return json.dumps({"units": units, "stores": storage, "stressed": self.stressed}, separators=(",", ":"))

    @classmethod
    def from_text(cls, text: str, case: Case) -> "InitialConditions":
        """Elements are matched by name, so one that is new to the case starts fresh."""
        found = json.loads(text)
        usual = cls.fresh(case, ~case.units.commitment.committable)
        rows = [
            found["units"].get(unit) or [getattr(usual, n)[at] for n in BY_UNIT]
            for at, unit in enumerate(case.units.names)
        ]
        online, *rest = np.array(rows, dtype=float).T
        energy = [
            found["stores"].get(name, mwh) for name, mwh in zip(case.storage.names, usual.energy_mwh, strict=True)
        ]
        return cls(
            online > 0, *rest, energy_mwh=np.minimum(energy, case.storage.capacity_mwh), stressed=found["stressed"]
        )
