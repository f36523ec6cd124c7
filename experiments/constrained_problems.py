"""Constrained problems for the benchmarks: seeded generators, and readers of public files of the same kinds."""

import gzip
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import dimod
import networkx as nx
import numpy as np

import qslice
from qslice.problems.constrained import model_of
from qslice.qubo.forms import sum_rows

# Proven optima, from QAPLIB (Burkard, Karisch and Rendl) and MIPLIB 3 (Bixby, Ceria, McZeal and Savelsbergh).
PUBLISHED = {"nug12": 578, "chr12a": 9552, "tai12a": 224416, "had16": 3720}
PUBLISHED |= {"p0033": 3089, "stein27": 18, "lseu": 1120, "p0201": 7615, "gt2": 21166}


class Case(NamedTuple):
    name: str
    kind: str
    cqm: dimod.CQM | None  # None for a file that only qslice.load reads
    problem: qslice.ConstrainedProblem
    optimum: float | None = None

    def as_cqm(self):
        return self.cqm or _linear_cqm(self.problem)


def _linear_cqm(problem):
    """For a problem read from a file, as dimod would have it. Such a problem has no couplings here."""
    model, cqm = model_of(problem), dimod.CQM()
    for name, lower, upper in zip(model.variables, model.lower, model.upper, strict=True):
        cqm.add_variable(
            "BINARY" if (lower, upper) == (0, 1) else "INTEGER", name, lower_bound=lower, upper_bound=upper
        )

    def terms(forms):
        for members, coefficients in sum_rows(forms):
            yield [(model.variables[index], a) for index, a in zip(members, coefficients.tolist(), strict=True)]

    cqm.set_objective((name, model.sign * a) for name, a in next(terms(model.objective)))
    for row, sense, offset in zip(terms(model.constraints), model.senses, model.constraints.offset, strict=True):
        cqm.add_constraint_from_iterable(row, str(sense), -offset)
    return cqm


def _cqm(linear, quadratic=()):
    cqm, objective = dimod.CQM(), dimod.BQM(linear, {}, 0, dimod.BINARY)
    objective.add_quadratic_from(quadratic)
    cqm.set_objective(objective)
    return cqm


def _add(cqm, label, variables, sense, limit, coefficients=None):
    variables = list(variables)
    coefficients = [1] * len(variables) if coefficients is None else list(map(float, coefficients))
    cqm.add_constraint_from_iterable(zip(variables, coefficients, strict=True), sense, float(limit), label=label)


def assignment(flows, distances):
    """Quadratic assignment: x_i_j puts item i in place j."""
    size = len(flows)
    labels = [f"x_{item}_{place}" for item in range(size) for place in range(size)]
    pairs = np.kron(flows, distances).astype(float)
    item, place = np.divmod(np.arange(size**2), size)
    both = np.triu(pairs + pairs.T, 1) * (item[:, None] != item) * (place[:, None] != place)
    couplings = ((labels[one], labels[other], both[one, other]) for one, other in np.argwhere(both))
    cqm = _cqm(dict(zip(labels, pairs.diagonal(), strict=True)), couplings)
    for number in range(size):
        _add(cqm, f"items[{number}]", labels[number * size : (number + 1) * size], "==", 1)
        _add(cqm, f"places[{number}]", labels[number::size], "==", 1)
    return cqm


def random_assignment(size, rng):
    """Places on a grid, and flows of which some are zero."""
    points = np.column_stack(np.divmod(rng.permutation(25)[:size], 5))
    flows = np.triu(rng.integers(1, 11, (size, size)) * (rng.random((size, size)) < rng.uniform(0.3, 1)), 1)
    return assignment(flows + flows.T, np.abs(points[:, None] - points).sum(axis=2))


def random_tour(size, rng):
    """A travelling salesman, as an assignment of steps to cities."""
    points = rng.uniform(0, 100, (size, 2))
    return assignment(np.roll(np.eye(size), 1, axis=1), np.linalg.norm(points[:, None] - points, axis=2).round())


def random_knapsack(items, rng, limits=5):
    """Values follow the weights, as in Chu and Beasley's set. The cost is minus the value."""
    weights = rng.integers(1, 1001, (limits, items))
    values = (weights.mean(axis=0) + 500 * rng.random(items)).round()
    cqm = _cqm({f"x{item}": -value for item, value in enumerate(values)})
    tightness = rng.choice([0.25, 0.5, 0.75])
    for limit, row in enumerate(weights):
        _add(cqm, f"capacity[{limit}]", cqm.variables, "<=", round(tightness * row.sum()), row)
    return cqm


def _graph(nodes, chance, rng):
    return nx.gnp_random_graph(nodes, chance, seed=int(rng.integers(2**31)))


