import json
from pathlib import Path

import dimod
import pytest

import qslice
from tests.support import INSTANCES, ROOT

TINY = INSTANCES / "tiny-idle.json"
QUICK = ("--reads", 8, "--sweeps", 50)


def test_json_out_and_plot(cli):
    outcome = cli("solve", TINY, *QUICK, "--json", "--out", "r.json", "--plot", "r.png")
    assert outcome.status == 0
    assert outcome.json == json.loads(Path("r.json").read_text())
    assert (outcome.json["solver"], outcome.json["sampling"]["reads"]) == ("neal", 8)
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")
    assert cli("score", TINY, "r.json", "--json").json["objective"] == outcome.json["objective"]


def test_a_result_holds_what_repeats_it(cli):
    first = cli("solve", TINY, *QUICK, "--seed", 5, "--alpha", 0.2, "--json").json
    again = qslice.solve(qslice.load(TINY), first["solver"], seed=first["seed"], **first["options"]).to_dict()
    assert (again["allocation"], again["sampling"]) == (first["allocation"], first["sampling"])


def test_the_table_shows_raw_reads_and_later_steps_apart(cli):
    out = cli("solve", TINY, *QUICK).out
    assert "of 8 reads were valid as sampled" in out
    assert "after repair (classical)" in out


def read_samples(path):
    samples = dimod.SampleSet.from_serializable(json.loads(Path(path).read_text(), parse_constant=pytest.fail))
    return samples, dimod.BQM.from_serializable(samples.info["bqm"])


def test_dimod_reads_the_saved_samples_with_their_model(cli):
    result = cli("solve", TINY, *QUICK, "--samples", "s.json", "--energy-plot", "e.svg", "--json").json
    samples, bqm = read_samples("s.json")
    assert samples.record.energy == pytest.approx(bqm.energies(samples))
    assert (len(samples), samples.record.feasible.sum()) == (8, result["sampling"]["feasible_reads"])
    assert Path("e.svg").stat().st_size > 1000


def test_no_valid_allocation_exits_1_keeps_the_old_result_and_still_saves_the_reads(cli):
    Path("r.json").write_text("old")
    outcome = cli("solve", TINY, *QUICK, "--penalty", 0, "--no-repair", "--out", "r.json", "--samples", "s.json")
    assert (outcome.status, Path("r.json").read_text()) == (1, "old")
    assert not read_samples("s.json")[0].record.feasible.any()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--penalty=-1",), "finite number"),
        (("--share-penalty", "nan"), "finite number"),
        (("--overlap-penalty", "inf"), "finite number"),
        (("--formulation", "domainwall"), "formulation"),
        (("--reads", 0), "reads"),
        (("--solver", "heuristic", "--sweeps", 5), "unknown option 'sweeps'"),
        (("--solver", "nael"), "did you mean 'neal'"),
        (("--out", "missing/r.json"), "does not exist"),
    ],
)
def test_a_wrong_call_exits_2(cli, flags, cause):
    outcome = cli("solve", TINY, *flags)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err


def test_saved_settings_of_format_1_open_and_flags_override_them(cli):
    path = ROOT / "tests" / "saved" / "settings-1.json"
    saved = json.loads(path.read_text())["options"]
    assert saved.items() <= cli("solve", TINY, "--settings", path, "--json").json["options"].items()
    sampling = cli("solve", TINY, "--settings", path, "--penalty", 9, "--json").json["sampling"]
    assert (sampling["share_weight"], sampling["overlap_weight"]) == (9, 9)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"format": 2, "novel": 1}, "settings format 2 is newer"),
        ({"options": {"penalty": -2}}, "finite number"),
        ({"options": {"sweep": 5}}, "did you mean 'sweeps'"),
        ([], "should be a table"),
    ],
)
def test_wrong_settings_exit_2_and_name_the_file(cli, settings, cause):
    Path("tuned.json").write_text(json.dumps(settings))
    outcome = cli("solve", TINY, "--settings", "tuned.json")
    assert outcome.status == 2
    assert "tuned.json" in outcome.err
    assert cause in outcome.err


def test_saved_samples_of_format_1_open(cli):
    saved = ROOT / "tests" / "saved"
    samples, bqm = read_samples(saved / "samples-1.json")
    assert samples.record.energy == pytest.approx(bqm.energies(samples))
    sampling = cli("decode", saved / "scenario-1.json", saved / "samples-1.json", "--json").json["sampling"]
    assert (sampling["reads"], sampling["feasible_reads"]) == (6, samples.record.feasible.sum())
    assert sampling["best_raw_objective"] == pytest.approx(min(samples.record.objective[samples.record.feasible]))
