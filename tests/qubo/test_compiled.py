"""The QUBO of any constrained problem, against dimod's own evaluation of the model at every state."""

import itertools

import dimod
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qslice

INTEGERS = ["binary", "unary", "onehot", "domain-wall"]


def random_cqm(seed):
    """Bits, a spin and integers with any bounds; a quadratic cost; constraints of each sense that one point meets."""
    rng, cqm = np.random.default_rng(seed), dimod.CQM()
    for name, kind in (("a", "BINARY"), (("b", 0), "BINARY"), (7, "SPIN")):
        cqm.add_variable(kind, name)
    for name in ("n", "m")[: rng.integers(1, 3)]:
        lower = int(rng.integers(-2, 3))
        cqm.add_variable("INTEGER", name, lower_bound=lower, upper_bound=lower + int(rng.integers(0, 4)))
    names = list(cqm.variables)
    pairs = [pair for pair in itertools.combinations(names, 2) if rng.random() < 0.5] + [("n", "n")]
    cqm.set_objective([*((name, rng.normal()) for name in names), *((*pair, rng.normal()) for pair in pairs), (1.5,)])
    point = {name: rng.choice(domain(cqm, name)) for name in names}
    for number in range(rng.integers(1, 3)):
        unit, sense = rng.choice([1, 2, 0.5, 0.1]), str(rng.choice(["==", "<=", ">="]))
        terms = [(names[index], unit * rng.choice([-2, -1, 1, 1])) for index in rng.permutation(len(names))[:3]]
        limit = (
            sum(point[name] * size for name, size in terms) + {"==": 0, "<=": 1, ">=": -1}[sense] * rng.random() * unit
        )
        cqm.add_constraint_from_iterable(terms, sense, limit, label=f"rule{number}")
    return cqm


def domain(cqm, name):
    if cqm.vartype(name) is dimod.SPIN:
        return [-1, 1]
    return list(range(int(cqm.lower_bound(name)), int(cqm.upper_bound(name)) + 1))


def solutions(cqm):
    for values in itertools.product(*(domain(cqm, name) for name in cqm.variables)):
        yield dict(zip(cqm.variables, values, strict=True))


def every_state(qubo):
    labels = list(qubo.bqm.variables)
    states = (np.arange(2 ** len(labels))[:, None] >> np.arange(len(labels)) & 1).astype(np.int8)
    return states, labels


def lowest_energies(qubo, cqm):
    """By solution. The variables' values are worked out from what the QUBO says that each bit adds."""
    states, labels = every_state(qubo)
    base = qubo.decode(dict.fromkeys(labels, 0))
    adds = [[qubo.variables[label].get("adds", {}).get(str(name), 0) for name in cqm.variables] for label in labels]
    values = states @ np.array(adds) + list(base.values())
    distinct, which = np.unique(values, axis=0, return_inverse=True)
    lowest = np.full(len(distinct), np.inf)
    np.minimum.at(lowest, which.ravel(), qubo.bqm.energies((states, labels)))
    return dict(zip(map(tuple, distinct.tolist()), lowest, strict=True))


@pytest.mark.parametrize("integers", INTEGERS)
@given(seed=st.integers(0, 10**6))
def test_a_valid_solutions_lowest_energy_is_its_objective_and_an_invalid_ones_is_above_the_optimum(integers, seed):
    cqm = random_cqm(seed)
    qubo = qslice.compile_qubo(cqm, integers=integers)
    if qubo.bqm.num_variables > 16:
        return
    lowest = lowest_energies(qubo, cqm)
    valid = [solution for solution in solutions(cqm) if cqm.check_feasible(solution)]
    optimum = min(map(cqm.objective.energy, valid))
    for solution in valid:
        objective = cqm.objective.energy(solution)
        assert lowest.pop(tuple(solution.values())) == pytest.approx(objective, abs=1e-6)
        assert qubo.bqm.energy(sample := qubo.encode(solution)) == pytest.approx(objective, abs=1e-6)
        assert qubo.decode(sample) == solution
    assert all(energy > optimum for energy in lowest.values())


@pytest.mark.parametrize("integers", INTEGERS)
@given(seed=st.integers(0, 10**6))
def test_the_adaptive_penaltys_first_qubo_keeps_a_valid_solutions_energy(integers, seed):
    cqm = random_cqm(seed)
    qubo = qslice.compile_qubo(cqm, integers=integers, penalty="adaptive")
    for solution in filter(cqm.check_feasible, solutions(cqm)):
        assert qubo.bqm.energy(qubo.encode(solution)) == pytest.approx(cqm.objective.energy(solution), abs=1e-6)


@given(seed=st.integers(0, 10**6))
def test_the_checker_and_exact_agree_with_dimod(seed):
    cqm = random_cqm(seed)
    problem = qslice.ConstrainedProblem.from_cqm(cqm)
    for solution in itertools.islice(solutions(cqm), 0, None, 5):
        result = qslice.score(problem, solution)
        assert result.feasible == cqm.check_feasible(solution)
        assert not result.feasible or result.objective == pytest.approx(cqm.objective.energy(solution))
    best = qslice.solve(problem, "exact")
    assert best.optimal
    assert best.objective == pytest.approx(min(map(cqm.objective.energy, filter(cqm.check_feasible, solutions(cqm)))))


def one_constraint(terms, sense, limit):
    cqm = dimod.CQM()
    cqm.add_variables("BINARY", terms)
    cqm.add_constraint_from_iterable(terms.items(), sense, limit, label="rule")
    return cqm


