"""The rules and the cost of moving in plain, slow loops that share no code with qslice, and scenarios to try them on.

The brute force reads plain data, as in a scenario file, so that it can also judge scenarios that qslice refuses.
"""

from functools import cache
from itertools import combinations, groupby, product

import numpy as np

import qslice
from qslice.core.result import Run
from tests import plain

# Every mix of contiguous, guard, reserved and aligned. `ruled_data(seed)` takes number `seed % 16`.
MIXES = list(product([False, True], repeat=4))


def _widths(data):
    lowest = min(item["numerology"] for item in data["slices"])
    return {item["name"]: 2 ** (item["numerology"] - lowest) for item in data["slices"]}


def broken_rules(data, cell, layout):
    """The names of the rules that a layout breaks. A layout is a row for each slot, of slices' names or None."""
    rules, width, broken = data.get("rules", {}), _widths(data), set()
    used = [(slot, rb, name) for slot, row in enumerate(layout) for rb, name in enumerate(row) if name]
    for (slot, rb, name), item in product(used, rules.get("reserved", [])):
        applies = cell in item.get("cells", [cell]) and slot in item.get("slots", [slot])
        if applies and name in item.get("slices", [name]) and item["start"] <= rb < item["start"] + item["length"]:
            broken.add("reserved")
    for (slot, low, one), (other_slot, high, other) in combinations(used, 2):
        between = layout[slot][low + 1 : high]
        if slot == other_slot and width[one] != width[other] and between.count(None) < rules.get("guard_rbs", 0):
            broken.add("guard_rbs")
    names = [name for name, _ in groupby(layout[0]) if name]
    if rules.get("contiguous") and (len(set(layout)) > 1 or len(set(names)) < len(names)):
        broken.add("contiguous")
    return broken


def layouts(data, cell, exact_shares=True):
    """Every valid layout of the cell with this name; or every one that gives no slice more than its share."""
    grid, width = data["grid"], _widths(data)
    shares = next(entry["shares"] for entry in data["cells"] if entry["name"] == cell)

    def fill(done, row):
        if len(row) == grid["num_rbs"]:
            done, row = (*done, row), ()
        if len(done) == grid.get("num_slots", 1):
            yield done
            return
        yield from fill(done, (*row, None))
        for name, share in shares.items():
            fits = len(row) + width[name] <= grid["num_rbs"] and not (grid.get("aligned") and len(row) % width[name])
            if fits and sum(done, row).count(name) < share:
                yield from fill(done, row + (name,) * width[name])

    return [
        layout
        for layout in fill((), ())
        if not exact_shares or all(sum(layout, ()).count(name) == share for name, share in shares.items())
        if not broken_rules(data, cell, layout)
    ]


def runs_of(cell, layout):
    found = []
    for slot, row in enumerate(layout):
        for name, group in groupby(enumerate(row), key=lambda pair: pair[1]):
            rbs = [rb for rb, _ in group]
            found += [Run(cell, name, slot, rbs[0], len(rbs))] if name else []
    return found


def held(allocation):
    """{(cell, slot, base RB): slice}"""
    return {
        (run.cell, run.slot, rb): run.slice for run in allocation for rb in range(run.start, run.start + run.length)
    }


def is_valid(scenario, allocation):
    """Under the shares, the blocks and the rules."""
    owner, data, (_, num_slots, num_rbs) = held(allocation), scenario.to_dict(), scenario.shape
    return plain.is_valid(scenario, allocation) and not any(
        broken_rules(
            data, cell, tuple(tuple(owner.get((cell, t, n)) for n in range(num_rbs)) for t in range(num_slots))
        )
        for cell in scenario.cell_index
    )


def moved_rbs(previous, allocation):
    before, cells = held(previous), {run.cell for run in previous}
    return sum(before.get(place) != name for place, name in held(allocation).items() if place[0] in cells)


def total_cost(scenario, allocation, previous=(), move_cost=0.0):
    return plain.objective(scenario, allocation) + move_cost * moved_rbs(previous, allocation)


def allocations(scenario):
    """Every valid allocation."""
    data = scenario.to_dict()
    by_cell = [[runs_of(cell, layout) for layout in layouts(data, cell)] for cell in scenario.cell_index]
    return [[run for runs in choice for run in runs] for choice in product(*by_cell)]


