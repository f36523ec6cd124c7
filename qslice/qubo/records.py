"""What a run keeps of its reads: counts of what they broke, the weights that were used, and the reads themselves."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import dimod
import numpy as np

from qslice.core.arrays import Bools, Floats, Ints
from qslice.core.sampling import CallRecord
from qslice.files.atomic import write_text
from qslice.qubo.constrained_qubo import (
    CheckedReads,
    ConstrainedQubo,
    Constraints,
    Weights,
    any_by_group,
    group_starts,
)
from qslice.qubo.export.models import with_saved_labels
from qslice.qubo.export.samples import SAMPLES_FORMAT

_MOST_CALLS = 200


def _broken_by_family(constraints: Constraints, active: Ints, reads: CheckedReads) -> Ints:
    """[reads, families]: how many of each family's constraints a read broke."""
    family = constraints.family[active]
    counts = [reads.broken[:, family == number].sum(axis=1) for number in range(len(constraints.families))]
    return np.array(counts, dtype=np.int64).reshape(len(counts), len(reads.valid)).T


class Tally:
    """Counts of reads exactly as they were sampled."""

    def __init__(self, constraints: Constraints) -> None:
        self._constraints = constraints
        self.reads = self.feasible = 0
        self._by_family = np.zeros(len(constraints.families), dtype=np.int64)
        self.invalid_by_group = np.zeros(constraints.group.max(initial=0) + 1, dtype=np.int64)

    def add(self, active: Ints, reads: CheckedReads, occurrences: Ints | None = None) -> None:
        times = np.ones(len(reads.valid), dtype=np.int64) if occurrences is None else occurrences
        self.reads += int(times.sum())
        self.feasible += int(times[reads.valid].sum())
        self._by_family += times @ (_broken_by_family(self._constraints, active, reads) > 0)
        starts = group_starts(self._constraints, active)
        self.invalid_by_group[self._constraints.group[active[starts]]] += times @ any_by_group(reads.broken, starts)

    @property
    def violations(self) -> dict[str, int]:
        """The reads that broke each family."""
        return dict(zip(self._constraints.families, self._by_family.tolist(), strict=True))


class WeightHistory:
    """Each call's weights, temperatures and valid reads, thinned evenly. The last call is always kept."""

    def __init__(self) -> None:
        self._kept: list[CallRecord] = []
        self._calls, self._stride = 0, 1
        self.last: CallRecord | None = None

    def add(self, of: str, weights: dict[str, float], betas: list[float] | None, reads: int, feasible: int) -> None:
        self.last = CallRecord(
            call=self._calls + 1, of=of, weights=weights, beta_range=betas, reads=reads, feasible_reads=feasible
        )
        if self._calls % self._stride == 0:
            self._kept.append(self.last)
        self._calls += 1
        if len(self._kept) > _MOST_CALLS:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def calls(self) -> list[CallRecord]:
        if self.last is None or self._kept[-1] is self.last:
            return list(self._kept)
        return [*self._kept[: _MOST_CALLS - 1], self.last]


class RawReads:
    def __init__(self) -> None:
        self._states: list[Bools] = []
        self._vectors: defaultdict[str, list[Any]] = defaultdict(list)

    def add(self, qubo: ConstrainedQubo, states: Bools, sampled_energies: Floats, reads: CheckedReads) -> None:
        self._states.append(states)
        by_family = _broken_by_family(qubo.constraints, qubo.active, reads).T
        vectors = {"feasible": reads.valid, "sampled_energy": sampled_energies, "objective": reads.objectives}
        vectors |= {
            f"violations_{name}": counts for name, counts in zip(qubo.constraints.families, by_family, strict=True)
        }
        for name, values in (vectors | dict(reads.columns)).items():
            self._vectors[name].append(values)

    def to_sampleset(self, qubo: ConstrainedQubo, weights: Weights) -> dimod.SampleSet:
        """`energy` is under `weights`, and that model is `info["bqm"]`. A bit that was not sampled is 0."""
        if not self._states:
            nothing = np.zeros((0, len(qubo.labels)), dtype=bool)
            self.add(qubo, nothing, np.zeros(0), qubo.check(nothing))
        bqm, sampled = qubo.labelled(weights), np.concatenate(self._states)
        labels = list(bqm.variables)
        states = np.zeros((len(sampled), len(labels)), dtype=np.int8)
        states[:, [bqm.variables.index(label) for label in qubo.labels]] = sampled
        vectors = {name: np.concatenate(parts) for name, parts in self._vectors.items()}
        energy = bqm.energies((states, labels))
        return dimod.SampleSet.from_samples(
            (states, labels), dimod.BINARY, energy=energy, info={"bqm": bqm}, sort_labels=False, **vectors
        )


def save_samples(path: Path, samples: dimod.SampleSet) -> None:
    """Strict JSON that `dimod.SampleSet.from_serializable` reads. An invalid read's objective is null."""
    plain = with_saved_labels(samples.copy())
    plain.info.update(format=SAMPLES_FORMAT, bqm=with_saved_labels(samples.info["bqm"]).to_serializable())
    data = plain.to_serializable()
    objective = data["vectors"]["objective"]
    objective["data"] = [None if value != value else value for value in objective["data"]]
    write_text(path, json.dumps(data, allow_nan=False))
