"""How kernels are compiled and cached."""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit, types, version_info
from numba.core.caching import FunctionCache

_F = TypeVar("_F", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "nsz", "reassoc"},
    # Without the runtime a kernel cannot allocate, and counts no references to its arrays.
    "_nrt": False,
}
_LATEST_TRIED_NUMBA = (0, 68)
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (processing\.[\w.]+|mmwave\.data\.points) import", re.MULTILINE)


class _QuickCache(FunctionCache):
    """Before loading cached code, Numba imports its whole compiler, which takes a fifth of a short
    run. Our kernels call nothing in it. This relies on Numba's internals, hence the version."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


@cache
def sources_digest(path: Path, root: Path = _ROOT) -> int:
    """A checksum of a module and of each one that it imports, at any depth, from `processing`.

    Compiled code holds the constants and the order of the tuple fields that it was built with, so
    a change to any of these files must refresh it. The points' dtype and flags count too.
    """
    sources, waiting = {}, [path]
    while waiting:
        path = waiting.pop()
        if path not in sources:
            sources[path] = path.read_bytes()
            names = (name.decode() for name in _IMPORT.findall(sources[path]))
            waiting += [root.joinpath(*name.split(".")).with_suffix(".py") for name in names]
    return zlib.crc32(b"".join(sorted(sources.values())))


def kernel(function: _F) -> _F:
    """Compile a function that Python calls, and cache it on disk."""
    # Numba watches only the function's own file, and would go on running the old code of a helper
    # in another. The name of its cache comes from this one.
    function.__qualname__ += f"_{sources_digest(Path(function.__code__.co_filename)):08x}"
    compiled = njit(cache=True, nogil=True, **_OPTIONS)(function)
    if version_info.short <= _LATEST_TRIED_NUMBA:
        compiled._cache = _QuickCache(function)
    return cast(_F, compiled)


def device(function: _F, forceinline: bool = False) -> _F:
    """Compile a function that only kernels call."""
    compiled = njit(no_cpython_wrapper=True, forceinline=forceinline, **_OPTIONS)(function)
    # Numba would compile a copy for each constant that is passed.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: resolve([*map(types.unliteral, args)], kws)
    return cast(_F, compiled)


def inline(function: _F) -> _F:
    """As `device`, for a function so small that a call would cost more than its work."""
    return device(function, forceinline=True)


def merged(function: _F) -> _F:
    """As `device`, for a large function with one caller. Numba optimises all that a function calls
    once more at each level, so merging it into its caller saves seconds of compiling."""
    return cast(_F, njit(inline="always", **_OPTIONS)(function))
