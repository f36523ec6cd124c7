"""qslice's vector annealer beside dwave-samplers' annealer and tabu search, OpenJij and CP-SAT, at equal CPU time.

`graphs` and `constrained` give each solver the same CPU seconds on each problem, so a busy machine matters little.
`cuts` runs `num_sweeps="auto"` alone on two threads against the wall clock, and needs a quiet machine.
"""

import argparse
import gzip
import os
import time
import warnings
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest import mock

import constrained_problems
import dimod
import networkx as nx
import numpy as np
from common import print_table
from dwave.samplers import SimulatedAnnealingSampler, TabuSampler
from dwave.samplers.sa.sampler import default_beta_range
from ortools.sat.python import cp_model

import qslice
from qslice.problems.constrained import model_of
from qslice.problems.exact import _Program

# The best known cuts of the G-set (Helmberg and Rendl; Ye).
BEST_CUTS = {"G1": 11624, "G14": 3064, "G22": 13359, "G32": 1410, "G35": 7687, "G43": 6660, "G55": 10299, "G70": 9595}
LARGEST_FOR_TABU = 5000  # variables; it keeps several dense matrices
CP_SAT_WORKERS = 8  # fewer leave out its neighbourhood searches; they share the CPU seconds
PEER_READS = 16  # on constrained problems, where many reads break a constraint
vector = qslice.VectorSampler().sample


def on_cpu_clock():
    """qslice's time limits then count CPU seconds."""
    return mock.patch("time.perf_counter", time.process_time)


def cpu_timed(function, *arguments, **keywords):
    began_s = time.process_time()
    return function(*arguments, **keywords), time.process_time() - began_s


def filling(sample, bqm, seconds, **parameters):
    """A call with as many sweeps as fill the time, and its CPU seconds. The calls that find that number are free."""
    fixed_s = min(cpu_timed(sample, bqm, num_sweeps=2, **parameters)[1] for _ in range(2))  # the first may import
    sweeps, spent_s = 25, 0.0
    while spent_s - fixed_s < seconds / 20:
        sweeps *= 2
        spent_s = cpu_timed(sample, bqm, num_sweeps=sweeps, **parameters)[1]
    for _ in range(3):
        sweeps = max(2, int(sweeps * (seconds - fixed_s) / max(spent_s - fixed_s, seconds / 20)))
        reads, spent_s = cpu_timed(sample, bqm, num_sweeps=sweeps, **parameters)
        if 0.8 < spent_s / seconds < 1.3:
            break
    return reads, spent_s


def openjij(bqm, beta_range=(None, None), **parameters):
    os.environ["OMP_NUM_THREADS"] = "1"
    from openjij import SASampler

    return SASampler().sample(bqm, beta_min=beta_range[0], beta_max=beta_range[1], **parameters)


def tabu(bqm, seconds, seed):
    """Its limit is wall time, so on a busy machine it goes on from its best state until the CPU time is spent."""
    end_s, found = time.process_time() + seconds, []
    while (left_s := end_s - time.process_time()) > seconds / 20:
        start = found[-1] if found else None
        found.append(
            TabuSampler().sample(bqm, initial_states=start, timeout=int(1000 * left_s), seed=seed + len(found))
        )
    return dimod.concatenate(found)


def cp_sat(model, variables, seconds, seed):
    """The values of `variables`, or None; and whether they are proven best."""
    solver, end_s = cp_model.CpSolver(), time.process_time() + seconds
    solver.parameters.num_workers, solver.parameters.random_seed = CP_SAT_WORKERS, seed
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solver.solve, model)
        while not wait([solving], 0.01).done:
            if time.process_time() > end_s:
                solver.stop_search()
    is_found = solving.result() in (cp_model.FEASIBLE, cp_model.OPTIMAL)
    return [solver.value(one) for one in variables] if is_found else None, solving.result() == cp_model.OPTIMAL


def ising(size, edges, weights):
    return dimod.BQM.from_numpy_vectors(np.zeros(size), (*np.array(edges).T, weights), 0, "SPIN")


def two_planar_graphs(size, rng):
    """Their union. Each grows by putting a node into a random triangle."""
    graph = nx.empty_graph(size)
    for order in (rng.permutation(size).tolist() for _ in range(2)):
        nx.add_cycle(graph, order[:3])
        faces = [order[:3]] * 2
        for node in order[3:]:
            a, b, c = faces.pop(rng.integers(len(faces)))
            faces += [(a, b, node), (a, c, node), (b, c, node)]
            graph.add_edges_from((corner, node) for corner in (a, b, c))
    return graph


