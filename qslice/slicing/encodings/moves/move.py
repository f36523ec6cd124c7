"""A move exchanges two windows of one cell, and may reverse each. What lies between them shifts to make room.

It is a row of six numbers: the windows [a, b) and [c, d), counted in base RBs over the cell's slots, and a flag for
each that says whether it is reversed. Touching windows make a rotation, and an empty second one a reversal. Windows in
different slots are equally long. A layout here is one cell's grid with its slots end to end.
"""

from qslice.core.arrays import Grid, Ints
from qslice.core.jit import inlined, kernel

MOVE_FIELDS = 6


@inlined
def footprint(move: Ints) -> tuple[int, int, int, int]:
    """The two stretches that a move can change. Between equally long windows, nothing shifts."""
    a, b, c, d = move[0], move[1], move[2], move[3]
    return (a, b, c, d) if b - a == d - c else (a, d, d, d)


@inlined
def rearrange(layout: Grid, move: Ints, moved: Grid) -> None:
    """Write the move's footprint into `moved`, and leave the rest of that as it is."""
    a, b, c, d = move[0], move[1], move[2], move[3]
    for rb in range(d - c):
        moved[a + rb] = layout[d - 1 - rb if move[5] else c + rb]
    if b - a != d - c:
        for rb in range(c - b):
            moved[a + d - c + rb] = layout[b + rb]
    for rb in range(b - a):
        moved[d - (b - a) + rb] = layout[b - 1 - rb if move[4] else a + rb]


@kernel(error_model="numpy")
def apply_moves(layouts: Grid, cells: Ints, moves: Ints) -> None:
    """In place. Moves of one cell must have disjoint footprints."""
    for number in range(len(cells)):
        layout = layouts[cells[number]]
        rearrange(layout.copy(), moves[number], layout)
