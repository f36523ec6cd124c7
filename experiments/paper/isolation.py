"""The runs behind Figs. 4 to 8. Each problem is solved once; other distances only rescore it."""

import numpy as np
from policy_runs import at_distance, run_study

import qslice
from qslice.slicing.radio.sinr import ici_to_signal, sinr_db
from qslice.studies.statistics import mean_interval

ALPHAS = [step / 10 for step in range(11)]
MAIN_ALPHAS = (0, 0.5, 1)
NEAR_M, USER_M, EDGE_M = 10, 50, 100
CENTRE = "c0"  # the one cell with all four links, which is where the paper measures

REORDER_EFFORT = {"sweeps": 2000}
CONTROLS = ("descent", "uniform")
CONTROL_EFFORT = {"reads": 12, "pieces": 40}
NEAL_EFFORT = CONTROL_EFFORT | {"sweeps": 1000}
PROOF = {"start": "heuristic", "time_limit": 2}
NEAL, HEURISTIC, RANDOM = "neal, α = 0.5", "Algorithm 1", "random"


def reference(alpha):
    return f"reorder, α = {alpha:g}"


def proof(alpha):
    return f"exact, α = {alpha:g}"


class Isolation:
    """The runs for one number of slices. Measures are [policies, slices], and NaN where the centre lacks a slice."""

    def __init__(self, scenarios, results):
        self.scenarios, self.results = scenarios, results
        self.spacings_khz = [15 * 2**item.numerology for item in scenarios[0].slices]
        self._centre = {label: self._measure_centre(label) for label in results}

    def _measure_centre(self, label):
        """[ini or exposure, policies, slices]"""
        values = np.full((2, len(self.scenarios), len(self.spacings_khz)), np.nan)
        for policy, result in enumerate(self.results[label]):
            for row in result["metrics"]:
                if row["cell"] == CENTRE:
                    ini = 0 if row["sir_ini_db"] is None else 10 ** (-row["sir_ini_db"] / 10)
                    values[:, policy, self.scenarios[policy].slice_index[row["slice"]]] = ini, row["ici_exposure"]
        return values

    def sinr_db(self, label, distance_m=USER_M):
        return sinr_db(at_distance(self.scenarios[0], distance_m), *self._centre[label])

    def ini(self, label):
        return self._centre[label][0]

    def edge_ici(self, label):
        return self._centre[label][1] * ici_to_signal(at_distance(self.scenarios[0], EDGE_M).radio)


def over_slices(values):
    """Each policy's mean over the slices that it has; NaN if it has none."""
    return np.ma.masked_invalid(values).mean(axis=1).filled(np.nan)


def known_mean(values):
    return mean_interval(values[~np.isnan(values)])


def sir_db(powers):
    """One value a policy, whose mean is the SIR of the mean of `powers`, and whose spread is that SIR's.

    A policy can be free of interference, so decibels cannot be averaged. This is the delta method.
    """
    known = powers[~np.isnan(powers)]
    if not known.any():
        return np.full(len(powers), np.nan)
    return -10 * np.log10(known.mean()) - 10 / np.log(10) * (powers / known.mean() - 1)


def run_isolation(args, slices):
    """The objective rates an allocation and its mirror image equally, so every solver is given the better one."""
    scenarios = [qslice.generate("paper", slices=slices, seed=seed) for seed in range(args.policies)]
    alphas = ALPHAS if slices == 5 else MAIN_ALPHAS  # Fig. 4 has five slices
    solvers = {
        **{reference(alpha): {"name": "reorder", "alpha": alpha, **REORDER_EFFORT} for alpha in alphas},
        **{proof(alpha): {"name": "exact", "alpha": alpha, **PROOF} for alpha in MAIN_ALPHAS},
        NEAL: {"name": "neal", **NEAL_EFFORT},
        **{control: {"name": control, **CONTROL_EFFORT} for control in CONTROLS},
        HEURISTIC: {"name": "heuristic"},
        RANDOM: {"name": "random"},
    }
    return Isolation(scenarios, run_study(args, f"slices{slices}", scenarios, solvers, orient=True))
