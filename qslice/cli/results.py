"""Saving, drawing and printing one result, as `solve`, `score` and `decode` do."""

import argparse
from pathlib import Path
from typing import Any

from qslice.cli.console import note, show, show_json
from qslice.cli.flags import given_options
from qslice.cli.outputs import FIGURE, Save, check_outputs, saving
from qslice.core.errors import InputError, located
from qslice.core.result import Result
from qslice.report.canvas import save_figure
from qslice.report.terminal import describe_result, why_invalid
from qslice.slicing.evaluation.bandwidth_parts import (
    BWP_SUFFIXES,
    bandwidth_parts,
    check_gives_bandwidth_parts,
    save_bandwidth_parts,
)
from qslice.slicing.files.results import RESULT_SUFFIXES, save_result
from qslice.slicing.model.scenario import Scenario
from qslice.solvers.settings import read_settings


def check_result_outputs(args: argparse.Namespace, *inputs: Path | None) -> None:
    files = [(args.out, RESULT_SUFFIXES), (getattr(args, "samples_out", None), (".json",))]
    files.append((getattr(args, "bwp", None), BWP_SUFFIXES))
    figures = [(getattr(args, name, None), FIGURE) for name in ("plot", "map", "energy_plot", "history_plot")]
    check_outputs([args.scenario, *inputs], *files, *figures)
    if isinstance(previous := given_options(args).get("previous"), str):  # only --out may replace it: the next plan
        check_outputs([Path(previous)], *files[1:])


def check_suits(args: argparse.Namespace, subject: Any) -> None:
    """Refuse outputs that show cells and slices, if the problem has none."""
    asked = [f"--{name}" for name in ("plot", "map", "bwp") if getattr(args, name, None)]
    if args.out and args.out.suffix.lower() == ".csv":
        asked.append("--out with a .csv name")
    if asked and not isinstance(subject, Scenario):
        raise InputError(f"{asked[0]} is for slicing scenarios, and {subject.name} is a constrained problem")


def check_bwp_possible(args: argparse.Namespace, scenario: Scenario, options: dict[str, Any]) -> None:
    """Before solving, so that no run is spent on a plan that `--bwp` must refuse."""
    given = (read_settings(args.settings).options if args.settings else {}) | options
    contiguous = given.get("contiguous", scenario.rules.contiguous) or given.get("formulation") == "runs"
    with located("--bwp"):
        check_gives_bandwidth_parts(
            scenario, contiguous=contiguous, aligned=given.get("aligned", scenario.grid.aligned)
        )


def deliver_result(args: argparse.Namespace, scenario: Any, result: Result) -> int:
    """Returns the exit status. A run that found nothing leaves existing files as they are."""
    with saving() as save:
        try:
            if result.feasible:
                _save_allocation(args, scenario, result, save)
            if result.samples is not None:  # even when no read was valid, as that is when they are most worth a look
                _save_samples(args, result, save)
            if getattr(args, "history_plot", None) and (result.sampling or {}).get("weight_history"):
                from qslice.report.history import plot_history

                save(args.history_plot, lambda path: save_figure(path, plot_history(result)))
        finally:
            show_json(result.to_dict()) if args.json else show(*describe_result(result))
    if not result.feasible:
        answer = "allocation" if isinstance(scenario, Scenario) else "solution"
        note(f"qslice: no valid {answer}: {why_invalid(result)}")
    return int(not result.feasible)


def _save_allocation(args: argparse.Namespace, scenario: Scenario, result: Result, save: Save) -> None:
    save(args.out, lambda path: save_result(path, result))
    if args.plot:
        from qslice.slicing.plots.allocations import plot

        save(args.plot, lambda path: save_figure(path, plot(scenario, result)))
    if args.map:
        from qslice.slicing.plots.maps import plot_map

        save(args.map, lambda path: save_figure(path, plot_map(scenario, result)))
    if getattr(args, "bwp", None):
        with located("--bwp"):
            rows = bandwidth_parts(scenario, result)
        save(args.bwp, lambda path: save_bandwidth_parts(path, rows))


def _save_samples(args: argparse.Namespace, result: Result, save: Save) -> None:
    from qslice.qubo.records import save_samples
    from qslice.report.energies import draw_energies

    save(args.samples_out, lambda path: save_samples(path, result.samples))
    save(args.energy_plot, lambda path: save_figure(path, draw_energies(result)))
