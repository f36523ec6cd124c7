"""The labels of a model's variables and constraints, which may be anything hashable, as files hold them."""

import math
from collections.abc import Hashable
from numbers import Integral
from typing import Any


def saved_label(label: Hashable) -> Hashable:
    """Text, a number, or a tuple of those. Any other label becomes text."""
    if isinstance(label, str):
        return str(label)
    if isinstance(label, tuple):
        return tuple(map(saved_label, label))
    if isinstance(label, Integral):
        return int(label)
    return float(label) if isinstance(label, float) and math.isfinite(label) else str(label)


def label_text(label: Hashable) -> str:
    """For tables, and for the keys of JSON."""
    return str(saved_label(label))


def label_to_json(label: Hashable) -> Any:
    return list(map(label_to_json, label)) if isinstance(label, tuple) else saved_label(label)


def label_from_json(plain: Any) -> Hashable:
    return tuple(map(label_from_json, plain)) if isinstance(plain, list) else plain
