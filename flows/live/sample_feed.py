"""RTS-GMLC on today's clock, for `rsced serve --demo`: each day gets the same date's series from 2020."""

import tempfile
from datetime import date, datetime, timedelta
from pathlib import Path

from ...data.clock import ROW_MINUTES, Market, day_starts, now
from ...data.errors import InputError
from ...data.readers.market.writer import series_table, write_tables
from ...data.readers.systems import read_system
from ...data.store.store import INBOX, MARKER, Store
from ..market.demo_settings import DEMO_SETTINGS
from .catalog import InputCatalog
from .ingesting import ingest
from .starting import SERIES_KINDS, settings_text

SENT_AHEAD = {"day_ahead": timedelta(days=2), "real_time": timedelta(minutes=7)}


class SampleFeed:
    """Stands in for a market's data feeds. It sets an empty store up, or goes on from where an earlier feed stopped."""

    def __init__(self, store: str | Path) -> None:
        self.system = read_system()
        self.inbox = Path(store) / INBOX
        moment = now()
        midnight = datetime(moment.year, moment.month, moment.day)
        self.sent_until = dict.fromkeys(SERIES_KINDS, midnight)
        index = InputCatalog(Store(store)).index if (Path(store) / MARKER).exists() else None
        if index is None or index.is_empty():
            self._set_up(store, moment)
        elif index.filter(kind="actuals")["name"].str.starts_with("actuals-sample").all():
            for market, kind in SERIES_KINDS.items():
                self.sent_until[market] = index.filter(kind=kind)["last_at"].sort()[-1]
        else:
            raise InputError(f"{store} holds a market of your own. Give --demo another --store.")

    def top_up(self, moment: datetime) -> None:
        """Put the forecasts and readings that are due by `moment` in the inbox."""
        self.inbox.mkdir(exist_ok=True)
        self._write_series(self.inbox, moment)

    def _set_up(self, store: str | Path, moment: datetime) -> None:
        with tempfile.TemporaryDirectory() as folder:
            write_tables(self.system, Path(folder))
            Path(folder, "settings.toml").write_text(settings_text(DEMO_SETTINGS))
            self._write_series(Path(folder), moment)
            ingest(folder, store)

    def _write_series(self, folder: Path, moment: datetime) -> None:
        for market in SERIES_KINDS:
            while starts := self._next_starts(market, until=moment + SENT_AHEAD[market]):
                self._write_file(folder, market, starts)
                self.sent_until[market] = starts[-1] + timedelta(minutes=ROW_MINUTES[market])

    def _next_starts(self, market: Market, until: datetime) -> list[datetime]:
        """The intervals of the next file: readings go out a few minutes ahead, and forecasts a whole day at a time."""
        first = self.sent_until[market]
        if first > until:
            return []
        rest_of_day = [start for start in day_starts(first.date(), ROW_MINUTES[market], "UTC") if start >= first]
        if market == "day_ahead":
            return rest_of_day
        return [start for start in rest_of_day if start <= until]

    def _write_file(self, folder: Path, market: Market, starts: list[datetime]) -> None:
        day = starts[0].date()
        shift = day - date(2020, day.month, day.day)
        name = f"{SERIES_KINDS[market]}-sample-{starts[0]:%Y%m%d-%H%M}.csv"
        hidden = folder / f".{name}"  # so that the inbox never sees half a file
        series_table(self.system, market, starts, shift).write_csv(hidden)
        hidden.replace(folder / name)
