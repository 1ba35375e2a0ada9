"""A book in a store. Each accepted trade is one publication, so the book only ever grows."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ...data.arrays import Floats
from ...data.clock import now
from ...data.errors import InputError, RefusalError, suggest
from ...data.readers.table import read_table
from ...data.readers.trading import read_trades
from ...data.schema import KEY, SCHEMA, Tables
from ...data.store.manifest import Manifest, Recipe, hash_bytes, hash_json
from ...data.store.store import DEFAULT_STORE, Entry, Store
from ...data.trading_case import Trade, TradingCase
from ...models.trading.desk import NEAR, Desk
from ...models.trading.splitting import split
from ...settlement.contracts import settle_trades

MARKET = "trading"
FLOOR = "floor.json"


class Book:
    def __init__(self, name: str, store: str | Path = DEFAULT_STORE) -> None:
        self.name = name
        self.store = Store(store)
        if not (folders := self.store.folders(MARKET, name)):
            raise InputError(
                f"{store}: no book '{name}'.{suggest(name, self.store.days(MARKET))} Open one with `rsced trade open`."
            )
        recipe = Manifest.read(folders[0]).made_by
        self.floor = TradingCase.from_bytes(self.store.input_path(recipe.inputs[FLOOR]).read_bytes())
        self.delivery = datetime.fromisoformat(recipe.gate or "")
        self.desk = Desk(self.floor)
        self.accepted: dict[str, tuple[Trade, Floats]] = {}
        self.settled_in: str | None = None
        self._rows = [pl.DataFrame(schema=SCHEMA["trades"].types)]
        self._read = 1
        self._catch_up()

    @classmethod
    def open(
        cls, name: str, floor: TradingCase, store: str | Path = DEFAULT_STORE, delivery: datetime | None = None
    ) -> "Book":
        """For one hour of delivery. Opening the same book again changes nothing."""
        Desk(floor)
        opened = Store.create(store)
        content = floor.to_bytes()
        delivery = delivery or now().replace(minute=0, second=0, microsecond=0)
        with opened.lock(f"book-{name}"):
            if not opened.folders(MARKET, name):
                opened.keep_inputs([content])
                inputs = {FLOOR: hash_bytes(content)}
                none = hash_json({})
                recipe = Recipe(
                    system=floor.name,
                    inputs=inputs,
                    settings={},
                    settings_hash=none,
                    versions={},
                    gate=delivery.isoformat(),
                )
                opened.publish(MARKET, name, None, {}, recipe=recipe)
        if (book := cls(name, store)).floor.to_bytes() != content:
            raise InputError(f"{store}: book '{name}' is open already, on other terms. Choose another name.")
        return book

    def read(self, path: str | Path) -> list[Trade]:
        table = read_table(Path(path))
        table.require(
            np.isin(table.text("book", optional=True), ["", self.name]), "book", f"is not the book '{self.name}'."
        )
        return read_trades(table, self.floor)

    def submit(self, trade: Trade) -> dict[str, Any]:
        """Raises RefusalError with the cause. A trade that the book has already gets its first answer again."""
        with self.store.lock(f"book-{self.name}"):
            self._catch_up()
            if repeated := trade.name in self.accepted:
                if not self._table(self.accepted[trade.name][0]).equals(self._table(trade)):
                    raise RefusalError(f"Trade '{trade.name}' is refused: the book has another of that name.")
            elif self.settled_in:
                raise RefusalError(f"Trade '{trade.name}' is refused: book '{self.name}' is settled.")
            else:
                share = self.desk.review(trade)[0]
                key = self._key(f"{self._read:06d}")
                rows = self._table(trade).join(
                    pl.DataFrame({"scenario": self.floor.scenarios, "curtailment": share}), "scenario"
                )
                self._publish(
                    key, {"trades": key.join(rows.with_columns(book=pl.lit(self.name), number=self._read), how="cross")}
                )
        shares = dict(zip(self.floor.scenarios, self.accepted[trade.name][1].tolist(), strict=True))
        return {"trade": trade.name, "repeated": repeated, "curtailment": shares}

    def announce(self, near: float = NEAR) -> list[dict[str, Any]]:
        """The loading vectors of the lines within `near` of their rating."""
        self._catch_up()
        floor = self.floor
        return [
            {
                "scenario": floor.scenarios[each.scenario],
                "branch": floor.branches.names[each.line],
                "direction": each.sign,
            }
            | {
                "headroom_mw": round(each.headroom_mw, 6),
                "vector": dict(zip(floor.buses, (each.vector.round(12) + 0).tolist(), strict=True)),
            }
            for each in self.desk.announce(near)
        ]

    def split(self, trade: Trade) -> pl.DataFrame:
        """As the rows of a trade file."""
        rows = pl.concat([self._table(trade).clear(), *map(self._table, split(self.desk, trade))])
        return rows.filter(pl.col("min_mw") != 0).select("trade", "participant", "scenario", mw="min_mw")

    def settle(self, scenario: str) -> dict[str, Any]:
        """Closes the book, and returns what each participant is paid."""
        if scenario not in self.floor.scenarios:
            raise InputError(
                f"Book '{self.name}' has no scenario '{scenario}'.{suggest(scenario, self.floor.scenarios)}"
            )
        with self.store.lock(f"book-{self.name}"):
            self._catch_up()
            if self.settled_in not in (None, scenario):
                raise RefusalError(f"Book '{self.name}' is settled already, for scenario {self.settled_in}.")
            ledger = settle_trades(pl.concat(self._rows), scenario, key := self._key("settled"))
            if not self.settled_in:
                self._publish(key, {"ledger": ledger.with_columns(posted_at=now())}, [scenario])
        return dict(ledger.group_by("participant", maintain_order=True).agg(pl.col("amount_usd").sum()).rows())

    def _key(self, label: str) -> pl.DataFrame:
        row = (f"trade-{self.name}-{label}-v1", MARKET, self.delivery.date(), self.delivery, None, None)
        return pl.DataFrame([row], {name: kind for name, (kind, _) in KEY.items()}, orient="row")

    def _table(self, trade: Trade) -> pl.DataFrame:
        scenarios = self.floor.scenarios
        names = [self.floor.participants[at] for at in trade.participants]
        columns = {"participant": np.repeat(names, len(scenarios)), "scenario": scenarios * len(names)}
        amounts = {"min_mw": trade.low_mw, "max_mw": trade.high_mw, "payment_usd": trade.payment_usd}
        return (
            pl.DataFrame(columns | {name: each.ravel().astype(float) for name, each in amounts.items()})
            .with_columns(trade=pl.lit(trade.name))
            .sort("participant", "scenario")
        )

    def _publish(self, key: pl.DataFrame, tables: Tables, notes: list[str] | None = None) -> None:
        about = {
            **dict.fromkeys(SCHEMA["runs"].own),
            "status": pl.lit("cleared"),
            "flags": pl.lit(""),
            "version": 1,
            "published_at": now(),
        }
        runs = key.with_columns(**about)
        last = self.store.latest(MARKET, self.name)
        self.store.publish(
            MARKET, self.name, last, tables | {"runs": runs}, runs=key["run_id"].to_list(), notes=notes or []
        )
        self._catch_up()

    def _catch_up(self) -> None:
        """Enter what was published since this object last looked, by whomever."""
        position = {name: at for at, name in enumerate(self.floor.participants)}
        for folder in self.store.folders(MARKET, self.name)[self._read :]:
            entry = Entry(Manifest.read(folder), folder)
            self._read = self._read + 1
            if entry.manifest.notes:
                self.settled_in = entry.manifest.notes[0]
                continue
            self._rows.append(rows := entry.read(["trades"])["trades"])
            order = rows.sort(
                pl.col("participant").replace_strict(position), pl.col("scenario").cast(pl.Enum(self.floor.scenarios))
            )
            who = np.array([position[name] for name in order["participant"].unique(maintain_order=True)])
            low, high, usd, share = (
                order[c].to_numpy().reshape(len(who), -1) for c in ("min_mw", "max_mw", "payment_usd", "curtailment")
            )
            self.accepted[rows["trade"][0]] = (trade := Trade(rows["trade"][0], who, low, high, usd)), share[0]
            self.desk.enter(trade, share[0])
