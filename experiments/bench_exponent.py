"""How often the interval of the fitted exponent holds the true one, on made-up runs."""

import argparse

import numpy as np

from qslice.studies.analysis.scaling import fitted_slope
from qslice.studies.statistics import time_to_solution_s

EXPONENT = 2.0
SWEEPS = 2.0 ** np.arange(4, 13)
READS = 400


def made_up_times_s(variables: float, problems: int, rng: np.random.Generator) -> np.ndarray:
    """[efforts, problems]. The best number of sweeps doubles with the size, and its time grows as its square."""
    hardness = rng.lognormal(0, 0.5, problems)
    effort = SWEEPS[:, None] / variables
    success = 1 - np.exp(-0.3 * effort * np.exp(-(np.log(effort) ** 2) / 2) / hardness)
    return time_to_solution_s(1e-8 * SWEEPS[:, None] * variables, rng.binomial(READS, success) / READS)


def coverage(sizes: int, problems: int, trials: int, seed: int = 0) -> float:
    rng, variables = np.random.default_rng(seed), 64 * 2.0 ** np.arange(sizes)
    fits = (
        fitted_slope(np.log(variables), [made_up_times_s(size, problems, rng) for size in variables], rng)
        for _ in range(trials)
    )
    return sum(fit.low <= EXPONENT <= fit.high for fit in fits) / trials


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    trials = parser.parse_args().trials
    for sizes in (3, 5):
        for problems in (1, 2, 3, 5, 10, 20):
            print(f"{sizes} sizes of {problems} problem(s): {100 * coverage(sizes, problems, trials):.1f}%", flush=True)
