"""The units of an instance, one by one as a file has them, and then as arrays."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats
from ...case import CommitmentParameters, Offers, Units
from ...errors import InputError, some
from ...instance import MoveLimits
from ...offers import curves_of
from ...units import new_units
from .document import Record

SLOPE_ROUNDING = 1e-5  # $ a MW by which a curve may bend the wrong way, as UnitCommitment.jl allows
LONG_AGO = 1e6


class Curve(NamedTuple):
    """A convex cost curve for each step. Its first point is Pmin, and its last Pmax."""

    pmin_mw: Floats
    at_pmin_usd: Floats
    width_mw: Floats  # steps by segments
    usd_per_mw: Floats

    @classmethod
    def flat(cls, pmin_mw: Floats, pmax_mw: Floats, usd_per_mw: Floats) -> "Curve":
        """One price for the whole range."""
        return cls(pmin_mw, pmin_mw * usd_per_mw, (pmax_mw - pmin_mw)[:, None], usd_per_mw[:, None])


@dataclass
class Unit:
    """Times are in steps. Unless it is `committable`, a unit is always on and only its curve counts."""

    name: str
    kind: str
    bus: int
    curve: Curve
    committable: bool = False
    min_up: float = 1
    min_down: float = 1
    start_usd: Floats = field(default_factory=lambda: np.zeros(1))  # from the hottest to the coldest
    cools_after: Floats = field(default_factory=lambda: np.zeros(0))  # the time off from which the next one applies
    stop_usd: float = 0
    ramp_up_mw: float = np.inf
    ramp_down_mw: float = np.inf
    start_mw: float = np.inf
    stop_mw: float = np.inf
    initial_steps: float = -LONG_AGO  # on, or if negative off
    initial_mw: float = 0
    must_be_on: Bools | bool = False
    must_be_off: Bools | bool = False


def curve_through(record: Record, key: str, mw: Floats, usd: Floats) -> Curve:
    """From points, as steps by points. A curve that is not convex is refused, not repaired."""
    if mw.shape[1] == 1:
        return Curve(mw[:, 0], usd[:, 0], np.zeros_like(mw), np.zeros_like(mw))
    width_mw = np.diff(mw)
    if (width_mw < 0).any():
        raise record.fault(key, "the MW must not fall from one point to the next. Put the points in order.")
    is_empty = width_mw == 0
    slope = np.diff(usd) / np.where(is_empty, 1, width_mw)
    dearest_so_far = np.maximum.accumulate(np.where(is_empty, -np.inf, slope), axis=1)
    falls = ~is_empty & (slope < dearest_so_far - SLOPE_ROUNDING)
    if falls.any():
        step, segment = np.argwhere(falls)[0]
        raise record.fault(
            key,
            f"the cost of a MW falls from {dearest_so_far[step, segment]:g} to {slope[step, segment]:g} in segment "
            f"{segment + 1}. Curves must be convex; correct the points.",
        )
    return Curve(mw[:, 0], usd[:, 0], width_mw, np.where(is_empty, 0, slope))


def cooling_times(record: Record, key: str, delays: Floats, start_usd: Floats, min_down: float) -> Floats:
    """The delays after the first, once they are seen to give every possible start one cost."""
    if len(delays) != len(start_usd) or not len(delays):
        raise record.fault(key, f"{len(delays)} delays for {len(start_usd)} start costs. Give one for each.")
    if (np.diff(delays) <= 0).any() or (np.diff(start_usd) < 0).any():
        raise record.fault(key, "the delays must rise, and a start must not get cheaper with time. Correct them.")
    if len(delays) > 1 and delays[0] > max(min_down, 1):
        raise record.fault(key, "the first delay is longer than the minimum downtime. Make the two equal.")
    return delays[1:]


class Fleet:
    """The arrays of some units."""

    def __init__(self, units: list[Unit], steps: int, where: str) -> None:
        if not units:
            raise InputError(f"{where}: it has no generators. Add some.")
        if twice := [name for name, count in Counter(unit.name for unit in units).items() if count > 1]:
            raise InputError(f"{where}: more than one generator, store or load is called {some(twice)}. Rename one.")
        self._units = units
        self._steps = steps

    def column(self, name: str) -> Floats:
        """One field, by unit."""
        return np.array([getattr(unit, name) for unit in self._units], dtype=float)

    def by_step(self, name: str) -> Floats:
        """One field, as steps by units."""
        return np.array([np.broadcast_to(getattr(unit, name), self._steps) for unit in self._units], dtype=float).T

    def offers(self) -> list[Offers]:
        """By step."""
        curves = [unit.curve for unit in self._units]
        shape = (self._steps, len(curves), max(curve.width_mw.shape[1] for curve in curves))
        width_mw = np.zeros(shape)
        price = np.zeros(shape)
        for number, curve in enumerate(curves):
            width_mw[:, number, : curve.width_mw.shape[1]] = curve.width_mw
            price[:, number, : curve.width_mw.shape[1]] = curve.usd_per_mw
        pmin_mw = np.column_stack([curve.pmin_mw for curve in curves])
        at_pmin_usd = np.column_stack([curve.at_pmin_usd for curve in curves])
        return [Offers(*step) for step in zip(pmin_mw, at_pmin_usd, width_mw, price, strict=True)]

    def units(self, first_offers: Offers) -> Units:
        """As a case has them."""
        names = [unit.name for unit in self._units]
        units = new_units(names, "", self.column("bus").astype(np.intp), curves_of(first_offers))
        return replace(units, kinds=[unit.kind for unit in self._units], commitment=self._commitment())

    def moves(self, stop_counts_reserve: bool) -> MoveLimits:
        """The same in every step."""
        limits_mw = (self.by_step(name) for name in ("ramp_up_mw", "ramp_down_mw", "start_mw", "stop_mw"))
        return MoveLimits(*limits_mw, stop_counts_reserve=stop_counts_reserve)

    def _commitment(self) -> CommitmentParameters:
        kinds = max(len(unit.start_usd) for unit in self._units)
        start_usd = [np.pad(unit.start_usd, (0, kinds - len(unit.start_usd)), "edge") for unit in self._units]
        cools_after = [
            np.pad(unit.cools_after, (0, kinds - len(unit.start_usd)), constant_values=LONG_AGO) for unit in self._units
        ]
        committable = self.column("committable") > 0
        return replace(
            CommitmentParameters.always_on(len(self._units)),
            committable=committable,
            min_up_h=np.maximum(self.column("min_up"), 1),
            min_down_h=np.maximum(self.column("min_down"), 1),
            startup_usd=np.array(start_usd),
            cools_after_h=np.array(cools_after),
            shutdown_usd=self.column("stop_usd"),
            initial_h=np.where(committable, self.column("initial_steps"), LONG_AGO),
            initial_mw=self.column("initial_mw"),
        )
