"""What a trading desk knows: the network, the scenarios and the participants' limits. It holds no costs."""

import json
from dataclasses import asdict, dataclass

import numpy as np

from .arrays import Bools, Floats, Ints
from .case import Branches


@dataclass(frozen=True)
class TradingCase:
    """Injections are positive, so a load's limits are negative. Limits are participants by scenarios."""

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
        return json.dumps(asdict(self), default=np.ndarray.tolist).encode()

    @classmethod
    def from_bytes(cls, content: bytes) -> "TradingCase":
        fields = json.loads(content)
        kinds = {"from_bus": np.intp, "to_bus": np.intp, "closed": bool, "monitored": bool}
        lines = {
            k: v if k == "names" or v is None else np.array(v, kinds.get(k, float))
            for k, v in fields["branches"].items()
        }
        arrays = {name: np.array(fields[name]) for name in ("probability", "bus", "day_ahead", "min_mw", "max_mw")}
        return cls(**fields | arrays | {"branches": Branches(**lines)})  # type: ignore[arg-type]


@dataclass(frozen=True)
class Trade:
    """Arrays are its participants by scenarios. An interval trade's `low_mw` and `high_mw` differ."""

    name: str
    participants: Ints
    low_mw: Floats
    high_mw: Floats
    payment_usd: Floats  # to the participant, if the scenario occurs
    uniform: bool = False  # curtail every scenario alike, even if all participants are real-time

    @property
    def is_firm(self) -> bool:
        return bool((self.low_mw == self.high_mw).all())


@dataclass(frozen=True)
class Preferences:
    """What only the participants know. Cost is convex in the injection: one row a participant, a column a segment."""

    from_mw: Floats
    to_mw: Floats
    price_usd_per_mwh: Floats
    beliefs: Floats  # participants by scenarios

    def cost_usd(self, mw: Floats) -> Floats:
        """Participants by scenarios, against injecting nothing. For a load it is its benefit, negated."""
        low = self.from_mw[:, None]
        high = self.to_mw[:, None]
        return ((np.clip(mw[..., None], low, high) - np.clip(0, low, high)) * self.price_usd_per_mwh[:, None]).sum(
            axis=-1
        )
