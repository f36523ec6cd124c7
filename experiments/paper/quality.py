"""How good each solver's answers are."""

import numpy as np
from policy_runs import spell

from paper.isolation import CONTROLS, HEURISTIC, MAIN_ALPHAS, NEAL, RANDOM, known_mean, over_slices, proof, reference
from paper.timing import CELLS, SLICES
from qslice.core.tolerance import equal_objectives

STEPS = ("best_raw", "repaired", "recombined")


def reference_quality(runs):
    """For each α: exact's proofs, how many of those optima reorder reached, and how far two optima differ in SINR."""
    for alpha in MAIN_ALPHAS:
        pairs = list(zip(runs.results[reference(alpha)], runs.results[proof(alpha)], strict=True))
        proven = np.array([exact["optimal"] for _, exact in pairs])
        tied = proven & [equal_objectives(found["objective"], exact["objective"], 1) for found, exact in pairs]
        difference = over_slices(runs.sinr_db(proof(alpha)) - runs.sinr_db(reference(alpha)))[tied]
        yield len(runs.spacings_khz), f"{alpha:g}", proven.sum(), tied.sum(), spell(known_mean(difference))


def sampler_quality(runs):
    """Gaps after each step, from the best found (0%) to random (100%), and the SINR over Algorithm 1's."""

    def objectives(label):
        return np.array([result["objective"] for result in runs.results[label]])

    best = np.minimum.reduce([objectives(label) for label in (reference(0.5), proof(0.5), NEAL)])
    span = (objectives(RANDOM) - best).mean()  # one random allocation a policy is too noisy to divide by

    def gap(values):
        estimate = known_mean(100 * (np.array(values, dtype=float) - best) / span)
        return "none" if estimate.low is None else spell(estimate, ".1f")

    for label in (NEAL, *CONTROLS, reference(0.5), HEURISTIC):
        steps = [""] * (1 + len(STEPS))
        if all(sampling := [result["sampling"] for result in runs.results[label]]):
            valid, reads = (sum(entry[key] for entry in sampling) for key in ("feasible_reads", "reads"))
            gaps = (gap([entry[f"{step}_objective"] for entry in sampling]) for step in STEPS)
            steps = [f"{100 * valid / reads:.0f}", *gaps]
        gain_db = known_mean(over_slices(runs.sinr_db(label) - runs.sinr_db(HEURISTIC)))
        gain = "" if label == HEURISTIC else spell(gain_db)
        yield len(runs.spacings_khz), label.partition(",")[0], *steps, gap(objectives(label)), gain


def unproven_runs(times_s):
    """The runs of Fig. 3 that ended without a proof, by number of slices."""
    for alpha in MAIN_ALPHAS:
        for cells in CELLS:
            yield f"{alpha:g}", cells, *(np.isinf(times_s[proof(alpha), cells, slices]).sum() for slices in SLICES)
