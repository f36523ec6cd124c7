"""How a problem fits D-Wave's chips, in each encoding and formulation: what `qslice embed` reports."""

from typing import Any, get_args

import dimod
import numpy as np

from qslice.core.context import PartContext, Progress, RunContext, progress_within
from qslice.core.errors import InputError
from qslice.options.declare import takes_options
from qslice.options.hardware import EmbedOptions, QpuOptions, Topology
from qslice.options.penalty import FORMULATIONS, BlockFormulation, QuboOptions
from qslice.problems.interface import Problem, build_problem
from qslice.samplers.backend import Backend, Request
from qslice.samplers.chip.embedding import Embedding
from qslice.samplers.chip.programming import Program, make_program
from qslice.samplers.chip.qpu import Qpu
from qslice.samplers.chip.search import search_chains
from qslice.samplers.chip.whole import DoesNotFitError
from qslice.slicing.encodings.blocks.exported import Qubo
from qslice.slicing.encodings.blocks.model import BlockModel
from qslice.slicing.problem import SlicingProblem
from qslice.solvers.dwave.qpu import plan
from qslice.solvers.registry import plain_options
from qslice.solvers.sampling import propose_with

SURVEY_FORMAT = 1
_PIECES_DRAWN = 40
_RUNS = [
    {"formulation": "runs", "integers": integers} for integers in ("onehot", "domain-wall") if "runs" in FORMULATIONS
]
_MOST_RUNS_TRIED = 100  # with more, the QUBO of runs is slow to build and has thousands of variables
_OF_THE_CHIP = ("chain_strength", "anneal_time", "budget", "seed")
_OF_THE_COST = ("problems", "reads", "access_time_s", "budget_s", "within_budget")
_NOTHING_WHOLE = {"embedded": False, "whole": None, "whole_as_clique": None}
_NOTHING_TO_EMBED = "there is no choice to make, so there is nothing to embed"


@takes_options(EmbedOptions)
def embed(scenario: Any, *, progress: Progress | None = None, **options: Any) -> dict[str, Any]:
    """The qubits, chains, problems and QPU time that a problem takes on ideal chips. It needs no account.

    For a scenario it covers moves, the QUBO of blocks and the QUBOs of runs, unless the options choose one of them.

    Args:
        scenario: A Scenario, a ConstrainedProblem, a dimod CQM, or the path of a file that holds one.
        progress: Called with the fraction done and a few words.
        **options: Those below.

    Returns:
        What `qslice embed --json` prints. A model that does not fit is no error: its entry gives the reason.

    Example:
        >>> import dimod, qslice
        >>> x, y, z = dimod.Binaries("xyz")
        >>> cqm = dimod.CQM()
        >>> cqm.set_objective(x + 2 * y + 3 * z)
        >>> _ = cqm.add_constraint(x + y + z == 1)
        >>> (chip,) = qslice.embed(cqm, topology="pegasus")["devices"]
        >>> chip["whole"]["qubits"], chip["whole"]["max_chain_length"]
        (3, 1)
    """
    checked = EmbedOptions.from_dict(options)
    problem = build_problem(scenario, checked)
    problem.warn_of_idle_options(checked, "embed")
    topologies = [checked.topology] if checked.topology else get_args(Topology)
    surveys = [_Survey(problem, checked, topology) for topology in topologies]
    waiting = progress_within(progress, 0, 0)
    if isinstance(problem, SlicingProblem) and checked.asked_encoding != "penalty":
        for survey in surveys:
            survey.add_moves(RunContext(checked.seed, progress=waiting))
    if checked.asked_encoding != "moves":
        if isinstance(problem, SlicingProblem) and _is_by_blocks(problem, checked):
            _survey_blocks(problem, checked, surveys, progress)
        else:
            _survey_formulation(checked, surveys, waiting)
    default = {"formulation": "runs" if problem.contiguous else "tuned"} if isinstance(problem, SlicingProblem) else {}
    return {
        "format": SURVEY_FORMAT,
        "scenario": problem.subject.name,
        "options": default | plain_options(checked, exclude_none=True),
        "encoding": checked.asked_encoding or "penalty",  # the one that the counts, `whole` and `piece` are of
        **surveys[0].sizes,
        "devices": [survey.entry for survey in surveys],
    }


