"""`qslice.compare`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qslice.core.control import Progress
from qslice.core.errors import InputError
from qslice.core.html_table import html_table
from qslice.core.result import Result
from qslice.options.declare import takes_options
from qslice.options.experiment import DEFAULT_SOLVERS, CompareOptions, split_options
from qslice.slicing.model.scenario import Scenario
from qslice.solvers.registry import SOLVERS
from qslice.studies.compare import ComparedRuns, check_comparison, plan_comparison, run_comparison
from qslice.studies.oriented import EXPLANATION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FOOTNOTE = "Each allocation is shown the way round that has the higher mean SINR. Objectives are as returned."
_NOT_SHOWN = ("solver", "minimised", "feasible", "bound", "mean_sinr_db", "total_throughput_mbps")


class Comparison(ComparedRuns):
    """What `compare` returns: `results`, `rows()`, `to_dict()`, `plot()` and `map()`."""

    def plot(self) -> "Figure":
        """Each valid allocation, the better way round, beside the SINR of all."""
        from qslice.slicing.plots.allocations import draw_allocations

        figure = draw_allocations(self.scenario, self._drawn())
        figure.supxlabel(_FOOTNOTE, fontsize=8.5)
        return figure

    def map(self) -> "Figure":
        """The cells at their places, coloured by each solver's gain in SINR over the heuristic."""
        from qslice.slicing.plots.maps import draw_gain_map

        return draw_gain_map(self.scenario, self._drawn())

    def _drawn(self) -> dict[str, Result]:
        if not self.oriented:
            raise InputError("no solver gave a valid allocation, so there is nothing to draw; rows() has the causes")
        return self.oriented

    def __repr__(self) -> str:
        outcomes = ", ".join(f"{row['label']}: {row['error'] or row['total_cost']}" for row in self.rows())
        return f"<Comparison on {self.scenario.name}: {outcomes}>"

    def _repr_html_(self) -> str:
        rows = self.rows()
        hidden = [*_NOT_SHOWN]
        if all(row["total_cost"] == row["objective"] and not row["ignores_terms"] for row in rows):
            hidden += ["total_cost", "ignores_terms"]
        shown = [key for key in rows[0] if key not in hidden and any(row[key] is not None for row in rows)]
        return html_table([{key: row[key] for key in shown} for row in rows], f"{self.scenario.name}. {EXPLANATION}")


@takes_options(CompareOptions, *(solver.options for solver in SOLVERS.values()))
def compare(
    scenario: Scenario,
    solvers: Sequence[Any] = DEFAULT_SOLVERS,
    *,
    objectives: Sequence[Any] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Comparison:
    """Run several solvers on one scenario. One that fails loses nothing of the others'.

    A solver is a name or your own, as for `solve`, or a dict of its `name`, a `label` and options for it alone.
    Other options go to every solver that takes them. With `objectives`, each solver runs on each of those.
    Ctrl-C returns what there is, with `interrupted` set.
    """
    own, shared = split_options(CompareOptions, options)
    planned = plan_comparison(solvers, objectives, shared)
    check_comparison(scenario, planned, shared, own.controls)
    comparison = Comparison(scenario)
    run_comparison(comparison, planned, own, progress)
    return comparison
