"""One interval's case, in any format that is read."""

from dataclasses import replace
from pathlib import Path

from .. import offers
from ..case import Case
from ..errors import InputError
from ..settings import Settings
from .market.units import with_offers
from .matpower import read_matpower
from .psse import read_psse
from .pypsa import read_pypsa
from .systems import is_system
from .table import read_table


def read_network(path: str | Path, settings: Settings, costs: bool = True) -> Case:
    """`offers_file` takes the place of the case's own costs. Without either, `costs` must be false."""
    if is_system(path):
        raise InputError(
            f"{path}: a whole system, not one interval's case. Run it with `rsced backtest`, or ingest it."
        )
    if (path := Path(path)).is_dir():
        case = read_pypsa(path, settings)
    else:
        case = read_psse(path, settings) if path.suffix.lower() == ".raw" else read_matpower(path, settings)
    if settings.offers_file:
        blank = offers.stack(
            [offers.flat(low, high, 0) for low, high in zip(case.units.pmin_mw, case.units.pmax_mw, strict=True)]
        )
        units, timed = with_offers(
            replace(case.units, offers=blank), [read_table(settings.offers_file, None, settings)], settings
        )
        return replace(case, units=units, timed_offers=timed, priced=True)
    if costs and not case.priced:
        raise InputError(
            f"{path}: no costs (as in mpc.gencost). Give a table of unit, mw and price_usd_per_mwh with "
            f"--set offers_file=FILE; the first unit is called '{case.units.names[0]}'."
        )
    return case
