"""The two definitions of a gap. Both are 0% at a problem's reference value.

A scenario's gap is 100% at chance. A constrained problem has no level of chance, since a random solution is seldom
valid, so its gap is relative to the reference's size.
"""

from collections.abc import Iterable
from typing import Any, Literal, Self

from qslice.core import tolerance
from qslice.core.validation import Record

CHANCE_GAP_PERCENT = 100.0
FAILURE_RULE = "A run that failed or gave no valid answer counts as a gap of 100%."
RELATIVE_FAILURE_RULE = (
    "A run that failed or gave no valid answer counts as a relative gap of 100%, or as the worst valid answer to its "
    "problem if that is further off."
)


class GapScale(Record):
    """Total costs compare only within one problem. Every value is in the problem's own sense."""

    reference: float | None = None  # the best total cost known
    found_by: tuple[str, ...] = ()
    bound: float | None = None  # the tightest proven bound
    chance: float | None = None  # the mean total cost of random allocations
    heuristic: float | None = None
    best_known: float | None = None  # in the built-in library
    search_s: float = 0  # the time that the search for the reference was allowed
    cut_short: bool = False  # that was less than the search wanted
    is_relative: bool = False
    sign: Literal[1, -1] = 1  # −1 where the greatest value is the best
    worst: float | None = None  # among the valid answers seen, where the gap is relative

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_defaults=True)

    def at_most(self, cost: float | None, limit: float | None) -> bool:
        """Whether `cost` is as good as `limit`, but for rounding. None is worse than any value."""
        if cost is None or limit is None:
            return limit is None
        size = max(abs(self.worst or 0), 1) if self.is_relative else self.chance or 0
        return tolerance.at_most(self.sign * cost, self.sign * limit, size)

    @property
    def proven(self) -> bool:
        """A proof sets the bound to the very value. One that is merely close may hide what light links cost."""
        return self.bound is not None and self.reference is not None and self.sign * (self.bound - self.reference) >= 0

    @property
    def beats_library(self) -> bool:
        return self.best_known is not None and not self.at_most(self.best_known, self.reference)

    @property
    def is_flat(self) -> bool:
        """Chance is as good as the reference, so there is nothing to divide by."""
        return self.chance is not None and self.at_most(self.chance, self.reference)

    @property
    def span(self) -> float | None:
        """The distance from the reference that is a gap of 100%. None on a problem that has no gaps."""
        if self.reference is None:
            return None
        if self.is_relative:
            return 1.0 if self.at_most(0, self.reference) and self.at_most(self.reference, 0) else abs(self.reference)
        return None if self.chance is None or self.is_flat else self.chance - self.reference

    def gap_percent(self, cost: float | None) -> float | None:
        if cost is None or self.reference is None or (span := self.span) is None:
            return None
        return 0.0 if self.at_most(cost, self.reference) else 100 * abs(cost - self.reference) / span

    def counted_gap_percent(self, cost: float | None) -> float | None:
        """The gap as every mean counts it, under FAILURE_RULE or RELATIVE_FAILURE_RULE."""
        if cost is None and (self.is_relative or self.span is not None):
            return max(CHANCE_GAP_PERCENT, self.gap_percent(self.worst) or 0)
        return self.gap_percent(cost)

    def reaches(self, cost: float, gap_percent: float) -> bool:
        if self.reference is None:
            return False
        return self.at_most(cost, self.reference + self.sign * gap_percent / 100 * (self.span or 0))

    def including(self, found: Iterable[tuple[str, float | None, float | None]]) -> Self:
        """With what others found: who, their total cost, and their bound."""
        entries = [(who, self.reference, self.bound) for who in self.found_by] + list(found)
        costs = [cost for _, cost, _ in entries if cost is not None]
        bounds = [bound for bound in (self.bound, *(bound for _, _, bound in entries)) if bound is not None]
        best, worst = (min, max) if self.sign > 0 else (max, min)
        reference = best(costs, default=None)
        finders = (who for who, cost, _ in entries if cost is not None and self.at_most(cost, reference))
        changes = {
            "reference": reference,
            "found_by": tuple(dict.fromkeys(finders)),
            "bound": worst(bounds, default=None),
        }
        if self.is_relative and costs:
            changes["worst"] = worst(costs if self.worst is None else [*costs, self.worst])
        return self.model_copy(update=changes)
