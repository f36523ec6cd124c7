"""A user's file with the modules beside it that it imports, and importing them apart from anybody else's.

Python keeps one module for each name. So that two folders can each have a `helper.py`, and so that an edit counts in a
running notebook, a user's modules are in `sys.modules` only while their code runs, and come from a copy of the text.
"""

import ast
import hashlib
import os
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from importlib import import_module, invalidate_caches
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

_INSTALL_FOLDERS = {"site-packages", "dist-packages"}
_IMPORTERS = {"import_module", "__import__", "spec_from_file_location", "run_path", "run_module"}
_ANY_MODULE = "*"


def hashed(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]


def is_users_module(module: Any) -> bool:
    """As against Python's own, qslice's, and those of installed packages."""
    file = getattr(module, "__file__", None)
    return isinstance(file, str) and not _is_reserved(module.__name__) and not _is_installed(file)


def _is_reserved(name: str) -> bool:
    top = name.partition(".")[0]
    return top in sys.stdlib_module_names or top == "qslice"


def _is_installed(path: str) -> bool:
    return not _INSTALL_FOLDERS.isdisjoint(Path(path).parts)


def _is_free(name: str) -> bool:
    """Whether a user's module may have this name: a `random.py` or a `neal.py` must not hide the real one."""
    if not name.isidentifier() or _is_reserved(name) or name.startswith("__"):
        return False
    return not PathFinder.find_spec(name, [entry for entry in sys.path if _is_installed(entry)])


def _find_spec(name: str) -> ModuleSpec | None:
    """Where Python would import a top-level module from, were it not imported yet."""
    finders = [one for one in sys.meta_path if hasattr(one, "find_spec") and not isinstance(one, _ModuleSet)]
    return next(filter(None, (finder.find_spec(name, None) for finder in finders)), None)


@lru_cache(maxsize=1024)
def _names_used(text: bytes) -> frozenset[str]:
    """The top-level modules that a text may import or run, at any point in it."""
    names = set[str]()
    with suppress(SyntaxError, ValueError):  # importing it will say so
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module or "")
            elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node.value.endswith(".py"):
                names.update((node.value.partition("/")[0], node.value.rpartition("/")[2]))  # a script, say
            elif isinstance(node, ast.Call) and _IMPORTERS & {getattr(node.func, key, "") for key in ("id", "attr")}:
                first = getattr(node.args[0], "value", None) if node.args else None
                names.add(first if isinstance(first, str) else _ANY_MODULE)
    return frozenset(name.partition(".")[0] for name in names)


def _files_of(folder: Path, name: str) -> list[Path]:
    """Of a top-level module or a whole package. Compiled code cannot be imported twice, so it is left to Python."""
    module, package = folder / f"{name}.py", folder / name
    if os.path.isfile(module) and not os.path.isfile(package / "__init__.py"):
        return [module] if _is_free(name) else []
    if not (name and os.path.isdir(package) and _is_free(name)):
        return []
    if not os.path.isfile(package / "__init__.py") and getattr(_find_spec(name), "origin", None):
        return []  # a mere folder yields to a real package, such as the one whose checkout it is
    files = sorted(Path(home, file) for home, _, names in os.walk(package) for file in names)
    if any(file.name.endswith(tuple(EXTENSION_SUFFIXES)) for file in files):
        return []
    return [file for file in files if file.suffix == ".py" and not file.name.startswith(".")]


def _read_modules(folder: Path, names: Iterable[str]) -> dict[str, bytes]:
    """The texts of those of `names` that lie in `folder`, and of all there that they use, by their paths from it."""
    texts, waiting, seen = dict[str, bytes](), set(names), set[str]()
    while waiting:
        seen.add(name := waiting.pop())
        if name == _ANY_MODULE:
            waiting |= {file.stem for file in folder.glob("*.py")}
            waiting |= {file.parent.name for file in folder.glob("*/__init__.py")}
        for file in _files_of(folder, name):
            with suppress(OSError):
                text = texts[file.relative_to(folder).as_posix()] = file.read_bytes()
                waiting |= _names_used(text)
        waiting -= seen
    return dict(sorted(texts.items()))


def importable_texts(names: Iterable[str]) -> list[bytes]:
    """The texts, as they are on disk, of the user's modules that these imports would reach. Nothing is run."""
    texts, waiting, seen = dict[str, bytes](), {name.partition(".")[0] for name in names}, set[str]()
    while waiting:
        seen.add(name := waiting.pop())
        for folder in _folders_with(name):
            found = _read_modules(folder, [name])
            texts |= found
            waiting.update(*map(_names_used, found.values()))
        waiting -= seen
    return [text for _, text in sorted(texts.items())]


def _folders_with(name: str) -> list[Path]:
    if not _is_free(name):
        return []
    spec = getattr(sys.modules.get(name), "__spec__", None) or _find_spec(name)
    places = (spec.submodule_search_locations or [spec.origin]) if spec else ()
    return [Path(place).parent for place in places if place and not _is_installed(place)]


