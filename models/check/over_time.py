"""What ties consecutive intervals together: ramps, minimum times and stored energy."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...data.arrays import Bools, Floats
from ...data.case import Case
from ...data.clock import MINUTES_PER_HOUR
from ...data.initial_conditions import InitialConditions
from ...data.settings import Settings
from .reported import SLACK_MW, ReportedSolution, faults, stack


def check_ramps(
    case: Case, settings: Settings, reports: Sequence[ReportedSolution], initial: InitialConditions
) -> Iterator[str]:
    """A unit moves at its ramp rate, unless a limit takes it along. An outage stops it at once."""
    names = case.units.names
    online = stack(reports, "online") > 0
    was_online = _was_online(reports, initial)
    mw = stack(reports, "dispatch_mw")
    was_mw = np.vstack([initial.mw, mw[:-1]])
    top_mw = mw + stack(reports, "held_up_mw") * reports[0].reserve_shares_ramp
    was_top_mw = np.vstack([initial.mw, top_mw[:-1]])
    step_mw = case.units.ramp_mw_per_min * reports[0].minutes

    rise_mw = np.where(mw > stack(reports, "pmin_mw") + SLACK_MW, top_mw - was_mw, 0)
    fall_mw = np.where(mw < stack(reports, "pmax_mw") - SLACK_MW, was_mw - mw, 0)
    moved_mw = np.where(online & was_online & ~np.isnan(was_mw), np.maximum(rise_mw, fall_mw), 0)
    yield from faults(reports, moved_mw - step_mw, names, "unit {} ramps too fast")

    edge_mw = _edge_mw(case, settings, reports)
    yield from faults(reports, np.where(online & ~was_online, top_mw - edge_mw, 0), names, "unit {} starts too fast")
    stops = was_online & ~online & (stack(reports, "available") > 0) & ~np.isnan(was_mw)
    was_edge_mw = np.vstack([edge_mw[:1], edge_mw[:-1]])
    was_edge_mw = np.maximum(was_edge_mw, edge_mw)  # a horizon that begins with the stop knows only its own limits
    yield from faults(reports, np.where(stops, was_top_mw - was_edge_mw, 0), names, "unit {} stops too fast")


def check_minimum_times(case: Case, reports: Sequence[ReportedSolution], initial: InitialConditions) -> Iterator[str]:
    """A unit stays on, or off, for its minimum time, unless an outage cuts that short. One not committable stays on."""
    parameters = case.units.commitment
    since_minutes = np.where(initial.known & ~initial.forced_off, initial.since_minutes, np.inf)
    for report, was_online in zip(reports, _was_online(reports, initial), strict=True):
        least_minutes = MINUTES_PER_HOUR * np.where(was_online, parameters.min_up_h, parameters.min_down_h)
        is_bound = (since_minutes < least_minutes - 1e-5) & report.available & parameters.committable
        switches = report.online != was_online
        for unit in np.flatnonzero(switches & is_bound):
            yield f"{report.label}: unit {case.units.names[unit]} switches again before its minimum time"
        offline_mw = report.awarded_mw(1) * ~report.online
        is_resting = np.where(switches, parameters.min_down_h > 0, is_bound)
        for unit in np.flatnonzero((offline_mw > SLACK_MW) & is_resting):
            yield f"{report.label}: unit {case.units.names[unit]} holds reserve within its minimum down time"
        for unit in np.flatnonzero(report.available & ~report.online & ~parameters.committable):
            yield f"{report.label}: unit {case.units.names[unit]} is off, though it is not committable"
        since_minutes = np.where(report.available, np.where(switches, 0, since_minutes) + report.minutes, np.inf)


def check_storage(case: Case, reports: Sequence[ReportedSolution], initial: InitialConditions) -> Iterator[str]:
    """A store gains no more than flows in, spills only inflow, and has the energy and the room for its awards."""
    storage = case.storage
    hours = reports[0].minutes / MINUTES_PER_HOUR
    mw = stack(reports, "dispatch_mw")
    energy_mwh = stack(reports, "energy_mwh")
    was_mwh = np.vstack([initial.energy_mwh, energy_mwh[:-1]])
    starts = ((stack(reports, "online") > 0) & ~_was_online(reports, initial))[:, storage.unit]
    stored_per_mw = storage.efficiency * (storage.charge >= 0)
    net_mw = -mw[:, storage.unit] - mw[:, storage.charge] * stored_per_mw
    taken_in_mw = (energy_mwh - was_mwh + storage.start_mwh * starts) / hours - net_mw
    off_mw = np.maximum(taken_in_mw - stack(reports, "inflow_mw"), -taken_in_mw)
    yield from faults(reports, off_mw, storage.names, "the energy of store {} does not add up,")
    beyond_mwh = np.maximum(energy_mwh - storage.capacity_mwh, -energy_mwh)
    yield from faults(reports, beyond_mwh, storage.names, "store {} is out of range")

    called_mwh = {sign: np.zeros(mw.shape) for sign in (1, -1)}
    for number, product in enumerate(reports[0].products):
        awards_mw = np.array([report.awards_mw[number] for report in reports])
        called_mwh[product.sign] += awards_mw * product.minutes / MINUTES_PER_HOUR
    lacking_mwh = called_mwh[1][:, storage.unit] - np.minimum(was_mwh, energy_mwh)
    room_mwh = storage.capacity_mwh - np.maximum(was_mwh, energy_mwh)
    overflow_mwh = called_mwh[-1][:, storage.charge] * stored_per_mw - room_mwh
    unbacked_mwh = np.maximum(lacking_mwh, overflow_mwh) * bool(reports[0].products)
    yield from faults(reports, unbacked_mwh, storage.names, "store {} cannot back its reserve,")


def _was_online(reports: Sequence[ReportedSolution], initial: InitialConditions) -> Bools:
    """A unit whose state before is unknown counts as having been as it is first."""
    first = np.where(initial.known, initial.online, reports[0].online)
    return np.vstack([first, stack(reports, "online")[:-1]]) > 0


def _edge_mw(case: Case, settings: Settings, reports: Sequence[ReportedSolution]) -> Floats:
    """A unit joins and leaves at Pmin or one real-time ramp. This is the mean of the path from there."""
    step_mw = case.units.ramp_mw_per_min * settings.real_time_minutes
    pmax_mw = stack(reports, "pmax_mw")
    mw = np.maximum(stack(reports, "pmin_mw"), step_mw)
    path_mw = []
    for _ in range(max(reports[0].minutes // settings.real_time_minutes, 1)):
        path_mw.append(np.minimum(mw, pmax_mw))
        mw = mw + step_mw
    return np.mean(path_mw, axis=0)
