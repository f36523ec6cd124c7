"""Any constrained problem as a constrained QUBO."""

import logging
from collections.abc import Hashable
from functools import cached_property

import dimod
import numpy as np
from scipy import sparse

from qslice.core import limits
from qslice.core.arrays import Bools, Floats, Ints
from qslice.core.labels import label_text
from qslice.qubo import inequalities as kinds
from qslice.qubo.constrained_qubo import CheckedReads, Constraints, PenaltyStart, WeightedQubo, Weights, mean_by_family
from qslice.qubo.first_weights import first_weights
from qslice.qubo.forms import Forms, common_step, sum_rows
from qslice.qubo.integers import Bits, binary_steps, bits_of, count_bits, encode_variables, spell, unused_label
from qslice.qubo.model import Model
from qslice.qubo.squares import with_squares_as_equations
from qslice.qubo.weight_rules import power_of_two_above
from qslice.samplers.backend import WeightedSum

INTEGERS = "integers"  # the family of the constraints that one-hot and domain-wall encodings bring
_COARSE_STEPS = 4
_LONGEST_EXPANDED = 8  # bits; a longer sum is squared by dimod for each call, or is kept apart by the sampler


class CompiledQubo:
    """Its bits are those of the model's variables, and then the slack bits.

    Its constraints are the model's, and then those of the integers' encodings.
    """

    def __init__(self, model: Model, integers: str, inequalities: str) -> None:
        self.integers, self.inequalities = integers, inequalities
        self.model, scale = with_squares_as_equations(model)
        found = kinds.find_residuals(self.model, inequalities)
        self.num_couplings = _check_size(self.model, found, integers)
        self._bits = bits = encode_variables(self.model, integers)
        self._own, own_kind = _encoding_constraints(bits)
        self.kind = np.append(found.kind, own_kind)
        self.step = np.append(found.step, np.ones(len(own_kind)))
        self._scale = np.append(scale, np.ones(len(own_kind)))
        self.sums = Forms.stacked([found.sums.in_bits(bits.variables), self._own.only(own_kind == kinds.EQUATION)])
        given = self.model.constraints.only(found.kind == kinds.GIVEN).in_bits(bits.variables)
        self.given = Forms.stacked([given, self._own.only(own_kind == kinds.GIVEN)])
        self.labels, self._slack = self._slack_bits(found)
        self.cost = _scaled(self.model.objective, self.model.sign).in_bits(bits.variables)
        families = self.model.families
        families += (unused_label(INTEGERS, set(families)),) if len(own_kind) else ()
        family = np.append(self.model.family, np.full(len(own_kind), len(families) - 1))
        self.constraints = Constraints(families, family, np.zeros(len(family), dtype=np.int64))
        self.active = np.arange(len(family))
        self._assemble()
        if found.is_rounded:
            logging.getLogger("qslice").warning(
                "an inequality's coefficients have no common step, so its slack is only a fine grid: a valid "
                "solution's energy may be a little above its objective. Round them, or use inequalities=native"
            )

    def _slack_bits(self, found: kinds.Residuals) -> tuple[list[Hashable], Forms]:
        labels, entries = list(self._bits.labels), []
        taken = {*map(label_text, labels), *map(label_text, self.model.variables)}
        for row in np.flatnonzero(found.kind == kinds.SLACK).tolist():
            for number, step in enumerate(binary_steps(int(found.room[row]))):
                entries.append((row, len(labels), step * found.step[row]))
                labels.append(unused_label(f"slack_{row}_{number}", taken))
        rows, columns, steps = np.array(entries, dtype=float).reshape(-1, 3).T
        matrix = sparse.csr_array((steps, (rows.astype(int), columns.astype(int))), (len(self.kind), len(labels)))
        return labels, Forms.of_sums(matrix, np.zeros(len(self.kind)))

    def _assemble(self) -> None:
        """Each penalty is square·g² + slope·g, with g taken with its slack, or else a given QUBO or a native one."""
        size, kind, count = len(self.labels), self.kind, len(self.kind)
        sums = Forms.of_sums(self.sums.widened(size).linear + self._slack.linear, self.sums.offset)
        is_squared = ~np.isin(kind, (kinds.NEEDLESS, kinds.NATIVE, kinds.GIVEN))
        self._square = self._scale * is_squared * np.where(kind == kinds.AT_MOST_ONE, 0.5, 1)
        self._slope = np.select([kind == kinds.AT_MOST_ONE, kind == kinds.UNBALANCED], [0.5, self.typical_residual])
        # Where a sum's coefficients are a few steps each, the adaptive penalty takes r·(r + step) for r = g + s. That
        # is still least, and 0, where the constraint holds, and it makes every other flip free.
        self.is_coarse = (kind == kinds.SLACK) & (self.typical_residual <= _COARSE_STEPS * self.step)
        is_short = np.diff(sums.linear.indptr) <= _LONGEST_EXPANDED
        short = np.flatnonzero(is_squared & is_short)
        squares = Forms(np.zeros(count), sparse.csr_array((count, count)), short, short, short, self._square[short])
        self._forms = Forms.stacked([self.cost.widened(size), squares.in_bits(sums), self.given.widened(size), sums])
        self._long = _as_terms(sums, np.flatnonzero(is_squared & ~is_short))
        self._native = _as_terms(sums, np.flatnonzero(kind == kinds.NATIVE))

    @cached_property
    def typical_residual(self) -> Floats:
        """The root mean square of each sum's coefficients."""
        matrix = self.sums.linear
        return np.sqrt(matrix.power(2).sum(axis=1) / np.diff(matrix.indptr).clip(1))

    def penalty_of(self, residual: Floats) -> Floats:
        """By constraint, at a weight of 1. A given QUBO has that of its smallest violation, whatever the residual."""
        penalty = self._square * residual**2 + (self._slope + (self.kind == kinds.NATIVE)) * residual
        return np.where(self.kind == kinds.GIVEN, self._given_steps, penalty)

    @cached_property
    def _given_steps(self) -> Floats:
        given, steps = self.given, np.zeros(len(self.kind))
        couplings = sparse.csr_array(
            (given.coupling, (given.owner, np.arange(len(given.owner)))), (len(given), max(1, len(given.owner)))
        )
        sizes = sum_rows(Forms.of_sums(sparse.hstack([given.linear, couplings], format="csr"), given.offset))
        for row in np.flatnonzero(self.kind == kinds.GIVEN):
            values = np.append(sizes[row][1], given.offset[row])
            steps[row] = common_step(values) or np.abs(values[values != 0]).min()
        return steps

    def start(self) -> PenaltyStart:
        return first_weights(self)

    def weighted(self, weights: Weights, *, keep_sums: bool = False, cost: float = 1.0) -> WeightedQubo:
        weight, slope = weights.weight, self._slope + self.step * (self.is_coarse & ~weights.is_fixed)
        bqm = self._forms.bqm(np.concatenate([[cost], weight, weight, weights.multiplier + weight * slope]))
        sums = _weighted(self._long, weight * self._square)
        if not keep_sums:
            for terms, factor, constant in sums:
                bqm.add_linear_equality_constraint(terms.items(), factor, constant)
        return WeightedQubo(bqm, sums if keep_sums else (), _weighted(self._native, weight))

    def labelled(self, weights: Weights, cost: float = 1.0) -> dimod.BQM:
        bqm = self.weighted(weights, cost=cost).bqm
        bqm.relabel_variables(dict(enumerate(self.labels)))
        return bqm

    def family_weights(self, weights: Weights) -> dict[str, float]:
        is_used = self.kind != kinds.NEEDLESS
        of_all = mean_by_family(self.constraints, self.active, weights.weight)
        return of_all | mean_by_family(self.constraints, self.active[is_used], weights.weight[is_used])

    def solutions(self, states: Bools) -> Floats:
        """[reads, the model's variables]. It means little where an integer's encoding is broken."""
        return self._bits.variables.values(states[:, : len(self._bits.labels)])

    def check(self, states: Bools) -> CheckedReads:
        """Slack bits carry no meaning here: the model's own variables decide."""
        model, solutions = self.model, self.solutions(states)
        of_model, of_encodings = model.residuals(solutions), self._own.values(states[:, : len(self._bits.labels)])
        broken = np.column_stack([model.broken(of_model), of_encodings != 0])
        valid, objectives = np.all(~broken, axis=1), np.full(len(states), np.nan)
        objectives[valid] = model.objective.values(solutions[valid])[:, 0]
        residuals = np.column_stack([of_model, of_encodings])
        return CheckedReads(residuals, broken, valid, objectives, model.sign * objectives, solutions.__getitem__)

    def state_of(self, solution: Floats) -> Bools:
        """The bits of a valid solution, with each slack taking up what its inequality leaves."""
        state = np.zeros(len(self.labels), dtype=bool)
        state[: len(self._bits.labels)] = own = bits_of(self._bits, solution)
        left = np.round(-self.sums.values(own[None])[0] / self.step)
        for (members, steps), number, step in zip(sum_rows(self._slack), left, self.step, strict=True):
            state[members] = spell(number, np.round(steps / step))
        return state

    def meanings(self) -> dict[Hashable, dict[str, object]]:
        """For each bit: what it adds to which variables, or the constraint whose slack it is."""
        names = [label_text(variable) for variable in self.model.variables]
        meanings: dict[Hashable, dict[str, object]] = {}
        by_bit = sum_rows(Forms.of_sums(self._bits.variables.linear.T, np.zeros(len(self._bits.labels))))
        for label, (variables, steps) in zip(self._bits.labels, by_bit, strict=True):
            meanings[label] = {
                "adds": {names[index]: step for index, step in zip(variables, steps.tolist(), strict=True)}
            }
        slack = self._slack.linear.tocoo()
        for row, bit, step in zip(slack.row, slack.col, slack.data.tolist(), strict=True):
            meanings[self.labels[bit]] = {"slack_of": label_text(self.model.labels[row]), "step": step}
        return meanings

    # What the static rules need.

    @property
    def families(self) -> tuple[str, ...]:
        return self.constraints.families

    def cost_bqm(self) -> dimod.BQM:
        return self.labelled(Weights.fixed(np.zeros(len(self.kind))))

    def penalty_bqm(self, family: str | None = None) -> dimod.BQM:
        """A native inequality has no QUBO, so the rules see it with slack bits."""
        if self._native:
            return CompiledQubo(self.model, self.integers, "slack").penalty_bqm(family)
        chosen = self.active >= 0 if family is None else self.constraints.family == self.families.index(family)
        return self.labelled(Weights.fixed(chosen.astype(float)), cost=0.0)

    @cached_property
    def safe_weight(self) -> float:
        """Above this, the cheapest violation costs more than the whole range of the cost."""
        span = np.abs(self.cost.linear.data).sum() + np.abs(self.cost.coupling).sum()
        cheapest = self.penalty_of(self.step)[self.kind != kinds.NEEDLESS].min(initial=np.inf)
        return power_of_two_above(span / cheapest)


