import pytest

import qslice
from tests.studies.support import run_here

TINY = "builtin:tiny-idle"
PHYSICAL = ("--objective", "physical")


@pytest.mark.parametrize(
    ("words", "option"),
    [
        (("solve", TINY, "--solver", "heuristic", *PHYSICAL, "--alpha", 0.2), "alpha"),
        (("score", TINY, TINY, *PHYSICAL, "--gap-cost", 2), "gap_cost"),
        (("compile", TINY, *PHYSICAL, "--alpha", 0.2, "--out", "q.bqm"), "alpha"),
        (("compare", TINY, "--solvers", "heuristic,random", *PHYSICAL, "--alpha", 0.2), "alpha"),
        (("tune", TINY, "--penalty", "1,2", "--sweeps", 10, *PHYSICAL, "--gap-cost", 2), "gap_cost"),
        (("solve", TINY, "--solver", "vector", "--resample", "--reads", 2, "--pieces", 0), "resample"),
    ],
)
def test_an_option_that_does_nothing_is_warned_of_once(cli, caplog, words, option):
    assert cli(*words).status == 0
    assert caplog.text.count("has no effect") == caplog.text.count(f"{option} has no effect") == 1


def test_a_study_warns_before_it_runs(caplog, tmp_path):
    scenario = qslice.load(TINY).with_options(objective="physical")
    run_here({"scenarios": [scenario], "solvers": [{"name": "random", "alpha": [0.1, 0.2]}]}, tmp_path)
    assert caplog.text.count("alpha has no effect") == 1


def test_an_option_that_some_run_uses_is_not_warned_of(caplog):
    qslice.compare(qslice.load(TINY), ["random"], objectives=["paper", "physical"], alpha=0.2)
    qslice.solve(qslice.load(TINY), "random", objective="physical")
    assert "no effect" not in caplog.text
