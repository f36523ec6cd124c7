"""What the weights do to the lowest states of a QUBO that is small enough to enumerate."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from qslice.core.arrays import Bools, Floats
from qslice.qubo.constrained_qubo import Weights, WholeQubo
from qslice.qubo.reads import in_chunks
from qslice.samplers.backend import energies_of

MOST_BITS = 20
_DIGITS = 11  # of the largest value; energies that agree so far are one level


class Spectrum(NamedTuple):
    """Of the states that are alike in validity and in every penalty, only the two lowest costs are kept."""

    families: tuple[str, ...]
    valid: Bools
    costs: Floats
    penalties: Floats  # [states, families], at weights of 1

    def energies(self, weights: Mapping[str, float]) -> Floats:
        return _rounded(self.costs + self.penalties @ [weights[family] for family in self.families])

    def is_ground_state_valid(self, weights: Mapping[str, float]) -> bool:
        """An invalid state that ties with the lowest valid one is a ground state too."""
        energies = self.energies(weights)
        return bool(self.valid[energies == energies.min()].all())

    def energy_gap(self, weights: Mapping[str, float]) -> float | None:
        """From the lowest energy to the next."""
        levels = np.unique(self.energies(weights))
        return float(f"{levels[1] - levels[0]:.9g}") if len(levels) > 1 else None

    def least_weight(self, varied: Collection[str], held: Mapping[str, float]) -> float | None:
        """The weight of the `varied` families above which every ground state is valid, or None if there is none."""
        slopes = _rounded(self.penalties @ [float(family in varied) for family in self.families])
        levels = self.energies({family: 0.0 if family in varied else held[family] for family in self.families})
        (valid_slopes, valid_levels), invalid = (_lowest(slopes[own], levels[own]) for own in (self.valid, ~self.valid))
        least = 0.0 if len(valid_slopes) else math.inf
        for slope, level in zip(*invalid, strict=True):
            # This state is a ground state at the weights w for which w·steeper ≤ cheaper holds against each valid one.
            steeper, cheaper = slope - valid_slopes, valid_levels - level
            until = (cheaper[steeper > 0] / steeper[steeper > 0]).min(initial=math.inf)
            since = (cheaper[steeper < 0] / steeper[steeper < 0]).max(initial=0)
            if since <= until and (cheaper[steeper == 0] >= 0).all():
                least = max(least, until)
        return float(f"{least:.9g}") if least < math.inf else None


def enumerate_states(qubo: WholeQubo) -> Spectrum | None:
    """None if the QUBO has more than MOST_BITS bits."""
    if not 0 < (bits := len(qubo.labels)) <= MOST_BITS:
        return None
    family, count = qubo.constraints.family, 2**bits
    models = [qubo.weighted(Weights.fixed((family == number) * 1.0)) for number in range(-1, len(qubo.families))]
    valid, energies = np.empty(count, dtype=bool), np.empty((count, len(models)))
    for chunk in in_chunks(count, bits):
        states = (np.arange(*chunk.indices(count))[:, None] >> np.arange(bits) & 1).astype(bool)
        valid[chunk] = qubo.check(states).valid
        energies[chunk] = np.column_stack([energies_of(states, *model) for model in models])
    size = np.abs(energies).max()
    table = np.column_stack([valid, _rounded(energies[:, 1:] - energies[:, :1], size), _rounded(energies[:, 0], size)])
    table = table[np.lexsort(table.T[::-1])]
    table = table[np.append(True, (table[1:] != table[:-1]).any(axis=1))]
    table = table[np.append([True, True], (table[2:, :-1] != table[:-2, :-1]).any(axis=1))[: len(table)]]
    return Spectrum(qubo.families, table[:, 0] > 0, table[:, -1], table[:, 1:-1])


def _rounded(values: Floats, size: float | None = None) -> Floats:
    size = np.abs(values).max(initial=0) if size is None else size
    return np.round(values, _DIGITS - math.ceil(math.log10(size))) if size else values


def _lowest(slopes: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The lines that no other lies under at every weight: by rising slope, each with a lower level than the last."""
    order = np.lexsort((levels, slopes))
    kept = order[levels[order] < np.append(math.inf, np.minimum.accumulate(levels[order]))[:-1]]
    return slopes[kept], levels[kept]
