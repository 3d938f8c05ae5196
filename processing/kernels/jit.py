"""How kernels are declared, compiled and cached."""

import re
import zlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import njit, typeof
from numba.core import event
from numba.extending import is_jitted

from mmwave.compiling import compile_cached, require_compiler
from processing.kernels import internals

_F = TypeVar("_F", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "nsz", "reassoc"},
    **internals.NO_RUNTIME,
}
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(
    r"^ *(?:import +(?P<module>[\w.]+)|from +(?P<package>[\w.]+) +import +(?P<names>\([^)]*|.*))",
    re.MULTILINE,
)
_rehearsal: ContextVar["dict[Compilation, None] | None"] = ContextVar("rehearsal", default=None)


class Kernel:
    """A compiled function that Python calls. It releases the GIL, and is cached on disk."""

    __name__: str

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        # Numba watches only the function's own file, and would go on running the old code of a
        # helper in another. The name of its cache comes from this one.
        function.__qualname__ += f"_{code_digest(function):08x}"
        self.dispatcher = compile_cached(njit, function, nogil=True, **_OPTIONS, **options)
        internals.improve_cache(self.dispatcher)

    def __call__(self, *arguments: Any) -> Any:
        if (calls := _rehearsal.get()) is None:
            return self.dispatcher(*arguments)
        calls[Compilation(self, tuple(map(typeof, arguments)))] = None
        return 0

    def __reduce__(self) -> str:
        return self.__name__


def kernel(function: _F) -> _F:
    """Declare a function that Python calls. It returns a count or nothing."""
    return cast(_F, Kernel(function, internals.KERNEL))


def cold_kernel(function: _F) -> _F:
    """As `kernel`, with less optimisation, for one that takes little of a frame's time."""
    return cast(_F, Kernel(function, internals.COLD_KERNEL))


def device(function: _F, forceinline: bool = False) -> _F:
    """Declare a helper: a function that only kernels call."""
    options = _OPTIONS | internals.HELPER
    compiled = njit(no_cpython_wrapper=True, forceinline=forceinline, **options)(function)
    require_compiler(is_jitted(compiled))
    internals.ignore_constants(compiled)
    return cast(_F, compiled)


def inline(function: _F) -> _F:
    """As `device`, for a function so small that a call would cost more than its work."""
    return device(function, forceinline=True)


class Compilation(NamedTuple):
    """A kernel with the types of its arguments. It can be pickled for another process to run."""

    kernel: Kernel
    types: tuple[Any, ...]

    @property
    def is_kept(self) -> bool:
        """Whether the compiled code goes to a folder, where other processes find it."""
        return self.kernel.dispatcher.stats.cache_path is not None

    def run(self) -> None:
        """Load the kernel from the cache, or else compile it."""
        self.kernel.dispatcher.compile(self.types)


def uncompiled(job: Callable[[], object]) -> list[Compilation]:
    """Find the kernels that a job needs and the cache lacks. The others are loaded.

    Args:
        job: It is called once, as a rehearsal in which each kernel does nothing and returns 0.

    Returns:
        What is left to compile, the longest code first.
    """
    calls: dict[Compilation, None] = {}
    token = _rehearsal.set(calls)
    try:
        job()
    finally:
        _rehearsal.reset(token)
    missing = [call for call in calls if not _load(call)]
    return sorted(missing, key=_code_length, reverse=True)


def before_compiling(callback: Callable[[], object]) -> None:
    """From now on, call `callback` whenever a kernel has to be compiled."""

    class Herald(event.Listener):
        def on_start(self, started: Any) -> None:
            is_ours = started.data["dispatcher"].py_func.__module__.startswith("processing.")
            if is_ours:
                callback()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Herald())


class _NotCachedError(Exception):
    pass


def _load(call: Compilation) -> bool:
    """Load a kernel if the cache has it, and say whether it had."""

    class Refusal(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is call.kernel.dispatcher:
                raise _NotCachedError

        def on_end(self, ended: Any) -> None:
            pass

    try:
        with event.install_listener("numba:compile", Refusal()):
            call.run()
    except _NotCachedError:
        return False
    return True


def _code_length(call: Compilation) -> int:
    function = call.kernel.dispatcher.py_func
    helpers = [value.py_func for value in _globals_of(function, set()) if is_jitted(value)]
    return sum(len(each.__code__.co_code) for each in (function, *helpers))


def _globals_of(function: Any, seen: set[Any]) -> Iterator[Any]:
    """The global values that a function and its helpers use, with each helper once."""
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if not is_jitted(value):
            yield value
        elif value not in seen:
            seen.add(value)
            yield value
            yield from _globals_of(value.py_func, seen)


def code_digest(function: Any) -> int:
    """A checksum of all that goes into a kernel's compiled code.

    That code holds its helpers, the order of each named tuple's fields, and the values of global
    constants. So the checksum covers the files of `source_files`, and those values wherever they
    come from.
    """
    digest = _files_digest(Path(function.__code__.co_filename))
    for value in _globals_of(function, set()):
        if isinstance(value, int | float | complex | tuple | np.generic | np.ndarray):
            digest = zlib.crc32(repr(np.asarray(value, object).tolist()).encode(), digest)
    return digest


@cache
def _files_digest(path: Path) -> int:
    return zlib.crc32(b"".join(sorted(file.read_bytes() for file in source_files(path))))


def source_files(path: Path, root: Path = _ROOT) -> set[Path]:
    """A module's file, those of `processing` that it imports at any depth, and the points' file."""
    found, waiting = set(), [path, root / "mmwave/data/points.py"]
    while waiting:
        if (path := waiting.pop()) not in found and path.is_file():
            found.add(path)
            waiting += _imported_files(path, root)
    return found


@cache
def _imported_files(path: Path, root: Path) -> list[Path]:
    files = []
    for match in _IMPORT.finditer(path.read_text(encoding="utf-8")):
        parts = (match["module"] or match["package"]).split(".")
        if parts[0] == "processing":
            stem = root.joinpath(*parts)
            files += [stem.with_suffix(".py"), stem / "__init__.py"]
            if stem.is_dir():
                files += [stem / f"{name}.py" for name in re.findall(r"\w+", match["names"] or "")]
    return files
