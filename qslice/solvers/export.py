"""For those who solve or sample elsewhere: a QUBO out, and samples or an answer back in."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from qslice.core.control import Progress
from qslice.core.result import Result
from qslice.options.declare import takes_options
from qslice.options.export import DecodeOptions, ExportOptions
from qslice.options.problem import ScoreOptions
from qslice.problems.interface import build_problem


@takes_options(ExportOptions)
def compile_qubo(scenario: Any, **options: Any) -> Any:
    """A problem as a QUBO. The default weights make the ground state valid; smaller ones sample better.

    Args:
        scenario: A Scenario, a ConstrainedProblem, a dimod CQM, or a file's path.
        **options: Those listed below. With `encoding="moves"`, the QUBO is that of one round of moves from `start`.

    Returns:
        An object with the `bqm`, and with `encode`, `decode` and `save`. For a scenario it is a Qubo.

    Example:
        >>> import qslice
        >>> qslice.compile_qubo(qslice.load("builtin:tiny-idle"), penalty="0.5*vlm").bqm.vartype.name
        'BINARY'
    """
    checked = ExportOptions.from_dict(options)
    return build_problem(scenario, checked).exported(checked)


def decode_file(subject: Any, path: Path, options: DecodeOptions, progress: Progress) -> Result:
    """The result of the best sample in a file."""
    problem = build_problem(subject, options)
    result = problem.decoded(path, options, progress)
    if options.asked_encoding == "moves":
        return result
    chosen = options.model_dump(exclude=set(problem.foreign_options), exclude_none=True)
    used = {name: value for name, value in (result.sampling or {}).items() if name == "formulation"}
    return replace(result, solver="decode", options=chosen | used | result.options)


@takes_options(ScoreOptions)
def score(scenario: Any, allocation: Any, **options: Any) -> Result:
    """Check and score anyone's answer. An invalid one gives a result with `feasible` false and its `violations`.

    Args:
        scenario: A Scenario, a ConstrainedProblem, a dimod CQM, or a file's path.
        allocation: For a scenario, an Allocation or a list of runs as in a result file. For a constrained problem, a
            mapping from each of its variables to a whole number. A Result stands for its own.
        **options: Those listed below, which are for scenarios.

    Example:
        >>> import qslice
        >>> scenario = qslice.load("builtin:trio-m3")
        >>> qslice.score(scenario, qslice.solve(scenario, "heuristic").allocation).objective
        -25.0
    """
    checked = ScoreOptions.from_dict(options)
    return build_problem(scenario, checked).score(allocation, checked)
