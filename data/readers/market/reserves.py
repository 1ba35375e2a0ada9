"""The tables of fixed reserve products, and of the units' offers for them."""

from dataclasses import replace
from typing import get_args

import numpy as np

from ...arrays import Floats
from ...case import ReserveProduct, Units
from ...offers import clipped_note
from ...settings import ReserveKind, Settings
from ...units import CHARGING
from ..naming import index_of
from ..offer_tables import prices_within_bounds
from ..table import Table, first_occurrences

RESERVE_COLUMNS = ("reserve", "kind", "direction", "minutes", "mw", "area", "shortage_mw", "shortage_usd_per_mwh")
OFFER_COLUMNS = ("unit", "reserve", "price_usd_per_mwh")
PRODUCT_TERMS = ("kind", "direction", "minutes", "mw", "area")
USUAL_MINUTES = 10
USUAL_SHORTAGE_USD_PER_MWH = 1000


def read_products(table: Table, units: Units, bus_areas: list[str]) -> tuple[ReserveProduct, ...]:
    """Read the fixed reserve requirements. The rows that share a name are the steps of its shortage curve."""
    table.only(*RESERVE_COLUMNS, "issued_at")
    names = np.array(table.text("reserve"))
    return tuple(_read_product(table.where(names == name), units, bus_areas) for name in dict.fromkeys(names))


def with_reserve_offers(
    products: tuple[ReserveProduct, ...], table: Table, units: Units, settings: Settings, notes: list[str]
) -> tuple[ReserveProduct, ...]:
    """Add the units' prices. A unit without one holds reserve for nothing; a store's holds while it charges too."""
    table.only(*OFFER_COLUMNS, "issued_at")
    unit_index = index_of(units.names)
    table = table.without_absent("unit", unit_index).without_absent("reserve", [each.name for each in products])
    row_units = table.positions("unit", unit_index, "a unit in the table of units")
    row_products = table.positions("reserve", index_of(each.name for each in products), "in the table of reserves")
    asked = table.numbers("price_usd_per_mwh", least=0)
    row_prices = prices_within_bounds(table, asked, settings)
    if (row_prices != asked).any():
        notes.append(clipped_note("reserve offer", [units.names[unit] for unit in row_units[row_prices != asked]]))
    pairs = [f"{unit} {product}" for unit, product in zip(row_units, row_products, strict=True)]
    table.require(first_occurrences(pairs), "unit", "has an offer for this reserve already. Keep one.")
    eligible = np.array([product.eligible for product in products]).reshape(len(products), len(units.names))
    table.require(
        eligible[row_products, row_units], "unit", "is a bid, or outside this reserve's area. Remove the row."
    )

    prices = np.zeros(eligible.shape)
    charging_units = [unit_index.get(units.names[unit] + CHARGING, int(unit)) for unit in row_units]
    prices[row_products, charging_units] = row_prices
    prices[row_products, row_units] = row_prices
    return tuple(replace(product, offer_usd_per_mwh=price) for product, price in zip(products, prices, strict=True))


def _read_product(steps: Table, units: Units, bus_areas: list[str]) -> ReserveProduct:
    """Any unit in a product's area can hold it, except a bid."""
    step_mw, step_usd_per_mwh = _read_shortage_curve(steps)
    stating = {column: _row_that_states(steps, column) for column in PRODUCT_TERMS}
    (area,) = stating["area"].text("area", optional=True)
    stating["area"].require(
        np.isin([area], ["", *bus_areas]), "area", "is not an area in the table of buses. Correct it."
    )
    (kind,) = stating["kind"].choices("kind", get_args(ReserveKind), blank="spinning")
    (direction,) = stating["direction"].choices("direction", ["up", "down"], blank="up")
    if kind == "non_spinning" and direction == "down":
        stating["direction"].fail(0, "direction", "cannot be held by a unit that is off. Use up, or another kind.")
    minutes = stating["minutes"].numbers("minutes", blank=USUAL_MINUTES, least=0)
    stating["minutes"].require(minutes > 0, "minutes", "must be above 0.")
    in_area = np.array(bus_areas)[units.bus] == area if area else True
    return ReserveProduct(
        name=steps.text("reserve")[0],
        kind=kind,
        sign=1 if direction == "up" else -1,
        minutes=minutes[0],
        eligible=~np.isin(units.kinds, ["bid"]) & in_area,
        offer_usd_per_mwh=np.zeros(len(units.names)),
        shortage_step_mw=step_mw,
        shortage_usd_per_mwh=step_usd_per_mwh,
        mw=stating["mw"].numbers("mw", blank=0, least=0)[0],
    )


def _row_that_states(steps: Table, column: str) -> Table:
    """One row with a product's value in this column. Its other rows may repeat that, or leave it empty."""
    cells = [cell.lower() for cell in steps.text(column, optional=True)]
    stating = int(steps.filled(column).argmax())
    steps.require(np.isin(cells, ["", cells[stating]]), column, "differs from another row of this reserve. Keep one.")
    return steps.where(np.arange(len(steps)) == stating)


def _read_shortage_curve(steps: Table) -> tuple[Floats, Floats]:
    """Each step's width and price. A price holds for a shortage up to its `shortage_mw`, and the last without end."""
    up_to_mw = steps.numbers("shortage_mw", blank=np.inf, least=0)
    price = steps.numbers("shortage_usd_per_mwh", blank=USUAL_SHORTAGE_USD_PER_MWH, least=0)
    is_distinct = first_occurrences([str(mw) for mw in up_to_mw])
    steps.require(is_distinct, "reserve", "is used twice. Make names unique, or give each step its own shortage_mw.")
    order = np.argsort(up_to_mw)
    rises = np.ones(len(steps), dtype=bool)
    rises[order[1:]] = np.diff(price[order]) >= 0
    steps.require(rises, "shortage_usd_per_mwh", "is below the price of a smaller shortage. Prices must not fall.")
    width_mw = np.diff(up_to_mw[order], prepend=0)
    width_mw[-1] = np.inf
    return width_mw, price[order]
