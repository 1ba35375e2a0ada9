"""The trading desk and the study tool, against the paper's two-bus example and central dispatch."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from helpers import random_case, rsced, write_case, write_rows

from rsced.data.readers.matpower import read_matpower
from rsced.data.trading_case import Trade
from rsced.flows import Book, InputError, RefusalError, audit, open_book, simulate_trading, sql
from rsced.flows.trading.cases import EXAMPLE, load_trading_case
from rsced.models.check.network.power_flow import PowerFlow
from rsced.models.trading.desk import Desk
from rsced.models.trading.programs import regrets_usd
from rsced.models.trading.simulation import contingent_prices, trade_out
from rsced.models.trading.splitting import split

HEADER = "participant,scenario,mw,payment_usd | "
TABLE_I = (
    "G1,,50,2600 | G2,windy,100,4000 | G2,breezy,50,2000 | G3,breezy,50,4500 | Load,windy,-150,-6600 | "
    "Load,breezy,-150,-9100"
)


@pytest.fixture
def book(tmp_path):
    return open_book("../paper", EXAMPLE / "network.m", EXAMPLE, store=tmp_path / "store")


def submit(book, rows, name="t", header=HEADER):
    (trade,) = book.read(write_rows(book.store.root.parent / f"{name}.csv", header + rows))
    return book.submit(trade)


def test_the_demo_matches_the_papers_tables(tmp_path):
    result = json.loads(
        rsced("trade", "demo", "--json", "--store", tmp_path / "store", "--chart", tmp_path / "gap.html").stdout
    )
    tables = (*result["first_trade"].values(), result["positions"], result["prices"])
    assert [[list(row.values()) for row in table.values()] for table in tables] == [
        [[50, 100, 0, -150], [50, 50, 50, -150]],
        [[40, 80, 0, -120], [40, 40, 40, -120]],
        [[20, 100, 30, -150], [20, 50, 80, -150]],
        [[30, 80], [80, 80]],
    ]
    assert (result["curtailments"], result["expected_cost"], result["equilibrium"]["holds"]) == ([0.8, 1], 5000, True)
    assert sql("SELECT count(DISTINCT trade) FROM trades", tmp_path / "store").item() == 2
    assert "Welfare gap" in (tmp_path / "gap.html").read_text()


def test_curtailment_announcement_and_settlement(book):
    assert submit(book, TABLE_I)["curtailment"] == {"windy": 0.8, "breezy": 0.8}
    (only,) = book.announce()
    assert (only["scenario"], only["headroom_mw"], only["vector"]["1"] - only["vector"]["2"]) == ("windy", 0, 1)
    assert len(book.announce(near=0.4)) == 2
    assert book.settle("breezy") == book.settle("breezy") == {"G1": 2080, "G2": 1600, "G3": 3600, "Load": -7280}
    assert sql(
        "SELECT quantity_mwh, price_usd_per_mwh FROM ledger WHERE participant = 'G3'", book.store.root
    ).rows() == [(40, 90)]
    assert audit(book.store.root).faults == []
    for closed in (lambda: book.settle("windy"), lambda: submit(book, "G3,,1 | Load,,-1", "late")):
        with pytest.raises(RefusalError, match="is settled"):
            closed()


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("G3,,10 | Load,,-9", "in scenario windy, it is out of balance by 1 MW"),
        ("G3,,70 | G1,,-40 | Load,,-30", "in scenario breezy, it takes G3 10 MW beyond its maximum"),
        ("G3,breezy,5 | G1,breezy,-5", "G1 is a day-ahead participant"),
        ("G1,,5 | Load,,-5", "in scenario windy, it adds 5 MW to the full branch 1"),
        ("G3,,5,100 | Load,,-5,-90", "its payments sum to 10.00"),
    ],
)
def test_a_refusal_names_the_fault_and_changes_nothing(book, rows, expected):
    submit(book, TABLE_I, "first")
    with pytest.raises(RefusalError, match=expected):
        submit(book, rows)
    assert list(Book(book.name, book.store.root).accepted) == ["first"]


def test_a_repeat_is_taken_once(book):
    assert [submit(book, TABLE_I)["repeated"] for _ in range(2)] == [False, True]
    with pytest.raises(RefusalError, match="another of that name"):
        submit(book, "G3,,1 | Load,,-1")
    with pytest.raises(InputError, match="'G9' is not a participant"):
        submit(book, "G9,,1")


def test_real_time_participants_are_curtailed_by_scenario(book):
    submit(book, "G1,,60 | G3,,80 | Load,,-140", "first")
    assert submit(book, "G2,windy,80 | G3,windy,-80 | G2,breezy,50 | G3,breezy,-50")["curtailment"] == {
        "windy": 0.75,
        "breezy": 1,
    }


def test_concurrent_submissions_keep_the_book_feasible(book):
    def attempt(n):
        try:
            return submit(Book(book.name, book.store.root), "G1,,25 | Load,,-25", f"t{n}")["curtailment"]["windy"]
        except RefusalError:
            return 0

    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(attempt, range(8))) == [0, 0, 0, 0.8, 1, 1, 1, 1]
    assert audit(book.store.root).faults == []


def random_floor(folder, seed, radial=False):
    rng = np.random.default_rng(seed)
    buses = 8
    tree = [(int(rng.integers(1, n)), n, 0.1, int(rng.integers(20, 60))) for n in range(2, buses + 1)]
    path = (
        write_case(folder / "case.m", [0] * buses, [(1, 0, 1, 1)], tree)
        if radial
        else random_case(folder / "case.m", 4 * seed + 3, buses)
    )
    out = ["", "", ""] if radial else ["", rng.integers(1, 11), ""]
    write_rows(
        folder / "scenarios.csv",
        "scenario,probability,branch" + "".join(f" | s{n},{p},{out[n]}" for n, p in enumerate((0.5, 0.2, 0.3))),
    )
    rows = ["participant,bus,timing,scenario,min_mw,max_mw"]
    costs = ["participant,price_usd_per_mwh,from_mw,to_mw"]
    for n in range(14):
        bus = rng.integers(1, buses + 1)
        sign = (1, -1)[n % 2]
        fixed = n % 3 == 0 and not radial
        sizes = {"": 120} if fixed else {f"s{s}": rng.integers(60, 160) for s in range(3)}
        rows += [
            f"p{n},{bus},{'day_ahead' if fixed else 'real_time'},{s},{min(sign * mw, 0)},{max(sign * mw, 0)}"
            for s, mw in sizes.items()
        ]
        price = rng.uniform(10, 60) + 80 * (sign < 0)
        costs += [f"p{n},{price},,{30 * sign}", f"p{n},{price + 15},{30 * sign},"]
    write_rows(folder / "participants.csv", " | ".join(rows))
    write_rows(folder / "costs.csv", " | ".join(costs))
    if seed % 3 == 2:
        write_rows(folder / "beliefs.csv", "participant,scenario,probability | p1,s0,0.1 | p1,s1,0.1 | p1,s2,0.8")
    return path


def worst_loading(path, floor, position_mw):
    """By the checker's own power flow."""
    case = read_matpower(path)
    loading = []
    for s, failed in enumerate(floor.failed):
        network = PowerFlow(case, ~np.isin(np.arange(len(case.branches.names)), failed))
        injection = np.bincount(floor.bus, position_mw[:, s], len(case.buses))
        assert np.abs(network.member @ injection).max() < 1e-5
        loading.append(np.abs(network.flows(injection[None])) / case.branches.normal_mw)
    return np.max(loading)


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("groups", [False, True])
def test_random_grids_reach_the_central_optimum_feasibly(tmp_path, seed, groups):
    path = random_floor(tmp_path, seed)
    result = simulate_trading(path, tmp_path, epsilon_usd=0.1, random_groups=groups)
    assert result["expected_cost"] == pytest.approx(result["central_cost"], rel=1e-3)
    assert (np.diff(result["welfare_gap_usd"]) <= 1e-6).all() and result["equilibrium"]["holds"]
    floor, wants, _ = load_trading_case(path, tmp_path, with_costs=True)
    desk = Desk(floor)
    before = np.zeros(floor.min_mw.shape)
    for step in trade_out(desk, desk.submit, wants, 0.1, np.random.default_rng(seed) if groups else None):
        assert worst_loading(path, floor, step.position_mw) <= 1 + 1e-6
        who = step.trade.participants
        extra_usd = wants.cost_usd(step.position_mw) - wants.cost_usd(before)
        assert ((step.trade.payment_usd * step.share - extra_usd[who]) * wants.beliefs[who]).sum(axis=1).min() > -1e-6
        before = step.position_mw
    prices = contingent_prices(desk, wants)
    assert (
        regrets_usd(floor, wants, before, prices * 1.2)[0].sum()
        > 1
        < regrets_usd(floor, wants, 0 * before, prices)[0].sum()
    )


