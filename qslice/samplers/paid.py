"""Telling whether a sampler's calls cost money, and how much one may hold."""

import math
import sys
from collections.abc import Mapping
from typing import Any

_PAID_CATEGORIES = ("qpu", "hybrid")
_QUOTA_PROPERTIES = ("quota_conversion_rate", "minimum_time_limit", "num_reads_range")
_LARGEST_CHIP_QUBITS = 5760


def is_paid(sampler: Any) -> bool:
    """It says so with an attribute `paid`, or it is or wraps a solver of D-Wave's service."""
    if isinstance(said := getattr(sampler, "paid", None), bool):
        return said
    properties = getattr(sampler, "properties", None) or {}
    if properties.get("category") in _PAID_CATEGORIES or any(key in properties for key in _QUOTA_PROPERTIES):
        return True
    if {"label", "annealing_time"} & set(getattr(sampler, "parameters", ())):  # the service's own parameters
        return True
    if any(kind.__module__.startswith("dwave.system.samplers") for kind in type(sampler).__mro__):
        return True
    return any(is_paid(child) for child in getattr(sampler, "children", None) or ())


def most_reads(sampler: Any, parameters: Mapping[str, Any]) -> int:
    """In one call with these parameters, by the limits on reads and duration of the sampler or of one that it wraps."""
    properties = getattr(sampler, "properties", None) or {}
    own: int = properties.get("num_reads_range", (1, sys.maxsize))[1]
    if properties.get("problem_run_duration_range"):
        from qslice.samplers.chip.timing import AccessTime  # only a QPU needs D-Wave's libraries

        qubits = properties.get("num_qubits", _LARGEST_CHIP_QUBITS)  # a composite decides how many are used
        own = AccessTime(properties.get("chip_id", "the solver"), properties, parameters).most_reads(qubits)
    return min([own, *(most_reads(child, parameters) for child in getattr(sampler, "children", None) or ())])


def split_reads(reads: int, most: int, at_least: int = 1) -> list[int]:
    """The reads of each of as few problems as can be, but `at_least` that many, with none above `most`."""
    problems = max(at_least, math.ceil(reads / most))
    return [(reads + number) // problems for number in range(problems)]
