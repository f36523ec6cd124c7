"""SINR from interference: with the mean beam gain, and its spread over seeded draws of the gains."""

import numpy as np
from scipy.sparse import csr_array

from qslice.core.arrays import Floats, concatenated_ranges
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario
from qslice.slicing.radio.beams import draw_relative_gains, ici_to_signal, noise_to_signal, rb_bandwidth_hz
from qslice.slicing.radio.interference import Interference

GAIN_DRAWS = 1000
_QUANTILES_PER_ROW = 100
_CHUNK_ROWS = 1024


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
