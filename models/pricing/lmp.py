"""S-LMPs from the master problem's duals: the balance's price, less each binding limit's part."""

import numpy as np

from ...data.arrays import Floats
from ..intervals.dispatch import Dispatch
from ..intervals.horizon import DOWN, UP
from ..intervals.limit import LOSSES, NONE
from ..parts.forecast_risk import CvarLimits
from ..parts.problem import Problem
from ..parts.recourse import RecourseCuts
from ..program import Optimum
from .components import from_the_reference
from .forecast_errors import policy_prices, scenario_prices
from .prices import SMALLEST_PRICE, Prices, PriceTerm, Rents, RiskPrices


def price_interval(problem: Problem, optimum: Optimum, t: int, dispatch: Dispatch) -> Prices:
    """The prices of interval t."""
    interval = problem.networks[t].interval
    grid = interval.grid
    unit_bus = grid.case.units.bus
    lmp = optimum.duals[problem.balance_rows[problem.horizon.islands_of(t)]][grid.network.island]
    own_outage = np.zeros(len(unit_bus))
    own_congestion = np.zeros(len(unit_bus))
    loss = np.zeros(len(lmp))
    terms = []
    phase_shift_rent = 0.0
    interface_rent = 0.0
    for lazy_rows in problem.lazy_rows[t]:
        for limit, shadow_price, sensitivity, weight in lazy_rows.shadow_prices(optimum):
            part = -weight * sensitivity.buses
            lmp += part
            if limit == LOSSES:
                loss += part
                continue
            terms.append(PriceTerm(limit, shadow_price, part))
            beyond_bus = -weight * sensitivity.units - part[unit_bus]
            if limit.interface == NONE:
                own_outage += beyond_bus
            else:
                own_congestion += beyond_bus
                interface_rent += weight * sensitivity.value_mw(interval, dispatch)
            phase_shift_rent -= weight * sensitivity.shift_mw
    own_outage[np.abs(own_outage) < SMALLEST_PRICE] = 0

    loss_rent = 0.0
    if interval.losses:
        supply_mw = grid.at_buses(dispatch.output_mw) + grid.links_at_buses(dispatch.link_mw)
        loss_rent = float(loss @ (interval.served_mw + dispatch.loss_mw - supply_mw) - lmp @ dispatch.loss_mw)
    transfer_rent = 0.0 - float(optimum.reduced_costs[problem.transfers.columns[t]] @ dispatch.link_mw)
    cuts = [lazy_rows for lazy_rows in problem.lazy_rows[t] if isinstance(lazy_rows, RecourseCuts)]
    reserve_offer = interval.reserve_offer - sum(each.counted_both_ways(optimum) for each in cuts)
    raw = Prices(
        lmp=lmp,
        marginal_cost=lmp[grid.network.slack_buses],
        energy=lmp,
        congestion=np.zeros(len(lmp)),
        loss=loss,
        terms=terms,
        own_congestion=own_congestion,
        own_outage=own_outage,
        reserve_up=reserve_price(reserve_offer, optimum, problem.reserve[UP].columns[t]),
        reserve_down=reserve_price(reserve_offer, optimum, problem.reserve[DOWN].columns[t]),
        requirements=np.array([max(optimum.duals[rows[t]], 0.0) for rows in problem.requirement_rows]),
        stored_energy=-optimum.duals[problem.energy_rows[t]] * interval.hours,
        rents=Rents(phase_shift_rent, transfer_rent, loss_rent, interface_rent),
        risk=_risk_prices(problem, optimum, t, dispatch),
    )
    return from_the_reference(raw, interval, dispatch.link_mw)


def reserve_price(offer: Floats, optimum: Optimum, columns: np.ndarray) -> Floats:
    """What each unit's reserve is worth over all contingencies: (12) of Madavan et al.

    Its reduced cost also holds the dual of its headroom, which is opportunity cost and is paid as such.
    """
    return np.maximum(offer - optimum.reduced_costs_of(columns), 0) * (columns >= 0)


def _risk_prices(problem: Problem, optimum: Optimum, t: int, dispatch: Dispatch) -> RiskPrices | None:
    interval = problem.networks[t].interval
    if interval.samples is None:
        return None
    worths = []
    for lazy_rows in problem.lazy_rows[t]:
        if isinstance(lazy_rows, CvarLimits) and dispatch.policy is not None:
            return policy_prices(interval, dispatch.policy, lazy_rows.weighted(optimum))
        if isinstance(lazy_rows, RecourseCuts):
            for cut in lazy_rows.combined(optimum):
                if interval.grid.is_forecast[cut.contingency]:
                    worths.append((cut.contingency, cut.worth(interval, cut.sensitivity(interval))))
    return scenario_prices(interval, worths)
