"""Splitting a PyQUBO model into its cost and its constraints."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from numbers import Real
from typing import Any, NamedTuple

import dimod
import numpy as np
import pyqubo
from scipy import sparse
from scipy.sparse.linalg import lsqr

from qslice.core.errors import InputError
from qslice.core.validation import shortened
from qslice.problems.dimod_models import Families, model_of_qubos
from qslice.problems.pyqubo_models.polynomials import ROUNDING, Polynomial, Term, simplest, size_of
from qslice.problems.pyqubo_models.probes import MOST_VARIABLES, Probes, unreadable
from qslice.problems.pyqubo_models.tree import is_short, missing_placeholder, read_tree
from qslice.qubo.forms import Forms
from qslice.qubo.model import Model

_MISSING = re.compile(r"the value of (.*) is not provided in feed_dict\.", re.DOTALL)
_VOTES = (0.5, 1.0, 1.25)  # by degree: where weights tie, a cost is likelier to lack a coupling than a linear term


class _Split(NamedTuple):
    cost: Polynomial
    constraints: dict[str, Polynomial]
    spins: set[int]


def model_of_pyqubo(hamiltonian: Any, feed_dict: Any, maximize: bool, families: Families) -> Model:
    """Variables and constraints are sorted by label, as PyQUBO's own order depends on how the sum was written."""
    if not isinstance(hamiltonian, pyqubo.Base | pyqubo.Model):
        raise InputError(f"expected a PyQUBO expression or compiled model, not {type(hamiltonian).__name__}")
    feed, is_compiled = _checked_feed(feed_dict), isinstance(hamiltonian, pyqubo.Model)
    compiled = hamiltonian if is_compiled else hamiltonian.compile()
    names = sorted(compiled.variables, key=_in_counting_order)
    _refuse_helper_bits(names)
    split = _of_compiled(compiled, names, feed) if is_compiled else _of_tree(str(hamiltonian), compiled, names, feed)
    cost = _bqm(dict.fromkeys(zip(range(len(names))), 0.0) | split.cost, names, keep_zeros=True)
    labels = sorted(split.constraints, key=_in_counting_order)
    model = model_of_qubos(cost, {label: _bqm(split.constraints[label], names) for label in labels}, maximize, families)
    return _with_spins(model, np.isin(np.arange(len(names)), list(split.spins))) if split.spins else model


def _checked_feed(feed_dict: Any) -> dict[str, float]:
    if not isinstance(feed_dict, Mapping | None):
        raise InputError(f"feed_dict: should map placeholders' names to numbers, not {shortened(feed_dict)}")
    for name, value in (feed_dict or {}).items():
        if not (isinstance(name, str) and isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"feed_dict: {shortened(name)} should name a finite number, not {shortened(value)}")
    return {name: float(value) for name, value in (feed_dict or {}).items()}


