"""Comparing the best point with the defaults, on fresh seeds."""

from collections.abc import Sequence
from contextlib import suppress

from qslice.core.errors import InputError
from qslice.studies.statistics import mean_interval, paired_interval, share_interval
from qslice.studies.tuning.findings import Confirmation, Findings
from qslice.studies.tuning.point_runner import Measurement, PointRunner

CONFIRMING_SEEDS = 8
_FINALISTS = 3
_FINALIST_SEEDS = 2


def points_to_confirm(findings: Findings) -> float:
    """The work of confirming, counted in points."""
    sets = 1 + len(findings.test_scenarios) / len(findings.scenarios)
    return _FINALISTS * _FINALIST_SEEDS + 2 * CONFIRMING_SEEDS * sets


def confirm_best(runs: PointRunner) -> None:
    """The lowest of many noisy gaps is too low. So the best few run again, and the winner is measured afresh.

    From here on, settings run exactly as they would be saved.
    """
    space, findings, start = runs.space, runs.findings, runs.span[1]
    ranked = sorted((point for point in findings.points if point.valid_runs), key=lambda point: point.rank)
    seeds = [runs.context.next_seed() for _ in range(_FINALIST_SEEDS)]
    finalists = [
        [runs.plan(runs.configure(space.settings_at(point.values), point.values), point.values, s) for s in seeds]
        for point in ranked[:_FINALISTS]
    ]
    runs.span = start, start + (1 - start) * _FINALISTS * _FINALIST_SEEDS / points_to_confirm(findings)
    runs.execute([measurement for group in finalists for measurement in group])
    runs.lower_references([measurement for group in finalists for measurement in group])
    winner = min(finalists, key=lambda group: sum(runs.point(item).gap_percent for item in group))[0]
    findings.best_values = winner.values

    rivals = {"tuned": winner.runs[0].configuration}
    with suppress(InputError):  # a user's function may have no default for an option that was tuned
        rivals["default"] = runs.configure(space.default_settings(), {})
    runs.find_scales("test", rivals["tuned"])
    seeds = [runs.context.next_seed() for _ in range(CONFIRMING_SEEDS)]
    rounds = [
        {
            (name, kind): runs.plan(how, {}, seed, kind)
            for kind in runs.sets
            if runs.sets[kind]
            for name, how in rivals.items()
        }
        for seed in seeds
    ]
    runs.span = runs.span[1], 1
    try:
        runs.execute([measurement for one_seed in rounds for measurement in one_seed.values()])
    finally:
        _conclude(runs, [one_seed for one_seed in rounds if all(map(runs.is_done, one_seed.values()))])


def _conclude(runs: PointRunner, rounds: Sequence[dict[tuple[str, str], Measurement]]) -> None:
    findings = runs.findings
    runs.lower_references([measurement for one_seed in rounds for measurement in one_seed.values()])
    findings.points = [runs.point(runs.explored[place]) for place in sorted(runs.explored)]
    measured = {key: [runs.point(one_seed[key]) for one_seed in rounds] for key in (rounds[0] if rounds else ())}
    findings.confirmations = [
        Confirmation(
            "adaptive" if name == "default" and points[0].encoding == "penalty" else name,
            kind,
            mean_interval([point.gap_percent for point in points]).clipped(),
            share_interval(sum(point.valid_reads for point in points), sum(point.reads for point in points)),
            mean_interval([point.solve_s for point in points if point.solve_s is not None]).clipped(),
        )
        for (name, kind), points in measured.items()
    ]
    kind = "test" if findings.test_scenarios else "tuning"
    if ("default", kind) in measured:
        tuned, default = ([point.gap_percent for point in measured[name, kind]] for name in ("tuned", "default"))
        findings.against_defaults = paired_interval(tuned, default)
