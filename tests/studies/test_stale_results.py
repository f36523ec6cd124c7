"""A result belongs to the code and the files that made it."""

import importlib
import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import dimod
import neal
import pytest

import qslice
from qslice.core.user_code import UserCode
from tests.studies.support import run_here

BODY = "def solve(scenario, seed):\n    {}\n    return qslice.solve(scenario, METHOD, seed=seed).allocation\n"
SOLVERS = {
    "eager": ("from helper import METHOD", "pass"),
    "lazy": ("", "from helper import METHOD"),
    "by name": ("import importlib", "METHOD = importlib.import_module('hel' + 'per').METHOD"),
    "nested": ("from tools.deep import METHOD", "pass"),
    "on its own path": (
        "import os, sys; sys.path.append(os.path.dirname(__file__) + '/lib'); from far import METHOD",
        "pass",
    ),
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)


def write_solver(folder, method, kind="eager"):
    top, first_line = SOLVERS[kind]
    files = {
        "solver.py": f"import qslice\n{top}\n" + BODY.format(first_line),
        "tools/__init__.py": "",
        "tools/deep/__init__.py": "from .leaf import METHOD",
        "tools/deep/leaf.py": "from helper import METHOD",
        "lib/far.py" if kind == "on its own path" else "helper.py": f"METHOD = {method!r}",
    }
    for name, text in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text)
    return f"{folder}/solver.py:solve"


@pytest.mark.parametrize("kind", SOLVERS)
def test_each_folder_has_its_own_helpers_and_an_edit_counts(worked, kind):
    wanted = {method: qslice.solve(worked, method, seed=3).allocation for method in ("heuristic", "random")}
    assert wanted["heuristic"] != wanted["random"]
    for folder, method in (("left", "heuristic"), ("right", "random"), ("left", "random"), ("right", "heuristic")):
        assert qslice.solve(worked, write_solver(folder, method, kind), seed=3).allocation == wanted[method]
    assert not {"helper", "solver", "tools", "far"} & sys.modules.keys()


@pytest.mark.parametrize("kind", SOLVERS)
def test_a_study_runs_again_after_an_edit_of_a_helper_and_only_then(worked, kind):
    study = {"scenarios": [worked], "solvers": [write_solver("left", "heuristic", kind)]}
    assert [len(run_here(study, "out")) for _ in range(2)] == [1, 0]
    write_solver("left", "random", kind)
    assert [len(run_here(study, "out")) for _ in range(2)] == [1, 0]


def test_the_callers_own_module_of_that_name_is_left_alone(worked, monkeypatch):
    monkeypatch.setitem(sys.modules, "helper", json)
    assert qslice.solve(worked, write_solver("left", "heuristic", "lazy")).feasible
    assert sys.modules["helper"] is json


def test_a_module_in_the_working_directory_is_read_again(worked):
    for method in ("heuristic", "random"):
        write_solver(".", method)
        assert qslice.solve(worked, "solver:solve").allocation == qslice.solve(worked, method).allocation


def test_files_that_change_during_a_study_do_not_change_its_runs(worked):
    first, second = (qslice.solve(worked, "random", seed=seed) for seed in (1, 4))
    assert first.objective != second.objective
    Path("start.json").write_text(json.dumps(first.to_dict()))

    def change_files(run, document):
        Path("start.json").write_text(json.dumps(second.to_dict()))
        Path("left/helper.py").unlink(missing_ok=True)

    solvers = [write_solver("left", "heuristic", "lazy"), {"name": "uniform", "start": "start.json", "rounds": 1}]
    run_here({"scenarios": [worked], "seeds": 3, "solvers": solvers}, "out", change_files)
    rows = qslice.load_study("out").rows()
    assert [row["error"] for row in rows] == [None] * 6
    assert [row["start_objective"] for row in rows[3:]] == [first.objective] * 3


def typed_into_a_notebook(text):
    exec(text, names := {"__name__": "__main__"})
    return names["solver"]


