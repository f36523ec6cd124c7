"""The course of one anneal, checked against a solver's own limits. Ocean's client sends a schedule unchecked."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from qslice.core.errors import InputError
from qslice.options.hardware import ChipOptions, Points, schedule_points

USUAL_SCHEDULE: Points = [(0.0, 0.0), (20.0, 1.0)]
# An Advantage system's, as in Ocean's mock of one. The simulation keeps to them, so that it rehearses a refusal too.
TYPICAL_LIMITS: dict[str, Any] = {"annealing_time_range": [0.5, 2000.0], "max_anneal_schedule_points": 12}
_SLOPE_DECIMALS = 10  # as in Ocean's own check


def checked_schedule(options: ChipOptions, solver_name: str, properties: Mapping[str, Any]) -> Points | None:
    """The points that the options ask for, or None for a plain forward anneal. Raises InputError."""
    shortest_us, longest_us = properties.get("annealing_time_range") or (0, math.inf)
    anneal_time_us: float | None = getattr(options, "anneal_time", None)
    if anneal_time_us and not shortest_us <= anneal_time_us <= longest_us:
        raise InputError(
            f"anneal_time: {solver_name} takes from {shortest_us:g} to {longest_us:g} µs, not {anneal_time_us:g}"
        )
    if options.anneal_schedule:
        option, points = "anneal_schedule", schedule_points(options.anneal_schedule)
    elif options.reverse:
        length_us = anneal_time_us or properties.get("default_annealing_time") or USUAL_SCHEDULE[-1][0]
        option, points = "reverse", [(0.0, 1.0), (length_us / 2, options.reverse), (length_us, 1.0)]
    else:
        return None
    most_points = properties.get("max_anneal_schedule_points") or math.inf
    if len(points) > most_points:
        raise InputError(f"{option}: {solver_name} takes at most {most_points} points, not {len(points)}")
    if not shortest_us <= points[-1][0] <= longest_us:
        raise InputError(
            f"{option}: {solver_name} anneals for {shortest_us:g} to {longest_us:g} µs, not {points[-1][0]:g}"
        )
    for (began_us, first), (ended_us, last) in pairwise(points):
        slope = abs(last - first) / (ended_us - began_us)
        if shortest_us and round(slope, _SLOPE_DECIMALS) > 1 / shortest_us:
            raise InputError(
                f"{option}: from {began_us:g} to {ended_us:g} µs the slope of s is {slope:.3g} per µs, "
                f"and {solver_name} allows at most {1 / shortest_us:g}"
            )
    return points
