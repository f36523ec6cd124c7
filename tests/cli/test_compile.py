from pathlib import Path

import dimod
import pytest

import qslice
from tests.support import INSTANCES, instance

TINY = INSTANCES / "tiny-idle.json"


def test_the_file_is_the_qubo_under_the_given_flags(cli):
    outcome = cli("compile", TINY, "--out", "model.BQM", "--aligned", "--alpha", 0.2, "--penalty", 7, "--json")
    with Path("model.BQM").open("rb") as file:
        bqm = dimod.BQM.from_file(file)
    assert bqm == qslice.compile_qubo(instance("tiny-idle"), aligned=True, alpha=0.2, penalty=7).bqm
    reported = [outcome.json[key] for key in ("variables", "couplings", "offset", "share_weight")]
    assert reported == [bqm.num_variables, bqm.num_interactions, bqm.offset, 7]


def test_the_safe_weight_and_the_cutoff_s_error_are_explained(cli):
    qubo = qslice.compile_qubo(instance("tiny-idle"), cutoff=0.1)
    out = cli("compile", TINY, "--out", "model.lp", "--cutoff", 0.1).out
    for words in (f" {qubo.share_weight:g}\n", "Smaller weights sample better", f"most {qubo.cutoff_error_bound:g}."):
        assert words in out
    assert "ground state" not in cli("compile", TINY, "--out", "model.lp", "--share-penalty", "adaptive").out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--out", "model.txt"), ".bqm, .json, .lp, .qubo, .ising"),
        (("--out", "model.lp", "--penalty", "save"), "did you mean 'safe'"),
        (("--out", TINY), "already uses that file"),
    ],
)
def test_a_wrong_call_writes_nothing(cli, flags, words):
    outcome = cli("compile", TINY, *flags)
    assert (outcome.status, list(Path().iterdir())) == (2, [])
    assert words in outcome.err
