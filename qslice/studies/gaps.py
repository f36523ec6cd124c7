"""The one definition of the gap: 0% at a problem's reference value, and 100% at chance."""

from collections.abc import Iterable
from typing import Self

from qslice.core import tolerance
from qslice.core.validation import Record

CHANCE_GAP_PERCENT = 100.0  # also that of a run with no answer, where every run must have a gap


class GapScale(Record):
    """Objective values compare only within one problem: a scenario with its objective and alignment."""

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

    def gap_percent(self, objective: float | None) -> float | None:
        """Where the reference and chance are equal, a worse value has no gap."""
        if objective is None or self.chance is None:
            return None
        if self.at_most(objective, self.reference):
            return 0.0
        flat = self.at_most(self.chance, self.reference)
        return None if flat else 100 * (objective - self.reference) / (self.chance - self.reference)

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
