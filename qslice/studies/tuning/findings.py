"""What a sweep or a search found. It is filled in as the work goes, so that it is whole at any moment."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from qslice.core.result import versions
from qslice.core.user_code import UserCode
from qslice.options.penalty import FormulationOptions
from qslice.solvers.settings import Settings
from qslice.studies.configurations import configure
from qslice.studies.gaps import GapScale
from qslice.studies.statistics import Estimate
from qslice.studies.tuning.landmarks import Landmarks, is_weight
from qslice.studies.tuning.points import TunedPoint
from qslice.studies.tuning.space import Options, SearchSpace

TUNING_FORMAT = 1
NOTHING_VALID = "No point gave a valid answer, so there are no best settings; try higher penalty weights."


@dataclass(frozen=True)
class Confirmation:
    """Means over fresh seeds, with 95% intervals. They hold for these scenarios, not for others of their kind."""

    settings: str  # "tuned"; or for the defaults "adaptive" where that is their penalty, and otherwise "default"
    scenarios: str  # "tuning" or "test"
    gap_percent: Estimate
    valid_percent: Estimate
    solve_s: Estimate

    def to_dict(self) -> dict[str, Any]:
        return {name: value._asdict() if isinstance(value, Estimate) else value for name, value in vars(self).items()}


@dataclass(eq=False, repr=False)
class Findings:
    space: SearchSpace
    scenarios: Sequence[Any]
    test_scenarios: Sequence[Any]
    seed: int
    scales: list[GapScale] = field(default_factory=list)
    points: list[TunedPoint] = field(default_factory=list)
    best_values: Options | None = None
    confirmations: list[Confirmation] = field(default_factory=list)
    against_defaults: Estimate | None = (
        None  # the tuned gap minus the defaults', on the test scenarios if there are any
    )
    stopped_by: str | None = None
    _ground_states: dict[str, dict[str, Any]] = field(default_factory=dict)  # a table is saved after each point

    @property
    def best(self) -> Options | None:
        """The best point's options with those that were held, ready for `solve`. None if no point was valid."""
        return None if self.best_values is None else self.space.settings_at(self.best_values)

    @property
    def better_than_defaults(self) -> bool | None:
        """True only if the whole 95% interval says so. None if that was not measured."""
        difference = self.against_defaults
        return None if difference is None or difference.high is None else difference.high < 0

    @property
    def verdict(self) -> str:
        """In a sentence, how the best settings compare with the defaults on fresh seeds."""
        if self.points and self.best is None:
            return NOTHING_VALID
        difference = self.against_defaults
        if difference is None or difference.value is None or difference.low is None or difference.high is None:
            return "The best settings were not compared with the defaults, and may be no better."
        finding = "better than" if difference.high < 0 else "worse than" if difference.low > 0 else "no better than"
        return (
            f"The tuned settings are {finding} the defaults on the {'test' if self.test_scenarios else 'tuning'} "
            f"scenarios: their gap differs by {difference.value:+.1f} points (95% interval {difference.low:+.1f} to "
            f"{difference.high:+.1f}, {difference.observations} fresh seeds)."
            + (" Keep the defaults." if difference.high >= 0 else "")
        )

    @property
    def gap_name(self) -> str:
        return "relative gap" if any(scale.is_relative for scale in self.scales) else "gap"

    @cached_property
    def landmarks(self) -> Landmarks:
        first = {name: values[0] for name, values in self.space.axes.items()}
        return Landmarks(self.scenarios, self.space.solver, self.space.held | first)

    @property
    def _has_one_qubo(self) -> bool:
        """Whether the points differ only in its weights, and in how it is sampled."""
        is_penalty = any("penalty" in (point.encoding or "") for point in self.points)
        return is_penalty and not self.space.axes.keys() & {*FormulationOptions.model_fields, "cutoff", "encoding"}

    @cached_property
    def ground_state(self) -> dict[str, Any] | None:
        """For one problem of at most 20 bits: the swept `families`, the `least_weight` for them all above which the
        ground state is valid, and the `energy_gap` above the ground state at the best point."""
        least = self._has_one_qubo and self.landmarks.least_weight(list(filter(is_weight, self.space.axes)))
        if not least:
            return None
        return least | {
            "energy_gap": self.best_values and self.landmarks.ground_state_at(self.best_values)["energy_gap"]
        }

    def rows(self) -> list[dict[str, Any]]:
        """One for each point, for `pandas.DataFrame`: its values, and means over the scenarios."""
        families = dict.fromkeys(column for point in self.points for column in point.violations)
        rows, has_one_qubo = [], self._has_one_qubo
        for point in self.points:
            row = point.to_dict() | {column: None for column in families if column not in point.violations}
            row |= {name: _plain_value(value) for name, value in point.values.items()}
            rows.append(row | (self._ground_state_at(point) if has_one_qubo else {}))
        return rows

    def _ground_state_at(self, point: TunedPoint) -> dict[str, Any]:
        if (key := repr(point.values)) not in self._ground_states:
            self._ground_states[key] = self.landmarks.ground_state_at(point.values)
        return self._ground_states[key]

    def _plain(self, options: Options) -> Options:
        """As JSON. The first point stands in for the axes, without which a user's function may not run."""
        filled = configure(self.space.solver, {name: values[0] for name, values in self.space.axes.items()} | options)
        return {name: filled.options[name] for name in options}

    def _evidence(self) -> dict[str, Any]:
        return {
            "method": "search" if self.space.is_search else "sweep",
            "seed": self.seed,
            "scenarios": [scenario.name for scenario in self.scenarios],
            "test_scenarios": [scenario.name for scenario in self.test_scenarios],
            "confirmations": [confirmation.to_dict() for confirmation in self.confirmations],
            "gap_minus_defaults": self.against_defaults._asdict() if self.against_defaults else None,
            "better_than_defaults": self.better_than_defaults,
            "verdict": self.verdict,
            "stopped_by": self.stopped_by,
            "versions": versions("dimod", "dwave-samplers", "optuna", *self.space.solver.packages),
        }

    def settings(self) -> Settings:
        return Settings(solver=self.space.solver.name, options=self._plain(self.best or {}), evidence=self._evidence())

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is strict JSON, as `qslice tune --json` prints it."""
        return {
            "format": TUNING_FORMAT,
            "solver": self.space.solver.name,
            "options": self._plain(self.space.measuring | self.space.held),
            **self._evidence(),
            "references": [
                {"scenario": scenario.name, "best_found": scale.reference, "chance": scale.chance}
                | {"proven": scale.proven, "found_by": ", ".join(scale.found_by)}
                for scenario, scale in zip(self.scenarios, self.scales, strict=False)
            ],
            "gap_kind": self.gap_name,
            "points": self.rows(),
            "rules": {name: self.landmarks.rule_weights(name) for name in self.space.axes if is_weight(name)},
            "ground_state": self.ground_state,
            # `best` is the point as it was measured; `settings` is what a settings file holds.
            "best": None if self.best is None else self._plain(self.space.measuring | self.best),
            "settings": None if self.best is None else self._plain(self.best),
        }


def _plain_value(value: Any) -> Any:
    """A rule or a formulation that was given as a function goes by its name."""
    return UserCode.of(value).name if callable(value) else value