def _scaled(forms: Forms, factor: float) -> Forms:
    return Forms(
        factor * forms.offset, factor * forms.linear, forms.owner, forms.first, forms.second, factor * forms.coupling
    )


_Terms = list[tuple[int, dict[int, float], float]]  # each constraint's number, its terms and its constant


def _as_terms(sums: Forms, which: Ints) -> _Terms:
    rows = sum_rows(Forms.of_sums(sums.linear[which], sums.offset[which]))
    terms = [dict(zip(members.tolist(), coefficients.tolist(), strict=True)) for members, coefficients in rows]
    return list(zip(which.tolist(), terms, sums.offset[which].tolist(), strict=True))


def _weighted(sums: _Terms, weight: Floats) -> list[WeightedSum]:
    return [(terms, float(weight[row]), constant) for row, terms, constant in sums if weight[row]]


def _encoding_constraints(bits: Bits) -> tuple[Forms, Ints]:
    """For a one-hot group, its sum less 1. For a wall, the number of set bits that follow a clear one."""
    groups, count = [*bits.one_hots, *(wall[1:] for wall in bits.walls)], len(bits.one_hots)
    row = np.repeat(np.arange(len(groups)), [len(group) for group in groups]).astype(np.int64)
    column = np.concatenate([np.zeros(0, dtype=np.int64), *groups])
    linear = sparse.csr_array((np.ones(len(row)), (row, column)), shape=(len(groups), len(bits.labels)))
    is_one_hot, later = np.arange(len(groups)) < count, column[row >= count]
    forms = Forms(-is_one_hot.astype(float), linear, row[row >= count], later - 1, later, -np.ones(len(later)))
    return forms, np.where(is_one_hot, kinds.EQUATION, kinds.GIVEN)


def _check_size(model: Model, found: kinds.Residuals, integers: str) -> int:
    """The most couplings that the QUBO can have. Raises InputError before anything of that size is built."""
    bits, slack = count_bits(model, integers), np.ceil(np.log2(found.room + 1)) * (found.kind == kinds.SLACK)
    advice = f"the variable with the most bits is {model.variables[bits.argmax()]!r}" if (bits > 1).any() else ""
    limits.check_limit(int(size := bits.sum() + slack.sum()), limits.MAX_QUBO_BITS, "QUBO variables", advice)
    lengths = ((found.sums.linear != 0) @ bits + slack) * (found.kind != kinds.NATIVE)
    couplings = (lengths * (lengths - 1) / 2).sum() + {"onehot": bits @ (bits - 1) / 2, "domain-wall": size}.get(
        integers, 0
    )
    couplings += sum(bits[forms.first] @ bits[forms.second] for forms in (model.objective, model.constraints))
    if lengths.max(initial=0) ** 2 > couplings:
        advice = f"{model.describe(lengths.argmax())} has {int(lengths.max()):,} bits"
    limits.check_limit(
        most := int(min(couplings, size * (size - 1) / 2)), limits.MAX_COUPLINGS, "QUBO couplings", advice
    )
    return most
