"""The files in tests/saved were written by the first release. They must always open, so never write them again."""

import json
import tomllib

import pytest

import qslice
from qslice.slicing.files.results import read_allocation
from tests.support import ROOT

SAVED = ROOT / "tests" / "saved"
RESULT = json.loads((SAVED / "result-1.json").read_text())


def holds(now, saved):
    """Whether every saved value is still there. Later releases may add keys."""
    if isinstance(saved, dict):
        return all(key in now and holds(now[key], value) for key, value in saved.items())
    if isinstance(saved, list):
        return len(now) == len(saved) and all(map(holds, now, saved))
    return now == (pytest.approx(saved, rel=1e-9) if isinstance(saved, float) else saved)


@pytest.mark.parametrize(("name", "parser"), [("scenario-1.toml", tomllib), ("scenario-1.json", json)])
def test_a_format_1_scenario_opens_whole(name, parser):
    assert holds(qslice.load(SAVED / name).to_dict(), parser.loads((SAVED / name).read_text(encoding="utf-8")))


@pytest.mark.parametrize("name", ["result-1.json", "allocation-1.csv"])
def test_a_format_1_allocation_opens_whole_and_scores_as_it_did(name):
    allocation, options = read_allocation(SAVED / name)
    assert allocation.to_list() == RESULT["allocation"]
    assert options == (RESULT if name.endswith(".json") else {})
    scored = qslice.score(qslice.load(SAVED / "scenario-1.toml"), allocation).to_dict()
    assert scored.keys() >= RESULT.keys()
    assert holds(scored, {key: RESULT[key] for key in ("feasible", "objective", "mean_sinr_db")})
    assert holds(scored["metrics"], [{k: v for k, v in row.items() if k != "sinr_p5_db"} for row in RESULT["metrics"]])
