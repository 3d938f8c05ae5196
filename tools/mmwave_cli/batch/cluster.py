"""Frame ranges on a Dask cluster. Workers only read; their points come back to this process."""

import logging
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from mmwave import MmwaveError, MmwaveWarning, StoredFrames
from mmwave.export.output import import_extra
from mmwave_cli import console
from mmwave_cli.batch.job import Job
from mmwave_cli.batch.parts import FRAME, Part, Parts
from processing import Processor

_CONNECT_S = 10
_RESUME = "Finished frames are kept: run the same command again to go on."


def complete_parts(stores: Sequence[Parts], scheduler: str | None, workers: int) -> None:
    """Compute and save each part that is missing."""
    tasks = [(store, numbers) for store in stores for numbers in store.missing()]
    total = sum(len(store.job.frames) for store in stores)
    if done := total - sum(len(numbers) for _, numbers in tasks):
        console.say(f"Going on from an earlier run: {done:,} of {total:,} frames are done.")
    if not tasks:
        return
    distributed = import_extra("distributed", "--dask", '"dask[distributed]"')
    try:
        with _client(distributed, scheduler, workers) as client:
            for _ in console.progress(_run(distributed, client, tasks), "Processing", len(tasks)):
                pass
    except KeyboardInterrupt:
        console.tell(_RESUME)
        raise


@contextmanager
def _client(distributed: Any, scheduler: str | None, workers: int) -> Iterator[Any]:
    with ExitStack() as stack:
        if scheduler is None:
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                # Even with no dashboard, the scheduler would serve HTTP on every interface.
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
            scheduler = stack.enter_context(cluster).scheduler_address
        try:
            client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise MmwaveError(
                f"No Dask scheduler answers at {scheduler}: {error}. Give the address that "
                "`dask scheduler` prints, or leave --scheduler out for a local cluster."
            ) from None
        stack.enter_context(client)
        if not client.nthreads():
            console.tell(f"Waiting for workers. Start them with: dask worker {scheduler}")
        yield client


def _run(distributed: Any, client: Any, tasks: list[tuple[Parts, range]]) -> Iterator[None]:
    """Yields once for each part saved. Few are out at a time, so that results do not pile up."""
    waiting = iter(tasks)
    running: dict[Any, tuple[Parts, range]] = {}
    finished = distributed.as_completed(loop=client.loop)
    while True:
        room = 4 + 3 * sum(client.nthreads().values()) - len(running)
        for store, numbers in islice(waiting, max(room, 0)):
            future = client.submit(process_part, store.job, numbers, pure=False)
            running[future] = store, numbers
            finished.add(future)
        if not running:
            return
        future = next(finished)
        store, numbers = running.pop(future)
        try:
            part = future.result()
        except Exception as error:
            raise MmwaveError(
                f"The cluster failed on frames {numbers[0]} to {numbers[-1]} of {store.job.path}: "
                f"{error} Each worker needs this release, that path and memory for a frame. "
                + _RESUME
            ) from None
        store.save(numbers, part)
        yield


def process_part(job: Job, numbers: range) -> Part:
    """What a worker runs."""
    source, processor = _opened(job, threading.get_ident())
    clouds, rows = [], []
    for frame in map(source.__getitem__, numbers):
        before = processor.flagged_frames.copy()
        clouds.append(processor.points(frame))
        flags = sum(processor.flagged_frames - before)
        wall_time_s = np.nan if frame.wall_time_s is None else frame.wall_time_s
        rows.append((frame.index, frame.time_s, wall_time_s, flags))
    return np.concatenate(clouds), np.array(rows, FRAME)


@lru_cache(maxsize=16)
def _opened(job: Job, _thread: int) -> tuple[StoredFrames, Processor]:
    """Each of a worker's threads has its own, so that it can tell which frames were flagged."""
    # The command has opened the capture too, and has given its warnings.
    with warnings.catch_warnings(action="ignore", category=MmwaveWarning):
        return job.open(), job.processor()
