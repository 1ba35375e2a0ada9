"""The table `states`: what each run hands to the next."""

import json
from dataclasses import dataclass

import numpy as np

from ....data.arrays import Bools, Floats
from ....data.commitment_terms import CommitmentTerms, no_terms
from ..faults import Unreadable
from ..inputs.conditions import take_rows
from ..proof import Proof
from .rows import Published


@dataclass(frozen=True)
class Calls:
    """Real time's own commitments, which are the market's word. Runs by units."""

    from_minute: Floats
    until_minute: Floats
    terms: CommitmentTerms
    is_held_back: Bools  # a row more: before each run, and after the last


def compare_states(published: Published, proof: Proof) -> Calls:
    """Day-ahead has one, as the day ends."""
    timeline = proof.conditions.timeline
    case = proof.conditions.case
    names = case.units.names
    initial = proof.conditions.given.initial
    is_last = np.arange(1, len(timeline.binding_rows) + 1) % timeline.binding == 0
    rows = published.rows("states").require(is_last, is_last)
    if not np.array_equal(rows.place, np.flatnonzero(is_last)):
        raise Unreadable("`states` does not have a row for each run, in order")
    try:
        states = [json.loads(text) for text in rows.frame["state"]]
        by_unit = np.array([[each["units"][name] for name in names] for each in states], dtype=float)
        energy_mwh = np.array([[each["stores"][name] for name in case.storage.names] for each in states], dtype=float)
        online, mw, since_minutes, from_minute, until_minute, forced_off = np.moveaxis(by_unit, 2, 0)
        position = {name: unit for unit, name in enumerate(names)}
        terms = np.array([initial.called_on, *[no_terms(len(names))] * len(states)])
        is_held_back = np.array([initial.is_held_back, *np.zeros(online.shape, dtype=bool)])
        for run, state in enumerate(states, 1):
            is_held_back[run, [position[name] for name in state["held_back"]]] = True
            for name, values in state["called_on"].items():
                terms[run, position[name]] = tuple(values)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise Unreadable(f"`states` does not hold the state of every unit and store ({error!r})") from None

    faults = published.faults.of_rows(rows.place)
    right = take_rows(proof.states, rows.place + 1)
    for what, stated in (("online", online), ("mw", mw), ("since_minutes", since_minutes), ("forced_off", forced_off)):
        faults.differ(stated, 1.0 * getattr(right, what), names, f"`{what}` of unit {{}} in `states`")
    faults.differ(energy_mwh, right.energy_mwh, case.storage.names, "the energy of store {} in `states`")
    has_just_ended = np.isnan(terms["known_by"][1:])  # a call's terms still hold in the interval of its stop
    return Calls(from_minute, until_minute, np.where(has_just_ended, terms[:-1], terms[1:]), is_held_back)