@pytest.mark.parametrize("inequalities", ["slack", "unbalanced"])
@pytest.mark.parametrize(
    ("terms", "sense", "limit", "couplings"),
    [
        (dict.fromkeys("abcdefghij", 1), "<=", 1, dict.fromkeys(itertools.combinations("abcdefghij", 2), 3)),
        ({"a": 5, "b": 4, "c": 6}, "<=", 8, dict.fromkeys(itertools.combinations("abc", 2), 3)),
        ({"a": 1, "b": -1}, "<=", 0, {("a", "b"): -3, ("a", "a"): 3}),
    ],
)
def test_at_most_one_is_the_sum_of_pairwise_products(terms, sense, limit, couplings, inequalities):
    bqm = qslice.compile_qubo(one_constraint(terms, sense, limit), penalty=3, inequalities=inequalities).bqm
    assert bqm == dimod.BQM.from_qubo(couplings)


def test_an_unbalanced_penalty_is_a_linear_and_a_squared_term_without_slack():
    bqm = qslice.compile_qubo(
        one_constraint(dict.fromkeys("abcd", 2), "<=", 4), penalty=3, inequalities="unbalanced"
    ).bqm
    for bits in itertools.product((0, 1), repeat=4):
        excess = 2 * sum(bits) - 4
        assert bqm.energy(dict(zip("abcd", bits, strict=True))) == 3 * excess * (excess + 2)


def test_a_constraint_that_always_holds_adds_nothing():
    bqm = qslice.compile_qubo(one_constraint({"a": 1, "b": 2}, "<=", 3), penalty=3).bqm
    assert bqm == dimod.BQM({"a": 0, "b": 0}, {}, 0, "BINARY")


def test_a_long_equation_is_oceans_qubo():
    cqm = one_constraint({f"x{number}": number % 4 + 1 for number in range(20)}, "==", 17)
    cqm.set_objective([("x3", -2.5), ("x1", "x2", 4)])
    assert qslice.compile_qubo(cqm, penalty="ocean").bqm.is_almost_equal(dimod.cqm_to_bqm(cqm)[0])


def test_coefficients_without_a_common_step_get_a_fine_grid_and_a_warning(caplog):
    cqm = one_constraint({"a": np.pi, "b": np.e, "c": 2**0.5}, "<=", 6)
    qubo = qslice.compile_qubo(cqm, penalty=1)
    assert "no common step" in caplog.text
    assert qubo.bqm.energy(qubo.encode({"a": 1, "b": 1, "c": 0})) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("size", [2, 3, 4])
def test_a_discrete_group_becomes_a_domain_wall(size):
    cqm, rng = dimod.CQM(), np.random.default_rng(size)
    groups = [[f"{name}{case}" for case in range(size)] for name in "pq"]
    for number, group in enumerate(groups):
        cqm.add_discrete(group, label=f"pick[{number}]")
    cqm.set_objective([(p, q, rng.normal()) for p, q in itertools.product(*groups)])
    cqm.add_constraint_from_iterable([("p0", 1), ("q0", 1)], "<=", 1, label="clash")
    qubo = qslice.compile_qubo(cqm, integers="domain-wall")
    assert qubo.bqm.num_variables == 2 * (size - 1)
    lowest, valid = lowest_energies(qubo, cqm), list(filter(cqm.check_feasible, solutions(cqm)))
    for solution in valid:
        assert lowest.pop(tuple(solution.values())) == pytest.approx(cqm.objective.energy(solution))
        assert qubo.decode(qubo.encode(solution)) == solution
    assert min(lowest.values()) > min(map(cqm.objective.energy, valid))


def assignment_penalties(size):
    x = [[dimod.Binary((row, column)) for column in range(size)] for row in range(size)]
    rows, columns = (sum((sum(line) - 1) ** 2 for line in lines) for lines in (x, zip(*x, strict=True)))
    return rows, columns


a, b, c = dimod.Binaries("abc")
ROWS, COLUMNS = assignment_penalties(3)


@pytest.mark.parametrize(
    ("penalty", "equations"),
    [
        (ROWS, 3),
        (2 * (ROWS + COLUMNS), 6),
        ((3 * a + 2 * b - c - 2) ** 2, 1),
        (0.5 * (a - b) ** 2 + (c - 1) ** 2, 2),
        (a * b + b * c, 0),
        ((a + b - 1) ** 2 + b * c, 0),
    ],
)
def test_squares_in_a_given_qubo_are_found_and_leave_it_as_it_is(penalty, equations):
    problem = qslice.ConstrainedProblem.from_qubos(dimod.BQM("BINARY"), {"rule": penalty})
    qubo = qslice.compile_qubo(problem, penalty=1)
    states, labels = every_state(qubo)
    assert qubo.bqm.energies((states, labels)) == pytest.approx(penalty.energies((states, labels)))
    assert len(qubo._qubo.active) == 1 + equations


@pytest.mark.parametrize(
    ("integers", "upper", "words"),
    [("unary", 10**12, "QUBO variables.*'huge'"), ("onehot", 10**5, "QUBO couplings")],
)
def test_a_qubo_over_the_limit_is_refused_before_it_is_built(integers, upper, words):
    cqm = dimod.CQM()
    cqm.set_objective(dimod.Integer("huge", upper_bound=upper))
    with pytest.raises(qslice.InputError, match=words):
        qslice.compile_qubo(cqm, integers=integers)
