"""Any dimod sampler as a solver."""

import inspect
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qslice.control import Control
from qslice.errors import InputError, located, unknown
from qslice.model.scenario import Scenario
from qslice.sampling.backend import Backend
from qslice.solvers.on_qubo import QUBO_PACKAGES, AnnealerOptions, propose_with
from qslice.solvers.protocol import Proposal, SolverOptions

_PARAMETER_OF = {"reads": "num_reads", "sweeps": "num_sweeps", "hot": "beta_range", "cold": "beta_range"}


class _OwnBackend(Backend):
    """Nothing is known of the sampler's speed or price, so it gets the whole QUBO, and pieces only on request."""

    effort = replace(Backend.effort, pieces=0, reads_per_call=4)
    largest_whole = 10**9


class OwnSampler:
    Options: type[SolverOptions] = AnnealerOptions
    PACKAGES: tuple[str, ...] = QUBO_PACKAGES

    def __init__(self, sampler: Any) -> None:
        if inspect.isclass(sampler) or not (hasattr(sampler, "sample") and hasattr(sampler, "parameters")):
            raise InputError(f"sampler: should be an instance of dimod.Sampler, not {sampler!r}")
        self._sampler = sampler
        self._parameters: dict[str, Any] = {}

    def check_options(self, options: Mapping[str, Any]) -> SolverOptions:
        """Keep the sampler's own parameters, and validate the rest."""
        listed = list(self._sampler.parameters)
        ours = [name for name in AnnealerOptions.model_fields if _PARAMETER_OF.get(name, name) in [name, *listed]]
        renamed = {_PARAMETER_OF[name]: name for name in ("reads", "sweeps") if name in ours}
        checked = {}
        with located(f"sampler {type(self._sampler).__name__}"):
            for name, value in options.items():
                if name in _PARAMETER_OF and name not in ours:
                    raise InputError(f"{name}: this sampler has no parameter {_PARAMETER_OF[name]}")
                if renamed.get(name) in options:
                    raise InputError(f"give {renamed[name]} or {name}, not both")
                if name in ours or name in renamed:
                    checked[renamed.get(name, name)] = value
                elif name in listed:
                    self._parameters[name] = value
                else:
                    raise InputError(unknown("option", name, [*ours, *listed]))
            if "beta_range" in self._parameters and ("hot" in options or "cold" in options):
                raise InputError("give beta_range, or hot and cold, not both")
            return AnnealerOptions.from_dict(checked)

    def recorded_parameters(self) -> dict[str, Any]:
        """As plain data for the result; what JSON cannot hold is described in words."""
        return json.loads(json.dumps(self._parameters, default=repr, skipkeys=True), parse_constant=str)

    def propose(self, scenario: Scenario, options: AnnealerOptions, control: Control) -> Proposal:
        backend = _OwnBackend(self._sampler, **self._parameters)
        backend.withheld = ("num_sweeps",) if options.sweeps is None else ()  # its sweeps may be far slower than neal's
        if "num_reads" not in self._sampler.parameters:  # it may list every state, or always give the same one
            backend.effort, backend.metered = replace(backend.effort, reads=1, reads_per_call=1), True
        return propose_with(backend, scenario, options, control)