def test_rts_gmlc_with_twenty_scenarios():
    result = simulate_trading("rts-gmlc", at="2020-11-26 18:00")
    assert len(result["positions"]) == 20 and min(result["curtailments"]) < 1
    assert result["expected_cost"] == pytest.approx(result["central_cost"], rel=1e-3)
    assert result["equilibrium"]["holds"]


@pytest.mark.parametrize("seed", range(6))
def test_interval_trades_are_safe_in_every_corner_and_no_more(tmp_path, seed):
    path = random_floor(tmp_path, seed, radial=seed % 2)
    rng = np.random.default_rng(seed)
    floor = load_trading_case(path, tmp_path)[0]
    floor.max_mw[:] = 1e4
    floor.min_mw[:] = -1e4
    floor.day_ahead[:] = False
    floor.failed[1] = []
    desk = Desk(floor)
    corners = []
    shares = []
    for n, size_mw in enumerate((5, 500)):
        who = rng.choice(np.unique(floor.bus, return_index=True)[1], 3, replace=False)
        high = np.tile([[size_mw], [size_mw], [0.0]], 3)
        shares.append(desk.submit(Trade(str(n), who, np.tile([[0.0], [0], [-2 * size_mw]], 3), high, 0 * high))[0])
        corners.append(
            [
                np.bincount(who, np.array([a, b, -a - b]) * size_mw * shares[-1], 14)
                for a, b in product((0, 1), repeat=2)
            ]
        )
    worst = max(worst_loading(path, floor, np.tile((one + other)[:, None], 3)) for one, other in product(*corners))
    assert shares[1] < 1 and worst == pytest.approx(1)


