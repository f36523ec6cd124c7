"""The one definition of the gap: 0% at a problem's reference value, and 100% at chance."""

from collections.abc import Iterable
from typing import Self

from qslice.core import tolerance
from qslice.core.validation import Record

CHANCE_GAP_PERCENT = 100.0
FAILURE_RULE = "A run that failed or gave no valid answer counts as a gap of 100%."
RELATIVE_FAILURE_RULE = (
    "A run that failed or gave no valid answer counts as a relative gap of 100%, or as the worst valid answer to its "
    "problem if that is further off."
)


class GapScale(Record):
    """Total costs compare only within one problem: a scenario with its objective, alignment and extra terms."""

    reference: float  # the least objective known
    found_by: tuple[str, ...]
    bound: float | None = None  # the highest proven lower bound
    chance: float | None = None  # the mean objective of random allocations
    heuristic: float | None = None
    best_known: float | None = None  # in the built-in library
    search_s: float = 0  # the time that the search for the reference was allowed
    cut_short: bool = False  # that was less than the search wanted

    def at_most(self, objective: float, limit: float) -> bool:
        """But for rounding."""
        return tolerance.at_most(objective, limit, self.chance or 0)

    @property
    def proven(self) -> bool:
        return self.bound is not None and self.at_most(self.reference, self.bound)

    @property
    def beats_library(self) -> bool:
        return self.best_known is not None and not self.at_most(self.best_known, self.reference)

    @property
    def is_flat(self) -> bool:
        """Chance is as good as the reference, so there is nothing to divide by."""
        return self.chance is not None and self.at_most(self.chance, self.reference)

    def gap_percent(self, cost: float | None) -> float | None:
        if cost is None or self.chance is None or self.is_flat:
            return None
        if self.at_most(cost, self.reference):
            return 0.0
        return 100 * (cost - self.reference) / (self.chance - self.reference)

    def counted_gap_percent(self, cost: float | None) -> float | None:
        """The gap as every mean counts it, under FAILURE_RULE. None on a problem that has no gaps."""
        if cost is None and self.gap_percent(self.reference) is not None:
            return CHANCE_GAP_PERCENT
        return self.gap_percent(cost)

    def reaches(self, objective: float, gap_percent: float) -> bool:
        span = 0 if self.chance is None else self.chance - self.reference
        return self.at_most(objective, self.reference + gap_percent / 100 * span)

    def including(self, found: Iterable[tuple[str, float | None, float | None]]) -> Self:
        """With what others found: who, their objective, and their lower bound."""
        entries = [(who, self.reference, self.bound) for who in self.found_by] + list(found)
        values = [(who, value) for who, value, _ in entries if value is not None]
        least = min(value for _, value in values)
        finders = tuple(dict.fromkeys(who for who, value in values if self.at_most(value, least)))
        bound = max((bound for _, _, bound in entries if bound is not None), default=None)
        return self.model_copy(update={"reference": least, "found_by": finders, "bound": bound})
