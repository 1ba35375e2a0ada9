"""The tables of branches, links and reserve products."""

import numpy as np

from ...case import Branches, Links, ReserveProduct, Units
from ...errors import Faults, some
from ..security import HOURS_PER_YEAR
from ..table import Table

BASE_MVA = 100
LEAST_REACTANCE_PU = 1e-6
A_BUS = "a bus in the table of buses"
BRANCH = ("branch", "from_bus", "to_bus", "reactance_pu", "resistance_pu", "shift_deg", "rating_mw", "emergency_mw")
BRANCH += ("drastic_mw", "outages_per_year", "repair_h")
LINK = ("link", "from_bus", "to_bus", "min_mw", "max_mw")
RESERVE = ("reserve", "kind", "direction", "minutes", "mw", "area", "shortage_usd_per_mwh")


def solvable_reactance(reactance_pu: np.ndarray, names: list[str], notes: list[str]) -> np.ndarray:
    """A branch without reactance ties its two buses together, and keeps its rating."""
    if (zero := reactance_pu == 0).any():
        notes.append(f"Zero reactance is taken as {LEAST_REACTANCE_PU:g} p.u. on branch {some(np.array(names)[zero])}.")
    return np.where(zero, LEAST_REACTANCE_PU, reactance_pu)


def read_branches(table: Table, buses: dict[str, int], notes: list[str]) -> Branches:
    table.only(*BRANCH, "issued_at")
    optional = {"resistance_pu": -np.inf, "shift_deg": -np.inf, "rating_mw": 0, "emergency_mw": 0, "drastic_mw": 0}
    with Faults() as faults:
        names = faults.of(lambda: table.names("branch"))
        start, end = (faults.of(lambda c=c: table.positions(c, buses, A_BUS)) for c in ("from_bus", "to_bus"))
        reactance = faults.of(lambda: table.numbers("reactance_pu"))
        given = {c: faults.of(lambda c=c: table.numbers(c, blank=0, least=optional[c])) for c in optional}
        rate, repair_h = (faults.of(lambda c=c: table.numbers(c, np.nan, 0)) for c in ("outages_per_year", "repair_h"))
    table.require(start != end, "to_bus", "is also the branch's from_bus. Correct one end.")
    return Branches(
        names=names,
        from_bus=start,
        to_bus=end,
        susceptance_mw_per_rad=BASE_MVA / solvable_reactance(reactance, names, notes),
        shift_rad=np.radians(given["shift_deg"]),
        normal_mw=np.where(given["rating_mw"] == 0, np.inf, given["rating_mw"]),
        emergency_mw=given["emergency_mw"],
        drastic_mw=given["drastic_mw"],
        outages_per_h=rate / HOURS_PER_YEAR,
        repair_h=repair_h,
        loss_per_mw=given["resistance_pu"] / BASE_MVA,
        closed=np.ones(len(table), dtype=bool),
    )


def read_links(table: Table, buses: dict[str, int]) -> Links:
    table.only(*LINK, "issued_at")
    start, end = (table.positions(column, buses, A_BUS) for column in ("from_bus", "to_bus"))
    low = table.numbers("min_mw")
    high = table.numbers("max_mw")
    table.require(low <= high, "min_mw", "exceeds max_mw. Correct one of them.")
    return Links(table.names("link"), start, end, low, high)


def read_products(table: Table, units: Units, areas: list[str]) -> tuple[ReserveProduct, ...]:
    """Any unit in the area can serve, except stores and bids."""
    table.only(*RESERVE, "issued_at")
    zones = table.text("area", optional=True)
    able = ~np.isin(units.kinds, ["storage", "csp", "bid"])
    table.require(np.isin(zones, ["", *areas]), "area", "is not an area in the table of buses. Correct it.")
    signs = [1 if way == "up" else -1 for way in table.choices("direction", ["up", "down"], blank="up")]
    eligible = [able & (np.array(areas)[units.bus] == zone if zone else True) for zone in zones]
    kinds = table.choices("kind", ["spinning", "regulation", "flexibility"], blank="spinning")
    minutes, mw, price = (
        table.numbers(c, usual, 0) for c, usual in (("minutes", 10), ("mw", 0), ("shortage_usd_per_mwh", 1000))
    )
    table.require(minutes > 0, "minutes", "must be above 0.")
    return tuple(
        ReserveProduct(*row)
        for row in zip(table.names("reserve"), kinds, signs, minutes, eligible, mw, price, strict=True)
    )
