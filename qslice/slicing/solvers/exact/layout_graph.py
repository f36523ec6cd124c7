"""All valid layouts of a cell, as the paths through a layered graph that takes one base RB a step."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qslice.core.arrays import IDLE, Bools, Ints, concatenated_ranges
from qslice.slicing.model.problem import Problem
from qslice.slicing.solvers.exact.integer_costs import IntegerCosts

MAX_NODES = 300_000
MAX_LAYERS = 2_048
_MAX_CODE = 2**62
_MAX_TREE_PAIRS = 2_000_000  # layouts² × base RBs, which is what a link between two trees takes


class Labels:
    """A label says what lies on a base RB: the `item`, and the `phase`, which counts RBs from its block's start."""

    def __init__(self, widths: Ints) -> None:
        self.first = np.cumsum(widths) - widths  # of each item
        self.item = np.repeat(np.arange(len(widths)), widths)
        self.phase = np.arange(len(self.item)) - self.first[self.item]
        self.ends_block = self.phase == widths[self.item] - 1

    def __len__(self) -> int:
        return len(self.item)


@dataclass(frozen=True, eq=False)
class LayoutGraph:
    """A node of layer p is the blocks still to place after p base RBs, with the label of the last RB.

    Nodes are numbered through the layers and arcs through the nodes, but a target is counted from its layer's start.
    A path's `least_cost` + `arc_costs` is what its layout's touching and moved blocks cost. No arc cost is negative.
    """

    layer_sizes: Ints
    labels: Ints  # [nodes]
    arc_counts: Ints  # [nodes]
    arc_targets: Ints
    arc_costs: Ints
    least_cost: int
    has_far_penalties: bool = False  # in its costs too


def layout_graph(scaled: IntegerCosts, labels: Labels, cell: int) -> LayoutGraph | None:
    """None if it would be too large."""
    problem, counts, (_, num_slots, num_rbs) = scaled.problem, scaled.counts[cell], scaled.shape
    may_follow, memory_after = _guard_memory(problem)
    num_counts = math.prod((counts + 1).tolist())
    # Under `contiguous` at most one slice is partly placed, so few of the counts occur.
    most_counts = _MAX_CODE // (len(labels) * len(may_follow)) if problem.contiguous else MAX_NODES
    if num_counts > most_counts or num_slots * num_rbs > MAX_LAYERS:
        return None
    # A node is its digits: the label, the guard's memory, then the counts.
    place_values = len(labels) * len(may_follow) * np.cumprod(np.append(1, counts[:-1] + 1))
    codes, items = np.array([counts @ place_values + len(labels) - 1]), np.arange(len(counts))
    may_start, moving = scaled.may_start(cell), scaled.moving(cell)
    layers, steps, num_nodes = [codes % len(labels)], [], 0
    for slot, start in np.ndindex(num_slots, num_rbs):
        label, memory = layers[-1], codes // len(labels) % len(may_follow)
        below, is_left = labels.item[label], codes[:, None] // place_values % (counts + 1) > 0
        may_open = labels.ends_block[label, None] & is_left & may_start[slot, :, start]
        guarded = memory * (start > 0)
        may_open &= may_follow[guarded]
        if problem.contiguous:
            must_go_on = is_left[np.arange(len(codes)), below] & (below != items[-1])
            may_open &= ~must_go_on[:, None] | (items == below[:, None])
        opening, item = np.nonzero(may_open)
        inside = np.flatnonzero(~labels.ends_block[label])
        opened = codes[opening] - label[opening] - place_values[item] + labels.first[item]
        opened += len(labels) * (memory_after[guarded[opening], item] - memory[opening])
        costs = scaled.touching[cell, below[opening], item] * (start > 0) + moving[slot, item, start]
        codes, targets = np.unique(np.concatenate([opened, codes[inside] + 1]), return_inverse=True)
        steps.append((np.concatenate([opening, inside]), targets, np.concatenate([costs, np.zeros_like(inside)])))
        layers.append(codes % len(labels))
        if (num_nodes := num_nodes + len(codes)) > MAX_NODES:
            return None
    graph = _without_dead_ends(layers, steps)
    if problem.contiguous and scaled.far_penalties[cell].any():
        return _as_tree(graph, scaled, labels, cell) or graph
    return graph


