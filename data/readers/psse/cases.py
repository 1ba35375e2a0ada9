"""PSS/E RAW networks, revisions 30 to 35: what a DC power flow needs of them.

Fields are read by position. The comments give PSS/E's own names for them.
"""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from ... import limits, offers
from ...arrays import Floats
from ...case import Branches, Case, Links, Units
from ...errors import InputError, some
from ...events import OfferCurve
from ...settings import Settings
from ...units import new_units
from ..conventions import LEAST_REACTANCE_PU, normal_limit_mw, solvable_reactance, without_repeats_of_rating_a
from .rawfile import RawFile, Record

ISOLATED = -1  # the position of a bus of type 4
# The sections after the two-terminal DC lines, in order. Those without a name have no bearing on real power.
LATER_SECTIONS = ("vsc dc", "impedance correction", "multi-terminal dc", "", "", "", "", "facts device", "", "gne")
LATER_SECTIONS += ("induction machine",)
LATER_SECTIONS_IN_30 = ("vsc dc", "", "impedance correction", "multi-terminal dc", "", "", "", "", "facts device")
DEFAULT_LIMIT_MW = 9999  # PT, and less PB
HELD_CURRENT = 2  # the MDC of a DC line whose SETVL is in amperes
STATUS_WITH_WINDING_OUT = (4, 2, 3)  # the STAT at which only the first, second or third winding is out of service
# CW: how a transformer gives its turns ratios, if not in per unit of the bus's voltage.
RATIO_IN_KV = 2
RATIO_OF_NOMINAL_KV = 3
# CZ: how it gives its impedances, if not in per unit on its own base.
ON_SYSTEM_BASE = 1
AS_LOAD_LOSS = 3


class _Machine(NamedTuple):
    """A generator."""

    name: str
    line: int
    bus: int
    curve: OfferCurve | None  # None if it is out of service


class _Circuit(NamedTuple):
    """A line, switch, transformer or winding."""

    name: str
    line: int
    in_service: bool
    from_bus: int
    to_bus: int
    resistance_pu: float
    reactance_pu: float  # times the turns ratio
    shift_deg: float
    ratings_mw: list[float]  # normal, emergency and drastic


Element = TypeVar("Element", _Machine, _Circuit)


class _Buses:
    """The buses in service, and how to find any bus from its number."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.shunt_mw: list[float] = []
        self.positions: dict[int, int] = {}  # by number
        self.base_kv: dict[int, float] = {}  # by number
        self._stars: Counter[str] = Counter()

    def position(self, record: Record, field: int) -> int:
        """The position of the bus that a field names, or ISOLATED."""
        number = _bus_number(record, field)
        if number not in self.positions:
            raise InputError(f"{record.place}: there is no bus {number}. Correct it, or add the bus.")
        return self.positions[number]

    def add(self, name: str, shunt_mw: float = 0.0) -> int:
        """Add a bus in service, and return its position."""
        self.names.append(name)
        self.shunt_mw.append(shunt_mw)
        return len(self.names) - 1

    def add_star(self, transformer: str) -> int:
        """Add the bus at which a transformer's three windings meet."""
        self._stars[transformer] += 1
        count = self._stars[transformer]
        return self.add(f"star {transformer}" if count == 1 else f"star {transformer}#{count}")


def read_psse(path: Path, settings: Settings) -> Case:
    """Read a RAW file. It has no costs, so every unit offers at 0 until it is given some."""
    raw = RawFile(path, settings)
    notes = raw.notes
    buses = _read_buses(raw)
    load_mw = _read_load_mw(raw, buses, notes)
    machines = _with_unique_names(_read_machines(raw, buses), notes)
    circuits = _with_unique_names(_read_circuits(raw, buses), notes)
    list(raw.section(may_be_absent=True))  # the areas
    links = _read_dc_lines(raw, buses)
    _note_unmodelled(raw, notes)
    idle_units = [machine.name for machine in machines if machine.curve is None]
    idle_branches = [circuit.name for circuit in circuits if not circuit.in_service]
    if len(idle_units) == len(machines):
        raise InputError(f"{path}: it needs a machine in service. Set STAT to 1 for at least one.")
    for kind, names in (("unit", idle_units), ("branch", idle_branches)):
        if names:
            notes.append(f"Left out, as out of service: {kind} {some(names)}.")
    star_buses = len(buses.names) - len(load_mw)
    units = _as_units([machine for machine in machines if machine.curve])
    branches = _as_branches([circuit for circuit in circuits if circuit.in_service], raw.base_mva, notes)
    return Case(
        name=path.stem,
        buses=buses.names,
        load_mw=np.append(load_mw, np.zeros(star_buses)),
        branches=branches,
        units=units,
        links=links,
        idle_units=frozenset(idle_units),
        idle_branches=frozenset(idle_branches),
        notes=tuple(notes),
        priced=False,
    )


