"""Small models, and a brute force that asks only dimod."""

from itertools import product

import dimod
import numpy as np

KNAPSACK_LP = """Maximize
 value: 6 x + 5 y + 4 n
Subject To
 weight: 3 x + 2 y + 2 n <= 6
Bounds
 n <= 2
Binary
 x y
General
 n
End
"""


def random_cqm(seed):
    """Bits, a spin and integers, with whole, decimal or endless coefficients. Some point meets every constraint."""
    rng, cqm = np.random.default_rng(seed), dimod.CQM()
    variables = [*dimod.Binaries("ab"), dimod.Spin("s")]
    variables += [dimod.Integer("m", lower_bound=-2, upper_bound=1), dimod.Integer("n", lower_bound=3, upper_bound=5)]
    point = [1, 0, -1, int(rng.integers(-2, 2)), int(rng.integers(3, 6))]
    unit = [1, 0.1, 1 / 3, 2**0.5, 1e-7][seed % 5]
    products = [unit * rng.integers(-4, 5) * one * other for one in variables for other in variables[2:]]
    cqm.set_objective(dimod.quicksum([*products, *(rng.choice([1, unit]) * one for one in variables)]) + 0.25)
    for sense in rng.choice(["<=", ">=", "=="], 2).tolist():
        factors = unit * rng.integers(-3, 4, 5)
        total = dimod.quicksum(float(factor) * one for factor, one in zip(factors, variables, strict=True))
        cqm.add_constraint(total, sense, float(factors @ point), label=f"limit{len(cqm.constraints)}")
    return cqm


def feasible_objectives(cqm):
    """Each valid solution with its objective."""
    domains = [
        (-1, 1) if cqm.vartype(one) is dimod.SPIN else range(int(cqm.lower_bound(one)), int(cqm.upper_bound(one)) + 1)
        for one in cqm.variables
    ]
    solutions = (dict(zip(cqm.variables, values, strict=True)) for values in product(*domains))
    return [(one, cqm.objective.energy(one)) for one in solutions if cqm.check_feasible(one, rtol=0, atol=1e-12)]
