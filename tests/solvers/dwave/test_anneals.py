"""Gauges, schedules and reverse annealing: by the requests that arrive, and by what the simulation makes of them."""

import csv

import dwave.system
import numpy as np
import pytest
from dwave.system.testing import MockDWaveSampler

import qslice
from qslice.options.hardware import QpuOptions
from qslice.samplers.chip.chained import ChainedBackend
from qslice.samplers.chip.schedule import checked_schedule
from tests.support import INSTANCES, instance

TRIO = INSTANCES / "trio-m3.json"
SMALL = {"rounds": 2, "copies": 1, "moves_per_cell": 2}
FLAGS = ("--rounds", 2, "--copies", 1, "--moves-per-cell", 2)
PAUSE = "0,0 10,0.4 30,0.4 40,1"
UNUSED = 3  # a qubit's initial state, on the wire


def spins_of(problem):
    return {qubit: spin for qubit, spin in enumerate(problem["params"]["initial_state"]) if spin != UNUSED}


def test_gauges_share_the_reads_and_keep_the_spectrum_within_the_symmetric_range(service):
    options = SMALL | {"rounds": 1, "reads": 10, "gauges": 4}
    planned, result = (call(instance("trio-m3"), "qpu", **options) for call in (qslice.dry_run, qslice.solve))
    assert [problem["params"] for problem in service.problems] == [{"num_reads": reads} for reads in (2, 2, 3, 3)]
    assert (planned["problems"], planned["reads"], result.sampling["reads"]) == (4, 10, 10)
    first, *others = (problem["model"] for problem in service.problems)
    assert max(map(abs, first.quadratic.values())) <= 1
    for other in others:
        signs = {qubit: other.linear[qubit] / first.linear[qubit] for qubit in first.variables}
        assert set(signs.values()) == {-1, 1}
        assert all(other.quadratic[a, b] == j * signs[a] * signs[b] for (a, b), j in first.quadratic.items())


def test_gauges_and_pauses_count_against_the_budget(cli):
    def planned(*flags):
        return cli("solve", TRIO, "--solver", "qpu", "--dry-run", "--copies", 1, "--json", *flags).json

    plain, gauged = planned("--rounds", 100), planned("--rounds", 100, "--gauges", 5)
    paused = planned("--rounds", 100, "--anneal-schedule", "0,0 10,0.4 1010,0.4 1020,1")
    assert gauged["access_time_s"] - plain["access_time_s"] == pytest.approx(400 * 0.01507, rel=0.01)
    assert paused["access_time_s"] - plain["access_time_s"] == pytest.approx(100 * 10 * 1000e-6)
    assert (plain["within_budget"], gauged["within_budget"]) == (True, False)
    assert planned("--gauges", 5)["rounds"] < planned()["rounds"] / 4


@pytest.mark.parametrize("schedule", [PAUSE, "[[0, 0], [10, 0.4], [30, 0.4], [40, 1]]"])
def test_a_schedule_arrives_as_ocean_takes_it(cli, service, schedule):
    outcome = cli("solve", TRIO, "--solver", "qpu", *FLAGS, "--anneal-schedule", schedule, "--json")
    sent = {"num_reads": 10, "anneal_schedule": [[0, 0], [10, 0.4], [30, 0.4], [40, 1]]}
    assert [problem["params"] for problem in service.problems] == [sent] * 2
    assert outcome.json["options"]["anneal_schedule"] == PAUSE