def _bus_number(record: Record, field: int) -> int:
    """A minus sign only marks a branch's metered end."""
    return abs(int(record.number(field)))


def _read_buses(raw: RawFile) -> _Buses:
    buses = _Buses()
    for record in raw.section():
        number = int(record.number(0))
        if number in buses.positions:
            raise InputError(f"{record.place}: an earlier bus has the number {number}. Make it unique.")
        buses.base_kv[number] = record.number(2, default=0)  # BASKV
        bus_type = record.number(3, default=1)  # IDE
        if abs(bus_type) not in (1, 2, 3, 4):
            raise InputError(f"{record.place}: IDE is {bus_type:g}. It must be 1 to 4. Check the file's revision.")
        if bus_type == 4:
            buses.positions[number] = ISOLATED
        else:
            shunt_mw = record.number(4, default=0) if raw.revision == 30 else 0.0  # GL
            buses.positions[number] = buses.add(str(number), shunt_mw)
    limits.require_within(len(buses.names), limits.BUSES, "buses", raw.path)
    return buses


def _read_load_mw(raw: RawFile, buses: _Buses, notes: list[str]) -> Floats:
    """Each bus's load and shunt conductance at 1 p.u. of voltage, less its distributed generation."""
    load_mw = np.append(buses.shunt_mw, 0.0)  # the last entry, at ISOLATED, gathers the load of isolated buses
    for record in raw.section():
        bus = buses.position(record, 0)
        status = record.number(2, default=1)
        load_mw[bus] += status * sum(record.number(part, default=0) for part in (5, 7, 9))  # PL, IP, YP
        if raw.revision >= 34:
            load_mw[bus] -= status * record.number(14, default=0) * record.number(16, default=0)  # DGENP, DGENM
    if raw.revision >= 31:  # fixed shunts have a section of their own
        for record in raw.section():
            bus = buses.position(record, 0)
            status = record.number(2, default=1)
            load_mw[bus] += status * record.number(3, default=0)  # GL
    if load_mw[ISOLATED]:
        notes.append(f"Left out: {load_mw[ISOLATED]:g} MW of load at isolated (type 4) buses.")
    return load_mw[:-1]


def _read_machines(raw: RawFile, buses: _Buses) -> list[_Machine]:
    added_fields = 1 if raw.revision >= 35 else 0  # NREG
    machines = []
    unlimited = []
    for record in raw.section():
        name = f"{_bus_number(record, 0)}-{record.text(1)}"
        bus = buses.position(record, 0) if record.number(14 + added_fields, default=1, name="STAT") else ISOLATED
        if bus == ISOLATED:
            machines.append(_Machine(name, record.line, bus, None))
            continue
        pmin_mw = record.number(17 + added_fields, default=-DEFAULT_LIMIT_MW, name="PB")
        pmax_mw = record.number(16 + added_fields, default=DEFAULT_LIMIT_MW, name="PT")
        if pmin_mw > pmax_mw:
            raise InputError(f"{record.place}: PB exceeds PT. Correct one of them.")
        if pmin_mw == -DEFAULT_LIMIT_MW or pmax_mw == DEFAULT_LIMIT_MW:
            unlimited.append(name)
        machines.append(_Machine(name, record.line, bus, offers.flat(pmin_mw, pmax_mw, 0)))
    if unlimited:
        raw.notes.append(
            f"PT or PB is PSS/E's default of 9999 or -9999 MW for unit {some(unlimited)}. Give its limits."
        )
    return machines


def _read_circuits(raw: RawFile, buses: _Buses) -> list[_Circuit]:
    """Read the lines, the switching devices that revision 34 added, and the transformers."""
    if raw.revision >= 34:
        circuits = _read_lines(raw, buses, rating_field=7, status_field=23)
        circuits += _read_lines(raw, buses, rating_field=4, status_field=16, switches=True)
    else:
        circuits = _read_lines(raw, buses, rating_field=6, status_field=13)
    for record in raw.section():
        circuits += _read_transformer(raw, buses, record)
    if loops := [each.name for each in circuits if each.in_service and each.from_bus == each.to_bus]:
        raw.notes.append(f"Both ends are at one bus, so nothing flows on branch {some(loops)}.")
    return [each._replace(in_service=False) if each.from_bus == each.to_bus else each for each in circuits]


