"""The whole QUBO as users see it."""

import os
import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import dimod
import numpy as np

from qslice.core import limits
from qslice.core.allocation import Allocation
from qslice.core.errors import InputError
from qslice.options.penalty import CompileOptions, PenaltyOptions
from qslice.qubo.export.given_samples import ORDER_WARNING, by_label, in_order, sample_state
from qslice.qubo.export.models import LabelledModel, describe_model, save_model
from qslice.slicing.encodings.blocks.adaptive import FOR_WHOLE, Penalties
from qslice.slicing.encodings.blocks.decoding import decode, state_runs
from qslice.slicing.encodings.blocks.extra_terms import ExtraTerms, added_terms
from qslice.slicing.encodings.blocks.hamiltonian import hamiltonian
from qslice.slicing.encodings.blocks.model import PenaltyModel
from qslice.slicing.evaluation.evaluator import valid_grid
from qslice.slicing.model.allocation import AllocationLike, grid_runs, name_runs
from qslice.slicing.model.packing import Packer
from qslice.slicing.model.scenario import Scenario


class Qubo:
    """Made by `compile_qubo`. For a valid allocation, `bqm.energy(encode(allocation))` is its objective.

    Add terms of your own to `bqm`, with any auxiliary variables, and `solve(qubo)` samples them with the rest.
    `share_weight` and `overlap_weight` are None for the adaptive penalty, which has one for each constraint.
    """

    def __init__(self, model: PenaltyModel, options: PenaltyOptions) -> None:
        self._options = options
        self._model, self._piece = model, model.terms.piece
        self.scenario: Scenario = model.scenario
        self.cutoff_error_bound: float = model.cutoff_error_bound
        self.share_weight, self.overlap_weight = map(model.static_weight, options.penalties)
        if self.share_weight is None or self.overlap_weight is None:
            derived = Penalties(model, options, FOR_WHOLE)
            self._weights = derived.weights(self._piece, derived.burden(model.terms, model.sorted_grid))
        else:
            self._weights = model.uniform_weights(self.share_weight, self.overlap_weight)
        self.bqm: dimod.BQM = model.terms.bqm(self._weights, labels=self._piece.labels)

    def __repr__(self) -> str:
        return f"<Qubo of {self.scenario.name!r}: {self.bqm.num_variables} variables>"

    def reweighted(self, **penalties: Any) -> "Qubo":
        """The same problem under another `penalty`, `share_penalty` or `overlap_penalty`. Nothing is compiled again."""
        PenaltyOptions.from_dict(penalties)
        kept = {name: value for name, value in self._given_options().items() if name not in PenaltyOptions.model_fields}
        qubo = Qubo(self._model, CompileOptions.from_dict(kept | penalties))
        qubo.bqm.update(self.extra_terms)
        return qubo

    def _given_options(self) -> dict[str, Any]:
        return {name: getattr(self._options, name) for name in self._options.model_fields_set}

    @property
    def extra_terms(self) -> dimod.BQM:
        """Whatever has been added to `bqm` since it was compiled."""
        return added_terms(self.bqm, self._as_compiled)

    @cached_property
    def _as_compiled(self) -> dimod.BQM:
        return self._model.terms.bqm(self._weights, labels=self._piece.labels)

    @cached_property
    def cost_bqm(self) -> dimod.BQM:
        """The objective alone."""
        return self._model.terms.bqm(self._model.uniform_weights(0, 0), labels=self._piece.labels)

    @cached_property
    def constraint_bqm(self) -> dimod.BQM:
        """The penalties alone, at weights of 1: zero for a valid allocation, and at least 1 for any other state."""
        weights = self._model.uniform_weights(1, 1)
        return self._model.terms.bqm(weights, with_cost=False, labels=self._piece.labels)

    @cached_property
    def variables(self) -> dict[str, dict[str, Any]]:
        """The block that each variable places, as a run. The `slice` of an idle variable is None."""
        piece, places = self._piece, self._piece.places
        cells, kinds = list(self.scenario.cell_index), [*self.scenario.slice_index, None]
        cell, slot, place = piece.variables
        rows = np.column_stack([cell, piece.kind, slot, places.start[place], places.widths[piece.kind]]).tolist()
        return {
            label: {"cell": cells[b], "slice": kinds[m], "slot": t, "start": n, "length": width}
            for label, (b, m, t, n, width) in zip(piece.labels, rows, strict=True)
        }

    def bqm_and_sums(self) -> tuple[dimod.BQM, list[tuple[dict[str, int], float, float]]]:
        """`bqm` without the share constraints, and those as the `constraints` that `VectorSampler` keeps apart."""
        bqm, sums = self._model.terms.bqm_and_sums(self._weights)
        labels = self._piece.labels
        bqm.relabel_variables(dict(enumerate(labels)))
        bqm.update(self.extra_terms)
        return bqm, [({labels[index]: 1 for index in members}, weight, constant) for members, weight, constant in sums]

    def to_pyqubo(self) -> Any:
        """The same QUBO as one compiled PyQUBO model, with the placeholders "share" and "overlap".

        PyQUBO never frees a model's memory, about 2 kB for each coupling, so do not call this in a long loop.
        """
        limits.check_limit(self._model.num_couplings, limits.MAX_PATTERN_COUPLINGS, "couplings in one PyQUBO model")
        if not len(self._piece):
            raise InputError("no cell has a share, and a PyQUBO model needs a variable")
        return hamiltonian(self._model.patterns, self._piece).compile()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `bqm` in the format that the ending names: .bqm, .json, .lp, .qubo or .ising."""
        save_model(Path(path), LabelledModel(self.bqm.binary, self.describe(), self.variables))

    def encode(self, allocation: AllocationLike) -> dict[str, int]:
        """The sample of a valid allocation, with any auxiliary variables at their best."""
        grid = valid_grid(self.scenario, allocation)
        sample: dict[Any, int] = dict(
            zip(self._piece.labels, self._piece.encode(grid).astype(int).tolist(), strict=True)
        )
        if auxiliary := [label for label in self.bqm.variables if label not in sample]:
            best = ExtraTerms(self.extra_terms, self._model.problem, self._model.places).auxiliary_values(grid)
            sample |= {label: best.get(label, 0) for label in auxiliary}
        return sample

    def decode(self, sample: Any, *, repair: bool = False) -> Allocation:
        """The blocks that a sample sets, valid or not. With `repair`, a valid allocation close to them.

        Give a `dimod.SampleSet` for its lowest read, one of its rows, or any mapping from labels to bits or spins.
        A bare list is read in the order of `bqm.variables`, which is not that of a SampleSet's `record`.
        """
        named = by_label(sample)
        state = sample_state(self._piece.labels, in_order(self.bqm, sample) if named is None else named)
        read = decode(self._piece, state[None])
        if named is None and not read.valid_cells.all():
            warnings.warn(ORDER_WARNING, stacklevel=2)
        if not repair:
            return name_runs(self.scenario, state_runs(self._piece, state))
        return name_runs(self.scenario, grid_runs(read.valid_grid(0, Packer(self._model.problem))))

    def describe(self) -> dict[str, Any]:
        """What a saved model says of itself."""
        facts = {name: getattr(self, name) for name in ("share_weight", "overlap_weight", "cutoff_error_bound")}
        return describe_model(self._model.problem, encoding="penalty", **facts)


def options_to_solve(qubo: Qubo, given: Mapping[str, Any]) -> dict[str, Any]:
    """What `solve(qubo, **given)` stands for. Weights that `compile_qubo` chose by default are not carried over."""
    replaced = PenaltyOptions.model_fields if "penalty" in given else ()
    options = {name: value for name, value in qubo._given_options().items() if name not in replaced}
    if (extra := qubo.extra_terms).num_variables or extra.offset:
        if given.get("extra_terms") is not None:
            raise InputError("add terms to qubo.bqm, or give extra_terms, but not both")
        options["extra_terms"] = extra
    return {"encoding": "penalty", **options, **{name: value for name, value in given.items() if value is not None}}
