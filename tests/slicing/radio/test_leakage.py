import numpy as np
import pytest

from qslice.slicing.radio.leakage import base_fft_size, block_leakage
from tests import plain

# Victim's width, aggressor's width, aggressor's start − victim's start, and the victim's `ini` in dB.
TABLE = [
    (1, 2, 1, -12.54),
    (1, 2, -2, -17.52),
    (1, 2, 5, -32.19),
    (2, 1, 2, -20.78),
    (1, 4, 1, -8.40),
    (4, 1, 4, -21.79),
    (1, 16, 1, -2.15),
]


def formula_db(victim, aggressor, offset, num_rbs=50):
    return 10 * np.log10(block_leakage(victim, aggressor, num_rbs)[offset + num_rbs - 1])


def simulated_ini(victim, aggressor, offset, frames=300, fft_size=2048):
    """Send random phases on one block through an OFDM transmitter, and measure what the other's receiver gets.

    Symbols of both numerologies start together, prefixes are 9/128 of a symbol, and the transforms are unitary.
    """
    rng = np.random.default_rng(0)
    victim_rb = 16  # on the subcarrier grid of every width
    frame_length = fft_size + 9 * fft_size // 128

    size = fft_size // aggressor
    spectrum = np.zeros((frames, aggressor, size), dtype=complex)
    spectrum[..., :12] = np.exp(2j * np.pi * rng.random((frames, aggressor, 12)))
    symbols = np.fft.ifft(spectrum, norm="ortho")
    baseband = np.concatenate([symbols[..., -(9 * size // 128) :], symbols], axis=-1).reshape(frames, frame_length)
    sent = baseband * np.exp(2j * np.pi * 12 * (victim_rb + offset) * np.arange(frame_length) / fft_size)

    size = fft_size // victim
    received = np.fft.fft(sent.reshape(frames, victim, -1)[..., -size:], norm="ortho")
    first = 12 * victim_rb // victim
    return np.mean(np.abs(received[..., first : first + 12]) ** 2)


@pytest.mark.parametrize(("victim", "aggressor", "offset", "expected_db"), TABLE)
def test_the_reference_table(victim, aggressor, offset, expected_db):
    assert formula_db(victim, aggressor, offset) == pytest.approx(expected_db, abs=0.005)


@pytest.mark.parametrize(
    ("victim", "aggressor", "offset"),
    [*(row[:3] for row in TABLE), (2, 4, 3), (2, 8, -8), (8, 2, 9), (16, 1, -1), (4, 16, 5), (16, 8, -11)],
)
def test_the_formulas_match_a_time_domain_simulation(victim, aggressor, offset):
    simulated_db = 10 * np.log10(simulated_ini(victim, aggressor, offset))
    assert formula_db(victim, aggressor, offset) == pytest.approx(simulated_db, abs=0.5)


@pytest.mark.parametrize(("width", "offset"), [(1, 1), (2, 3), (4, 5), (8, 8), (8, 10), (16, 20)])
def test_equal_numerologies_on_one_subcarrier_grid_are_orthogonal(width, offset):
    assert simulated_ini(width, width, offset, frames=10) < 1e-20
    assert not block_leakage(width, width, 50).any()


@pytest.mark.parametrize(("width", "offset"), [(8, 9), (16, 18)])
def test_wide_blocks_half_a_subcarrier_off_the_grid_leak_what_the_model_leaves_out(width, offset):
    distance = 12 * offset / width + np.arange(12) - np.arange(12)[:, None]
    assert simulated_ini(width, width, offset) == pytest.approx((np.sinc(distance) ** 2).sum() / 12, rel=0.12)


@pytest.mark.parametrize(("victim", "aggressor", "num_rbs"), [(1, 2, 9), (8, 2, 30), (1, 64, 170), (4, 1, 273)])
def test_every_offset_matches_the_plain_formula(victim, aggressor, num_rbs):
    table = block_leakage(victim, aggressor, num_rbs)
    for offset in range(victim - num_rbs, num_rbs - aggressor + 1):
        one, other = plain.Block("c", "v", 0, 0, victim), plain.Block("c", "a", 0, offset, aggressor)
        expected = 0 if -aggressor < offset < victim else plain.leaked_power(one, other, num_rbs) / 12
        assert table[offset + num_rbs - 1] == pytest.approx(expected, rel=1e-9)


def test_the_fft_grows_with_the_band():
    assert [base_fft_size(rbs) for rbs in (1, 170, 171, 341, 342)] == [2048, 2048, 4096, 4096, 8192]
