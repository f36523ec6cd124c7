import math

import numpy as np
import pytest

import qslice
from experiments.bench_exponent import coverage
from qslice.studies.analysis.scaling import fitted_slope
from tests.studies.support import run_here

SWEEPS = [10, 20, 40, 80, 160]


def made_up(tmp_path, sweeps=SWEEPS, unsolved=None):
    """Half the reads succeed from 10 sweeps a cell, and none below. A sweep takes 1 µs a variable."""

    def edit(run, document):
        cells, effort = len(run.scenario.load().cells), run.configuration.options["sweeps"]
        counts = [[-1000.0, 50]] if effort >= 10 * cells and cells != unsolved else []
        sampling = {"reads": 100, "feasible_reads": 50, "variables": 10 * cells, "raw_objective_counts": counts}
        timing = {"solve_s": 1.0, "sample_cpu_s": 100e-6 * effort * 10 * cells}
        return {"objective": -1000.0, "total_cost": -1000.0, "sampling": sampling, "timing": timing}

    def solver(scenario, seed, sweeps):
        return qslice.solve(scenario, "random", seed=seed)

    generate = {"layout": "full", "cells": [2, 4, 8], "rbs": 8}
    run_here({"generate": generate, "solvers": [{"name": solver, "sweeps": sweeps}]}, tmp_path, edit)
    return qslice.load_study(tmp_path).table("scaling", reference_time=0)


def test_each_size_has_its_best_effort_and_the_exponent_follows(tmp_path):
    rows = made_up(tmp_path)
    assert [(row["variables"], row["sweeps"], row["sweeps_at_edge"]) for row in rows] == [
        (size, size, False) for size in (20, 40, 80)
    ]
    assert rows[0]["time_to_solution_s"] == pytest.approx(400e-6 * math.log(0.01) / math.log(0.5))
    assert (rows[0]["exponent"], rows[0]["basis"]) == (pytest.approx(2), "raw reads")


def test_a_fixed_effort_flattens_the_slope_and_is_warned_of(cli, tmp_path):
    assert made_up(tmp_path, sweeps=[80, 160])[0]["exponent"] == pytest.approx(1)
    assert "least or the greatest tried at 20, 40, 80 variables" in cli("report", tmp_path, "--reference-time", 0).err
    assert (tmp_path / "figures" / "scaling.pdf").exists()


def test_a_size_that_is_never_solved_keeps_its_row(tmp_path):
    last = made_up(tmp_path, unsolved=8)[-1]
    assert (last["time_to_solution_s"], last["fitted_sizes"], last["exponent_low"]) == (math.inf, 2, None)


def test_problems_often_unsolved_leave_the_exponent_unbounded():
    times_s = [np.array([[1.0, 2, 3]]), np.array([[4.0, 5, np.inf]])]
    assert fitted_slope(np.log([1, 2]), times_s, np.random.default_rng(0)).high == math.inf


@pytest.mark.parametrize("problems", [1, 3, 10])
def test_the_interval_holds_the_exponent_about_95_times_in_100(problems):
    assert 0.9 <= coverage(4, problems, trials=200) <= 0.99
