"""The problems that the markets solve, each as a list of parts."""

from ..data.arrays import Bools
from ..data.initial_conditions import InitialConditions
from .intervals.horizon import Commitment, Horizon
from .parts.balance import add_power_balance
from .parts.branch_limits import add_branch_limits
from .parts.commitment import CommitmentBounds, add_commitment, fix_commitment, relax_fast_starts
from .parts.contingencies import add_contingencies
from .parts.fixed_reserves import add_fixed_reserves
from .parts.forecast_risk import add_forecast_risk
from .parts.interfaces import add_interface_limits
from .parts.losses import add_losses
from .parts.offers import add_offers
from .parts.problem import Problem
from .parts.ramping import add_ramping
from .parts.recourse import add_recourse
from .parts.reserves import add_reserves
from .parts.schedule_band import add_schedule_band
from .parts.shedding_risk import add_shedding_risk
from .parts.storage import add_storage


def build_sced(horizon: Horizon, commitment: Commitment, initial: InitialConditions) -> Problem:
    """Security-constrained economic dispatch (SCED), with the commitment given.

    It clears one interval, prices the day-ahead market and dispatches real time.
    """
    problem = Problem(horizon.committed(commitment.online), initial)
    fix_commitment(problem, commitment)
    _add_units(problem)
    _add_network(problem)
    return problem


def build_scuc(horizon: Horizon, initial: InitialConditions, bounds: CommitmentBounds | None = None) -> Problem:
    """Security-constrained unit commitment (SCUC), for day-ahead and re-commitment. Its relaxation gives ELMP."""
    problem = Problem(horizon, initial)
    add_commitment(problem, bounds)
    _add_units(problem)
    _add_network(problem)
    return problem


def build_real_time_elmp(horizon: Horizon, commitment: Commitment, initial: InitialConditions, fast: Bools) -> Problem:
    """The SCED with the commitment of its online fast-start units relaxed."""
    problem = Problem(horizon.committed(commitment.online), initial)
    fix_commitment(problem, commitment)
    relax_fast_starts(problem, fast)
    _add_units(problem)
    _add_network(problem)
    return problem


def _add_units(problem: Problem) -> None:
    add_offers(problem)
    add_fixed_reserves(problem)
    add_reserves(problem)
    add_ramping(problem)
    add_storage(problem)
    add_schedule_band(problem)


def _add_network(problem: Problem) -> None:
    add_power_balance(problem)
    add_losses(problem)
    add_branch_limits(problem)
    add_interface_limits(problem)
    add_contingencies(problem)
    add_forecast_risk(problem)
    add_shedding_risk(problem)
    add_recourse(problem)
