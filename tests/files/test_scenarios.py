import json
import tomllib
from importlib.resources import files

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qslice
from qslice.slicing.files.scenarios import save_scenario
from tests.support import INSTANCES, ROOT, WORKED, random_scenario

SCHEMA = json.loads((files("qslice") / "scenario.schema.json").read_text())
NAMES = st.text(st.characters(exclude_categories=("Cc", "Cs")), min_size=1, max_size=8).filter(str.strip)


@given(st.integers(0, 10**6), NAMES, st.sampled_from([".toml", ".TOML", ".json"]))
def test_a_saved_scenario_reads_back(tmp_path_factory, seed, name, suffix):
    data = random_scenario(seed).to_dict()
    scenario = qslice.Scenario.from_dict(json.loads(json.dumps(data).replace('"s0"', json.dumps(f"{name}!"))))
    save_scenario(path := tmp_path_factory.getbasetemp() / f"saved{suffix}", scenario)
    assert (json if suffix == ".json" else tomllib).loads(path.read_text(encoding="utf-8")) == scenario.to_dict()
    assert qslice.load(path) == scenario


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["scenario-1.toml", "scenario-1.json"])
def test_a_scenario_saved_on_windows_reads_the_same(tmp_path, name, encoding):
    clean = ROOT / "tests" / "saved" / name
    (tmp_path / name).write_text(clean.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert qslice.load(tmp_path / name) == qslice.load(clean)


def test_the_name_defaults_to_the_stem_and_a_schema_key_is_ignored(tmp_path):
    data = {key: value for key, value in WORKED.items() if key != "name"} | {"$schema": "scenario.schema.json"}
    (tmp_path / "my city.json").write_text(json.dumps(data))
    assert qslice.load(str(tmp_path / "my city.json")).name == "my city"
    jsonschema.validate(data, SCHEMA)


def test_the_shipped_schema_is_the_models():
    """After changing the model, write `json.dumps(Scenario.model_json_schema(), indent=2)` to the file."""
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    assert qslice.Scenario.model_json_schema() == SCHEMA


@pytest.mark.parametrize("path", sorted(INSTANCES.glob("*.json")), ids=lambda path: path.stem)
def test_the_schema_accepts_the_instances(path):
    jsonschema.Draft202012Validator(SCHEMA).validate(json.loads(path.read_text()))


@pytest.mark.parametrize(
    "change",
    [
        {"format": 4},
        {"gird": {}},
        {"grid": {"num_rbs": 0}},
        {"objective": {"alpha": 1.5}},
        {"slices": []},
        {"slices": [{"name": "iot", "numerology": 7}]},
        {"cells": [{"name": ""}]},
        {"cells": [{"name": "a", "shares": {"iot": -1}}]},
        {"links": [["north"]]},
    ],
    ids=str,
)
def test_the_schema_and_the_model_refuse_the_same(change):
    assert not jsonschema.Draft202012Validator(SCHEMA).is_valid(WORKED | change)
    with pytest.raises(qslice.InputError):
        qslice.Scenario.from_dict(WORKED | change)


def test_a_builtin_name_without_its_prefix_gets_a_hint(cli):
    assert "builtin:trio-m3" in cli("solve", "trio-m3").err
