"""A user's own solver or objective: named as `path/file.py:name` or `package.module:name`, or passed as an object.

Only a call, a flag, or a study or settings file that is being run makes one. Stored results hold just its name.
"""

import hashlib
import inspect
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from qslice.core.errors import InputError, describe_failure, unknown

_DEEPEST_STATE = 4


def is_user_code(value: Any) -> bool:
    """As against one of qslice's own names."""
    if isinstance(value, str):
        return ":" in value
    return isinstance(value, UserCode) or callable(value) or hasattr(value, "sample")


def awaited(answer: Any) -> Any:
    """What a user's code returned or, if that was written with `async def`, what it comes to."""
    if not inspect.iscoroutine(answer):
        return answer
    import asyncio  # slow to import
    from concurrent.futures import ThreadPoolExecutor

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:  # a notebook's loop is running in this thread
        with ThreadPoolExecutor(1) as apart:
            return apart.submit(asyncio.run, answer).result()
    return asyncio.run(answer)


@dataclass(frozen=True, eq=False)
class UserCode:
    """It can be pickled, and carries a file's text with it, so that a worker needs no shared disk."""

    name: str  # as results show it
    reference: str = ""  # as file.py:name or module:name
    path: str | None = None
    source: bytes | None = field(default=None, repr=False)
    given: Any = field(default=None, repr=False)

    @classmethod
    def of(cls, value: Any, folder: Path = Path()) -> "UserCode":
        """A file's path starts at `folder`. The file is read now, and run by `load`."""
        if isinstance(value, UserCode):
            return value
        if not isinstance(value, str):
            named = value.func if isinstance(value, partial) else value
            return cls(getattr(named, "__name__", type(named).__name__), given=value)
        home, _, attribute = value.rpartition(":")
        if not home or not attribute:
            raise InputError(f"{value!r} should be path/file.py:name or package.module:name")
        if not home.endswith(".py"):
            return cls(value, value)
        path = folder / os.path.expanduser(home.replace("\\", "/"))
        try:
            return cls(value, value, str(path.absolute()), path.read_bytes())
        except (OSError, ValueError) as error:
            raise InputError(f"{value}: {path} cannot be read: {getattr(error, 'strerror', error)}") from None

    def __str__(self) -> str:
        return self.name

    def load(self) -> Any:
        """The object itself. Raises InputError with the cause."""
        if self.given is not None:
            return self.given
        found: Any = self._module()
        for step in self.reference.rpartition(":")[2].split("."):
            if not hasattr(found, step):
                raise InputError(f"{self}: {unknown('name', step, [n for n in dir(found) if not n.startswith('_')])}")
            found = getattr(found, step)
        return found

    def _module(self) -> ModuleType:
        # As for a script, modules beside the file, or else in the working directory, can be imported.
        if (folder := os.path.dirname(self.path) if self.path else os.getcwd()) not in sys.path:
            sys.path.append(folder)
        try:
            if self.path is None or self.source is None:
                return import_module(self.reference.rpartition(":")[0])
            return _run_file(self.path, self.source)
        except (Exception, SystemExit) as error:
            raise InputError(f"{self}: cannot be imported: {describe_failure(error)}") from None

    @property
    def digest(self) -> str:
        """It changes when the code is edited, or when an object is set up otherwise."""
        if self.source is not None:
            return _hashed(self.source)
        loaded = self.load()
        homes = [inspect.getmodule(loaded.func if isinstance(loaded, partial) else loaded)]
        homes += [self._module()] if self.given is None else []
        files = [getattr(home, "__file__", None) or "" for home in homes if home and home.__name__ != "__main__"]
        texts = [Path(file).read_bytes() for file in files if os.path.isfile(file)]
        return _hashed(b"".join(texts) + repr(_state(loaded, _DEEPEST_STATE)).encode())

    @property
    def distributions(self) -> tuple[str, ...]:
        """The installed package that it comes from, where that goes by the name of its module."""
        from importlib import metadata  # slow to import

        top = (getattr(self.load(), "__module__", None) or "").partition(".")[0]
        try:
            return (metadata.distribution(top).name,) if top else ()
        except metadata.PackageNotFoundError:
            return ()


def _hashed(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]


def _run_file(path: str, source: bytes) -> ModuleType:
    """Once for each text, so that a file that was edited in a running notebook is read again."""
    name = f"_qslice_user_{_hashed(os.fsencode(path) + source)}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = path
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _state(value: Any, depth: int) -> Any:
    """What decides an object's behaviour, without its address. Code typed into a notebook has no file to hash."""
    if value is None or isinstance(value, str | bytes | int | float):
        return value
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, [_state(constant, depth) for constant in value.co_consts]
    if not depth or isinstance(value, ModuleType):
        return type(value).__name__
    parts: list[Any]
    if isinstance(value, list | tuple):
        parts = list(value)
    elif isinstance(value, set | frozenset):
        parts = sorted(value, key=repr)
    elif isinstance(value, Mapping):
        parts = [part for item in value.items() for part in item]
    elif isinstance(value, partial):
        parts = [value.func, value.args, value.keywords]
    elif inspect.ismethod(value):
        parts = [value.__func__, value.__self__]
    elif inspect.isfunction(value):
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__]
        with suppress(ValueError):  # a cell that is still empty
            parts += [cell.cell_contents for cell in value.__closure__ or ()]
        if value.__module__ == "__main__":
            parts += [value.__globals__.get(name) for name in value.__code__.co_names]
    elif inspect.isclass(value):
        parts = [value.__qualname__, *filter(inspect.isfunction, vars(value).values())]
    elif hasattr(value, "tobytes"):
        return _hashed(value.tobytes())
    else:
        parts = [type(value), getattr(value, "__dict__", None)]
    return [_state(part, depth - 1) for part in parts]