def far_cost(scaled: IntegerCosts, cell: int, starts: Ints) -> int:
    """The far penalties within one slot, given the slice whose block starts at each base RB, or IDLE."""
    at = np.flatnonzero(starts != IDLE)
    return int(scaled.far_penalties[cell, starts[at, None], starts[at], scaled.centre + at - at[:, None]].sum())


def _guard_memory(problem: Problem) -> tuple[Bools, Ints]:
    """What a layout must remember to keep its guards: the latest numerology, and the idle RBs since. 0 is nothing.

    Returns whether an item may come next, and the memory after it. Both are [memories, items].
    """
    guard_rbs = min(problem.guard_rbs, problem.num_rbs)
    if not guard_rbs:
        return np.ones((1, problem.num_slices + 1), dtype=bool), np.zeros((1, problem.num_slices + 1), dtype=np.int64)
    guards, kind_of_slice = np.unique(problem.guards[:IDLE], axis=0, return_inverse=True)
    kind, idle_rbs = np.divmod(np.arange(len(guards) * guard_rbs), guard_rbs)
    may_follow = np.vstack([np.ones(guards.shape[1], dtype=bool), guards[kind] <= idle_rbs[:, None]])
    after_idle = np.append(0, np.where(idle_rbs + 1 < guard_rbs, 2 + kind * guard_rbs + idle_rbs, 0))
    after_slice = np.tile(1 + kind_of_slice.ravel() * guard_rbs, (len(after_idle), 1))
    return may_follow, np.column_stack([after_slice, after_idle])


def _as_tree(graph: LayoutGraph, scaled: IntegerCosts, labels: Labels, cell: int) -> LayoutGraph | None:
    """The same layouts, with no two paths joined, so that each can pay its far penalties. None if they are many."""
    arc_first, layer_first = np.append(0, np.cumsum(graph.arc_counts)), np.cumsum(graph.layer_sizes)
    nodes, paths = np.zeros(1, dtype=np.int64), np.zeros((1, 0), dtype=np.int16)
    layers, steps = [graph.labels[nodes]], []
    for first in layer_first[:-1]:
        arcs = concatenated_ranges(arc_first[nodes], graph.arc_counts[nodes])
        if len(arcs) ** 2 * len(layer_first) > _MAX_TREE_PAIRS:
            return None
        sources = np.repeat(np.arange(len(nodes)), graph.arc_counts[nodes])
        nodes = first + graph.arc_targets[arcs]
        layers.append(graph.labels[nodes])
        steps.append((sources, np.arange(len(arcs)), graph.arc_costs[arcs]))
        paths = np.column_stack([paths[sources], layers[-1]])
    opens_block = (labels.phase[paths] == 0) & (paths != len(labels) - 1)
    far = [far_cost(scaled, cell, starts) for starts in np.where(opens_block, labels.item[paths], IDLE)]
    sources, targets, costs = steps[-1]
    steps[-1] = sources, targets, costs + far + graph.least_cost
    return replace(_without_dead_ends(layers, steps), has_far_penalties=True)


def _without_dead_ends(layers: list[Ints], steps: list[tuple[Ints, Ints, Ints]]) -> LayoutGraph:
    """Work backward, charging each arc only what it adds to the cheapest way to finish."""
    to_go = np.zeros(len(layers[-1]))
    parts = [(layers[-1], np.zeros_like(layers[-1]), layers[-1][:0], layers[-1][:0])]
    for label, (sources, targets, costs) in zip(layers[-2::-1], steps[::-1], strict=True):
        through, renumbered = costs + to_go[targets], np.cumsum(np.isfinite(to_go)) - 1
        to_go = np.full(len(label), np.inf)
        np.minimum.at(to_go, sources, through)
        arcs, alive = np.flatnonzero(np.isfinite(through)), np.isfinite(to_go)
        arcs = arcs[np.argsort(sources[arcs], kind="stable")]
        arc_counts = np.bincount(sources[arcs], minlength=len(label))[alive]
        extra = (through[arcs] - to_go[sources[arcs]]).astype(np.int64)
        parts.append((label[alive], arc_counts, renumbered[targets[arcs]], extra))
    parts.reverse()
    node_labels, arc_counts, arc_targets, arc_costs = map(np.concatenate, zip(*parts, strict=True))
    layer_sizes = np.array([len(part[0]) for part in parts])
    return LayoutGraph(layer_sizes, node_labels, arc_counts, arc_targets, arc_costs, int(to_go[0]))
