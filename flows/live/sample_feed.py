"""RTS-GMLC on today's clock: each day gets the same date's series from 2020."""

import tempfile
from datetime import date, datetime, timedelta
from pathlib import Path

from ...data.clock import Market, day_starts, now
from ...data.errors import InputError
from ...data.readers.market.writer import series_table, write_tables
from ...data.readers.systems import read_system
from ...data.store.store import INBOX, MARKER, Store
from ..market.demo_settings import DEMO_SETTINGS
from .catalog import InputCatalog
from .ingesting import ingest
from .starting import settings_text

AHEAD = {"day_ahead": timedelta(days=2), "real_time": timedelta(minutes=7)}
KINDS: dict[Market, str] = {"day_ahead": "forecasts", "real_time": "actuals"}


class SampleFeed:
    def __init__(self, store: str | Path) -> None:
        self.system = read_system()
        self.inbox = Path(store) / INBOX
        moment = now()
        self.sent = dict.fromkeys(KINDS, datetime(moment.year, moment.month, moment.day))
        index = InputCatalog(Store(store)).index if (Path(store) / MARKER).exists() else None
        if index is None or index.is_empty():
            with tempfile.TemporaryDirectory() as folder:
                write_tables(self.system, Path(folder))
                Path(folder, "settings.toml").write_text(settings_text(DEMO_SETTINGS))
                self._write(Path(folder), moment)
                ingest(folder, store)
        elif not index.filter(kind="actuals")["name"].str.starts_with("actuals-sample").all():
            raise InputError(f"{store} holds a market of your own. Give --demo another --store.")
        else:
            self.sent = {market: index.filter(kind=kind)["last_at"].sort()[-1] for market, kind in KINDS.items()}

    def top_up(self, moment: datetime) -> None:
        self.inbox.mkdir(exist_ok=True)
        self._write(self.inbox, moment)

    def _write(self, folder: Path, moment: datetime) -> None:
        """Readings go out a few minutes ahead, and forecasts a whole day at a time."""
        for market, kind in KINDS.items():
            until = moment + AHEAD[market]
            while self.sent[market] <= until:
                day = self.sent[market].date()
                starts = [
                    s
                    for s in day_starts(day, market, "UTC")
                    if self.sent[market] <= s and (s <= until or market == "day_ahead")
                ]
                if not starts:
                    break
                name = f"{kind}-sample-{starts[0]:%Y%m%d-%H%M}.csv"
                shift = day - date(2020, day.month, day.day)
                series_table(self.system, market, starts, shift).write_csv(folder / f".{name}")
                (folder / f".{name}").replace(folder / name)
                self.sent[market] = starts[-1] + timedelta(minutes=5 if market == "real_time" else 60)