def _read_lines(
    raw: RawFile, buses: _Buses, rating_field: int, status_field: int, switches: bool = False
) -> list[_Circuit]:
    """Read a section of lines, or of switching devices, which have no resistance."""
    circuits = []
    for record in raw.section():
        from_bus = buses.position(record, 0)
        to_bus = buses.position(record, 1)
        name = f"{_bus_number(record, 0)}-{_bus_number(record, 1)}-{record.text(2)}"
        in_service = bool(record.number(status_field, default=1, name="ST")) and ISOLATED not in (from_bus, to_bus)
        circuit = _Circuit(
            name=name,
            line=record.line,
            in_service=in_service,
            from_bus=from_bus,
            to_bus=to_bus,
            resistance_pu=0.0 if switches else record.number(3, default=0),
            reactance_pu=record.number(3 if switches else 4, default=None if in_service else 0, name="X"),
            shift_deg=0.0,
            ratings_mw=_read_ratings(record, rating_field),
        )
        circuits.append(circuit)
    return circuits


def _read_ratings(record: Record, first_field: int) -> list[float]:
    ratings_mw = [record.number(first_field + offset, default=0) for offset in range(3)]
    if min(ratings_mw) < 0:
        raise InputError(f"{record.place}: a rating cannot be negative; 0 means unlimited.")
    return ratings_mw


def _read_transformer(raw: RawFile, buses: _Buses, head: Record) -> list[_Circuit]:
    """Read the transformer that begins with `head`: a record of impedances follows, and one for each winding.

    One with three windings becomes three branches to a new star bus.
    """
    winding_count = 3 if head.number(2, default=0) else 2  # K, the third bus
    status = head.number(11, default=1)  # STAT
    impedance_record = raw.next_record()
    windings = [raw.next_record() for _ in range(winding_count)]
    ends = [buses.position(head, n) for n in range(winding_count)]
    bus_numbers = "-".join(str(_bus_number(head, n)) for n in range(winding_count))
    name = f"{bus_numbers}-{head.text(3)}"
    ratios = [_turns_ratio(head, winding, buses.base_kv[_bus_number(head, n)]) for n, winding in enumerate(windings)]
    pair_count = 3 if winding_count == 3 else 1  # windings 1-2, 2-3 and 3-1
    pair_pu = [_impedance_pu(head, impedance_record, pair, raw.base_mva) for pair in range(pair_count)]
    if winding_count == 2:
        impedance_pu = complex(pair_pu[0].real, pair_pu[0].imag * ratios[0] * ratios[1])
        circuit = _winding_circuit(name, ends[0], ends[1], impedance_pu, windings[0])
        return [circuit._replace(line=head.line, in_service=bool(status) and ISOLATED not in ends)]
    star_bus = buses.add_star(name) if status else ISOLATED
    circuits = []
    for n, (winding, arm_pu) in enumerate(zip(windings, _star_arms_pu(pair_pu), strict=True)):
        impedance_pu = complex(arm_pu.real, arm_pu.imag * ratios[n])
        circuit = _winding_circuit(f"{name}-w{n + 1}", ends[n], star_bus, impedance_pu, winding)
        is_out = ISOLATED in (ends[n], star_bus) or status == STATUS_WITH_WINDING_OUT[n]
        circuits.append(circuit._replace(in_service=not is_out))
    return circuits


def _star_arms_pu(pair_pu: list[complex]) -> list[complex]:
    """Each is half its own two pairs, less the third. What one arm needs to be solvable comes off the others."""
    arms_pu = [(pair_pu[n] + pair_pu[n - 1] - pair_pu[n - 2]) / 2 for n in range(3)]
    lacking_pu = [LEAST_REACTANCE_PU - arm.imag if abs(arm.imag) < LEAST_REACTANCE_PU else 0 for arm in arms_pu]
    return [arm if own else arm - 1j * sum(lacking_pu) for arm, own in zip(arms_pu, lacking_pu, strict=True)]


def _winding_circuit(name: str, from_bus: int, to_bus: int, impedance_pu: complex, winding: Record) -> _Circuit:
    """A circuit with a winding's phase shift and ratings."""
    return _Circuit(
        name=name,
        line=winding.line,
        in_service=True,
        from_bus=from_bus,
        to_bus=to_bus,
        resistance_pu=impedance_pu.real,
        reactance_pu=impedance_pu.imag,
        shift_deg=winding.number(2, default=0),  # ANG
        ratings_mw=_read_ratings(winding, first_field=3),
    )


def _turns_ratio(head: Record, winding: Record, bus_kv: float) -> float:
    """A winding's turns ratio, in per unit of its bus's voltage."""
    code = head.number(4, default=1)  # CW
    in_kv = code == RATIO_IN_KV
    ratio = winding.number(0, default=0)  # WINDV
    if not ratio:
        ratio = bus_kv if in_kv else 1
    nominal_kv = winding.number(1, default=0)  # NOMV; 0 means the bus's own
    of_nominal_kv = code == RATIO_OF_NOMINAL_KV and nominal_kv != 0
    needs_bus_kv = in_kv or of_nominal_kv
    if ratio <= 0 or (needs_bus_kv and not bus_kv):
        raise InputError(
            f"{winding.place}: the turns ratio needs a positive WINDV and the bus's base voltage. Add them."
        )
    if in_kv:
        return ratio / bus_kv
    if of_nominal_kv:
        return ratio * nominal_kv / bus_kv
    return ratio


