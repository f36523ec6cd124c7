import gc
import json

import pytest

import qslice
from qslice.studies.study_file import read_study
from tests.studies.support import SMALL, write_study
from tests.support import ROOT, WORKED

GENERATE = "[[generate]]\n"
RANDOM = '[[solvers]]\nname = "random"\n'


def plan_of(folder, text, **sizes):
    return read_study(write_study(folder, text, **sizes))


def test_axes_multiply_and_repeats_merge(tmp_path):
    text = f"seeds = 3\n{GENERATE}slices = [2, 3]\ncount = 2\nseed = 7\n{RANDOM}alpha = [0, 0.0, 1]\n"
    plan = plan_of(tmp_path, text + "aligned = [true, false]\n")
    assert [item.load() for item in plan.scenarios] == [
        qslice.generate(slices=m, seed=s) for m in (2, 3) for s in (7, 8)
    ]
    assert plan.configurations[0].label == "random alpha=0, aligned=true"
    runs = plan.runs()
    assert len({run.key for run in runs}) == len({run.seed for run in runs}) == len(runs) == 4 * 4 * 3


def test_identity_ignores_order_labels_and_growth(tmp_path):
    small = plan_of(tmp_path, SMALL)
    text = f'seeds = 4\n{RANDOM}label = "dice"\nalpha = [0.5, 0.9, 0.2]\n[[solvers]]\nname = "heuristic"\n'
    grown = plan_of(tmp_path, text + f'{GENERATE}rbs = 8\nlayout = "full"\ncells = 2\nseed = [2, 1, 0]\n')
    assert {(run.key, run.seed) for run in small.runs()} < {(run.key, run.seed) for run in grown.runs()}
    assert grown.configurations[0].label == "dice alpha=0.5"


def test_listed_seeds_are_used_as_they_are(tmp_path):
    assert [run.seed for run in plan_of(tmp_path, "seeds = [9, 4, 9]\n" + GENERATE + RANDOM).runs()] == [9, 4]


def test_shared_options_yield_to_a_solvers_own(tmp_path):
    plan = plan_of(tmp_path, f"[options]\nalpha = [0, 1]\ntime_limit = 2\n{GENERATE}{RANDOM}time_limit = 3\n")
    assert [item.options for item in plan.configurations] == [{"alpha": a, "time_limit": 3} for a in (0, 1)]


def test_shared_options_skip_solvers_that_lack_them(tmp_path):
    plan = plan_of(tmp_path, f'[options]\nsweeps = [5, 6]\n{GENERATE}{RANDOM}[[solvers]]\nname = "neal"\n')
    assert [item.label for item in plan.configurations] == ["random", "neal sweeps=5", "neal sweeps=6"]


def test_paths_start_at_the_study_and_globs_skip_it(tmp_path):
    folder = tmp_path / "odd [1]"
    (folder / "deep").mkdir(parents=True)
    for name, file in (("a", "a[0].json"), ("b", "deep/b.json")):
        (folder / file).write_text(json.dumps(WORKED | {"name": name}))
    plan = plan_of(folder, f"scenarios = ['a[0].json', '**/*', 'deep\\b.json']\n{RANDOM}")
    assert [(item.name, item.source) for item in plan.scenarios] == [("a", "a[0].json"), ("b", "deep/b.json")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GENERATE + '[[solvers]]\nname = "randon"', "solvers[0]: unknown solver 'randon'; did you mean 'random'?"),
        (GENERATE + RANDOM + "alfa = 1", "unknown option 'alfa'; did you mean 'alpha'?"),
        (GENERATE + RANDOM + "alpha = [0.5, 2]", "alpha: should be less than or equal to 1"),
        (GENERATE + RANDOM + "alpha = []", "alpha: the list is empty"),
        (GENERATE + RANDOM + "seed = 1", "seeds are set for the whole study"),
        (GENERATE + RANDOM + "scenarios = []", "scenarios: belongs above the first table"),
        (GENERATE + RANDOM + "[options]\nsweeps = 1", "options: unknown option 'sweeps'"),
        (GENERATE + RANDOM + 'label = "x"\n' + RANDOM + 'label = "x"\nalpha = 1', "'x' already stands for"),
        (GENERATE + "ring = 1\n" + RANDOM, "generate[0]: unknown key 'ring'; did you mean 'rings'?"),
        ('scenarios = ["none-*.json"]\n' + RANDOM, "scenarios[0]: 'none-*.json' matches no file"),
        ('scenarios = ["broken.json"]\n' + RANDOM, "broken.json: "),
        (RANDOM, "no scenarios"),
        (GENERATE, "solvers: is missing"),
        ("solvers = []\n" + GENERATE, "solvers: at least one"),
        ("seed = 2\n" + GENERATE + RANDOM, "did you mean 'seeds'?"),
        *((f"seeds = {bad}\n" + GENERATE + RANDOM, "seeds: should be") for bad in ("0", "true", "[-1]", "inf", "1.5")),
        ("seeds = 1000000000000\n" + GENERATE + RANDOM, "runs is over the limit"),
        (GENERATE + "count = 400000\n" + RANDOM, "generated cells is over the limit"),
        ("format = 2\nnovelty = 1", "upgrade qslice"),
    ],
)
def test_a_mistake_exits_2_before_anything_runs(cli, tmp_path, text, message):
    (tmp_path / "broken.json").write_text("{}")
    outcome = cli("run", write_study(tmp_path, text), "--out", "out")
    assert outcome.status == 2
    assert "study.toml: " in outcome.err
    assert message in outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = write_study(tmp_path)
    clean = read_study(path).model_dump()
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert read_study(path).model_dump() == clean


@pytest.mark.parametrize(("name", "runs"), [("penalty-rules", 450), ("network-size", 400)])
def test_the_ready_studies_are_valid(cli, name, runs):
    assert cli("run", ROOT / "experiments" / f"{name}.toml", "--dry-run", "--json").json["runs"] == runs


def test_a_plan_holds_none_of_its_scenarios(tmp_path):
    plan = plan_of(tmp_path, f'{GENERATE}layout = "full"\ncells = 11\nrbs = 9\ncount = 5\n{RANDOM}')
    held = [item for item in gc.get_objects() if type(item) is qslice.Scenario and item.shape == (11, 1, 9)]
    assert (len(plan.scenarios), held) == (5, [])


def test_labels_show_only_what_differs():
    solvers = [
        {"name": "neal", "reads": 8, "pieces": 0, "penalty": [1, 10**0.5], "time_limit": 1},
        {"name": "neal", "reads": 8, "pieces": 0, "time_limit": 1},
        {"name": "tabu", "reads": 8, "time_limit": 2},
        {"name": "sqa", "label": "mine", "reads": 8, "sweeps": 5},
    ]
    plan = read_study({"scenarios": ["builtin:tiny-idle"], "options": {"threads": 1}, "solvers": solvers})
    assert [how.label for how in plan.configurations] == [
        "neal penalty=1, time_limit=1",
        "neal penalty=3.16, time_limit=1",
        "neal time_limit=1",
        "tabu time_limit=2",
        "mine",
    ]
