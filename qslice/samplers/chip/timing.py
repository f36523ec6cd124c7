"""How much access time a problem takes on a QPU, and how many reads one problem may hold."""

import math
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from dwave.cloud.solver import StructuredSolver
from dwave.cloud.testing import mocks

from qslice.core.errors import InputError

_ADVANTAGE2_PROGRAMMING_US = 34_000  # the slowest of those systems
_TIMED_PARAMETERS = (
    "annealing_time",
    "anneal_schedule",
    "reinitialize_state",
    "programming_thermalization",
    "readout_thermalization",
    "reduce_intersample_correlation",
)


class AccessTime:
    """By the solver's own timing model. Where Ocean cannot use that, by the Advantage system's in its test data.

    `parameters` are those that each problem is sent with, under Ocean's names.
    """

    def __init__(self, name: str, properties: Mapping[str, Any], parameters: Mapping[str, Any]) -> None:
        self._name, self._properties = name, properties
        self._parameters = {key: parameters[key] for key in _TIMED_PARAMETERS if parameters.get(key) is not None}
        if "anneal_schedule" in self._parameters:
            self._parameters["initial_state"] = True  # Ocean only asks whether a reverse anneal has one
        self.is_assumed = True
        with suppress(Exception):  # another version, other fields, or none at all
            self._model = _model(properties["problem_timing_data"])
            self.is_assumed = not 0 < self.of_problem_s(1, 1) < math.inf
        if self.is_assumed:
            self._model = _model(_typical_timing(properties))

    def of_problem_s(self, qubits: int, reads: int) -> float:
        return float(self._model.estimate_qpu_access_time(qubits, reads, **self._parameters)) / 1e6

    def most_reads(self, qubits: int) -> int:
        """In one problem, within the solver's limits on reads and on duration."""
        longest_s = (self._properties.get("problem_run_duration_range") or (0, math.inf))[1] / 1e6
        programming_s = self.of_problem_s(qubits, 0)
        in_time = (longest_s - programming_s) / (self.of_problem_s(qubits, 1) - programming_s)
        if in_time < 1:
            raise InputError(f"even one read takes more than the {longest_s:g} s that {self._name} allows a problem")
        return math.floor(min(in_time, (self._properties.get("num_reads_range") or (1, sys.maxsize))[1]))


def _model(timing: Mapping[str, Any]) -> StructuredSolver:
    return StructuredSolver(None, mocks.structured_solver_data(problem_timing_data=timing))


def _typical_timing(properties: Mapping[str, Any]) -> dict[str, Any]:
    timing: dict[str, Any] = mocks.qpu_problem_timing_data("advantage")
    if properties.get("topology", {}).get("type") == "zephyr":
        timing["typical_programming_time"] = _ADVANTAGE2_PROGRAMMING_US
    own = properties.get("problem_timing_data")
    for key in ("typical_programming_time", "default_annealing_time", "qpu_delay_time_per_sample"):
        if isinstance(own, dict) and isinstance(value := own.get(key), int | float) and value > 0:
            timing[key] = value
    return timing
