import pytest

import qslice


def nothing(scenario):
    return qslice.PairCosts()


def reward_for_every_pair(scenario):
    return qslice.PairCosts(within=-1e-9, across=-1e-9)


@pytest.mark.parametrize(
    ("load", "options"),
    [
        (1, {"alpha": 0}),
        (1, {"alpha": 1}),
        (1, {"alpha": 1, "gap_cost": 0}),
        (1, {"gap_cost": 1e6}),
        (1, {"objective": "physical", "user_distance_m": 1, "path_loss_exponent": 6}),
        (1, {"objective": "physical", "user_distance_m": 199}),
        (1, {"objective": reward_for_every_pair}),
        (0.7, {"objective": nothing}),
        (0.7, {}),
    ],
)
def test_a_fifth_of_the_reads_are_valid_at_the_corners_of_the_objective(load, options):
    scenario = qslice.generate(slices=4, rbs=24, load=load, seed=5)
    result = qslice.solve(scenario, "neal", reads=20, sweeps=200, pieces=0, threads=1, **options)
    assert result.sampling["feasible_reads"] >= 4
