"""Proposing the next point of a search, with Optuna's tree-structured Parzen estimator."""

from collections.abc import Callable, Iterator
from typing import Any

import optuna

from qslice.studies.tuning.landmarks import is_weight
from qslice.studies.tuning.space import Options, SearchSpace

_RANDOM_TRIALS = 8
_REAL = ("hot", "cold", "chain_strength")  # like the weights, even where their ends are given as whole numbers


def search_points(space: SearchSpace, last_gap: Callable[[], float], seed: int) -> Iterator[Options]:
    """Points without end. The caller measures each before it draws the next."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, n_startup_trials=_RANDOM_TRIALS))
    while True:
        trial = study.ask()
        yield {name: _suggest(trial, name, values) for name, values in space.axes.items()}
        study.tell(trial, last_gap())


def _suggest(trial: optuna.Trial, name: str, values: list[Any]) -> Any:
    """Numbers give a range, on a log scale where they allow it. Other values are tried as they are."""
    if not all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        return values[int(trial.suggest_categorical(name, range(len(values))))]
    low, high = min(values), max(values)
    if not (name in _REAL or is_weight(name)) and all(isinstance(value, int) for value in values):
        return trial.suggest_int(name, low, high, log=low > 0)
    return float(min(high, max(low, float(f"{trial.suggest_float(name, low, high, log=low > 0):.3g}"))))
