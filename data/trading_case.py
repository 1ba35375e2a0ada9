"""What a trading desk knows: the network, the scenarios and the participants' limits. It holds no costs."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .arrays import Bools, Floats, Ints
from .case import Branches


@dataclass(frozen=True)
class TradingCase:
    """The network, scenarios and participants of one book of trades.

    Injections are positive, so a load's limits are negative. Limits are participants by scenarios.
    """

    name: str
    buses: list[str]
    branches: Branches
    scenarios: list[str]
    probability: Floats
    failed: list[list[int]]  # by scenario: the branches that are out
    participants: list[str]
    bus: Ints
    day_ahead: Bools  # must inject the same in every scenario
    min_mw: Floats
    max_mw: Floats

    def to_bytes(self) -> bytes:
        """Write the case as JSON, for the store."""
        return json.dumps(asdict(self), default=np.ndarray.tolist).encode()

    def terms(self) -> dict[str, Any]:
        """All that decides whether a trade fits, by name. Equal for cases that differ only in the order of rows."""
        branches = self.branches
        buses = np.array(self.buses)
        by_branch = [
            buses[branches.from_bus],
            buses[branches.to_bus],
            branches.susceptance_mw_per_rad,
            branches.shift_rad,
            branches.normal_mw,
            branches.closed,
        ]
        by_participant = [buses[self.bus], self.day_ahead, self.min_mw, self.max_mw]
        return {
            "name": self.name,
            "buses": set(self.buses),
            "branches": _by_name(branches.names, by_branch),
            "scenarios": self.scenarios,
            "probability": self.probability.tolist(),
            "failed": [{branches.names[branch] for branch in failed} for failed in self.failed],
            "participants": _by_name(self.participants, by_participant),
        }

    @classmethod
    def from_bytes(cls, content: bytes) -> "TradingCase":
        """Read what `to_bytes` wrote."""
        fields = json.loads(content)
        fields["branches"] = _branches_from_json(fields["branches"])
        for name in ("probability", "bus", "day_ahead", "min_mw", "max_mw"):
            fields[name] = np.array(fields[name])
        return cls(**fields)


def _by_name(names: list[str], columns: list[Any]) -> dict[str, tuple[Any, ...]]:
    return dict(zip(names, zip(*(column.tolist() for column in columns), strict=True), strict=True))


def _branches_from_json(fields: dict[str, Any]) -> Branches:
    dtypes = {"from_bus": np.intp, "to_bus": np.intp, "closed": bool, "monitored": bool}
    for name, values in fields.items():
        if name != "names" and values is not None:
            fields[name] = np.array(values, dtypes.get(name, float))
    return Branches(**fields)


@dataclass(frozen=True)
class Trade:
    """A contingent contract: what its participants inject and are paid, as arrays of participants by scenarios."""

    name: str
    participants: Ints
    low_mw: Floats
    high_mw: Floats
    payment_usd: Floats  # to the participant, if the scenario occurs
    uniform: bool = False  # curtail every scenario alike, even if all participants are real-time

    @property
    def is_firm(self) -> bool:
        """Whether every amount is fixed. An interval trade leaves a range from `low_mw` to `high_mw`."""
        return bool((self.low_mw == self.high_mw).all())


@dataclass(frozen=True)
class Preferences:
    """What only the participants know. Cost is convex in the injection: one row a participant, a column a segment."""

    from_mw: Floats
    to_mw: Floats
    price_usd_per_mwh: Floats
    beliefs: Floats  # participants by scenarios

    def cost_usd(self, mw: Floats) -> Floats:
        """Each participant's cost in each scenario, against injecting nothing. For a load, its benefit negated."""
        from_mw = self.from_mw[:, None]
        to_mw = self.to_mw[:, None]
        segment_mw = np.clip(mw[..., None], from_mw, to_mw) - np.clip(0, from_mw, to_mw)
        return (segment_mw * self.price_usd_per_mwh[:, None]).sum(axis=-1)
