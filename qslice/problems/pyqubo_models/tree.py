"""Reading the tree that a PyQUBO expression prints."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from qslice.core.errors import InputError
from qslice.core.validation import shortened
from qslice.problems.pyqubo_models.polynomials import Polynomial, Term

_LABEL = r"'(?P<{}>.*?)'\)(?=\Z|\)| [+*] |, )"
_TOKEN = re.compile(
    rf"(?P<leaf>Binary|Spin|Placeholder)\({_LABEL.format('name')}|(?P<open>Constraint|SubH|WithPenalty|)\("
    rf"|, {_LABEL.format('label')}|(?P<close>\))|(?P<times> \* )| \+ |, |(?P<number>-?(?:\d+\.\d+|nan|inf))",
    re.DOTALL,
)


class PrintedConstraint(NamedTuple):
    label: str
    polynomial: Polynomial
    weight: float
    is_whole: bool  # no number in it shows a sign of having been cut to six decimals


class Printed(NamedTuple):
    cost: Polynomial
    constraints: list[PrintedConstraint]
    spins: set[int]
    feed: dict[str, float]  # every placeholder; one that is only a weight is 0


@dataclass
class _Node:
    kind: str
    long_numbers_before: int
    parts: list[Polynomial] = field(default_factory=list)
    is_product: bool = False


def is_short(number: float) -> bool:
    """Whether a printed number ends in zeros, and so is taken to be exact."""
    return round(number, 4) == number


def read_tree(text: str, variables: Sequence[str], feed: Mapping[str, float]) -> Printed:
    """Raises InputError for a placeholder without a value, and for a constraint whose weight holds a variable."""
    tree = _Tree(variables)
    whole = tree.expand(text)
    # Python's sum starts from 0, which leaves a weight times 0 behind.
    whole = {term: value for term, value in whole.items() if value or not set(term) <= set(tree.placeholders.values())}
    inner = (term for _, body, _ in tree.bodies.values() for term in body)
    outer = (term for term in whole if not any(factor in tree.bodies for factor in term))
    needed = {factor for terms in (inner, outer) for term in terms for factor in term if factor < 0}
    values = {}
    for name, number in tree.placeholders.items():
        if number in needed and name not in feed:
            raise InputError(missing_placeholder(name))
        values[number] = feed[name] if number in needed else 0.0
    weights = dict.fromkeys(tree.bodies, 0.0)
    cost: Polynomial = {}
    for term, coefficient in _filled(whole, values).items():
        if not term or term[0] >= 0:
            cost[term] = coefficient
        elif len(term) == 1:
            weights[term[0]] = coefficient
        else:
            label = shortened(tree.bodies[term[0]][0])
            raise InputError(f"constraint {label} is multiplied by more than a number or a placeholder")
    constraints = [
        PrintedConstraint(label, _filled(body, values), weights[number], is_whole)
        for number, (label, body, is_whole) in tree.bodies.items()
    ]
    return Printed(cost, constraints, tree.spins, {name: values[number] for name, number in tree.placeholders.items()})


def missing_placeholder(name: str) -> str:
    return f"placeholder {shortened(name)} is more than a constraint's weight, so feed_dict should give its value"


class _Tree:
    """While it is expanded, placeholders and constraints are factors with negative numbers."""

    def __init__(self, variables: Sequence[str]) -> None:
        self._index = {name: number for number, name in enumerate(variables)}
        self._numbers: dict[object, int] = {}
        self._penalties: dict[str, Polynomial] = {}
        self._long_numbers = 0
        self.placeholders: dict[str, int] = {}
        self.bodies: dict[int, tuple[str, Polynomial, bool]] = {}
        self.spins: set[int] = set()

    def expand(self, text: str) -> Polynomial:
        stack, position = [_Node("", 0)], 0  # a stack, since trees are deeper than Python may recurse
        while position < len(text):
            token = _TOKEN.match(text, position)
            if not token or (token["leaf"] in ("Binary", "Spin") and token["name"] not in self._index):
                raise InputError(f"a label near {text[position:][:60]!r} cannot be read; give the compiled model")
            position = token.end()
            if token["leaf"]:
                stack[-1].parts.append(self._leaf(token["leaf"], token["name"]))
            elif token["number"]:
                self._long_numbers += not is_short(number := float(token["number"]))
                stack[-1].parts.append({(): number})
            elif token["open"] is not None:
                stack.append(_Node(token["open"], self._long_numbers))
            elif token["times"]:
                stack[-1].is_product = True
            elif token["close"] or token["label"] is not None:
                closed = self._closed(stack.pop(), token["label"])
                stack[-1].parts.append(closed)
        return _sum([*stack[0].parts, *self._penalties.values()])

    def _leaf(self, kind: str, name: str) -> Polynomial:
        if kind == "Placeholder":
            return {(self.placeholders.setdefault(name, self._number(name)),): 1.0}
        if kind == "Binary":
            return {(self._index[name],): 1.0}
        self.spins.add(self._index[name])
        return {(self._index[name],): 2.0, (): -1.0}

    def _closed(self, node: _Node, label: str) -> Polynomial:
        if node.kind == "WithPenalty":  # its penalty is added to the whole, once for each label
            self._penalties.setdefault(label, node.parts.pop())
        whole = _product(*node.parts) if node.is_product else _sum(node.parts)
        if node.kind != "Constraint":
            return whole
        for inner in (factor for term in whole for factor in term if factor in self.bodies):
            raise InputError(f"constraint {shortened(self.bodies[inner][0])} lies within {shortened(label)}")
        number = self._number((label, frozenset(whole.items())))
        self.bodies[number] = label, whole, self._long_numbers == node.long_numbers_before
        return {(number,): 1.0}

    def _number(self, key: object) -> int:
        return self._numbers.setdefault(key, -1 - len(self._numbers))


def _sum(parts: list[Polynomial]) -> Polynomial:
    total = max(parts, key=len)
    for part in parts:
        if part is not total:
            for term, coefficient in part.items():
                total[term] = total.get(term, 0.0) + coefficient
    return total


def _product(left: Polynomial, right: Polynomial) -> Polynomial:
    product: Polynomial = defaultdict(float)
    for one, first in left.items():
        for other, second in right.items():
            term: Term = (*one, *(factor for factor in other if factor < 0 or factor not in one))
            product[tuple(sorted(term))] += first * second
    return dict(product)


def _filled(polynomial: Polynomial, values: Mapping[int, float]) -> Polynomial:
    filled: Polynomial = defaultdict(float)
    for term, coefficient in polynomial.items():
        factor = math.prod(values.get(number, 1.0) for number in term)
        filled[tuple(number for number in term if number not in values)] += coefficient * factor
    return dict(filled)
