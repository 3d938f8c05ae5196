"""The receiving process's way to the disk."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue

from mmwave.device.dca1000.messages import Job
from mmwave.device.dca1000.reassembly import RawFrame
from mmwave.errors import MmwaveError, RecordingError
from mmwave.recording.manifest import DATA_NAME, CaptureWarning
from mmwave.recording.writer import RecordingWriter

MAX_BACKLOG_BYTES = 160 * 2**20
"""What may wait for a disk that stalls."""
CACHED_BYTES = 128 * 2**20
"""This much of a recording stays in the system's cache, so a short one is quick to process."""
_RELEASE_S = 0.25


class Recorder:
    """Writes frames from a thread of its own. `failure` says why it takes no more."""

    def __init__(self, job: Job) -> None:
        assert job.output is not None
        self.failure: MmwaveError | None = None
        self._job, self._folder = job, job.output
        self._queue: SimpleQueue[RawFrame | CaptureWarning | None] = SimpleQueue()
        self._is_spoilt = False
        # An old recording is replaced only once there is a frame to put in its place.
        replaces = job.overwrite and (job.output / DATA_NAME).exists()
        self._writer = None if replaces else self._open()
        self._thread = threading.Thread(target=self._write_all, daemon=True)
        self._thread.start()
        self._closed = threading.Event()
        threading.Thread(target=self._release_cache, daemon=True).start()

    def begin(self, sent: tuple[str, ...]) -> None:
        """Take what the board was really given. No frame has come yet."""
        is_changed, self._job = sent != self._job.sent, replace(self._job, sent=sent)
        if is_changed and self._writer:
            self._writer.close()
            self._writer = self._open()

    def put(self, frame: RawFrame) -> None:
        if self.failure:
            return
        if self._queue.qsize() >= max(2, MAX_BACKLOG_BYTES // frame.data.nbytes):
            self.failure = RecordingError(
                f"The disk cannot keep up with {self._job.radar.data_rate_bit_s / 8e6:.3g} MB/s. "
                f"The {frame.number} frames so far are kept in {self._folder}. Record to a faster "
                "drive, or lower the frame rate."
            )
        else:
            self._queue.put(frame)

    def warn(self, text: str) -> None:
        """Record a warning now, in case the recording is never closed."""
        self._queue.put(CaptureWarning(text=text))

    def flush(self) -> Path:
        """Write the frames that wait, take no more, and return the file of the samples."""
        self._closed.set()
        self._queue.put(None)
        self._thread.join()
        return self._folder / DATA_NAME

    def close(self, reason: str | None, found: list[CaptureWarning]) -> None:
        """Finish the recording, after `flush`. `found` replaces the earlier warnings."""
        with self._failures():
            if self._writer and not self._is_spoilt:
                self._writer.note_warnings(found)
                self._writer.close(reason)

    def _open(self) -> RecordingWriter:
        job = self._job
        return RecordingWriter(self._folder, job.radar, overwrite=job.overwrite, sent=job.sent)

    def _write_all(self) -> None:
        with self._failures():
            while (item := self._queue.get()) is not None:
                self._writer = self._writer or self._open()
                if isinstance(item, CaptureWarning):
                    self._writer.note_warnings([item])
                    continue
                for start, stop in item.lost:
                    self._writer.note_loss(start, stop)
                self._writer.note_frame_time(item.number, item.time_s)
                self._writer.note_wall_time(item.number, item.wall_time_s)
                self._writer.append(item.data.data)

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except MmwaveError as error:
            self.failure, self._is_spoilt = error, True
            if self._writer:
                self._writer.close(str(error))

    def _release_cache(self) -> None:
        """Have the samples written out as they come, and their memory used again.

        A cache left to grow takes the processor more than the writing itself, and is then flushed
        in long stalls. This has its own thread, as it waits for a slow disk.
        """
        while hasattr(os, "posix_fadvise") and not self._closed.wait(_RELEASE_S):
            with suppress(OSError), open(self._folder / DATA_NAME, "rb") as file:
                os.posix_fadvise(file.fileno(), CACHED_BYTES, 0, os.POSIX_FADV_DONTNEED)
