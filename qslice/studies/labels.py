"""The labels of a study's configurations."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from qslice.studies.plan import Configuration, grouped, spell_options, spell_value

_DIGITS = 3


class Unlabelled(NamedTuple):
    configuration: Configuration
    name: str  # the user's label, or else the solver's name
    options: Mapping[str, Any]  # those that its label may show


def full_label(item: Unlabelled) -> str:
    return f"{item.name} {spell_options(item.options)}".rstrip()


def short_labels(items: Sequence[Unlabelled]) -> list[str]:
    """Each name, with the options that differ: in value anywhere in the study, or in presence under that name."""
    values: dict[str, set[str]] = {}
    for item in items:
        for key, value in item.options.items():
            values.setdefault(key, set()).add(spell_value(value))
    always = {
        name: set.intersection(*(set(item.options) for item in same))
        for name, same in grouped(items, lambda item: item.name).items()
    }

    def labels(spelled: Callable[[Any], Any]) -> list[str]:
        shown = (
            {k: spelled(v) for k, v in item.options.items() if len(values[k]) > 1 or k not in always[item.name]}
            for item in items
        )
        return [full_label(item._replace(options=options)) for item, options in zip(items, shown, strict=True)]

    for attempt in (labels(_rounded), labels(lambda value: value)):
        if len(set(attempt)) == len(attempt):
            return attempt
    return list(map(full_label, items))


def _rounded(value: Any) -> Any:
    """Only what has many digits, such as a step of `numpy.geomspace`."""
    if isinstance(value, list):
        return list(map(_rounded, value))
    is_long = isinstance(value, float) and float(f"{value:.6g}") != value
    return float(f"{value:.{_DIGITS}g}") if is_long else value
