"""A constrained problem as arrays, with the one checker of its solutions."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qslice.core.arrays import Bools, Floats, Ints
from qslice.core.errors import InputError
from qslice.core.labels import label_text
from qslice.core.validation import shortened
from qslice.qubo.forms import Forms, common_step, sum_ranges, sum_rows

EQUAL, AT_MOST, AT_LEAST, QUBO = "==", "<=", ">=", "qubo"
MOST_FAMILIES = 12
_OF_SIZE = 1e-9  # a constraint with fractions holds if it is out by less than this share of its terms
_MOST_SEARCHED = 10**8  # variables × reachable sums, in the test of whether an equation has a solution


@dataclass(frozen=True, eq=False)
class Model:
    """Variables take whole values from `lower` to `upper`, but a spin is never 0.

    Constraint k holds if its form is 0, at most 0 or at least 0, as `senses[k]` says. One whose sense is QUBO is never
    negative, and holds at 0. Only those have couplings.
    """

    variables: tuple[Hashable, ...]
    lower: Floats
    upper: Floats
    is_spin: Bools
    objective: Forms  # one form, in the model's own sense
    maximize: bool
    labels: tuple[Hashable, ...]  # of the constraints
    constraints: Forms
    senses: Any  # an array of text
    families: tuple[str, ...]
    family: Ints  # each constraint's place in `families`
    is_discrete: Bools  # "exactly one of these bits", which may be written as a domain wall

    @property
    def sign(self) -> float:
        """The factor that turns the objective into a cost to minimise."""
        return -1.0 if self.maximize else 1.0

    @cached_property
    def tolerances(self) -> Floats:
        """By constraint. Sums of whole numbers are exact, and get none."""
        forms, reach = self.constraints, np.maximum(np.abs(self.lower), np.abs(self.upper))
        size = np.abs(forms.offset) + abs(forms.linear) @ reach.clip(max=1)
        size += np.bincount(forms.owner, np.abs(forms.coupling), len(forms))
        fractions = np.bincount(forms.owner, forms.coupling % 1, len(forms)) + forms.offset % 1
        fractions += np.bincount(forms.linear.tocoo().row, forms.linear.data % 1, len(forms))
        return _OF_SIZE * size * (fractions > 0)

    def residuals(self, solutions: Floats) -> Floats:
        """[solutions, constraints]: how far each is out. An inequality's is positive only where it is broken."""
        values = self.constraints.values(solutions) * np.where(self.senses == AT_LEAST, -1, 1)
        values[np.abs(values) <= self.tolerances] = 0
        for constraint in np.flatnonzero((self.senses == QUBO) & (values < 0).any(axis=0)):
            raise InputError(self.describe_negative(constraint, values[:, constraint].min()))
        return values

    def broken(self, residuals: Floats) -> Bools:
        return np.where(self.senses == EQUAL, residuals != 0, residuals > 0)

    def violations(self, solution: Floats) -> list[dict[str, Any]]:
        """What a result lists of one solution."""
        outside = np.maximum(self.lower - solution, solution - self.upper) + (self.is_spin & (solution == 0))
        of_variables = [
            {
                "constraint": "bounds",
                "family": None,
                "amount": float(outside[variable]),
                "message": f"variable {shortened(self.variables[variable])} cannot be {solution[variable]:g}",
            }
            for variable in np.flatnonzero(outside > 0).tolist()
        ]
        if of_variables:  # a QUBO means nothing there
            return of_variables
        residuals = self.residuals(solution[None])[0]
        return [
            {
                "constraint": label_text(self.labels[constraint]),
                "family": self.families[self.family[constraint]],
                "amount": (amount := abs(float(residuals[constraint]))),
                "message": f"{self.describe(constraint)} is broken by {amount:g}",
            }
            for constraint in np.flatnonzero(self.broken(residuals)).tolist()
        ]

    def describe(self, constraint: Any) -> str:
        return f"constraint {shortened(self.labels[constraint])}"

    def describe_negative(self, constraint: Any, value: float) -> str:
        return (
            f"{self.describe(constraint)} can be negative ({value:g}); it should be 0 where it holds and positive "
            "elsewhere. Is its constant missing?"
        )

    def check_each_can_hold(self) -> None:
        """Raises InputError for a linear constraint that no values of its variables meet."""
        least, greatest = sum_ranges(self.constraints, self.lower, self.upper)
        too_high = np.isin(self.senses, (EQUAL, AT_MOST)) & (least > self.tolerances)
        too_low = np.isin(self.senses, (EQUAL, AT_LEAST)) & (greatest < -self.tolerances)
        for constraint in np.flatnonzero(too_high | too_low):
            low, high, limit = (
                part[constraint] - self.constraints.offset[constraint] for part in (least, greatest, 0 * least)
            )
            raise InputError(
                f"{self.describe(constraint)} can never hold: its sum lies from {low:g} to {high:g}, "
                f"and should be {self.senses[constraint]} {limit + 0:g}"
            )
        spacing = np.where(self.is_spin, 2, 1)
        rows = sum_rows(self.constraints)
        for constraint in np.flatnonzero(self.senses == EQUAL):
            members, coefficients = rows[constraint]
            steps = (self.upper - self.lower)[members] / spacing[members]
            if not _can_sum_to(-least[constraint], np.abs(coefficients) * spacing[members], steps):
                raise InputError(f"{self.describe(constraint)} can never hold: no whole values give that sum")


def _can_sum_to(target: float, sizes: Floats, counts: Floats) -> bool:
    """Whether some of `counts` items of each size add up to `target`. True where it would take long to tell."""
    sizes, counts = sizes[counts > 0], counts[counts > 0]
    if (step := common_step(sizes)) is None:
        return True
    wanted = round(target / step)
    if abs(target / step - wanted) > 1e-6:
        return False
    if wanted * len(sizes) > _MOST_SEARCHED or np.allclose(sizes, step):
        return True
    reachable = 1  # bit s says whether the sum s can be made
    for size, count in zip((sizes / step).round().astype(int).tolist(), counts.astype(int).tolist(), strict=True):
        left, bundle = min(count, wanted // size), 1
        while left:
            taken = min(bundle, left)
            reachable |= (reachable << (taken * size)) & ((2 << wanted) - 1)
            left, bundle = left - taken, 2 * bundle
    return bool(reachable >> wanted & 1)


def family_of(label: Hashable) -> str:
    """A tuple's first item, or the label up to its first bracket, or without its trailing digits and underscores."""
    if isinstance(label, tuple) and label:
        return label_text(label[0])
    text = label_text(label)
    stem = re.split(r"[\[(]", text, maxsplit=1)[0] if re.search(r"[\[(]", text) else text.rstrip("0123456789_")
    return stem.strip()


def default_families(labels: Sequence[Hashable], senses: Sequence[str]) -> list[str]:
    """Each constraint's family. Labels that say nothing, or give too many families, go by the kind of constraint."""
    by_kind = ["inequalities" if sense in (AT_MOST, AT_LEAST) else "equalities" for sense in senses]
    named = [family_of(label) or kind for label, kind in zip(labels, by_kind, strict=True)]
    return named if len(set(named)) <= MOST_FAMILIES else by_kind
