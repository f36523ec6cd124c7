"""The two ends of the sampling loop, for those who run the sampler themselves: a QUBO out, and samples back in."""

import math
import os
from collections.abc import Callable, Mapping
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import dimod
import numpy as np
from scipy import sparse

from qslice.core.arrays import Bools
from qslice.core.context import Progress
from qslice.core.errors import InputError
from qslice.core.labels import label_text
from qslice.core.sampling import Sampling
from qslice.options.penalty import CompileOptions, PenaltyOptions, with_families_joined
from qslice.qubo.adaptive import Penalties
from qslice.qubo.constrained_qubo import CheckedReads, Weights, WholeQubo
from qslice.qubo.export.given_samples import by_label, in_order, sample_state
from qslice.qubo.export.models import LabelledModel, save_model
from qslice.qubo.export.samples import SampleSource, read_samples
from qslice.qubo.reads import in_chunks
from qslice.qubo.records import Tally
from qslice.qubo.weight_rules import fixed_weights


class ExportedQubo:
    """What every result of `compile_qubo` under the penalty encoding has.

    Attributes:
        bqm: The QUBO, as a dimod BQM.
        weights: Each family's weight. It is None for the adaptive penalty, which has one for each constraint.
    """

    def __init__(self, subject: Any, qubo: WholeQubo, options: CompileOptions, description: Mapping[str, Any]) -> None:
        self._subject, self._qubo, self._description = subject, qubo, description
        self._weigh(options)

    def _weigh(self, options: CompileOptions) -> None:
        qubo, self._options = self._qubo, options
        self.weights = fixed_weights(qubo, options)
        if None in self.weights.values():
            self._weights = Penalties(qubo.constraints, qubo.start(), self.weights).weights
        else:
            self._weights = Weights.fixed(qubo.constraints.by_constraint(self.weights))
        self.bqm: dimod.BQM = qubo.labelled(self._weights)
        vars(self).pop("_as_compiled", None)

    def __repr__(self) -> str:
        return f"<Qubo of {self._subject.name!r}: {self.bqm.num_variables} variables>"

    def reweighted(self, **penalties: Any) -> Self:
        """The same problem under other weights. Nothing is compiled again.

        Args:
            **penalties: `penalty`, `share_penalty` or `overlap_penalty`, as `compile_qubo` takes them.

        Example:
            >>> import qslice
            >>> qubo = qslice.compile_qubo(qslice.load("builtin:tiny-idle"))
            >>> qubo.reweighted(penalty={"share": 2, "overlap": 4}).weights
            {'share': 2.0, 'overlap': 4.0}
        """
        PenaltyOptions.from_dict(penalties)
        kept = {name: value for name, value in self._given_options().items() if name not in PenaltyOptions.model_fields}
        other = copy(self)
        other._weigh(CompileOptions.from_dict(kept | penalties))
        other.bqm.update(self.extra_terms)
        return other

    def _given_options(self) -> dict[str, Any]:
        return {name: getattr(self._options, name) for name in self._options.model_fields_set}

    @property
    def extra_terms(self) -> dimod.BQM:
        """Whatever has been added to `bqm` since it was compiled."""
        return _added_terms(self.bqm, self._as_compiled)

    @cached_property
    def _as_compiled(self) -> dimod.BQM:
        return self._qubo.labelled(self._weights)

    @cached_property
    def cost_bqm(self) -> dimod.BQM:
        """The cost alone. That of a problem which maximises is minus its objective."""
        return self._qubo.cost_bqm()

    @cached_property
    def constraint_bqm(self) -> dimod.BQM:
        """The penalties alone, at weights of 1."""
        return self._qubo.penalty_bqm()

    @cached_property
    def variables(self) -> Mapping[Any, Mapping[str, Any]]:
        """What each variable of `bqm` stands for, by its label."""
        return self._qubo.meanings()

    def describe(self) -> dict[str, Any]:
        """What a saved model says of itself, as plain data.

        Example:
            >>> import qslice
            >>> qslice.compile_qubo(qslice.load("builtin:tiny-idle"), penalty=3).describe()["weights"]
            {'share': 3.0, 'overlap': 3.0}
        """
        return {**self._description, "encoding": "penalty", "weights": dict(self.weights)}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `bqm` to a file.

        Args:
            path: Its ending chooses the format: .bqm, .json, .lp, .qubo, .ising or .pauli.json.

        Example:
            >>> import qslice
            >>> qslice.compile_qubo(qslice.load("builtin:tiny-idle")).save("tiny.bqm")
        """
        save_model(Path(path), LabelledModel(self.bqm.binary, self.describe(), self.variables))

    def _state(self, sample: Any) -> Bools:
        named = by_label(sample)
        return sample_state(self._qubo.labels, in_order(self.bqm, sample) if named is None else named)

    def _sample(self, state: Bools) -> dict[Any, int]:
        return dict(zip(self._qubo.labels, state.astype(int).tolist(), strict=True))


def to_solve(qubo: ExportedQubo, given: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """What `solve(qubo, **given)` stands for. Weights that `compile_qubo` chose by default are not carried over."""
    replaced = PenaltyOptions.model_fields if "penalty" in given else ()
    options = {name: value for name, value in qubo._given_options().items() if name not in replaced}
    if (extra := qubo.extra_terms).num_variables or extra.offset:
        if given.get("extra_terms") is not None:
            raise InputError("add terms to qubo.bqm, or give extra_terms, but not both")
        options["extra_terms"] = extra
    options |= {name: value for name, value in given.items() if value is not None}
    return qubo._subject, {"encoding": "penalty", **with_families_joined(options)}


class ScoredSamples(NamedTuple):
    answer: Any  # of the best sample, or None if no sample is valid or repaired
    state: Bools  # that sample, or else the one that is least out
    sampling: Sampling
    tally: Tally


# Gives a valid answer near an invalid read, with its objective and its cost.
Repair = Callable[[Any, int], tuple[Any, float, float]]


def score_samples(
    qubo: WholeQubo, source: SampleSource, sheet: str | None, progress: Progress, repair: Repair | None = None
) -> ScoredSamples:
    """Samples that were made elsewhere, with the raw ones and the repaired ones kept apart."""
    samples, tally = read_samples(source, list(map(label_text, qubo.labels)), sheet), Tally(qubo.constraints)
    raw: list[float | None] = []
    usable: list[float | None] = []
    best: tuple[tuple[float, float], int, Any] = ((math.inf, math.inf), 0, None)
    best_raw: tuple[float, float | None] = (math.inf, None)
    for chunk in in_chunks(len(samples.states), len(qubo.labels)):
        reads = qubo.check(samples.states[chunk])
        tally.add(qubo.active, reads, samples.occurrences[chunk])
        for read, faults in enumerate((np.abs(reads.residuals) * reads.broken).sum(axis=1).tolist()):
            answer, objective, cost = _usable(reads, read, repair)
            raw.append(objective if reads.valid[read] else None)
            usable.append(objective)
            if reads.valid[read] and cost < best_raw[0]:
                best_raw = cost, objective
            if (cost, faults) < best[0]:
                best = (cost, faults), len(raw) - 1, answer
            progress(len(raw) / len(samples.states), f"{len(raw):,} samples")
    _, number, answer = best
    how = "after repair" if repair and raw[number] is None else "as it was sampled"
    sampling = Sampling(
        encoding="penalty",
        reads=tally.reads,
        feasible_reads=tally.feasible,
        best_raw_objective=best_raw[1],
        repaired_objective=usable[number] if repair else None,
        decomposed=False,
        variables=len(qubo.labels),
        violations=tally.violations,
        raw_objectives=raw,
        repaired_objectives=usable if repair else None,
        remarks=[f"the answer is sample {number + 1}, {how}"],
    )
    return ScoredSamples(answer, samples.states[number], sampling, tally)


def _usable(reads: CheckedReads, read: int, repair: Repair | None) -> tuple[Any, float | None, float]:
    if reads.valid[read]:
        return reads.answer(read), float(reads.objectives[read]), float(reads.costs[read])
    return repair(reads, read) if repair else (None, None, math.inf)


def _is_unchanged(edited: dimod.BQM, compiled: dimod.BQM) -> bool:
    def parts(bqm: dimod.BQM) -> list[Any]:
        linear, quadratic, offset = bqm.to_numpy_vectors(sort_labels=False)
        return [linear, *quadratic, offset]

    alike = edited.vartype is compiled.vartype and list(edited.variables) == list(compiled.variables)
    return alike and all(map(np.array_equal, parts(edited), parts(compiled)))


def _added_terms(edited: dimod.BQM, compiled: dimod.BQM) -> dimod.BQM:
    """What has to be added to `compiled` to give `edited`, over only the variables that it involves."""
    if _is_unchanged(edited, compiled):  # the usual case, which reweighting must not pay for
        return dimod.BQM(dimod.BINARY)
    for label in compiled.variables:
        if label not in edited.variables:
            raise InputError(f"{label} was removed from qubo.bqm; to fix a variable, give it a large bias")
    labels = list(dict.fromkeys([*compiled.variables, *edited.variables]))

    def matrix(bqm: dimod.BQM) -> Any:
        linear, (first, second, biases), _ = bqm.to_numpy_vectors(labels[: bqm.num_variables])
        rows, columns = (np.append(range(len(linear)), end(first, second)) for end in (np.minimum, np.maximum))
        return sparse.csr_array((np.append(linear, biases), (rows, columns)), shape=(len(labels), len(labels)))

    binary = edited if edited.vartype is dimod.BINARY else edited.change_vartype(dimod.BINARY, inplace=False)
    change, added = (matrix(binary) - matrix(compiled)).tocoo(), dimod.BQM(dimod.BINARY)
    for row, column, bias in zip(change.row.tolist(), change.col.tolist(), change.data.tolist(), strict=True):
        if row == column:
            added.add_linear(labels[row], bias)
        else:
            added.add_quadratic(labels[row], labels[column], bias)
    added.offset = binary.offset - compiled.offset
    return added
