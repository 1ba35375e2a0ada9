"""The reserve products of a folder in RTS-GMLC's format."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..case import ReserveProduct, Units
from ..errors import some
from .rts_folder import RtsFolder
from .table import Table


class _ReserveTerms(NamedTuple):
    """What is assumed of a reserve product, going by its name."""

    kind: str
    minutes: float
    shortage_price: float


RESERVE_TERMS = {
    "nonspin": _ReserveTerms("non_spinning", minutes=30, shortage_price=500.0),
    "spin": _ReserveTerms("spinning", minutes=10, shortage_price=1000.0),
    "reg": _ReserveTerms("regulation", minutes=5, shortage_price=1100.0),
    "flex": _ReserveTerms("flexibility", minutes=20, shortage_price=250.0),
}
RESERVE_NAME = re.compile(r"(?P<kind>nonspin|spin|reg|flex)_(?P<direction>up|down)(?:_r(?P<area>.+))?")


def read_products(
    folder: RtsFolder, pointers: Table, gen: Table, units: Units, unit_areas: np.ndarray, *, notes: list[str]
) -> tuple[ReserveProduct, ...]:
    """Those that `fixed_reserves` asks for: from reserves.csv, and else going by the names of their series."""
    unit_areas = np.char.lower(unit_areas)
    is_reserve = pointers.lower_case("Category") == "reserve"
    names = pointers.where(is_reserve).sorted_by("Object").text("Object")
    products = {name: _by_name(name, units, unit_areas) for name in names}
    if folder.has("reserves.csv"):
        products |= _from_table(folder.table("reserves.csv"), gen, units, unit_areas)
    held = [each for each in products.values() if each and each.kind in (folder.settings.fixed_reserves or ())]
    if not_held := [name for name in products if name not in {each.name for each in held}]:
        notes.append(f"Reserve requirements not held (see fixed_reserves): {some(not_held, 3)}.")
    return tuple(held)


def _by_name(name: str, units: Units, unit_areas: np.ndarray) -> ReserveProduct | None:
    """A name such as Spin_Up_R1 gives the kind, direction and area. Any unit but hydro can serve it."""
    match = RESERVE_NAME.fullmatch(name.lower())
    if not match:
        return None
    terms = RESERVE_TERMS[match["kind"]]
    eligible = ~np.isin(units.kinds, ["hydro"]) & (unit_areas == match["area"] if match["area"] else True)
    sign = 1 if match["direction"] == "up" else -1
    return ReserveProduct.of(name, terms.kind, sign, terms.minutes, eligible, terms.shortage_price)


def _from_table(table: Table, gen: Table, units: Units, unit_areas: np.ndarray) -> dict[str, ReserveProduct]:
    """Only the kind and the price of a shortage go by the name. One that says neither is spinning reserve."""
    minutes = table.numbers("Timeframe (sec)", least=0) / 60
    required_mw = table.numbers("Requirement (MW)", blank=0, least=0)
    directions = table.choices("Direction", ["up", "down"], blank="up")
    regions = table.text("Eligible Regions", optional=True)
    subcategories = table.text("Eligible Device SubCategories", optional=True)
    categories = _unit_categories(gen, units)
    products = {}
    for row, name in enumerate(table.names("Reserve Product")):
        letters = re.sub("[^a-z]", "", name.lower())
        terms = next((terms for word, terms in RESERVE_TERMS.items() if word in letters), RESERVE_TERMS["spin"])
        eligible = np.isin(unit_areas, _listed(regions[row])) if regions[row] else np.ones(len(unit_areas), bool)
        if subcategories[row]:
            eligible &= [any(_fits(own, listed) for listed in _listed(subcategories[row])) for own in categories]
        sign = 1 if directions[row] == "up" else -1
        product = ReserveProduct.of(name, terms.kind, sign, minutes[row], eligible, terms.shortage_price)
        products[name] = replace(product, mw=required_mw[row])
    return products


def _unit_categories(gen: Table, units: Units) -> list[str]:
    """Without a column of categories, the unit's type stands in."""
    stated = gen.text("Category" if gen.has("Category") else "Unit Type", optional=True)
    by_name = dict(zip(gen.text("GEN UID"), stated, strict=True))
    return [by_name.get(name, "").lower() for name in units.names]


def _fits(category: str, listed: str) -> bool:
    """A type such as CT fits Gas CT."""
    return category == listed or category in listed.split()


def _listed(cell: str) -> list[str]:
    """From a cell such as (Gas CT,Coal)."""
    return [part.strip().lower() for part in cell.strip("()").split(",")]
