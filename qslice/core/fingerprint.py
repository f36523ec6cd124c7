"""A digest of all that decides how an object behaves, and of nothing else, such as its address."""

import dis
import hashlib
import inspect
import io
import logging
import sys
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

from qslice.core.user_modules import importable_texts, is_users_module

_MOST_PARTS = 1_000_000
_WITHOUT_EFFECT = (logging.Logger, logging.Handler, threading.Thread, io.IOBase)
_CLASS_BOOKKEEPING = {"__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "__annotations__", "_abc_impl"}


class Fingerprint:
    """It follows attributes, items, closures and, in the user's own code, global names, class bodies and imports.

    Installed code counts by its name. An object too large to follow gets a digest that never comes again.
    """

    def __init__(self, value: Any) -> None:
        self.modules: dict[str, ModuleType] = {}  # the user's own that it draws on
        self._imports = set[str]()
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, Any]] = {}  # each object is kept, so that its address is not used again
        waiting = [value]
        for _ in range(_MOST_PARTS):
            if not waiting:
                return
            waiting += reversed(self._visit(waiting.pop()))
        self._note(uuid.uuid4())

    def digest(self) -> str:
        """With the files behind the modules: a worker may import them afresh."""
        whole = self._hash.copy()
        whole.update(b"\0".join(importable_texts({*self.modules, *self._imports})))
        return whole.hexdigest()[:20]

    def _note(self, *facts: Any) -> None:
        self._hash.update(repr(facts).encode(errors="backslashreplace"))

    def _visit(self, value: Any) -> list[Any]:
        if value is None or type(value) in (str, bytes, int, float, complex, bool):
            self._note(value)
            return []
        if id(value) in self._seen:
            self._note("again", self._seen[id(value)][0])
            return []
        if not isinstance(value, tuple | frozenset):  # whether equal ones are shared is the interpreter's choice
            self._seen[id(value)] = len(self._seen), value
        try:
            parts = self._parts(value)
        except Exception:
            parts = [uuid.uuid4().hex]
        self._note(type(value).__name__, len(parts))
        return parts

    def _is_users(self, module_name: str | None) -> bool:
        """Code that was typed into a notebook has no file, and sometimes no module."""
        module = sys.modules.get(module_name or "")
        if module is None or module_name == "__main__":
            return module_name != "builtins"
        if is_users_module(module):
            self.modules[module.__name__] = module
        return module.__name__ in self.modules

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if isinstance(value, _WITHOUT_EFFECT):
            return []
        if kind in (list, tuple):
            return list(value)
        if kind in (set, frozenset):
            return sorted(value, key=repr)
        if kind is dict:
            return _flat(value)
        if isinstance(value, ModuleType):
            return [value.__name__, self._is_users(value.__name__)]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if inspect.isclass(value):
            if not self._is_users(value.__module__):
                return [value.__module__, value.__qualname__]
            body = {name: item for name, item in sorted(vars(value).items()) if name not in _CLASS_BOOKKEEPING}
            return [value.__qualname__, value.__bases__, *_flat(body)]
        if isinstance(value, partial):
            return [value.func, value.args, dict(sorted(value.keywords.items()))]
        if isinstance(value, property):
            return [value.fget]
        if inspect.ismethod(value):
            return [value.__func__, value.__self__]
        if callable(value) and (wrapped := getattr(value, "__wrapped__", None)):  # by numba, a cache, or staticmethod
            return [kind, wrapped]
        return [kind, *_state(value)]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        parts: list[Any] = [function.__qualname__, function.__defaults__, function.__kwdefaults__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # a cell that is still empty
                parts.append(cell.cell_contents)
        if not self._is_users(function.__globals__.get("__name__")):
            return [function.__module__, *parts]
        steps = list(_instructions(function.__code__))
        self._imports |= {step.argval for step in steps if step.opname == "IMPORT_NAME"}
        names = sorted({step.argval for step in steps if step.opcode in dis.hasname})
        used = {name: function.__globals__[name] for name in names if name in function.__globals__}
        homes = [item for item in used.values() if isinstance(item, ModuleType) and is_users_module(item)]
        attributes = [vars(home)[name] for home in homes for name in names if name in vars(home)]
        return [function.__code__, *parts, used, attributes]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _flat(mapping: Mapping[Any, Any]) -> list[Any]:
    return [part for item in mapping.items() for part in item]


def _state(value: Any) -> list[Any]:
    """What a copy would be made from, which covers slots and compiled types; otherwise its attributes."""
    if isinstance(value, Mapping):
        return [*_flat(value), getattr(value, "__dict__", None)]
    if isinstance(value, classmethod):
        return [value.__func__]
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # a lock or a connection, say
        return [getattr(value, "__dict__", None)]
    if isinstance(recipe, str):
        return [recipe]
    return [list(part) if place > 2 and isinstance(part, Iterator) else part for place, part in enumerate(recipe)][1:]
