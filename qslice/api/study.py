"""`qslice.run_study` and `qslice.load_study`."""

import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from qslice.core.context import Progress, progress_within
from qslice.core.errors import InputError, unknown
from qslice.core.html_table import html_table
from qslice.core.result import Result
from qslice.options.declare import takes_options
from qslice.options.experiment import ReportOptions, StudyOptions
from qslice.studies.records import RunRecord, count_runs, describe_counts, run_table
from qslice.studies.store import StudyFolder
from qslice.studies.study import execute_study, prepare_study

_SHOWN = ("scenario", "label", "seed", "objective", "oriented_sinr_db", "solve_s", "error")


class Study:
    """A study's folder as it was when it was opened, finished or not. Nothing in it is ever run as code.

    `run_study` and `load_study` make one.

    Args:
        folder: The folder's path.
        executed: How many runs the call that returned it made.

    Example:
        >>> import qslice
        >>> study = qslice.run_study({"scenarios": ["builtin:tiny-idle"], "solvers": ["heuristic"]}, "out")
        >>> study.counts["valid"], study.rows()[0]["solver"], study.table("references")[0]["reference"]
        (1, 'heuristic', -4.8)
    """

    def __init__(self, folder: Path, executed: int = 0) -> None:
        self.folder, self.executed = folder, executed
        self._store = StudyFolder(folder)
        self._plan = self._store.read_plan()
        self._runs = self._plan.runs()

    @cached_property
    def _records(self) -> dict[str, RunRecord]:
        return self._store.read_records(self._runs)

    @property
    def counts(self) -> dict[str, int]:
        """The number of `runs`, and of those that are `valid`, `invalid`, `failed` and `pending`."""
        return count_runs(self._runs, self._records)

    def rows(self) -> list[dict[str, Any]]:
        """The rows of runs.csv, with numbers as numbers and None for what is empty, for `pandas.DataFrame`.

        Example:
            >>> import qslice
            >>> study = qslice.run_study({"scenarios": ["builtin:tiny-idle"], "solvers": ["exhaustive"]}, "tiny")
            >>> study.rows()[0]["optimal"]
            True
        """
        columns, rows = run_table(self._runs, self._records)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def results(self, *, samples: bool = True) -> Iterator[Result]:
        """The whole result behind each of `rows()`, in that order, read one at a time.

        Args:
            samples: Whether to read the raw reads of runs with `keep_samples` into each result's `samples`.

        Example:
            >>> import qslice
            >>> study = qslice.run_study({"scenarios": ["builtin:tiny-idle"], "solvers": ["exhaustive"]}, "tiny")
            >>> [result.solver for result in study.results()]
            ['exhaustive']
        """
        return (self._store.read_result(run.key, samples) for run in self._runs if run.key in self._records)

    @takes_options(ReportOptions)
    def table(self, name: str = "summary", **options: Any) -> list[dict[str, Any]]:
        """The rows of the report's tables/NAME.csv, such as `summary`, `by_scenario` or `scaling`.

        Args:
            name: The table's name.
            **options: Those of `qslice report`.

        Example:
            >>> import qslice
            >>> study = qslice.run_study({"scenarios": ["builtin:tiny-idle"], "solvers": ["exhaustive"]}, "tiny")
            >>> study.table("summary")[0]["gap_percent"]
            0.0
        """
        from qslice.report.study.tables import joined_tables, study_tables
        from qslice.studies.analysis.sample import StudySample

        sample = StudySample(self._store, ReportOptions.from_dict(options))
        tables = joined_tables([study_tables(part) for part in sample.parts()])
        if name not in tables:
            raise InputError(unknown("table", name, tables))
        return tables[name].flat_rows()

    @takes_options(ReportOptions)
    def report(self, *, progress: Progress | None = None, **options: Any) -> Path:
        """Write report.html, with figures/ and tables/ beside it, and return the page's path.

        Args:
            progress: Called with the fraction done and a few words.
            **options: Those of `qslice report`.

        Example:
            >>> import qslice
            >>> study = qslice.run_study({"scenarios": ["builtin:tiny-idle"], "solvers": ["exhaustive"]}, "tiny")
            >>> study.report().name
            'report.html'
        """
        from qslice.report.study.page import write_report
        from qslice.report.study.tables import study_tables
        from qslice.studies.analysis.sample import StudySample

        sample = StudySample(self._store, ReportOptions.from_dict(options), progress_within(progress, 0, 0.5))
        tables = [study_tables(part) for part in sample.parts()]
        return write_report(self.folder, sample, tables, progress_within(progress, 0.5, 1))[0]

    def __repr__(self) -> str:
        return f"<Study {self._plan.name!r} in {self.folder}, {describe_counts(self.counts, self._plan.answer_name)}>"

    def _repr_html_(self) -> str:
        rows = [{key: row[key] for key in _SHOWN if key in row} for row in self.rows()]
        return html_table(rows, f"{self._plan.name}. {describe_counts(self.counts, self._plan.answer_name)}")


@takes_options(StudyOptions)
def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Study:
    """Make those runs of a study that the folder `out` does not hold yet. A run that fails is a row with its `error`.

    Ctrl-C raises KeyboardInterrupt, and the same call carries on from there.

    Args:
        study: A TOML file, or a dict of the same structure. In a dict, scenarios, constrained problems, CQMs, solvers,
            objectives, formulations and penalty rules may be objects.
        out: The study's folder, new or to be carried on.
        progress: Called with the fraction done and a few words.
        **options: Those of `qslice run`.

    Example:
        >>> import qslice
        >>> plan = {"scenarios": ["builtin:tiny-idle"], "seeds": 3, "solvers": ["heuristic", "random"]}
        >>> qslice.run_study(plan, out="baselines").counts["runs"]
        6
    """
    checked, folder = StudyOptions.from_dict(options), StudyFolder(Path(out))
    plan = prepare_study(study, folder, checked, progress_within(progress, 0, 0))
    state = execute_study(plan, folder, checked, progress_within(progress))
    return Study(folder.path, state.executed)


def load_study(folder: str | os.PathLike[str]) -> Study:
    """Open the folder of a study, or of `tune(..., folder=...)`. None of its solvers is imported.

    Args:
        folder: A folder that `run_study` or `qslice run` made, with this release or an earlier one.

    Example:
        >>> import qslice
        >>> _ = qslice.run_study({"scenarios": ["builtin:tiny-idle"], "solvers": ["heuristic"]}, out="saved")
        >>> [row["feasible"] for row in qslice.load_study("saved").rows()]
        [True]
    """
    return Study(Path(folder))
