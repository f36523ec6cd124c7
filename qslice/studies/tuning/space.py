"""The options that tuning varies, and the values that it tries."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from statistics import geometric_mean
from typing import Any

from qslice.core.errors import InputError
from qslice.core.limits import check_limit
from qslice.options.experiment import MAX_POINTS, TUNABLE, WEIGHTS
from qslice.options.moves import MoveOptions
from qslice.options.penalty import PenaltySamplingOptions
from qslice.options.problem import ProblemOptions
from qslice.problems.interface import CONSTRAINED
from qslice.solvers.solver import Solver
from qslice.studies.cases import Case, case_of
from qslice.studies.configurations import axis_values, configure, with_families_apart
from qslice.studies.plan import spell_value
from qslice.studies.tuning.landmarks import Landmarks, family_of_option, is_weight

DEFAULT_READS = 16
_CONSTRAINED_READS = 64  # nothing repairs these, so more are needed to see a valid one
_DEFAULT_SWEEPS = 1_000
# Multiples of the cost scale. Reads are valid in a narrow band, where the overlap weight is about twice the share's.
_SWEPT_WEIGHTS = {"share_penalty": (1, 1.5, 2.3, 3.5, 5.3), "overlap_penalty": (2, 3, 4.5, 7, 10.5)}
_SEARCHED_WEIGHTS = {"share_penalty": (0.5, 8), "overlap_penalty": (1, 16)}
_SEARCH_RANGES = {"hot": (0.25, 2), "cold": (0.25, 4), "sweeps": (250, 4_000)}
_EFFORT = ("sweeps", "reads", "rounds", "moves_per_cell")

Options = dict[str, Any]


@dataclass(frozen=True)
class SearchSpace:
    solver: Solver
    held: Options  # as the user gave them
    measuring: Options  # added so that points show the raw reads; never saved
    axes: dict[str, list[Any]]  # each has two values or more
    is_search: bool
    encoding: str | None  # that the points run under, where the problem has more than one

    def points(self) -> list[Options]:
        return [dict(zip(self.axes, values, strict=True)) for values in product(*self.axes.values())]

    def measured_at(self, point: Options) -> Options:
        return self._with_equal_work(self.measuring | self.held | point, point)

    def settings_at(self, point: Options) -> Options:
        """What was tuned and what was held; and the encoding that it was tuned on, if those leave that open."""
        options = self._with_equal_work(self.held | point, point)
        deciding = ("encoding", *PenaltySamplingOptions.model_fields, *MoveOptions.model_fields)
        if self.encoding and not (options.keys() & deciding or any(map(is_weight, options))):
            options["encoding"] = self.encoding
        return options

    def default_settings(self) -> Options:
        """The problem and the effort that were held, with the solver's own values for all that can be tuned."""
        return {name: value for name, value in self.held.items() if not _is_tunable(name) or name in _EFFORT}

    def _with_equal_work(self, options: Options, point: Options) -> Options:
        """In a search, longer reads are fewer: otherwise more sweeps would always win."""
        if self.is_search and "sweeps" in point and "reads" in options and "reads" not in point:
            return options | {"reads": max(1, round(options["reads"] * _DEFAULT_SWEEPS / point["sweeps"]))}
        return options


