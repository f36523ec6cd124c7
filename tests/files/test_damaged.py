"""Whatever happens to a file, reading it gives a result or an InputError that names it."""

import copy
import json
import random

import pytest

import qslice
from qslice.slicing.files.results import read_allocation
from tests.files.saving import LONG, MATRIX, PAIRS, SLICES, WAYS, WIDE
from tests.support import ROOT

SAVED = ROOT / "tests" / "saved"
TRIALS = 300
SCRAPS = [
    *(bytes([byte]) for byte in b"\0\xff\xc3\"'\\[]{},;\t\n\r=#.%-|01 "),
    *(b"nan", b"1e999", b"9" * 30, b"9" * 5000, b"\xef\xbb\xbf", b"\\ud800", b"null", b"true", b"sep=", b"Total"),
    *(b"cell", b"iot", b"slice", b"NA", b"007", b"format", b'"""', b"[" * 50, b"1979-05-27"),
]
SITES = [["site", "sector", "lat", "lon", "azimuth"], ["NA", 1, "50.94", "6.96", 90], ["007", 1, "50.95", "6.97", ""]]
ODD_VALUES = [None, True, "", "x", "\ud800", -1, 0, 0.5, 1e308, 10**300, float("nan"), [], [[]], {}, {"\ud800": 1}]


def damage_bytes(content, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(content) + 1)
        end = start + rng.choice([0, 0, 1, 1, 3, 20])
        lines = content.splitlines(keepends=True) or [b""]
        replacement = rng.choice([b"", rng.choice(SCRAPS), rng.choice(SCRAPS), rng.choice(lines), rng.randbytes(1)])
        content = content[:start] + replacement + content[end:]
    return content[: rng.randrange(len(content) + 1)] if rng.random() < 0.1 else content


def damage_value(data, rng):
    data = copy.deepcopy(data)
    holder = data
    while True:
        key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        if not (isinstance(holder[key], dict | list) and holder[key]) or rng.random() < 0.2:
            holder[key] = rng.choice(ODD_VALUES)
            return data
        holder = holder[key]


def use_scenario(path):
    return qslice.solve(qslice.load(path), "heuristic")


def use_allocation(path):
    scenario = qslice.load(SAVED / "scenario-1.json")
    return qslice.score(scenario, read_allocation(path, scenario)[0])


def use_tables(shares, links=None):
    return qslice.import_tables(shares, links=links, slices=dict(zip(SLICES, (15, 30, 60), strict=True)), rbs=52)


def use_links(path):
    (shares := path.with_name("shares.csv")).write_bytes(WAYS["clean"](WIDE))
    return use_tables(shares, path)


def use_sites(path):
    return qslice.generate(sites=path)


def check_trials(path, contents, use):
    messages = []
    for content in contents:
        path.write_bytes(content)
        try:
            json.dumps(use(path).to_dict(), allow_nan=False)
        except qslice.InputError as error:
            messages.append(str(error))
    assert 0 < len(messages) < TRIALS, "the damage should be sometimes fatal and sometimes not"
    assert [message for message in messages if not message.startswith(f"{path}: ") or len(message) > 2000] == []


@pytest.mark.parametrize("name", ["scenario-1.toml", "scenario-1.json", "result-1.json", "allocation-1.csv"])
def test_damaged_saved_files(tmp_path, name):
    rng, content = random.Random(name), (SAVED / name).read_bytes()
    use = use_scenario if name.startswith("scenario") else use_allocation
    check_trials(tmp_path / name, (damage_bytes(content, rng) for _ in range(TRIALS)), use)


@pytest.mark.parametrize(("name", "use"), [("scenario-1.json", use_scenario), ("result-1.json", use_allocation)])
def test_odd_values(tmp_path, name, use):
    rng, data = random.Random(name), json.loads((SAVED / name).read_bytes())
    check_trials(tmp_path / name, (json.dumps(damage_value(data, rng)).encode() for _ in range(TRIALS)), use)


@pytest.mark.parametrize(
    ("rows", "use"),
    [(WIDE, use_tables), (LONG, use_tables), (PAIRS, use_links), (MATRIX, use_links), (SITES, use_sites)],
    ids=["wide", "long", "pairs", "matrix", "sites"],
)
def test_damaged_tables(tmp_path, rows, use):
    rng, ways = random.Random(str(rows)), list(WAYS.values())
    check_trials(tmp_path / "a.csv", (damage_bytes(rng.choice(ways)(rows), rng) for _ in range(TRIALS)), use)
