"""Commits the units of a UnitCommitment.jl or PGLib-UC instance. No Prefect, no store."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...data.arrays import Floats, as_published
from ...data.clock import MINUTES_PER_HOUR
from ...data.errors import InputError, some
from ...data.instance import Instance
from ...data.readers.instances.files import read_instance
from ...data.settings import Settings
from ...models.check.instance import check_schedule
from ...models.instances.commit import Committed, Committer
from ..market.checking import require_none

OWN_SETTINGS = ("mip_gap", "mip_max_nodes", "time_limit_s")


def commit(
    file: str | Path,
    settings: Settings | None = None,
    prices: bool = False,
    progress: Callable[[float, float], None] | None = None,
) -> dict[str, Any]:
    """What `rsced commit --json` prints. `progress` is given the bound and the best cost whenever one improves."""
    settings = settings or Settings()
    usual = Settings()
    changed = [key for key in Settings.model_fields if getattr(settings, key) != getattr(usual, key)]
    if unused := [key for key in changed if key not in OWN_SETTINGS]:
        raise InputError(
            f"An instance states its own rules, so {some(unused)} cannot be set. Only {some(OWN_SETTINGS)} can."
        )
    instance = read_instance(Path(file))

    began_s = time.perf_counter()
    committer = Committer(instance, settings, progress or (lambda bound_usd, cost_usd: None))
    committed = committer.commit()
    solve_seconds = time.perf_counter() - began_s
    if prices:
        committed = committer.priced(committed)
    began_s = time.perf_counter()
    require_none(check_schedule(instance, committed.schedule))
    return {
        "case": instance.case.name,
        "status": committed.status,
        "objective": committed.schedule.cost_usd,
        "bound": committed.bound_usd,
        "gap": committed.gap,
        "solve_seconds": solve_seconds,
        "check_seconds": time.perf_counter() - began_s,
        "steps": instance.steps,
        "step_minutes": instance.step_minutes,
        "contingencies": len(instance.case.listed),
        "notes": list(instance.case.notes),
        **_series_of(instance, committed),
    }


def _series_of(instance: Instance, committed: Committed) -> dict[str, Any]:
    """By name, a value for each step. Of curtailment, overflow and reserve, only those that are ever above zero."""
    case = instance.case
    schedule = committed.schedule
    units = case.units
    reserves = instance.reserves
    output_mw = schedule.output_mw.copy()
    output_mw[:, instance.stores.discharge] += output_mw[:, instance.stores.charge]
    dispatch = _by_name(units.names, output_mw)
    for unit in instance.stores.charge:
        del dispatch[units.names[unit]]
    thermal = [unit for unit, kind in enumerate(units.kinds) if kind == "thermal"]
    shortfall_mw = (reserves.required_mw - schedule.reserve_mw.sum(axis=2).T).clip(0)
    series = {
        "dispatch": dispatch,
        "online": {units.names[unit]: schedule.online[:, unit].tolist() for unit in thermal},
        "reserves": {
            name: _if_any(units.names, mw) for name, mw in zip(reserves.names, schedule.reserve_mw, strict=True)
        },
        "reserve_shortfall": _if_any(reserves.names, shortfall_mw),
        "curtailment": _if_any(case.buses, schedule.curtailed_mw),
        "overflow": _if_any(case.branches.names, schedule.overflow_mw),
        "stored_energy": _by_name(instance.stores.names, schedule.level_mwh),
    }
    if committed.lmps is not None and committed.reserve_prices is not None:
        steps_an_hour = MINUTES_PER_HOUR / instance.step_minutes
        series["prices"] = _by_name(case.buses, committed.lmps * steps_an_hour)
        series["reserve_prices"] = _by_name(reserves.names, committed.reserve_prices * steps_an_hour)
    return series


def _by_name(names: list[str], by_step: Floats) -> dict[str, list[float]]:
    return dict(zip(names, as_published(by_step).T.tolist(), strict=True))


def _if_any(names: list[str], by_step: Floats) -> dict[str, list[float]]:
    return {name: mw for name, mw in _by_name(names, by_step.round(6)).items() if any(mw)}