def make_space(scenarios: Sequence[Any], solver: Solver, given: Mapping[str, Any], search: bool) -> SearchSpace:
    """A list in `given` is an axis. Every value is checked before anything runs."""
    if solver.paid:
        raise InputError(f"solver {solver.name}: is paid for, and tune makes many runs; a study lets you count them")
    if len({scenario.kind for scenario in scenarios}) > 1:
        raise InputError(
            "scenarios and constrained problems have different gaps, which are never averaged; tune each apart"
        )
    given = with_families_apart(solver, given)
    lists = {name: _distinct(values) for name in given if (values := axis_values(name, given[name])) is not None}
    for name, values in lists.items():
        if not values:
            raise InputError(f"{name}: the sweep is empty; give values such as 1,2,4")
        is_own = name in solver.hidden_options
        if len(values) > 1 and name in (*ProblemOptions.model_fields, "extra_terms") and not is_own:
            raise InputError(f"{name}: changes the problem, so its values cannot be ranked; make it an axis of a study")
    first = {**given, **{name: values[0] for name, values in lists.items()}}
    axes = {name: values for name, values in lists.items() if len(values) > 1}
    held = {name: value for name, value in first.items() if name not in axes}
    cases = [case_of(scenario, configure(solver, first)) for scenario in scenarios]
    for case in cases:
        case.check()
    for name, values in axes.items():
        for value in values:
            configure(solver, first | {name: value})

    is_penalty = solver.samples_qubo and given.get("encoding", "penalty") == "penalty"
    is_penalty &= not given.keys() & MoveOptions.model_fields
    own_axes = not all(map(_is_tunable, axes))
    if is_penalty and "penalty" not in given and (not axes or (search and not own_axes)):
        axes |= _default_weights(cases, Landmarks(scenarios, solver, first), given, search)
    if search and solver.samples_qubo and not own_axes:
        taken = [name for name in _SEARCH_RANGES if name in solver.option_names and (is_penalty or name != "sweeps")]
        axes |= {name: list(_SEARCH_RANGES[name]) for name in taken if name not in given and _fits(solver, first, name)}
    if not axes and (search or not solver.samples_qubo):
        raise InputError(
            f"solver {solver.name}: the {'search' if search else 'sweep'} is empty; give an option several values, "
            "such as 1,8, or choose a solver that samples the QUBO"
        )
    check_limit(math.prod(map(len, axes.values())), MAX_POINTS, "points in the sweep")
    order = [name for name in (*TUNABLE[:3], *filter(is_weight, axes), *TUNABLE, *axes) if name in axes]
    measuring = _whole_reads(solver, first, scenarios[0].kind) if is_penalty else {}
    has_encodings = solver.samples_qubo and scenarios[0].kind != CONSTRAINED
    encoding = ("penalty" if measuring else "moves") if has_encodings else None
    return SearchSpace(solver, held, measuring, {name: axes[name] for name in order}, search, encoding)


def _is_tunable(name: str) -> bool:
    return name in (*TUNABLE, "beta_range") or is_weight(name)


def _default_weights(cases: Sequence[Case], landmarks: Landmarks, given: Options, search: bool) -> dict[str, list[Any]]:
    """For the families that were given none."""
    named = [family for name in filter(is_weight, given) if (family := family_of_option(name))]
    scales = [scale for case in cases if (scale := case.weight_scale())]
    if len(scales) < len(cases):
        return landmarks.default_axes(named)
    multiples = _SEARCHED_WEIGHTS if search else _SWEPT_WEIGHTS
    free = (name for name in WEIGHTS if family_of_option(name) not in named)
    return {name: [float(f"{geometric_mean(scales) * multiple:.2g}") for multiple in multiples[name]] for name in free}


def _distinct(values: list[Any]) -> list[Any]:
    return list({spell_value(value): value for value in values}.values())


def _fits(solver: Solver, given: Options, name: str) -> bool:
    """A sampler's own parameter, such as `beta_range`, may already do that option's job."""
    try:
        solver.check(given | {name: _SEARCH_RANGES[name][0]})
    except InputError:
        return False
    return True


def _whole_reads(solver: Solver, given: Options, kind: str) -> Options:
    """The same whole reads at every point, since pieces would hide what the weights do."""
    if given.get("pieces") or "max_variables" in given or "chain_strength" in solver.option_names:
        return {}
    wants_reads = "reads" in solver.option_names and not given.keys() & {"reads", "num_reads"}
    if kind == CONSTRAINED:
        return {"reads": _CONSTRAINED_READS} if wants_reads else {}
    return {"pieces": 0} | ({"reads": DEFAULT_READS} if wants_reads else {})
