"""One interval's case, in any format that is read."""

from dataclasses import replace
from pathlib import Path

from .. import offers
from ..case import Case
from ..errors import InputError
from ..settings import Settings
from .matpower import read_matpower
from .offer_tables import with_offers
from .psse import read_psse
from .pypsa import read_pypsa
from .systems import is_system
from .table import read_table


def read_network(path: str | Path, settings: Settings, costs: bool = True) -> Case:
    """Read a MATPOWER, PSS/E or PyPSA case.

    `offers_file` takes the place of the case's own costs. A case with neither is refused, unless `costs` is false.
    """
    if is_system(path):
        raise InputError(
            f"{path}: a whole system, not one interval's case. Run it with `rsced backtest`, or ingest it."
        )
    path = Path(path)
    case = _read_by_format(path, settings)
    if settings.offers_file:
        return _with_offers_file(case, settings.offers_file, settings)
    if costs and not case.priced:
        raise InputError(
            f"{path}: no costs (as in mpc.gencost). Give a table of unit, mw and price_usd_per_mwh with "
            f"--set offers_file=FILE; the first unit is called '{case.units.names[0]}'."
        )
    return case


def _read_by_format(path: Path, settings: Settings) -> Case:
    if path.is_dir():
        return read_pypsa(path, settings)
    if path.suffix.lower() == ".raw":
        return read_psse(path, settings)
    return read_matpower(path, settings)


def _with_offers_file(case: Case, path: Path, settings: Settings) -> Case:
    unpriced = replace(case.units, offers=offers.free_of_cost(case.units.pmin_mw, case.units.pmax_mw))
    units, timed_offers = with_offers(unpriced, [read_table(path, settings=settings)], settings, is_market=False)
    return replace(case, units=units, timed_offers=timed_offers, priced=True)
