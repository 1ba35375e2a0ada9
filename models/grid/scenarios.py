"""The list of contingencies and their probabilities."""

import numpy as np

from ...data.arrays import Floats
from ...data.case import Case
from ...data.contingency import Contingency
from ...data.errors import InputError, some
from ...data.settings import Settings
from .network import Network

TOTAL_WITHOUT_RATES = 0.05


def list_contingencies(case: Case, network: Network, settings: Settings) -> tuple[list[Contingency], list[str]]:
    """The contingencies that the settings ask for, and notes on what was assumed."""
    kinds = () if settings.model == "ed" else settings.contingencies
    branches, units = case.branches, case.units
    found: list[tuple[str, str, tuple[int, ...], tuple[int, ...], float]] = []
    if {"branch", "islanding"} & set(kinds):
        for line, name in enumerate(branches.names):
            if (kind := "islanding" if line in network.bridges else "branch") in kinds:
                found.append((f"branch:{name}", kind, (line,), (), branches.outages_per_h[line]))
    if "unit" in kinds:
        for unit in np.flatnonzero(units.pmax_mw > 0).tolist():
            found.append((f"unit:{units.names[unit]}", "unit", (), (unit,), units.outages_per_h[unit]))
    notes: list[str] = []
    chances = _probabilities(case, np.array([entry[-1] for entry in found]), settings, notes)
    if unrated := [entry[0] for entry, chance in zip(found, chances, strict=True) if np.isnan(chance)]:
        notes.append(f"No outage rate, so no contingency, for {some(unrated, 2)}.")
    listed = [
        Contingency(name, kind, chance, lines, lost)
        for (name, kind, lines, lost, _), chance in zip(found, chances.tolist(), strict=True)
        if not np.isnan(chance)
    ]
    require_total(np.array([contingency.probability for contingency in listed]))
    return listed, notes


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


def require_total(probability: Floats, when: str = "") -> None:
    if probability.sum() > 1 + 1e-9:
        raise InputError(
            f"The probabilities of the {len(probability)} contingencies sum to {probability.sum():.6g}{when}, above 1. "
            "Lower outage_probability or exposure_h, or set total_outage_probability."
        )
