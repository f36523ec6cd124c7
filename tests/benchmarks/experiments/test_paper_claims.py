import importlib
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

import qslice
from qslice.studies.statistics import Estimate, mean_interval
from tests import plain
from tests.support import ROOT


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "experiments")
    return importlib.import_module


def test_measures_are_the_centre_cells_and_every_solver_takes_its_better_orientation(load, monkeypatch):
    isolation = load("paper.isolation")

    def run_study(args, name, scenarios, solvers, **options):
        names = {label: solvers[label]["name"] for label in (isolation.HEURISTIC, isolation.RANDOM)}
        return {label: [qslice.solve(s, name, **options).to_dict() for s in scenarios] for label, name in names.items()}

    monkeypatch.setattr(isolation, "run_study", run_study)
    runs = isolation.run_isolation(SimpleNamespace(policies=2), 3)
    for label, results in runs.results.items():
        for scenario, result, measured in zip(runs.scenarios, results, runs.sinr_db(label, 100), strict=True):
            assert result["mean_sinr_db"] == result["oriented_sinr_db"]
            rows = plain.rows(load("policy_runs").at_distance(scenario, 100), qslice.Allocation(result["allocation"]))
            expected = [rows.get(("c0", item.name), [np.nan] * 3)[2] for item in scenario.slices]
            assert measured == pytest.approx(expected, nan_ok=True)


def test_a_run_of_exact_without_a_proof_has_no_time_to_the_optimum(load):
    cases = (("exact", True), ("exact", False), ("heuristic", False))
    results = [{"solver": solver, "optimal": optimal, "timing": {"solve_cpu_s": 1}} for solver, optimal in cases]
    assert list(map(load("paper.timing").cpu_s, results)) == [1, np.inf, 1]


class MadeUpRuns:
    """Each scheme and slice has a level of its own, drawn once."""

    def __init__(self, rng, spread_db, slices):
        self._levels = defaultdict(lambda: rng.normal(0, spread_db, slices) + rng.normal(0, 0.01, (3, slices)))

    def sinr_db(self, label, distance_m=50):
        return self._levels[label, distance_m]

    def ini(self, label):
        return 10 ** (self._levels[label, "ini"] / 10)

    def edge_ici(self, label):
        return 10 ** (self._levels[label, "ici"] / 10)


def test_every_claim_can_come_out_either_way(load):
    claims, rng, verdicts = load("paper.claims"), np.random.default_rng(0), defaultdict(set)
    for spread_db in (0.3, 8) * 15:
        times_s = defaultdict(lambda: np.full(8, 10 ** rng.uniform(-6, 6)))
        runs = (MadeUpRuns(rng, spread_db, slices) for slices in (3, 5))
        for claim in (*claims.timing_claims(times_s), *claims.isolation_claims(*runs)):
            verdicts[claim.text].add(claim.verdict)
            assert ("on a par" in claim.text or "near that" in claim.text) == (claim.margin == (-1, 1))
    assert len(verdicts) == 23
    assert [text for text, seen in verdicts.items() if not {"yes", "no"} <= seen] == []


def test_the_interval_of_a_sir_covers_the_truth_95_times_in_100(load):
    sir_db, rng = load("paper.isolation").sir_db, np.random.default_rng(0)
    samples = rng.exponential(0.125, (1000, 100)) * (rng.random((1000, 100)) < 0.8)  # a mean of 0.1, with zeros
    estimates = [mean_interval(sir_db(sample)) for sample in samples]
    assert np.mean([estimate.low < 10 < estimate.high for estimate in estimates]) == pytest.approx(0.95, abs=0.025)


@pytest.mark.parametrize(
    ("interval", "claimed", "verdict"),
    [
        ((0.1, np.inf), (0, np.inf), "yes"),
        ((-0.1, 3), (0, np.inf), "unclear"),
        ((-2, -1), (0, np.inf), "no"),
        ((-0.5, 0.9), (-1, 1), "yes"),
        ((0.5, 1.2), (-1, 1), "unclear"),
        ((1.1, 1.2), (-1, 1), "no"),
        ((-10.1, -9.9), (-1, 1), "no"),
    ],
)
def test_a_verdict_needs_the_whole_interval(load, interval, claimed, verdict):
    assert load("paper.verdicts").judge(Estimate(interval[0], *interval, 100), *claimed) == verdict


@pytest.mark.parametrize(
    ("verdicts", "for_cases", "against_rivals"),
    [
        ("yes yes", "yes", "yes"),
        ("yes no", "in part", "no"),
        ("yes unclear", "in part", "unclear"),
        ("unclear no", "unclear", "no"),
    ],
)
def test_losing_to_one_rival_refutes_a_claim_to_be_best(load, verdicts, for_cases, against_rivals):
    intervals = {"yes": (1, 2), "unclear": (-1, 1), "no": (-2, -1)}
    estimates = [Estimate(0, *intervals[verdict], 100) for verdict in verdicts.split()]
    claims = (load("paper.verdicts").Claim(3, "", "", (0, np.inf), estimates, needed) for needed in (False, True))
    assert [claim.verdict for claim in claims] == [for_cases, against_rivals]
