import numpy as np
import pytest

from qslice.slicing.model.layouts import hex_places
from qslice.slicing.radio.coupling import site_links

LATTICE_COUPLING = 0.135  # between sectors that share an edge, at an exponent of 2.7


def weights(places_m, azimuths_deg, min_weight=0.01, exponent=2.7):
    found = site_links(np.array(places_m, dtype=float), np.array(azimuths_deg, dtype=float), exponent, min_weight)
    return dict(zip(map(tuple, found.ends.tolist()), found.weights.tolist(), strict=True))


def plain_coupling(places_m, azimuths_deg, half_side_m):
    """Every cell's power at every point of a fine grid."""
    axis = np.linspace(-half_side_m, half_side_m, 240)
    east, north = (grid.reshape(-1, 1) - places_m[:, k] for k, grid in enumerate(np.meshgrid(axis, axis)))
    off_deg = (np.degrees(np.arctan2(east, north)) - azimuths_deg + 180) % 360 - 180
    power = np.hypot(east, north) ** -2.7 * 10 ** (-np.nan_to_num(np.minimum(12 * (off_deg / 65) ** 2, 30)) / 10)
    ratios, server = power / power.max(axis=1, keepdims=True), power.argmax(axis=1)
    return lambda one, other: (ratios[server == one, other].mean() + ratios[server == other, one].mean()) / 2


def test_an_inner_sector_of_the_lattice():
    places, azimuths_deg = hex_places(rings=3)
    found = sorted((w for pair, w in weights(500 * places, azimuths_deg).items() if 0 in pair), reverse=True)
    assert found[:12] == pytest.approx([1] * 4 + [0.33] * 2 + [0.2] * 2 + [0.11] * 4, rel=0.02, abs=0.005)


@pytest.mark.parametrize("sectored", [True, False])
def test_an_irregular_network_agrees_with_a_plain_grid(sectored):
    rng = np.random.default_rng(3)
    sites_m = 500 * hex_places(rings=3)[0][::3] + rng.uniform(-150, 150, (37, 2))
    places_m = sites_m.repeat(3 if sectored else 1, axis=0)
    azimuths_deg = (rng.uniform(0, 360, (37, 1)) + np.array([0, 120, 240])).ravel() if sectored else np.full(37, np.nan)
    found, plain = weights(places_m, azimuths_deg), plain_coupling(places_m, azimuths_deg, 1300)
    per_site = len(places_m) // 37
    pairs = [(a, b) for b in range(7 * per_site) for a in range(b) if a // per_site != b // per_site]
    expected = [plain(*pair) / LATTICE_COUPLING for pair in pairs]
    assert max(expected) > 0.8
    assert [found.get(pair, 0) for pair in pairs] == pytest.approx(expected, rel=0.08, abs=0.03)


def test_cells_at_one_point_are_alike_and_not_linked():
    found = weights([[0, 0], [0, 0], [3, 1], [400, 0]], [np.nan] * 4)
    assert list(found) == [(0, 3), (1, 3), (2, 3)]
    assert len(set(found.values())) == 1


def test_sectors_that_face_each_other_couple_most():
    found = weights([[0, 0], [0, 0], [400, 0], [400, 0]], [90, 270, 270, 90], min_weight=0.1)
    assert found.pop((0, 2)) > 2 * max(found.values())


def test_a_sector_beside_an_even_radiator_still_has_links():
    assert (1, 2) in weights([[0, 0], [0, 0], [400, 0]], [np.nan, 91, np.nan], min_weight=0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("exponent", [0.5, 2.7, 10])
def test_odd_networks_give_finite_weights(exponent):
    rng = np.random.default_rng(0)
    line = np.column_stack([np.arange(6) * 300.0, np.arange(6) * 300.0])
    towns = np.vstack([rng.normal(0, 40, (20, 2)), rng.normal(5e5, 2000, (20, 2))])
    for places_m in (line, towns):
        azimuths_deg = rng.choice([np.nan, 0, 1, 200], len(places_m))
        found = weights(places_m, azimuths_deg, exponent=exponent)
        assert found
        assert np.isfinite(list(found.values())).all()
    assert weights([[5, 5]], [0]) == {}