def test_a_reverse_anneal_of_moves_starts_from_no_move_under_every_gauge(service):
    qslice.solve(instance("trio-m3"), "qpu", **SMALL | {"rounds": 1}, reverse=0.4, anneal_time=50)
    (plain,) = service.problems
    assert plain["params"]["anneal_schedule"] == [[0, 1], [25, 0.4], [50, 1]]
    assert (plain["params"]["reinitialize_state"], "annealing_time" in plain["params"]) == (True, False)
    assert spins_of(plain) == dict.fromkeys(plain["model"].variables, -1)
    qslice.solve(instance("trio-m3"), "qpu", **SMALL | {"rounds": 1}, reverse=0.4, gauges=3)
    gauges = set()
    for problem in service.problems[1:]:
        gauge = {qubit: np.sign(h * plain["model"].linear[qubit]) for qubit, h in problem["model"].linear.items()}
        assert spins_of(problem) == {qubit: -sign for qubit, sign in gauge.items()}
        gauges.add(tuple(gauge.values()))
    assert len(gauges) == 3


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--anneal-schedule", "0,0 3000,1"), "0.5 to 2000 µs"),
        (("--anneal-schedule", "0,0 0.1,0.9 20,1"), "slope"),
        (("--anneal-schedule", " ".join(f"{t},{t / 12}" for t in range(13))), "at most 12 points"),
        (("--anneal-schedule", "0,0 10,0.6 20,0.4 30,1"), "cannot fall"),
        (("--anneal-schedule", "0,0 10,0.5"), "end at 1"),
        (("--anneal-schedule", "0,0 10,0.5 10,1"), "increase"),
        (("--anneal-schedule", "0,1 10,-0.5 20,1"), "between 0 and 1"),
        (("--anneal-schedule", "0,0 inf,1"), "should be points"),
        (("--anneal-schedule", "pause"), "should be points"),
        (("--anneal-schedule", PAUSE, "--reverse", 0.5), "not both"),
        (("--reverse", 1.5), "reverse"),
        (("--gauges", -1), "gauges"),
        (("--gauges", 5, "--reads", 3), "3 read(s) cannot be spread"),
    ],
)
def test_what_the_solver_would_refuse_exits_2_and_costs_nothing(cli, service, flags, words):
    for solver in (("qpu",), ("qpu", "--dry-run"), ("embedded",)):
        outcome = cli("solve", TRIO, "--solver", *solver, *FLAGS, *flags)
        assert (outcome.status, words in outcome.err, service.posts) == (2, True, 0)


def test_the_limits_are_the_solver_s_own(cli, service):
    service.qpu["max_anneal_schedule_points"] = 3
    assert "at most 3 points" in cli("solve", TRIO, "--solver", "qpu", *FLAGS, "--anneal-schedule", PAUSE).err
    del service.qpu["parameters"]["initial_state"]
    assert "cannot anneal in reverse" in cli("solve", TRIO, "--solver", "qpu", *FLAGS, "--reverse", 0.5).err
    assert not service.posts


def test_schedules_are_refused_exactly_where_ocean_refuses_them():
    chip, rng, verdicts = MockDWaveSampler(), np.random.default_rng(0), []

    def refuses(check, *arguments):
        try:
            check(*arguments)
        except (ValueError, qslice.InputError):
            return True
        return False

    def ours(points):
        checked_schedule(QpuOptions.from_dict({"anneal_schedule": points}), "chip", chip.properties)

    for _ in range(300):
        size = rng.choice([2, 3, 4, 12, 13])
        times = np.r_[0, rng.choice([0.125, 0.25, 20, 900], size - 1, p=[0.1, 0.1, 0.7, 0.1]).cumsum()]
        middle = rng.choice([0.25, 0.5, 0.75], size - 2)
        fractions = [rng.choice([0, 0, 1, 0.5]), *(np.sort(middle) if rng.random() < 0.7 else middle), 1]
        points = np.column_stack([times, fractions]).tolist()
        if times[-1] >= 0.5:  # Ocean leaves the shortest anneal to the service
            verdicts.append(refuses(ours, points))
            assert verdicts[-1] == refuses(dwave.system.DWaveSampler.validate_anneal_schedule, chip, points)
    assert 50 < sum(verdicts) < len(verdicts) - 50


