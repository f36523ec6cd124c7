"""All valid layouts of a cell, as the paths through a layered graph that takes one base RB a step."""

import math
from dataclasses import dataclass

import numpy as np

from qslice.core.arrays import Ints
from qslice.slicing.solvers.exact.integer_costs import IntegerCosts

MAX_NODES = 300_000
MAX_LAYERS = 2_048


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
    A path's `least_cost` + `arc_costs` is what the touching blocks of its layout cost. No arc cost is negative.
    """

    layer_sizes: Ints
    labels: Ints  # [nodes]
    arc_counts: Ints  # [nodes]
    arc_targets: Ints
    arc_costs: Ints
    least_cost: int


def layout_graph(scaled: IntegerCosts, labels: Labels, cell: int) -> LayoutGraph | None:
    """None if it would be too large."""
    problem, counts = scaled.problem, scaled.counts[cell]
    if math.prod((counts + 1).tolist()) > MAX_NODES or problem.num_slots * problem.num_rbs > MAX_LAYERS:
        return None
    place_values = len(labels) * np.cumprod(np.append(1, counts[:-1] + 1))
    codes = np.array([counts @ place_values + len(labels) - 1])  # a node is its digits: the label, then the counts
    layers, steps, num_nodes = [codes % len(labels)], [], 0
    may_start = problem.allowed.in_cell(cell)
    for position in range(problem.num_slots * problem.num_rbs):
        (slot, start), label = divmod(position, problem.num_rbs), layers[-1]
        is_left = codes[:, None] // place_values % (counts + 1) > 0
        opening, item = np.nonzero(labels.ends_block[label, None] & is_left & may_start[slot, :, start])
        inside = np.flatnonzero(~labels.ends_block[label])
        opened = codes[opening] - label[opening] - place_values[item] + labels.first[item]
        touching = scaled.touching[cell, labels.item[label[opening]], item] * (start > 0)
        codes, targets = np.unique(np.concatenate([opened, codes[inside] + 1]), return_inverse=True)
        steps.append((np.concatenate([opening, inside]), targets, np.concatenate([touching, np.zeros_like(inside)])))
        layers.append(codes % len(labels))
        if (num_nodes := num_nodes + len(codes)) > MAX_NODES:
            return None
    return _without_dead_ends(layers, steps)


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