@dataclass(frozen=True, eq=False)
class Sources:
    """The texts as they were when they were read. They travel to workers, which therefore need no shared disk."""

    folder: Path
    module: str  # the name under which the user's own file is imported
    file: str  # that file's path from `folder`
    texts: dict[str, bytes]  # of that file and its helpers, by their paths from `folder`

    @classmethod
    def of_file(cls, path: Path) -> "Sources":
        """Raises OSError."""
        text, folder = path.read_bytes(), path.absolute().parent
        is_importable = _files_of(folder, path.stem) == [folder / path.name]  # as a process that it spawns will want
        module = path.stem if is_importable else f"_qslice_user_{hashed(os.fsencode(path.name))}"
        return cls(folder, module, path.name, _read_modules(folder, _names_used(text)) | {path.name: text})

    @classmethod
    def of_module(cls, name: str, folder: Path) -> "Sources | None":
        """None if the module does not lie in `folder`."""
        texts, stem = _read_modules(folder, [name.partition(".")[0]]), name.replace(".", "/")
        files = [file for file in (f"{stem}/__init__.py", f"{stem}.py") if file in texts]
        return cls(folder, name, files[0], texts) if files else None

    @cached_property
    def identity(self) -> str:
        return hashed(repr((self.folder, self.module, self.texts)).encode())

    def digest(self) -> str:
        """It also covers the user's modules that lie elsewhere. Call it once the file has been imported."""
        used = set[str]().union(*map(_names_used, self.texts.values())) - _top_names(self)
        with self.importable():
            elsewhere = importable_texts(used)
        helpers = [text for file, text in self.texts.items() if file != self.file]
        return hashed(b"\0".join([self.texts[self.file], *helpers, *elsewhere]))

    def imported(self) -> ModuleType:
        """The file is run once for each set of texts. Raises whatever it raises."""
        with _LOCK:
            if (known := _MODULE_SETS.get(self.identity)) and known.is_outdated():
                del _MODULE_SETS[self.identity]
        with self.importable():
            return import_module(self.module)

    @contextmanager
    def importable(self) -> Iterator[None]:
        """Inside, imports find these modules. Afterwards `sys.modules` and `sys.path` are the caller's again."""
        with _LOCK:
            if self.identity not in _MODULE_SETS:
                invalidate_caches()
                _MODULE_SETS[self.identity] = _ModuleSet(self)
            _change_to([*_IN_USE, modules := _MODULE_SETS[self.identity]])
        try:
            yield
        finally:
            with _LOCK:
                last = max(place for place, other in enumerate(_IN_USE) if other is modules)
                _change_to(_IN_USE[:last] + _IN_USE[last + 1 :])


def _top_names(sources: Sources) -> set[str]:
    helpers = (file.partition("/")[0].removesuffix(".py") for file in sources.texts if file != sources.file)
    return {sources.module.partition(".")[0], *helpers}


class _TextLoader(SourceFileLoader):
    def __init__(self, name: str, path: str, text: bytes) -> None:
        super().__init__(name, path)
        self._text = text

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._text, self.path, "exec", dont_inherit=True)


class _ModuleSet:
    """What has been imported from one `Sources`. It is also the finder that imports it."""

    def __init__(self, sources: Sources) -> None:
        self._sources, self._names = sources, _top_names(sources)
        self._paths = [str(sources.folder)]  # and those that the code adds to sys.path
        self._modules: dict[str, ModuleType] = {}
        self._read_from_disk: dict[str, int | None] = {}  # the files that `sources` lacks, and when each was changed
        self._hidden: dict[str, ModuleType] = {}
        self._names_before, self._path_before = set[str](), list[str]()

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> ModuleSpec | None:
        if name.partition(".")[0] not in self._names:
            return None
        sources, stem = self._sources, name.replace(".", "/")
        for file in [sources.file] if name == sources.module else [f"{stem}/__init__.py", f"{stem}.py"]:
            if file in sources.texts:
                place = str(sources.folder / file)
                return spec_from_file_location(name, place, loader=_TextLoader(name, place, sources.texts[file]))
        if not any(file.startswith(f"{stem}/") for file in sources.texts):
            return None
        package = ModuleSpec(name, None, is_package=True)  # a folder without __init__.py
        package.submodule_search_locations = [str(sources.folder / stem)]
        return package

    def is_outdated(self) -> bool:
        return any(_changed_ns(file) != changed_ns for file, changed_ns in self._read_from_disk.items())

    def install(self) -> None:
        self._hidden = self._take_from_python()
        sys.modules.update(self._modules)
        self._names_before, self._path_before = set(sys.modules), sys.path.copy()
        sys.path.extend(self._paths)
        sys.meta_path.insert(0, self)

    def remove(self) -> None:
        sys.meta_path.remove(self)
        added = [entry for entry in sys.path if entry not in self._path_before]
        self._paths = list(dict.fromkeys(self._paths + added))
        sys.path[:] = self._path_before + [entry for entry in added if _is_installed(entry)]  # a library's doing
        new = {name: sys.modules.get(name) for name in sys.modules.keys() - self._names_before}
        self._names |= {name for name, module in new.items() if self._was_found_on_own_path(module)}
        self._modules = self._take_from_python()
        sys.modules.update(self._hidden)
        for module in self._modules.values():
            file = getattr(module, "__file__", None)
            if isinstance(file, str) and not isinstance(getattr(module, "__loader__", None), _TextLoader):
                self._read_from_disk.setdefault(file, _changed_ns(file))

    def _take_from_python(self) -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in self._names}

    def _was_found_on_own_path(self, module: Any) -> bool:
        if not is_users_module(module) or "." in module.__name__:
            return False
        return any(Path(module.__file__) in _files_of(Path(folder), module.__name__) for folder in self._paths)


def _changed_ns(file: str) -> int | None:
    return os.stat(file).st_mtime_ns if os.path.exists(file) else None


_LOCK = threading.RLock()
_MODULE_SETS: dict[str, _ModuleSet] = {}
_IN_USE: list[_ModuleSet] = []  # one solver may call another; only the last is installed


def _change_to(in_use: list[_ModuleSet]) -> None:
    if _IN_USE[-1:] != in_use[-1:]:
        for modules in _IN_USE[-1:]:
            modules.remove()
        for modules in in_use[-1:]:
            modules.install()
    _IN_USE[:] = in_use
