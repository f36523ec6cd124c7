"""Compiling kernels with numba: their cache on disk, and a notice when they are not in it."""

import gc
import hashlib
import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, cgutils, event, serialize
from numba.extending import intrinsic

from qslice.core.compile_time import watch_numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[_Function], _Function]:
    """Compiled on first use and cached on disk, where there is a folder for that. It releases the GIL."""

    def compiled(function: _Function) -> _Function:
        # The cache goes by this name, and would not notice a change in the files from which the kernel takes code.
        function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
        dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
        with suppress(RuntimeError):  # a read-only install: each process compiles for itself
            dispatcher._cache = _Cache(function)
        return cast("_Function", dispatcher)

    return compiled


class _WhileCompiling(event.Listener):  # type: ignore[misc]
    """Says "compiling" once for each folder of kernels, and rests the garbage collector, which saves an eighth.

    The notice is a logged warning, so it goes to standard error unless the program says otherwise.
    """

    def __init__(self) -> None:
        self._announced: set[str] = set()
        self._outermost: Any = None
        self._was_collecting = False

    def on_start(self, compiling: Any) -> None:
        folder = str(compiling.data["dispatcher"].py_func.__module__).rpartition(".")[0]
        if self._outermost is not None or not folder.startswith("qslice."):
            return
        if folder not in self._announced:
            self._announced.add(folder)
            message = "qslice: compiling the %s kernels for this machine; a first run takes some seconds longer"
            logging.getLogger("qslice").warning(message, folder.rpartition(".")[2])
        self._outermost, self._was_collecting = compiling.data, gc.isenabled()
        gc.disable()

    def on_end(self, compiling: Any) -> None:
        if compiling.data is self._outermost:
            self._outermost = None
            if self._was_collecting:
                gc.enable()


event.register("numba:compile", _WhileCompiling())
watch_numba()


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """A kernel's index and data files. One that is damaged counts as missing, and is written again.

    A data file holds a checksum, since damaged machine code would crash the process. It also holds its key: numba
    writes the index first, so after a failed write the index may name a file that was compiled for other types.
    """

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:  # a damaged pickle can raise nearly anything
            return {}

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            checksum, content = super().load(key)
            if checksum == hashlib.sha256(content).digest():
                saved_key, code = pickle.loads(content)
                return code if saved_key == key else None
        return None

    def save(self, key: Any, code: Any) -> None:
        content = serialize.dumps((key, code))
        super().save(key, (hashlib.sha256(content).digest(), content))


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """numba's cache, but no fault of the disk ends a run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(
            self.cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp()
        )

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, ValueError, TypeError):  # a full disk, or a damaged file name in the index
            super().save_overload(signature, compiled)


@cache
def _digest(folder: Path) -> str:
    """Of the modules in `folder`, and of this one."""
    texts = (path.read_bytes() for path in (*sorted(folder.glob("*.py")), Path(__file__)))
    return hashlib.sha256(b"".join(texts)).hexdigest()[:8]


def inlined(function: _Function) -> _Function:
    """A part of a kernel in the same folder. Python cannot call it, and it does not check for division by zero."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, "error_model": "numpy"}
    return cast("_Function", numba.njit(**options)(function))


def subroutine(function: _Function) -> _Function:
    """As `inlined`, but compiled once however often it is called. It counts no references, so it cannot allocate."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, "error_model": "numpy"}
    return cast("_Function", numba.njit(**options)(function))


@intrinsic  # type: ignore[untyped-decorator]
def borrowed(_: Any, given: Any) -> Any:
    """In a kernel: the same arrays, in the same tuples, without an owner. Use it only on the kernel's arguments.

    numba counts references to an array's owner whenever it is passed on, which makes small functions 3 times slower.
    """

    def without_owners(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, numba.types.Array):
            array = cgutils.create_struct_proxy(kind)(context, builder, value=value)
            array.meminfo = cgutils.get_null_value(array.meminfo.type)
            return array._getvalue()  # the documented way, despite its name
        if isinstance(kind, numba.types.BaseTuple):
            parts = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
            return context.make_tuple(builder, kind, [without_owners(context, builder, *part) for part in parts])
        return value

    return given(given), lambda context, builder, _, arguments: without_owners(context, builder, given, arguments[0])
