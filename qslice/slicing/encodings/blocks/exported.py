"""The QUBO of blocks as users see it, and samples of it that were made elsewhere."""

import warnings
from typing import Any

import dimod
import numpy as np

from qslice.core import limits
from qslice.core.context import Progress
from qslice.core.errors import InputError
from qslice.core.result import Allocation
from qslice.core.sampling import Sampling
from qslice.options.export import DecodeOptions
from qslice.options.penalty import CompileOptions
from qslice.qubo.export.given_samples import ORDER_WARNING, by_label
from qslice.qubo.export.samples import SampleSource
from qslice.qubo.exported import ExportedQubo, score_samples
from qslice.slicing.encodings.blocks.decoding import state_runs
from qslice.slicing.encodings.blocks.encoding import violations_by_cell
from qslice.slicing.encodings.blocks.expressions import hamiltonian
from qslice.slicing.encodings.blocks.extra_terms import ExtraTerms
from qslice.slicing.encodings.blocks.first_weights import FOR_WHOLE, first_weights
from qslice.slicing.encodings.blocks.model import BlockModel
from qslice.slicing.encodings.blocks.qubo import BlockQubo
from qslice.slicing.encodings.description import describe_model
from qslice.slicing.encodings.expressions import OVERLAP, SHARE
from qslice.slicing.encodings.pool import repair_of, repaired
from qslice.slicing.evaluation.evaluator import valid_grid
from qslice.slicing.model.allocation import AllocationLike, grid_runs, name_runs
from qslice.slicing.model.scenario import Scenario