def _is_by_blocks(problem: SlicingProblem, options: EmbedOptions) -> bool:
    return options.formulation in get_args(BlockFormulation) if options.formulation else not problem.contiguous


def _survey_formulation(options: EmbedOptions, surveys: list["_Survey"], progress: Progress | None) -> None:
    """Unless a time limit is given, the search is the very one that the solvers make."""
    limit_s = options.time_limit if "time_limit" in options.model_fields_set else None
    for survey in surveys:
        context = RunContext(options.seed, limit_s and limit_s / len(surveys), progress=progress)
        row = survey.add_formulation(survey.given(*QuboOptions.model_fields, "max_variables"), context)
        survey.sizes = {key: row[key] for key in ("variables", "couplings")}
        survey.entry |= {key: row[key] for key in ("embedded", "whole", "reason")}


def _survey_blocks(
    problem: SlicingProblem, options: EmbedOptions, surveys: list["_Survey"], progress: Progress | None
) -> None:
    """Runs stand beside the blocks, unless a formulation was chosen. They are searched first, as they may well fit."""
    model = problem.blocks(options)
    for survey in surveys:
        survey.add_piece(model)
    shows_runs = not (options.formulation or options.cutoff) and 0 < (problem.shares > 0).sum() <= _MOST_RUNS_TRIED
    searches = [(survey, runs) for survey in surveys for runs in (_RUNS if shows_runs else ())]
    context = RunContext(options.seed, options.time_limit, progress=progress)
    for done, (survey, runs) in enumerate(searches):
        share = PartContext(context, context.remaining_s / (len(searches) - done), (0, 0))
        try:
            survey.add_formulation(runs, share)
        except InputError as error:  # the scenario has no contiguous allocation
            survey.entry["formulations"].append(_row(runs, None, None, None, str(error)))
    context = RunContext(options.seed, options.time_limit, progress=progress_within(progress, 1, 1))
    for done, survey in enumerate(surveys):
        survey.add_blocks(model, PartContext(context, context.remaining_s / (len(surveys) - done), (0, 0)))


class _Collector(Backend):
    """Keeps the largest request that it is sent, and answers none."""

    is_chip = True
    largest: Request | None = None

    def sample(self, request: Request) -> None:
        if self.largest is None or request.bqm.num_variables > self.largest.bqm.num_variables:
            self.largest = request


