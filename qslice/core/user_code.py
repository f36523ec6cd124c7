"""A user's own solver or objective: named as `path/file.py:name` or `package.module:name`, or passed as an object.

Only a call, a flag, or a study or settings file that is being run makes one. Stored results hold just its name.
"""

import inspect
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from qslice.core.errors import InputError, describe_failure, unknown
from qslice.core.fingerprint import Fingerprint
from qslice.core.overruns import Overrun
from qslice.core.user_modules import Sources, hashed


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


@contextmanager
def failing_as(failure: Callable[[str], Exception]) -> Iterator[None]:
    """All that a user's code raises, even `SystemExit` or `CancelledError`, becomes `failure(cause)`, but Ctrl-C."""
    try:
        yield
    except (KeyboardInterrupt, Overrun):
        raise
    except BaseException as error:
        raise failure(describe_failure(error)) from error


@dataclass(frozen=True, eq=False)
class UserCode:
    """It can be pickled, and carries the text of its file and helpers, so that a worker needs no shared disk."""

    name: str  # as results show it
    reference: str = ""  # as file.py:name or module:name
    sources: Sources | None = field(default=None, repr=False)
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
            is_imported = home.partition(".")[0] in sys.modules  # then the caller means that very module
            return cls(value, value, None if is_imported else Sources.of_module(home, Path.cwd()))
        path = folder / os.path.expanduser(home.replace("\\", "/"))
        try:
            return cls(value, value, Sources.of_file(path))
        except (OSError, ValueError) as error:
            raise InputError(f"{value}: {path} cannot be read: {getattr(error, 'strerror', error)}") from None

    def __str__(self) -> str:
        return self.name

    def running(self) -> AbstractContextManager[None]:
        """Call the code inside this, so that a module which it imports only then is its own."""
        return self.sources.importable() if self.sources else nullcontext()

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
        with failing_as(lambda cause: InputError(f"{self}: cannot be imported: {cause}")):
            if self.sources:
                return self.sources.imported()
            if os.getcwd() not in sys.path:
                sys.path.append(os.getcwd())
            return import_module(self.reference.rpartition(":")[0])

    @cached_property
    def digest(self) -> str:
        """It changes when the code or a helper of it is edited, or when an object is set up otherwise."""
        loaded = self.load()
        if self.sources:
            return self.sources.digest()
        if self.given is not None:
            return Fingerprint(loaded).digest()
        module = self._module()
        file = Path(getattr(module, "__file__", None) or "")
        return Fingerprint([loaded, module, hashed(file.read_bytes()) if file.is_file() else None]).digest()

    @property
    def distributions(self) -> tuple[str, ...]:
        """The installed package that it comes from, where that goes by the name of its module."""
        from importlib import metadata  # slow to import

        top = (getattr(self.load(), "__module__", None) or "").partition(".")[0]
        try:
            return (metadata.distribution(top).name,) if top else ()
        except metadata.PackageNotFoundError:
            return ()
