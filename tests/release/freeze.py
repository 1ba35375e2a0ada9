"""Freezes what a release promises: a small store that it wrote, its views' rows, and its interface.

Run it once for each release, with that release's Python: `python freeze.py NEW_FOLDER`. The store's catalog records
where it was made, so choose a neutral folder. It uses the public API alone.
"""

import json
import lzma
import os
import shutil
import sys
import tarfile
from datetime import datetime, timedelta
from math import pi, sin
from pathlib import Path

from interface import describe_interface

from rsced import flows

HERE = Path(__file__).parent
FIRST_MIDNIGHT = datetime(2026, 3, 2)
TABLES = {
    "buses": "bus,area | west,plain | east,city | south,city",
    "branches": (
        "branch,from_bus,to_bus,reactance_pu,rating_mw,emergency_mw,outages_per_year"
        " | w-e,west,east,0.1,100,100,2 | w-s,west,south,0.1,100,100,2 | e-s,east,south,0.1,100,,2"
    ),
    "units": (
        "unit,bus,kind,min_mw,max_mw,ramp_mw_per_min,start_usd,min_up_h,min_down_h,fast_start,outages_per_year,"
        "storage_mwh,initial_mwh,charge_mw,efficiency"
        " | steam,west,,40,200,2,900,4,4,,8,,,, | peaker,east,,10,90,,150,1,1,yes,8,,,,"
        " | gas,south,,0,120,,,,,,8,,,, | wind,west,wind,0,40,,,,,,,,,, | battery,east,storage,0,10,,,,,,,30,10,10,0.9"
    ),
    "offers": "unit,mw,price_usd_per_mwh | steam,120,18 | steam,200,24 | peaker,90,70 | gas,60,35 | gas,120,90",
    "reserves": "reserve,mw | spin,15",
    "participants": "participant,unit,bus | Plains Power,steam, | Plains Power,wind, | City,,east | City,,south",
    "zones": "zone,bus,weight | hub,east,1 | hub,south,1",
    "ftrs": "ftr,participant,source,sink,mw | F1,Trader,west,hub,20",
    "outages": "unit,start,end,limit_mw | steam,2026-03-02 03:00,2026-03-02 05:00,70",
}
BOOK = {
    "participants": "participant,bus,timing,min_mw,max_mw | seller,west,day_ahead,0,200 | buyer,east,real_time,-200,0",
    "scenarios": "scenario,probability,branch | intact,0.9, | storm,0.1,w-s",
    "trade-1": "participant,mw,payment_usd | seller,120,4800 | buyer,-120,-4800",
}


def write_table(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(f"{row.strip()}\n" for row in text.split("|")))
    return path


def series(minutes, error_mw):
    """Four days of load that peaks at 18:00, and wind that peaks at night."""
    rows = ["time,load:east,load:south,wind"]
    for minute in range(0, 4 * 1440, minutes):
        wave = sin((minute / 60 - 12) * pi / 12)
        error = error_mw * sin(minute / 95)
        time = FIRST_MIDNIGHT + timedelta(minutes=minute)
        rows.append(f"{time:%F %H:%M},{110 + 45 * wave + error:.0f},{50 + 10 * wave:.0f},{20 - 10 * wave:.0f}")
    return "|".join(rows)


def write_market(folder):
    for name, text in (TABLES | {"forecasts": series(60, 0), "actuals": series(5, 6)}).items():
        write_table(folder / f"{name}.csv", text)
    settings = 'contingencies = ["branch", "unit"]\nreserve_price_factor = 0.2\nsurplus_to = "load"\n'
    (folder / "settings.toml").write_text(settings)
    return folder


def operate(market, store):
    """2 March is settled, corrected and packed. 3 March stops after 00:10, unpacked."""
    flows.ingest(market, store)
    flows.run("real-time", store, at="2026-03-02 12:00")
    trip = write_table(Path("feed/outages-1.csv"), "unit,start,end | gas,2026-03-02 12:02,2026-03-02 13:00")
    flows.ingest(trip, store, known_at="2026-03-02 12:02")
    flows.run("real-time", store, at="2026-03-02 12:03")
    flows.run("real-time", store, "2026-03-02")
    flows.run("settle", store)
    meter = write_table(Path("feed/meter-1.csv"), "time,unit,mwh,minutes | 2026-03-02 18:00,steam,90,60")
    flows.ingest(meter, store, known_at="2026-03-03 00:01")
    flows.run("settle", store)
    flows.run("real-time", store, at="2026-03-03 00:05")
    flows.run("upkeep", store, at="2026-03-03 00:06")
    flows.run("real-time", store, at="2026-03-03 00:10")


def trade(market, store):
    for name, text in BOOK.items():
        write_table(Path(f"book/{name}.csv"), text)
    for name in ("settled", "open"):
        book = flows.open_book(name, market, "book", "2026-03-04 12:00", store)
        book.submit(book.read("book/trade-1.csv")[0])
    flows.Book("settled", store).settle("storm")


def save_views(store, folder):
    folder.mkdir()
    views = flows.sql("SELECT schema_name || '.' || view_name FROM duckdb_views() WHERE NOT internal", store)
    for view in views.to_series():
        flows.sql(f"FROM {view}", store).write_parquet(folder / f"{view}.parquet")


def anonymous(member):
    member.uname = member.gname = ""
    return member


def main():
    Path(sys.argv[1]).mkdir(parents=True)
    os.chdir(sys.argv[1])
    store = Path("store")
    market = write_market(Path("market"))
    operate(market, store)
    policies = {"plain": flows.Settings(model="psced", rules="s-lmp", assess=True)}
    flows.backtest(market, "2026-03-02", "2026-03-02", store, policies, "first", workers=1)
    trade(market, store)
    save_views(store, Path("views"))
    Path("head.txt").write_text(flows.audit(store).head)
    version = json.loads((store / "store.json").read_text())["format_version"]
    archive = HERE / f"format_{version}.tar.xz"
    with tarfile.open(archive, "w:xz", preset=9 | lzma.PRESET_EXTREME) as frozen:
        for name in ("store", "market", "feed", "views", "head.txt"):
            frozen.add(name, filter=anonymous)
    interface = describe_interface(Path.cwd(), shutil.copytree(store, "scratch"))
    (HERE / f"interface_{version}.json").write_text(json.dumps(interface, indent=0, sort_keys=True) + "\n")


if __name__ == "__main__":
    main()
