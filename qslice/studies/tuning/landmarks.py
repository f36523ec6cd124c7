"""What can be said of the weights without sampling: where each rule falls, and what they do to the ground state."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from statistics import geometric_mean
from typing import Any

import dimod
import numpy as np

from qslice.core.errors import InputError
from qslice.options.experiment import WEIGHTS
from qslice.options.idle import already_warned
from qslice.options.penalty import RULES, SAFE, PenaltyOptions, is_family_option
from qslice.problems.interface import build_problem
from qslice.qubo.constrained_qubo import WholeQubo, mean_by_family
from qslice.qubo.ground_state import Spectrum, enumerate_states
from qslice.qubo.weight_rules import fixed_weights
from qslice.samplers.backend import Backend
from qslice.solvers.solver import Solver
from qslice.studies.configurations import configure

_MOST_COUPLINGS = 2_000_000  # of a QUBO that is built only for the rules' marks
_SWEPT_WEIGHTS = {1: 9, 2: 6}  # of each family, by the number of families
_BELOW_FIRST, _ABOVE_FIRST = 2, 16  # a fixed weight has no multiplier to help it, and must be higher


def is_weight(name: str) -> bool:
    return name in ("penalty", *WEIGHTS) or is_family_option(name)


def family_of_option(name: str) -> str | None:
    """None for `penalty`, which weighs all the families that no other option names."""
    return (
        None if name == "penalty" else name.removeprefix("penalty.") if "." in name else name.removesuffix("_penalty")
    )


class Landmarks:
    """Of the QUBOs that `solver` samples under `options`. Over several problems, a weight is a geometric mean."""

    def __init__(self, subjects: Sequence[Any], solver: Solver, options: Mapping[str, Any]) -> None:
        self._subjects, self._solver, self._options = subjects, solver, dict(options)

    def _checked(self, point: Mapping[str, Any]) -> Any:
        return self._solver.check(configure(self._solver, self._options | dict(point)).call.options)

    @cached_property
    def qubos(self) -> list[WholeQubo]:
        options, stand_in = self._checked({}), Backend(dimod.NullSampler())
        is_exact = not (getattr(options, "noise", None) or getattr(options, "bits", None))
        stand_in.takes_sums = self._solver.name == "vector" and is_exact
        with already_warned():
            return [build_problem(subject, options).whole_qubo(options, stand_in) for subject in self._subjects]

    def default_axes(self, named: Sequence[str]) -> dict[str, list[float]]:
        """Weights to sweep, around the adaptive penalty's first. `named` are the families that have theirs."""
        firsts = [
            mean_by_family(qubo.constraints, qubo.active, qubo.start().weight[qubo.active]) for qubo in self.qubos
        ]
        families = [family for family in firsts[0] if family not in named and all(family in first for first in firsts)]
        if not families:
            return {}
        groups = {f"penalty.{family}": [family] for family in families} if len(families) == 2 else {"penalty": families}
        least_top, axes = self.rule_weights("penalty").get("vlm", 0), {}
        for name, members in groups.items():
            first = geometric_mean(first[family] for first in firsts for family in members)
            weights = np.geomspace(
                first / _BELOW_FIRST, max(_ABOVE_FIRST * first, least_top), _SWEPT_WEIGHTS[len(groups)]
            )
            axes[name] = [float(f"{weight:.2g}") for weight in weights]
        return axes

    def weight_of(self, name: str, value: Any) -> float | None:
        """The number that a value of the option `name` stands for. None if it is adaptive, or cannot be worked out."""
        if isinstance(value, int | float):
            return value
        with suppress(InputError):
            if all(qubo.num_couplings <= _MOST_COUPLINGS and qubo.families for qubo in self.qubos):
                live = configure(self._solver, self._options | {name: value}).call.options[name]
                options, family = PenaltyOptions.from_dict({"penalty": 1, name: live}), family_of_option(name)
                weights = [fixed_weights(qubo, options)[family or qubo.families[0]] for qubo in self.qubos]
                if all(weights):
                    return geometric_mean(filter(None, weights)) if len(weights) > 1 else weights[0]
        return None

    def rule_weights(self, name: str) -> dict[str, float]:
        """What each static rule would give as the value of the option `name`."""
        return {rule: weight for rule in (*RULES, SAFE) if (weight := self.weight_of(name, rule))}

    @cached_property
    def spectrum(self) -> Spectrum | None:
        """Of a single problem that is small enough to enumerate."""
        with suppress(InputError):
            return enumerate_states(self.qubos[0]) if len(self._subjects) == 1 else None
        return None

    def _fixed_at(self, point: Mapping[str, Any]) -> dict[str, Any] | None:
        weights = fixed_weights(self.qubos[0], self._checked(point))
        return None if None in weights.values() else weights

    def ground_state_at(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """The columns of a point. They are empty where a weight is adaptive."""
        if self.spectrum is None:
            return {}
        weights = self._fixed_at(point)
        return {
            "ground_state_valid": weights and self.spectrum.is_ground_state_valid(weights),
            "energy_gap": weights and self.spectrum.energy_gap(weights),
        }

    def least_weight(self, names: Sequence[str]) -> dict[str, Any] | None:
        """The weight of the options `names`, all alike, above which the ground state is valid."""
        if self.spectrum is None or not names:
            return None
        low, high = (self._fixed_at(dict.fromkeys(names, weight)) for weight in (0.0, 1.0))
        if low is None or high is None:
            return None
        varied = [family for family in low if low[family] != high[family]]
        return {"families": varied, "least_weight": self.spectrum.least_weight(varied, low)}
