"""For those who solve or sample elsewhere: a QUBO out, and samples or an answer back in."""

from dataclasses import replace
from typing import Any

from qslice.core.context import Progress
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


@takes_options(DecodeOptions)
def decode(scenario: Any, samples: Any, *, progress: Progress | None = None, **options: Any) -> Result:
    """The result of the best of some samples that were made elsewhere, from the QUBO of `compile_qubo`.

    Args:
        scenario: A Scenario, a ConstrainedProblem, a dimod CQM, or a file's path.
        samples: A file's path, a dimod SampleSet, a list of samples, or a gate machine's counts.
        progress: Called with the share that is done, and a few words.
        **options: Those listed below. Repeat the ones that chose the QUBO's variables.

    Example:
        >>> import neal, qslice
        >>> samples = neal.Neal().sample(qslice.compile_qubo("builtin:tiny-idle").bqm, num_reads=5, seed=1)
        >>> qslice.decode("builtin:tiny-idle", samples).sampling["reads"]
        5
    """
    from qslice.qubo.export.samples import SampleSource

    checked = DecodeOptions.from_dict(options)
    problem = build_problem(scenario, checked)
    result = problem.decoded(SampleSource(samples, checked.bit_order), checked, progress or (lambda *_: None))
    if checked.asked_encoding == "moves":
        return result
    chosen = checked.model_dump(exclude=set(problem.foreign_options), exclude_none=True)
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
