"""Fixed reserve requirements: the usual practice, in which each product is bought by the MW."""

import numpy as np

from ...data.arrays import Bools
from ...data.case import ReserveProduct
from ..algebra import Linear, Variables
from ..intervals.horizon import DOWN, UP
from .problem import Problem
from .ramping import ramp_mw
from .tie_rules import ProRata


def add_fixed_reserves(problem: Problem) -> None:
    """Meet each requirement with awards at the units' offers, or fall short along its shortage curve."""
    horizon = problem.horizon
    products = [requirement.product for requirement in horizon.intervals[0].requirements]
    if not products:
        return
    range_mw = horizon.pmax_mw - horizon.pmin_mw
    may_be_offline = (problem.is_choice | ~horizon.online) & horizon.available
    can_start = may_be_offline & horizon.case.units.commitment.fast_start
    for number, product in enumerate(products):
        online = _add_awards(problem, product, horizon.online & (range_mw > 0))
        offline = _add_awards(problem, product, can_start & (product.kind == "non_spinning"))
        problem.certify("award", online, number)
        problem.certify("offline_award", offline, number)
        problem.awards.append(online)
        problem.offline_awards.append(offline)
        problem.held[product.sign] += online
        _add_requirement(problem, number, online + offline)

    for sign in (UP, DOWN):
        _share_ramp(problem, products, sign)
    offline = sum(problem.offline_awards, Linear(np.zeros(range_mw.shape)))
    problem.require("offline_limit", offline <= horizon.pmax_mw * problem.ready, offline.has_variables())


def _add_awards(problem: Problem, product: ReserveProduct, able: Bools) -> Variables:
    """Equal offers share, in proportion to what each could deliver."""
    horizon = problem.horizon
    able = able & product.eligible
    awards = problem.program.variables(able, cost=product.offer_usd_per_mwh)
    size_mw = np.minimum(horizon.pmax_mw - horizon.pmin_mw * horizon.online, ramp_mw(horizon.case, product.minutes))
    t, unit = np.nonzero(able & (product.offer_usd_per_mwh > 0))
    columns = awards.columns[t, unit]
    price = product.offer_usd_per_mwh[unit]
    sharing = ProRata(columns, t, price, size_mw[t, unit], empty_mw=np.zeros(len(t)), anchors=columns)
    problem.ties.shared.append(sharing)
    return awards


def _add_requirement(problem: Problem, number: int, awards: Linear) -> None:
    """awards + shortage = requirement, with the shortage in steps of rising price."""
    horizon = problem.horizon
    requirements = [interval.requirements[number] for interval in horizon.intervals]
    required_mw = np.array([requirement.mw for requirement in requirements])
    step_mw = np.array([requirement.product.shortage_step_mw for requirement in requirements])
    step_price = np.array([requirement.product.shortage_usd_per_mwh for requirement in requirements])
    shortage = problem.program.variables(np.ones(step_mw.shape, dtype=bool), 0, step_mw, step_price)
    t = np.arange(len(horizon))[:, None]
    covered = awards.sum_by(t, required_mw.shape) + shortage.sum_by(t, required_mw.shape)
    problem.requirement_rows.append(problem.program.require(covered.equals(required_mw)))


def _share_ramp(problem: Problem, products: list[ReserveProduct], sign: int) -> None:
    """A unit's awards that are due within m minutes total at most m minutes' ramp."""
    horizon = problem.horizon
    states = (
        ("award_ramp", problem.awards, problem.on, horizon.pmax_mw - horizon.pmin_mw),
        ("offline_ramp", problem.offline_awards, problem.ready, horizon.pmax_mw),
    )
    for minutes in sorted({product.minutes for product in products if product.sign == sign}):
        deliverable_mw = ramp_mw(horizon.case, minutes)
        is_due = [product.sign == sign and product.minutes <= minutes for product in products]
        number = [(product.sign, product.minutes) for product in products].index((sign, minutes))
        for item, awards, in_that_state, range_mw in states:
            due = sum((each for each, counts in zip(awards, is_due, strict=True) if counts), Linear(0 * range_mw))
            can_bind = due.has_variables() & (deliverable_mw < range_mw)
            problem.require(item, due <= np.minimum(deliverable_mw, range_mw) * in_that_state, can_bind, number)
