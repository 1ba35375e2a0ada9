"""The checker of instances finds each broken rule."""

from dataclasses import replace

import numpy as np
import pytest
from instances import one_bus, saved, thermal

from rsced.data.instance import Schedule
from rsced.data.readers.instances.files import read_instance
from rsced.models.check.instance import check_schedule

G, OTHER, DISCHARGE, CHARGE = range(4)


@pytest.fixture(scope="module")
def instance(tmp_path_factory):
    rules = {"Ramp up limit (MW)": 30, "Ramp down limit (MW)": 25, "Startup limit (MW)": 45, "Shutdown limit (MW)": 42}
    rules |= {"Minimum uptime (h)": 2, "Startup costs ($)": [5, 8], "Startup delays (h)": [1, 3]}
    rules |= {"Reserve eligibility": ["r"], "Commitment status": [None, None, None, False]}
    store = {"Bus": "b2", "Maximum level (MWh)": 9, "Allow simultaneous charging and discharging": False}
    store |= {f"Maximum {way} rate (MW)": 20 for way in ("charge", "discharge")}
    store |= {f"{way} cost ($/MW)": 0 for way in ("Charge", "Discharge")}
    units = {"g": thermal([20, 100], [200, 1000], status=-3, **rules), "other": thermal([0, 200], [0, 200], bus="b2")}
    units["other"]["Must run?"] = True
    line = {"Source bus": "b1", "Target bus": "b2", "Susceptance (S)": 1, "Normal flow limit (MW)": 21}
    line["Emergency flow limit (MW)"] = [70, 61, 70, 70]
    document = one_bus([0] * 4, units, Reserves={"r": {"Type": "spinning", "Amount (MW)": [5, 5, 0, 0]}})
    document["Buses"]["b2"] = {"Load (MW)": 100}
    document["Storage units"] = {"s": store}
    document["Transmission lines"] = dict.fromkeys(("l1", "l2", "l3"), line)
    document["Contingencies"] = {"one": {"Affected lines": ["l1"]}, "two": {"Affected lines": ["l1", "l2"]}}
    return read_instance(saved(document, tmp_path_factory.mktemp("instance")))


def schedule_with(g_mw=(40, 60, 40, 0), **changes):
    """`changes` are by field: a place and its new value."""
    output_mw = np.column_stack([g_mw, 100 - np.array(g_mw), np.zeros((4, 2))])
    online = np.column_stack([np.array(g_mw) > 0, np.ones((4, 3), dtype=bool)])
    reserve_mw = np.zeros((1, 4, 4))
    reserve_mw[0, :2, G] = 5
    cost_usd = 8 + 10 * sum(g_mw) + output_mw[:, OTHER].sum()
    schedule = Schedule(online, output_mw, reserve_mw, np.zeros((4, 2)), np.zeros((4, 3)), np.zeros((4, 1)), cost_usd)
    for field, (place, value) in changes.items():
        getattr(schedule, field)[place] = value
    return schedule


def test_a_true_schedule_passes_and_a_cent_does_not(instance):
    schedule = schedule_with()
    assert check_schedule(instance, schedule) == []
    assert "the cost is" in check_schedule(instance, replace(schedule, cost_usd=schedule.cost_usd + 0.01))[0]


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"g_mw": (41, 60, 40, 0)}, "step 1: g passes its start limit by 1 MW"),
        ({"g_mw": (34, 60, 40, 0)}, "step 2: g passes its ramp up by 1 MW"),
        ({"g_mw": (40, 60, 34, 0)}, "step 3: g passes its ramp down by 1 MW"),
        ({"g_mw": (40, 60, 43, 0)}, "step 4: g stops from above its stop limit by 1 MW"),
        ({"g_mw": (40, 60, 40, 30)}, "step 4: g must be off"),
        ({"g_mw": (40, 0, 0, 0)}, "step 2: g switches within its minimum time"),
        ({"g_mw": (19, 30, 30, 0)}, "step 1: g is under its minimum by 1 MW"),
        ({"g_mw": (40, 62, 40, 0)}, "step 2: after a contingency, l3 is over its emergency limit by 1 MW"),
        ({"g_mw": (40, 66, 41, 0)}, "step 2: l1 is over its limit by 1 MW"),
        ({"g_mw": (40, 124, 40, 0)}, "step 2: after a contingency, l2 is over its emergency limit by 1 MW"),
        ({"online": ((0, OTHER), False)}, "step 1: other must be on"),
        ({"output_mw": ((0, OTHER), 61)}, "step 1: output and load differ by 1 MW"),
        ({"reserve_mw": ((0, 1, G), 4)}, "step 2: reserve r is short by 1 MW"),
        ({"reserve_mw": ((0, 3, G), 1)}, "step 4: g is over its maximum, with reserve, by 1 MW"),
        ({"reserve_mw": ((0, 0, OTHER), 1)}, "step 1: other holds a reserve that it may not, by 1 MW"),
        ({"curtailed_mw": ((0, 0), 1)}, "step 1: curtailment at b1 is out of its range by 1 MW"),
        ({"overflow_mw": ((3, 0), -1)}, "step 4: the overflow of l1 is negative, by 1 MW"),
        ({"output_mw": ((0, DISCHARGE), 1)}, "step 1: s is under its least level by 1 MWh"),
        ({"output_mw": ((0, CHARGE), -10)}, "step 1: s is over its highest level by 1 MWh"),
        ({"output_mw": ((0, [DISCHARGE, CHARGE]), [1, -1])}, "step 1: s charges and discharges at once, by 1 MW"),
        ({"level_mwh": ((3, 0), 1)}, "step 4: the level of s is 1, and should be 0: off by 1"),
    ],
)
def test_each_broken_rule_is_named(instance, changes, fault):
    assert fault in check_schedule(instance, schedule_with(**changes))
