"""No problem is submitted twice, and no answer that was paid for is thrown away."""

import base64
import json
import os
import signal
import ssl
import subprocess
import sys
import threading
import time
from pathlib import Path
from urllib.parse import urlsplit

import dwave.system
import pytest
import urllib3

import qslice
from qslice.samplers.chip.account import Account
from qslice.samplers.chip.timing import AccessTime
from qslice.samplers.paid import split_reads
from tests.solvers.dwave.loopback import Service, serving
from tests.support import INSTANCES, instance

TRIO = INSTANCES / "trio-m3.json"
SMALL = {"rounds": 4, "copies": 1, "moves_per_cell": 2}
FLAGS = ("--rounds", 4, "--copies", 1, "--moves-per-cell", 2)
FOUR_IDS = ["id-1", "id-2", "id-3", "id-4"]
both_solvers = pytest.mark.parametrize("solver", ["qpu", "hybrid"])


def run(solver="qpu", **options):
    return qslice.solve(instance("trio-m3"), solver, **SMALL | options)


@both_solvers
@pytest.mark.parametrize(
    "fault", ["drop before the answer", "drop before the id", "bad gateway", "unavailable gateway"]
)
def test_an_answer_survives_a_drop_of_the_connection(service, solver, fault):
    service.fault, service.healthy_problems = fault, 1
    sampling = run(solver).sampling
    assert (sampling["problem_ids"], sampling["unanswered_problems"], service.posts) == (FOUR_IDS, 0, 4)
    assert sampling["reads"] == 4 * sampling["round_reads"]


@both_solvers
@pytest.mark.parametrize("status", [429, 503])
def test_a_problem_that_a_busy_service_turned_away_is_sent_again(service, solver, status):
    service.refusals, service.healthy_problems = [status] * 2, 1
    sampling = run(solver).sampling
    assert (sampling["problem_ids"], sampling["unanswered_problems"], service.posts) == (FOUR_IDS, 0, 6)


@pytest.mark.parametrize("status", [400, 403, 413])
def test_a_problem_that_was_refused_is_not_said_to_be_charged(service, status):
    service.refusals, service.healthy_problems = [status], 1
    with pytest.raises(qslice.ServiceError, match="Not now") as failure:
        run()
    assert "charged" not in str(failure.value)
    assert (failure.value.result.sampling["unanswered_problems"], service.posts) == (0, 2)


def test_a_look_up_that_fails_is_tried_again(service):
    service.fault, service.healthy_problems, service.failed_lookups = "bad gateway", 1, 4
    sampling = run().sampling
    assert (sampling["problem_ids"], sampling["unanswered_problems"], service.posts) == (FOUR_IDS, 0, 4)


def test_a_problem_that_could_not_connect_is_sent_when_the_service_is_back(service, monkeypatch):
    first, solve = serving(Service()), Account.solve
    address = first.__enter__()
    back = serving(service, urlsplit(address).port)
    returning = threading.Timer(0.5, back.__enter__)

    def solve_in_an_outage(*args, **parameters):
        monkeypatch.setattr(Account, "solve", solve)
        first.__exit__(None, None, None)
        returning.start()
        return solve(*args, **parameters)

    monkeypatch.setenv("DWAVE_API_ENDPOINT", address)
    monkeypatch.setattr(Account, "solve", solve_in_an_outage)
    sampling = run().sampling
    back.__exit__(None, None, None)
    assert (sampling["problem_ids"], sampling["unanswered_problems"], service.posts) == (FOUR_IDS, 0, 4)


def test_a_problem_that_may_have_arrived_is_passed_over_and_not_sent_again(service):
    service.fault, service.healthy_problems = "lose one", 1
    sampling = run().sampling
    assert (sampling["problem_ids"], sampling["unanswered_problems"], service.posts) == (FOUR_IDS[:3], 1, 4)
    assert any("one labelled 'qslice " in remark for remark in sampling["remarks"])


def test_a_run_ends_when_its_problems_keep_getting_lost(service):
    service.fault = "lose all"
    with pytest.raises(qslice.ServiceError, match="perhaps still charged") as failure:
        run()
    assert (service.posts, failure.value.result.feasible) == (2, False)


def test_a_tls_error_in_the_reply_does_not_post_the_problem_again(service, monkeypatch):
    getresponse = urllib3.connection.HTTPConnection.getresponse

    def failing_once(connection):
        response = getresponse(connection)
        if service.posts == 1:
            monkeypatch.setattr(urllib3.connection.HTTPConnection, "getresponse", getresponse)
            raise ssl.SSLError("bad record mac")
        return response

    monkeypatch.setattr(urllib3.connection.HTTPConnection, "getresponse", failing_once)
    assert (run().sampling["problem_ids"], service.posts) == (FOUR_IDS, 4)


