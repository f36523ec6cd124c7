"""Leap's hybrid solver as a back end. It takes a QUBO as it is, and gives one read for each problem."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import dimod

from qslice.core.context import RunContext
from qslice.core.errors import InputError
from qslice.options.hardware import LeapOptions
from qslice.samplers.backend import Backend, Calls, Effort, Request
from qslice.samplers.chip.account import Account
from qslice.samplers.chip.service import guarded

DEFAULT_BUDGET_S = 30.0
_ADAPTIVE_READS = 3
_RUN_TIME_MARGIN = 0.97  # the solver can run a little past its limit


class Leap(Backend):
    effort = Effort(reads=1, reads_per_call=1, pieces=0, piece_reads=1, piece_variables=10**9, round_reads=1)
    largest_whole = 10**9
    paid = True

    def __init__(self, sampler: dimod.Sampler, options: LeapOptions, context: RunContext) -> None:
        super().__init__(sampler)
        self.account = Account(sampler, options.budget or DEFAULT_BUDGET_S)
        self._context, self._time_limit_s = context, options.time_limit or math.inf
        self._run_time_s = 0.0  # asked for where it is above the solver's minimum
        self.max_variables = sampler.properties.get("maximum_number_of_variables")
        if options.may_adapt:
            self.effort = replace(self.effort, reads=_ADAPTIVE_READS)

    @property
    def allowed_s(self) -> float:
        """Its run time passes on the clock as well."""
        return min(self.account.ledger.budget_s, self._time_limit_s) * _RUN_TIME_MARGIN

    def share_budget(self, problems: int) -> float:
        longest_s = 3600 * self.sampler.properties.get("maximum_time_limit_hrs", math.inf)
        usable_s = min(self.allowed_s, self._time_limit_s / 2)  # the rest is for waiting
        self._run_time_s = min(longest_s, usable_s / problems)
        return self._run_time_s

    def problems_s(self, calls: Calls) -> list[float]:
        """The run time of each problem that one of these calls takes."""
        biases, most = calls.variables + calls.couplings, self.sampler.properties.get("maximum_number_of_biases")
        if most and biases > most and calls.of != "pieces":  # whose couplings are only a loose bound
            option = "max_variables" if calls.of == "whole" else "region_cells"
            raise InputError(f"{self.account.ledger.solver_name} takes {most:,} biases, not {biases:,}; see {option}")
        return [self._seconds(calls.variables)] * calls.reads

    def _seconds(self, variables: int) -> float:
        least_s = guarded(lambda: float(self.sampler.min_time_limit(dimod.BQM(variables, dimod.BINARY))))
        if least_s >= self._time_limit_s:
            raise InputError(
                f"time_limit: {self.account.ledger.solver_name} needs {least_s:g} s for {variables:,} variables, "
                f"so it cannot answer within {self._time_limit_s:g} s"
            )
        return max(least_s, self._run_time_s)

    def sample(self, request: Request) -> dimod.SampleSet | None:
        reads = self.account.answers([partial(self._one_read, request.bqm)] * request.reads)
        return dimod.concatenate(reads) if reads else None

    def _one_read(self, bqm: dimod.BQM) -> dimod.SampleSet | None:
        seconds = self._seconds(bqm.num_variables)
        if seconds > self._context.remaining_s and self.account.ledger.submissions:
            raise self.account.ledger.stop("one more answer would have come after the time limit")
        return self.account.solve(bqm, seconds, time_limit=seconds)

    def summary(self) -> dict[str, Any]:
        return {"remarks": ["a hybrid solver: much of its work is classical"]}