@pytest.mark.parametrize("seed", [0, 1, 3, 4])
def test_on_a_tree_bilateral_trades_are_feasible_in_any_order(tmp_path, seed):
    floor, wants, _ = load_trading_case(random_floor(tmp_path, seed, radial=True), tmp_path, with_costs=True)
    first = next(trade_out(desk := Desk(floor), desk.submit, wants, 1, None))
    parts = split(Desk(floor), first.trade)
    assert len(parts) > 2 and all(len(part.participants) == 2 for part in parts)
    for order in (np.random.default_rng(n).permutation(len(parts)) for n in range(5)):
        desk = Desk(floor)
        assert all((desk.submit(parts[at]) == 1).all() for at in order)
        assert desk.position_mw[0] == pytest.approx(first.position_mw, abs=1e-6)


def test_a_meshed_network_cannot_be_split(tmp_path):
    floor, wants, _ = load_trading_case(random_floor(tmp_path, 0), tmp_path, with_costs=True)
    with pytest.raises(InputError, match="has a loop"):
        split(Desk(floor), next(trade_out(desk := Desk(floor), desk.submit, wants, 1, None)).trade)


def test_a_book_opens_again_whatever_the_order_of_its_rows(tmp_path):
    case = load_trading_case(EXAMPLE / "network.m", EXAMPLE)[0]
    by_participant = ("participants", "bus", "day_ahead", "min_mw", "max_mw")
    backwards = replace(case, **{name: getattr(case, name)[::-1] for name in by_participant})
    Book.open("b", case, tmp_path)
    assert Book.open("b", backwards, tmp_path).case.participants == case.participants
    with pytest.raises(InputError, match="other terms"):
        Book.open("b", replace(case, max_mw=case.max_mw + 1), tmp_path)
