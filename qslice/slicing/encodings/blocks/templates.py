"""Each term of the QUBO in its smallest form, compiled by PyQUBO with a placeholder for every number.

PyQUBO never frees an expression, so compiling for each scenario would make memory grow without end. Giving values to
placeholders leaks nothing. These few templates serve every scenario, and compile in about a millisecond.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from pyqubo import Binary, Placeholder

from qslice.core.arrays import Floats
from qslice.options.penalty import Formulation
from qslice.slicing.encodings.blocks.expressions import cost_expression, overlap_expression, share_expression, weighted

_COSTS = [f"cost{index}" for index in range(64)]


class Coefficients(NamedTuple):
    """Of a constraint that treats all its variables alike, so that two of them show every coefficient."""

    coupling: float
    linear: float
    offset: float


def share_coefficients(formulation: Formulation, width: int, blocks: int) -> Coefficients:
    """For a slice that wants `blocks` blocks of `width` base RBs."""
    return _coefficients(_share_template(formulation), share=1, width=width, blocks=blocks)


def overlap_coefficients(formulation: Formulation) -> Coefficients:
    """For the blocks over one base RB."""
    return _coefficients(_overlap_template(formulation), overlap=1)


def cost_couplings(costs: Floats) -> Floats:
    """The coupling of a victim with another block, for each entry of a table of costs."""
    values, which = np.unique(costs, return_inverse=True)
    padded = np.pad(values, (0, -len(values) % len(_COSTS)))
    couplings = []
    for chunk in padded.reshape(-1, len(_COSTS)).tolist():
        qubo, _ = _cost_template().to_qubo(feed_dict=dict(zip(_COSTS, chunk, strict=True)))
        couplings += [_coefficient(qubo, "victim", other) for other in _COSTS]
    return np.array(couplings)[which].reshape(costs.shape)


@cache
def _share_template(formulation: Formulation) -> Any:
    violation = share_expression(formulation, [Binary("a"), Binary("b")], Placeholder("blocks"), Placeholder("width"))
    return weighted("share", {"share": violation}).compile()


@cache
def _overlap_template(formulation: Formulation) -> Any:
    violation = overlap_expression(formulation, [Binary("a"), Binary("b")], np.array([0, 0]), np.array([1, 1]))
    return weighted("overlap", {"overlap": violation}).compile()


@cache
def _cost_template() -> Any:
    return cost_expression(Binary("victim"), list(map(Binary, _COSTS)), list(map(Placeholder, _COSTS))).compile()


def _coefficients(template: Any, **placeholders: float) -> Coefficients:
    qubo, offset = template.to_qubo(feed_dict=placeholders)
    return Coefficients(_coefficient(qubo, "a", "b"), _coefficient(qubo, "a", "a"), offset)


def _coefficient(qubo: dict[tuple[str, str], float], one: str, other: str) -> float:
    return qubo.get((one, other), qubo.get((other, one), 0.0))
