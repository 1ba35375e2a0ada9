"""The engineering conventions that the file formats share."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..case import Branches
from ..errors import some
from ..interfaces import Interfaces, Terms

BASE_MVA = 100  # of per-unit values, where a file gives no base of its own
HOURS_PER_YEAR = 8760
LEAST_REACTANCE_PU = 1e-6
COLDER_COSTS_MORE = "is below the cost of a warmer start. A colder start cannot cost less; correct one of them."


def solvable_reactance(reactance_pu: Floats, names: list[str], notes: list[str]) -> Floats:
    """A branch with none, or with less than can be solved for, ties its two buses together and keeps its rating."""
    zero = np.abs(reactance_pu) < LEAST_REACTANCE_PU
    if zero.any():
        which = "Zero reactance" if not reactance_pu[zero].any() else "Reactance that is all but zero"
        notes.append(f"{which} is taken as {LEAST_REACTANCE_PU:g} p.u. on branch {some(np.array(names)[zero])}.")
    return np.where(zero, LEAST_REACTANCE_PU, reactance_pu)


def angle_limits(branches: Branches, min_deg: Floats, max_deg: Floats) -> Interfaces:
    """Limits on angle differences, as limits on flows. Those that a branch's rating implies are left out."""
    ends_mw = branches.susceptance_mw_per_rad * (np.radians([min_deg, max_deg]) - branches.shift_rad)
    min_mw, max_mw = np.sort(ends_mw, axis=0)
    limited = np.flatnonzero((min_mw > -branches.normal_mw) | (max_mw < branches.normal_mw))
    terms = Terms(np.arange(len(limited)), limited, np.ones(len(limited)))
    return Interfaces([f"angle:{branches.names[n]}" for n in limited], min_mw[limited], max_mw[limited], terms)


def normal_limit_mw(rating_mw: Floats) -> Floats:
    """The flow limit that a normal rating stands for: a rating of 0 means unlimited."""
    return np.where(rating_mw == 0, np.inf, rating_mw)


def without_repeats_of_rating_a(branches: Branches, notes: list[str]) -> Branches:
    """MATPOWER and RAW files often just repeat rating A. There, such an emergency or drastic rating counts as unset."""
    emergency_repeats = branches.emergency_mw == branches.normal_mw
    drastic_repeats = branches.drastic_mw == branches.normal_mw
    if count := np.count_nonzero(emergency_repeats | drastic_repeats):
        notes.append(f"A rating B or C that repeats rating A counts as unset, on {count:,} of the branches.")
    return replace(
        branches,
        emergency_mw=np.where(emergency_repeats, 0, branches.emergency_mw),
        drastic_mw=np.where(drastic_repeats, 0, branches.drastic_mw),
    )


def turns_ratio(tap: Floats) -> Floats:
    """The ratio that a tap stands for: a tap of 0 marks a line, whose ratio is 1."""
    return np.where(tap == 0, 1, tap)
