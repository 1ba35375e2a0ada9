"""PSS/E's files as its users have them."""

from dataclasses import replace

import numpy as np
import pytest

from rsced.data.errors import InputError
from rsced.data.readers.cases import read_network
from rsced.flows import Settings, clear, validate
from rsced.flows.cases.reading import read_case
from rsced.models.check.faults import Unreadable
from rsced.models.check.network.power_flow import PowerFlow

MACHINE = "{},'{}',0,0,99,-99,1.0,0,100,0,1,0,0,1,{},100,400,0,1,1"
LINE = "{},{},'{}',0,0.1,0,{},0,0,0,0,0,0,{}"
STAR = "10,20,30,'T',1,1,1,0,0,2,'star',1\n0,0.07,100,0,0.11,100,0,0.18,100\n1,230,0,500\n1,230,0,40\n1,230,0,500"
SECTIONS = {
    "buses": "10,'NORTH, 1',230.0,3\n20,'SOUTH',230.0,1\n30,'EAST',230.0,1",
    "loads": "20,'1',1,1,1,180.0,0",
    "shunts": "",
    "machines": "\n".join(MACHINE.format(*each) for each in [(10, 1, 1), (20, 1, 1), (20, 2, 0)]),
    "lines": "\n".join(LINE.format(*each) for each in [(10, 20, 1, 100, 1), (10, 20, 2, 100, 0), (10, 30, 1, 0, 1)]),
    "transformers": "",
}
OFFERS = "unit,mw,price_usd_per_mwh\n10-1,400,10\n20-1,400,50\n20-2,400,1\n"


def write(folder, header="0,100.0,33", ending="Q\n", **sections):
    body = "".join(f"{text}\n0 / END\n".lstrip("\n") for text in (SECTIONS | sections).values())
    (folder / "case.raw").write_text(f"{header}\nA title\n\n{body}{ending}")
    (folder / "offers.csv").write_text(OFFERS)
    return folder / "case.raw"


def settings(folder, **values):
    return Settings(offers_file=folder / "offers.csv", **values)


def with_list(folder, name, text, **sections):
    (folder / name).write_text(text)
    key = "monitored_file" if name.endswith(".mon") else "contingency_file"
    return read_case(write(folder, **sections), settings(folder, **{key: folder / name}))


def test_what_is_out_of_service_is_left_out_with_a_note(tmp_path):
    result = clear(write(tmp_path), settings(tmp_path, model="ed"))
    assert result["objective"] == pytest.approx(100 * 10 + 80 * 50)
    assert sum("out of service" in note for note in result["notes"]) == 3


@pytest.mark.parametrize("machine", ["10 '1' 0 0,99 -99,1,0,100,0,1 0,0,1,1,100,4D2 25", "10,,,,,,,,,,,,,,,,400,25/ x"])
def test_blanks_separate_as_commas_do_and_empty_fields_have_their_defaults(machine, tmp_path):
    units = read_network(write(tmp_path, machines=machine), Settings(), costs=False).units
    assert (units.names, units.pmin_mw[0], units.pmax_mw[0]) == (["10-1"], 25, 400)


def test_omitted_limits_repeated_circuits_and_loops_are_noted(tmp_path):
    lines = "\n".join(LINE.format(*each) for each in [(10, 20, 1, 9, 1), (10, -20, 1, 9, 1), (30, 30, 1, 9, 1)])
    said = "\n".join(validate(write(tmp_path, machines="10,'1',50", lines=lines)))
    for words in ("2 branches", "PT or PB is PSS/E's default", "10-20-1#2 (line 14)", "flows on branch 30-30-1"):
        assert words in said


@pytest.mark.parametrize(
    ("parts", "revision"),
    [({"header": "0,100,36"}, 36), ({"header": "0 100", "buses": "10,3,0,0,0,0,1,1.0,0,'NORTH',230,1"}, 23)],
)
def test_a_revision_that_is_not_read_is_named(parts, revision, tmp_path):
    with pytest.raises(InputError, match=f"revision {revision} is not read"):
        validate(write(tmp_path, **parts))


