"""Compiling a job's kernels on all cores before it starts.

Numba compiles on one core, so each further core gets a helper process, which leaves its work in
Numba's cache. Run as a program, this module is such a helper.
"""

import functools
import gc
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from mmwave_cli import console

if TYPE_CHECKING:
    from processing import Processor
    from processing.kernels.jit import Compilation

_HELPER = [sys.executable, "-P", "-m", "mmwave_cli.compiling"]


def with_deep_stack(work: Callable[[], object]) -> None:
    """Call `work` with room for all its calls in one block of Python's stack.

    CPython maps and unmaps a block whenever a call crosses the end of one, and importing Numba or
    compiling can do so 15,000 times. A frame that needs just over half a large block leaves the
    other half to the calls below it.
    """

    def call() -> None:
        work()

    call.__code__ = call.__code__.replace(co_stacksize=2**16)
    call()


def usable_cores() -> int:
    """How many cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def compile_chain(processor: "Processor", live: bool = False) -> None:
    """Compile what `processor.points` needs and the cache lacks.

    The repair is compiled when a frame first needs it, unless frames are `live` and cannot wait.
    """
    import numpy as np

    from mmwave import Frame
    from processing.interference.repairer import rehearse_repair

    blank = Frame(processor.radar, np.zeros(processor.radar.frame_bytes // 2, np.int16))

    def job() -> None:
        processor.points(blank)
        if live and processor.settings.repair:
            rehearse_repair(processor.setup().transform, blank.subframes[0])

    compile_for(job)


def compile_for(job: Callable[[], object]) -> None:
    """Compile the kernels that `job` calls and the cache lacks, and explain the wait.

    Args:
        job: It is called once while the kernels do nothing, so its result means nothing.
    """
    from processing.kernels.jit import uncompiled

    wanted = uncompiled(job)
    if not wanted:
        return
    is_kept = all(compilation.is_kept for compilation in wanted)
    _announce()
    waiting = deque(wanted[1:])
    with ExitStack() as stack:
        if gc.isenabled():  # Compiling makes many objects, and few of them are garbage.
            gc.disable()
            stack.callback(gc.enable)
        feeders = []
        for _ in range(min(usable_cores() - 1, len(waiting)) if is_kept else 0):
            with suppress(OSError):
                helper = stack.enter_context(_start_helper())
                stack.callback(helper.kill)
                feeders.append(threading.Thread(target=_feed, args=(helper, waiting), daemon=True))
                feeders[-1].start()
        wanted[0].run()
        for compilation in _taken(waiting):
            compilation.run()
        for feeder in feeders:
            feeder.join()
    # This loads the helpers' work, and does that of any helper that failed.
    for compilation in wanted:
        compilation.run()


@functools.cache
def announce_compiling() -> None:
    """From now on, explain the wait also for a kernel that is compiled at its first call."""
    from processing.kernels.jit import before_compiling

    before_compiling(_announce)


@functools.cache
def _announce() -> None:
    console.tell("Compiling for this CPU, which takes some seconds.")


def _start_helper() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        _HELPER,
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )


def _taken(waiting: "deque[Compilation]") -> "Iterator[Compilation]":
    with suppress(IndexError):
        while True:
            yield waiting.popleft()


def _feed(helper: "subprocess.Popen[bytes]", waiting: "deque[Compilation]") -> None:
    """Hand a helper one compilation after another, until none is left or the helper fails."""
    assert helper.stdin and helper.stdout
    with suppress(OSError, ValueError):
        for compilation in _taken(waiting):
            pickle.dump(compilation, helper.stdin)
            if not helper.stdout.read(1):
                break


def _serve() -> None:
    gc.disable()  # Compiling makes many objects, and this process ends before they matter.
    with suppress(EOFError):
        while True:
            pickle.load(sys.stdin.buffer).run()
            print(end=".", flush=True)


if __name__ == "__main__":
    with_deep_stack(_serve)
