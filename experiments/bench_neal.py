"""The QUBO annealer against its baselines, with no polish. Name parts to run only those; all take about 15 minutes."""

import subprocess
import sys
import time
from statistics import fmean, median

import dimod
from common import (
    BEST_KNOWN,
    PAPER_SET,
    gap_percent,
    instance,
    instance_path,
    measured_command,
    measured_solve,
    print_table,
    run_parts,
)

import qslice

STEPS = ("best_raw", "repaired", "recombined", "pieces")


def gap(name, objective):
    return "none" if objective is None else f"{gap_percent(name, objective):.1f}"


def heuristic_gap(name):
    return gap_percent(name, float(BEST_KNOWN[name]["heuristic"]))


def paper_set_table(title, *flags):
    runs = {}

    def rows():
        for name in PAPER_SET:
            result, wall_s, peak_mb = runs[name] = measured_solve(instance_path(name), *flags)
            sampling, timing = result["sampling"], result["timing"]
            yield (
                name,
                f"{sampling['feasible_reads']} of {sampling['reads']}",
                *(gap(name, sampling[f"{step}_objective"]) for step in STEPS),
                f"{heuristic_gap(name):.1f}",
                f"{timing['solve_s']:.2f}",
                f"{wall_s:.1f}",
                f"{peak_mb:.0f}",
            )

    headers = ("scenario", "valid reads", *(f"{step} %" for step in STEPS), "Algorithm 1 %", "solve s", "wall s", "MB")
    print_table(title, headers, rows())
    results = {name: run[0] for name, run in runs.items()}
    for step in STEPS[1:]:
        gaps = [gap_percent(name, result["sampling"][f"{step}_objective"]) for name, result in results.items()]
        print(f"mean gap, {step}: {fmean(gaps):.2f}%")
    timings = [result["timing"] for result in results.values()]
    print(f"least share in the sampler, by the clock: {min(t['sample_s'] / t['solve_s'] for t in timings):.1%}")
    print(f"least share in the sampler, by CPU time: {min(t['sample_cpu_s'] / t['solve_cpu_s'] for t in timings):.1%}")


def default():
    paper_set_table("neal with no options")


def timed():
    paper_set_table("neal, 10 s", "--time-limit", 10)


def fresh():
    kinds = {
        "alpha 0.2": ({}, {"alpha": 0.2}),
        "alpha 0.8": ({}, {"alpha": 0.8}),
        "two slots": ({"slots": 2}, {}),
        "idle RBs (load 0.8)": ({"load": 0.8}, {}),
        "aligned": ({}, {"aligned": True}),
    }
    networks = [("paper", 3), ("full", 4), ("paper", 5), ("full", 5)]

    def rows():
        for kind, (recipe, options) in kinds.items():
            ours, theirs = [], []
            for seed, (layout, slices) in enumerate(networks, start=7000):
                scenario = qslice.generate(layout, slices=slices, seed=seed, **recipe).with_options(**options)
                ours.append(qslice.solve(scenario, time_limit=10).objective)
                theirs.append(qslice.solve(scenario, "heuristic").objective)
            wins = sum(a < b for a, b in zip(ours, theirs, strict=True))
            yield kind, f"{fmean(ours):.1f}", f"{fmean(theirs):.1f}", f"{wins} of {len(ours)}"

    print_table("neal, 10 s, generated scenarios: mean objective", ("kind", "neal", "Algorithm 1", "wins"), rows())


def decomposed():
    """The control puts a random sampler in the annealer's place, with as many pieces and reads."""
    gaps = []

    def rows():
        for name in PAPER_SET:
            result = qslice.solve(instance(name), max_variables=120, time_limit=20)
            pieces, reads = result.sampling["pieces"], result.sampling["reads"]
            control = qslice.solve(
                instance(name), sampler=dimod.RandomSampler(), max_variables=120, pieces=pieces, reads=reads // pieces
            )
            gaps.append([gap_percent(name, run.objective) for run in (result, control)] + [heuristic_gap(name)])
            yield name, pieces, result.sampling["max_variables"], *(f"{value:.1f}" for value in gaps[-1])
        yield "mean", "", "", *(f"{fmean(column):.2f}" for column in zip(*gaps, strict=True))

    headers = ("scenario", "pieces", "largest", "neal %", "random sampler %", "Algorithm 1 %")
    print_table("neal, pieces of at most 120 variables, 20 s", headers, rows())


def large():
    def rows():
        for name in ("nr21-m3", "city57-m5", "metro993-m5"):
            result, wall_s, peak_mb = measured_solve(instance_path(name), "--time-limit", 60)
            gaps = gap(name, result["objective"]), f"{heuristic_gap(name):.1f}"
            yield name, result["feasible"], result["sampling"]["pieces"], *gaps, f"{wall_s:.1f}", f"{peak_mb:.0f}"

    print_table("neal, 60 s", ("scenario", "valid", "pieces", "neal %", "Algorithm 1 %", "wall s", "MB"), rows())


def seconds(work, repeats=7):
    times = []
    for _ in range(repeats):
        began_s = time.perf_counter()
        work()
        times.append(time.perf_counter() - began_s)
    return median(times)


def building():
    def row(name, objective):
        scenario = instance(name).with_options(objective=objective)
        qubo = qslice.compile_qubo(scenario)
        bare_s = seconds(lambda: qubo.to_pyqubo().to_bqm(feed_dict={"share": 2, "overlap": 5}))
        ours_s = seconds(lambda: qslice.compile_qubo(scenario))
        reweight_s = seconds(lambda: qubo.reweighted(share_penalty=2, overlap_penalty=5), 51)
        times = (f"{1e3 * value:.2f}" for value in (bare_s, ours_s, reweight_s))
        return (
            name,
            objective,
            *times,
            f"{ours_s / bare_s:.2f}",
            f"{bare_s / reweight_s:.0f}",
            f"{ours_s / reweight_s:.0f}",
        )

    headers = ("scenario", "objective", "bare PyQUBO ms", "qslice ms", "reweight ms", "qslice/bare")
    headers += ("bare/reweight", "qslice/reweight")
    cases = [("paper-hex-m3-a", "paper"), ("paper-full-m5-a", "paper"), ("paper-full-m5-a", "physical")]
    print_table("Building the QUBO, medians", headers, (row(*case) for case in cases))


def starting():
    metro = instance_path("metro993-m5")
    cases = {
        "python, doing nothing": lambda: subprocess.run([sys.executable, "-c", ""], check=True),
        "qslice --help": lambda: measured_command("--help"),
        "heuristic and scoring, metro993-m5": lambda: measured_solve(metro, "--solver", "heuristic"),
    }
    print_table(
        "Whole commands, medians", ("command", "s"), ((name, f"{seconds(run):.2f}") for name, run in cases.items())
    )


if __name__ == "__main__":
    run_parts(default, timed, fresh, decomposed, large, building, starting)