@pytest.mark.filterwarnings("ignore:.*(not mocked|unknown kwarg)")
def test_ocean_s_mock_takes_every_parameter_that_is_sent(monkeypatch):
    chip = MockDWaveSampler(topology_type="pegasus", topology_shape=[4])
    monkeypatch.setattr(dwave.system, "DWaveSampler", lambda **_: chip)
    monkeypatch.setenv("DWAVE_API_TOKEN", "TEST-not-a-real-token")
    sampling = qslice.solve(instance("trio-m3"), "qpu", **SMALL, reverse=0.5, gauges=2).sampling
    assert (len(sampling["problem_ids"]), sampling["reads"]) == (4, 20)


def simulated(**options):
    return qslice.solve(instance("trio-m3"), "embedded", **SMALL | {"rounds": 25} | options)


@pytest.mark.parametrize("simulation", ["annealing", "rotor"])
def test_gauges_are_undone_in_the_simulation(simulation):
    plain, gauged = simulated(simulation=simulation), simulated(simulation=simulation, gauges=5)
    start = plain.sampling["start_objective"]
    assert gauged.sampling["chain_break_fraction"] < 0.1
    assert start - gauged.objective > 0.7 * (start - plain.objective) > 0
    assert "classical" in gauged.sampling["remarks"][0]


def test_rotors_stay_where_they_start_unless_the_anneal_goes_far_back():
    shallow, deep = (simulated(simulation="rotor", reverse=s, gauges=2).sampling for s in (0.95, 0.2))
    assert shallow["moves_applied"] == 0 < deep["moves_applied"]
    same = simulated(simulation="rotor", gauges=2, anneal_schedule="0,1 10,0.2 20,1").sampling
    assert same == deep


@pytest.mark.parametrize("simulation", ["annealing", "rotor"])
def test_the_simulation_follows_the_schedule(simulation):
    """An anneal that lingers at its start and is then quenched leaves its chains broken."""
    options = {"simulation": simulation, "rounds": 4, "copies": 1, "moves_per_cell": 3, "sweeps": 100}
    scenario = instance("paper-full-m3-a")
    steady, quenched = (
        qslice.solve(scenario, "embedded", anneal_schedule=schedule, **options).sampling["chain_break_fraction"]
        for schedule in ("0,0 100,1", "0,0 99.5,0 100,1")
    )
    assert quenched > 2 * steady


def test_a_reverse_anneal_of_a_piece_starts_from_the_current_allocation():
    options = {"pieces": 6, "max_variables": 30, "simulation": "rotor", "reverse": 0.99, "sweeps": 20}
    sampling = qslice.solve(instance("trio-m3"), "embedded", **options).sampling
    assert sampling["feasible_piece_reads"] == sampling["piece_reads"] > 0
    assert sampling["pieces_objective"] == sampling["start_objective"]


def test_whole_reads_in_reverse_go_on_from_the_lowest_and_are_marked_as_dependent(worked, monkeypatch):
    starts, start = [], ChainedBackend._start
    monkeypatch.setattr(ChainedBackend, "_start", lambda *given: starts.append(start(*given)) or starts[-1])
    result = qslice.solve(worked, "embedded", reverse=0.3, reads=24, sweeps=200, pieces=0)
    assert (starts[0].any(), starts[-1].any(), result.sampling["resampled"]) == (False, True, True)


def test_all_are_axes_of_a_study(tmp_path):
    common = {"name": "embedded", **SMALL}
    solvers = [
        common | {"gauges": [0, 2], "anneal_schedule": [PAUSE, "0,0 20,1"]},
        common | {"reverse": [0.3, 0.6], "simulation": ["annealing", "rotor"]},
        common | {"anneal_schedule": [[0, 0], [5, 1]]},
        common | {"anneal_schedule": [[[0, 0], [6, 1]], [[0, 0], [7, 1]]]},
    ]
    qslice.run_study({"scenarios": [str(TRIO)], "seeds": 1, "solvers": solvers}, out=tmp_path / "out", jobs=1)
    with open(tmp_path / "out" / "runs.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert len({row["options"] for row in rows}) == len(rows) == 4 + 4 + 1 + 2
    assert not any(row["error"] for row in rows)
