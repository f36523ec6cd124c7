from itertools import product

import pytest
from pyqubo import (
    AndConst,
    Array,
    Binary,
    Constraint,
    LogEncInteger,
    OneHotEncInteger,
    OrderEncInteger,
    Placeholder,
    Spin,
)

import qslice
from qslice import ConstrainedProblem, InputError
from qslice.problems.pyqubo_models import probes, split

from_pyqubo = ConstrainedProblem.from_pyqubo
a, b, c, d, e = map(Binary, "abcde")


def cost(a, b, c, d, e):
    return a / 3 + 1e-7 * b - 2 * c * d + 0.7 * a * e + 5


CONSTRAINTS = {
    "square": lambda a, b, c, d, e: (a / 3 + b / 3 + 2 * c / 3 + d - 1) ** 2,
    "pair": lambda a, b, c, d, e: b * e,
    "chain": lambda a, b, c, d, e: a * d / 7 + d * (1 - e) * 1e-7 + c * e,
}


def hamiltonian(weights):
    parts = [weight * Constraint(CONSTRAINTS[label](a, b, c, d, e), label) for label, weight in weights.items()]
    return sum(parts, cost(a, b, c, d, e))


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("weight", [1, 50, 10 / 3, Placeholder("w")], ids=str)
def test_every_state_scores_as_plain_python_does(weight, compiled):
    written = hamiltonian(dict.fromkeys(CONSTRAINTS, weight))
    problem = from_pyqubo(written.compile() if compiled else written)
    for bits in product((0, 1), repeat=5):
        result = qslice.score(problem, dict(zip("abcde", bits, strict=True)))
        broken = {label: value for label, plain in CONSTRAINTS.items() if (value := plain(*bits)) > 1e-20}
        assert {one["constraint"]: one["amount"] for one in result.violations} == pytest.approx(broken, rel=1e-7)
        assert broken or result.objective == pytest.approx(cost(*bits), abs=1e-12)


def test_the_problem_is_the_same_whatever_the_weights():
    plain = from_pyqubo(hamiltonian(dict.fromkeys(CONSTRAINTS, Placeholder("w"))))
    assert plain.to_dict()["objective"]["linear"][2] == [1 / 3, 1e-7]
    for weights in [(1, 1, 1), (1000, 0, 2.5), (10 / 3, 1e-7, Placeholder("w")), (2 * Placeholder("w"), 7, 1)]:
        for feed in (None, {"w": 12.5}):
            assert from_pyqubo(hamiltonian(dict(zip(CONSTRAINTS, weights, strict=True))), feed) == plain


@pytest.mark.parametrize("weight", [40, Placeholder("w")], ids=str)
def test_a_compiled_assignment_is_the_same_as_its_expression(weight):
    x, items = Array.create("x", (4, 4), "BINARY"), range(4)
    flows = sum((i + k) * abs(j - m) * x[i, j] * x[k, m] for i, j, k, m in product(items, repeat=4) if i < k and j != m)
    rows = sum(Constraint((sum(x[i]) - 1) ** 2, f"row[{i}]") for i in items)
    columns = Constraint(sum((sum(x[:, j]) - 1) ** 2 for j in items), "columns")
    written = flows + weight * (rows + columns)
    assert from_pyqubo(written.compile()) == from_pyqubo(written)
    assert list(from_pyqubo(written).families) == ["columns", "row"]


@pytest.mark.parametrize("compiled", [False, True])
def test_feed_dict_fills_the_placeholders_that_are_not_weights(compiled):
    written = Placeholder("price") * a + b + Placeholder("w") * Constraint((a + b + c - Placeholder("k")) ** 2, "k")
    written = written.compile() if compiled else written
    expected = from_pyqubo(0.25 * a + b + Constraint((a + b + c - 2) ** 2, "k"))
    assert from_pyqubo(written, {"price": 0.25, "k": 2}) == expected
    assert from_pyqubo(written, {"price": 0.25, "k": 2, "w": 9}) == expected
    for given, missing in (("price", "k"), ("k", "price")):
        with pytest.raises(InputError, match=f"placeholder '{missing}'"):
            from_pyqubo(written, {given: 2})


def test_spins_stay_spins():
    s, t = Spin("s"), Spin("t")
    result = qslice.solve(3 * s - a * t + 4 * Constraint(1 + s * t, "opposed"), "exact")
    assert (result.solution, result.objective) == ({"a": 1, "s": -1, "t": 1}, -4)


@pytest.mark.parametrize("compiled", [False, True])
def test_integer_classes_bring_their_constraints(compiled):
    m, n = OneHotEncInteger("m", (1, 3), strength=0.01), OrderEncInteger("n", (0, 3), strength=Placeholder("w"))
    written = (m - 2) ** 2 - n + 5 * Constraint((m + n + LogEncInteger("k", (2, 3)) - 6) ** 2, "total")
    problem = from_pyqubo(written.compile() if compiled else written)
    assert set(problem.families) == {"m_const", "n_order", "total"}
    assert qslice.solve(problem, "exact").objective == pytest.approx(-2)


def test_constraints_with_one_label_do_not_hide_each_other():
    problem = from_pyqubo(a + Constraint(a * b, "clash") + Constraint(c * d, "clash"))
    assert problem.families == {"clash": ["clash", "clash (2)"]}
    assert len(qslice.score(problem, dict.fromkeys("abcd", 1)).violations) == 2


def test_labels_that_look_like_the_tree():
    odd = Binary("it's (a + b), 'c'")
    assert from_pyqubo(odd + Constraint(odd * a, "x * y')")).families == {"x * y')": ["x * y')"]}


@pytest.mark.parametrize(
    ("written", "words"),
    [
        (a * b * c, "product of three"),
        ((a * b * c).compile(), "product of three"),
        (Constraint(a + b + c, "few", condition=lambda value: value <= 1), "'few' has a condition"),
        (Constraint(a + b, "one", condition=lambda value: value == 1).compile(), "'one' has a condition"),
        (Constraint(a + b - 1, "bare"), "'bare' can be negative"),
        (a * Constraint(b, "scaled"), "'scaled' is multiplied"),
        (float("nan") * a + Constraint(b, "k"), "coefficient of 'a' is nan"),
        (Constraint(a * b / 3, "twice") + Constraint(c, "twice"), "'twice' cannot be read exactly"),
        ("a + b", "not str"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(written, words):
    with pytest.raises(InputError, match=words):
        from_pyqubo(written)


def test_a_product_of_three_can_be_given_its_own_bit():
    assert qslice.solve(a + b - 3 * d * c + Constraint(AndConst(a, b, d, "and"), "d"), "exact").objective == -1


def test_a_model_too_large_to_probe_is_read_from_its_tree_alone(monkeypatch):
    written = a / 3 + 7 * Constraint((a + b - 1) ** 2, "one")
    expected = from_pyqubo(written)
    for module in (probes, split):
        monkeypatch.setattr(module, "MOST_VARIABLES", 1)
    assert from_pyqubo(written) == expected
    with pytest.raises(InputError, match="give from_pyqubo the expression"):
        from_pyqubo(written.compile())