class Qubo(ExportedQubo):
    """A scenario's QUBO, made by `compile_qubo`. It has a bit for each position where a block may lie.

    For a valid allocation, `bqm.energy(encode(allocation))` is its total cost. Add terms of your own to `bqm`, with any
    auxiliary variables, and `solve(qubo)` samples them with the rest.

    Attributes:
        bqm: The QUBO, as a dimod BQM.
        weights: Each family's weight, or None for the adaptive penalty, which has one for each constraint.
        scenario: The scenario, with the options that were given.
        cutoff_error_bound: The most by which `cutoff` moves a valid allocation's energy.

    Example:
        >>> import qslice
        >>> qubo = qslice.compile_qubo(qslice.load("builtin:tiny-idle"), penalty=8)
        >>> qslice.solve(qubo, "neal", reads=8).feasible
        True
    """

    def __init__(self, model: BlockModel, options: CompileOptions) -> None:
        self._model, self._blocks = model, whole_qubo(model)
        self.scenario: Scenario = model.scenario
        self.cutoff_error_bound: float = model.cutoff_error_bound
        super().__init__(model.scenario, self._blocks, options, describe_model(model.problem))

    @property
    def share_weight(self) -> float | None:
        """`weights["share"]`"""
        return self.weights[SHARE]

    @property
    def overlap_weight(self) -> float | None:
        """`weights["overlap"]`"""
        return self.weights[OVERLAP]

    def bqm_and_sums(self) -> tuple[dimod.BQM, list[tuple[dict[str, float], float, float]]]:
        """`bqm` without the share constraints, and those as the `constraints` that `VectorSampler` keeps apart.

        Example:
            >>> import qslice
            >>> bqm, sums = qslice.compile_qubo(qslice.load("builtin:tiny-idle"), penalty=8).bqm_and_sums()
            >>> len(qslice.VectorSampler().sample(bqm, constraints=sums, num_reads=16, seed=1))
            16
        """
        bqm, sums, _ = self._blocks.weighted(self._weights, keep_sums=True)
        labels = self._blocks.piece.labels
        bqm.relabel_variables(dict(enumerate(labels)))
        bqm.update(self.extra_terms)
        return bqm, [({labels[index]: 1 for index in members}, weight, constant) for members, weight, constant in sums]

    def to_pyqubo(self) -> Any:
        """The same QUBO as one compiled PyQUBO model, with a placeholder named after each family.

        PyQUBO never frees a model's memory, about 2 kB for each coupling, so do not call this in a long loop.

        Example:
            >>> import qslice
            >>> model = qslice.compile_qubo(qslice.load("builtin:tiny-idle")).to_pyqubo()
            >>> bqm = model.to_bqm(feed_dict={"share": 2, "overlap": 4})
        """
        model, terms = self._model, self._blocks.terms
        limits.check_limit(model.num_couplings, limits.MAX_PATTERN_COUPLINGS, "couplings in one PyQUBO model")
        if not len(terms.piece):
            raise InputError("no cell has a share, and a PyQUBO model needs a variable")
        costly = terms.cost != 0
        moving = np.flatnonzero(terms.linear_cost)
        first, second = (np.append(end[costly], moving) for end in (terms.first, terms.second))
        costs = first, second, np.append(terms.cost[costly], terms.linear_cost[moving])
        return hamiltonian(model.problem, terms.piece, model.formulation, costs).compile()

    def encode(self, allocation: AllocationLike) -> dict[str, int]:
        """The sample of a valid allocation, with any auxiliary variables at their best.

        Args:
            allocation: An Allocation, or a list of runs.

        Example:
            >>> import qslice
            >>> scenario = qslice.load("builtin:trio-m3")
            >>> qubo = qslice.compile_qubo(scenario)
            >>> float(qubo.bqm.energy(qubo.encode(qslice.solve(scenario, "heuristic").allocation)))
            -25.0
        """
        grid = valid_grid(self.scenario, allocation)
        sample = self._sample(self._blocks.piece.encode(grid))
        if auxiliary := [label for label in self.bqm.variables if label not in sample]:
            best = ExtraTerms(self.extra_terms, self._model.problem, self._model.positions).auxiliary_values(grid)
            sample |= {label: best.get(label, 0) for label in auxiliary}
        return sample

    def decode(self, sample: Any, *, repair: bool = False) -> Allocation:
        """The blocks that a sample sets, valid or not.

        Args:
            sample: A `dimod.SampleSet` for its lowest read, one of its rows, or any mapping from labels to bits or
                spins. A bare list is read in the order of `bqm.variables`, which is not that of a SampleSet's `record`.
            repair: Give a valid allocation close to those blocks.

        Example:
            >>> import qslice
            >>> qubo = qslice.compile_qubo(qslice.load("builtin:tiny-idle"))
            >>> allocation = qubo.decode(dict.fromkeys(qubo.bqm.variables, 0), repair=True)
            >>> qslice.score(qubo.scenario, allocation).feasible
            True
        """
        piece, state = self._blocks.piece, self._state(sample)
        read = self._blocks.check(state[None])
        if by_label(sample) is None and not read.valid.all():
            warnings.warn(ORDER_WARNING, stacklevel=2)
        runs = grid_runs(repaired(self._blocks, read, 0)) if repair else state_runs(piece, state)
        return name_runs(self.scenario, runs)

    def describe(self) -> dict[str, Any]:
        """What a saved model says of itself, as plain data.

        Example:
            >>> import qslice
            >>> qslice.compile_qubo(qslice.load("builtin:tiny-idle"), penalty=3).describe()["share_weight"]
            3.0
        """
        names = ("share_weight", "overlap_weight", "cutoff_error_bound")
        return super().describe() | {name: getattr(self, name) for name in names}


def whole_qubo(model: BlockModel) -> BlockQubo:
    return BlockQubo(model, model.whole(), first_weights(model, FOR_WHOLE))


def decode_blocks(
    model: BlockModel, source: SampleSource, options: DecodeOptions, progress: Progress
) -> tuple[Allocation, Sampling]:
    """The best sample's blocks. When none is valid or repaired, those of the one with the fewest violations."""
    qubo = whole_qubo(model)
    repair = repair_of(model.problem, qubo) if options.repair else None
    grid, state, sampling, tally = score_samples(qubo, source, options.sheet, progress, repair)
    runs = state_runs(qubo.piece, state) if grid is None else grid_runs(grid)
    return name_runs(model.scenario, runs), sampling | Sampling(violations=violations_by_cell(model, tally))
