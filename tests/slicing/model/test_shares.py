from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qslice.slicing.model.shares import block_widths, find_misfit, round_to_blocks

NUMEROLOGIES = st.lists(st.integers(0, 4), min_size=1, max_size=5)


@given(st.lists(st.sampled_from([1, 2, 4]), min_size=1, max_size=6), st.integers(1, 2), st.integers(1, 9))
def test_shares_fit_exactly_when_some_choice_of_slots_holds_the_blocks(blocks, num_slots, num_rbs):
    packable = any(
        np.bincount(slots, weights=blocks).max() <= num_rbs for slots in product(range(num_slots), repeat=len(blocks))
    )
    assert (find_misfit(np.array([blocks]), np.array(blocks), num_slots, num_rbs) is None) == packable


@given(NUMEROLOGIES, st.integers(1, 4), st.integers(1, 120), st.sampled_from([0.4, 1.0]), st.integers(0, 999))
def test_rounded_shares_fit_and_stay_within_a_block(numerologies, num_slots, num_rbs, load, seed):
    widths = block_widths(numerologies)
    wanted = np.random.default_rng(seed).dirichlet(np.ones(len(widths)), 20) * load * num_slots * num_rbs
    shares = round_to_blocks(wanted, widths, num_slots, num_rbs)
    assert find_misfit(shares, widths, num_slots, num_rbs) is None
    assert ((shares >= 0) & (shares - wanted < widths)).all()
    if num_slots == 1:  # with more, the ends of slots may have no room for wide blocks
        assert (wanted - shares < widths).all()
    assert (round_to_blocks(shares / 3 * 3.0, widths, num_slots, num_rbs) == shares).all()


def test_thirds_of_a_grid_fill_it():
    assert round_to_blocks(np.full((1, 3), 49 / 3), np.ones(3, dtype=int), 1, 49).tolist() == [[17, 16, 16]]


def test_a_share_with_room_goes_to_the_nearest_block():
    assert round_to_blocks(np.array([[0, 15.0], [0, 13.0]]), np.array([1, 4]), 1, 50).tolist() == [[0, 16], [0, 12]]
