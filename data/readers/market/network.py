"""The tables of branches, links and reserve products."""

import numpy as np

from ...case import Branches, Links, ReserveProduct, Units
from ...errors import Faults
from ..conventions import BASE_MVA, HOURS_PER_YEAR, normal_limit_mw, solvable_reactance
from ..table import Table

A_BUS = "a bus in the table of buses"
BRANCH_COLUMNS = (
    "branch",
    "from_bus",
    "to_bus",
    "reactance_pu",
    "resistance_pu",
    "shift_deg",
    "rating_mw",
    "emergency_mw",
    "drastic_mw",
    "outages_per_year",
    "repair_h",
)
LINK_COLUMNS = ("link", "from_bus", "to_bus", "min_mw", "max_mw")
RESERVE_COLUMNS = ("reserve", "kind", "direction", "minutes", "mw", "area", "shortage_usd_per_mwh")


def read_branches(table: Table, buses: dict[str, int], notes: list[str]) -> Branches:
    """Read the lines and transformers, whose impedances are per unit of BASE_MVA."""
    table.only(*BRANCH_COLUMNS, "issued_at")
    with Faults() as faults:
        names = faults.of(lambda: table.names("branch"))
        from_bus = faults.of(lambda: table.positions("from_bus", buses, A_BUS))
        to_bus = faults.of(lambda: table.positions("to_bus", buses, A_BUS))
        reactance_pu = faults.of(lambda: table.numbers("reactance_pu"))
        resistance_pu = faults.of(lambda: table.numbers("resistance_pu", blank=0))
        shift_deg = faults.of(lambda: table.numbers("shift_deg", blank=0))
        rating_mw = faults.of(lambda: table.numbers("rating_mw", blank=0, least=0))
        emergency_mw = faults.of(lambda: table.numbers("emergency_mw", blank=0, least=0))
        drastic_mw = faults.of(lambda: table.numbers("drastic_mw", blank=0, least=0))
        outages_per_year = faults.of(lambda: table.numbers("outages_per_year", blank=np.nan, least=0))
        repair_h = faults.of(lambda: table.numbers("repair_h", blank=np.nan, least=0))
    table.require(from_bus != to_bus, "to_bus", "is also the branch's from_bus. Correct one end.")
    return Branches(
        names=names,
        from_bus=from_bus,
        to_bus=to_bus,
        susceptance_mw_per_rad=BASE_MVA / solvable_reactance(reactance_pu, names, notes),
        shift_rad=np.radians(shift_deg),
        normal_mw=normal_limit_mw(rating_mw),
        emergency_mw=emergency_mw,
        drastic_mw=drastic_mw,
        outages_per_h=outages_per_year / HOURS_PER_YEAR,
        repair_h=repair_h,
        loss_per_mw=resistance_pu / BASE_MVA,
        closed=np.ones(len(table), dtype=bool),
    )


def read_links(table: Table, buses: dict[str, int]) -> Links:
    """Read the HVDC links."""
    table.only(*LINK_COLUMNS, "issued_at")
    from_bus = table.positions("from_bus", buses, A_BUS)
    to_bus = table.positions("to_bus", buses, A_BUS)
    min_mw = table.numbers("min_mw")
    max_mw = table.numbers("max_mw")
    table.require(min_mw <= max_mw, "min_mw", "exceeds max_mw. Correct one of them.")
    return Links(names=table.names("link"), from_bus=from_bus, to_bus=to_bus, min_mw=min_mw, max_mw=max_mw)


def read_products(table: Table, units: Units, bus_areas: list[str]) -> tuple[ReserveProduct, ...]:
    """Read the fixed reserve requirements. Any unit in a product's area can serve it, except stores and bids."""
    table.only(*RESERVE_COLUMNS, "issued_at")
    areas = table.text("area", optional=True)
    table.require(np.isin(areas, ["", *bus_areas]), "area", "is not an area in the table of buses. Correct it.")
    directions = table.choices("direction", ["up", "down"], blank="up")
    kinds = table.choices("kind", ["spinning", "regulation", "flexibility"], blank="spinning")
    minutes = table.numbers("minutes", blank=10, least=0)
    mw = table.numbers("mw", blank=0, least=0)
    shortage_price = table.numbers("shortage_usd_per_mwh", blank=1000, least=0)
    table.require(minutes > 0, "minutes", "must be above 0.")
    can_serve = ~np.isin(units.kinds, ["storage", "csp", "bid"])
    unit_areas = np.array(bus_areas)[units.bus]
    products = []
    for row, name in enumerate(table.names("reserve")):
        in_area = unit_areas == areas[row] if areas[row] else True
        product = ReserveProduct(
            name=name,
            kind=kinds[row],
            sign=1 if directions[row] == "up" else -1,
            minutes=minutes[row],
            eligible=can_serve & in_area,
            mw=mw[row],
            shortage_price=shortage_price[row],
        )
        products.append(product)
    return tuple(products)
