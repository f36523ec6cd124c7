import gzip
from itertools import product

import dimod
import numpy as np
import pytest
from ortools.linear_solver.python import model_builder

import qslice
from qslice import ConstrainedProblem, InputError
from tests.problems.plain_models import KNAPSACK_LP, feasible_objectives, random_cqm

MPS = """* every kind of row, range and bound
NAME          demo
OBJSENSE
    MAX
ROWS
 N  cost
 L  most
 G  least
 E  band
 N  spare
COLUMNS
    MARKER    'MARKER'                 'INTORG'
    x         cost               1.5   most                 1
    x         band                 1   spare                9
    y         cost                -2   least                1
    y         most                 1   band                 2
    MARKER    'MARKER'                 'INTEND'
    z         cost                 1   least                1
    z         band                -1
RHS
    RHS       most                 3   least                1
    RHS       band                 4   cost               -10
RANGES
    RNG       most                 2   band                -3
BOUNDS
 LO BND       y                   -1
 UP BND       y                    3
 BV BND       z
QUADOBJ
    x         y                    3
    y         y                    4
ENDATA
"""
LP = """\\ the same as the MPS file
MAXIMISE cost: 1.5x - 2 y + z + 10
  + [ 6 x*y + 4 y ^ 2 ] / 2
s.t.
 most: 1 <= x + y <= 3
 least: y + z => 1
 band: 4 >= x + 2 y
    - z >= 1
bounds
 -1 <= y <= 3
 x >= -inf
binaries x z
generals y
end
"""
QMATRIX = MPS.replace("QUADOBJ", "QMATRIX\n    y         x                    3")


@pytest.fixture
def read(tmp_path):
    def read(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return qslice.load(tmp_path / name)

    return read


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.lp", LP),
        ("m.LP", LP.replace("\n", "\r\n").encode("utf-16")),
        ("m.mps", MPS),
        ("m.mps", QMATRIX),
        ("m.mps", "\n".join(" ".join(line.split()) for line in MPS.replace("OBJSENSE\n", "OBJSENSE").split("\n"))),
        ("m.mps", "*SENSE:Maximize\n" + MPS.replace("OBJSENSE\n    MAX\n", "")),
        ("m.mps", MPS.replace("spare ", "sp are").replace("spare", "sp are").replace("    RHS   ", " " * 10)),
        ("m.mps.gz", gzip.compress(MPS.encode())),
    ],
    ids=["lp", "utf-16", "mps", "qmatrix", "free", "pulp", "spaces", "gzip"],
)
def test_every_point_is_judged_as_written(read, name, content):
    problem = read(name, content)
    assert (problem.name, problem.maximize, problem.variables) == ("m", True, ("x", "y", "z"))
    assert problem.families["most"] == ["most[lower]", "most[upper]"]
    for x, y, z in product((0, 1, 2), range(-2, 5), (0, 1)):
        holds = x <= 1 and -1 <= y <= 3 and 1 <= x + y <= 3 and y + z >= 1 and 1 <= x + 2 * y - z <= 4
        objective = qslice.score(problem, {"x": x, "y": y, "z": z}).objective
        assert objective == (1.5 * x - 2 * y + z + 10 + 3 * x * y + 2 * y * y if holds else None)


@pytest.mark.parametrize("seed", range(5))
def test_what_dimod_writes(read, seed):
    cqm = random_cqm(seed)
    with cqm.to_file() as file:
        problem = read("m.cqm.gz", gzip.compress(file.read()))
    assert problem.variables == tuple(cqm.variables)
    cqm.spin_to_binary(inplace=True)
    problem = read("m.lp", dimod.lp.dumps(cqm))
    valid = feasible_objectives(cqm)
    assert [qslice.score(problem, one).objective for one, _ in valid] == pytest.approx([value for _, value in valid])


