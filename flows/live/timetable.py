"""When each job falls due under `rsced serve`. It goes by the clock and the store, so it needs no Prefect server."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from ...data.clock import as_utc, interval_holding
from ...data.store.journal import JOURNAL
from ...data.store.store import INBOX, Store
from .catalog import InputCatalog
from .deployments import DAILY_AT
from .jobs import Job
from .overdue import overdue_events

ONE_DAY = timedelta(days=1)
AN_INSTANT = timedelta(milliseconds=1)
JOB_FOR_EVENT: dict[str, Job] = {
    "due.real-time": "real-time",
    "due.day-ahead": "day-ahead",
    "due.settle": "settle",
    "input.trade": "trades",
}


@dataclass(frozen=True)
class Order:
    """A job to do, as of the time `at`."""

    job: Job
    at: datetime
    day: date | None = None  # None leaves it to the job
    is_scheduled: bool = False  # by the clock, and not by something that happened


class Timetable:
    """Hands out each scheduled run of some jobs once. Of several that were missed only the last, which catches up."""

    def __init__(self, jobs: Collection[Job], started_at: datetime) -> None:
        self.jobs = jobs
        self.started_at = started_at
        self.last_given: dict[Job, Order] = {}

    def scheduled(self, catalog: InputCatalog, moment: datetime, paused: Collection[str] = ()) -> Iterator[Order]:
        """The runs whose time has come. Of those from before the start, only the two markets' are made up for."""
        latest = [_latest_scheduled(job, catalog, moment) for job in self.jobs]  # if one fails, none counts as given
        for order in filter(None, latest):
            if order.job in paused or order == self.last_given.get(order.job):
                continue
            self.last_given[order.job] = order
            if order.at >= self.started_at:
                yield order
            elif order.job == "real-time":
                yield Order("real-time", moment)  # the running interval can use all that is known by now
            elif order.job == "day-ahead":
                yield Order("day-ahead", order.at, order.day)

    def waiting(self, catalog: InputCatalog, moment: datetime) -> list[Order]:
        """The work that the store shows waiting: a redispatch, a settlement, trades, or another try at day-ahead."""
        waiting: list[Job] = []
        for event in overdue_events(catalog, moment):
            job = JOB_FOR_EVENT.get(event.name)
            if job and job in self.jobs:
                waiting.append(job)
            if set(waiting) == set(self.jobs):
                break  # a redispatch should not wait for the search for other work
        times = {"real-time": _redispatch_gate(catalog, moment)}
        return [Order(job, times.get(job, moment)) for job in dict.fromkeys(waiting)]


class StoreWatch:
    """Tells when there may be new work: a new minute, a publication, a change in the inbox, or the end of a pause."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.last_seen: object = None

    def has_news(self, moment: datetime, paused: Collection[str] = ()) -> bool:
        """Whether anything has changed since the last call. Its cost does not grow with the store."""
        seen = (_whole_minute(moment), self._stamp(JOURNAL), self._stamp(INBOX), set(paused))
        if seen == self.last_seen:
            return False
        self.last_seen = seen
        with self.store.lock("journal"):  # a publication is in the journal a moment before it is in its place
            return True

    def _stamp(self, name: str) -> tuple[int, int] | None:
        try:
            facts = (self.store.root / name).stat()
        except OSError:
            return None
        return facts.st_size, facts.st_mtime_ns


def _redispatch_gate(catalog: InputCatalog, moment: datetime) -> datetime:
    """Just after the last file that has been stored by `moment`.

    A file is known from before its check. With a later gate, one that is still being checked would count as used.
    """
    known = catalog.index["known_at"]
    latest = known.filter(known <= moment).max()
    return min(latest + AN_INSTANT, moment) if isinstance(latest, datetime) else moment


def _latest_scheduled(job: Job, catalog: InputCatalog, moment: datetime) -> Order | None:
    """A job's last scheduled run at or before `moment`, under the settings of its own day."""
    today = catalog.local_day(moment)
    match job:
        case "real-time":
            settings = catalog.settings_of_day(today)
            at = interval_holding(moment, settings.real_time_minutes, settings.time_zone)
        case "day-ahead":
            return _latest_gate(catalog, today, moment)
        case "settle" | "upkeep":
            at = _latest_daily(catalog, DAILY_AT[job], today, moment)
        case "inbox":
            at = _whole_minute(moment)
        case "trades":
            return None
    return Order(job, at, is_scheduled=True)


def _latest_gate(catalog: InputCatalog, today: date, moment: datetime) -> Order | None:
    """The day-ahead run of the last coming day whose gate has closed.

    As the time zone changes, a gate need not lie on the day before its own. Then the order names the day, but only
    if that has not cleared: to name a day is to ask for it anew.
    """
    for day in (today + 2 * ONE_DAY, today + ONE_DAY):
        gate = catalog.gate_closure(day)
        if gate > moment:
            continue
        if catalog.local_day(gate) + ONE_DAY == day:
            return Order("day-ahead", gate, is_scheduled=True)
        if not catalog.store.latest("day_ahead", day):
            return Order("day-ahead", gate, day, is_scheduled=True)
    return None


def _latest_daily(catalog: InputCatalog, local_time: time, today: date, moment: datetime) -> datetime:
    def on(day: date) -> datetime:
        return as_utc(datetime.combine(day, local_time), catalog.settings_of_day(day).time_zone)

    return on(today) if on(today) <= moment else on(today - ONE_DAY)


def _whole_minute(moment: datetime) -> datetime:
    return moment.replace(second=0, microsecond=0)
