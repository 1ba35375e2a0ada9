"""UnitCommitment.jl's JSON format (Xavier, Kazachkov and Qiu), from its first version to 0.5."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ... import limits
from ...arrays import Floats
from ...case import Branches, Case
from ...clock import MINUTES_PER_HOUR
from ...errors import InputError, some
from ...events import ListedContingency, OutageProbability
from ...instance import Instance, LineLimits, SpinningReserves
from .copper_plate import copper_plate, plain_branches
from .document import Record
from .fleet import Fleet
from .ucjl_units import UnitReader

NEWEST_VERSION = (0, 5)
CURTAILMENT_USD_PER_MW = 1000
OVERFLOW_USD_PER_MW = 5000
OLD_RESERVE = "Spinning (MW)"  # before version 0.3, the one product
OLD_ELIGIBILITY = "Provides spinning reserves?"
ELIGIBILITY = "Reserve eligibility"


def read_ucjl(document: Record, name: str) -> Instance:
    """One scenario, by the format's own rules and defaults."""
    parameters = document.section("Parameters")
    version = _version(parameters)
    steps, step_minutes = _time_steps(parameters)
    buses = dict(document.members("Buses"))
    if not buses:
        raise document.fault("Buses", "missing. Add at least one.")
    limits.require_within(steps * len(buses), limits.INSTANCE_CELLS, "loads", document.where, "Shorten the horizon.")
    bus_positions = {bus: position for position, bus in enumerate(buses)}
    load_mw = np.column_stack([record.series("Load (MW)", steps) for record in buses.values()])

    reader = UnitReader(bus_positions, steps, step_minutes)
    generators = dict(document.members("Generators"))
    for generator, record in generators.items():
        reader.add_generator(generator, record)
    for load, record in document.members("Price-sensitive loads"):
        reader.add_load(load, record)
    stores = reader.add_stores(dict(document.members("Storage units")))
    fleet = Fleet(reader.units, steps, document.where)
    offers = fleet.offers()
    units = fleet.units(offers[0])

    reserves = _reserves(document, parameters, list(generators.values()), units.kinds, steps)
    branches, line_limits = _lines(document, bus_positions, steps)
    notes = [
        f"The {what} of {some(names)} is under Pmin, and counts as Pmin, as in UnitCommitment.jl."
        for what, names in reader.raised.items()
    ]
    listed = _contingencies(document, branches)
    curtailment_usd = parameters.series("Power balance penalty ($/MW)", steps, CURTAILMENT_USD_PER_MW, least=0)

    for record in buses.values():
        record.finish("Latitude", "Longitude")
    for record in generators.values():
        record.finish("Provides flexible capacity?")
    parameters.finish("Scenario name", "Scenario weight", "Investment cost weight", "Flexiramp penalty ($/MW)")
    document.finish("SOURCE", "LICENSE")

    moves = fleet.moves(stop_counts_reserve=version >= (0, 5))
    moves.ramp_up_mw[0, units.commitment.initial_h < 0] = np.inf  # it has only its start limit then
    return Instance(
        case=Case(name, list(buses), load_mw[0], branches, units, notes=tuple(notes), listed=listed),
        step_minutes=step_minutes,
        load_mw=load_mw,
        curtailment_usd_per_mw=curtailment_usd,
        offers=offers,
        must_be_on=fleet.by_step("must_be_on") > 0,
        must_be_off=fleet.by_step("must_be_off") > 0,
        moves=moves,
        reserves=reserves,
        lines=line_limits,
        stores=stores,
    )


def _version(parameters: Record) -> tuple[int, int]:
    """Files before 0.3 give none."""
    text = str(parameters.get("Version", "0.2"))
    match = re.match(r"(\d{1,4})\.(\d{1,4})", text)
    version = (int(match[1]), int(match[2])) if match else None
    if version is None or version > NEWEST_VERSION:
        raise parameters.fault("Version", f"rsced commit reads versions up to 0.5, not {text}.")
    return version


def _time_steps(parameters: Record) -> tuple[int, int]:
    """How many there are, and their length in minutes."""
    step_minutes = parameters.number("Time step (min)", MINUTES_PER_HOUR, least=1)
    if step_minutes % 1 or MINUTES_PER_HOUR % step_minutes:
        raise parameters.fault("Time step (min)", f"{step_minutes:g} does not divide 60. Use 60, 30, 20, 15 or less.")
    minutes_in = {"Time horizon (h)": MINUTES_PER_HOUR, "Time (h)": MINUTES_PER_HOUR, "Time horizon (min)": 1}
    given = [key for key in minutes_in if parameters.has(key)]
    if len(given) != 1:
        raise InputError(f"{parameters.where}: give exactly one of 'Time horizon (h)' and 'Time horizon (min)'.")
    steps = parameters.number(given[0]) * minutes_in[given[0]] / step_minutes
    if steps < 1 or abs(steps - round(steps)) > 1e-9:
        raise parameters.fault(given[0], f"it is not a whole number of {step_minutes:g}-minute steps. Correct it.")
    limits.require_within(steps, limits.INSTANCE_STEPS, "time steps", parameters.where, "Shorten the horizon.")
    return round(steps), int(step_minutes)


