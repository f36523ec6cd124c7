"""The model in plain, slow loops that share no code with qslice. The fast code is tested against these."""

import math
from collections import Counter
from itertools import permutations, product
from typing import NamedTuple


class Block(NamedTuple):
    cell: str
    slice: str
    slot: int
    start: int
    width: int


def widths(scenario):
    lowest = min(item.numerology for item in scenario.slices)
    return {item.name: 2 ** (item.numerology - lowest) for item in scenario.slices}


def blocks(scenario, allocation):
    width = widths(scenario)
    return [
        Block(run.cell, run.slice, run.slot, start, width[run.slice])
        for run in allocation
        for start in range(run.start, run.start + run.length, width[run.slice])
    ]


def linked_cells(scenario, cell):
    """{cell: the link's weight}"""
    return {other: [*link, 1][2] for link in scenario.links if cell in link for other in link[:2] if other != cell}


def is_valid(scenario, allocation):
    grid, width, given, covered = scenario.grid, widths(scenario), Counter(), Counter()
    for run in allocation:
        if run.length % width[run.slice] or (grid.aligned and run.start % width[run.slice]):
            return False
        if not (0 <= run.slot < grid.num_slots and 0 <= run.start <= grid.num_rbs - run.length):
            return False
        given[run.cell, run.slice] += run.length
        covered.update((run.cell, run.slot, rb) for rb in range(run.start, run.start + run.length))
    wanted = Counter({(cell.name, name): share for cell in scenario.cells for name, share in cell.shares.items()})
    return given == wanted and all(count == 1 for count in covered.values())


def layouts(scenario, cell):
    """Every valid layout of one cell, as slots of slice indices with −1 for idle."""
    grid, width = scenario.grid, list(widths(scenario).values())
    shares = [scenario.cells[cell].shares.get(item.name, 0) for item in scenario.slices]

    def slot_rows(row):
        if len(row) == grid.num_rbs:
            yield row
            return
        yield from slot_rows((*row, -1))
        for index, size in enumerate(width):
            fits = len(row) + size <= grid.num_rbs and not (grid.aligned and len(row) % size)
            if fits and row.count(index) < shares[index]:
                yield from slot_rows(row + (index,) * size)

    every = product(list(slot_rows(())), repeat=grid.num_slots)
    return {rows for rows in every if [sum(rows, ()).count(index) for index in range(len(width))] == shares}


def paper_objective(scenario, allocation):
    numerology = {item.name: item.numerology for item in scenario.slices}
    linked = boundary = 0
    for one, other in permutations(blocks(scenario, allocation), 2):
        if one[1:] == other[1:] and other.cell in linked_cells(scenario, one.cell):
            linked += one.width * linked_cells(scenario, one.cell)[other.cell]
        if (one.cell, one.slot, one.start + one.width) == (other.cell, other.slot, other.start):
            gap = abs(numerology[one.slice] - numerology[other.slice])
            boundary += gap if gap <= 1 else scenario.objective.gap_cost * gap
    return -(1 - scenario.objective.alpha) * linked + scenario.objective.alpha * boundary


def leaked_power(victim, aggressor, num_rbs):
    """Summed over the victim block's subcarriers."""
    fft = 2048
    while fft < 12 * num_rbs:
        fft *= 2
    narrow, wide = sorted((victim.width, aggressor.width))
    n1, n2 = fft // narrow, fft // wide
    nt = n2 + 9 * n2 // 128
    gamma = n1 // nt
    total = 0.0
    for j, k in product(range(12), repeat=2):
        delta = (12 * victim.start + j * victim.width - 12 * aggressor.start - k * aggressor.width) / narrow
        terms = [(gamma, nt), (1, n1 - gamma * nt)] if victim.width == narrow else [(1, n2)]
        for times, length in terms:
            total += times * (math.sin(math.pi * delta * length / n1) / math.sin(math.pi * delta / n1)) ** 2
    return total / (n1 * n2)


def link_budget_mw(scenario):
    """The signal, the ICI at an exposure of 1, and the noise, on one base RB."""
    radio = scenario.radio
    power = 10 ** (radio.tx_power_dbm / 10) / radio.num_beams / scenario.grid.num_rbs
    main, side = 10 ** (radio.main_lobe_db / 10), 10 ** (radio.side_lobe_db / 10)
    # The two ends of an interfering beam point independently, so their mean gains multiply.
    sent, received = (side + (main - side) * radio.beamwidth_deg / span for span in (120, 360))

    def path(distance_m):
        return (299_792_458 / (4 * math.pi * radio.carrier_ghz * 1e9)) ** 2 / distance_m**radio.path_loss_exponent

    bandwidth_hz = 180e3 * 2 ** min(item.numerology for item in scenario.slices)
    return (
        power * main**2 * path(radio.user_distance_m),
        power * radio.num_beams * sent * received * path(radio.inter_site_distance_m - radio.user_distance_m),
        10 ** (radio.noise_dbm_per_hz / 10) * bandwidth_hz,
    )


def rows(scenario, allocation):
    """{(cell, slice): (ini, ici_exposure, sinr_db)}"""
    placed = blocks(scenario, allocation)
    owner = {(b.cell, b.slot, rb): b.slice for b in placed for rb in range(b.start, b.start + b.width)}
    signal, ici, noise = link_budget_mw(scenario)
    found = {}
    for cell, name in {block[:2] for block in placed}:
        own = [block for block in placed if block[:2] == (cell, name)]
        ini = sum(
            leaked_power(victim, other, scenario.grid.num_rbs)
            for victim, other in product(own, placed)
            if (other.cell, other.slot) == (cell, victim.slot) and other.width != victim.width
        ) / (12 * len(own))
        rbs = [(block.slot, rb) for block in own for rb in range(block.start, block.start + block.width)]
        linked = linked_cells(scenario, cell)
        clashes = sum(
            linked[other] * (1 - scenario.radio.coordination if owner[other, *rb] == name else 1)
            for other, rb in product(linked, rbs)
            if (other, *rb) in owner
        )
        exposure = clashes / len(rbs)
        found[cell, name] = ini, exposure, 10 * math.log10(signal / (signal * ini + ici * exposure + noise))
    return found


def physical_objective(scenario, allocation):
    priority = {item.name: item.priority for item in scenario.slices}
    signal, ici, _ = link_budget_mw(scenario)
    found = rows(scenario, allocation)
    total = sum(priority[name] * (ini + ici / signal * exposure) for (_, name), (ini, exposure, _) in found.items())
    return total / sum(priority[name] for _, name in found) if found else 0.0


def objective(scenario, allocation):
    return (paper_objective if scenario.objective.kind == "paper" else physical_objective)(scenario, allocation)