def cut_problems(folder):
    """Names and spin models: the G-set's graphs in `folder`, or else graphs of the same kinds and sizes."""
    files = [path for name in BEST_CUTS for path in sorted(folder.glob(f"{name}.txt*"))[:1]] if folder else []
    for path in files:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
            size, rows = int(file.readline().split()[0]), np.loadtxt(file)
        yield path.name.split(".")[0], ising(size, rows[:, :2].astype(int) - 1, rows[:, 2])
    if files:
        return
    rng = np.random.default_rng(1)
    for size, edges in ((800, 19176), (2000, 19990), (5000, 12498), (10_000, 9999)):
        graph = nx.gnm_random_graph(size, edges, seed=1)
        yield f"random, {size:,} nodes", ising(size, graph.edges, np.ones(edges))
    graph = two_planar_graphs(2000, rng)
    yield "two planar, 2,000 nodes", ising(2000, graph.edges, np.ones(len(graph.edges)))
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(100, 20, periodic=True))
    yield "torus, 2,000 nodes", ising(2000, graph.edges, rng.choice([-1.0, 1.0], 4000))


def largest_cut(bqm, reads):
    return round((sum(bqm.quadratic.values()) - bqm.energies(reads).min()) / 2)


def cut_by_cp_sat(bqm, seconds, seed):
    model = cp_model.CpModel()
    sides, cut = [model.new_bool_var("") for _ in bqm.variables], []
    for (one, other), weight in bqm.quadratic.items():
        is_cut = model.new_bool_var("")
        for a, b in ((sides[one], sides[other]), (~sides[one], ~sides[other])):
            model.add_bool_or([a, b, ~is_cut] if weight > 0 else [a, ~b, is_cut])
        cut.append(int(weight) * is_cut)
    model.maximize(sum(cut))
    (values, _), spent_s = cpu_timed(cp_sat, model, sides, seconds, seed)
    return values and 2 * np.array([values]) - 1, spent_s


def with_cpu_row(rows, leading):
    """Each row has `leading` cells, and then a cell and its CPU seconds for each solver."""
    spent = []
    for row in rows:
        spent.append([seconds for _, seconds in row[leading:]])
        yield *row[:leading], *(cell for cell, _ in row[leading:])
    ranges = (f"{np.nanmin(column):.1f} to {np.nanmax(column):.1f}" for column in np.transpose(spent))
    yield "CPU seconds", *[""] * (leading - 1), *ranges


def graphs(folder, seconds, seed, **_):
    """The other annealers get one long read, and start at the temperature that qslice's trial found."""

    def row(name, bqm):
        automatic = partial(vector, bqm, num_sweeps="auto", num_threads=1, seed=seed)
        for betas in (None, (1, 2)):  # compiled first
            automatic(time_limit=0.05, beta_range=betas)
        with on_cpu_clock():
            runs = [cpu_timed(automatic, time_limit=seconds)]
            betas = runs[0][0].info["beta_range"][0], default_beta_range(bqm)[1]
            runs.append(cpu_timed(automatic, time_limit=seconds, beta_range=betas))
        for sample in (SimulatedAnnealingSampler().sample, openjij):
            runs.append(filling(sample, bqm, seconds, beta_range=betas, seed=seed))
        runs.append(cpu_timed(tabu, bqm, seconds, seed) if len(bqm) <= LARGEST_FOR_TABU else (None, np.nan))
        runs.append(cut_by_cp_sat(bqm, seconds, seed))
        cuts = [None if reads is None else largest_cut(bqm, reads) for reads, _ in runs]
        best = BEST_CUTS.get(name) or max(filter(None, cuts))
        cells = []
        for cut, (_, spent_s) in zip(cuts, runs, strict=True):
            cells.append(("not run" if np.isnan(spent_s) else "none" if cut is None else f"{best - cut:,}", spent_s))
        return name, f"{best:,}", *cells

    headers = ["Graph", "Best cut", '`"auto"`', "with `beta_range`", "neal", "OpenJij", "tabu", "CP-SAT"]
    rows = (row(*problem) for problem in cut_problems(folder))
    print_table(f"Cut short of the best, in {seconds:g} CPU s", headers, with_cpu_row(rows, 2))


