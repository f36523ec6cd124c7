import numpy as np
import pytest

import qslice
from qslice.core import arrays
from qslice.options.problem import Radio
from qslice.slicing.radio import sinr
from qslice.slicing.radio.sinr import draw_relative_gains, gain_distribution, ici_to_signal
from tests import plain
from tests.support import WORKED, WORKED_ALLOCATION, random_scenario

# Cell, slice, sir_ini_db, ici_exposure, and sinr_db at 50 m and at 100 m.
WORKED_ROWS = [
    ("north", "iot", 17.44, 0, 17.44, 17.44),
    ("north", "video", 10.59, 1, 9.90, 4.21),
    ("north", "control", 15.08, 0, 15.08, 15.08),
    ("south", "iot", 15.61, 1 / 3, 14.88, 9.03),
    ("south", "control", 13.81, 0, 13.81, 13.81),
]


def with_radio(data, **radio):
    return qslice.Scenario.from_dict(data | {"radio": radio})


def test_the_default_gain_and_kappa():
    gains, probabilities = gain_distribution(Radio())
    assert probabilities.sum() == pytest.approx(1)
    assert gains @ probabilities == pytest.approx(2.921875)
    assert ici_to_signal(Radio()) == pytest.approx(0.01505, abs=5e-6)
    assert ici_to_signal(Radio(user_distance_m=100)) == pytest.approx(0.292, abs=5e-4)


def test_the_worked_example():
    near, edge = (qslice.score(with_radio(WORKED, user_distance_m=r), WORKED_ALLOCATION) for r in (50, 100))
    for expected, row, edge_row in zip(WORKED_ROWS, near.metrics, edge.metrics, strict=True):
        found = (row["cell"], row["slice"], row["sir_ini_db"], row["ici_exposure"], row["sinr_db"], edge_row["sinr_db"])
        assert found == pytest.approx(expected, abs=0.005)
        assert (row["sir_ici_db"] is None) == (row["ici_exposure"] == 0)
    assert near.mean_sinr_db == pytest.approx(np.mean([row[4] for row in WORKED_ROWS]), abs=0.005)


@pytest.mark.parametrize("seed", range(25))
def test_every_row_matches_the_plain_evaluator(seed):
    rng = np.random.default_rng(seed)
    scenario = with_radio(
        random_scenario(seed, max_rbs=14).to_dict(),
        tx_power_dbm=rng.uniform(-30, 45),  # low enough for noise to count
        inter_site_distance_m=rng.uniform(200, 900),
        user_distance_m=rng.uniform(1, 150),
        carrier_ghz=rng.uniform(1, 30),
        num_beams=int(rng.integers(1, 20)),
        main_lobe_db=rng.uniform(5, 20),
        side_lobe_db=rng.uniform(-10, 3),
        beamwidth_deg=rng.uniform(5, 120),
        path_loss_exponent=rng.uniform(2, 4),
    )
    result = qslice.solve(scenario, "random", seed=seed)
    expected = plain.rows(scenario, result.allocation)
    signal, ici, _ = plain.link_budget_mw(scenario)
    assert {(row["cell"], row["slice"]) for row in result.metrics} == set(expected)
    for row in result.metrics:
        ini, exposure, sinr_db = expected[row["cell"], row["slice"]]
        assert row["sir_ini_db"] == (pytest.approx(-10 * np.log10(ini)) if ini else None)
        assert row["sir_ici_db"] == (pytest.approx(10 * np.log10(signal / ici / exposure)) if exposure else None)
        assert (row["ici_exposure"], row["sinr_db"]) == pytest.approx((exposure, sinr_db))


def test_working_in_chunks_changes_nothing(monkeypatch):
    scenario = qslice.generate("hex", slices=4, rbs=20, slots=2, load=0.8)
    whole = qslice.solve(scenario, "random")
    monkeypatch.setattr(arrays, "_CHUNK_RBS", 100)
    monkeypatch.setattr(sinr, "_CHUNK_ROWS", 7)
    chunked = qslice.score(scenario, whole.allocation)
    assert chunked.metrics == [pytest.approx(row) for row in whole.metrics]
    assert chunked.sinr_percentiles_db == pytest.approx(whole.sinr_percentiles_db)


@pytest.mark.parametrize("radio", [{}, {"num_beams": 1}, {"num_beams": 10_000}, {"beamwidth_deg": 120}])
def test_drawn_gains_have_the_mean_and_variance_of_independent_beams(radio):
    radio = Radio(**radio)
    gains, probabilities = gain_distribution(radio)
    variance = (gains**2 @ probabilities / (gains @ probabilities) ** 2 - 1) / radio.num_beams
    drawn = draw_relative_gains(radio, 2, 50_000, np.random.default_rng(0))
    assert drawn.mean(axis=1) == pytest.approx(1, abs=0.002)
    assert np.cov(drawn) / variance == pytest.approx(np.eye(2), abs=0.02)


def test_the_fifth_percentile_under_one_link_does_not_jump_with_the_seed(worked):
    # A beam of gain QQ comes in 1 − (191/192)^10 = 5.1% of cases, so the percentile has one, and nine of gain qq.
    signal, ici, _ = plain.link_budget_mw(worked)
    expected_db = -10 * np.log10(10**-1.059 + ici / signal * (100 + 9) / 29.21875)
    for seed in range(12):
        video = qslice.score(worked, WORKED_ALLOCATION, seed=seed).metrics[1]
        assert video["sinr_p5_db"] == pytest.approx(expected_db, abs=0.01)


def test_the_spread_matches_drawing_each_beam_of_each_link():
    scenario = qslice.generate(seed=3, rbs=16)
    result = qslice.solve(scenario, "random")
    signal, ici, noise = plain.link_budget_mw(scenario)
    rng, pooled = np.random.default_rng(1), []
    for row in result.metrics:
        exposure = np.zeros(20_000)
        for other in plain.linked_cells(scenario, row["cell"]):
            pair = [run for run in result.allocation if run.cell in (row["cell"], other)]
            ini, share, _ = plain.rows(scenario, pair)[row["cell"], row["slice"]]
            sent, received = (np.where(rng.random((20_000, 10)) < 15 / span, 10, 1) for span in (120, 360))
            exposure += share * (sent * received).mean(axis=1) / 2.921875
        pooled.append(10 * np.log10(signal / (signal * ini + ici * exposure + noise)))
        low, high = np.percentile(pooled[-1], [3.5, 6.5])  # the distribution has steps
        assert low - 1e-9 <= row["sinr_p5_db"] <= high + 1e-9
    levels = [5, 25, 50, 75, 95]
    assert np.take(result.sinr_percentiles_db, levels) == pytest.approx(np.percentile(pooled, levels), abs=0.1)


def test_only_the_spread_depends_on_the_seed():
    scenario = qslice.generate(rbs=16)
    allocation = qslice.solve(scenario, "random").allocation
    first, again, other = (qslice.score(scenario, allocation, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.sinr_percentiles_db != other.sinr_percentiles_db
    assert (first.objective, first.mean_sinr_db) == (other.objective, other.mean_sinr_db)
