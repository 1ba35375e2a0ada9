"""A live market whose bounds and money settings change."""

from helpers import write_case, write_rows
from small_markets import FIRST, Market, number, price_range

from rsced.flows import audit, ingest, init, load_settings, run, sql, validate

UNITS = "unit,bus,max_mw,committable | base,A,100,no | dear,B,100,no"


def live_store(folder, **settings):
    market = Market(UNITS, "base,100,20 | dear,100,900", {"load:B": 150}, None, {"real_time_minutes": 30} | settings)
    ingest(market.write(folder / "market"), folder / "store")
    run("real-time", folder / "store", at=FIRST.replace(hour=1))
    return folder / "store"


def send_settings(store, lines, known_at):
    text = f'model = "ed" | real_time_minutes = 30 | {lines}'
    ingest(write_rows(store.parent / "settings.toml", text), store, known_at=known_at)


def test_a_stored_offer_is_clipped_when_the_bounds_narrow(tmp_path):
    store = live_store(tmp_path)
    send_settings(store, "price_cap = 500", FIRST.replace(hour=1, minute=10))
    events = run("real-time", store, at=FIRST.replace(hour=1, minute=30))
    assert ["dear" in event.text for event in events if event.name == "alert.offer-clipped"] == [True]
    assert price_range(store, "interval_start = '2026-03-02 01:30'") == (500, 500)
    assert number(store, "SELECT max(price_usd_per_mwh) FROM offers WHERE interval_start = '2026-03-02 01:30'") == 500


def test_a_day_keeps_its_rules_and_who_gets_the_surplus(tmp_path):
    store = live_store(tmp_path, rules=["s-lmp"])
    send_settings(store, 'rules = ["tlmp"] | surplus_to = "load"', FIRST.replace(hour=1, minute=10))
    run("real-time", store, at=FIRST.replace(day=3, hour=1))
    run("settle", store)
    query = "SELECT DISTINCT day(operating_day), rule FROM ledger ORDER BY ALL"
    assert sql(query, store).rows() == [(2, "s-lmp"), (3, "tlmp")]
    assert audit(store).faults == []


def test_init_writes_bounds_that_hold_the_cases_offers(tmp_path):
    case = write_case(tmp_path / "case.m", [0, 50], [(1, 0, 40, -700), (2, 0, 40, 60_000)], [(1, 2, 0.1, 0)])
    notes = init(tmp_path / "market", case)
    settings = load_settings(tmp_path / "market/settings.toml", [])
    assert (settings.price_floor <= -700, settings.shortage_price >= 60_000) == (True, True)
    assert settings.surplus_to == "load"
    assert any("price_cap" in note for note in notes)
    validate(tmp_path / "market")