def _in_counting_order(label: str) -> tuple[list[str], str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", label)], label


def _refuse_helper_bits(names: Sequence[str]) -> None:
    """PyQUBO names the bit that stands for a product after its factors."""
    known = set(names)
    for name in names:
        if " * " in name and known.issuperset(name.split(" * ")):
            raise InputError(
                f"{shortened(name)} is part of a product of three or more variables; only quadratic models are taken. "
                "Give that product a bit of its own, tied to it by a Constraint around pyqubo.AndConst"
            )


def _of_tree(text: str, compiled: Any, names: Sequence[str], feed: Mapping[str, float]) -> _Split:
    printed = read_tree(text, names, feed)
    whole, repeats = _whole(compiled, names, printed.feed), Counter(one.label for one in printed.constraints)
    if not all(map(math.isfinite, whole.values())):  # the model's own checks name the place
        return _Split(printed.cost, {one.label: one.polynomial for one in printed.constraints}, set())
    probes = Probes(compiled, names, printed.feed, len(whole)) if repeats and len(names) <= MOST_VARIABLES else None
    constraints: dict[str, Polynomial] = {}
    weights, inexact = {}, {}
    for label, polynomial, weight, is_whole in printed.constraints:
        if probes and repeats[label] == 1:  # PyQUBO reports only one constraint for each label
            if not probes.confirm(label, polynomial):
                inexact[label] = polynomial
        elif not is_whole:
            raise InputError(unreadable(label))
        unique, copy = label, 1
        while unique in constraints or (copy > 1 and unique in repeats):
            unique = f"{label} ({(copy := copy + 1)})"
        constraints[unique], weights[unique] = polynomial, weight
    if probes and inexact:
        members = {label: sorted({one for term in terms for one in term}) for label, terms in inexact.items()}
        constraints |= _confirmed(probes, probes.squares(members))
        others = {label: terms for label, terms in inexact.items() if constraints[label] is terms}
        constraints |= _confirmed(probes, probes.measure(others), required=True)
    unsure = [label for label, weight in weights.items() if not (weight and is_short(weight))]
    if unsure and any(_rest(whole, constraints, weights, printed.cost).values()):
        # Only the terms that the cost lacks can tell a weight's seventh decimal from the cost's.
        weights = _sparsest_weights(whole, constraints, weights, unsure, ignored=printed.cost)
    return _Split(_cost(whole, constraints, weights, printed.cost), constraints, printed.spins)


def _of_compiled(compiled: Any, names: Sequence[str], given: Mapping[str, float]) -> _Split:
    placeholders = _placeholders(compiled)
    feed = {name: given.get(name) or 1.0 for name in placeholders}
    whole = _whole(compiled, names, feed)
    if not all(map(math.isfinite, whole.values())):
        return _Split(whole, {}, set())
    parts = {name: _rest(_whole(compiled, names, feed | {name: 0.0}), {"": whole}, {"": 1.0}) for name in feed}
    feed |= {name: value for name, value in given.items() if name in feed}
    probes = Probes(compiled, names, feed, len(whole))
    constraints = _probed(probes, whole, list(parts.values()))
    unsure = set(constraints)
    for name, part in parts.items():
        weighted = None if probes.depend_on(name) else _combined_in(part, constraints, size_of(whole))
        if weighted is not None:
            feed[name], unsure = 0.0, unsure - weighted
        elif name not in given:
            raise InputError(missing_placeholder(name))
    whole = _whole(compiled, names, feed)
    weights = _sparsest_weights(whole, constraints, dict.fromkeys(constraints, 0.0), sorted(unsure))
    return _Split(_cost(whole, constraints, weights, {}), constraints, set())


def _placeholders(compiled: Any) -> list[str]:
    names: list[str] = []
    while True:
        try:
            compiled.to_bqm(feed_dict=dict.fromkeys(names, 1.0))
        except ValueError as error:
            if not (missing := _MISSING.fullmatch(str(error))) or missing[1] in names:
                raise InputError(f"PyQUBO cannot make this model's QUBO: {error}") from None
            names.append(missing[1])
        else:
            return names


def _whole(compiled: Any, names: Sequence[str], feed: Mapping[str, float]) -> Polynomial:
    bqm, index = compiled.to_bqm(feed_dict=dict(feed)), {name: number for number, name in enumerate(names)}
    whole: Polynomial = {(): float(bqm.offset)} | {(index[name],): float(bias) for name, bias in bqm.iter_linear()}
    return whole | {tuple(sorted((index[one], index[other]))): float(bias) for one, other, bias in bqm.iter_quadratic()}


def _probed(probes: Probes, whole: Polynomial, parts: Sequence[Polynomial]) -> dict[str, Polynomial]:
    """The cheapest guesses come first: a square, then all that a placeholder weighs, then coupling by coupling."""
    if not probes.labels:
        return {}
    linear = probes.linear_parts()
    members = {label: [term[0] for term in part if term] for label, part in linear.items()}
    found: dict[str, Polynomial] = {}
    for part in parts:
        for label, own in linear.items():
            if term := next((term for term in own if term and part.get(term)), None):
                scaled = {other: value * own[term] / part[term] for other, value in part.items() if value}
                found |= _confirmed(probes, {label: scaled}) if len(members[label]) == _count_linear(scaled) else {}
    found |= _confirmed(probes, probes.squares({label: own for label, own in members.items() if label not in found}))
    if others := [label for label in probes.labels if label not in found]:
        wanted = {
            label: [*zip(own), *(pair for pair in combinations(sorted(own), 2) if pair in whole or len(own) < 20)]
            for label, own in probes.members(others).items()
        }
        found |= _confirmed(probes, probes.measure(wanted), required=True)
    return found


def _count_linear(polynomial: Polynomial) -> int:
    return sum(len(term) == 1 for term in polynomial)


def _confirmed(probes: Probes, guesses: Mapping[str, Polynomial], required: bool = False) -> dict[str, Polynomial]:
    right = {label: guess for label, guess in guesses.items() if probes.confirm(label, guess)}
    for label in guesses:
        if required and label not in right:
            raise InputError(unreadable(label))
    return right


def _combined_in(part: Polynomial, constraints: Mapping[str, Polynomial], size: float) -> set[str] | None:
    """The constraints of which `part` is a weighted sum, or None if it is no such sum."""
    rows: dict[Term, int] = {term: row for row, term in enumerate(part)}
    matrix = sparse.dok_array((len(part) + sum(map(len, constraints.values())), max(1, len(constraints))))
    for column, polynomial in enumerate(constraints.values()):
        for term, value in polynomial.items():
            matrix[rows.setdefault(term, len(rows)), column] = value
    wanted = np.append(list(part.values()), np.zeros(matrix.shape[0] - len(part)))
    weights, _, _, left = lsqr(matrix.tocsr(), wanted, atol=1e-14, btol=1e-14, iter_lim=10_000)[:4]
    if left > 1e-11 * size_of(part) + ROUNDING * size:
        return None
    return {label for label, one in zip(constraints, abs(weights), strict=False) if one > 1e-9 * abs(weights).max()}


def _rest(
    whole: Polynomial,
    constraints: Mapping[str, Polynomial],
    weights: Mapping[str, float],
    cost: Polynomial | None = None,
) -> Polynomial:
    """The whole, less the weighted constraints and `cost`, without the rounding that subtracting them leaves."""
    parts: defaultdict[Term, list[float]] = defaultdict(list)
    for polynomial, weight in [(cost or {}, 1.0), *((constraints[label], weights[label]) for label in constraints)]:
        for term, value in polynomial.items() if weight else ():
            parts[term].append(-weight * value)
    rest = dict(whole)
    for term, values in parts.items():
        values.append(whole.get(term, 0.0))
        rest[term] = simplest(math.fsum(values), ROUNDING * sum(map(abs, values)))
    return rest


def _cost(
    whole: Polynomial, constraints: Mapping[str, Polynomial], weights: Mapping[str, float], printed: Polynomial
) -> Polynomial:
    """A printed coefficient that accounts for the whole is exact, however large the weights beside it."""
    unexplained = _rest(whole, constraints, weights, printed)
    rest = _rest(whole, constraints, weights)
    return {term: rest.get(term, 0.0) if left else printed.get(term, 0.0) for term, left in unexplained.items()}


def _sparsest_weights(
    whole: Polynomial,
    constraints: Mapping[str, Polynomial],
    known: Mapping[str, float],
    unsure: Sequence[str],
    ignored: Mapping[Term, float] | None = None,
) -> dict[str, float]:
    """Each unsure weight in turn becomes the one that cancels most terms, of those that are not `ignored`."""
    weights = dict(known)
    for _ in range(3):  # constraints that share terms settle in a later pass
        rest = defaultdict(float, _rest(whole, constraints, weights))
        for label in unsure:
            own = {term: value for term, value in constraints[label].items() if value}
            votes: defaultdict[float, float] = defaultdict(float)
            exact = {}
            for term in sorted(own.keys() - (ignored or {}).keys(), key=len):
                if (weight := weights[label] + rest[term] / own[term]) >= 0 or ignored is not None:
                    votes[key := float(f"{weight:.11g}")] += _VOTES[len(term)]
                    exact[key] = simplest(weight, ROUNDING * abs(weight))
            if votes:
                best = exact[max(votes, key=votes.__getitem__)]
                for term, value in own.items():
                    rest[term] -= (best - weights[label]) * value
                weights[label] = best
    return weights


def _bqm(polynomial: Polynomial, names: Sequence[str], keep_zeros: bool = False) -> dimod.BQM:
    bqm = dimod.BQM(dimod.BINARY)
    for term in sorted(polynomial, key=lambda term: (len(term), term)):
        if not term:
            bqm.offset = polynomial[term] + 0.0
        elif len(term) == 1 and (keep_zeros or polynomial[term]):
            bqm.add_linear(names[term[0]], polynomial[term])
        elif len(term) == 2 and polynomial[term]:
            bqm.add_quadratic(names[term[0]], names[term[1]], polynomial[term])
    return bqm


def _with_spins(model: Model, is_spin: Any) -> Model:
    """PyQUBO writes a spin s as the bit (s + 1) / 2."""
    bits = Forms.of_sums(sparse.diags_array(np.where(is_spin, 0.5, 1.0)), is_spin / 2)
    objective, constraints = model.objective.in_bits(bits), model.constraints.in_bits(bits)
    return replace(model, lower=0.0 - is_spin, is_spin=is_spin, objective=objective, constraints=constraints)
