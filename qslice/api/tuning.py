"""`qslice.tune`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qslice.core.context import Progress
from qslice.core.errors import InputError
from qslice.core.html_table import html_table
from qslice.files.atomic import check_suffix, write_json
from qslice.options.declare import takes_options
from qslice.options.experiment import TuneOptions, split_options
from qslice.options.idle import warn_idle
from qslice.options.solver import RunOptions
from qslice.problems.interface import as_subject
from qslice.slicing.instances import expand_builtin, is_builtin
from qslice.solvers.registry import DEFAULT_SOLVER, SOLVERS, find_solver
from qslice.studies.plan import spell_options
from qslice.studies.tuning.findings import Findings
from qslice.studies.tuning.space import make_space
from qslice.studies.tuning.tune import run_tuning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLE_SUFFIXES = (".csv", ".tex")


class Tuning(Findings):
    """What `tune` returns.

    Attributes:
        best: The best point's options, ready for `solve`, or None if no point gave a valid answer.
        verdict: How those compare with the defaults, in a sentence.
        ground_state: For a problem that is small enough to enumerate, the least weight that makes it valid.

    Example:
        >>> import qslice
        >>> tuned = qslice.tune("builtin:tiny-idle", penalty=[2, 8], reads=8, sweeps=50)
        >>> [row["penalty"] for row in tuned.rows()]
        [2, 8]
    """

    def plot(self) -> "Figure":
        """The trade-off against one weight or over two, heat maps of any other sweep, or the trials of a search."""
        from qslice.report.tuning import draw_tuning

        self._check_points()
        return draw_tuning(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the best settings, with their evidence.

        Args:
            path: A JSON file, for `solve(..., settings=path)`.
        """
        self._check_points()
        if self.best is None:
            raise InputError(self.verdict)
        write_json(Path(path), self.settings().model_dump(mode="json"))

    def save_table(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each point.

        Args:
            path: A name that ends in .csv, or in .tex for a LaTeX table.
        """
        from qslice.report.tuning import write_points

        self._check_points()
        check_suffix(Path(path), _TABLE_SUFFIXES)
        write_points(Path(path), self)

    def _check_points(self) -> None:
        if not self.points:
            raise InputError("tuning was stopped before its first point was finished")

    def __repr__(self) -> str:
        return f"<Tuning of {self.space.solver.name}: {len(self.points)} points, best {self.best}>"

    def _repr_html_(self) -> str:
        best = spell_options(self.settings().options) if self.best is not None else "none"
        return html_table(self.rows(), f"{self.space.solver.name}. Best: {best}. {self.verdict}")


@takes_options(TuneOptions, *(solver.options for solver in SOLVERS.values() if not solver.paid))
def tune(
    scenarios: Any,
    solver: Any = None,
    *,
    sampler: Any = None,
    test: Any = (),
    confirm: bool | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Tuning:
    """Try every combination of the options that are lists, or search their ranges. With no list, sweep the weights.

    `time_limit` is for the whole call. It and Ctrl-C keep the finished points, and set `stopped_by`.

    Args:
        scenarios: A Scenario, a ConstrainedProblem, a dimod CQM or a path, or a list of one kind of those.
        solver: `neal` by default, or any that `solve` takes and that is not paid for.
        sampler: Another way to give a dimod sampler.
        test: More scenarios, on which only the best point and the defaults run.
        confirm: Compare the best point with the defaults on fresh seeds. That is the default for a search or a test.
        progress: Called with the fraction done and a few words.
        **options: Those listed below, and your own solver's parameters. `penalty={"rows": [1, 2]}` sweeps one family.

    Example:
        >>> import qslice
        >>> tuned = qslice.tune("builtin:tiny-idle", penalty={"share": 3, "overlap": [0.01, 6]}, raw=True, sweeps=50)
        >>> tuned.best["penalty.overlap"]
        6
    """
    if sampler is not None and solver is not None:
        raise InputError("give a solver or a sampler, not both")
    chosen = next(given for given in (sampler, solver, DEFAULT_SOLVER) if given is not None)
    tuning, own, common = prepare_tuning(scenarios, test, chosen, options)
    is_confirmed = tuning.space.is_search or bool(tuning.test_scenarios) if confirm is None else confirm
    run_tuning(tuning, own, common, is_confirmed, progress)
    return tuning


def prepare_tuning(
    scenarios: Any, test: Any, solver: Any, options: Mapping[str, Any]
) -> tuple[Tuning, TuneOptions, RunOptions]:
    """Check everything, and run nothing."""
    own, rest = split_options(TuneOptions, options)
    common, given = split_options(RunOptions, rest)
    if given.get("keep_samples") and not own.folder:
        warn_idle({"keep_samples": "in tune without a folder to keep them in"})
    if not (tuned_on := _loaded(scenarios)):
        raise InputError("scenarios: at least one is needed")
    tested_on = _loaded(test)
    if {subject.kind for subject in tested_on} - {tuned_on[0].kind}:
        raise InputError(f"test: should each be a {tuned_on[0].kind}, like those that are tuned on")
    space = make_space(tuned_on, find_solver(solver), given, own.search or own.trials is not None)
    return Tuning(space, tuned_on, tested_on, common.seed), own, common


def _loaded(given: Any) -> list[Any]:
    subjects: list[Any] = []
    for item in given if isinstance(given, list | tuple) else [given]:
        is_pattern = isinstance(item, str | os.PathLike) and is_builtin(item)
        subjects += map(as_subject, expand_builtin(item) if is_pattern else [item])
    return subjects