def _reserves(
    document: Record, parameters: Record, generators: Sequence[Record], kinds: Sequence[str], steps: int
) -> SpinningReserves:
    """Named products, or the single one of the old versions. A negative penalty makes a requirement hard."""
    section = document.section("Reserves")
    thermal = {unit: record for unit, record in enumerate(generators) if kinds[unit] == "thermal"}
    old_penalty = parameters.series("Reserve shortfall penalty ($/MW)", steps, -1)
    is_old = not any(isinstance(each, dict) for each in section.values.values())
    if is_old:
        section.refuse_unless("Up-flexiramp (MW)", 0, "flexiramp")
        section.refuse_unless("Down-flexiramp (MW)", 0, "flexiramp")
        names = ["spinning"] if section.has(OLD_RESERVE) else []
        required_mw = [section.series(OLD_RESERVE, steps, least=0) for _ in names]
        penalty = [old_penalty for _ in names]
        section.finish()
    else:
        products = dict(document.members("Reserves"))
        names = list(products)
        required_mw = [record.series("Amount (MW)", steps, least=0) for record in products.values()]
        penalty = [record.series("Shortfall penalty ($/MW)", steps, -1) for record in products.values()]
        for record in products.values():
            if str(record.get("Type")).lower() != "spinning":
                raise record.fault("Type", f"rsced commit models only spinning reserve, not {record.get('Type')}.")
            record.finish()

    positions = {name: position for position, name in enumerate(names)}
    eligible = np.zeros((len(names), len(kinds)), dtype=bool)
    for unit, record in thermal.items():
        if is_old:
            eligible[:, unit] = _provides_old_reserve(record, steps)
        for name in record.items(ELIGIBILITY, []):
            eligible[record.position(ELIGIBILITY, name, positions, "reserve"), unit] = True
    penalty = _by_step(penalty, steps)
    return SpinningReserves(names, eligible, _by_step(required_mw, steps), np.where(penalty < 0, np.inf, penalty))


def _provides_old_reserve(record: Record, steps: int) -> bool:
    provides = set(record.flags(OLD_ELIGIBILITY, steps, True))
    if len(provides) > 1:
        raise record.fault(OLD_ELIGIBILITY, "rsced commit does not model a change of it in time. Give one value.")
    return bool(provides.pop())


def _lines(document: Record, buses: Mapping[str, int], steps: int) -> tuple[Branches, LineLimits]:
    """Without any, all buses are as one."""
    lines = dict(document.members("Transmission lines"))
    if not lines:
        return copper_plate(len(buses), steps)
    limits.require_within(steps * len(lines), limits.INSTANCE_CELLS, "limits", document.where, "Shorten the horizon.")

    def ends(key: str) -> list[int]:
        return [record.position(key, record.get(key), buses, "bus") for record in lines.values()]

    def series(key: str, default: float) -> Floats:
        return _by_step([record.series(key, steps, default, least=0) for record in lines.values()], steps)

    line_limits = LineLimits(
        normal_mw=series("Normal flow limit (MW)", np.inf),
        emergency_mw=series("Emergency flow limit (MW)", np.inf),
        overflow_usd_per_mw=series("Flow limit penalty ($/MW)", OVERFLOW_USD_PER_MW),
    )
    susceptance = np.array([record.number("Susceptance (S)") for record in lines.values()])
    branches = plain_branches(list(lines), ends("Source bus"), ends("Target bus"), susceptance)
    for position, record in enumerate(lines.values()):
        if branches.from_bus[position] == branches.to_bus[position]:
            raise record.fault("Target bus", "it is the source bus too. Correct it, or remove the line.")
        if susceptance[position] == 0:
            raise record.fault("Susceptance (S)", "it is 0, so the line carries nothing. Remove the line.")
        record.refuse_unless("Investment cost ($)", 0, "investment")
        record.finish("Reactance (ohms)", "Max number of parallel circuits")
    return replace(branches, normal_mw=line_limits.emergency_mw.min(axis=0)), line_limits


def _contingencies(document: Record, branches: Branches) -> tuple[ListedContingency, ...]:
    positions = {name: position for position, name in enumerate(branches.names)}
    listed = []
    for name, record in document.members("Contingencies"):
        for key in ("Affected generators", "Affected units"):
            record.refuse_unless(key, [], "the loss of a generator, nor does UnitCommitment.jl")
        lines = {
            record.position("Affected lines", each, positions, "line") for each in record.items("Affected lines", [])
        }
        record.finish()
        listed.append(ListedContingency(name, tuple(sorted(lines)), (), (OutageProbability(probability=0),)))
    return tuple(listed)


def _by_step(series: list[Floats], steps: int) -> Floats:
    return np.array(series).reshape(len(series), steps).T
