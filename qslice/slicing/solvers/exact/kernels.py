"""The compiled inner loops of the dynamic program."""

from typing import NamedTuple

import numpy as np

from qslice.core.arrays import Ints
from qslice.core.jit import kernel

UNREACHED = 2**62
_HASH_FACTOR = 0x1E3779B97F4A7C15  # odd, and from the golden ratio, to scatter keys that differ in few bits


class Group(NamedTuple):
    """The layout graphs of a few cells end to end, and the links among them. Cells are counted within the group."""

    layer_first: Ints  # [cells, layers + 1]: the first node
    labels: Ints  # [nodes]
    arc_first: Ints  # [nodes + 1]
    arc_targets: Ints
    arc_costs: Ints
    arc_shares: Ints  # the part of its cost that each of the cell's links takes into its table
    key_shifts: Ints  # [cells + 1]: the bits of a key that hold each cell's node
    link_ends: Ints  # [links, 2], the lower first
    link_costs: Ints  # [links, labels, labels]
    table_first: Ints  # [links, 2·layers]: at 2p before either cell takes step p, at 2p + 1 after the lower has
    tables: Ints  # the least that a link's two cells have still to pay, by their nodes


class Front(NamedTuple):
    """States of one layer. A state is a node of every cell, packed in a key."""

    keys: Ints
    bounds: Ints  # the cost so far, plus what the tables say is still to pay
    parents: Ints  # in the layer before


@kernel()
def fill_table(group: Group, link: int, layer: int) -> None:
    """One step of solving a link's two cells exactly. The later layers must be filled, the last with zeros."""
    low, high = group.layer_first[group.link_ends[link, 0]], group.layer_first[group.link_ends[link, 1]]
    first, tables, link_costs = group.table_first[link], group.tables, group.link_costs[link]
    labels, arc_first, targets, shares = group.labels, group.arc_first, group.arc_targets, group.arc_shares
    columns, next_columns = high[layer + 1] - high[layer], high[layer + 2] - high[layer + 1]
    for row in range(low[layer + 2] - low[layer + 1]):
        costs, later = link_costs[labels[low[layer + 1] + row]], first[2 * layer + 2] + row * next_columns
        for column in range(columns):
            node, least = high[layer] + column, UNREACHED
            for arc in range(arc_first[node], arc_first[node + 1]):
                target = targets[arc]
                least = min(least, shares[arc] + costs[labels[high[layer + 1] + target]] + tables[later + target])
            tables[first[2 * layer + 1] + row * columns + column] = least
    for row in range(low[layer + 1] - low[layer]):
        node, here = low[layer] + row, first[2 * layer] + row * columns
        tables[here : here + columns] = UNREACHED
        for arc in range(arc_first[node], arc_first[node + 1]):
            later = first[2 * layer + 1] + targets[arc] * columns
            for column in range(columns):
                tables[here + column] = min(tables[here + column], shares[arc] + tables[later + column])


@kernel()
def _find_slot(slots: Ints, keys: Ints, key: int) -> int:
    """The slot that holds the key's place in `keys`, or the empty one where it would go."""
    mask = len(slots) - 1
    slot = ((key ^ key >> 31) * _HASH_FACTOR >> 32) & mask
    while slots[slot] >= 0 and keys[slots[slot]] != key:
        slot = (slot + 1) & mask
    return slot


@kernel()
def index_keys(slots: Ints, keys: Ints) -> None:
    slots[:] = -1
    for place in range(len(keys)):
        slots[_find_slot(slots, keys, keys[place])] = place


@kernel()
def advance(
    group: Group, layer: int, front: Front, first: int, last: int, limit: int, after: Front, size: int, slots: Ints
) -> tuple[int, int]:
    """Add to the `size` states of `after` every way to step on from states `first` to `last` that stays under `limit`.

    Returns the first state that is not done, because `after` is full, and the new size.
    """
    layer_first, ends, tables, shifts = group.layer_first, group.link_ends, group.tables, group.key_shifts
    labels, arc_first, targets, link_costs = group.labels, group.arc_first, group.arc_targets, group.link_costs
    arc_costs, table_first = group.arc_costs, group.table_first
    keys, bounds, parents = after
    num_cells = len(layer_first)
    sizes = np.empty((2, num_cells), np.int64)
    links_of, degree = np.empty((num_cells, num_cells), np.int64), np.zeros(num_cells, np.int64)
    for cell in range(num_cells):
        for step in range(2):
            sizes[step, cell] = layer_first[cell, layer + step + 1] - layer_first[cell, layer + step]
    for link in range(len(ends)):
        for cell in ends[link]:
            links_of[cell, degree[cell]] = link
            degree[cell] += 1
    # A depth-first search in which the cells step one after another. No step lowers the bound.
    node, target, label = np.empty(num_cells, np.int64), np.empty(num_cells, np.int64), np.empty(num_cells, np.int64)
    next_arc, bound_before = np.empty(num_cells, np.int64), np.empty(num_cells, np.int64)
    to_pay = np.zeros((len(ends), 2), np.int64)  # before the lower cell's step, and before the higher's
    for state in range(first, last):
        if front.bounds[state] >= limit:
            continue
        for cell in range(num_cells):
            node[cell] = (front.keys[state] & ((1 << shifts[cell + 1]) - 1)) >> shifts[cell]
        for link in range(len(ends)):
            low, high = ends[link, 0], ends[link, 1]
            to_pay[link, 0] = tables[table_first[link, 2 * layer] + node[low] * sizes[0, high] + node[high]]
        cell, bound_before[0], next_arc[0] = 0, front.bounds[state], arc_first[layer_first[0, layer] + node[0]]
        while cell >= 0:
            arc = next_arc[cell]
            if arc == arc_first[layer_first[cell, layer] + node[cell] + 1]:
                cell -= 1
                continue
            next_arc[cell] += 1
            target[cell] = targets[arc]
            label[cell] = labels[layer_first[cell, layer + 1] + target[cell]]
            bound = bound_before[cell] + arc_costs[arc]
            for number in range(degree[cell]):
                link = links_of[cell, number]
                low, high = ends[link, 0], ends[link, 1]
                if cell == low:
                    place = table_first[link, 2 * layer + 1] + target[low] * sizes[0, high] + node[high]
                    to_pay[link, 1] = tables[place]
                    bound += to_pay[link, 1] - to_pay[link, 0]
                else:
                    place = table_first[link, 2 * layer + 2] + target[low] * sizes[1, high] + target[high]
                    bound += link_costs[link, label[low], label[high]] + tables[place] - to_pay[link, 1]
            if bound >= limit:
                continue
            if cell + 1 < num_cells:
                cell += 1
                bound_before[cell], next_arc[cell] = bound, arc_first[layer_first[cell, layer] + node[cell]]
                continue
            key = 0
            for other in range(num_cells):
                key |= target[other] << shifts[other]
            slot = _find_slot(slots, keys, key)
            if slots[slot] < 0:
                if size == len(keys):
                    return state, size
                slots[slot], keys[size], bounds[size] = size, key, UNREACHED
                size += 1
            if bound < bounds[slots[slot]]:
                bounds[slots[slot]], parents[slots[slot]] = bound, state
    return last, size
