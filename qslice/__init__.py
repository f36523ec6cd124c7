"""QUBO and quantum-annealing experiments on 5G network slicing.

The names in `__all__` are the public interface. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qslice.core.errors import InputError, ServiceError

if TYPE_CHECKING:
    from qslice.api.comparison import Comparison, compare
    from qslice.api.embedding import embed
    from qslice.api.study import Study, load_study, run_study
    from qslice.api.tuning import Tuning, tune
    from qslice.core.result import Allocation, Result
    from qslice.importers.generating import generate
    from qslice.importers.importing import import_tables
    from qslice.problems.constrained import ConstrainedProblem
    from qslice.problems.interface import load
    from qslice.qubo.weight_rules import penalty_weight
    from qslice.report.history import plot_history
    from qslice.samplers.noise import NoiseComposite
    from qslice.samplers.vector.sampler import VectorSampler
    from qslice.slicing.encodings.blocks.cqm import to_cqm
    from qslice.slicing.encodings.blocks.exported import Qubo
    from qslice.slicing.encodings.formulation import Formulation
    from qslice.slicing.evaluation.bandwidth_parts import bandwidth_parts
    from qslice.slicing.files.results import load_result
    from qslice.slicing.files.saving import save
    from qslice.slicing.instances import list_instances
    from qslice.slicing.model.costs import PairCosts
    from qslice.slicing.model.scenario import Scenario
    from qslice.slicing.plots.allocations import plot
    from qslice.slicing.plots.maps import plot_map
    from qslice.solvers.dwave.dry_run import dry_run
    from qslice.solvers.export import compile_qubo, decode, score
    from qslice.solvers.solve import solve

__all__ = [
    "Allocation",
    "Comparison",
    "ConstrainedProblem",
    "Formulation",
    "InputError",
    "NoiseComposite",
    "PairCosts",
    "Qubo",
    "Result",
    "Scenario",
    "ServiceError",
    "Study",
    "Tuning",
    "VectorSampler",
    "bandwidth_parts",
    "compare",
    "compile_qubo",
    "decode",
    "dry_run",
    "embed",
    "generate",
    "import_tables",
    "list_instances",
    "load",
    "load_result",
    "load_study",
    "penalty_weight",
    "plot",
    "plot_history",
    "plot_map",
    "run_study",
    "save",
    "score",
    "solve",
    "to_cqm",
    "tune",
]

# Imported on first use, so that `qslice --help` loads no numerical library.
_HOMES = {
    "Allocation": "core.result",
    "Comparison": "api.comparison",
    "ConstrainedProblem": "problems.constrained",
    "Formulation": "slicing.encodings.formulation",
    "NoiseComposite": "samplers.noise",
    "PairCosts": "slicing.model.costs",
    "Qubo": "slicing.encodings.blocks.exported",
    "Result": "core.result",
    "Scenario": "slicing.model.scenario",
    "Study": "api.study",
    "Tuning": "api.tuning",
    "VectorSampler": "samplers.vector.sampler",
    "bandwidth_parts": "slicing.evaluation.bandwidth_parts",
    "compare": "api.comparison",
    "decode": "solvers.export",
    "dry_run": "solvers.dwave.dry_run",
    "embed": "api.embedding",
    "compile_qubo": "solvers.export",
    "load_result": "slicing.files.results",
    "plot": "slicing.plots.allocations",
    "save": "slicing.files.saving",
    "generate": "importers.generating",
    "import_tables": "importers.importing",
    "list_instances": "slicing.instances",
    "load": "problems.interface",
    "load_study": "api.study",
    "penalty_weight": "qubo.weight_rules",
    "plot_history": "report.history",
    "plot_map": "slicing.plots.maps",
    "run_study": "api.study",
    "score": "solvers.export",
    "solve": "solvers.solve",
    "to_cqm": "slicing.encodings.blocks.cqm",
    "tune": "api.tuning",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("qslice")
    if name not in _HOMES:
        raise AttributeError(f"module 'qslice' has no attribute {name!r}")
    return getattr(import_module(f"qslice.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
