"""The paper's claims, as measured differences."""

import numpy as np

from paper.isolation import (
    ALPHAS,
    EDGE_M,
    HEURISTIC,
    MAIN_ALPHAS,
    NEAR_M,
    RANDOM,
    USER_M,
    known_mean,
    over_slices,
    proof,
    reference,
    sir_db,
)
from paper.verdicts import FAR_SLOWER, HIGHER, ON_A_PAR, SLOWER, Claim
from qslice.studies.statistics import median_interval

ZERO, HALF, ONE = map(reference, MAIN_ALPHAS)
NARROW, WIDE = slice(0, 2), slice(3, 5)  # 15 and 30 kHz; 120 and 240 kHz


def _higher(figure, text, measure, *differences_db, margin=HIGHER, all_needed=False):
    return Claim(figure, text, measure, margin, list(map(known_mean, differences_db)), all_needed)


def _on_a_par(*claim, all_needed=False):
    return _higher(*claim, margin=ON_A_PAR, all_needed=all_needed)


def _slower(text, measure, *pairs_s, margin=SLOWER):
    ratios = []
    for slow_s, fast_s in pairs_s:
        known = np.isfinite(slow_s) | np.isfinite(fast_s)  # two runs without a proof cannot be ranked
        ratios.append(median_interval(slow_s[known] / fast_s[known], np.random.default_rng(0)))
    return Claim(3, text, measure, margin, ratios, all_needed=True)


def timing_claims(times_s):
    def exact_s(alpha, cells=5, slices=5):
        return times_s[proof(alpha), cells, slices]

    yield _slower(
        "Algorithm 1 is far quicker",
        "α = 0.5 over it, smallest and largest network",
        (exact_s(0.5, 3, 2), times_s[HEURISTIC, 3, 2]),
        (exact_s(0.5), times_s[HEURISTIC, 5, 5]),
        margin=FAR_SLOWER,
    )
    yield _slower("α = 0.5 takes longest", "over α = 0 and 1", (exact_s(0.5), exact_s(0)), (exact_s(0.5), exact_s(1)))
    yield _slower(
        "Cells cost more time than slices",
        "5 cells of 3 slices over 3 of 5",
        (exact_s(0.5, 5, 3), exact_s(0.5, 3, 5)),
    )


def isolation_claims(three, five):
    def sinr(runs, label, distance_m=USER_M, slices=slice(None)):
        return over_slices(runs.sinr_db(label, distance_m)[:, slices])

    def ini(runs, label, slices=slice(None)):
        return sir_db(over_slices(runs.ini(label)[:, slices]))

    def ici(runs, label):
        return sir_db(over_slices(runs.edge_ici(label)))

    def both(measure, label, baseline, *where):
        return [measure(runs, label, *where) - measure(runs, baseline, *where) for runs in (three, five)]

    def gain(runs, label, baseline, *where):
        return sinr(runs, label, *where) - sinr(runs, baseline, *where)

    def best(claim, alpha, distance_m):
        rivals = [other for other in MAIN_ALPHAS if other != alpha]
        leads = (gain(three, reference(alpha), reference(other), distance_m) for other in rivals)
        measure = f"at {distance_m} m, over α = {rivals[0]} and {rivals[1]}"
        return _higher(7, f"α = {alpha} is best {claim}", measure, *leads, all_needed=True)

    def by_slice(alpha, other, slices):
        return (five.sinr_db(reference(alpha)) - five.sinr_db(reference(other)))[:, slices].T

    def mean_at(alphas):
        return np.mean([sinr(five, reference(alpha)) for alpha in alphas], axis=0)

    # Not α = 0 and 1, at which the choice among many optima decides the result.
    yield _higher(4, "A larger α helps 15 and 30 kHz", "0.9 over 0.1", *by_slice(0.9, 0.1, NARROW))
    yield _higher(4, "A smaller α helps 120 and 240 kHz", "0.1 over 0.9", *by_slice(0.1, 0.9, WIDE))
    yield _higher(
        4,
        "α from 0.1 to 0.5 is the best balance",
        "over 0, and over 0.6 to 1",
        *(mean_at(ALPHAS[1:6]) - mean_at(others) for others in (ALPHAS[:1], ALPHAS[6:])),
        all_needed=True,
    )
    yield _higher(5, "INI falls from α = 0 to 0.5", "SIR", *both(ini, HALF, ZERO))
    yield _higher(5, "INI is least at α = 1", "SIR over α = 0.5", *both(ini, ONE, HALF))
    yield _on_a_par(5, "Algorithm 1's INI is near that of α = 0.5", "SIR", *both(ini, HEURISTIC, HALF))
    yield _higher(5, "More slices mean more INI", "SIR lost", ini(three, HALF) - ini(five, HALF))
    yield _higher(
        5,
        "Narrow spacings suffer more INI",
        "SIR lost, at α = 0.5 and for random",
        *(ini(five, label, WIDE) - ini(five, label, NARROW) for label in (HALF, RANDOM)),
    )
    yield _higher(6, "ICI is least at α = 0", "SIR over α = 0.5", *both(ici, ZERO, HALF))
    yield _higher(6, "ICI is greatest at α = 1", "SIR under α = 0.5", *both(ici, HALF, ONE))
    yield _on_a_par(6, "Algorithm 1's ICI is near that of α = 0.5", "SIR", *both(ici, HEURISTIC, HALF))
    yield _higher(6, "More slices mean more ICI", "SIR lost", ici(three, HALF) - ici(five, HALF))
    yield _higher("7, 8", "α = 0.5 beats random", "", *both(sinr, HALF, RANDOM))
    yield _higher("7, 8", "Algorithm 1 beats random", "", *both(sinr, HEURISTIC, RANDOM))
    yield best("near the site", 1, NEAR_M)
    yield best("in between", 0.5, USER_M)
    yield best("at the edge", 0, EDGE_M)
    yield _on_a_par(
        7,
        "Algorithm 1 is on a par with α from 0 to 0.5",
        "against α = 0 and 0.5",
        gain(three, HEURISTIC, ZERO),
        gain(three, HEURISTIC, HALF),
        all_needed=True,
    )
    yield _on_a_par(8, "Algorithm 1 is on a par with α = 0", "", gain(five, HEURISTIC, ZERO))
    yield _higher(
        8,
        "Narrow spacings gain more over random than wide ones",
        "",
        gain(five, HALF, RANDOM, USER_M, NARROW) - gain(five, HALF, RANDOM, USER_M, WIDE),
    )
