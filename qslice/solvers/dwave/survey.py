"""How a scenario fits D-Wave's chips, in each encoding: what `qslice embed` reports."""

from typing import Any, get_args

import dimod
import numpy as np

from qslice.core.control import Control, Progress, progress_within
from qslice.options.declare import takes_options
from qslice.options.hardware import EmbedOptions, QpuOptions, Topology
from qslice.options.idle import warn_if_idle
from qslice.problems.interface import build_problem
from qslice.samplers.backend import Backend, Request
from qslice.samplers.chip.embedding import Embedding
from qslice.samplers.chip.programming import Program, make_program
from qslice.samplers.chip.qpu import Qpu
from qslice.samplers.chip.search import search_chains
from qslice.slicing.encodings.blocks.exported import Qubo
from qslice.slicing.encodings.blocks.model import BlockModel
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario
from qslice.solvers.dwave.qpu import plan
from qslice.solvers.registry import plain_options
from qslice.solvers.sampling import propose_with

SURVEY_FORMAT = 1
_PIECES_DRAWN = 40
_NOTHING_WHOLE = {"embedded": False, "whole": None, "whole_as_clique": None}
_NOTHING_TO_EMBED = "no cell has a choice to make, so there is nothing to embed"


@takes_options(EmbedOptions)
def embed(scenario: Scenario, *, progress: Progress | None = None, **options: Any) -> dict[str, Any]:
    """The qubits, chains, problems and QPU time that a scenario takes on ideal chips. It needs no account.

    Returns what `qslice embed --json` prints. It covers both encodings, unless the options choose one.
    """
    checked = EmbedOptions.from_dict(options)
    problem = build_problem(scenario, checked)
    warn_if_idle(checked, scenario.objective.kind)
    topologies = [checked.topology] if checked.topology else get_args(Topology)
    surveys = [_Survey(problem, checked, topology) for topology in topologies]
    if checked.asked_encoding != "penalty":
        for survey in surveys:
            survey.add_moves(Control(checked.seed, progress=progress_within(progress, 0, 0)))
    if checked.asked_encoding == "moves":
        sizes = surveys[0].round_sizes
    else:
        model = problem.blocks(checked)
        sizes = {"variables": model.num_variables, "couplings": model.num_couplings}
        for survey in surveys:
            survey.add_piece(model)
        control = Control(checked.seed, checked.time_limit, progress=progress)
        for done, survey in enumerate(surveys):
            survey.add_whole(model, control.remaining_s / (len(surveys) - done), control)
    return {
        "format": SURVEY_FORMAT,
        "scenario": scenario.name,
        "options": plain_options(checked, exclude_none=True),
        "encoding": checked.asked_encoding or "penalty",  # the one that the counts, `whole` and `piece` are of
        **sizes,
        "devices": [survey.entry for survey in surveys],
    }


class _Collector(Backend):
    """Keeps the largest request that it is sent, and answers none."""

    largest: Request | None = None

    def sample(self, request: Request) -> None:
        if self.largest is None or request.bqm.num_variables > self.largest.bqm.num_variables:
            self.largest = request


