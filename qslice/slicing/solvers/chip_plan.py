"""Fitting a run to a chip: for moves, how many a cell, in how many copies and regions, and on which qubits."""

import math
from typing import Any, TypeVar

import networkx as nx
import numpy as np

from qslice.core.arrays import Ints
from qslice.core.context import RunContext
from qslice.core.errors import InputError
from qslice.options.hardware import QpuOptions, SimulationOptions
from qslice.samplers.chip.chained import ChainedBackend
from qslice.samplers.chip.embedding import Embedding
from qslice.samplers.chip.templates import SEARCH_S_PER_WORK, Template, embed_copies
from qslice.slicing.encodings.moves.regions import split_network
from qslice.slicing.model.problem import Problem

Options = TypeVar("Options", SimulationOptions, QpuOptions)

# Chosen on generated scenarios. More moves make longer chains, which an annealer moves less well.
_MOST_MOVES, _MOST_DEGREE = 3, 11
_MOST_COUPLINGS = 64  # of one move, unless the regions are given
_MOST_COPIES = 64
_SIMULATED_CELLS = 32  # a simulation pays for each qubit, so only small networks are copied, up to this
_SEARCH_S, _SEARCH_SHARE = 16.0, 0.2  # for all regions together; the share is of a time limit
_SHRINK = 0.75


def fit_chip(
    backend: ChainedBackend, problem: Problem, options: Options, context: RunContext
) -> tuple[Options, dict[str, Any]]:
    """Give the back end its chains. Returns the options with the sizes that fit, and what they take of the chip."""
    if options.asked_encoding == "penalty":
        wants_whole = options.pieces == 0 or options.keep_samples
        usual = None if wants_whole else max(backend.largest_whole, backend.effort.piece_variables)
        backend.max_variables = backend.cliques.largest(options.max_variables or usual)
        return options, {}
    qubits, limit_s = len(backend.device.graph), options.time_limit or math.inf
    most_work = min(_SEARCH_S, _SEARCH_SHARE * limit_s) / SEARCH_S_PER_WORK
    per_cell = options.moves_per_cell or _moves_per_cell(problem, qubits // (options.copies or 1), most_work)
    cells = min(problem.num_cells, options.region_cells or problem.num_cells)
    while True:
        regions = split_network(problem, cells)
        cells = max(map(len, regions))
        templates = [Template(_cell_graph(problem, region), per_cell) for region in regions]
        room = max(template.room for template in templates)
        work = sum({template.shape: template.work for template in templates}.values())
        worthwhile = _MOST_COPIES if backend.paid else _SIMULATED_CELLS // problem.num_cells
        copies = options.copies or max(1, min(worthwhile, qubits // room, int(most_work // max(1, work))))
        is_short = options.region_cells or max(t.most_couplings for t in templates) < _MOST_COUPLINGS
        if cells == 1 or (room * copies <= qubits and work * copies <= most_work and is_short):
            found = _embed_all(templates, copies, options.copies or 1, backend, context)
            if not found and not options.copies and copies > 1:  # each needs more room than is usual
                found = _embed_all(templates, max(1, copies // 3), 1, backend, context)
            if found or cells == 1 or context.should_stop:
                break
        cells = max(1, math.floor(cells * _SHRINK))
    if not found and not context.should_stop:
        raise InputError(
            f"{copies} copies with {per_cell} moves a cell do not fit {backend.device.name}; ask for fewer"
        )
    copies = min(map(len, found), default=1)
    backend.templates = [Embedding.side_by_side(region[:copies]) for region in found]
    lengths = np.concatenate(
        [embedding.chain_lengths for embedding in backend.templates] or [np.zeros(1, dtype=np.int64)]
    )
    sizes = {"moves_per_cell": per_cell, "copies": copies, "region_cells": cells}
    return options.model_copy(update=sizes), sizes | {
        "regions": len(regions),
        "qubits": max((len(embedding.qubits) for embedding in backend.templates), default=0),
        "max_chain_length": int(lengths.max()),
        "mean_chain_length": float(lengths.mean()),
    }


def _moves_per_cell(problem: Problem, qubits: int, most_work: float) -> int:
    """As many as keep the chains short and the network in one piece."""
    links_per_cell = 2 * len(problem.link_ends) / problem.num_cells
    most = int(np.clip(_MOST_DEGREE // (links_per_cell + 1), 1, _MOST_MOVES))
    if most > 1:
        graph = _cell_graph(problem, np.arange(problem.num_cells))
        for per_cell in range(most, 1, -1):
            template = Template(graph, per_cell)
            if template.room <= qubits and template.work <= most_work / 4 and template.most_couplings < _MOST_COUPLINGS:
                return per_cell
    return 1


def _cell_graph(problem: Problem, cells: Ints) -> nx.Graph:
    place = np.full(problem.num_cells, -1)
    place[cells] = np.arange(len(cells))
    ends = place[problem.link_ends].reshape(-1, 2)
    graph = nx.empty_graph(len(cells))
    graph.add_edges_from(ends[(ends >= 0).all(axis=1)].tolist())
    return graph


def _embed_all(
    templates: list[Template], copies: int, fewest: int, backend: ChainedBackend, context: RunContext
) -> list[list[Embedding]]:
    """The copies of each template, or nothing if one has fewer than `fewest`. Equal templates share their chains."""
    by_shape: dict[Any, list[Embedding]] = {}
    for template in templates:
        if template.shape not in by_shape:
            by_shape[template.shape] = embed_copies(template, copies, backend.device, context)
        if len(by_shape[template.shape]) < fewest:
            return []
    return [by_shape[template.shape] for template in templates]
