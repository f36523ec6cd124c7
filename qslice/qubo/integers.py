"""Writing a model's variables in bits."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qslice.core.arrays import Bools, Floats, Ints
from qslice.core.labels import label_text
from qslice.qubo.forms import Forms, sum_rows
from qslice.qubo.model import Model


class Bits(NamedTuple):
    labels: list[Hashable]
    variables: Forms  # each of the model's variables as a sum of bits
    one_hots: list[Ints]  # groups of bits of which exactly one must be set
    walls: list[Ints]  # groups of bits in which a set bit must not follow a clear one
    choices: list[tuple[list[int], Ints]]  # the variables of each discrete group that became a wall, and its bits


def binary_steps(span: int) -> list[int]:
    """1, 2, 4 and so on, with the last cut short, so that their sums are exactly 0 to `span`."""
    steps = [1 << power for power in range(span.bit_length() - 1)]
    return [*steps, span - sum(steps)] if span else []


def count_bits(model: Model, integers: str) -> Floats:
    """The bits of each variable, without making them."""
    spans = np.where(model.is_spin, 1, model.upper - model.lower)
    if integers == "binary":
        return np.ceil(np.log2(spans + 1))
    return np.where((integers == "onehot") & (spans > 1), spans + 1, spans)


def encode_variables(model: Model, integers: str) -> Bits:
    """A variable with two values is one bit, and keeps its label if those are 0 and 1 or a spin's."""
    labels: list[Hashable] = []
    one_hots: list[Ints] = []
    walls: list[Ints] = []
    choices: list[tuple[list[int], Ints]] = []
    entries: list[tuple[int, int, float]] = []  # variable, bit, coefficient
    offset = model.lower.copy()
    taken = set(map(label_text, model.variables))
    groups = _discrete_groups(model) if integers == "domain-wall" else {}
    in_groups = {variable for members in groups.values() for variable in members}

    def new_bits(name: Hashable, count: int) -> Ints:
        labels.extend(unused_label(f"{label_text(name)}_bit{number}", taken) for number in range(count))
        return np.arange(len(labels) - count, len(labels))

    for variable, (label, lower, upper) in enumerate(zip(model.variables, model.lower, model.upper, strict=True)):
        span = int(upper - lower)
        if variable in in_groups or not span:
            continue
        if model.is_spin[variable] or (lower, upper) == (0, 1):
            entries.append((variable, len(labels), span))
            labels.append(label)
            continue
        steps = [1] * span
        if integers == "binary":
            steps = binary_steps(span)
        elif integers == "onehot" and span > 1:
            steps = list(range(span + 1))
        bits = new_bits(label, len(steps))
        entries += [(variable, bit, step) for bit, step in zip(bits.tolist(), steps, strict=True) if step]
        if span > 1 and integers in ("onehot", "domain-wall"):
            (one_hots if integers == "onehot" else walls).append(bits)
    for name, members in groups.items():
        # Bit k says "the choice is after the k-th", so a choice is the difference of two neighbouring bits.
        bits = new_bits(name, len(members) - 1)
        offset[members[0]] = 1
        for place, bit in enumerate(bits.tolist()):
            entries += [(members[place], bit, -1), (members[place + 1], bit, 1)]
        choices.append((members, bits))
        if len(bits) > 1:
            walls.append(bits)
    rows, columns, coefficients = np.array(entries, dtype=float).reshape(-1, 3).T
    matrix = sparse.csr_array((coefficients, (rows.astype(int), columns.astype(int))), (len(offset), len(labels)))
    return Bits(labels, Forms.of_sums(matrix, offset), one_hots, walls, choices)


def _discrete_groups(model: Model) -> dict[Hashable, list[int]]:
    rows = sum_rows(model.constraints)
    return {model.labels[row]: sorted(rows[row][0].tolist()) for row in np.flatnonzero(model.is_discrete)}


def unused_label(wanted: str, taken: set[str]) -> str:
    """`wanted`, with underscores after it until no other bit has that label. It is then added to `taken`."""
    while wanted in taken:
        wanted += "_"
    taken.add(wanted)
    return wanted


def spell(number: float, steps: Floats) -> Bools:
    """Which of the `steps` add up to `number`. The largest are taken first, and of equal ones the earliest."""
    taken = np.zeros(len(steps), dtype=bool)
    for place in np.argsort(-steps, kind="stable"):
        if steps[place] <= number * (1 + 1e-12):
            taken[place] = True
            number -= steps[place]
    return taken


def bits_of(bits: Bits, solution: Floats) -> Bools:
    """The bits that spell a solution, and meet the encodings' own constraints."""
    state = np.zeros(len(bits.labels), dtype=bool)
    for (members, steps), rest in zip(sum_rows(bits.variables), solution - bits.variables.offset, strict=True):
        state[members] = spell(rest, steps)
    for group in bits.one_hots:
        state[group[0]] = not state[group[1:]].any()
    for variables, wall in bits.choices:
        state[wall] = np.arange(len(wall)) < solution[variables].argmax()
    return state
