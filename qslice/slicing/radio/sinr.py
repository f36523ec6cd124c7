"""Beams, path loss and noise, and the SINR and throughput that follow: equations (3) to (6)."""

import math

import numpy as np
from scipy.sparse import csr_array

from qslice.core.arrays import Floats, concatenated_ranges
from qslice.options.problem import Radio
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario
from qslice.slicing.radio.interference import Interference
from qslice.slicing.radio.leakage import SUBCARRIERS_PER_RB

_LIGHT_M_PER_S = 299_792_458.0
_SECTOR_DEG = 120
GAIN_DRAWS = 1000
_QUANTILES_PER_ROW = 100
_CHUNK_ROWS = 1024


def _linear(decibels: float) -> float:
    return 10 ** (decibels / 10)


def gain_distribution(radio: Radio) -> tuple[Floats, Floats]:
    """The gains QQ, Qq and qq of an interfering beam, and their probabilities: equation (3)."""
    main, side = _linear(radio.main_lobe_db), _linear(radio.side_lobe_db)
    sent, received = radio.beamwidth_deg / _SECTOR_DEG, radio.beamwidth_deg / 360
    probabilities = [sent * received, sent * (1 - received) + (1 - sent) * received, (1 - sent) * (1 - received)]
    return np.array([main * main, main * side, side * side]), np.array(probabilities)


def _path_gain(radio: Radio, distance_m: float) -> float:
    """The close-in model, with its reference at 1 m."""
    return (_LIGHT_M_PER_S / (4 * math.pi * radio.carrier_ghz * 1e9)) ** 2 * distance_m**-radio.path_loss_exponent


def _serving_gain(radio: Radio) -> float:
    return _linear(2 * radio.main_lobe_db) * _path_gain(radio, radio.user_distance_m)


def ici_to_signal(radio: Radio) -> float:
    """κ: mean inter-cell interference over signal, at an exposure of 1."""
    gains, probabilities = gain_distribution(radio)
    interfering = _path_gain(radio, radio.inter_site_distance_m - radio.user_distance_m)
    return radio.num_beams * float(gains @ probabilities) * interfering / _serving_gain(radio)


def rb_bandwidth_hz(scenario: Scenario) -> float:
    return SUBCARRIERS_PER_RB * 15e3 * 2 ** int(scenario.numerologies.min())


def noise_to_signal(scenario: Scenario) -> float:
    radio = scenario.radio
    power_mw = _linear(radio.tx_power_dbm) / radio.num_beams / scenario.grid.num_rbs
    return _linear(radio.noise_dbm_per_hz) * rb_bandwidth_hz(scenario) / (power_mw * _serving_gain(radio))


def draw_relative_gains(radio: Radio, cells: int, draws: int, rng: np.random.Generator) -> Floats:
    """[cells, draws] of an interfering cell's gain, summed over its beams and divided by the mean of that sum.

    A cell's draws are stratified, one from each equal part of the distribution. By default some beam has the gain QQ
    in 5.1% of cases, so with plain draws a 5th percentile would jump by over a decibel from seed to seed.
    """
    sums, cumulative = _summed_gain_distribution(radio)
    strata = rng.permuted(np.tile(np.arange(draws), (cells, 1)), axis=1)
    return sums[np.searchsorted(cumulative[:-1], (strata + rng.random(strata.shape)) / draws, side="right")]


def _summed_gain_distribution(radio: Radio) -> tuple[Floats, Floats]:
    """The values of the relative sum in order, and their cumulative probabilities, from the multinomial law."""
    gains, probabilities = gain_distribution(radio)
    beams = radio.num_beams
    reach = 4 * math.sqrt(beams)  # at least eight standard deviations
    likely = (np.flatnonzero(np.abs(np.arange(beams + 1) - beams * p) <= reach) for p in probabilities[:2])
    both_main, one_main = (axis.ravel() for axis in np.meshgrid(*likely))
    counts = np.column_stack([both_main, one_main, beams - both_main - one_main])[both_main + one_main <= beams]
    log_factorial = np.append(0, np.cumsum(np.log(np.arange(1, beams + 1))))
    log_probabilities = np.log(np.maximum(probabilities, np.finfo(float).tiny))
    chances = np.exp(log_factorial[beams] - log_factorial[counts].sum(axis=1) + counts @ log_probabilities)
    sums = counts @ gains / (beams * gains @ probabilities)
    order = np.argsort(sums, kind="stable")
    return sums[order], np.cumsum(chances[order])


def sinr_db(scenario: Scenario, ini: Floats, exposure: Floats) -> Floats:
    return -10 * np.log10(ini + ici_to_signal(scenario.radio) * exposure + noise_to_signal(scenario))


def efficiency_bps_hz(sinr: Floats) -> Floats:
    """From the SINR in dB: the attenuated and truncated Shannon bound of 3GPP TR 36.942, for the downlink."""
    return np.where(sinr < -10, 0.0, np.minimum(0.6 * np.log2(1 + 10 ** (sinr / 10)), 4.4))


def throughput_mbps(problem: Problem, sinr: Floats) -> Floats:
    """From the SINR in dB of each row. A share is spread over the slots."""
    mean_rbs = problem.shares[problem.shares > 0] / problem.num_slots
    return efficiency_bps_hz(sinr) * mean_rbs * rb_bandwidth_hz(problem.scenario) / 1e6


def sinr_spread_db(problem: Problem, interference: Interference, seed: int) -> tuple[Floats, Floats]:
    """Each row's 5th percentile, and percentiles 0 to 100 over all rows and draws together.

    Each linked cell's beams are drawn independently. All rows use the same draws, which leaves each one's
    distribution as it is and makes the differences between allocations less noisy.
    """
    scenario, first = problem.scenario, problem.adjacency.first[interference.cell]
    degree = problem.adjacency.first[interference.cell + 1] - first
    if not len(degree):
        return np.zeros(0), np.zeros(0)
    gains = draw_relative_gains(scenario.radio, int(degree.max()), GAIN_DRAWS, np.random.default_rng(seed))
    step = GAIN_DRAWS // _QUANTILES_PER_ROW
    fifth, pooled = [], []
    for start in range(0, len(degree), _CHUNK_ROWS):
        rows = slice(start, start + _CHUNK_ROWS)
        links = concatenated_ranges(first[rows], degree[rows])
        row = np.arange(len(degree[rows])).repeat(degree[rows])
        by_link = interference.link_exposure[links, interference.slice[rows][row]]
        # Sparse, or one cell with very many links would make every row as wide.
        exposures = csr_array((by_link, (row, links - first[rows][row])), shape=(len(degree[rows]), len(gains)))
        exposure = np.sort(exposures @ gains, axis=1)
        fifth.append(sinr_db(scenario, interference.ini[rows], exposure[:, GAIN_DRAWS * 95 // 100]))
        pooled.append(sinr_db(scenario, interference.ini[rows, None], exposure[:, step // 2 :: step]))
    ordered = np.sort(np.concatenate(pooled), axis=None)
    return np.concatenate(fifth), ordered[np.arange(101) * (len(ordered) - 1) // 100]