@both_solvers
def test_a_failure_prints_the_ids_and_cancels_what_is_queued(cli, service, configure, solver):
    configure("polling_timeout = 0.3")
    service.fault, service.healthy_problems = "queue", 2
    outcome = cli("solve", TRIO, "--solver", solver, *FLAGS, "--out", "r.json")
    assert (outcome.status, service.cancelled) == (1, ["queued"])
    assert "problems answered: id-1, id-2; problems cancelled: queued" in outcome.err
    assert json.loads(Path("r.json").read_text())["sampling"]["cancelled_problem_ids"] == ["queued"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_cancels_what_is_queued_and_keeps_the_best(service, number):
    service.fault, service.healthy_problems = "queue", 2
    threading.Thread(target=lambda: service.queued.wait(60) and os.kill(os.getpid(), number), daemon=True).start()
    result = run()
    assert (result.stopped_by, result.feasible, service.cancelled) == ("interrupt", True, ["queued"])
    assert (result.sampling["problem_ids"], result.sampling["cancelled_problem_ids"]) == (FOUR_IDS[:2], ["queued"])


def test_a_time_limit_cancels_what_is_queued(service):
    run(rounds=1)  # so that the next run has nothing to load
    service.fault = "queue"
    with pytest.raises(qslice.ServiceError, match=r"timed out.*problems cancelled: queued"):
        run(time_limit=2)
    assert service.cancelled == ["queued"]


def test_a_silent_upload_does_not_keep_the_process_alive(service):
    """Ocean alone would try for three minutes."""
    service.fault = "silent upload"
    words = ["solve", INSTANCES / "tiny-twins.json", "--solver", "hybrid", "--time-limit", "3"]
    ended = subprocess.run([sys.executable, "-m", "qslice", *words], capture_output=True, text=True, timeout=90)
    assert (ended.returncode, service.posts) == (1, 0)
    assert "timed out" in ended.stderr


def test_hybrid_does_not_pay_for_an_answer_that_would_come_after_the_time_limit(service):
    run("hybrid", rounds=1)
    service.hybrid["properties"]["minimum_time_limit"] = [[1, 59.5]]
    service.edit_answer = lambda answer: time.sleep(0.6) or answer
    sampling = run("hybrid", time_limit=60, budget=300).sampling
    assert len(sampling["problem_ids"]) == 1
    assert any("after the time limit" in remark for remark in sampling["remarks"])


@pytest.mark.parametrize(
    ("solver", "pinned"),
    [
        ("hybrid", "Loopback_system"),
        ("hybrid", "Loopback_system;graph_id=1"),
        ("hybrid", "Advantage_retired"),
        ("hybrid", '{"qpu": true}'),
        ("hybrid", "hybrid_bqm_solver"),
        ("qpu", "hybrid_bqm_solver"),
        ("qpu", "Loopback_system"),
    ],
)
def test_a_solver_pinned_for_another_kind_of_use_is_passed_over(service, configure, solver, pinned):
    configure(f"solver = {pinned}")
    used = run(solver, rounds=1).sampling["solver_name"]
    assert used == {"qpu": "Loopback_system", "hybrid": "hybrid_bqm_solver"}[solver]


@pytest.mark.parametrize(("solver", "pinned"), [("qpu", "Advantage_retired"), ("hybrid", "hybrid_retired")])
def test_no_other_solver_is_paid_in_place_of_a_pinned_one(service, monkeypatch, solver, pinned):
    monkeypatch.setenv("DWAVE_API_SOLVER", pinned)
    with pytest.raises(qslice.ServiceError, match="no suitable D-Wave solver"):
        run(solver)
    assert not service.posts


def test_a_new_working_graph_gets_new_chains(service, configure, tmp_path):
    configure(f"cache_home = {tmp_path / 'cache'}")
    assert run(rounds=1).sampling["graph_id"] == "1"
    gone = set(service.problems[0]["model"].variables)
    service.qpu["qubits"] = [qubit for qubit in service.qpu["qubits"] if qubit not in gone]
    service.qpu["couplers"] = [pair for pair in service.qpu["couplers"] if not gone & set(pair)]
    service.graph_id = "2"
    assert run(rounds=1).sampling["graph_id"] == "2"


def test_a_working_graph_that_changes_in_mid_run_ends_it_with_the_best_so_far(service):
    service.edit_answer = lambda answer: setattr(service, "graph_id", "2") or answer
    with pytest.raises(qslice.ServiceError, match="working qubits have changed") as failure:
        run()
    assert failure.value.result.feasible


@pytest.mark.parametrize(
    ("options", "reads"),
    [
        ({"rounds": 1, "reads": 250}, [83, 83, 84]),
        ({"rounds": 1, "reads": 60, "anneal_time": 2000}, [30, 30]),
        ({"pieces": 1, "max_variables": 30, "reads": 101}, [50, 51]),
        ({"pieces": 0, "penalty": "vlm", "reads": 200}, [100, 100]),
    ],
)
def test_reads_are_split_to_the_solver_s_limits(service, options, reads):
    service.qpu |= {"num_reads_range": [1, 100], "problem_run_duration_range": [0, 100_000]}
    scenario = qslice.generate("full", cells=2, rbs=6 if options.get("pieces") == 0 else 24, slices=2, seed=1)
    planned, result = qslice.dry_run(scenario, "qpu", **options), qslice.solve(scenario, "qpu", **options)
    assert [problem["params"]["num_reads"] for problem in service.problems] == reads
    assert (planned["problems"], planned["reads"], result.sampling["reads"]) == (len(reads), sum(reads), sum(reads))


@pytest.mark.parametrize("run", [{"rounds": 1, "copies": 1, "moves_per_cell": 2}, {"penalty": 9}])
@pytest.mark.parametrize("anneal", [{}, {"annealing_time": 2000}, {"anneal_schedule": ((0, 0), (1000, 1))}])
def test_a_user_s_own_qpu_sampler_is_sent_no_more_than_a_problem_s_longest_duration(service, run, anneal):
    service.qpu["problem_run_duration_range"] = [0, 60_000]
    scenario = qslice.generate("full", cells=2, rbs=6, slices=2, seed=1)
    with dwave.system.DWaveSampler(cache_enabled=False) as chip:
        result = qslice.solve(scenario, dwave.system.EmbeddingComposite(chip), reads=500, **run, **anneal)
        for problem in service.problems:
            asked = {key: value for key, value in problem["params"].items() if key in ("num_reads", *anneal)}
            assert chip.solver.estimate_qpu_access_time(len(problem["model"]), **asked) <= 60_000
    assert sum(problem["params"]["num_reads"] for problem in service.problems) == result.sampling["reads"] == 500


def test_reads_that_came_before_a_failure_in_the_same_round_are_kept(service):
    service.qpu["num_reads_range"] = [1, 10]
    service.fault, service.healthy_problems = "quota", 2
    with pytest.raises(qslice.ServiceError, match="quota") as failure:
        run(rounds=1, reads=30)
    assert [failure.value.result.sampling[key] for key in ("reads", "unanswered_problems")] == [20, 0]


def test_an_answer_that_does_not_name_its_qubits_gives_the_same_run(service):
    usual = run()
    service.problems.clear()
    service.edit_answer = lambda answer: answer | {"active_variables": ""}
    unnamed = run()
    assert (unnamed.allocation, unnamed.sampling["reads"]) == (usual.allocation, usual.sampling["reads"])


def test_an_answer_without_bits_is_passed_over(service):
    empty = {"active_variables": "", "solutions": base64.b64encode(b"").decode()}
    service.edit_answer = lambda answer: answer | empty if len(service.problems) == 2 else answer
    sampling = run().sampling
    assert (sampling["problem_ids"], sampling["reads"]) == (FOUR_IDS, 3 * sampling["round_reads"])
    service.edit_answer = lambda answer: answer | empty
    with pytest.raises(qslice.ServiceError, match="no answer held any reads"):
        run()


@pytest.mark.parametrize("change", [{"version": "2.0.0"}, {"readout_time_model": "cubic"}, {"version": None}])
def test_an_unknown_timing_model_is_replaced_by_a_typical_one(service, change):
    service.qpu["problem_timing_data"] |= change | {"typical_programming_time": 30_000}
    assert qslice.dry_run(instance("trio-m3"), "qpu", **SMALL)["access_time_s"] == pytest.approx(4 * 0.033, rel=0.1)
    assert any("timing model is not known" in remark for remark in run(rounds=1).sampling["remarks"])


def test_20_000_reads_are_split_evenly_within_a_second_each():
    timing = AccessTime("chip", Service().qpu, {})
    split = split_reads(20_000, timing.most_reads(500))
    assert sum(split) == 20_000
    assert timing.of_problem_s(500, max(split)) <= 1 < timing.of_problem_s(500, 20_000 // (len(split) - 1))


def test_20_000_reads_fit_the_default_budget_on_fewer_qubits():
    planned = qslice.dry_run(instance("tiny-twins"), "qpu", reads=20_000)
    assert (planned["within_budget"], planned["reads"], planned["copies"]) == (True, 20_000, 1)
    assert planned["problems"] > 2
