"""Finding the constraints of a compiled PyQUBO model from their values at chosen states."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from qslice.core.arrays import Bools
from qslice.core.errors import InputError
from qslice.core.validation import shortened
from qslice.problems.pyqubo_models.polynomials import ROUNDING, Polynomial, Term, simplest, size_of, values_at

MOST_VARIABLES = 5_000  # PyQUBO builds a dense matrix for each probe, and aborts the process if it cannot
_MOST_WORK = 10**8  # probes × terms, which takes about a minute
_ADVICE = "give from_pyqubo the expression and not the compiled model, with at most four decimals in each Constraint"


class Probes:
    """`feed` must have every placeholder, or PyQUBO aborts the process."""

    def __init__(self, model: Any, variables: Sequence[str], feed: Mapping[str, float], num_terms: int) -> None:
        if len(variables) > MOST_VARIABLES:
            raise InputError(f"PyQUBO cannot tell the constraints of over {MOST_VARIABLES:,} variables; {_ADVICE}")
        self._model, self._variables, self._feed = model, variables, dict(feed)
        self._left = _MOST_WORK // (num_terms + len(variables) ** 2 // 100 + 1)
        self._known: dict[Term, dict[str, float]] = {}
        # Dense states show any missing term, and sparse ones a condition that allows small values.
        densities = np.concatenate([[0, 1], np.full(20, 0.75), np.geomspace(1 / (len(variables) + 2), 0.5, 8)])
        self._states: Bools = np.random.default_rng(0).random((len(densities), len(variables))) < densities[:, None]
        self._trials = [self._at(np.flatnonzero(state).tolist()) for state in self._states]
        self.labels = list(self._trials[0])

    def _at(self, ones: Iterable[int], feed: Mapping[str, float] | None = None) -> dict[str, float]:
        if (key := tuple(sorted(ones))) in self._known and feed is None:
            return self._known[key]
        sample = dict.fromkeys(self._variables, 0) | {self._variables[one]: 1 for one in key}
        found = self._model.decode_sample(sample, "BINARY", feed_dict=feed or self._feed).constraints(False)
        for label, (holds, value) in found.items():
            if abs(value) > 1e-9 if holds else value == 0:
                raise InputError(
                    f"constraint {shortened(label)} has a condition of its own, by which it "
                    f"{'holds' if holds else 'is broken'} at {value:g}; it should hold at 0 and nowhere else"
                )
        values = {label: value for label, (_, value) in found.items()}
        return values if feed else self._known.setdefault(key, values)

    def depend_on(self, placeholder: str) -> bool:
        feed = self._feed | {placeholder: 2 * abs(self._feed[placeholder]) + 1}
        return any(self._at(np.flatnonzero(self._states[one]).tolist(), feed) != self._trials[one] for one in range(4))

    def confirm(self, label: str, polynomial: Polynomial) -> bool:
        errors = values_at(polynomial, self._states) - [trial[label] for trial in self._trials]
        return bool(np.abs(errors).max() <= 16 * ROUNDING * size_of(polynomial))

    def linear_parts(self) -> dict[str, Polynomial]:
        """Of every constraint, with its constant."""
        self._spend(len(self._variables), self.labels[0])
        parts: dict[str, Polynomial] = {label: {(): value} for label, value in self._at(()).items()}
        for variable in range(len(self._variables)):
            for label, value in self._at([variable]).items():
                if coefficient := _difference(value, -parts[label][()]):
                    parts[label][variable,] = coefficient
        return parts

    def members(self, labels: Sequence[str]) -> dict[str, set[int]]:
        """The variables whose flip changes each constraint, from no bit set or from a few other states."""
        self._spend(3 * len(self._variables), labels[0])
        found: dict[str, set[int]] = {label: set() for label in labels}
        for state, before in zip(self._states[:4], self._trials, strict=False):
            ones = set(np.flatnonzero(state).tolist())
            for variable in range(len(self._variables)):
                after = self._at(ones ^ {variable})
                for label in labels:
                    if after[label] != before[label]:
                        found[label].add(variable)
        return found

    def measure(self, wanted: Mapping[str, Collection[Term]]) -> dict[str, Polynomial]:
        """The coefficients of those terms, and of all their parts. Constraints that share no variable share probes."""
        found: dict[str, Polynomial] = {}
        for group in _disjoint_groups(wanted):
            queues = {
                label: sorted(
                    {part for term in wanted[label] for size in (1, 2) for part in combinations(term, size)}, key=len
                )
                for label in group
            }
            longest = max(group, key=lambda label: len(queues[label]))
            self._spend(len(queues[longest]), longest)
            found |= {label: {(): self._at(())[label]} for label in group}
            for step in range(len(queues[longest])):
                terms = {label: queue[step] for label, queue in queues.items() if step < len(queue)}
                values = self._at(variable for term in terms.values() for variable in term)
                for label, term in terms.items():
                    parts = [(), term[:1], term[1:]] if len(term) == 2 else [()]
                    found[label][term] = _difference(values[label], *(-found[label][part] for part in parts))
        return found

    def squares(self, members: Mapping[str, Sequence[int]]) -> dict[str, Polynomial]:
        """What each constraint would be if it were a square, whose first three variables settle all its couplings."""
        stars = {
            label: [*((own[0], other) for other in own[1:]), *combinations(own[:3], 2), *zip(own)]
            for label, own in members.items()
        }
        found = self.measure(stars)
        for label, own in members.items():
            polynomial = found[label]
            if len(own) > 3 and (two := polynomial[own[0], own[1]] * polynomial[own[0], own[2]]):
                for one, other in combinations(own[1:], 2):
                    value = polynomial[own[0], one] * polynomial[own[0], other] * polynomial[own[1], own[2]] / two
                    polynomial.setdefault((one, other), simplest(value, 4 * ROUNDING * abs(value)))
        return found

    def _spend(self, probes: int, label: str) -> None:
        self._left -= probes
        if self._left < 0:
            raise InputError(unreadable(label))


def unreadable(label: str) -> str:
    return f"constraint {shortened(label)} cannot be read exactly from PyQUBO; {_ADVICE}, and a label for each"


def _difference(*values: float) -> float:
    return simplest(sum(values), ROUNDING * sum(map(abs, values)))


def _disjoint_groups(wanted: Mapping[str, Collection[Term]]) -> list[list[str]]:
    groups: list[tuple[list[str], set[int]]] = []
    for label, terms in wanted.items():
        own = {variable for term in terms for variable in term}
        if (group := next((group for group in groups if own.isdisjoint(group[1])), None)) is None:
            groups.append(group := ([], set()))
        group[0].append(label)
        group[1].update(own)
    return [labels for labels, _ in groups]
