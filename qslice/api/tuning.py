"""`qslice.tune`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qslice.core.control import Progress
from qslice.core.errors import InputError
from qslice.core.html_table import html_table
from qslice.files.atomic import write_json
from qslice.options.declare import takes_options
from qslice.options.experiment import TuneOptions, split_options
from qslice.options.solver import RunOptions
from qslice.slicing.files.scenarios import load
from qslice.slicing.instances import expand_builtin, is_builtin
from qslice.slicing.model.scenario import Scenario
from qslice.solvers.registry import DEFAULT_SOLVER, SOLVERS, find_solver
from qslice.studies.plan import spell_options
from qslice.studies.tuning.findings import Findings
from qslice.studies.tuning.space import make_space
from qslice.studies.tuning.tune import run_tuning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Scenarios = Scenario | str | os.PathLike[str] | Sequence[Scenario | str | os.PathLike[str]]


class Tuning(Findings):
    """What `tune` returns: `rows()`, `best`, `verdict`, `to_dict()`, `plot()` and `save(path)`."""

    def plot(self) -> "Figure":
        """Heat maps of a sweep, or the trials of a search."""
        from qslice.report.tuning import draw_tuning

        self._check_points()
        return draw_tuning(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the best settings, with their evidence, as a file for `solve(..., settings=path)`."""
        self._check_points()
        if self.best is None:
            raise InputError(self.verdict)
        write_json(Path(path), self.settings().model_dump(mode="json"))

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
    scenarios: Scenarios,
    solver: Any = None,
    *,
    sampler: Any = None,
    test: Scenarios = (),
    confirm: bool | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Tuning:
    """Try every combination of the options that are lists, or search their ranges. With none, sweep both weights.

    `solver` is `neal` by default, or any that `solve` takes, with its own parameters as options. With `confirm`, the
    best point is compared with the defaults on fresh seeds, also on the `test` scenarios; that is the default for a
    search or a test. `time_limit` is for the whole call. It and Ctrl-C keep the finished points, and set `stopped_by`.
    """
    if sampler is not None and solver is not None:
        raise InputError("give a solver or a sampler, not both")
    chosen = next(given for given in (sampler, solver, DEFAULT_SOLVER) if given is not None)
    tuning, own, common = prepare_tuning(scenarios, test, chosen, options)
    is_confirmed = tuning.space.is_search or bool(tuning.test_scenarios) if confirm is None else confirm
    run_tuning(tuning, own, common, is_confirmed, progress)
    return tuning


def prepare_tuning(
    scenarios: Scenarios, test: Scenarios, solver: Any, options: Mapping[str, Any]
) -> tuple[Tuning, TuneOptions, RunOptions]:
    """Check everything, and run nothing."""
    own, rest = split_options(TuneOptions, options)
    common, given = split_options(RunOptions, rest)
    if not (tuned_on := _loaded(scenarios)):
        raise InputError("scenarios: at least one is needed")
    space = make_space(tuned_on, find_solver(solver), given, own.search or own.trials is not None)
    return Tuning(space, tuned_on, _loaded(test), common.seed), own, common


def _loaded(given: Scenarios) -> list[Scenario]:
    scenarios = []
    for item in given if isinstance(given, list | tuple) else [given]:
        if isinstance(item, Scenario):
            scenarios.append(item)
        elif isinstance(item, str | os.PathLike):
            scenarios += map(load, expand_builtin(item) if is_builtin(item) else [item])
        else:
            raise InputError(f"expected a Scenario or a path, not {type(item).__name__}")
    return scenarios
