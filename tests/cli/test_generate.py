import json
import tomllib

import pytest

import qslice


def test_the_default_is_the_papers_problem(cli):
    scenario = qslice.Scenario.from_dict(cli("generate").json)
    assert (scenario.shape, len(scenario.links), len(scenario.slices)) == ((5, 1, 50), 6, 3)
    assert scenario.shares.sum(axis=1).tolist() == [50] * 5


def test_the_seed_decides_the_shares(cli):
    first, again, other = (cli("generate", "--seed", seed).json["cells"] for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(("name", "parser"), [("a.toml", tomllib), ("a.JSON", json)])
def test_the_suffix_decides_the_format(cli, tmp_path, name, parser):
    flags = ["--layout", "hex", "--rings", 1, "--slots", 2, "--load", 0.5, "--alpha", 0.2, "--aligned"]
    assert cli("generate", *flags, "--out", name).out == ""
    assert parser.loads((tmp_path / name).read_text()) == cli("generate", *flags).json
    scenario = qslice.load(tmp_path / name)
    assert (scenario.shape, scenario.objective.alpha, scenario.grid.aligned) == ((21, 2, 50), 0.2, True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--load 1.5", "load"),
        ("--load nan", "load"),
        ("--rings 2", "only the hex layout"),
        ("--layout hex --rings 1000", "cells is over the limit"),
        ("--layout full --cells 2000", "links is over the limit"),
        ("--rbs 100000", "rbs"),
        ("--out none/a.json", "does not exist"),
        ("--out a.csv", ".toml or .json"),
    ],
)
def test_a_wrong_call_exits_2_and_harms_no_file(cli, tmp_path, flags, cause):
    (tmp_path / "kept.json").write_text("kept")
    outcome = cli("generate", "--out", "kept.json", *flags.split())
    assert (outcome.status, (tmp_path / "kept.json").read_text()) == (2, "kept")
    assert cause in outcome.err
