"""Matching a file's columns and values to the QUBO's variables."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from qslice.core.arrays import Bools, Ints
from qslice.core.errors import InputError, unknown
from qslice.core.labels import label_text
from qslice.core.validation import shortened
from qslice.files.fields import parse_number

SAME_FLAGS = (
    "give the scenario, and options such as --aligned and --formulation, as they were given to compile "
    "(also --integers and --inequalities; for moves: --encoding, --start, --seed and --moves-per-cell)"
)
MAX_OCCURRENCES = 10**12
CONSTANT = "Constant"  # in an LP file, the variable that carries the offset
_LP_KEYWORDS = r"st|bin(ary|aries)?|bounds?|free|gen(erals?)?|integers?|m(in|ax)(imi[sz]e|imum)?|semis?|sos|subject"
# A leading e, inf or nan would be read as part of a number.
_LP_NAME = re.compile(rf"(?!e|inf|nan|({_LP_KEYWORDS}|{CONSTANT})$)[a-z_]\w{{0,254}}", re.IGNORECASE | re.ASCII)
_SCALAR = str | int | float | np.number | np.bool_
_WORDS = {"true": 1, "false": 0, "+": 1, "-": -1}
_TOLERANCE = 1e-4  # integer programming solvers report 0.99999 for 1


@dataclass(frozen=True, eq=False)
class Samples:
    states: Bools  # [samples, variables]
    occurrences: Ints

    @classmethod
    def once_each(cls, states: Sequence[Sequence[bool]]) -> "Samples":
        return cls(np.array(states, dtype=bool), np.ones(len(states), dtype=np.int64))


def lp_names(labels: Sequence[Hashable]) -> list[str]:
    """A label that an LP file cannot hold gives way to v and the variable's index."""
    names, taken = list(map(label_text, labels)), set(map(label_text, labels))
    for index, name in enumerate(names):
        if not _LP_NAME.fullmatch(name):
            names[index] = f"v{index}"
            while names[index] in taken:
                names[index] += "_"
    return names


class Variables:
    """A variable goes by its label, by its name in an LP file, or by its index unless some labels are numbers.

    Case and surrounding spaces count only where they tell two labels apart.
    """

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels = labels
        kinds = {"x", "idle", *(label.partition("_")[0] for label in labels)}
        self._label = re.compile(rf"(?:{'|'.join(map(re.escape, kinds))})(?:_\d+){{2,}}", re.IGNORECASE)
        self._exact = {name: index for names in (lp_names(labels), labels) for index, name in enumerate(names)}
        spellings = Counter(name.strip().lower() for name in self._exact)
        self._loose = {key: index for name, index in self._exact.items() if spellings[key := name.strip().lower()] == 1}
        self._are_numbered = any(label.isdigit() for label in labels)
        if not self._are_numbered:
            self._loose |= {str(index): index for index in range(len(labels))}

    def __len__(self) -> int:
        return len(self.labels)

    def find(self, name: Any) -> int | None:
        text = label_text(name)
        return self._exact.get(text, self._loose.get(text.strip().lower()))

    def is_label(self, name: str) -> bool:
        """Whether `name` is a label of this QUBO, or looks like one of another scenario's."""
        is_number = is_value(name) if self._are_numbered else name.isdigit()
        return bool(self._label.fullmatch(name)) or (not is_number and self.find(name) is not None)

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
        levels = [_level(value) if isinstance(value, _SCALAR) else None for value in values]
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
