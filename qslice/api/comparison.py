"""`qslice.compare`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qslice.core.context import Progress
from qslice.core.errors import InputError
from qslice.core.html_table import html_table
from qslice.core.result import Result
from qslice.options.declare import takes_options
from qslice.options.experiment import CompareOptions, split_options
from qslice.problems.interface import as_subject
from qslice.report.terminal import ORIENTATION
from qslice.solvers.registry import SOLVERS
from qslice.studies.cases import case_type
from qslice.studies.compare import ComparedRuns, check_comparison, plan_comparison, run_comparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FOOTNOTE = "Each allocation is shown the way round that has the higher mean SINR. Objectives are as returned."
_NOT_SHOWN = ("solver", "minimised", "feasible", "bound", "mean_sinr_db", "total_throughput_mbps")


class Comparison(ComparedRuns):
    """What `compare` returns: `results`, `rows()`, `to_dict()`, `plot()` and `map()`.

    Args:
        scenario: The scenario or constrained problem that was solved.

    Example:
        >>> import qslice
        >>> comparison = qslice.compare("builtin:tiny-idle", ["exhaustive", "heuristic"])
        >>> [(row["label"], row["optimal"]) for row in comparison.rows()]
        [('exhaustive', True), ('heuristic', False)]
    """

    def plot(self) -> "Figure":
        """Each valid allocation, the better way round, beside the SINR of all.

        For a constrained problem, the best objective that each solver held, against time.

        Example:
            >>> import qslice
            >>> qslice.compare("builtin:tiny-idle", ["exhaustive", "heuristic"]).plot().savefig("grids.png")
        """
        if not self.has_radio:
            from qslice.report.comparison import draw_traces

            return draw_traces(self.scenario.name, self._drawn(), self.gap_scale(self.runs[0]))
        from qslice.slicing.plots.allocations import draw_allocations

        figure = draw_allocations(self.scenario, self._drawn())
        if all(result.moved_rbs is None for result in self.results):
            figure.supxlabel(_FOOTNOTE, fontsize=8.5)
        return figure

    def map(self) -> "Figure":
        """The cells at their places, coloured by each solver's gain in SINR over the heuristic.

        Example:
            >>> import qslice
            >>> qslice.compare("builtin:tiny-idle", ["exhaustive", "heuristic"]).map().savefig("gains.png")
        """
        if not self.has_radio:
            raise InputError(f"a map is for slicing scenarios, and {self.scenario.name} is a constrained problem")
        from qslice.slicing.plots.maps import draw_gain_map

        return draw_gain_map(self.scenario, self._drawn())

    def _drawn(self) -> dict[str, Result]:
        if not self.oriented:
            raise InputError(
                f"no solver gave a valid {self.answer_name}, so there is nothing to draw; rows() has the causes"
            )
        return self.oriented

    def __repr__(self) -> str:
        outcomes = ", ".join(f"{row['label']}: {row['error'] or row['total_cost']}" for row in self.rows())
        return f"<Comparison on {self.scenario.name}: {outcomes}>"

    def _repr_html_(self) -> str:
        rows = self.rows()
        hidden = [*_NOT_SHOWN, "gap_kind"] if self.has_radio else [*_NOT_SHOWN]
        if all(row["total_cost"] == row["objective"] and not row.get("ignores_terms") for row in rows):
            hidden += ["total_cost", "ignores_terms"]
        shown = [key for key in rows[0] if key not in hidden and any(row[key] is not None for row in rows)]
        return html_table(
            [{key: row[key] for key in shown} for row in rows],
            f"{self.scenario.name}. {ORIENTATION}" if self.has_radio else self.scenario.name,
        )


@takes_options(CompareOptions, *(solver.options for solver in SOLVERS.values()))
def compare(
    scenario: Any,
    solvers: Sequence[Any] | None = None,
    *,
    objectives: Sequence[Any] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Comparison:
    """Run several solvers on one problem. One that fails loses nothing of the others'.

    Ctrl-C returns what there is, with `interrupted` set.

    Args:
        scenario: A Scenario, a ConstrainedProblem, a dimod CQM, or a file's path.
        solvers: Each is a name or your own, as for `solve`, or a dict of a `name`, a `label` and options for it alone.
            The default is neal, reorder, heuristic and random; for a constrained problem, neal and tabu.
        objectives: For a scenario: each solver runs on each of these.
        progress: Called with the fraction done and a few words.
        **options: Each goes to every solver that takes it. One that none takes is an error.

    Example:
        >>> import qslice
        >>> short = {"name": "neal", "label": "short", "sweeps": 50}
        >>> comparison = qslice.compare("builtin:tiny-idle", ["heuristic", short], reads=4, seed=1)
        >>> [result.feasible for result in comparison.results]
        [True, True]
    """
    scenario = as_subject(scenario)
    solvers = case_type(scenario.kind).default_solvers if solvers is None else solvers
    own, shared = split_options(CompareOptions, options)
    planned = plan_comparison(solvers, objectives, shared)
    check_comparison(scenario, planned, shared, own.controls)
    comparison = Comparison(scenario)
    run_comparison(comparison, planned, own, progress)
    return comparison