def _impedance_pu(head: Record, record: Record, pair: int, base_mva: float) -> complex:
    """The impedance between a pair of windings, in per unit on the system's base."""
    code = head.number(5, default=1)  # CZ
    resistance = record.number(3 * pair, default=0)  # R
    reactance = record.number(3 * pair + 1, name="X")
    own_mva = record.number(3 * pair + 2, default=base_mva)  # SBASE
    if code == ON_SYSTEM_BASE:
        return complex(resistance, reactance)
    problem = f"{record.place}: the impedance needs a positive base, and a load loss below its size. Correct them."
    if own_mva <= 0:
        raise InputError(problem)
    if code == AS_LOAD_LOSS:  # R is the loss in watts, and X the size of the impedance
        resistance = resistance / 1e6 / own_mva
        size = abs(reactance)
        if resistance > size:
            raise InputError(problem)
        reactance = np.sqrt(size**2 - resistance**2)
    return complex(resistance, reactance) * base_mva / own_mva


def _read_dc_lines(raw: RawFile, buses: _Buses) -> Links:
    """Each has a record of control, then its rectifier's and its inverter's. It may carry up to its schedule."""
    rows = {}
    for record in raw.section(may_be_absent=True):
        rectifier, inverter = (buses.position(raw.next_record(), 0) for _ in range(2))
        mode = record.number(1, default=0, name="MDC")
        mw = abs(record.number(3, default=0, name="SETVL"))
        if mode == HELD_CURRENT:
            mw *= abs(record.number(4, name="VSCHD")) / 1000
        name = f"dc-{record.text(0)}"
        if mode and ISOLATED not in (rectifier, inverter):
            rows[name if name not in rows else f"{name}#{record.line}"] = rectifier, inverter, mw
    if not rows:
        return Links()
    raw.notes.append(f"DC lines are lossless links, from 0 MW to their schedule: {some(rows)}.")
    from_bus, to_bus, max_mw = map(np.array, zip(*rows.values(), strict=True))
    return Links(names=list(rows), from_bus=from_bus, to_bus=to_bus, min_mw=np.zeros(len(rows)), max_mw=max_mw)


def _note_unmodelled(raw: RawFile, notes: list[str]) -> None:
    names = LATER_SECTIONS_IN_30 if raw.revision == 30 else LATER_SECTIONS
    sections = zip(names, raw.remaining_sections(), strict=False)
    if unread := [name for name, has_records in sections if name and has_records]:
        notes.append(f"Not modelled: {some(unread)} data.")


def _with_unique_names(elements: list[Element], notes: list[str]) -> list[Element]:
    """A repeated id gets a number, as in 1-2-1#2."""
    seen: Counter[str] = Counter()
    named = []
    repeats = []
    for element in elements:
        seen[element.name] += 1
        if seen[element.name] > 1:
            element = element._replace(name=f"{element.name}#{seen[element.name]}")
            repeats.append(f"{element.name} (line {element.line})")
        named.append(element)
    if repeats:
        notes.append(f"Ids that are repeated are numbered: {some(repeats)}.")
    return named


def _as_units(machines: list[_Machine]) -> Units:
    units = new_units(
        names=[machine.name for machine in machines],
        kind="thermal",
        bus=np.array([machine.bus for machine in machines]),
        curves=[machine.curve for machine in machines if machine.curve],
    )
    return replace(units, responsive=np.ones(len(machines), dtype=bool))


def _as_branches(circuits: list[_Circuit], base_mva: float, notes: list[str]) -> Branches:
    count = len(circuits)
    names = [circuit.name for circuit in circuits]
    resistance_pu = np.array([circuit.resistance_pu for circuit in circuits])
    reactance_pu = np.array([circuit.reactance_pu for circuit in circuits])
    ratings_mw = np.array([circuit.ratings_mw for circuit in circuits]).reshape(count, 3)
    branches = Branches(
        names=names,
        from_bus=np.array([circuit.from_bus for circuit in circuits], dtype=np.intp),
        to_bus=np.array([circuit.to_bus for circuit in circuits], dtype=np.intp),
        susceptance_mw_per_rad=base_mva / solvable_reactance(reactance_pu, names, notes),
        shift_rad=np.radians([circuit.shift_deg for circuit in circuits]),
        normal_mw=normal_limit_mw(ratings_mw[:, 0]),
        emergency_mw=ratings_mw[:, 1],
        drastic_mw=ratings_mw[:, 2],
        outages_per_h=np.full(count, np.nan),
        repair_h=np.full(count, np.nan),
        loss_per_mw=resistance_pu / base_mva,
        closed=np.ones(count, dtype=bool),
    )
    return without_repeats_of_rating_a(branches, notes)
