"""A book of trades in a store. Each accepted trade is one publication, so the book only ever grows."""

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
from ...data.schema import KEY, RULEBOOK_VERSION, SCHEMA, Tables
from ...data.store.manifest import Manifest, Recipe, hash_bytes, hash_json
from ...data.store.store import DEFAULT_STORE, Entry, Store
from ...data.trading_case import Trade, TradingCase
from ...models.trading.desk import NEAR, Desk, Loading
from ...models.trading.splitting import split
from ...settlement.contracts import settle_trades

MARKET = "trading"
CASE_FILE = "floor.json"


class Book:
    """The trades for one hour of delivery. Several processes can work on the same book at once.

    Its first publication holds the case, each later one a trade, and the last, once it is settled, the ledger.
    """

    def __init__(self, name: str, store: str | Path = DEFAULT_STORE) -> None:
        self.name = name
        self.store = Store(store)
        folders = self.store.folders(MARKET, name)
        if not folders:
            hint = suggest(name, self.store.days(MARKET))
            raise InputError(f"{store}: no book '{name}'.{hint} Open one with `rsced trade open`.")
        recipe = Manifest.read(folders[0]).made_by
        self.case = TradingCase.from_bytes(self.store.input_path(recipe.inputs[CASE_FILE]).read_bytes())
        self.floor = self.case  # the name that released scripts use
        self.delivery = datetime.fromisoformat(recipe.gate or "")
        self.desk = Desk(self.case)
        self.accepted: dict[str, tuple[Trade, Floats]] = {}  # by name: the trade, and its share in each scenario
        self.settled_in: str | None = None  # the scenario that occurred
        self._trade_rows = [pl.DataFrame(schema=SCHEMA["trades"].types)]
        self._publications_read = 1
        self._participant_position = {name: index for index, name in enumerate(self.case.participants)}
        self._catch_up()

    @classmethod
    def open(
        cls, name: str, case: TradingCase, store: str | Path = DEFAULT_STORE, delivery: datetime | None = None
    ) -> "Book":
        """Open a book for the hour of `delivery`, by default this one. Opening the same book again changes nothing."""
        Desk(case)  # raises if nothing can be traded on this network
        opened = Store.create(store)
        content = case.to_bytes()
        delivery = delivery or now().replace(minute=0, second=0, microsecond=0)
        with opened.lock(f"book-{name}"):
            if not opened.folders(MARKET, name):
                opened.keep_inputs([content])
                recipe = Recipe(
                    system=case.name,
                    inputs={CASE_FILE: hash_bytes(content)},
                    settings={},
                    settings_hash=hash_json({}),
                    versions={},
                    gate=delivery.isoformat(),
                )
                opened.publish(MARKET, name, None, {}, recipe=recipe)
        book = cls(name, store)
        if book.case.terms() != case.terms():
            raise InputError(f"{store}: book '{name}' is open already, on other terms. Choose another name.")
        return book

    def read(self, path: str | Path) -> list[Trade]:
        """The trades in a file, which must name this book or none."""
        table = read_table(Path(path))
        is_for_this_book = np.isin(table.text("book", optional=True), ["", self.name])
        table.require(is_for_this_book, "book", f"is not the book '{self.name}'.")
        return read_trades(table, self.case)

    def submit(self, trade: Trade) -> dict[str, Any]:
        """Enter as much of a trade as fits, or raise RefusalError. A repeated trade gets its first answer again."""
        with self.store.lock(f"book-{self.name}"):
            self._catch_up()
            repeated = trade.name in self.accepted
            if repeated:
                self._require_same_as_accepted(trade)
            elif self.settled_in:
                raise RefusalError(f"Trade '{trade.name}' is refused: book '{self.name}' is settled.")
            else:
                self._accept(trade)
        _, share = self.accepted[trade.name]
        curtailment = dict(zip(self.case.scenarios, share.tolist(), strict=True))
        return {"trade": trade.name, "repeated": repeated, "curtailment": curtailment}

    def announce(self, near: float = NEAR) -> list[dict[str, Any]]:
        """The loading vectors of the lines within `near` of their rating."""
        self._catch_up()
        return [self._announcement(loading) for loading in self.desk.announce(near)]

    def split(self, trade: Trade) -> pl.DataFrame:
        """A trade as bilateral ones that are feasible in any order, in the rows of a trade file."""
        no_rows = self._rows_of(trade).clear()
        parts = [self._rows_of(part) for part in split(self.desk, trade)]
        rows = pl.concat([no_rows, *parts])
        return rows.filter(pl.col("min_mw") != 0).select("trade", "participant", "scenario", mw="min_mw")

    def settle(self, scenario: str) -> dict[str, Any]:
        """Close the book for the scenario that occurred, and return what each participant is paid."""
        if scenario not in self.case.scenarios:
            hint = suggest(scenario, self.case.scenarios)
            raise InputError(f"Book '{self.name}' has no scenario '{scenario}'.{hint}")
        with self.store.lock(f"book-{self.name}"):
            self._catch_up()
            if self.settled_in not in (None, scenario):
                raise RefusalError(f"Book '{self.name}' is settled already, for scenario {self.settled_in}.")
            key = self._key("settled")
            ledger = settle_trades(pl.concat(self._trade_rows), scenario, key)
            if not self.settled_in:
                self._publish(key, {"ledger": ledger.with_columns(posted_at=now())}, notes=[scenario])
        paid_usd = ledger.group_by("participant", maintain_order=True).agg(pl.col("amount_usd").sum())
        return dict(paid_usd.rows())

    def _require_same_as_accepted(self, trade: Trade) -> None:
        accepted, _ = self.accepted[trade.name]
        if not self._rows_of(accepted).equals(self._rows_of(trade)):
            raise RefusalError(f"Trade '{trade.name}' is refused: the book has another of that name.")

    def _accept(self, trade: Trade) -> None:
        share, _ = self.desk.review(trade)
        number = self._publications_read
        key = self._key(f"{number:06d}")
        shares = pl.DataFrame({"scenario": self.case.scenarios, "curtailment": share})
        rows = self._rows_of(trade).join(shares, "scenario").with_columns(book=pl.lit(self.name), number=number)
        self._publish(key, {"trades": key.join(rows, how="cross")})

    def _announcement(self, loading: Loading) -> dict[str, Any]:
        vector = loading.vector.round(12) + 0  # adding 0 turns -0.0 into 0.0
        return {
            "scenario": self.case.scenarios[loading.scenario],
            "branch": self.case.branches.names[loading.line],
            "direction": loading.sign,
            "headroom_mw": round(loading.headroom_mw, 6),
            "vector": dict(zip(self.case.buses, vector.tolist(), strict=True)),
        }

    def _key(self, label: str) -> pl.DataFrame:
        """The columns that begin every row of one publication."""
        row = (f"trade-{self.name}-{label}-v1", MARKET, self.delivery.date(), self.delivery, None, None)
        return pl.DataFrame([row], {name: kind for name, (kind, _) in KEY.items()}, orient="row")

    def _rows_of(self, trade: Trade) -> pl.DataFrame:
        """A trade as a row for each of its participants in each scenario."""
        scenarios = self.case.scenarios
        names = [self.case.participants[participant] for participant in trade.participants]
        columns = {
            "participant": np.repeat(names, len(scenarios)),
            "scenario": scenarios * len(names),
            "min_mw": trade.low_mw.ravel().astype(float),
            "max_mw": trade.high_mw.ravel().astype(float),
            "payment_usd": trade.payment_usd.ravel().astype(float),
        }
        return pl.DataFrame(columns).with_columns(trade=pl.lit(trade.name)).sort("participant", "scenario")

    def _trade_of(self, rows: pl.DataFrame) -> tuple[Trade, Floats]:
        """The trade that these stored rows describe, and the share of it that was accepted in each scenario."""
        position = self._participant_position
        rows = rows.sort(
            pl.col("participant").replace_strict(position), pl.col("scenario").cast(pl.Enum(self.case.scenarios))
        )
        participants = np.array([position[name] for name in rows["participant"].unique(maintain_order=True)])

        def by_participant(column: str) -> Floats:
            return rows[column].to_numpy().reshape(len(participants), -1)

        trade = Trade(
            name=rows["trade"][0],
            participants=participants,
            low_mw=by_participant("min_mw"),
            high_mw=by_participant("max_mw"),
            payment_usd=by_participant("payment_usd"),
        )
        return trade, by_participant("curtailment")[0]

    def _publish(self, key: pl.DataFrame, tables: Tables, notes: list[str] | None = None) -> None:
        run = dict.fromkeys([*SCHEMA["runs"].own, *SCHEMA["runs"].added])
        run |= {"status": pl.lit("cleared"), "flags": pl.lit(""), "version": 1, "published_at": now()}
        tables = tables | {"runs": key.with_columns(**run)}
        latest = self.store.latest(MARKET, self.name)
        self.store.publish(
            MARKET,
            self.name,
            latest,
            tables,
            runs=key["run_id"].to_list(),
            notes=notes or [],
            rulebook=RULEBOOK_VERSION,
        )
        self._catch_up()

    def _catch_up(self) -> None:
        """Enter what was published since this object last looked, by whomever."""
        for folder in self.store.folders(MARKET, self.name)[self._publications_read :]:
            entry = Entry(Manifest.read(folder), folder)
            self._publications_read += 1
            if entry.manifest.notes:  # only a settlement has a note: its scenario
                self.settled_in = entry.manifest.notes[0]
                continue
            rows = entry.read(["trades"])["trades"]
            self._trade_rows.append(rows)
            trade, share = self._trade_of(rows)
            self.accepted[trade.name] = (trade, share)
            self.desk.enter(trade, share)