@cache
def optimum(scenario, previous=(), move_cost=0.0):
    """The least total cost. `previous` is an Allocation."""
    return min(total_cost(scenario, allocation, previous, move_cost) for allocation in allocations(scenario))


def ruled_data(seed, attempt=0, *, num_cells=None, num_rbs=None, objective=None):
    """A tiny scenario as plain data, under mix number `seed % 16` of the rules. Its shares may not be placeable.

    It has any of: two slots, idle RBs, equal numerologies, weights, both objectives, partial coordination, and
    reservations for some cells, slots or slices.
    """
    rng = np.random.default_rng([seed, attempt])
    contiguous, guarded, reserves, aligned = MIXES[seed % len(MIXES)]
    num_slots = 1 + int(rng.random() < 0.35)
    num_rbs = num_rbs or int(rng.integers(5, 10) if num_slots == 1 else rng.integers(4, 6))
    numerologies = [0, *rng.choice([0, 1, 1, 2], rng.integers(1, 4)).tolist()]
    slices = [
        {"name": f"s{index}", "numerology": mu} for index, mu in enumerate(rng.permutation(numerologies).tolist())
    ]
    cells = []
    for number in range(num_cells or int(rng.integers(2, 4))):
        shares, left_rbs = {}, int(num_slots * num_rbs * rng.uniform(0.55, 1.1))
        left_rbs, repeats = min(left_rbs, num_slots * num_rbs), num_slots if contiguous else 1
        for item in sorted(slices, key=lambda item: -item["numerology"]):
            step = repeats * 2 ** item["numerology"]
            room = num_slots * (num_rbs - num_rbs % 2 ** item["numerology"]) - sum(shares.values())
            most = min(left_rbs, room) // step
            shares[item["name"]] = step * (
                most if len(shares) == len(slices) - 1 else int(rng.integers(most // 2 + 1 + (most == 1)))
            )
            left_rbs -= shares[item["name"]]
        cells.append({"name": f"c{number}", "shares": shares})
    scopes = {
        "cells": [cell["name"] for cell in cells],
        "slots": range(num_slots),
        "slices": [s["name"] for s in slices],
    }
    reserved = []
    for _ in range(rng.integers(1, 3) if reserves else 0):
        length = int(rng.integers(1, 2 + num_rbs // 5))
        some = {key: [known[rng.integers(len(known))]] for key, known in scopes.items() if rng.random() < 0.4}
        reserved.append({"start": int(rng.integers(num_rbs - length + 1)), "length": length, **some})
    return {
        "name": f"ruled{seed}",
        "grid": {"num_rbs": num_rbs, "num_slots": num_slots, "aligned": aligned},
        "objective": {
            "kind": objective or str(rng.choice(["paper", "physical"])),
            "alpha": float(rng.choice([0.2, 0.5])),
        },
        "radio": {"coordination": float(rng.choice([1, 1, 0.5, 0]))},
        "rules": {
            "contiguous": contiguous,
            "guard_rbs": int(rng.choice([1, 1, 2])) if guarded else 0,
            "reserved": reserved,
        },
        "slices": slices,
        "cells": cells,
        "links": [
            [one, other, float(rng.choice([1, 1, 0.4, 2.5]))]
            for one, other in combinations(scopes["cells"], 2)
            if other == "c1" or rng.random() < 0.7
        ],
    }


@cache
def ruled_scenario(seed, objective=None, most_allocations=400):
    """As `ruled_data`, but placeable, and with few enough allocations for `optimum`."""
    for attempt in range(10_000):
        data, count = ruled_data(seed, attempt, objective=objective), 1
        for cell in data["cells"]:
            count *= len(layouts(data, cell["name"])) if 0 < count <= most_allocations else 1
        if 8 <= count <= most_allocations:
            return qslice.Scenario.from_dict(data)
    raise AssertionError(f"no scenario for seed {seed}")


def previous_allocation(scenario, seed):
    """An earlier plan with other shares and no rules, which lacks the last cell if `seed` is odd."""
    rng, (num_cells, num_slots, num_rbs) = np.random.default_rng(seed), scenario.shape
    names, found = [None, *scenario.slice_index], []
    for cell in list(scenario.cell_index)[: num_cells - seed % 2]:
        rows = np.repeat(rng.integers(len(names), size=(num_slots, num_rbs)), 2, axis=1)[:, :num_rbs]
        rows[0, 0] = 1
        found += runs_of(cell, [[names[index] for index in row] for row in rows])
    return qslice.Allocation(found)