@pytest.mark.parametrize(
    "text",
    [
        "class A:\n    SWEEPS = VALUE\n    def sample(self): ...\nsolver = A()",
        "class A:\n    SWEEPS = VALUE\nclass B(A): ...\nsolver = B",
        "class A:\n    __slots__ = ['n']\nsolver = A(); solver.n = VALUE",
        "class A:\n    @staticmethod\n    def n(): return VALUE\nsolver = A()",
        "N = VALUE\ndef a(): return [N for _ in 'x']\ndef b(): a()\ndef c(): b()\ndef d(): c()\ndef solver(): d()",
        "import functools\n@functools.cache\ndef a(): return VALUE\ndef solver(): a()",
        "import numpy\nN = numpy.full(5000, VALUE)\ndef solver(): N",
        "import dimod\nT = dimod.TruncateComposite\nsolver = T(T(T(dimod.RandomSampler(), VALUE), 5), 5)",
    ],
)
def test_the_digest_of_an_object_follows_all_that_it_uses(text):
    one, same, other = (UserCode.of(typed_into_a_notebook(text.replace("VALUE", value))).digest for value in "112")
    assert one == same != other


def test_the_digest_tells_a_composites_children_apart_and_is_the_same_in_any_process():
    composites = [dimod.TruncateComposite(child, 5) for child in (neal.Neal(), dimod.RandomSampler())]
    one, other = (UserCode.of(composite).digest for composite in composites)
    code = "import dimod, neal; from qslice.core.user_code import UserCode; "
    code += "print(UserCode.of(dimod.TruncateComposite(neal.Neal(), 5)).digest)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == one != other


@pytest.mark.parametrize("kind", ["eager", "lazy"])
def test_the_digest_of_an_imported_function_follows_its_helpers(monkeypatch, tmp_path, kind):
    write_solver(".", "heuristic", kind)
    monkeypatch.syspath_prepend(tmp_path)
    solve = importlib.import_module("solver").solve
    before = UserCode.of(solve).digest
    write_solver(".", "random", kind)
    after = UserCode.of(solve).digest
    for name in ("solver", "helper"):
        sys.modules.pop(name, None)
    assert before != after


def drawn(scenario, seed, skip):
    return qslice.solve(scenario, "random", seed=seed + skip).allocation


@pytest.mark.parametrize("make", [lambda skip: partial(drawn, skip=skip), lambda n: lambda s, seed: drawn(s, seed, n)])
def test_the_order_of_namesakes_changes_no_result(worked, make):
    def objectives(skips, out):
        run_here({"scenarios": [worked], "seeds": 4, "solvers": list(map(make, skips))}, out)
        return [(row["seed"], row["objective"]) for row in qslice.load_study(out).rows()]

    forward, backward = objectives([0, 9], "forward"), objectives([9, 0], "backward")
    assert forward == backward[4:] + backward[:4]
    assert forward[:4] != forward[4:]


def test_partials_go_by_their_arguments(worked):
    rows = qslice.compare(worked, [partial(drawn, skip=1), partial(drawn, skip=2)]).rows()
    assert [row["label"] for row in rows] == ["drawn(skip=1)", "drawn(skip=2)"]


def test_a_paid_run_is_kept_after_an_edit_with_a_warning_until_it_is_asked_for(worked, caplog):
    Path("metered.py").write_text("import dimod, helper\nclass Metered(dimod.RandomSampler):\n    paid = True\n")
    study = {"scenarios": [worked], "solvers": [{"name": "metered.py:Metered", "reads": 2}]}

    def runs_after(helper, **options):
        Path("helper.py").write_text(helper)
        return len(run_here(study | {"seeds": options.pop("seeds", 1)}, "out", **options))

    assert (runs_after("A = 1"), runs_after("A = 2"), runs_after("A = 3", seeds=2)) == (1, 0, 1)
    assert "1 paid runs were made before their solver changed" in caplog.text
    assert [runs_after("A = 3", seeds=2, retry_paid=True) for _ in range(2)] == [1, 0]
