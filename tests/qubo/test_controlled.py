"""Controlled experiments: weights by family, fixed temperatures, raw reads, and the record of what was used."""

import dimod
import numpy as np
import pytest
from dwave.samplers import SimulatedAnnealingSampler

import qslice
from experiments.constrained_problems import random_assignment, random_knapsack
from tests.support import instance

QUICK = {"reads": 8, "sweeps": 20}


@pytest.fixture(params=["scenario", "assignment"])
def subject(request):
    if request.param == "scenario":
        return instance("tiny-idle")
    return qslice.ConstrainedProblem.from_cqm(random_assignment(4, np.random.default_rng(0)))


def families_of(subject):
    return list(getattr(subject, "families", ["share", "overlap"]))


class Spy(dimod.Sampler):
    parameters, properties = dict.fromkeys(("num_reads", "num_sweeps", "beta_range", "seed"), ()), None

    def __init__(self):
        self.calls = []

    def sample(self, bqm, **parameters):
        self.calls.append((bqm.copy(), parameters, SimulatedAnnealingSampler().sample(bqm, **parameters)))
        return self.calls[-1][2]


def test_raw_sends_the_compiled_qubo_at_the_given_temperatures_and_answers_with_its_best_valid_read(subject):
    spy, weights = Spy(), dict(zip(families_of(subject), ("0.5*vlm", 90.0), strict=True))
    result = qslice.solve(subject, spy, raw=True, penalty=weights, beta_range=(0.01, 1 / 3), reads=32, sweeps=50)
    qubo = qslice.compile_qubo(subject, penalty=weights)
    labels = dict(enumerate(qubo.bqm.variables))
    scores = []
    for bqm, parameters, reads in spy.calls:
        assert bqm.relabel_variables(labels, inplace=False) == qubo.bqm
        assert tuple(parameters["beta_range"]) == (0.01, 1 / 3)
        scores += [qslice.score(subject, qubo.decode(read)) for read in reads.relabel_variables(labels).samples()]
    assert len(scores) == result.sampling["reads"] == 32
    assert result.objective == pytest.approx(min(score.objective for score in scores if score.feasible))
    assert result.sampling["weights"] == qubo.weights
    assert result.sampling["beta_range"] == [0.01, 1 / 3]
    assert [result.sampling[f"{step}_objective"] for step in ("repaired", "recombined", "pieces")] == [None] * 3


def test_raw_reads_of_neal_are_those_of_calling_it_on_the_compiled_qubo(subject, monkeypatch):
    if isinstance(subject, qslice.Scenario):
        subject = instance("trio-m3")  # its labels sort into another order than they are written in
    monkeypatch.setattr("qslice.core.context.RunContext.next_seed", lambda _: 5)
    options = {"reads": 8, "reads_per_call": 8, "sweeps": 20, "beta_range": (0.01, 1), "keep_samples": True}
    ours = qslice.solve(subject, "neal", raw=True, penalty=8, **options).samples
    bqm = qslice.compile_qubo(subject, penalty=8).bqm
    direct = SimulatedAnnealingSampler().sample(bqm, num_reads=8, num_sweeps=20, beta_range=(0.01, 1), seed=5)
    assert sorted(bqm.energies(ours)) == pytest.approx(sorted(direct.record.energy))


@pytest.mark.parametrize("solver", ["neal", "vector", "sqa"])
def test_given_temperatures_do_not_follow_the_weight(subject, solver):
    def used(weight, **options):
        return qslice.solve(subject, solver, penalty=weight, raw=True, reads=2, sweeps=5, **options).sampling[
            "beta_range"
        ]

    assert used(50, beta_range=[0.1, 4]) == used(5000, beta_range=[0.1, 4]) == [0.1, 4]
    assert used(50)[0] > used(5000)[0]


def test_moves_take_the_given_temperatures_and_a_control_has_none():
    scenario = instance("tiny-idle")
    assert qslice.solve(scenario, "neal", rounds=3, beta_range=(1, 2)).sampling["beta_range"] == [1, 2]
    assert qslice.solve(scenario, "descent", reads=2).sampling["beta_range"] is None


@pytest.mark.parametrize("rule", ["moc", "momc"])
def test_a_rule_for_one_family_goes_by_that_familys_penalty_alone(rule):
    x, y, z = dimod.Binaries("xyz")
    cost, penalties = 40 * x - 30 * y * z, {"soft": x * y, "stiff": (3 * x + 2 * y + 2 * z - 2) ** 2}
    problem = qslice.ConstrainedProblem.from_qubos(cost, penalties)
    alone = qslice.compile_qubo(problem, penalty=dict.fromkeys(penalties, f"0.5*{rule}")).weights
    assert alone == {name: 0.5 * qslice.penalty_weight(cost, bqm, rule) for name, bqm in penalties.items()}
    together = qslice.penalty_weight(cost, sum(penalties.values()), rule)
    assert qslice.compile_qubo(problem, penalty=rule).weights == dict.fromkeys(penalties, together) != alone


