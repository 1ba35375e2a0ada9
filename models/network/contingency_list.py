"""The list of contingencies and their probabilities."""

from dataclasses import replace
from math import isnan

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
    listed = [_from_list(contingency, settings) for contingency in case.listed]
    taken = {(contingency.branches, contingency.units) for contingency in listed}
    automatic = [each for each in _automatic(case, network, settings) if (each.branches, each.units) not in taken]
    if twice := {each.name for each in listed} & {each.name for each in automatic}:
        raise InputError(f"Contingency {some(sorted(twice))} has the name of an automatic one. Rename it.")

    notes: list[str] = []
    contingencies = _with_probabilities(automatic + listed, case, settings, notes)
    if unrated := [each.name for each in contingencies if isnan(each.probability)]:
        notes.append(f"No outage rate, so no contingency, for {some(unrated, 2)}.")
    contingencies = [each for each in contingencies if not isnan(each.probability)]
    require_total(np.array([each.probability for each in contingencies if not each.timed]))
    return contingencies, notes


def probability_in(contingency: Contingency, span: Span) -> float:
    """Its probability in an interval. Of several that touch the interval, the highest counts."""
    timed = (probability for when, probability in contingency.timed if when.overlaps(span))
    return max(timed, default=contingency.probability)


def require_total(probability: Floats, when: str = "") -> None:
    """Refuse probabilities that sum to more than one."""
    if probability.sum() > 1 + 1e-9:
        raise InputError(
            f"The probabilities of the {len(probability)} contingencies sum to {probability.sum():.6g}{when}, above 1. "
            "Lower them in the list, lower outage_probability or exposure_h, or set total_outage_probability."
        )


def _automatic(case: Case, network: Network, settings: Settings) -> list[Contingency]:
    """The N-1 list, as yet without probabilities."""
    kinds = settings.contingencies
    contingencies = []
    if "branch" in kinds or "islanding" in kinds:
        for line in np.flatnonzero(case.branches.closed).tolist():
            kind = "islanding" if line in network.bridges else "branch"
            if kind in kinds:
                contingencies.append(Contingency(f"branch:{case.branches.names[line]}", kind, np.nan, branches=(line,)))
    if "unit" in kinds:
        can_trip = (case.units.pmax_mw > 0) & (np.array(case.units.kinds) != "site")
        for unit in np.flatnonzero(can_trip).tolist():
            contingencies.append(Contingency(f"unit:{case.units.names[unit]}", "unit", np.nan, units=(unit,)))
    return contingencies


def _from_list(listed: ListedContingency, settings: Settings) -> Contingency:
    """One whose every probability is for some time only has none at other times."""
    by_span = {chance.span: _stated_probability(chance, settings) for chance in listed.chances}
    timed = tuple((span, p) for span, p in by_span.items() if span != ALWAYS and not isnan(p))
    usual = by_span.get(ALWAYS, 0.0 if len(timed) == len(by_span) else np.nan)
    return Contingency(listed.name, "listed", usual, branches=listed.branches, units=listed.units, timed=timed)


def _stated_probability(chance: OutageProbability, settings: Settings) -> float:
    if isnan(chance.probability):
        return float(_from_rate(np.array(chance.outages_per_h), settings))
    return float(chance.probability)


def _from_rate(outages_per_h: Floats, settings: Settings) -> Floats:
    """p = 1 - exp(-rate * exposure)."""
    return -np.expm1(-outages_per_h * settings.exposure_h)


def _with_probabilities(
    contingencies: list[Contingency], case: Case, settings: Settings, notes: list[str]
) -> list[Contingency]:
    """Fill in the probabilities that are not stated. An automatic contingency without a rate keeps nan."""
    unset = [k for k, contingency in enumerate(contingencies) if isnan(contingency.probability)]
    rates = np.array([_outages_per_h(case, contingencies[k]) for k in unset])
    filled = list(contingencies)
    for k, probability in zip(unset, _usual_probabilities(case, rates, settings, notes).tolist(), strict=True):
        if isnan(probability) and filled[k].kind == "listed":
            raise InputError(f"Contingency '{filled[k].name}' has no probability or rate. Give one in the list.")
        filled[k] = replace(filled[k], probability=probability)
    return filled


def _outages_per_h(case: Case, contingency: Contingency) -> float:
    if len(contingency.branches) + len(contingency.units) > 1:
        return np.nan
    if contingency.units:
        return case.units.outages_per_h[contingency.units[0]]
    return case.branches.outages_per_h[contingency.branches[0]]


def _usual_probabilities(case: Case, outages_per_h: Floats, settings: Settings, notes: list[str]) -> Floats:
    """From the settings where they give any, and else from the rates."""
    count = len(outages_per_h)
    if settings.outage_probability is not None:
        return np.full(count, settings.outage_probability)
    total = settings.total_outage_probability
    if total is None and np.isnan(case.branches.outages_per_h).all() and np.isnan(case.units.outages_per_h).all():
        total = TOTAL_WITHOUT_RATES
        if settings.sheds and count:
            notes.append(f"The case has no outage rates: contingencies share total_outage_probability={total}.")
    if total is not None:
        return np.full(count, total / max(count, 1))
    return _from_rate(outages_per_h, settings)
