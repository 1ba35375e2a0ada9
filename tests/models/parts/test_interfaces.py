"""Interfaces and nomograms: on paper, and against the full LP and finite differences on random grids."""

import numpy as np
import pytest
from helpers import random_case, rsced, solve, verify, write_case, write_rows
from marginal_costs import assert_marginal
from small_markets import DA, RT, Market, during, mwh, near, number, paid, price_range

from rsced.flows import InputError, Settings, check, clear, explain, sql
from rsced.flows.cases.result import result_of
from rsced.models.parts import network_rows
from rsced.models.parts.interfaces import interface_flows_mw

TWO_LINES = "branch,from_bus,to_bus,reactance_pu | 1,A,B,0.1 | 2,B,A,0.3"
EXPORT = "interface,branch,weight,max_mw | export,1,1,120 | export,2,-1,"
UNITS = "unit,bus,max_mw,committable | cheap,A,300,no | dear,B,300,no"


def corridor(interfaces=EXPORT, units=UNITS, offers="cheap,300,10 | dear,300,50", series=(), **tables):
    tables = {"branches": TWO_LINES, "interfaces": interfaces} | tables
    return Market(units, offers, {"load:B": 150, **dict(series)}, None, {"real_time_minutes": 30}, tables)


def test_two_unlimited_lines_share_a_limit(tmp_path):
    """They may carry 120 MW together. The rent is 120 MW x $40 x 24 hours."""
    store = corridor().run(tmp_path)
    assert paid(store, "participant = 'operator'") == 115_200
    assert sql("SELECT DISTINCT interface, mw, min_mw, max_mw FROM interface_flows", store).rows() == [
        ("export", 120, None, 120)
    ]
    assert number(
        store, "SELECT rent_usd FROM congestion_rent WHERE interface = 'export' AND market = 'day_ahead'"
    ) == near(115_200)
    words = explain("A", "2026-03-02 12:00", store=store)["words"]
    assert "The limit of interface export in normal operation takes off 40.00 $/MWh." in words


def test_a_series_varies_the_limit(tmp_path):
    store = corridor(series={"interface:export": during(6, 8, 20, 120)}).run(tmp_path)
    assert mwh(store, "cheap", DA) == mwh(store, "cheap", RT) == near(22 * 120 + 2 * 20)


def test_an_interface_commits_a_unit(tmp_path):
    units = "unit,bus,max_mw,min_mw,start_usd | cheap,A,300,, | dear,B,300,50,100"
    assert mwh(corridor(units=units).run(tmp_path), "dear", DA) == near(24 * 50)


def test_a_limit_that_cannot_be_kept_is_violated_at_the_penalty(tmp_path):
    """B has only 10 MW of its own, so the export is 140 MW."""
    market = corridor(units=UNITS.replace("dear,B,300", "dear,B,10"), offers="cheap,300,10 | dear,10,50")
    store = market.run(tmp_path)
    assert sql("SELECT DISTINCT interface, branch, mw FROM violations", store).rows() == [("export", None, 20)]
    assert price_range(store, "bus = 'B'") == (near(5010), near(5010))


@pytest.mark.parametrize("rule", ["s-lmp", "n-lmp", "caiso", "elmp"])
def test_a_units_weight_enters_its_own_price_and_not_its_buss(rule, tmp_path):
    """Cheap may make 100 MW. Every bus is at $50, cheap is paid its own $10, and no opportunity is lost."""
    store = corridor("interface,unit,weight,max_mw | stability,cheap,0.5,50").run(tmp_path)
    assert price_range(store, rule=rule) == (near(50), near(50))
    assert paid(store, "resource = 'cheap'", rule) == 24 * 100 * 10
    assert number(store, "SELECT max(rent_usd_per_h) FROM constraints") == near(4000)


def test_a_lower_limit_costs_the_operator_its_rent(tmp_path):
    """B must make 40 MW at $50, where energy costs $10."""
    store = corridor("interface,unit,weight,min_mw | local,dear,1,40").run(tmp_path)
    assert paid(store, "participant = 'operator'") == -24 * 40 * 40
    assert number(store, "SELECT min(interface_rent_usd_per_h) FROM adequacy") == near(-1600)


def test_rights_are_tested_against_interfaces(tmp_path):
    store = corridor(ftrs="ftr,participant,source,sink,mw | F,trader,A,B,160").run(tmp_path)
    assert sql("SELECT DISTINCT feasible_share FROM rights", store).item() == near(0.75)


