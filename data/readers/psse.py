"""PSS/E RAW networks, revisions 30 to 35: what a DC power flow needs of them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import limits, offers
from ..case import Branches, Case
from ..errors import InputError, some
from ..files import decode, read_bytes
from ..settings import Settings
from ..units import new_units
from .conventions import solvable_reactance

Line = tuple[str, int, int, float, float, float, list[float]]  # name, ends, r, x times tap, shift, three ratings
LEFT_OUT = ("two-terminal dc", "vsc dc", "impedance correction", "multi-terminal dc")


class _Record:
    def __init__(self, path: Path, number: int, text: str) -> None:
        self.place = f"{path}, line {number}"
        bare = re.match(r"""(?:'[^']*'|"[^"]*"|[^/])*""", text)
        bare = re.sub(
            r"""'([^']*)'|"([^"]*)\"""",
            lambda m: (m[1] or m[2] or "").strip().replace(",", "_").replace(" ", "_") or "_",
            bare[0] if bare else "",
        )
        self.fields = (
            [field.strip() for field in next(csv.reader([bare], quoting=csv.QUOTE_NONE), [])]
            if "," in bare
            else bare.split()
        )

    def text(self, at: int, usual: str = "1") -> str:
        return (self.fields[at] if at < len(self.fields) else "").strip("_") or usual

    def number(self, at: int, usual: float | None = None) -> float:
        try:
            if np.isfinite(value := float(self.text(at, "" if usual is None else str(usual)))):
                return value
        except ValueError:
            pass
        raise InputError(
            f"{self.place}: field {at + 1} is '{self.text(at, '')}', where a number is needed. Correct it."
        )


class _Raw:
    def __init__(self, path: Path, settings: Settings) -> None:
        text = decode(read_bytes(path, limits.CASE_FILE_BYTES), path, settings.encoding or "latin-1")
        lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if not line.startswith("@!")]
        head = _Record(path, *(lines or [(1, "")])[0])
        self.path = path
        self.base_mva = head.number(1, 100)
        self.revision = head.number(2, 30)
        if head.number(0) != 0 or not 30 <= self.revision <= 35 or self.base_mva <= 0:
            raise InputError(f"{head.place}: not a whole case of revision 30 to 35. Save it as one.")
        self._records = (_Record(path, *line) for line in lines[3:] if line[1].strip())
        self.position: dict[int, int] = {}
        self.kv: dict[int, float] = {}
        self.buses: list[str] = []

    def next(self) -> _Record:
        if (record := next(self._records, None)) is None:
            raise InputError(f"{self.path}: the file ends before its transformer data does. Supply the whole file.")
        return record

    def section(self) -> Iterator[_Record]:
        while (record := self.next()).text(0, "") != "0":
            yield record

    def rest(self) -> Iterator[bool]:
        """Whether each remaining section has records."""
        filled = False
        for record in self._records:
            if record.fields == ["0"]:
                yield filled
            filled = record.fields != ["0"]

    def bus(self, record: _Record, at: int) -> int:
        """Its position; -1 if isolated."""
        if (number := abs(int(record.number(at)))) not in self.position:
            raise InputError(f"{record.place}: there is no bus {number}. Correct it, or add the bus.")
        return self.position[number]


def read_psse(path: Path, settings: Settings) -> Case:
    """A RAW file has no costs, so every unit offers at 0 until it is given some."""
    raw = _Raw(path, settings)
    notes = []
    new = raw.revision >= 34
    load_mw = _buses(raw)
    for record in raw.section():
        load_mw[raw.bus(record, 0)] += record.number(2, 1) * sum(record.number(at, 0) for at in (5, 7, 9))
        load_mw[raw.bus(record, 0)] -= record.number(2, 1) * record.number(14, 0) * record.number(16, 0) if new else 0
    for record in raw.section() if raw.revision >= 31 else ():
        load_mw[raw.bus(record, 0)] += record.number(2, 1) * record.number(3, 0)
    if load_mw[-1]:
        notes.append(f"Left out: {load_mw[-1]:g} MW of load at isolated (type 4) buses.")
    shift = int(raw.revision >= 35)
    units = []
    for record in raw.section():
        if record.number(14 + shift, 1) and raw.bus(record, 0) >= 0:
            low = record.number(17 + shift)
            high = record.number(16 + shift)
            if low > high:
                raise InputError(f"{record.place}: PB exceeds PT. Correct one of them.")
            units.append((f"{record.text(0)}-{record.text(1)}", raw.bus(record, 0), offers.flat(low, high, 0)))
    lines = [line for record in raw.section() for line in _line(raw, record, 7 if new else 6, 23 if new else 13)]
    lines += [line for record in raw.section() for line in _line(raw, record, 4, 16, switch=True)] if new else []
    lines += [line for record in raw.section() for line in _transformer(raw, record)]
    if unread := [name for name, filled in zip(("", *LEFT_OUT), raw.rest(), strict=False) if name and filled]:
        notes.append(f"Not modelled: {some(unread)} data.")
    if not units or len({name for name, _, _ in units}) < len(units) or len({line[0] for line in lines}) < len(lines):
        raise InputError(f"{path}: it needs a machine in service, and a unique id for each machine and circuit.")
    names, bus, curves = zip(*units, strict=True)
    made = replace(new_units(names, "thermal", np.array(bus), list(curves)), responsive=np.ones(len(bus), dtype=bool))
    load = np.pad(load_mw[:-1], (0, len(raw.buses) + 1 - len(load_mw)))
    return Case(
        path.stem, raw.buses, load, _branches(lines, raw.base_mva, notes), made, notes=tuple(notes), priced=False
    )


