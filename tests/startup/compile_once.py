"""Keeps the suite's workers from compiling the same kernel side by side."""

import zlib

from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher


def install(path):
    """A worker waits while another compiles a cached function, and then finds it in the cache."""
    try:
        import fcntl
    except ImportError:
        return None
    locks, compile_now = path.open("w"), Dispatcher.compile

    def compile_in_turn(dispatcher, signature):
        if not dispatcher.stats.cache_path:
            return compile_now(dispatcher, signature)
        own_byte = 1, zlib.crc32(dispatcher.py_func.__qualname__.encode())
        with global_compiler_lock:
            fcntl.lockf(locks, fcntl.LOCK_EX, *own_byte)
            try:
                return compile_now(dispatcher, signature)
            finally:
                fcntl.lockf(locks, fcntl.LOCK_UN, *own_byte)

    Dispatcher.compile = compile_in_turn
    return locks
