"""Nothing that arrives in the inbox can stop it, or hold up another file."""

import multiprocessing
import os
import shutil
import time

import pytest
from helpers import write_rows
from live_markets import OFFERS, UNITS, Live

from rsced.data.errors import StoreError
from rsced.flows import run
from rsced.flows.live import inbox

OUTAGE = "unit,start | coal,2026-03-02 01:01"
NEW_UNIT = UNITS + "| oil,B,50,,false"


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    return Live.opened(tmp_path_factory.mktemp("inbox"), until=None).folder


@pytest.fixture
def live(opened, tmp_path):
    live = Live(shutil.copytree(opened, tmp_path / "copy"))
    (live.store / "inbox").mkdir()
    return live


def take(live):
    return [event.name for event in run("inbox", live.store, at="2026-03-02 01:02") if event.name.startswith("input")]


def reasons(live):
    return sorted(path.read_text() for path in live.store.glob("inbox/rejected/*.reason.txt"))


def waiting(live):
    return sorted(path.name for path in (live.store / "inbox").iterdir() if not path.is_dir())


def sparse(path):
    with path.open("wb") as file:
        file.truncate(2_000_000_000)


@pytest.mark.parametrize(
    ("name", "make", "reason"),
    [
        ("rejected", lambda path: path.write_text("x\n"), "must begin with its kind"),
        ("rejected", lambda path: path.symlink_to(path.parent.parent / "record"), "it is a link"),
        ("trades", lambda path: path.write_text("x\n"), "a trade file must end in"),
        ("offers.csv", lambda path: write_rows(path / "offers.csv", "x"), "it is a folder"),
        ("offers.csv", lambda path: path.symlink_to(path), "it is a link"),
        ("offers.csv", os.mkfifo, "a pipe"),
        ("offers.parquet", sparse, "above the limit"),
        ("offers.xlsx", lambda path: path.write_bytes(b"PK\3\4 no workbook"), "offers.xlsx"),
        ("ö" * 125 + ".csv", lambda path: path.write_text("x\n"), "must begin with its kind"),
        (os.fsdecode(b"offers-\xe4\n.csv"), lambda path: path.write_text("x\n"), r"offers-\xe4"),
    ],
    ids=range(10),
)
def test_anything_is_set_aside_with_its_reason(live, name, make, reason):
    make(path := live.store / "inbox" / name)
    os.utime(path, (0, 0), follow_symlinks=False)
    live.drop("outages.csv", OUTAGE)
    assert take(live) == ["input.outages", "input.rejected"]
    (found,) = reasons(live)
    assert reason in found
    assert waiting(live) == take(live) == []


def test_a_name_that_is_not_utf_8_is_taken(live):
    live.drop(os.fsdecode(b"offers-m\xe4rz.csv"), OFFERS + "gas,200,41")
    live.drop("outages.csv", OUTAGE)
    assert take(live) == ["input.outages", "input.offers"]
    live.run_to("01:05")
    assert (live.output("01:05")["coal"], live.price("01:05")) == (0, 41)


def test_files_that_need_each_other_go_in_together_past_a_bad_one(live):
    live.drop("outages.csv", "unit,limit_mw | oil,30")
    live.drop("offers.csv", OFFERS + "oil,50,90")
    live.drop("meter.csv", "time,unit,mwh | 2026-03-02 00:00,nobody,1")
    live.drop("units.csv", NEW_UNIT)
    assert sorted(take(live)) == ["input.offers", "input.outages", "input.rejected", "input.units"]


def test_a_refusal_waits_for_a_file_that_is_still_being_written(live):
    os.utime(live.drop("units.csv", NEW_UNIT), (time.time() - 1.5,) * 2)
    offers = write_rows(live.store / "inbox/offers.csv", OFFERS + "oil,50,90")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time, "time", lambda: offers.stat().st_mtime)
        assert take(live) == []
    os.utime(offers, (0, 0))
    assert sorted(take(live)) == ["input.offers", "input.units"]


def failing_on_offers(failure):
    ingest = inbox.ingest
    return lambda paths, *more, **named: failure() if "offers" in paths[0].name else ingest(paths, *more, **named)


def test_an_unforeseen_error_sets_one_file_aside_but_a_full_disk_none(live, monkeypatch):
    def fill_the_disk():
        raise StoreError("cannot write to the store")

    live.drop("offers.csv", OFFERS + "gas,200,41")
    with monkeypatch.context() as patch, pytest.raises(StoreError):
        patch.setattr(inbox, "ingest", failing_on_offers(fill_the_disk))
        take(live)
    assert waiting(live) == ["offers.csv"]
    live.drop("actuals.csv", "time,load:B | 2026-03-02 01:05,280")
    monkeypatch.setattr(inbox, "ingest", failing_on_offers(lambda: 1 / 0))
    assert take(live) == ["input.actuals", "input.rejected"]
    assert "ZeroDivisionError" in reasons(live)[0]


def die_on_offers(folder):
    inbox.ingest = failing_on_offers(lambda: os._exit(9))
    take(Live(folder))


@pytest.mark.slow
def test_a_file_that_kills_the_process_is_set_aside_in_the_end(live):
    live.drop("offers.csv", OFFERS + "gas,200,41")
    statuses = []
    for _ in range(4):
        (process := multiprocessing.get_context("spawn").Process(target=die_on_offers, args=[live.folder])).start()
        process.join(120)
        statuses.append(process.exitcode)
    assert statuses == [9, 9, 9, 0]
    assert "died 3 times" in reasons(live)[0]


def test_a_file_that_is_replaced_as_it_is_read_is_not_lost(live, monkeypatch):
    ingest = inbox.ingest

    def replace_it(*arguments, **named):
        ingested = ingest(*arguments, **named)
        live.drop("offers.csv", OFFERS + "gas,200,42.5")
        return ingested

    live.drop("offers.csv", OFFERS + "gas,200,41")
    with monkeypatch.context() as patch:
        patch.setattr(inbox, "ingest", replace_it)
        assert take(live) == ["input.offers"]
    assert take(live) == ["input.offers"]


def test_junk_among_the_trades_is_set_aside(live):
    write_rows(live.store / "inbox/trades/folder/trade.csv", "x")
    os.mkfifo(live.store / "inbox/trades/trade.csv")
    assert [event.name for event in run("trades", live.store)] == ["trade.refused"] * 2
    assert take(live) == []