def random_interfaces(path, free, seed):
    """Three that cut into the dispatch that has none, with terms of every kind and on either side."""
    rng = np.random.default_rng(seed)
    case = free.grid.case
    kinds = [
        (case.branches.names, free.outcome.point.flow_mw),
        (case.links.names, free.dispatch.link_mw),
        (case.units.names, free.dispatch.output_mw),
    ]
    rows = ["interface,branch,link,unit,weight,min_mw,max_mw"]
    for name in "xyz":
        total_mw = 0
        for column, (names, mw) in enumerate(kinds):
            for element in rng.permutation(len(names))[: rng.integers(column == 0, 3)]:
                weight = round(rng.uniform(-1, 1), 2)
                total_mw += weight * mw[element]
                rows.append(f"{name}{',' * (column + 1)}{names[element]}{',' * (3 - column)}{weight},,")
        rows[-1] = rows[-1][:-1] + (f",{total_mw - 3:.3f}" if rng.random() < 0.5 else f"{total_mw + 3:.3f},")
    return write_rows(path, "|".join(rows))


@pytest.mark.parametrize("seed", range(16))
def test_random_interfaces_match_the_full_lp(seed, tmp_path, monkeypatch):
    if seed >= 12:  # in bus angles
        monkeypatch.setattr(network_rows, "DENSE_ENTRIES", 0)
        monkeypatch.setattr(network_rows, "DENSE_ENTRIES_A_LINE", 0)
    path = random_case(tmp_path / "case.m", seed)
    settings = {"model": ("ed", "psced", "rsced")[seed % 3], "voll": 500}
    free = solve(path, **settings)
    settings["interface_file"] = random_interfaces(tmp_path / "interfaces.csv", free, seed)
    fast = solve(path, **settings)
    full = solve(path, **settings, method="extensive")
    assert fast.outcome.objective == pytest.approx(full.outcome.objective, rel=1e-7)
    assert fast.outcome.objective > free.outcome.objective + 0.1
    for solution in (fast, full):
        verify(solution)
        assert_marginal(solution, range(3))


def test_the_checker_catches_an_unreported_overload(tmp_path):
    path = write_case(tmp_path / "case.m", [0, 150], [(1, 0, 300, 10), (2, 0, 300, 50)], [(1, 2, 0.1, 0)])
    interfaces = write_rows(tmp_path / "i.csv", "interface,branch,weight,max_mw | export,1,1,120")
    solution = solve(path, model="ed", interface_file=interfaces)
    assert interface_flows_mw(solution.outcome.point) == pytest.approx([120])
    assert solution.outcome.violations == []
    tighter = write_rows(tmp_path / "j.csv", "interface,branch,weight,max_mw | export,1,1,110")
    found = check(path, result_of(solution), Settings(model="ed", interface_file=tighter))
    assert any("interface export in the base case is 0, and should be 10" in fault for fault in found.faults)


def test_clear_names_a_violated_interface(tmp_path):
    path = write_case(tmp_path / "case.m", [0, 150], [(1, 0, 300, 10)], [(1, 2, 0.1, 0)])
    interfaces = write_rows(tmp_path / "i.csv", "interface,branch,weight,max_mw | export,1,1,120")
    assert clear(path, Settings(model="ed", interface_file=interfaces))["interface_flows"] == {"export": 150}
    assert (
        "interface export" in rsced("clear", path, "--set", "model=ed", "--set", f"interface_file={interfaces}").stdout
    )


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("x,1,cheap,1,,5", "exactly one"),
        ("x,,,1,,5", "exactly one"),
        ("x,3,,1,,5", "row 2.*not a branch"),
        ("x,1,,,,5", "weight"),
        ("x,1,,1,,", "no limit"),
        ("x,1,,1,9,5", "min_mw above max_mw"),
        ("x,1,,1,,5 | x,2,,1,,6", "differs from another row"),
        ("x,1,,1,,5 | x,1,,1,,", "row 3.*already"),
    ],
)
def test_faulty_tables_are_refused(rows, cause, tmp_path):
    with pytest.raises(InputError, match=f"interfaces.csv.*{cause}"):
        corridor(f"interface,branch,unit,weight,min_mw,max_mw | {rows}").inputs(tmp_path)


def test_a_series_cannot_cross_the_other_limit(tmp_path):
    with pytest.raises(InputError, match="export has a minimum of 130 MW above its maximum of 120"):
        corridor(series={"min:interface:export": 130}).run(tmp_path)
