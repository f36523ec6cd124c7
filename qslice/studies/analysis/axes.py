"""The options that a study sweeps, and what their values do. They are found from the configurations themselves."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

from qslice.studies.analysis.sample import Row, StudySample
from qslice.studies.plan import Configuration, grouped, spell_options, spell_value

_MOST_SERIES = 10
_MOST_HEAT_MAPS = 6


def _alike_but_for(configurations: Sequence[Configuration], *options: str) -> list[list[Configuration]]:
    def rest(how: Configuration) -> str:
        others = sorted((key, spell_value(value)) for key, value in how.options.items() if key not in options)
        return repr((how.solver, others, None if "extra_terms" in options else how.terms))

    return list(grouped(configurations, rest).values())


def _families(configurations: Sequence[Configuration], *options: str) -> list[list[Configuration]]:
    """Groups of configurations that differ only in `options`, and in each of them."""
    having = [how for how in configurations if all(option in how.options for option in options)]
    return [
        family
        for family in _alike_but_for(having, *options)
        if all(len({spell_value(how.options[option]) for how in family}) > 1 for option in options)
    ]


def series_over(configurations: Sequence[Configuration], option: str) -> dict[str, list[Configuration]]:
    """Every configuration, with those that differ only in `option` taken together, by a name for each group."""
    groups = _alike_but_for(configurations, option)
    swept = _series([group for group in groups if len(group) > 1], [option], len(groups))
    lone = {group[0].label: group for group in groups if len(group) == 1}
    return lone | {f"{name}, best {option}" if name in lone else name: group for name, group in swept.items()}


def swept_options(sample: StudySample) -> list[str]:
    given = dict.fromkeys(option for how in sample.plan.configurations for option in how.options)
    return [option for option in given if _families(sample.plan.configurations, option)]


def _series(families: Sequence[list[Configuration]], swept: Sequence[str], most: int) -> dict[str, list[Configuration]]:
    """Each family by a name that tells it from the others. Where they are too many, a solver's are taken together."""
    by_solver = grouped(families, lambda family: family[0].solver)
    named: dict[str, list[Configuration]] = {}
    for solver, its_families in by_solver.items():
        firsts = [family[0].options for family in its_families]
        keys = dict.fromkeys(key for options in firsts for key in options if key not in swept)
        differing = [key for key in keys if len({repr(options.get(key)) for options in firsts}) > 1]
        for family, options in zip(its_families, firsts, strict=True):
            name = f"{solver} {spell_options({key: options[key] for key in differing if key in options})}".rstrip()
            if len(families) > most and differing:
                name = f"{solver}, mean over {', '.join(differing)}"
            named.setdefault(name, []).extend(family)
    return named


def _cells(sample: StudySample, options: Sequence[str], most: int) -> list[tuple[str, list[Any], Row]]:
    cells = []
    for series, members in _series(_families(sample.plan.configurations, *options), options, most).items():
        for same in grouped(members, lambda how: repr([how.options[option] for option in options])).values():
            runs = [run for how in same for run in sample.by_label[how.label]]
            cells.append((series, [same[0].options[option] for option in options], sample.quality(runs)))
    return cells


def axes(sample: StudySample) -> list[Row]:
    return [
        {"option": option, "series": series, "value": value, **quality}
        for option in swept_options(sample)
        for series, (value,), quality in _cells(sample, [option], _MOST_SERIES)
    ]


def axis_pairs(sample: StudySample) -> list[Row]:
    """For heat maps: each two options that one solver sweeps together."""
    pairs = [pair for pair in combinations(swept_options(sample), 2) if _families(sample.plan.configurations, *pair)]
    return [
        {"option": first, "second_option": second, "series": series, "value": value, "second_value": other, **quality}
        for first, second in pairs[:_MOST_HEAT_MAPS]
        for series, (value, other), quality in _cells(sample, [first, second], _MOST_HEAT_MAPS)
    ]