def test_a_rule_of_ones_own_gets_the_cost_and_the_penalty(subject, tmp_path):
    (tmp_path / "rule.py").write_text("def size(cost, penalty):\n    return cost.num_variables + penalty.offset\n")
    qubo = qslice.compile_qubo(subject, penalty=f"2*{tmp_path / 'rule.py'}:size")
    assert set(qubo.weights.values()) == {2 * (qubo.cost_bqm.num_variables + qubo.constraint_bqm.offset)}
    first = families_of(subject)[0]
    result = qslice.solve(subject, "neal", penalty={first: lambda cost, penalty: 12}, **QUICK)
    assert result.sampling["weights"][first] == 12
    assert qslice.Result.from_dict(result.to_dict()).options["penalty"] == {first: "<lambda>"}


def test_violations_by_family_are_a_plain_count_from_the_saved_reads():
    cqm = random_assignment(4, np.random.default_rng(0))
    result = qslice.solve(cqm, "neal", penalty={"items": 30, "places": 45}, keep_samples=True, reads=60, sweeps=10)
    broken = [
        {label.partition("[")[0] for label, out in cqm.violations(read).items() if out} for read in result.samples
    ]
    counts = {family: sum(family in read for read in broken) for family in ("items", "places")}
    assert result.sampling["violations"] == counts
    assert 0 < counts["places"] != counts["items"]
    assert result.sampling["feasible_reads"] == broken.count(set()) == result.samples.record.feasible.sum()


def test_the_history_is_thinned_and_ends_at_the_last_call(subject):
    sampling = qslice.solve(subject, "neal", raw=True, reads=450, reads_per_call=1, sweeps=5).sampling
    history = sampling["weight_history"]
    assert 100 <= len(history) <= 200
    assert (history[0]["call"], history[-1]["call"]) == (1, 450)
    assert (history[-1]["weights"], history[-1]["beta_range"]) == (sampling["weights"], sampling["beta_range"])
    assert history[0]["weights"] != history[-1]["weights"]


def test_a_seed_repeats_on_any_number_of_threads():
    cqm = random_knapsack(12, np.random.default_rng(0))
    one, other = (qslice.solve(cqm, "neal", reads=64, sweeps=20, threads=threads).sampling for threads in (1, 3))
    assert one == other


def test_native_inequalities_are_the_default_of_vector_alone():
    cqm = random_knapsack(12, np.random.default_rng(0))
    native = qslice.solve(cqm, "vector", **QUICK)
    assert (native.options["inequalities"], native.sampling["variables"]) == ("native", 12)
    assert qslice.solve(cqm, "neal", **QUICK).options["inequalities"] == "slack"
    for call in (
        lambda **native: qslice.solve(cqm, "neal", **native),
        lambda **native: qslice.compile_qubo(cqm, **native),
    ):
        with pytest.raises(qslice.InputError, match="use slack or unbalanced"):
            call(inequalities="native")


def test_flags_give_weights_by_family(cli):
    flags = "--penalty", "overlap=2*mqc", "--penalty", "3", "--beta-range", "0.1,5", "--raw", "--reads", 16
    result = cli("solve", "builtin:tiny-idle", *flags, "--json").json
    mqc = qslice.compile_qubo(instance("tiny-idle"), penalty="mqc").share_weight
    assert result["sampling"]["weights"] == {"share": 3, "overlap": 2 * mqc}
    again = qslice.solve(instance("tiny-idle"), "neal", **result["options"])
    assert again.to_dict()["sampling"] == result["sampling"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--penalty", "shares=3"), "unknown family 'shares'; did you mean 'share'? Known: share, overlap"),
        (("--penalty", "vln"), "mqc, vlm, momc, moc, ocean"),
        (("--penalty", "share=-1"), "finite number"),
        (("--penalty", "nan"), "finite number"),
        (("--penalty=-2*vlm",), "finite number"),
        (("--penalty", "2*adaptive"), "static rule"),
        (("--penalty", "rule.py:negative"), "rule.py:negative returned -1"),
        (("--penalty", "rule.py:infinite"), "returned inf"),
        (("--penalty", "rule.py:failing"), "ZeroDivisionError"),
        (("--penalty", "share=1", "--share-penalty", "2"), "not both"),
        (("--beta-range", "5,1"), "gets hotter"),
        (("--beta-range", "0,1"), "positive and finite"),
        (("--beta-range", "1"), "two numbers"),
        (("--beta-range", "1,2", "--hot", "2"), "not both"),
        (("--raw", "--polish"), "cannot be used with polish"),
        (("--raw", "--rounds", "3"), "raw"),
    ],
)
def test_bad_weights_and_temperatures_exit_2(cli, tmp_path, flags, words):
    rules = {"negative": "-1", "infinite": "float('inf')", "failing": "1 / 0"}
    (tmp_path / "rule.py").write_text(
        "".join(f"{name} = lambda cost, penalty: {body}\n" for name, body in rules.items())
    )
    outcome = cli("solve", "builtin:tiny-idle", *flags)
    assert outcome.status == 2
    assert words in " ".join(outcome.err.split())
