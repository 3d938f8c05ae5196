"""Writing a recording so that it opens whenever the writing stops."""

import json
import math
import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from io import FileIO
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mmwave.data.frames import DamagedWords, Frame
from mmwave.data.layout import pack, unpack
from mmwave.data.loss import chirp_bytes, merged
from mmwave.errors import MmwaveWarning, RecordingError
from mmwave.recording.manifest import (
    DATA_NAME,
    FORMAT_VERSION,
    JOURNAL_NAME,
    MANIFEST_NAME,
    RADAR_NAME,
    CaptureWarning,
    Manifest,
)
from mmwave.waveform.radar import Radar

_DRAFT_NAME = MANIFEST_NAME + ".part"
# The samples come first, so that old samples are never left beside a new radar.toml.
OWN_NAMES = (DATA_NAME, MANIFEST_NAME, RADAR_NAME, JOURNAL_NAME, _DRAFT_NAME)
_BATCH_BYTES = 2**16
_MOST_ROUNDING = 0.1
"""A cube whose mean rounding error is above this share of its mean value was not in ADC steps."""
_ROUNDED = "The cube's values were rounded to whole numbers, as a recording holds the ADC's."


def refuse_clashes(folder: Path, overwrite: bool) -> None:
    """Raise unless a recording may be written to this folder."""
    if folder.exists() and not folder.is_dir():
        raise RecordingError(
            f"{folder} is a file, but a recording is a folder. Choose another name."
        )
    present = [name for name in OWN_NAMES if os.path.lexists(folder / name)]
    if present and not overwrite:
        raise RecordingError(
            f"{folder} already holds {', '.join(present)}. "
            "Choose another folder, or pass --overwrite."
        )


