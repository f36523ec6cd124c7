import json
from pathlib import Path

import pytest

import qslice
from qslice.qubo.records import save_samples
from tests.support import WORKED, WORKED_ALLOCATION


@pytest.fixture
def decode(cli):
    Path("worked.json").write_text(json.dumps(WORKED))

    def run(samples, *flags):
        if samples is not None:
            Path("samples.json").write_text(json.dumps(samples))
        return cli("decode", "worked.json", "samples.json", *flags)

    return run


@pytest.fixture
def one_block_short(worked):
    return qslice.compile_qubo(worked).encode(WORKED_ALLOCATION) | {"x_0_0_1_0": 0}


def test_raw_and_repaired_samples_are_scored_apart(decode, worked, one_block_short):
    poor = qslice.solve(worked, "random", seed=1)
    outcome = decode(
        [qslice.compile_qubo(worked).encode(poor.allocation), one_block_short], "--json", "--out", "r.json"
    )
    sampling = outcome.json["sampling"]
    assert poor.objective > outcome.json["objective"] == sampling["repaired_objective"] == -2
    assert (sampling["reads"], sampling["feasible_reads"], sampling["best_raw_objective"]) == (2, 1, poor.objective)
    assert (sampling["raw_objectives"], sampling["repaired_objectives"]) == (
        [poor.objective, None],
        [poor.objective, -2],
    )
    assert sampling["violations"] == {"share": 1, "overlap": 0, "by_cell": {"north": 1, "south": 0}}
    assert json.loads(Path("r.json").read_text())["allocation"] == WORKED_ALLOCATION
    assert "sample 2, after repair" in decode(None).out
    assert decode(None, "--no-repair", "--json").json["objective"] == poor.objective


def test_without_repair_invalid_samples_fail_and_the_closest_is_shown(decode, one_block_short):
    outcome = decode([dict.fromkeys(one_block_short, 1), one_block_short], "--no-repair", "--json", "--out", "r.json")
    assert (outcome.status, outcome.json["feasible"], len(outcome.json["violations"])) == (1, False, 1)
    assert not Path("r.json").exists()


@pytest.mark.parametrize("option", [{"aligned": True}, {"formulation": "onehot"}])
def test_flags_that_change_the_variables_must_be_given_again(decode, option):
    with_idle = WORKED | {"grid": {"num_rbs": 12}}
    Path("worked.json").write_text(json.dumps(with_idle))
    worked = qslice.load("worked.json")
    result = qslice.solve(worked, "heuristic", aligned=True)
    refused = decode(list(qslice.compile_qubo(worked, **option).encode(result.allocation).values()))
    assert refused.status == 2
    assert "--aligned and --formulation" in refused.err
    flag = "--aligned" if "aligned" in option else "--formulation=onehot"
    assert decode(None, flag, "--json").json["sampling"]["best_raw_objective"] == result.objective


def test_saved_reads_score_as_they_did_in_their_run(decode, worked):
    result = qslice.solve(worked, reads=20, sweeps=15, pieces=0, keep_samples=True)
    save_samples(Path("samples.json"), result.samples)
    sampling = decode(None, "--json").json["sampling"]
    assert 0 < sampling["feasible_reads"] < 20
    for key in ("reads", "feasible_reads", "best_raw_objective", "repaired_objective", "violations"):
        assert sampling[key] == result.sampling[key]
