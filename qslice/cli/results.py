"""Saving, drawing and printing one result, as `solve` and `score` both do."""

import argparse

from qslice.cli.console import note, show, show_json
from qslice.evaluation.result import Result
from qslice.files.results import save_result
from qslice.model.scenario import Scenario
from qslice.report.terminal import describe_result


def deliver_result(args: argparse.Namespace, scenario: Scenario, result: Result) -> int:
    """Returns the exit status. A run that found nothing leaves existing files as they are."""
    if args.out and result.feasible:
        save_result(args.out, result)
    if args.json:
        show_json(result.to_dict())
    else:
        show(*describe_result(result))
    if not result.feasible:
        cause = result.violations[0]["message"] if result.violations else "the solver found none"
        note(f"qslice: no valid allocation: {cause}")
        return 1
    if args.plot:
        from qslice.report.allocations import draw_allocations
        from qslice.report.canvas import save_figure

        save_figure(args.plot, draw_allocations(scenario, {result.solver or "allocation": result}))
    return 0
