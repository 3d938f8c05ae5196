"""Work on frames in several threads, with the results in order."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import TypeVar

from mmwave.data.frames import Frame, StoredFrames

_T = TypeVar("_T")

_BATCH_BYTES = 16 * 2**20
"""A thread takes about this much of a recording at a time, so that handing over costs little."""
_MAX_BATCH = 64
_READER_PATIENCE_S = 1.0
"""How long a stream that is closed early waits for a live source's next frame to let it go."""


def map_frames(work: Callable[[Frame], _T], frames: Iterable[Frame], threads: int) -> Iterator[_T]:
    """`map(work, frames)` on `threads` threads.

    The source is read in a thread of its own, so a result does not wait for the next live frame.
    An error, of the source or of the work, is raised after the results of all earlier frames.
    """
    pending: SimpleQueue[tuple[list[_T], Future[None]] | BaseException | None] = SimpleQueue()
    room, is_closed = threading.Semaphore(2 * threads), threading.Event()
    pool = ThreadPoolExecutor(threads)

    def run(batch: Iterable[Frame], results: list[_T]) -> None:
        for frame in batch:
            results.append(work(frame))

    def read() -> None:
        try:
            for batch in _batches(frames, threads):
                results: list[_T] = []
                pending.put((results, pool.submit(run, batch, results)))
                if room.acquire() and is_closed.is_set():
                    break
            pending.put(None)
        except BaseException as error:
            pending.put(error)

    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    try:
        while (item := pending.get()) is not None:
            if isinstance(item, BaseException):
                raise item
            results, future = item
            error = future.exception()
            room.release()
            yield from results
            if error:
                raise error
    finally:
        is_closed.set()
        room.release()
        pool.shutdown(cancel_futures=True)
        reader.join(_READER_PATIENCE_S)


def _batches(frames: Iterable[Frame], threads: int) -> Iterator[Iterable[Frame]]:
    """Stored frames are read by the thread that processes them; live ones go out one by one."""
    if not isinstance(frames, StoredFrames):
        return ([frame] for frame in frames)
    count = len(frames)
    size = min(_BATCH_BYTES // frames.radar.frame_bytes, count // (4 * threads), _MAX_BATCH) or 1
    return (frames[first : first + size] for first in range(0, count, size))