@pytest.mark.parametrize("control", ["'HV',1,5,-30,500", "'HV',2,5,60,500"])
def test_a_dc_line_is_a_link_up_to_its_schedule(control, tmp_path):
    path = write(tmp_path, areas="", dc=f"{control}\n10,1\n20,1\n'OFF',0,5,99,500\n10,1\n20,1", vsc="'V',1\n10\n20")
    result = clear(path, settings(tmp_path, model="ed"))
    assert result["objective"] == pytest.approx(130 * 10 + 50 * 50)
    assert "Not modelled: vsc dc data." in result["notes"]


def test_a_star_arm_of_round_off_gives_flows_that_balance(tmp_path):
    """With 40 MW on the arm to bus 20, the star is at that bus's angle, and so 0.07 p.u. from bus 10 or 0.21 by 30."""
    result = clear(write(tmp_path, transformers=STAR), settings(tmp_path, model="ed"))
    direct_mw = 40 / (1 / 0.07 + 1 / 0.21) / 0.1
    assert result["dispatch"]["10-1"] == pytest.approx(40 + direct_mw, abs=1e-3)
    assert sum(result["flows"][f"10-20-30-T-w{n}"] for n in (1, 2, 3)) == pytest.approx(0, abs=1e-6)


def test_the_checker_refuses_a_network_whose_flows_do_not_balance(tmp_path):
    case = read_network(write(tmp_path, transformers=STAR), Settings(), costs=False)
    susceptance = case.branches.susceptance_mw_per_rad
    spoiled = replace(case.branches, susceptance_mw_per_rad=np.where(susceptance > 1e7, 4e18, susceptance))
    with pytest.raises(Unreadable, match="flows do not balance"):
        PowerFlow(replace(case, branches=spoiled), spoiled.closed)


CON = """COM a comment
CONTINGENCY 'both ways' / and another
 open line from bus 20 to bus 10 ckt '1 '
 TRIP BRANCH FROM BUS 10 TO BUS 20 CIRCUIT 2
 REMOVE MACHINE 1 FROM BUS 20
END
CONTINGENCY bank
 OPEN BRANCH FROM BUS 30 TO BUS 10 TO BUS 20 CKT T
END
CONTINGENCY winding
 OPEN THREEWINDING AT BUS 30 TO BUS 10 TO BUS 20 CKT T
END
CONTINGENCY station
 DISCONNECT BUS 20
END
END
"""


def test_a_con_list(tmp_path):
    case = with_list(tmp_path, "n.con", CON, transformers=STAR)
    names = {
        each.name: [case.branches.names[n] for n in each.branches] + [case.units.names[n] for n in each.units]
        for each in case.listed
    }
    assert names == {
        "both_ways": ["10-20-1", "20-1"],
        "bank": ["10-20-30-T-w1", "10-20-30-T-w2", "10-20-30-T-w3"],
        "winding": ["10-20-30-T-w3"],
        "station": ["10-20-1", "10-20-30-T-w2", "20-1"],
    }


def test_a_mon_list_keeps_its_branches_limits_and_adds_its_interfaces(tmp_path):
    text = (
        "MONITOR BRANCHES\n30 10 1\nEND\nMONITOR INTERFACE tie RATING 70 MW\n20 10 1\nEND\nMONITOR VOLTAGE RANGE\nEND"
    )
    case = with_list(tmp_path, "n.mon", text)
    assert case.branches.monitored.tolist() == [False, True]
    assert (case.interfaces.names, case.interfaces.branches.weight.tolist()) == (["tie"], [-1])
    result = clear(tmp_path / "case.raw", settings(tmp_path, model="ed", monitored_file=tmp_path / "n.mon"))
    assert result["objective"] == pytest.approx(70 * 10 + 110 * 50)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("n.con", "SINGLE BRANCH IN SUBSYSTEM west\nEND", "line 1: .* Subsystems are not read"),
        ("n.con", "CONTINGENCY a\n DECREASE BUS 20 LOAD BY 5 MW\nEND", "line 2: 'DECREASE BUS"),
        ("n.con", "CONTINGENCY a\n OPEN LINE FROM BUS 10 TO BUS 99\nEND", "row 2, field 'branch': '10-99-1'"),
        ("n.con", "CONTINGENCY a\n OPEN LINE FROM BUS 10 TO BUS 20", "has no END"),
        ("n.mon", "MONITOR TIES FROM SUBSYSTEM west", "line 1: .* Subsystems are not read"),
    ],
)
def test_what_a_list_cannot_say_is_refused_by_line(name, text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        with_list(tmp_path, name, text)
