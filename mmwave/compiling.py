"""What the processing kernels and the simulator both do when Numba cannot compile or cache.

This module imports no Numba, so that either side can use it without loading the other.
"""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

from mmwave.errors import MmwaveError, MmwaveWarning


def compile_cached(njit: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    """Declare a compiled function whose code is kept on disk, if any folder can be written.

    Args:
        njit: `numba.njit`.
        function: The Python function to compile at its first call.
        **options: Further options of `njit`.

    Returns:
        Numba's dispatcher for the function.

    Raises:
        MmwaveError: If compiling is switched off, as the kernels cannot run as plain Python.
    """
    try:
        compiled = njit(cache=True, **options)(function)
    except RuntimeError:  # Numba found no folder that it can write.
        warn_uncached()
        compiled = njit(**options)(function)
    require_compiler(compiled is not function)
    return compiled


def require_compiler(is_enabled: bool) -> None:
    """Refuse to go on if Numba has been told to leave functions as they are."""
    if not is_enabled:
        raise MmwaveError(
            "NUMBA_DISABLE_JIT is set, but processing and simulation work only when compiled. "
            "Unset it, or set it to 0."
        )


@cache
def warn_uncached() -> None:
    """Say, once in a process, that compiled code cannot be kept."""
    warnings.warn(
        "Compiled code cannot be saved, so every run compiles again. Set NUMBA_CACHE_DIR to a "
        "folder that you can write.",
        MmwaveWarning,
        stacklevel=1,
    )
