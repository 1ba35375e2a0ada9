"""Files that are damaged, vast or oddly named get a clear answer, and soon."""

import gzip
import shutil
from contextlib import suppress

import numpy as np
import pytest
import xlsxwriter
from helpers import CASES, write_case
from random_markets import seeds
from test_psse import CON, STAR, write
from test_sources import CENTRAL, LAYOUTS, date, download, hours_from, market, zipped

from rsced.data import limits
from rsced.data.errors import InputError
from rsced.data.readers.table import read_table
from rsced.flows import Settings, audit, clear, ingest, init, run, sql, validate

WORDS = [b"", b"0", b"-1", b"1e999", b"inf", b"nan", b"x", b"'", b'"', b",", b"\n", b" ", b"/", b"25", b"\xff", b"*"]


def mutated(content, rng):
    """A few cells replaced, spans dropped or repeated, or the end cut off."""
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(content) + 1)
        end = at + rng.integers(12)
        cells = content.split(b",")
        cells[rng.integers(len(cells))] = WORDS[rng.integers(len(WORDS))]
        choices = [b",".join(cells)] * 3 + [content[:at] + content[end:], content[:end] + content[at:], content[:at]]
        content = choices[rng.integers(len(choices))]
    return content


def fuzz(paths, read, seed, rounds=40):
    rng = np.random.default_rng(seed)
    read()
    refusals = 0
    for _ in range(rounds):
        path = paths[rng.integers(len(paths))]
        sound = path.read_bytes()
        path.write_bytes(mutated(sound, rng))
        refusals += 1
        with suppress(InputError):
            read()
            refusals -= 1
        path.write_bytes(sound)
    assert refusals


@pytest.mark.parametrize("seed", seeds(1, 6))
def test_fuzzed_psse_files(seed, tmp_path):
    raw = write(tmp_path, transformers=STAR, areas="", dc="'HV',1,5,30,500\n10,1\n20,1")
    (tmp_path / "n.con").write_text(CON)
    (tmp_path / "n.mon").write_text("MONITOR BRANCHES\n30,10,1\nEND\nINTERFACE a RATING 70\n20,10,1\nEND\n")
    settings = Settings(contingency_file=tmp_path / "n.con", monitored_file=tmp_path / "n.mon")
    fuzz([raw, raw, tmp_path / "n.con", tmp_path / "n.mon"], lambda: validate(raw, settings), seed, rounds=150)


@pytest.mark.parametrize("seed", seeds(1, 6))
def test_fuzzed_pypsa_files(seed, tmp_path):
    folder = shutil.copytree(CASES / "pypsa", tmp_path / "network")

    def read():
        validate(folder, Settings(snapshot=0))
        shutil.rmtree(tmp_path / "market", ignore_errors=True)
        init(tmp_path / "market", folder)

    fuzz(sorted(folder.glob("*.csv")), read, seed, rounds=20)


@pytest.mark.parametrize("seed", seeds(1, 4))
@pytest.mark.parametrize("name", ["ercot-load", "ercot-native-load", "entsoe-load", "isone-renewables", "eia930-load"])
def test_fuzzed_downloads(name, seed, tmp_path):
    source = f'[[sources]]\nlike = "{name}"\nkind = "forecasts"\nfiles = "x.*"\nnames = {{ "*" = "load:A" }}'
    folder = market(tmp_path / "market", source)
    content = download(name, hours_from(date(2024, 11, 2), LAYOUTS[name][1], 96))
    (folder / "x.csv").write_bytes([content, content, gzip.compress(content), zipped(content)][seed])
    fuzz([folder / "x.csv"], lambda: validate(folder), seed, rounds=12)


@pytest.mark.parametrize("pack", [gzip.compress, zipped, lambda content: zipped(gzip.compress(content))])
def test_an_archive_is_refused_before_it_unpacks_past_the_limit(pack, tmp_path, monkeypatch):
    content = b"a,b\n" + b"1,2\n" * 50_000
    assert len(read_table(tmp_path / "x.zip", pack(content))) == 50_000
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    with pytest.raises(InputError, match="bytes unpacked, above the limit"):
        read_table(tmp_path / "x.zip", pack(content))


def test_a_stray_cell_far_from_the_table_is_named(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "x.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["unit", "mw"])
        sheet.write("WWW900000", "oops")
    with pytest.raises(InputError, match="reaches column WWW and row 900000"):
        read_table(tmp_path / "x.xlsx")


@pytest.mark.parametrize("name", ["grid [2026]", "it's a *?{b} %20 é"])
def test_any_legal_name_works(name, tmp_path):
    (tmp_path / name).mkdir()
    case = write_case(tmp_path / name / f"{name}.m", [0, 50], [(1, 0, 100, 20)], [(1, 2, 0.1, 0)])
    folder = tmp_path / name / name
    store = tmp_path / name / f"{name} store"
    init(folder, case, "2024-07-01", Settings(model="ed", real_time_minutes=30, time_zone=CENTRAL))
    (folder / "actuals.csv").rename(folder / f"actuals {name}.csv")
    ingest(folder, store)
    run("real-time", store, at="2024-07-01 23:59")
    for job in ("settle", "upkeep"):
        run(job, store, at="2024-07-02 06:00")
    assert sql("SELECT count(*) FROM runs", store).item() == 49
    assert audit(store).faults == []


@pytest.mark.parametrize(
    ("setting", "text", "message"),
    [
        ("outage_file", "branch,limit_mw\n1,#N/A", "'#N/A' is not a number"),
        ("outage_file", "branch,limit_mw\n1,none", "could mean no limit or no output"),
        ("contingency_file", "contingency,branch\nthe\u00a0tower,1\nthe  tower,2", "only in letter case or spacing"),
    ],
)
def test_a_cell_that_could_be_meant_two_ways_is_refused(setting, text, message, tmp_path):
    case = write_case(tmp_path / "two.m", [0, 50], [(1, 0, 100, 20)], [(1, 2, 0.1, 0), (1, 2, 0.1, 0)])
    (tmp_path / "x.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        clear(case, Settings(**{setting: tmp_path / "x.csv"}))
