"""Inter-numerology leakage between two blocks: equations (1) and (2), with (1) corrected."""

from functools import lru_cache

import numpy as np

from qslice.core.arrays import Floats, Ints

SUBCARRIERS_PER_RB = 12


def base_fft_size(num_rbs: int) -> int:
    return max(2048, 1 << (SUBCARRIERS_PER_RB * num_rbs - 1).bit_length())


@lru_cache(maxsize=256)
def block_leakage(victim_width: int, aggressor_width: int, num_rbs: int) -> Floats:
    """The `ini` of one block under one aggressor, by aggressor's start − victim's start + num_rbs − 1.

    It is zero for equal widths, which count as orthogonal, and for blocks that would overlap.
    """
    offset_rbs = np.arange(1 - num_rbs, num_rbs)
    leakage = np.zeros(len(offset_rbs))
    if victim_width != aggressor_width:
        apart = (offset_rbs >= victim_width) | (offset_rbs <= -aggressor_width)
        subcarrier = np.arange(SUBCARRIERS_PER_RB)
        spacing = (aggressor_width * subcarrier - victim_width * subcarrier[:, None]).ravel()
        distance = SUBCARRIERS_PER_RB * offset_rbs[apart, None] + spacing
        lowest = distance.min(initial=0)  # each distance occurs a dozen times, and is worked out once
        every = np.arange(lowest, distance.max(initial=0) + 1)
        power = _subcarrier_leakage(every, victim_width, aggressor_width, base_fft_size(num_rbs))
        leakage[apart] = power[distance - lowest].sum(axis=1) / SUBCARRIERS_PER_RB
    leakage.flags.writeable = False
    return leakage


def _subcarrier_leakage(distance: Ints, victim_width: int, aggressor_width: int, fft_size: int) -> Floats:
    """Power leaked onto one subcarrier by another, `distance` base subcarriers away."""
    narrow_fft = fft_size // min(victim_width, aggressor_width)
    wide_fft = fft_size // max(victim_width, aggressor_width)
    angle = np.pi * distance / fft_size
    denominator = np.sin(angle) ** 2

    def dirichlet(length: int) -> Floats:
        limit = np.full(angle.shape, float(length**2))
        return np.divide(np.sin(angle * length) ** 2, denominator, out=limit, where=distance % fft_size != 0)

    if victim_width > aggressor_width:
        return dirichlet(wide_fft) / (narrow_fft * wide_fft)
    symbol = wide_fft + 9 * wide_fft // 128  # with its cyclic prefix
    whole_symbols, remainder = divmod(narrow_fft, symbol)
    return (whole_symbols * dirichlet(symbol) + dirichlet(remainder)) / (narrow_fft * wide_fft)
