"""Users' own solvers in `solve`."""

import json
import sys
from functools import partial
from pathlib import Path

import dimod
import neal
import openjij
import pytest

import qslice
from qslice.core.user_code import UserCode
from qslice.solvers import registry
from tests.support import WORKED, WORKED_ALLOCATION

MINE = f"""
import neal
print("loading")
Annealer, ready, number = neal.Neal, neal.Neal(), 3

def fixed(scenario, seed, drop=0, note="none"):
    print("working", repr(note))
    return {WORKED_ALLOCATION}[drop:]

def crashes(scenario, seed):
    return 1 / 0

def returns_nothing(scenario, seed, **options):
    pass
"""


@pytest.fixture
def solve(cli):
    Path("worked.json").write_text(json.dumps(WORKED))
    Path("mine.py").write_text(MINE)
    return lambda solver, *flags: cli("solve", "--solver", solver, *flags, "worked.json", "--json")


def test_a_function_gets_its_parameters_from_flags_and_its_prints_stay_out_of_json(solve):
    outcome = solve("mine.py:fixed", "--note", "two words", "--drop=0")
    assert (outcome.json["solver"], outcome.json["objective"]) == ("mine.py:fixed", -2)
    assert (outcome.json["options"]["note"], outcome.json["options"]["drop"]) == ("two words", 0)
    assert "working 'two words'" in outcome.err


@pytest.mark.parametrize("name", ["mine.py:Annealer", "mine.py:ready", "neal:SimulatedAnnealingSampler"])
def test_a_sampler_may_be_a_class_or_an_instance_in_a_file_or_a_module(solve, name):
    flags = ("--reads", 3, "--sweeps", 40)
    assert solve(name, *flags).json["allocation"] == solve("neal", *flags).json["allocation"]


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["absent.py:f"], 2, "cannot be read"),
        (["no_such_package:f"], 2, "ModuleNotFoundError"),
        (["mine.py"], 2, "mine.py:NAME"),
        (["mine.py:fixd"], 2, "did you mean 'fixed'"),
        (["mine.py:number"], 2, "should be a dimod.Sampler or a function"),
        (["mine.py:fixed", "--drp", 1], 2, "did you mean 'drop'"),
        (["mine.py:fixed", "--sweeps", 1], 2, "unknown option 'sweeps'"),
        (["neal", "--drop", 1], 2, "unknown option 'drop'"),
        (["mine.py:fixed", "--drop", 1], 1, "share: cell 'north'"),
        (["mine.py:crashes"], 1, "ZeroDivisionError"),
        (["mine.py:returns_nothing", "--anything", 1], 1, "returned None"),
    ],
)
def test_mistakes_get_their_cause(solve, words, status, cause):
    outcome = solve(*words)
    assert (outcome.status, cause in outcome.err) == (status, True), outcome.err