def random_independent_set(nodes, rng):
    cqm = _cqm({f"x{node}": -1 for node in range(nodes)})
    for one, other in _graph(nodes, 0.1, rng).edges:
        _add(cqm, f"edge[{one},{other}]", (f"x{one}", f"x{other}"), "<=", 1)
    return cqm


def random_set_cover(sets, rng):
    cqm = _cqm({f"x{number}": cost for number, cost in enumerate(rng.integers(1, 101, sets))})
    for element in range(sets * 3 // 5):
        _add(cqm, f"cover[{element}]", (f"x{n}" for n in rng.choice(sets, rng.integers(2, 13), replace=False)), ">=", 1)
    return cqm


def random_colouring(variables, rng, colours=6):
    """The fewest colours: x_v_c gives node v colour c, and used_c pays for it."""
    nodes = variables // colours
    cqm = _cqm(
        {f"x_{v}_{c}": 0 for v in range(nodes) for c in range(colours)} | {f"used_{c}": 1 for c in range(colours)}
    )
    for node in range(nodes):
        _add(cqm, f"node[{node}]", (f"x_{node}_{c}" for c in range(colours)), "==", 1)
    for one, other in _graph(nodes, 0.35, rng).edges:
        for c in range(colours):
            _add(cqm, f"edge[{one},{other},{c}]", (f"x_{one}_{c}", f"x_{other}_{c}", f"used_{c}"), "<=", 0, (1, 1, -1))
    return cqm


def random_partition(nodes, rng):
    """Two halves of a graph, with the fewest edges between them."""
    graph = _graph(nodes, 0.08, rng)
    cqm = _cqm({f"x{node}": degree for node, degree in graph.degree}, ((f"x{a}", f"x{b}", -2) for a, b in graph.edges))
    _add(cqm, "balance", cqm.variables, "==", nodes // 2)
    return cqm


def dense_problem(couplings, rng):
    """For timing the compiler: a dense objective, and a few constraints."""
    size = int((2 * couplings) ** 0.5) + 1
    pairs = zip(combinations(range(size), 2), rng.integers(1, 10, size**2).tolist(), strict=False)
    cqm = _cqm(dict.fromkeys(range(size), -1.0), ((one, other, bias) for (one, other), bias in pairs))
    for part in range(10):
        _add(cqm, f"part[{part}]", range(part, size, 10), "<=", size // 30)
    return cqm


GENERATORS = {
    "assignment": (random_assignment, (12, 14, 16)),
    "knapsack": (random_knapsack, (50, 50, 50)),
    "independent set": (random_independent_set, (100,)),
    "set cover": (random_set_cover, (100,)),
    "colouring": (random_colouring, (102,)),
    "partition": (random_partition, (100,)),
}


def _case(name, kind, cqm, optimum=None):
    return Case(name, kind, cqm, qslice.ConstrainedProblem.from_cqm(cqm, name), optimum)


def generated(kinds=GENERATORS, seed=0) -> Iterator[Case]:
    for kind in kinds:
        generate, sizes = GENERATORS[kind]
        for number, size in enumerate(sizes):
            rng = np.random.default_rng([seed, list(GENERATORS).index(kind), number])
            yield _case(f"{kind.replace(' ', '-')}{size}-{seed}{'abc'[number]}", kind, generate(size, rng))


def write_permutation_problems(folder: Path) -> None:
    """Those of static-rules.toml, as gzipped LP files."""
    folder.mkdir(exist_ok=True)
    for name, generate, sizes in (
        ("assignment", random_assignment, (7, 8, 9, 10)),
        ("tour", random_tour, (8, 10, 12, 14)),
    ):
        for size in sizes:
            cqm = generate(size, np.random.default_rng([len(name), size]))
            cqm.relabel_constraints({label: label.replace("[", "_").rstrip("]") for label in cqm.constraints})
            (folder / f"{name}{size}.lp.gz").write_bytes(gzip.compress(dimod.lp.dumps(cqm).encode(), mtime=0))


def public(folder: Path) -> Iterator[Case]:
    """QAPLIB's .dat files and MIPLIB's .mps.gz files in `folder`, if their optima are known."""
    for name, optimum in PUBLISHED.items():
        if (file := folder / f"{name}.dat").exists():
            size, *numbers = map(int, file.read_text().split())
            yield _case(name, "assignment", assignment(*np.reshape(numbers, (2, size, size))), optimum)
        elif (file := folder / f"{name}.mps.gz").exists():
            yield Case(name, "integer program", None, qslice.load(file), optimum)


if __name__ == "__main__":
    write_permutation_problems(Path(__file__).with_name("permutations"))
