"""PyPSA's networks clear as PyPSA clears them, or a note names what differs."""

import csv
import logging
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from random_markets import seeds

from rsced.data.errors import InputError
from rsced.data.readers.pypsa import attributes
from rsced.flows import Settings, clear, ingest, init, run, sql, validate

pytestmark = pytest.mark.filterwarnings("ignore")
PLAIN = Settings(model="ed", angle_limits=True, violation_price=1e7, voll=1e7)


@cache
def pypsa():
    import pypsa

    logging.getLogger("linopy").setLevel(logging.ERROR)
    return pypsa


def optimised(network):
    """On one thread, since HiGHS keeps one setting for a whole process."""
    assert network.optimize(solver_options={"threads": 1, "output_flag": False, "mip_rel_gap": 0})[1] == "optimal"
    return network


def random_network(seed):
    """Two meshed AC grids at different voltages and a DC one, with transformers and links between them."""
    rng = np.random.default_rng(seed)
    n = pypsa().Network()
    for name, kv, carrier in (("a", 380, "AC"), ("b", 110, "AC"), ("d", 380, "DC")):
        n.add("Bus", [f"{name}{k}" for k in range(3)], v_nom=kv, carrier=carrier)
        for k in range(3):
            ends = {"bus0": f"{name}{k}", "bus1": f"{name}{(k + 1) % 3}"}
            data = {"x": rng.uniform(5, 20), "r": rng.uniform(1, 5), "s_nom": rng.choice([40, 90, np.inf])}
            if carrier == "AC" and rng.random() < 0.4:
                data |= {"type": "Al/St 240/40 4-bundle 380.0", "length": rng.uniform(20, 90), "num_parallel": 2}
            if rng.random() < 0.4:
                data["v_ang_max"] = rng.uniform(0.2, 3)
            n.add("Line", f"l{name}{k}", **ends, **data, s_max_pu=rng.choice([0.8, 1]))
    n.add("Line", "idle", bus0="a0", bus1="a1", x=1, s_nom=500, active=False)
    n.add("Transformer", "t0", bus0="a0", bus1="b0", x=0.1, s_nom=150, tap_ratio=1.05, phase_shift=rng.uniform(-1, 1))
    n.add("Transformer", "t1", bus0="a1", bus1="b1", type="160 MVA 380/110 kV", tap_position=rng.integers(-3, 4))
    n.add("Link", "k0", bus0="a2", bus1="d0", p_nom=rng.choice([60, np.inf]), p_min_pu=-1)
    n.add("Link", "k1", bus0="d1", bus1="b2", p_nom=50, p_set=rng.choice([np.nan, 5]))
    for bus in n.buses.index:
        n.add("Load", f"load {bus}", bus=bus, p_set=rng.uniform(10, 60))
        n.add("Generator", f"shed {bus}", bus=bus, sign=1e-3, p_nom=1e9, marginal_cost=rng.uniform(1, 2))
        n.add("Generator", f"dump {bus}", bus=bus, sign=-1, p_nom=100, marginal_cost=rng.uniform(100, 200))
    for k, bus in enumerate(rng.choice(n.buses.index, 7)):
        data = {"p_nom": rng.uniform(40, 150), "marginal_cost": rng.uniform(5, 90), "stand_by_cost": 7}
        data |= [
            {"p_set": 12},
            {"p_nom": np.inf},
            {"p_min_pu": 0.1, "p_max_pu": 0.8},
            {"marginal_cost": {0: 0, 0.3: rng.uniform(5, 30), 1: rng.uniform(40, 90)}},
            {"active": False},
            {},
            {},
        ][k]
        n.add("Generator", f"g{k}", bus=bus, **data)
    return n


@pytest.mark.parametrize("seed", seeds(3, 30))
def test_a_random_network_clears_as_in_pypsa(seed, tmp_path):
    n = random_network(seed)
    n.export_to_csv_folder(tmp_path)
    result = clear(tmp_path, PLAIN)
    optimised(n)
    assert result["objective"] == pytest.approx(n.objective, rel=1e-6)
    for name in ("g0", "g1", "g2", "g3", "g5", "g6"):
        assert result["dispatch"][name] == pytest.approx(n.generators_t.p[name].item(), abs=1e-3)
    assert not any("not modelled" in note.lower() for note in result["notes"])