def _buses(raw: _Raw) -> np.ndarray:
    """Returns the shunt load of each bus, and a last entry for isolated buses."""
    if raw.revision >= 34:
        list(raw.section())  # system-wide data
    shunt_mw = []
    for record in raw.section():
        if (number := int(record.number(0))) in raw.position:
            raise InputError(f"{record.place}: an earlier bus has the number {number}. Make it unique.")
        raw.kv[number] = record.number(2, 0)
        raw.position[number] = -1 if record.number(3, 1) == 4 else len(raw.buses)
        if raw.position[number] >= 0:
            raw.buses.append(str(number))
            shunt_mw.append(record.number(4, 0) if raw.revision == 30 else 0.0)
    limits.require_within(len(raw.buses), limits.BUSES, "buses", raw.path)
    return np.append(shunt_mw, 0.0)


def _ratings(record: _Record, first: int) -> list[float]:
    if min(ratings := [record.number(first + n, 0) for n in range(3)]) < 0:
        raise InputError(f"{record.place}: a rating cannot be negative; 0 means unlimited.")
    return ratings


def _line(raw: _Raw, record: _Record, rating: int, status: int, switch: bool = False) -> Iterator[Line]:
    start = raw.bus(record, 0)
    end = raw.bus(record, 1)
    name = f"{record.text(0)}-{record.text(1).lstrip('-')}-{record.text(2)}"
    if record.number(status, 1) and min(start, end) >= 0 and start != end:
        r, x = (0.0, record.number(3)) if switch else (record.number(3, 0), record.number(4))
        yield name, start, end, r, x, 0.0, _ratings(record, rating)


def _transformer(raw: _Raw, head: _Record) -> Iterator[Line]:
    """One with three windings becomes three branches to a star bus."""
    count = 3 if head.number(2, 0) else 2
    status = head.number(11, 1)
    pairs = raw.next()
    windings = [raw.next() for _ in range(count)]
    ends = [raw.bus(head, n) for n in range(count)]
    name = "-".join([*(head.text(n) for n in range(count)), head.text(3)])
    taps = [_tap(raw, head, n, w) for n, w in enumerate(windings)]
    z = [_impedance(raw, head, pairs, 3 * n) for n in range(3 if count == 3 else 1)]
    if count == 2 and status and min(ends) >= 0:
        yield name, *ends, z[0].real, z[0].imag * taps[0] * taps[1], windings[0].number(2, 0), _ratings(windings[0], 3)  # type: ignore[misc]
    elif count == 3 and status:
        raw.buses.append(f"star {name}")
        for n in (n for n in range(3) if ends[n] >= 0 and status != (4, 2, 3)[n]):
            arm = (z[n] + z[n - 1] - z[n - 2]) / 2
            yield (
                f"{name}-w{n + 1}",
                ends[n],
                len(raw.buses) - 1,
                arm.real,
                arm.imag * taps[n],
                windings[n].number(2, 0),
                _ratings(windings[n], 3),
            )


def _tap(raw: _Raw, head: _Record, n: int, winding: _Record) -> float:
    """In per unit of the bus's voltage."""
    code = head.number(4, 1)
    bus_kv = raw.kv[abs(int(head.number(n)))]
    given = winding.number(0, 0) or (bus_kv if code == 2 else 1)
    nominal_kv = winding.number(1, 0)
    if given <= 0 or (not bus_kv and (code == 2 or (code == 3 and nominal_kv))):
        raise InputError(
            f"{winding.place}: the turns ratio needs a positive WINDV and the bus's base voltage. Add them."
        )
    return given / bus_kv if code == 2 else given * nominal_kv / bus_kv if code == 3 and nominal_kv else given


def _impedance(raw: _Raw, head: _Record, pairs: _Record, first: int) -> complex:
    """In per unit on the system's base."""
    code = head.number(5, 1)
    r = pairs.number(first, 0)
    x = pairs.number(first + 1)
    own_mva = pairs.number(first + 2, raw.base_mva)
    if code == 1:
        return complex(r, x)
    if own_mva <= 0 or (code == 3 and r / 1e6 / own_mva > abs(x)):
        raise InputError(
            f"{pairs.place}: the impedance needs a positive base, and a load loss below its size. Correct them."
        )
    r = r / 1e6 / own_mva if code == 3 else r
    return complex(r, np.sqrt(x**2 - r**2) if code == 3 else x) * raw.base_mva / own_mva


def _branches(lines: list[Line], base_mva: float, notes: list[str]) -> Branches:
    names = [line[0] for line in lines]
    unknown = np.full(len(lines), np.nan)
    start, end, r, x, shift, normal, emergency, drastic = (
        np.array([[*line[1:6], *line[6]] for line in lines]).reshape(-1, 8).T
    )
    susceptance = base_mva / solvable_reactance(x, names, notes)
    ends = (start.astype(np.intp), end.astype(np.intp))
    ratings = np.where(normal == 0, np.inf, normal), emergency, drastic
    return Branches(
        names, *ends, susceptance, np.radians(shift), *ratings, unknown, unknown, r / base_mva, np.isnan(unknown)
    )
