"""Reading unit commitment instances: what is not modelled, or is wrong, is refused by name."""

import gzip
import json
import random

import pytest
from instances import random_ucjl, saved, small_pglib_uc, solved

from rsced.data import limits
from rsced.data.readers.instances.files import read_instance
from rsced.flows import InputError


def changed(document, place, value):
    *outer, key = place.split("/", 2)
    inner = document
    for name in outer:
        inner = inner.setdefault(name, {})
    inner[key] = value
    return document


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        ("Parameters/Version", "0.6", "up to 0.5"),
        ("Parameters/Time step (min)", 25, "does not divide 60"),
        ("Parameters/Time horizon (min)", 60, "exactly one"),
        ("Parameters/Time horizon (h)", 1e9, "above the limit"),
        ("Interfaces", {"i": {}}, "'Interfaces': rsced commit does not model"),
        ("Buses/b1/Load (MW)", [1], "b1, 'Load (MW)': 1 values for"),
        ("Buses/b1/Load (MW)", "12", 'expected a number under 1e+15, but found "12"'),
        ("Buses/b1/Load (MW)", float("nan"), "but found NaN"),
        ("Buses/b9/Load (MW)", 0, "no line joins b9"),
        ("Generators/g0/Bus", "B1", "there is no bus \"B1\". Did you mean 'b1'?"),
        ("Generators/g0/Ramp up limit", 5, "Did you mean 'Ramp up limit (MW)'?"),
        ("Generators/g0/Initial status (h)", None, "g0, 'Initial status (h)': missing"),
        ("Generators/g0/Initial status (h)", 0, "must not be 0"),
        ("Generators/g0/Investment cost ($)", 5, "does not model investment"),
        ("Generators/g0/Reserve eligibility", ["r9"], 'no reserve "r9"'),
        ("Generators/g0/Must run?", "yes", "expected true or false"),
        ("Generators/g0/Startup costs ($)", [1] * 9, "delays for 9 start costs"),
        ("Generators/wind/Type", "Wind", "Thermal or Profiled"),
        ("Generators/wind/Minimum power (MW)", 999, "above 'Maximum power (MW)' in step 1"),
        ("Price-sensitive loads/g0", {"Bus": "b1", "Revenue ($/MW)": 1, "Demand (MW)": 1}, "is called g0"),
        ("Reserves/r1/Type", "flexiramp", "only spinning reserve, not flexiramp"),
        ("Reserves/r1/Parent", "r2", "'Parent': rsced commit does not model"),
        ("Transmission lines/l0/Susceptance (S)", 0, "carries nothing"),
        ("Transmission lines/l0/Normal flow limit (MW)", -1, "-1 is under 0"),
        ("Contingencies/c0/Affected generators", ["g0"], "the loss of a generator"),
        ("Contingencies/c0/Affected lines", ["l5"], "c0 would split the network"),
    ],
)
def test_a_fault_is_named(place, value, words, tmp_path):
    with pytest.raises(InputError) as error:
        solved(changed(random_ucjl(0), place, value), tmp_path)
    assert words in str(error.value)


def test_a_curve_that_is_not_convex_is_not_repaired(tmp_path):
    document = random_ucjl(0)
    document["Generators"]["g0"] |= {
        "Production cost curve (MW)": [0, 10, 20],
        "Production cost curve ($)": [0, 90, 99],
    }
    with pytest.raises(InputError, match=r"falls from 9 to 0\.9 in segment 2"):
        read_instance(saved(document, tmp_path))


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.encode("utf-8-sig"),
        lambda text: gzip.compress(text.encode("utf-16")),
    ],
)
def test_the_content_decides_the_format(encode, tmp_path):
    document = small_pglib_uc(0)
    (tmp_path / "any name").write_bytes(encode(json.dumps(document)))
    assert read_instance(tmp_path / "any name").load_mw[:, 0].tolist() == document["demand"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"{", "not valid JSON"),
        (b"[" * 9000, "not valid JSON"),
        (b"[]", "expected an object"),
        (b'{"bus": 1}', "neither a UnitCommitment.jl instance"),
        (b'{"Generators": {"g": {}, "g": {}}}', "'g' appears twice"),
        (gzip.compress(b"{}")[:-6], "cannot be unzipped"),
        (gzip.compress(b" " * 20_000), "once unzipped"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_refused(content, words, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CASE_FILE_BYTES", 10_000)
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(InputError, match=words):
        read_instance(tmp_path / "bad.json")


def places_in(value):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, inner in items:
        yield value, key
        yield from places_in(inner)


@pytest.mark.parametrize("make", [random_ucjl, small_pglib_uc])
def test_fuzzed_instances_are_read_or_refused(make, tmp_path):
    chance = random.Random(16)
    text = json.dumps(make(3))
    refused = 0
    for _ in range(250):
        document = json.loads(text)
        holder, key = chance.choice(list(places_in(document)))
        holder[key] = chance.choice([None, -1, 0, 0.5, 1e300, 10**400, "", "b1", True, [], [[]], {}, {"a": 1}, [None]])
        try:
            read_instance(saved(document, tmp_path))
        except InputError:
            refused += 1
    assert 100 < refused < 250