class RecordingWriter:
    """Writes a folder with adc_data.bin, radar.toml and recording.json. Use it in a `with` block.

    A frame is handed to the system by the call that completes it, and each loss goes to a journal
    before its zeros are written. So after a kill or a full disk the folder opens with every whole
    frame and its losses. A writer that was given no byte leaves nothing behind.

    Args:
        folder: Where to write. It is made if it is missing.
        radar: The radar that the frames come from.
        overwrite: Whether to replace a recording that the folder holds.
        origin: What made the data, such as "capture".
        sent: The commands that the board was given.
    """

    def __init__(
        self,
        folder: str | PathLike[str],
        radar: Radar,
        *,
        overwrite: bool = False,
        origin: str = "capture",
        sent: Iterable[str] = (),
    ) -> None:
        self.folder = Path(folder)
        self.radar = radar
        self._manifest = Manifest(
            format_version=FORMAT_VERSION,
            origin=origin,
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            frame_bytes=radar.frame_bytes,
            phase_codes=[
                {
                    "tx": part.tx,
                    "chip_codes": part.chip_phase_codes.tolist(),
                    "turns_in_data": part.code.turns,
                    "gains": part.code.gains,
                }
                for part in radar.subframes
            ],
            sent=list(sent),
        )
        radar_text = radar.to_toml()
        self._size = 0
        self._has_rounded = False
        self._flush_at = 0
        self._pending = bytearray()
        self._failure: str | None = None
        self._files: list[FileIO] = []
        refuse_clashes(self.folder, overwrite)
        self._made_folder = not self.folder.exists()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._remove_files()
            (self.folder / RADAR_NAME).write_text(radar_text, encoding="utf-8")
            self._journal = self._create(JOURNAL_NAME)
            self._write_manifest()
            self._data = self._create(DATA_NAME)
        except OSError as error:
            self._discard()
            raise RecordingError(
                f"Cannot start a recording in {self.folder}: {error.strerror}. "
                "Check the path, its rights and the free space."
            ) from None

    def append(self, data: Any) -> None:
        """Add a frame, or any number of bytes in wire order.

        Args:
            data: A `Frame`, whose times and lost chirps are recorded too; a cube
                [chirp, rx, sample] in ADC steps; or a contiguous buffer of bytes or 16-bit words.
        """
        if isinstance(data, np.ndarray) and data.shape == self.radar.cube_shape:
            data = self._words_of(Frame(self.radar, data))
        elif isinstance(data, Frame):
            self._note_times_of(data)
            data = self._words_of(data)
        view = memoryview(data)
        if view.format.lstrip("<=") not in "bBchH" or not view.c_contiguous:
            raise RecordingError(
                f"An array of shape {view.shape} and type {np.asarray(view).dtype} is neither a "
                f"cube {self.radar.cube_shape} nor contiguous words. Pass a Frame, one cube "
                "[chirp, rx, sample], or bytes."
            )
        if not view.nbytes:
            return
        if isinstance(view.obj, DamagedWords) and view.nbytes == self.radar.frame_bytes:
            for start, stop in chirp_bytes(self.radar, view.obj.lost_chirps).tolist():
                self.note_loss(self._size + start, self._size + stop)
        view = view.cast("B")
        self._size += len(view)
        if self._size < self._flush_at:
            self._pending += view
            return
        self._flush()
        self._write(self._data, view)
        to_frame_end = self.radar.frame_bytes - self._size % self.radar.frame_bytes
        self._flush_at = self._size + min(_BATCH_BYTES, to_frame_end)

    def note_loss(self, start: int, stop: int) -> None:
        """Record that bytes `start` up to `stop` never arrived. Call it before appending them."""
        if not 0 <= start <= stop:
            raise ValueError(f"{start} to {stop} is not a range of bytes.")
        self._write(self._journal, b"lost %d %d\n" % (start, stop))
        self._manifest.lost_byte_ranges.append((int(start), int(stop)))

    def note_frame_time(self, index: int, time_s: float) -> None:
        """Record a frame's time. Frames without one follow the last by the frame period."""
        if index < 0 or not math.isfinite(time_s):
            raise ValueError(f"Frame {index} cannot have the time {time_s} s.")
        self._write(self._journal, b"time %d %r\n" % (index, float(time_s)))
        self._manifest.set_frame_time(index, float(time_s))

    def note_wall_time(self, index: int, wall_time_s: float) -> None:
        """Record when a frame began on the host's clock.

        Args:
            index: The frame's number, from 0.
            wall_time_s: Seconds since 1970 (UTC).
        """
        if index < 0 or not math.isfinite(wall_time_s):
            raise ValueError(f"Frame {index} cannot have the time {wall_time_s} s.")
        self._write(self._journal, b"wall %d %r\n" % (index, float(wall_time_s)))
        self._manifest.set_wall_time(index, float(wall_time_s))

    def note_warnings(self, found: list[CaptureWarning]) -> None:
        """Record what the capture saw wrong, in place of what was recorded before."""
        listed = json.dumps([each.model_dump() for each in found])
        self._write(self._journal, b"warnings %s\n" % listed.encode())
        self._manifest.warnings = found

    def close(self, stop_reason: str | None = None) -> None:
        """Finish recording.json. Later calls do nothing."""
        if not self._files:
            return
        try:
            if not self._failure:
                self._flush()
        finally:
            self._finish(self._failure or stop_reason)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: object, trace: object) -> None:
        if kind is None:
            self.close()
        else:
            self.close("interrupted" if kind is KeyboardInterrupt else str(error) or kind.__name__)

    def _note_times_of(self, frame: Frame) -> None:
        number, rest = divmod(self._size, self.radar.frame_bytes)
        if rest:
            raise RecordingError(
                f"The recording stands {rest:,} bytes into a frame, so a whole frame would be "
                "shifted. Append the rest of that one first."
            )
        self.note_frame_time(number, frame.time_s)
        if frame.wall_time_s is not None:
            self.note_wall_time(number, frame.wall_time_s)

    def _words_of(self, frame: Frame) -> NDArray[np.int16]:
        """A frame in this recording's word order. Its values must survive as the ADC's."""
        radar = self.radar
        if (
            replace(frame.radar, adc=radar.adc) != radar
            or frame.radar.adc.format != radar.adc.format
        ):
            raise RecordingError(
                "The frame comes from another radar than this recording's. Open the writer with "
                "frame.radar, or append frame.cube to store it as this radar's."
            )
        if frame.is_packed and frame.radar.adc == radar.adc:
            return frame.words
        parts = []
        for part, wire in zip(frame.subframes, radar.subframes, strict=True):
            cube = part.cube
            parts.append(pack(np.nan_to_num(cube), wire))
            error = np.abs(unpack(parts[-1], wire) - cube)
            if not (error.max() <= 1 and error.mean() <= _MOST_ROUNDING * np.abs(cube).mean()):
                raise RecordingError(
                    f"Frame {frame.index} has values up to {np.abs(cube).max():.3g}, which do not "
                    f"survive as {wire.adc.bits}-bit whole numbers. Scale the cube to the ADC's "
                    "range, or use it as it is: every command takes a .npy."
                )
            if error.any() and not self._has_rounded:
                self._has_rounded = True
                warnings.warn(_ROUNDED, MmwaveWarning, stacklevel=3)
        return replace(frame, radar=radar, data=np.concatenate(parts)).words

    def _create(self, name: str) -> FileIO:
        self._files.append(FileIO(self.folder / name, "x"))
        return self._files[-1]

    def _flush(self) -> None:
        pending, self._pending = self._pending, bytearray()
        self._write(self._data, pending)

    def _write(self, file: FileIO, data: bytes | bytearray | memoryview) -> None:
        if not self._files:
            raise RecordingError(f"The recording {self.folder} is closed. Start a new one.")
        # After one failed write nothing more may follow: bytes would shift, or lose their record.
        if not self._failure:
            view = memoryview(data)
            try:
                while len(view):
                    view = view[file.write(view) :]
                return
            except OSError as error:
                self._failure, self._flush_at = error.strerror or str(error), 0
        frames = self._data.tell() // self.radar.frame_bytes
        raise RecordingError(
            f"Cannot write to {self.folder}: {self._failure}. The {frames} whole frames so far "
            "are kept. Free some space, or record to another drive."
        )

    def _finish(self, stop_reason: str | None) -> None:
        manifest = self._manifest
        manifest.data_bytes = self._data.tell()
        if not manifest.data_bytes:
            self._discard()
            return
        self._close_files()
        lost = merged(merged(manifest.lost_byte_ranges).clip(0, manifest.data_bytes))
        manifest.lost_byte_ranges = [(start, stop) for start, stop in lost.tolist()]
        manifest.closed, manifest.stop_reason = True, stop_reason
        # With no room for the full recording.json, the first one and the journal say the same.
        with suppress(OSError):
            self._write_manifest()
            (self.folder / JOURNAL_NAME).unlink()

    def _write_manifest(self) -> None:
        draft = self.folder / _DRAFT_NAME
        try:
            draft.write_text(self._manifest.to_json(), encoding="utf-8")
            draft.replace(self.folder / MANIFEST_NAME)
        finally:
            draft.unlink(missing_ok=True)

    def _close_files(self) -> None:
        self._flush_at = 0
        while self._files:
            self._files.pop().close()

    def _remove_files(self) -> None:
        for name in OWN_NAMES:
            (self.folder / name).unlink(missing_ok=True)

    def _discard(self) -> None:
        self._close_files()
        with suppress(OSError):
            self._remove_files()
            if self._made_folder:
                self.folder.rmdir()