class _Survey:
    """One chip's entry in the report."""

    def __init__(self, problem: Problem, options: EmbedOptions, topology: Topology) -> None:
        self._problem, self._options, self._topology = problem, options, topology
        self._chip = Qpu.typical(topology, QpuOptions(**self.given(*_OF_THE_CHIP)))
        device = self._chip.device
        self.sizes = {"variables": 0, "couplings": 0}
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
            "formulations": [],
        }

    def given(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self._options, name) for name in names if name in self._options.model_fields_set}

    def _first_request(self, options: QpuOptions) -> tuple[Request | None, dict[str, Any]]:
        """With the run's `sampling`."""
        collector = _Collector(dimod.NullSampler())
        proposal = propose_with(collector, self._problem, options, RunContext(self._options.seed, threads=1))
        return collector.largest, dict(proposal.sampling or {})

    def add_moves(self, context: RunContext) -> None:
        """As `qpu` would run. The ranges are those of its first round."""
        given = self.given("moves_per_cell", "copies", "region_cells", "rounds", "reads", "budget")
        options, estimate = plan(self._chip, self._problem, QpuOptions(encoding="moves", **given), context)
        if request := self._first_request(options.model_copy(update={"rounds": 1}))[0]:
            fit = _described(self._chip.program(request), "template") | {"variables": estimate.max_variables}
            fit |= estimate.on_chip | {key: estimate.to_dict()[key] for key in ("rounds", *_OF_THE_COST)}
            self.entry |= {"moves": fit, "embedded": True, "whole": fit, "reason": None}
            self.sizes = {"variables": estimate.max_variables, "couplings": estimate.max_couplings}

    def add_formulation(self, given: dict[str, Any], context: RunContext) -> dict[str, Any]:
        """A QUBO that is embedded whole, as `qpu` would run it. The ranges are those of its first call."""
        options = QpuOptions(encoding="penalty", **self.given("reads", *_OF_THE_CHIP), **given)
        chip = Qpu.typical(self._topology, options)
        request, sampling = self._first_request(options.model_copy(update={"reads": 1}))
        try:
            estimate = plan(chip, self._problem, options, context)[1]
        except DoesNotFitError as error:
            row = _row(sampling, error.variables, error.couplings, None, error.reason)
        else:
            row = _row(sampling, 0, 0, None, _NOTHING_TO_EMBED)
            if request:
                fit = _described(chip.program(request), chip.whole_method) | {"copies": len(chip.whole)}
                fit |= {key: estimate.to_dict()[key] for key in _OF_THE_COST}
                row = _row(sampling, fit["variables"], len(chip.whole_edges), fit, None)
        self.entry["formulations"].append(row)
        return row

    def add_piece(self, model: BlockModel) -> None:
        """The largest of those that a run begins with."""
        most = min(self.entry["largest_piece_variables"], self._options.max_variables or model.num_variables)
        if model.num_variables > most:
            given = self.given("penalty", "share_penalty", "overlap_penalty", "formulation", "cutoff")
            piece, _ = self._first_request(QpuOptions(**given, max_variables=most, pieces=_PIECES_DRAWN))
            self.entry["piece"] = piece and _described(self._chip.program(piece), "clique")

    def add_blocks(self, model: BlockModel, context: RunContext) -> None:
        """`whole` is the embedding with the fewest qubits, and `whole_as_clique` the one that the solvers use."""
        size, graph = model.num_variables, self._chip.device.graph
        self.sizes = {"variables": size, "couplings": model.num_couplings}
        self.entry |= _NOTHING_WHOLE
        if not size:
            reason = _NOTHING_TO_EMBED
        elif size > len(graph):
            reason = f"none exists: it has more variables than the chip's {len(graph):,} qubits"
        elif model.num_couplings > graph.size():
            reason = f"none exists: it has more couplings than the chip's {graph.size():,} couplers"
        else:
            reason = f"none was found in {context.time_limit_s:.1f} s, which does not prove that there is none"
            bqm = Qubo(model, self._options).bqm.relabel_variables_as_integers(inplace=False)[0]
            fits = size <= self.entry["largest_piece_variables"]
            clique = self._fit(bqm, self._chip.cliques.embedding(size), "clique") if fits else None
            search = {"random_seed": context.next_seed(), "chainlength_patience": 3}
            chains = search_chains(size, list(bqm.quadratic), graph, context, **search)
            searched = chains and self._fit(bqm, Embedding.from_chains(chains, graph), "minorminer")
            if found := [fit for fit in (clique, searched) if fit]:
                best = min(found, key=lambda fit: fit["qubits"])
                self.entry |= {"embedded": True, "whole": best, "whole_as_clique": clique}
        self.entry["reason"] = None if self.entry["embedded"] else reason
        how = {"formulation": model.formulation}
        row = _row(how, size, model.num_couplings, self.entry["whole"], self.entry["reason"])
        self.entry["formulations"].insert(0, row)

    def _fit(self, bqm: dimod.BQM, embedding: Embedding, method: str) -> dict[str, Any]:
        return _described(make_program(bqm, embedding, self._chip.device, self._options.chain_strength), method)


def _row(
    how: dict[str, Any], variables: int | None, couplings: int | None, fit: dict[str, Any] | None, reason: str | None
) -> dict[str, Any]:
    return {
        "formulation": how.get("formulation"),
        "integers": how.get("integers"),
        "variables": variables,
        "couplings": couplings,
        "embedded": fit is not None,
        "whole": fit,
        "reason": reason,
    }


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
