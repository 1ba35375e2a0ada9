"""The terms on which a unit was committed: its limits, and its costs apart from the energy offer.

They can change afterwards. Uplift goes by them, so that no change earns any.
"""

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats
from .case import Units

START_COSTS = ("hot_start_usd", "warm_start_usd", "start_usd")
STANDING_TERMS = (
    *("ramp_mw_per_min", "no_load_usd_per_h", *START_COSTS, "stop_usd"),
    *("min_up_h", "min_down_h", "must_run"),
)
# `known_by` is the time of the commitment, in minutes since 1970. The energy offer is the one known then.
TERMS = np.dtype([(name, float) for name in ("known_by", "min_mw", "max_mw", *STANDING_TERMS)])

CommitmentTerms = NDArray[np.void]  # a record of TERMS for each unit


def no_terms(units: int) -> CommitmentTerms:
    """For units that were not committed: all nan."""
    return np.full(units, np.nan).astype(TERMS)


def terms_of(units: Units, known_by: float, pmin_mw: Floats, pmax_mw: Floats) -> CommitmentTerms:
    """The terms of a commitment that is made now, within these limits."""
    parameters = units.commitment
    terms = no_terms(len(units.names))
    terms["known_by"] = known_by
    terms["min_mw"] = pmin_mw
    terms["max_mw"] = pmax_mw
    terms["ramp_mw_per_min"] = units.ramp_mw_per_min
    terms["no_load_usd_per_h"] = parameters.no_load_usd_per_h
    for name, usd in zip(START_COSTS, parameters.startup_usd.T, strict=True):
        terms[name] = usd
    terms["stop_usd"] = parameters.shutdown_usd
    terms["min_up_h"] = parameters.min_up_h
    terms["min_down_h"] = parameters.min_down_h
    terms["must_run"] = parameters.must_run
    return terms
