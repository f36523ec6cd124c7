"""Time on D-Wave's solvers is paid for: what a run has sent, what that has used, and where it must stop."""

from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

from qslice.core.errors import ServiceError

_ROUNDING = 1e-9
_MOST_IDS_SHOWN = 20


class OutOfBudgetError(ServiceError):
    """Ends a run in the way that a failure does, but the solver reports it as an ordinary stop."""


def affordable(budget_s: float, each_s: float) -> int:
    return max(0, int(budget_s / each_s + _ROUNDING))


def within(used_s: float, budget_s: float) -> bool:
    return used_s <= budget_s * (1 + _ROUNDING)


@dataclass(eq=False)
class Submission:
    """One problem. Its label, shown on Leap's dashboard, is unique, so it can be found before its id is known."""

    expected_s: float
    label: str = field(default_factory=lambda: f"qslice {uuid4().hex[:12]}")
    id: str | None = None
    sent: bool = False  # it may have reached the service
    used_s: float | None = None  # once it is answered
    cancelled: bool = False


@dataclass(eq=False)
class Ledger:
    """Counts the time that the service reports, which can exceed the estimate."""

    solver_name: str
    budget_s: float
    submissions: list[Submission] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    _committed_s: float = 0.0  # an unanswered problem counts in full
    _overrun: float = 1.0

    def admit(self, expected_s: float) -> Submission:
        if not within(self._committed_s + expected_s * self._overrun, self.budget_s):
            raise self.stop("one more problem would have gone over the budget")
        self._committed_s += expected_s
        self.submissions.append(Submission(expected_s))
        return self.submissions[-1]

    def stop(self, reason: str) -> OutOfBudgetError:
        self.remark(f"stopped early, because {reason}")
        return OutOfBudgetError(reason)

    def remark(self, line: str) -> None:
        if line not in self.remarks:
            self.remarks.append(line)

    def charge(self, submission: Submission, used_us: float | None) -> None:
        submission.used_s = submission.expected_s if used_us is None else float(used_us) / 1e6
        self._committed_s += submission.used_s - submission.expected_s
        self._overrun = max(1.0, submission.used_s / submission.expected_s)

    def _by_fate(self) -> tuple[list[Submission], list[Submission], list[Submission]]:
        """Answered, cancelled, and neither."""
        unanswered = [item for item in self.submissions if item.sent and item.used_s is None]
        return (
            [item for item in self.submissions if item.used_s is not None],
            [item for item in unanswered if item.cancelled],
            [item for item in unanswered if not item.cancelled],
        )

    def receipts(self, with_answered: bool = True) -> list[str]:
        """The problems by id, for looking up on Leap's dashboard."""
        answered, cancelled, neither = self._by_fate()
        fates = {
            "answered": answered if with_answered else [],
            "cancelled": cancelled,
            "unanswered, and perhaps still charged": neither,
        }
        return [f"problems {fate}: {_listed(items)}" for fate, items in fates.items() if items]

    def added_to(self, sampling: dict[str, Any]) -> dict[str, Any]:
        answered, cancelled, neither = self._by_fate()
        used_s = sum(item.used_s or 0.0 for item in answered) + 0.0
        use = f"{self.solver_name}: {len(answered)} problems, {used_s:.3g} s of a budget of {self.budget_s:g} s"
        return sampling | {
            "solver_name": self.solver_name,
            "problem_ids": [item.id for item in answered],
            "unanswered_problems": len(cancelled) + len(neither),
            "unanswered_problem_ids": [item.id for item in neither if item.id],
            "cancelled_problem_ids": [item.id for item in cancelled],
            "access_time_s": used_s,
            "remarks": [use, *self.remarks, *self.receipts(with_answered=False), *sampling.get("remarks", [])],
        }


def _listed(items: list[Submission]) -> str:
    names = [item.id or f"one labelled {item.label!r}" for item in items]
    earlier = f"{len(names) - _MOST_IDS_SHOWN:,} earlier ones, then " if len(names) > _MOST_IDS_SHOWN else ""
    return earlier + ", ".join(names[-_MOST_IDS_SHOWN:])
