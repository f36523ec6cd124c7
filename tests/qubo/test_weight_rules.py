import itertools

import dimod
import numpy as np
import pytest

import qslice

COST = dimod.BQM({"a": 2, "b": -3, "c": 1}, {("a", "b"): 4, ("b", "c"): -5}, 9, "BINARY")
ONE_HOT = dimod.BQM({"a": -1, "b": -1, "c": -1}, dict.fromkeys(itertools.combinations("abc", 2), 2), 1, "BINARY")


@pytest.mark.parametrize(("rule", "weight"), [("ub", 15), ("mqc", 5), ("vlm", 8), ("momc", 8), ("moc", 8)])
def test_the_rules_on_a_model_worked_by_hand(rule, weight):
    assert qslice.penalty_weight(COST, ONE_HOT, rule=rule) == pytest.approx(weight)
    assert qslice.penalty_weight(COST.spin, ONE_HOT.spin, rule=rule) == pytest.approx(weight)


def assignment_constraints(size):
    bqm, variables = dimod.BQM(size**2, "BINARY"), np.arange(size**2).reshape(size, size)
    for line in [*variables.tolist(), *variables.T.tolist()]:
        bqm.add_linear_equality_constraint([(variable, 1) for variable in line], 1, -1)
    return bqm


def test_each_variable_has_two_bounds():
    cost = dimod.BQM(dict.fromkeys(range(9), 60), {}, 0, "BINARY")
    assert [qslice.penalty_weight(cost, assignment_constraints(3), rule) for rule in ("momc", "moc")] == [30, 30]


# QAPLIB's had12 (Hadley, Rendl and Wolkowicz): the upper triangles of its two matrices, a digit for each entry.
HAD12 = (
    "12234453567 1123342456 212231345 12233345 1122234 233123 13123 4212 456 12 1",
    "34685665146 6379922747 264442636 55339436 4345767 855575 68467 1553 452 77 9",
)


@pytest.mark.parametrize(("one_triangle", "weights"), [(True, (5460, 2730, 487.5)), (False, (5720, 2860, 136.19))])
def test_the_weights_that_ayodele_published_for_had12(one_triangle, weights):
    """The paper rounds 487.5 to 488."""
    matrices = np.zeros((2, 12, 12))
    matrices[:, *np.triu_indices(12, 1)] = [list(map(int, digits.replace(" ", ""))) for digits in HAD12]
    matrix = np.kron(*(matrices + matrices.mT))
    cost = dimod.BQM.from_qubo({pair: matrix[pair] for pair in zip(*matrix.nonzero(), strict=True)})
    rules = ("vlm", "momc", "moc")
    found = [qslice.penalty_weight(cost, assignment_constraints(12), rule, one_triangle) for rule in rules]
    assert found == pytest.approx(weights, abs=0.005)


def largest_rises(bqm):
    states = dimod.ExactSolver().sample(bqm).samples()
    return [
        max(bqm.energy({**state, variable: to}) - bqm.energy({**state, variable: 1 - to}) for state in states)
        for variable in range(bqm.num_variables)
        for to in (0, 1)
    ]


@pytest.mark.parametrize("seed", range(4))
def test_the_rules_follow_the_largest_rises_found_by_brute_force(seed):
    cost = 9 * dimod.generators.uniform(5, "BINARY", low=-1, seed=seed)
    constraint = dimod.generators.uniform(4, "BINARY", low=-1, seed=seed + 9)
    of_cost, of_constraint = largest_rises(cost), largest_rises(constraint)
    expected = {
        "vlm": max(of_cost),
        "momc": max(of_cost) / min(rise for rise in of_constraint if rise > 0),
        "moc": max(abs(c / g) for c, g in zip(of_cost, of_constraint, strict=False) if g > 0),
    }
    assert {rule: qslice.penalty_weight(cost, constraint, rule) for rule in expected} == pytest.approx(expected)


def test_a_bound_that_only_rounding_makes_positive_is_no_divisor():
    constraint = dimod.BQM({"a": -0.3, "b": -1, "c": -1}, {("a", "b"): 0.1, ("a", "c"): 0.2}, 0, "BINARY")
    assert qslice.penalty_weight(COST, constraint, "momc") == pytest.approx(8 / 0.3)


def test_empty_models():
    empty = dimod.BQM("BINARY")
    assert [qslice.penalty_weight(empty, empty, rule) for rule in ("ub", "mqc", "vlm", "momc", "moc")] == [
        0,
        0,
        0,
        1,
        1,
    ]


def test_compiling_uses_the_rule_and_never_a_weight_of_zero(worked):
    qubo = qslice.compile_qubo(worked, penalty="moc")
    assert qubo.share_weight == qslice.penalty_weight(qubo.cost_bqm, qubo.constraint_bqm, "moc")
    assert qslice.compile_qubo(qslice.generate("full", cells=1, slices=1), penalty="ub").share_weight > 0


def test_the_floor_of_one_follows_the_physical_objectives_scale(worked):
    assert qslice.compile_qubo(worked, objective="physical", penalty="moc").share_weight < 0.1


@pytest.mark.parametrize(
    "arguments", [(COST, ONE_HOT, "adaptive"), ({}, ONE_HOT, "ub"), (COST * float("inf"), ONE_HOT)]
)
def test_wrong_arguments_are_refused(arguments):
    with pytest.raises(qslice.InputError):
        qslice.penalty_weight(*arguments)