class _Survey:
    """One chip's entry in the report."""

    def __init__(self, problem: Problem, options: EmbedOptions, topology: Topology) -> None:
        self._problem, self._options = problem, options
        self._chip = Qpu.typical(topology, self._of_a_run("chain_strength", "anneal_time", "budget"))
        device = self._chip.device
        self.round_sizes = {"variables": 0, "couplings": 0}
        self.entry: dict[str, Any] = {
            "topology": topology,
            "name": device.name,
            "qubits": len(device.graph),
            "couplers": device.graph.number_of_edges(),
            "h_range": list(device.h_range),
            "j_range": list(device.j_range),
            "largest_piece_variables": self._chip.cliques.largest(),
            "piece": None,
            **_NOTHING_WHOLE,
            "reason": _NOTHING_TO_EMBED,
            "moves": None,
        }

    def _of_a_run(self, *names: str, **others: Any) -> QpuOptions:
        given = {name: getattr(self._options, name) for name in names if name in self._options.model_fields_set}
        return QpuOptions(**given | others)

    def _first_request(self, options: QpuOptions) -> Request | None:
        collector = _Collector(dimod.NullSampler())
        propose_with(collector, self._problem, options, Control(self._options.seed, threads=1))
        return collector.largest

    def add_moves(self, control: Control) -> None:
        """As `qpu` would run. The ranges are those of its first round."""
        asked = self._of_a_run(
            "moves_per_cell", "copies", "region_cells", "rounds", "reads", "budget", encoding="moves"
        )
        options, estimate = plan(self._chip, self._problem, asked, control)
        if request := self._first_request(options.model_copy(update={"rounds": 1})):
            kept = ("rounds", "problems", "reads", "access_time_s", "budget_s", "within_budget")
            fit = _described(self._chip.program(request), "template") | {"variables": estimate.max_variables}
            self.entry["moves"] = fit = fit | estimate.on_chip | {key: estimate.to_dict()[key] for key in kept}
            self.entry |= {"embedded": True, "whole": fit, "reason": None}
            self.round_sizes = {"variables": estimate.max_variables, "couplings": estimate.max_couplings}

    def add_piece(self, model: BlockModel) -> None:
        """The largest of those that a run begins with."""
        most = min(self.entry["largest_piece_variables"], self._options.max_variables or model.num_variables)
        if model.num_variables > most:
            qubo_options = ("penalty", "share_penalty", "overlap_penalty", "formulation", "cutoff")
            piece = self._first_request(self._of_a_run(*qubo_options, max_variables=most, pieces=_PIECES_DRAWN))
            self.entry["piece"] = piece and _described(self._chip.program(piece), "clique")

    def add_whole(self, model: BlockModel, time_limit_s: float, control: Control) -> None:
        """`whole` is the embedding with the fewest qubits, and `whole_as_clique` the one that the solvers use."""
        size, graph = model.num_variables, self._chip.device.graph
        self.entry |= _NOTHING_WHOLE
        if not size:
            reason = _NOTHING_TO_EMBED
        elif size > len(graph):
            reason = f"none exists: it has more variables than the chip's {len(graph):,} qubits"
        elif model.num_couplings > graph.size():
            reason = f"none exists: it has more couplings than the chip's {graph.size():,} couplers"
        else:
            reason = f"none was found in {time_limit_s:.1f} s, which does not prove that there is none"
            bqm = Qubo(model, self._options).bqm.relabel_variables_as_integers(inplace=False)[0]
            fits = size <= self.entry["largest_piece_variables"]
            clique = self._fit(bqm, self._chip.cliques.embedding(size), "clique") if fits else None
            chains = search_chains(size, list(bqm.quadratic), list(graph.edges), time_limit_s, control)
            searched = chains and self._fit(bqm, Embedding.from_chains(chains, graph), "minorminer")
            if found := [fit for fit in (clique, searched) if fit]:
                best = min(found, key=lambda fit: fit["qubits"])
                self.entry |= {"embedded": True, "whole": best, "whole_as_clique": clique}
        self.entry["reason"] = None if self.entry["embedded"] else reason

    def _fit(self, bqm: dimod.BQM, embedding: Embedding, method: str) -> dict[str, Any]:
        return _described(make_program(bqm, embedding, self._chip.device, self._options.chain_strength), method)


def _described(program: Program, method: str) -> dict[str, Any]:
    lengths, between = program.embedding.chain_lengths, program.j[~program.embedding.in_chain]
    return {
        "method": method,
        "variables": len(lengths),
        "qubits": int(lengths.sum()),
        "max_chain_length": int(lengths.max()),
        "mean_chain_length": float(lengths.mean()),
        "scale": program.scale,
        "h_range": [float(program.h.min()), float(program.h.max())],
        "j_range": [float(program.j.min(initial=0)), float(program.j.max(initial=0))],
        "weakest_coupling": float(np.abs(between).min()) if len(between) else None,
    }
