"""Beam gains, path loss and noise: equations (3) to (6), per base RB and relative to the signal."""

import math

import numpy as np

from qslice.core.arrays import Floats
from qslice.options.problem import Radio
from qslice.slicing.model.scenario import Scenario
from qslice.slicing.radio.leakage import SUBCARRIERS_PER_RB

_LIGHT_M_PER_S = 299_792_458.0
_SECTOR_DEG = 120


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
