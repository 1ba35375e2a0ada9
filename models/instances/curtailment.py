"""Load curtailment, as a unit at each of the buses where it could pay. Few ever do, so few need a column."""

from dataclasses import replace

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.case import Offers
from ...data.instance import Instance, MoveLimits
from ...data.offers import curves_of
from ...data.units import joined, new_units


def worth_curtailing(instance: Instance, bus_prices: Floats, share: float = 1.0) -> Ints:
    """The buses at which a price, in some step, passes this share of the penalty."""
    gain = np.sign(instance.load_mw) * bus_prices - share * instance.curtailment_usd_per_mw[:, None]
    return np.flatnonzero(((gain > 1e-6) & (instance.load_mw != 0)).any(axis=0))


def curtailable(instance: Instance) -> Ints:
    """Every bus at which it is allowed."""
    return np.flatnonzero(instance.load_mw.any(axis=0) & np.isfinite(instance.curtailment_usd_per_mw).all())


def with_curtailment(instance: Instance, buses: Ints) -> Instance:
    """With a unit after its own for each bus, which meets that bus's load at the penalty, or takes a negative one."""
    if not len(buses):
        return instance
    offers = []
    for load_mw, penalty in zip(instance.load_mw[:, buses], instance.curtailment_usd_per_mw, strict=True):
        least_mw = np.minimum(load_mw, 0)
        offers.append(
            Offers(least_mw, -penalty * least_mw, np.abs(load_mw)[:, None], penalty * np.sign(load_mw)[:, None])
        )
    case = instance.case
    units = new_units([case.buses[bus] for bus in buses], "curtailment", buses, curves_of(offers[0]))
    units = replace(units, commitment=replace(units.commitment, initial_h=np.ones(len(buses))))
    own = case.units.commitment
    kinds = own.startup_usd.shape[1]
    all_units = joined(case.units, units)
    commitment = all_units.commitment
    commitment = replace(
        commitment,
        startup_usd=commitment.startup_usd[:, :kinds],
        cools_after_h=commitment.cools_after_h[:, : kinds - 1],
    )

    def widened(by_unit: np.ndarray, value: float) -> np.ndarray:
        return np.pad(by_unit, ((0, 0), (0, len(buses))), constant_values=value)

    moves = instance.moves
    limits_mw = (moves.ramp_up_mw, moves.ramp_down_mw, moves.start_mw, moves.stop_mw)
    return replace(
        instance,
        case=replace(case, units=replace(all_units, commitment=commitment)),
        offers=[joined(*pair) for pair in zip(instance.offers, offers, strict=True)],
        must_be_on=widened(instance.must_be_on, False),
        must_be_off=widened(instance.must_be_off, False),
        moves=MoveLimits(*(widened(mw, np.inf) for mw in limits_mw), stop_counts_reserve=moves.stop_counts_reserve),
        reserves=replace(instance.reserves, eligible=widened(instance.reserves.eligible, False)),
    )