@pytest.mark.parametrize("kind", attributes.READ)
def test_every_input_attribute_is_read_or_named_or_has_no_bearing(kind):
    with (Path(pypsa().__file__).parent / "data" / "component_attrs" / f"{kind}.csv").open() as file:
        inputs = {row["attribute"] for row in csv.DictReader(file) if row["status"].startswith("Input")}
    classes = [*attributes.READ[kind], *attributes.NO_BEARING[kind], *attributes.NOT_MODELLED[kind]]
    assert sorted(classes) == sorted(inputs - {"name", "active"})


def two_buses():
    n = pypsa().Network()
    n.add("Bus", ["A", "B"], v_nom=220)
    n.add("Transformer", "T", bus0="A", bus1="B", x=0.1, s_nom=120)
    n.add("Link", "K", bus0="A", bus1="B", p_nom=10)
    n.add("Generator", "cheap", bus="A", p_nom=300, marginal_cost=10)
    n.add("Generator", "dear", bus="B", p_nom=300, marginal_cost=50)
    n.add("Load", "town", bus="B", p_set=200)
    return n


@pytest.mark.parametrize("kind", ["transformers", "generators", "links"])
def test_what_is_not_modelled_is_named(kind, tmp_path):
    n = two_buses()
    for column, default in attributes.NOT_MODELLED[kind].items():
        getattr(n, kind)[column] = not default if isinstance(default, bool) else 2
    n.add("Store", "tank", bus="A", e_nom=5)
    n.export_to_csv_folder(tmp_path)
    said = "\n".join(validate(tmp_path))
    assert [name for name in [*attributes.NOT_MODELLED[kind], "stores"] if f" {name}" not in said] == []


def test_an_extendable_component_needs_an_optimised_network(tmp_path):
    n = two_buses()
    n.add("Link", "unbuilt", bus0="A", bus1="B", p_nom_extendable=True, capital_cost=1e6)
    n.export_to_csv_folder(tmp_path / "before")
    with pytest.raises(InputError, match="'unbuilt' is extendable"):
        clear(tmp_path / "before", PLAIN)
    optimised(n).export_to_csv_folder(tmp_path / "after")
    assert clear(tmp_path / "after", PLAIN)["objective"] == pytest.approx(130 * 10 + 70 * 50)


def test_snapshots_storage_and_commitment_become_a_market_that_costs_what_pypsa_finds(tmp_path):
    import pandas as pd

    n = two_buses()
    n.set_snapshots(pd.date_range("2024-05-01", periods=24, freq="h"))
    wave = np.sin(np.arange(24) * np.pi / 12)
    n.loads_t.p_set["town"] = 220 - 110 * wave
    n.add("Generator", "breeze", bus="B", carrier="onwind", p_nom=60, p_max_pu=pd.Series(wave**2, n.snapshots))
    commitment = {"p_min_pu": 0.5, "start_up_cost": 400, "stand_by_cost": 90, "min_up_time": 5, "up_time_before": 0}
    n.add("Generator", "coal", bus="B", p_nom=80, marginal_cost=25, committable=True, **commitment)
    n.add("StorageUnit", "battery", bus="B", p_nom=20, max_hours=3, efficiency_store=0.9, efficiency_dispatch=0.8)
    n.export_to_csv_folder(tmp_path / "network")
    init(tmp_path / "market", tmp_path / "network", settings=Settings(model="ed", mip_gap=0, look_ahead_h=0))
    ingest(tmp_path / "market", tmp_path / "store")
    run("day-ahead", tmp_path / "store", "2024-05-01")
    optimised(n)
    mwh = dict(sql("SELECT unit, sum(mw) FROM dispatch GROUP BY unit", tmp_path / "store").rows())
    for name, total in n.generators_t.p.sum().items():
        assert mwh[name] == pytest.approx(total, abs=1e-3)
    assert mwh["battery"] == pytest.approx(n.storage_units_t.p_dispatch["battery"].sum())
    assert min(mwh["battery"], mwh["coal"]) > 10
