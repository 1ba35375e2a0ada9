"""The generators, price-sensitive loads and storage units of a UnitCommitment.jl instance."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import Bools, Floats
from ...clock import MINUTES_PER_HOUR
from ...instance import Stores
from ...units import CHARGING
from .document import Record
from .fleet import Curve, Unit, cooling_times, curve_through

CURVE_MW = "Production cost curve (MW)"
CURVE_USD = "Production cost curve ($)"
OFF_MW = 1e-3  # an initial power under this counts as none


class UnitReader:
    """Gathers the units, and the fields that the format's own rules raise to Pmin."""

    def __init__(self, buses: Mapping[str, int], steps: int, step_minutes: int) -> None:
        self.buses = buses
        self.steps = steps
        self.steps_an_hour = MINUTES_PER_HOUR // step_minutes
        self.units: list[Unit] = []
        self.raised: dict[str, list[str]] = defaultdict(list)  # by field: the units

    def add_generator(self, name: str, record: Record) -> None:
        """Files before version 0.4 have no `Type`, and only thermal units."""
        kind = str(record.get("Type", "Thermal")).lower()
        if kind not in ("thermal", "profiled"):
            raise record.fault("Type", "it must be Thermal or Profiled.")
        record.refuse_unless("Investment cost ($)", 0, "investment")
        self.units.append(self._thermal(name, record) if kind == "thermal" else self._profiled(name, record))

    def add_load(self, name: str, record: Record) -> None:
        """A bid: a unit of negative output."""
        demand_mw = record.series("Demand (MW)", self.steps, least=0)
        curve = Curve.flat(-demand_mw, 0 * demand_mw, record.series("Revenue ($/MW)", self.steps))
        self.units.append(Unit(name, "bid", self._bus(record), curve))
        record.finish()

    def add_stores(self, records: Mapping[str, Record]) -> Stores:
        """Each gets a unit that discharges it and one that charges it."""
        first = len(self.units)
        stores = [self._add_store(name, record) for name, record in records.items()]

        def by_step(name: str) -> Any:
            return np.array([store[name] for store in stores]).reshape(len(stores), self.steps).T

        discharge = first + 2 * np.arange(len(stores))
        return Stores(
            names=list(records),
            discharge=discharge,
            charge=discharge + 1,
            initial_mwh=np.array([store["initial"] for store in stores]),
            least_mwh=by_step("least"),
            most_mwh=by_step("most"),
            kept_share=1 - by_step("loss"),
            gain_mwh_per_mw=by_step("charging") / self.steps_an_hour,
            draw_mwh_per_mw=1 / by_step("discharging") / self.steps_an_hour,
            is_one_way=by_step("one_way") > 0,
        )

    def _bus(self, record: Record) -> int:
        return record.position("Bus", record.get("Bus"), self.buses, "bus")

    def _thermal(self, name: str, record: Record) -> Unit:
        curve = self._cost_curve(record)
        min_down = record.number("Minimum downtime (h)", 1, least=0) * self.steps_an_hour
        start_usd = record.numbers("Startup costs ($)", [0], least=0)
        delays = record.numbers("Startup delays (h)", [1], least=0) * self.steps_an_hour
        must_be_on, must_be_off = self._fixed_status(record)
        initial_steps = record.number("Initial status (h)") * self.steps_an_hour
        initial_mw = record.number("Initial power (MW)")
        if initial_steps == 0:
            raise record.fault("Initial status (h)", "it must not be 0. Give the hours on, or minus the hours off.")
        if initial_steps < 0 and initial_mw > OFF_MW:
            raise record.fault("Initial power (MW)", "the unit is off, by its initial status. Correct one of them.")
        record.refuse_unless("Non-spinning reserve capacity (MW)", 0, "non-spinning reserve")
        start_mw = record.number("Startup limit (MW)", np.inf, least=0)
        if initial_steps > 0:
            initial_mw = self._at_least(name, "initial power", initial_mw, curve.pmin_mw[0])
        return Unit(
            name,
            "thermal",
            self._bus(record),
            curve,
            committable=True,
            min_up=record.number("Minimum uptime (h)", 1, least=0) * self.steps_an_hour,
            min_down=min_down,
            start_usd=start_usd,
            cools_after=cooling_times(record, "Startup delays (h)", delays, start_usd, min_down),
            stop_usd=record.number("Shutdown cost ($)", 0, least=0),
            ramp_up_mw=record.number("Ramp up limit (MW)", np.inf, least=0),
            ramp_down_mw=record.number("Ramp down limit (MW)", np.inf, least=0),
            start_mw=self._at_least(name, "startup limit", start_mw, curve.pmin_mw.max()),
            stop_mw=record.number("Shutdown limit (MW)", np.inf, least=0),
            initial_steps=initial_steps,
            initial_mw=initial_mw if initial_steps > 0 else 0,
            must_be_on=must_be_on,
            must_be_off=must_be_off,
        )

    def _at_least(self, name: str, what: str, mw: float, pmin_mw: float) -> float:
        if mw < pmin_mw:
            self.raised[what].append(name)
        return max(mw, pmin_mw)

    def _cost_curve(self, record: Record) -> Curve:
        """Each point is a number, or a list with one for each step."""
        mw = [record.as_series(CURVE_MW, point, self.steps, least=0) for point in record.items(CURVE_MW)]
        usd = [record.as_series(CURVE_USD, point, self.steps) for point in record.items(CURVE_USD)]
        if len(mw) != len(usd) or not mw:
            raise record.fault(CURVE_USD, f"{len(usd)} costs for {len(mw)} points. Give a cost for each point.")
        return curve_through(record, CURVE_USD, np.column_stack(mw), np.column_stack(usd))

    def _fixed_status(self, record: Record) -> tuple[Bools, Bools]:
        """Where it must be on, and where off."""
        status = record.flags("Commitment status", self.steps, None)
        must_be_on = np.array(record.flags("Must run?", self.steps, False)) | [each is True for each in status]
        must_be_off = np.array([each is False for each in status])
        if (must_be_on & must_be_off).any():
            raise record.fault("Commitment status", "it is false in a step in which the unit must run. Correct one.")
        return must_be_on, must_be_off

    def _profiled(self, name: str, record: Record) -> Unit:
        pmin_mw, pmax_mw = self._range(record, "Minimum power (MW)", "Maximum power (MW)", least=-np.inf)
        curve = Curve.flat(pmin_mw, pmax_mw, record.series("Cost ($/MW)", self.steps))
        return Unit(name, "profiled", self._bus(record), curve)

    def _range(self, record: Record, low_key: str, high_key: str, least: float = 0) -> tuple[Floats, Floats]:
        low = record.series(low_key, self.steps, 0, least)
        high = record.series(high_key, self.steps, least=least)
        if (low > high).any():
            raise record.fault(low_key, f"it is above '{high_key}' in step {(low > high).argmax() + 1}. Correct one.")
        return low, high

    def _add_store(self, name: str, record: Record) -> dict[str, Any]:
        """Its two units are committed only if a least rate, or a bar on doing both at once, needs that."""
        record.refuse_unless("Investment cost ($)", 0, "investment")
        one_way = ~np.array(record.flags("Allow simultaneous charging and discharging", self.steps, True))
        least_out_mw, most_out_mw = self._range(record, "Minimum discharge rate (MW)", "Maximum discharge rate (MW)")
        least_in_mw, most_in_mw = self._range(record, "Minimum charge rate (MW)", "Maximum charge rate (MW)")
        discharging = Curve.flat(least_out_mw, most_out_mw, record.series("Discharge cost ($/MW)", self.steps))
        charging = Curve.flat(-most_in_mw, -least_in_mw, -record.series("Charge cost ($/MW)", self.steps))
        committable = bool(one_way.any() or least_in_mw.any() or least_out_mw.any())
        self.units.append(Unit(name, "storage", self._bus(record), discharging, committable))
        self.units.append(Unit(name + CHARGING, "storage", self._bus(record), charging, committable))

        least_mwh, most_mwh = self._range(record, "Minimum level (MWh)", "Maximum level (MWh)")
        least_mwh[-1] = max(least_mwh[-1], record.number("Last period minimum level (MWh)", 0))
        most_mwh[-1] = min(most_mwh[-1], record.number("Last period maximum level (MWh)", np.inf))
        if least_mwh[-1] > most_mwh[-1]:
            raise record.fault("Last period minimum level (MWh)", "it is above the most that is allowed then.")
        store = {
            "initial": record.number("Initial level (MWh)", 0, least=0),
            "least": least_mwh,
            "most": most_mwh,
            "loss": self._share(record, "Loss factor", default=0, least=0),
            "charging": self._share(record, "Charge efficiency", default=1, least=0),
            "discharging": self._share(record, "Discharge efficiency", default=1, least=1e-3),
            "one_way": one_way,
        }
        record.finish()
        return store

    def _share(self, record: Record, key: str, default: float, least: float) -> Floats:
        share = record.series(key, self.steps, default, least)
        if (share > 1).any():
            raise record.fault(key, f"{share.max():g} is above 1. Give a fraction, not a percentage.")
        return share