def test_an_installed_solver_goes_by_its_name(solve, monkeypatch, tmp_path):
    (info := tmp_path / "plugin-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: plugin\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[qslice.solvers]\nplugged = mine:fixed\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(registry, "_installed", registry._installed.__wrapped__)
    assert solve("plugged").json["solver"] == "plugged"
    del sys.modules["mine"]


def test_a_parameter_cannot_pass_for_an_option_of_the_problem(worked):
    with pytest.raises(qslice.InputError, match="alpha sets the problem itself"):
        qslice.solve(worked, lambda scenario, seed, alpha=0.9: WORKED_ALLOCATION, alpha=0.3)


def test_the_digest_follows_the_code_and_the_set_up(solve):
    before = UserCode.of("mine.py:fixed").digest
    assert UserCode.of("./mine.py:fixed").digest == before
    Path("mine.py").write_text(MINE + "# edited")
    assert UserCode.of("mine.py:fixed").digest != before

    def method(scenario, seed, steps): ...

    one, same, other = (UserCode.of(partial(method, steps=steps)).digest for steps in (1, 1, 2))
    assert one == same != other


def test_opening_a_result_runs_none_of_the_code_that_it_names(solve, capsys):
    solve("mine.py:fixed", "--out", "result.json")
    Path("mine.py").write_text("raise SystemExit('imported')")
    result = qslice.load_result("result.json")
    assert (result.solver, result.objective) == ("mine.py:fixed", -2)
    assert result.to_dict() == json.loads(Path("result.json").read_text())


@pytest.mark.parametrize("sampler", [openjij.SASampler, openjij.SQASampler])
@pytest.mark.parametrize("options", [{"reads": 6, "pieces": 0}, {"rounds": 6}], ids=str)
def test_openjij_gets_reads_and_a_seed_by_its_signature(worked, sampler, options):
    one, again = (qslice.solve(worked, sampler=sampler(), sweeps=20, seed=1, **options) for _ in range(2))
    assert one.sampling["reads"] == 6
    assert (one.allocation, one.sampling) == (again.allocation, again.sampling)


class Remote(dimod.Sampler):
    """Presents itself as D-Wave's samplers do."""

    properties = {"category": "qpu", "num_reads_range": [1, 400]}  # noqa: RUF012
    parameters = {"num_reads": [], "time_limit": []}  # noqa: RUF012

    def __init__(self, failing_call=None):
        self.calls, self._failing_call = [], failing_call

    def sample(self, bqm, **parameters):
        self.calls.append(parameters)
        if len(self.calls) == self._failing_call:
            raise ConnectionError("the line dropped")
        return neal.Neal().sample(bqm, num_reads=parameters["num_reads"], num_sweeps=5, seed=1)


@pytest.mark.parametrize(("penalty", "reads"), [("adaptive", [250] * 4), (6, [400, 400, 200])])
def test_a_paid_sampler_gets_few_full_calls_and_they_are_announced(worked, caplog, penalty, reads):
    qslice.solve(worked, sampler=(remote := Remote()), reads=1000, penalty=penalty, time_limit=500)
    assert [call["num_reads"] for call in remote.calls] == reads
    assert 0 < remote.calls[0]["time_limit"] <= 500 / len(reads)
    assert f"sending {len(reads)} problem(s)" in caplog.text


def test_a_paid_sampler_keeps_what_came_back_before_a_failure(worked):
    with pytest.raises(qslice.ServiceError, match="ConnectionError: the line dropped") as failure:
        qslice.solve(worked, sampler=Remote(failing_call=4), reads=1000)
    assert (failure.value.result.feasible, failure.value.result.sampling["reads"]) == (True, 750)


def test_a_composite_is_paid_if_its_child_is():
    assert registry.find_solver(dimod.TruncateComposite(Remote(), 5)).paid
    assert not registry.find_solver(dimod.TruncateComposite(neal.Neal(), 5)).paid


def test_settings_tuned_for_an_object_ask_for_it(worked, tmp_path):
    (path := tmp_path / "tuned.json").write_text('{"solver": "<lambda>", "options": {}}')
    with pytest.raises(qslice.InputError, match=r"tuned\.json: .*give the solver as well"):
        qslice.solve(worked, settings=path)


@pytest.mark.parametrize(
    ("flags", "got"),
    [
        (["--contiguous", 3], "(3, None, None)"),
        (["--contiguous"], "(True, None, None)"),
        (["--guard-rbs", "auto", "--previous=2"], "(None, 'auto', 2)"),
        (["--previous", "1,2", "--guard-rbs", -0.5], "(None, -0.5, [1, 2])"),
    ],
)
def test_a_parameter_named_like_a_later_option_is_the_functions_own(solve, flags, got):
    Path("named.py").write_text(
        "def f(scenario, seed, contiguous=None, guard_rbs=None, previous=None):\n"
        "    print((contiguous, guard_rbs, previous))\n"
        f"    return {WORKED_ALLOCATION}\n"
    )
    outcome = solve("named.py:f", *flags, "--seed", 1)
    assert (outcome.status, got in outcome.err) == (0, True), outcome.err
