import json
import math

import pytest

import qslice
from qslice.slicing.model.allocation import mirrored
from tests import plain
from tests.support import ROOT, WORKED, WORKED_ALLOCATION, random_scenario


def plain_mean_sinr_db(scenario, allocation):
    rows = plain.rows(scenario, allocation).values()
    return sum(sinr for _, _, sinr in rows) / len(rows)


@pytest.mark.parametrize("seed", range(20))
def test_orientation_against_the_plain_model(seed):
    scenario = random_scenario(seed, max_rbs=10, max_slots=2, weighted=True)
    given = qslice.solve(scenario, "random", seed=seed)
    image = mirrored(scenario, given.allocation)
    ways = [way for way in (given.allocation, image) if plain.is_valid(scenario, way)]
    assert given.mean_sinr_db == pytest.approx(plain_mean_sinr_db(scenario, given.allocation))
    assert given.oriented_sinr_db == pytest.approx(max(plain_mean_sinr_db(scenario, way) for way in ways))

    gains = given.oriented_sinr_db > given.mean_sinr_db + 1e-6
    turns = gains and plain.objective(scenario, image) <= given.objective + 1e-12
    oriented = qslice.solve(scenario, "random", seed=seed, orient=True)
    assert oriented.allocation == (image if turns else given.allocation)
    assert oriented.metrics == qslice.score(scenario, oriented.allocation).metrics


def test_orient_keeps_an_allocation_whose_mirror_image_costs_more(worked):
    def iot_low(scenario):
        return qslice.PairCosts.from_functions(
            scenario, within=lambda a, b: a.slice == "iot" != b.slice and a.start > b.start
        )

    assert qslice.score(worked, WORKED_ALLOCATION, orient=True).allocation == mirrored(worked, WORKED_ALLOCATION)
    kept = qslice.score(worked, WORKED_ALLOCATION, orient=True, objective=iot_low)
    assert kept.allocation.to_list() == WORKED_ALLOCATION
    assert kept.oriented_sinr_db > kept.mean_sinr_db + 1


def test_throughput_by_hand(worked):
    result = qslice.score(worked, WORKED_ALLOCATION)
    video = result.metrics[1]  # 2 base RBs of 180 kHz at 9.90 dB
    assert video["efficiency_bps_hz"] == pytest.approx(0.6 * math.log2(1 + 10**0.990), abs=2e-3)
    assert video["throughput_mbps"] == pytest.approx(0.36 * video["efficiency_bps_hz"])
    assert result.total_throughput_mbps == pytest.approx(sum(row["throughput_mbps"] for row in result.metrics))


@pytest.mark.parametrize(("tx_power_dbm", "efficiency"), [(45, 4.4), (-60, 0)])
def test_throughput_is_capped_cut_off_and_averaged_over_slots(tx_power_dbm, efficiency):
    alone = {
        "grid": {"num_rbs": 4, "num_slots": 3},
        "radio": {"tx_power_dbm": tx_power_dbm},
        "slices": [{"name": "a", "numerology": 1}],
        "cells": [{"name": "only", "shares": {"a": 6}}],
    }
    result = qslice.solve(qslice.Scenario.from_dict(alone), "heuristic")
    assert result.total_throughput_mbps == pytest.approx(efficiency * 2 * 0.36)


def test_a_result_reads_back_and_unknown_keys_are_passed_over(worked):
    for result in (qslice.solve(worked, "exhaustive"), qslice.score(worked, WORKED_ALLOCATION[1:])):
        data = json.loads(json.dumps(result.to_dict()))
        assert qslice.Result.from_dict(data | {"note": "mine", "samples": 1}).to_dict() == data


def test_a_released_result_reads_whole():
    data = json.loads((ROOT / "tests" / "saved" / "result-1.json").read_text())
    result = qslice.Result.from_dict(data)
    assert result.to_dict().items() >= data.items()
    assert (result.oriented_sinr_db, result.trace) == (None, [])


@pytest.mark.parametrize("change", [{"objective": "low"}, {"objective": math.nan}, {"allocation": 3}, {"format": 9}])
def test_a_damaged_result_is_refused(worked, change):
    with pytest.raises(qslice.InputError, match=next(iter(change))):
        qslice.Result.from_dict(qslice.score(worked, WORKED_ALLOCATION).to_dict() | change)


def test_names_stay_text_in_jupyter():
    text = json.dumps(WORKED).replace("north", "<script>").replace("iot", "<b>").replace("worked", "<i>")
    scenario = qslice.Scenario.from_dict(json.loads(text))
    for shown in (scenario, qslice.solve(scenario, "heuristic"), qslice.score(scenario, [])):
        page = shown._repr_html_()
        assert "&lt;script&gt;" in page
        assert not any(tag in page for tag in ("<script>", "<b>", "<i>"))