def constrained(folder, seconds, seed, **_):
    """The other samplers get `dimod.cqm_to_bqm` with its default weight, which is what their users have."""

    def best_valid(problem, solutions):
        scores = (qslice.score(problem, {name: int(one[name]) for name in problem.variables}) for one in solutions)
        return min((score.objective for score in scores if score.feasible), default=None)

    def row(case):
        problem = case.problem
        solve = partial(qslice.solve, problem, "vector", threads=1, seed=seed)
        solve(reads=16)  # compiled first
        with on_cpu_clock():
            result, spent_s = cpu_timed(solve, time_limit=seconds)
        found = [(result.objective if result.feasible else None, spent_s)]
        with warnings.catch_warnings(action="ignore"):  # of constraints that always hold
            bqm, inverted = dimod.cqm_to_bqm(case.as_cqm())
        bqm, labels = bqm.relabel_variables_as_integers()  # OpenJij cannot sort labels of mixed types
        annealers = SimulatedAnnealingSampler().sample, openjij
        runs = [filling(sample, bqm, seconds, num_reads=PEER_READS, seed=seed) for sample in annealers]
        for reads, spent_s in [*runs, cpu_timed(tabu, bqm, seconds, seed)]:
            found.append((best_valid(problem, map(inverted, reads.relabel_variables(labels).samples())), spent_s))
        program = _Program(model_of(problem))
        (values, is_proven), spent_s = cpu_timed(cp_sat, program.cp, program.variables, seconds, seed)
        found.append((values and best_valid(problem, [dict(zip(problem.variables, values, strict=True))]), spent_s))
        best = case.optimum or min(value for value, _ in found if value is not None)
        cells = [
            ("none" if value is None else f"{(value - best) / abs(best):.2%}", spent_s) for value, spent_s in found
        ]
        if is_proven:
            cells[-1] = f"proven in {spent_s:.2f} s", spent_s
        return case.name, f"{best:,.0f}{'' if case.optimum or is_proven else ' (best seen)'}", *cells

    public = list(constrained_problems.public(folder)) if folder else []
    kinds = [kind for kind in constrained_problems.GENERATORS if kind not in {case.kind for case in public}]
    cases = public + [next(constrained_problems.generated([kind])) for kind in kinds]
    headers = ["Problem", "Optimum", "`vector`", "neal", "OpenJij", "tabu", "CP-SAT"]
    title = f"Relative gap of the best valid answer, in {seconds:g} CPU s"
    print_table(title, headers, with_cpu_row(map(row, cases), 2))


def cuts(folder, seed, repeats, cpu_clock, **_):
    """With `cpu_clock`, one thread does the work of both, in 6 CPU seconds."""
    limits = {"num_threads": 1, "time_limit": 6} if cpu_clock else {"num_threads": 2, "time_limit": 3}

    def row(name, bqm):
        with on_cpu_clock() if cpu_clock else nullcontext():
            runs = [vector(bqm, num_reads=32, num_sweeps="auto", seed=seed + k, **limits) for k in range(repeats)]
        found = np.array([largest_cut(bqm, reads) for reads in runs])
        best, info = BEST_CUTS.get(name, found.max()), runs[0].info
        short = ", ".join(f"{best - cut} ({1 - cut / best:.2%})" for cut in found)
        return name, f"{best:,}", short, f"{info['num_sweeps']:,}", f"{info['num_eliminated']:,}"

    headers = ["Graph", "Best cut", "Short by", "Sweeps", "Variables eliminated"]
    print_table(f'num_sweeps="auto" with {limits}', headers, (row(*problem) for problem in cut_problems(folder)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (graphs, constrained, cuts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--folder", type=Path, help="with G-set, QAPLIB and MIPLIB files; else problems are generated")
    parser.add_argument("--seconds", type=float, default=2, help="CPU seconds for each solver and problem")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--repeats", type=int, default=1, help="seeds for `cuts`")
    parser.add_argument("--cpu-clock", action="store_true", help="time `cuts` by CPU seconds, on a busy machine")
    settings = vars(parser.parse_args())
    names = settings.pop("parts") or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"unknown part {unknown.pop()!r}")
    if settings["folder"] and not settings["folder"].is_dir():
        parser.error(f"{settings['folder']} is not a folder")
    for name in names:
        parts[name](**settings)
