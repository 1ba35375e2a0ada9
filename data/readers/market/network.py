"""The tables of branches and links."""

import numpy as np

from ...case import Branches, Links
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
    normal_mw = normal_limit_mw(rating_mw)
    if table.file.format_version == 1:  # such a store took only a rating above the normal one as stated
        emergency_mw = np.where(emergency_mw > normal_mw, emergency_mw, 0)
        drastic_mw = np.where(drastic_mw > normal_mw, drastic_mw, 0)
    return Branches(
        names=names,
        from_bus=from_bus,
        to_bus=to_bus,
        susceptance_mw_per_rad=BASE_MVA / solvable_reactance(reactance_pu, names, notes),
        shift_rad=np.radians(shift_deg),
        normal_mw=normal_mw,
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
