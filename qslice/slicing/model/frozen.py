"""Containers that cannot be changed, so that nothing worked out from them can go stale."""

from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

_Value = TypeVar("_Value")


class FrozenDict(dict[str, _Value]):
    """Still a dict to JSON, pandas and `==`. Its `copy()` and `|` give ordinary ones."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("a Scenario cannot be changed; edit its to_dict(), and give that to Scenario.from_dict")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def read_only(values: ArrayLike, dtype: DTypeLike | None = None) -> NDArray[Any]:
    """A copy. It is a view of a locked array, so that it cannot be unlocked either."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array.view()
