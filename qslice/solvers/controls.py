"""`descent` and `uniform`: what an annealer's run gives without the annealer, with all else equal."""

from typing import Any

import dimod
import numpy as np
from dwave.samplers import SteepestDescentSolver

from qslice.core.context import RunContext
from qslice.core.proposal import Proposal
from qslice.core.result import Result
from qslice.options.solver import MachineErrorOptions, ReadOptions
from qslice.problems.interface import Problem
from qslice.samplers.backend import Backend, Request
from qslice.solvers.registry import CONTROLS
from qslice.solvers.sampling import propose_with


class _ControlBackend(Backend):
    thread_safe = True


class _Descent(_ControlBackend):
    def sample(self, request: Request) -> dimod.SampleSet:
        """A descent from one state always ends alike, so only the first read starts from zero."""
        first = (np.zeros((1, size := request.bqm.num_variables), dtype=np.int8), range(size))
        starts = {"initial_states": first if request.from_zero else None, "initial_states_generator": "random"}
        return self.sampler.sample(request.bqm, request.reads, seed=request.seed, large_sparse_opt=True, **starts)


def descent(problem: Problem, options: ReadOptions, context: RunContext) -> Proposal:
    return propose_with(_Descent(SteepestDescentSolver()), problem, options, context)


def uniform(problem: Problem, options: ReadOptions, context: RunContext) -> Proposal:
    return propose_with(_ControlBackend(dimod.RandomSampler()), problem, options, context)


def controls_of(result: Result) -> list[tuple[str, dict[str, Any]]]:
    """Solvers and options that repeat a sampler's run with each control in its place; none for any other run.

    They get the sizes that the run had, whether those were given or chosen. Where a time limit decided its length,
    they get that time. An objective of the user's own must be given again, as a result holds only its name.
    """
    sampling = result.sampling
    if not sampling or "encoding" not in sampling or result.solver in CONTROLS:
        return []
    options = {name: value for name, value in result.options.items() if name in ReadOptions.model_fields}
    if options.get("inequalities") == "native":  # only the vector sampler can keep them
        options["inequalities"] = "slack"
    if "device" in sampling:  # a chip's errors are on its qubits, which a control does not have
        options = {name: value for name, value in options.items() if name not in MachineErrorOptions.model_fields}
        if "integers" in sampling:  # its default is not theirs
            options["integers"] = sampling["integers"]
    if sampling["encoding"] == "moves":
        options |= {name: sampling[name] for name in ("moves_per_cell", "copies")}
        if sampling.get("strips", 1) == 1:  # a region whose size is given is not cut into strips
            options["region_cells"] = sampling["region_cells"]
        options["reads"], lengths = sampling["round_reads"], {"rounds": max(1, sampling["rounds"])}
    elif sampling["decomposed"]:
        options.setdefault("max_variables", max(2, sampling["max_variables"]))
        options["reads"] = max(1, round(sampling["piece_reads"] / max(1, sampling["pieces"])))
        lengths = {"pieces": max(1, sampling["pieces"])}
    else:
        lengths = {"reads": max(1, sampling["reads"]), "pieces": sampling["pieces"]}
    if result.stopped_by != "time_limit":
        options = lengths | options
    return [(name, options | {"seed": result.seed}) for name in CONTROLS]