@pytest.mark.parametrize("seed", range(4))
def test_what_or_tools_writes(read, seed):
    rng, model = np.random.default_rng(seed), model_builder.Model()
    variables = [model.new_int_var(-int(rng.integers(3)), int(rng.integers(1, 4)), f"x{index}") for index in range(5)]
    for low, high in ((-np.inf, 3), (-2, np.inf), (0, 0), (-1, 4)):
        model.add_linear_constraint(
            model_builder.LinearExpr.weighted_sum(variables, rng.normal(0, 3, 5) // 1), low, high
        )
    (model.maximize if seed % 2 else model.minimize)(sum(int(rng.integers(-9, 9)) * one for one in variables) + 7)
    solver = model_builder.Solver("scip")
    solver.solve(model)
    for name, text in (("m.mps", model.export_to_mps_string()), ("m.lp", model.export_to_lp_string())):
        assert qslice.solve(read(name, text), "exact").objective == pytest.approx(solver.objective_value)


def test_unnamed_constraints_are_numbered_and_names_may_hold_brackets(read):
    problem = read("m.lp", "min\n x[1,2] + max\nst\n x[1,2] + max >= 1\n x[1,2] - max = 0\nbin\n x[1,2] max\nend")
    assert (problem.variables, problem.families) == (("x[1,2]", "max"), {"inequalities": [1], "equalities": [2]})


def test_our_own_lp_file_is_the_qubo_without_its_constant(tmp_path):
    qubo = qslice.compile_qubo(qslice.load("builtin:tiny-idle"))
    qubo.save(tmp_path / "q.lp")
    problem = qslice.load(tmp_path / "q.lp")
    assert problem.variables == tuple(qubo.bqm.variables)
    sample = {label: index % 2 for index, label in enumerate(problem.variables)}
    assert qslice.score(problem, sample).objective == pytest.approx(qubo.bqm.energy(sample))


def test_a_saved_problem_loads_the_same(tmp_path):
    problem = ConstrainedProblem.from_cqm(random_cqm(2), "mine", maximize=True)
    qslice.save(problem, tmp_path / "p.json")
    assert qslice.load(tmp_path / "p.json") == problem


def lp(old, new):
    assert old in KNAPSACK_LP
    return "m.lp", KNAPSACK_LP.replace(old, new)


def mps(old, new):
    assert old in MPS
    return "m.mps", MPS.replace(old, new)


@pytest.mark.parametrize(
    ("file", "words"),
    [
        (lp("General\n n\n", ""), "variable 'n' is continuous"),
        (lp(" n <= 2", ""), "variable 'n' is unbounded"),
        (lp("<= 6", "+ [ x * y ] <= 6"), "constraint 'weight' is quadratic"),
        (lp("3 x", "nan x"), "constraint 'weight': a coefficient of 'x' is nan"),
        (lp("6 x", "1e999 x"), "the objective: a coefficient of 'x' is inf"),
        (lp("<= 6", ">= 60"), "constraint 'weight' can never hold"),
        (lp("<= 6", "= 1"), "constraint 'weight' can never hold"),
        (lp("<= 6", "<= 6 y"), "line 4: expected the end of the constraint"),
        (lp("2 y +", "2 y"), "line 4: expected +"),
        (lp("<= 6", "<= 6\n weight: x <= 1"), "line 5: two constraints are called 'weight'"),
        (lp("3 x + 2 y + 2 n <= 6", "x = 1 -> y = 1"), "line 4: constraint 'weight' is an indicator"),
        (lp("End", "SOS\n s1: S1:: x:1 y:2\nEnd"), "line 12: constraint 's1' is not linear"),
        (lp("End", "Semi-continuous\n n\nEnd"), "'n' is semi-continuous"),
        (lp("End\n", ""), "cut short"),
        (("m.lp", "some prose"), "line 1: expected Minimize"),
        (("m.lp", ""), "not the end of the file"),
        (mps(" BV BND       z\n", ""), "variable 'z' is continuous"),
        (mps("1.5", "1,5"), "line 13: expected a number, not '1,5'"),
        (mps("z         band", "z         bend"), "line 19: the row 'bend' is not in ROWS"),
        (mps("QUADOBJ", "QCMATRIX most"), "line 29: constraint 'most' is quadratic"),
        (mps("RHS       band", "OTHER     band"), "line 22: RHS has a second set"),
        (mps("ENDATA\n", ""), "cut short"),
        (("m.mps", KNAPSACK_LP), "line 1: expected a section"),
        (("m.cqm", "text"), "is not a CQM"),
        (("m.cqm", "DIMODCQM\2\0"), "damaged or cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_exits_2_with_the_place_and_the_cause(cli, tmp_path, file, words):
    (tmp_path / file[0]).write_text(file[1])
    outcome = cli("solve", file[0], "--solver", "neal")
    assert outcome.status == 2
    assert f"{file[0]}: " in outcome.err
    assert words in outcome.err


def test_a_soft_constraint_is_refused_by_name(read):
    cqm = dimod.CQM()
    cqm.add_constraint(dimod.Binary("x") <= 0, label="wish", weight=2)
    with cqm.to_file() as file, pytest.raises(InputError, match="constraint 'wish' is soft"):
        read("m.cqm", file.read())


def test_unnamed_constraints_of_a_cqm_get_the_same_labels_every_time():
    def made(**labels):
        (x, y, z), cqm = dimod.Binaries("xyz"), dimod.CQM()
        first = cqm.add_constraint(x + y <= 1, label=labels.get("first"))
        cqm.add_constraint(y + z == 1, label=labels.get("second"))
        return cqm, first

    problem = ConstrainedProblem.from_cqm(made()[0])
    assert problem == ConstrainedProblem.from_cqm(made()[0])
    assert problem.families == {"inequalities": [1], "equalities": [2]}
    cqm, drawn = made()
    assert ConstrainedProblem.from_cqm(cqm, families={"mine": [drawn]}).families == {"mine": [1], "equalities": [2]}
    cqm, _ = made(first="c000001", second="c000002")
    assert ConstrainedProblem.from_cqm(cqm).families == {"c": ["c000001", "c000002"]}
