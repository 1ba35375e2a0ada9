"""The list of contingencies and their probabilities."""

from dataclasses import replace

import numpy as np

from ...data.arrays import Floats
from ...data.case import Case
from ...data.contingency import Contingency
from ...data.errors import InputError, some
from ...data.events import ALWAYS, ListedContingency, OutageProbability, Span
from ...data.settings import Settings
from .ptdf import Network

TOTAL_WITHOUT_RATES = 0.05


def list_contingencies(case: Case, network: Network, settings: Settings) -> tuple[list[Contingency], list[str]]:
    """The contingencies that the settings ask for, and notes on what was assumed.

    A listed contingency takes the place of an automatic one with the same elements.
    """
    if not settings.secures:
        return [], ["This model secures against no contingency, so the list is not used."] if case.listed else []
    listed = [_from_list(each, settings) for each in case.listed]
    taken = {(each.branches, each.units) for each in listed}
    found = [each for each in _automatic(case, network, settings) if (each.branches, each.units) not in taken] + listed
    if twice := {each.name for each in listed} & {each.name for each in found[: len(found) - len(listed)]}:
        raise InputError(f"Contingency {some(sorted(twice))} has the name of an automatic one. Rename it.")
    notes: list[str] = []
    unset = [k for k, each in enumerate(found) if np.isnan(each.probability)]
    chances = _probabilities(case, np.array([_rate(case, found[k]) for k in unset]), settings, notes)
    for k, chance in zip(unset, chances.tolist(), strict=True):
        if np.isnan(chance) and found[k].kind == "listed":
            raise InputError(f"Contingency '{found[k].name}' has no probability or rate. Give one in the list.")
        found[k] = replace(found[k], probability=chance)
    if unrated := [each.name for each in found if np.isnan(each.probability)]:
        notes.append(f"No outage rate, so no contingency, for {some(unrated, 2)}.")
    found = [each for each in found if not np.isnan(each.probability)]
    require_total(np.array([each.probability for each in found if not each.timed]))
    return found, notes


def _automatic(case: Case, network: Network, settings: Settings) -> list[Contingency]:
    kinds = settings.contingencies
    found = []
    if {"branch", "islanding"} & set(kinds):
        for line in np.flatnonzero(case.branches.closed).tolist():
            if (kind := "islanding" if line in network.bridges else "branch") in kinds:
                found.append(Contingency(f"branch:{case.branches.names[line]}", kind, np.nan, branches=(line,)))
    if "unit" in kinds:
        for unit in np.flatnonzero((case.units.pmax_mw > 0) & (np.array(case.units.kinds) != "site")).tolist():
            found.append(Contingency(f"unit:{case.units.names[unit]}", "unit", np.nan, units=(unit,)))
    return found


def _from_list(listed: ListedContingency, settings: Settings) -> Contingency:
    chances = {chance.span: _probability(chance, settings) for chance in listed.chances}
    timed = tuple((span, p) for span, p in chances.items() if span != ALWAYS and not np.isnan(p))
    usual = chances.get(ALWAYS, 0.0 if len(timed) == len(chances) else np.nan)
    return Contingency(listed.name, "listed", usual, listed.branches, listed.units, timed)


def _probability(chance: OutageProbability, settings: Settings) -> float:
    from_rate = -np.expm1(-chance.outages_per_h * settings.exposure_h)
    return float(from_rate if np.isnan(chance.probability) else chance.probability)


def _rate(case: Case, contingency: Contingency) -> float:
    if len(contingency.branches) + len(contingency.units) > 1:
        return np.nan
    if contingency.units:
        return case.units.outages_per_h[contingency.units[0]]
    return case.branches.outages_per_h[contingency.branches[0]]


def _probabilities(case: Case, rates: Floats, settings: Settings, notes: list[str]) -> Floats:
    if settings.outage_probability is not None:
        return np.full(len(rates), settings.outage_probability)
    total = settings.total_outage_probability
    if total is None and np.isnan(np.r_[case.branches.outages_per_h, case.units.outages_per_h]).all():
        total = TOTAL_WITHOUT_RATES
        if settings.sheds and len(rates):
            notes.append(f"The case has no outage rates: contingencies share total_outage_probability={total}.")
    if total is not None:
        return np.full(len(rates), total / max(len(rates), 1))
    return -np.expm1(-rates * settings.exposure_h)


def probability_in(contingency: Contingency, span: Span) -> float:
    """Of several spans that touch the interval, the highest probability counts."""
    return max((p for when, p in contingency.timed if when.overlaps(span)), default=contingency.probability)


def require_total(probability: Floats, when: str = "") -> None:
    if probability.sum() > 1 + 1e-9:
        raise InputError(
            f"The probabilities of the {len(probability)} contingencies sum to {probability.sum():.6g}{when}, above 1. "
            "Lower them in the list, lower outage_probability or exposure_h, or set total_outage_probability."
        )
