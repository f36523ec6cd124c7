"""Matching a file's columns and values to the QUBO's variables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from qslice.core.arrays import Bools, Ints
from qslice.core.errors import InputError, unknown
from qslice.core.validation import shortened
from qslice.files.fields import parse_number

SAME_FLAGS = (
    "give the scenario, and options such as --aligned and --formulation, as they were given to compile "
    "(for moves: --encoding, --start, --seed and --moves-per-cell)"
)
MAX_OCCURRENCES = 10**12
CONSTANT = "Constant"  # in an LP file, the variable that carries the offset
_WORDS = {"true": 1, "false": 0, "+": 1, "-": -1}
_TOLERANCE = 1e-4  # integer programming solvers report 0.99999 for 1


@dataclass(frozen=True, eq=False)
class Samples:
    states: Bools  # [samples, variables]
    occurrences: Ints

    @classmethod
    def once_each(cls, states: Sequence[Sequence[bool]]) -> "Samples":
        return cls(np.array(states, dtype=bool), np.ones(len(states), dtype=np.int64))


class Variables:
    """A variable goes by its label or by its index."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels = labels
        kinds = {"x", "idle", *(label.partition("_")[0] for label in labels)}
        self._label = re.compile(rf"(?:{'|'.join(map(re.escape, kinds))})(?:_\d+){{2,}}", re.IGNORECASE)
        self._index = {name: index for index, label in enumerate(labels) for name in (label.lower(), str(index))}

    def __len__(self) -> int:
        return len(self.labels)

    def find(self, name: object) -> int | None:
        return self._index.get(str(name).strip().lower())

    def is_label(self, name: str) -> bool:
        """Whether `name` is a label of this QUBO, or looks like one of another scenario's."""
        return bool(self._label.fullmatch(name)) or (not name.isdigit() and self.find(name) is not None)

    def count_recognised(self, fields: Sequence[str]) -> int:
        return sum(is_value(field) or self.is_label(field) for field in fields)

    def places_in(self, names: Sequence[Any]) -> list[int]:
        """Where each variable is among `names`. A solver's or a user's auxiliary variables are passed over."""
        places: dict[int, int] = {}
        for place, name in enumerate(names):
            if (index := self.find(name)) is not None:
                if places.setdefault(index, place) != place:
                    raise InputError(f"the variable {self.labels[index]} is repeated")
            elif self.is_label(str(name)) or str(name).isdigit():
                raise InputError(f"{unknown('variable', str(name)[:60], ())}; {SAME_FLAGS}")
        if missing := [label for index, label in enumerate(self.labels) if index not in places]:
            raise InputError(f"{len(missing):,} variable(s) are missing, {missing[0]} first; {SAME_FLAGS}")
        return [places[index] for index in range(len(self))]

    def named_state(self, entries: Sequence[tuple[Any, Any]]) -> list[bool]:
        """From pairs of a name and its value, in any order."""
        return self.state([entries[place][1] for place in self.places_in([name for name, _ in entries])])

    def state(self, values: Sequence[Any]) -> list[bool]:
        """From bits or spins, in the order of the variables."""
        if len(values) != len(self):
            raise InputError(f"has {len(values):,} value(s), and the QUBO has {len(self):,} variables; {SAME_FLAGS}")
        levels = [_level(value) if isinstance(value, str | int | float) else None for value in values]
        if None in levels:
            label, value = self.labels[levels.index(None)], values[levels.index(None)]
            raise InputError(f"{label} should be 0 or 1, or a spin of -1 or 1, not {shortened(value)}")
        if 0 in levels and -1 in levels:
            bit, spin = (self.labels[levels.index(level)] for level in (0, -1))
            raise InputError(f"mixes bits and spins: {bit} is 0 and {spin} is -1")
        return [level == 1 for level in levels]


def is_value(field: str) -> bool:
    return _level(field) is not None


@lru_cache(maxsize=256)
def _level(value: str | float) -> int | None:
    if isinstance(value, str):
        if value.lower() in _WORDS:
            return _WORDS[value.lower()]
        if value[:1] == "0" and value[1:2].isdigit():  # a string of bits, and not the number 1
            return None
        try:
            value = parse_number(value, most=1)
        except InputError:
            return None
    return next((level for level in (-1, 0, 1) if level - _TOLERANCE <= value <= level + _TOLERANCE), None)
