"""Measure the SINR that the paper's objective gives away, from near the site to the cell edge."""

import numpy as np
from common import print_table
from policy_runs import parse_arguments, run_study, spell

import qslice
from qslice.report.canvas import colours, new_figure, save_figure
from qslice.slicing.evaluation.evaluator import as_given, valid_grid
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.radio.sinr import ici_to_signal
from qslice.studies.statistics import mean_interval, paired_interval

DISTANCES_M = (10, 30, 50, 70, 85, 100)
ALPHAS = (0.1, 0.5, 0.8, 1)
REORDER = {"name": "reorder", "sweeps": 2000}
# The paper checked its claim by exhaustive search, so one case is small enough for that.
CASES = {
    "m3": ("5 cells, 3 slices, 50 RBs: best found by reorder", {"slices": 3}, REORDER),
    "m5": ("5 cells, 5 slices, 50 RBs: best found by reorder", {"slices": 5}, REORDER),
    "tiny": (
        "2 cells, 3 slices, 16 RBs: proven optima",
        {"layout": "full", "cells": 2, "rbs": 16},
        {"name": "exhaustive"},
    ),
}
GAINS = {
    "stated": "over α = 0.5, both in their better orientation",
    "tuned": "over the best α, both in their better orientation",
    "tossed": "over α = 0.5, whose orientation is left to chance",
}


def sinr_db(scenarios, results):
    """For each policy: the oriented SINR, and the mean over the allocation and its mirror image."""
    scores = []
    for scenario, result in zip(scenarios, results, strict=True):
        problem, grid = make_problem(scenario), valid_grid(scenario, result["allocation"])
        ways = [as_given(problem, way).mean_sinr_db for way in (grid, grid[..., ::-1])]
        scores.append((max(ways), np.mean(ways)))
    return np.array(scores).T


def measure(args, name, recipe, solver):
    """One row for each distance. The paper's objective does not depend on it, so those runs are only rescored."""
    scenarios = [qslice.generate(**recipe, seed=seed) for seed in range(args.policies)]
    paper = run_study(args, f"{name}-paper", scenarios, {f"{alpha:g}": solver | {"alpha": alpha} for alpha in ALPHAS})
    solvers = {f"{d} m": solver | {"objective": "physical", "user_distance_m": d} for d in DISTANCES_M}
    physical = run_study(args, f"{name}-physical", scenarios, solvers)
    rows = []
    for distance_m, results in zip(DISTANCES_M, physical.values(), strict=True):
        placed = [scenario.with_options(user_distance_m=distance_m) for scenario in scenarios]
        sinr = [result["oriented_sinr_db"] for result in results]
        by_alpha = {alpha: sinr_db(placed, runs) for alpha, runs in paper.items()}
        best_alpha = max(by_alpha, key=lambda alpha: by_alpha[alpha][0].mean())
        rows.append(
            {
                "distance_m": distance_m,
                "kappa": ici_to_signal(placed[0].radio),
                "sinr": mean_interval(sinr),
                "best_alpha": best_alpha,
                "stated": paired_interval(sinr, by_alpha["0.5"][0]),
                "tuned": paired_interval(sinr, by_alpha[best_alpha][0]),
                "tossed": paired_interval(sinr, by_alpha["0.5"][1]),
            }
        )
    return rows


def draw(measured, policies):
    figure = new_figure(10.5, 4.3)
    figure.suptitle(f"What the physical objective gains over the paper's: {policies} policies, 95% intervals")
    panels = figure.subplots(1, len(measured), sharey=True)
    for axes, (title, rows) in zip(panels, measured.items(), strict=True):
        for (key, label), colour, style in zip(GAINS.items(), colours(3), ("o-", "s--", "^:"), strict=True):
            value, low, high, _ = np.array([row[key] for row in rows]).T
            axes.plot(DISTANCES_M, value, style, color=colour, markersize=4, label=label)
            axes.fill_between(DISTANCES_M, low, high, color=colour, alpha=0.15, linewidth=0)
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set_title(title.replace(": ", "\n"), fontsize=10)
        axes.set_xlabel("distance from the site (m)")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("gain in mean SINR (dB)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def main():
    args = parse_arguments(__doc__, "physical-claim", policies=50, quick_policies=3)
    measured = {title: measure(args, name, recipe, solver) for name, (title, recipe, solver) in CASES.items()}
    for title, rows in measured.items():
        print_table(
            f"{title}; {args.policies} policies, dB with 95% intervals",
            ("m", "κ", "oriented SINR, physical", *GAINS.values(), "best α"),
            (
                (
                    row["distance_m"],
                    f"{row['kappa']:.2g}",
                    spell(row["sinr"], ".2f"),
                    *(spell(row[key]) for key in GAINS),
                    row["best_alpha"],
                )
                for row in rows
            ),
        )
    save_figure(args.out / "physical-claim.png", draw(measured, args.policies))
    print(f"\nThe figure is {args.out / 'physical-claim.png'}.")


if __name__ == "__main__":
    main()
