"""Any frames as a recording."""

import os
import secrets
import shutil
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from mmwave.data.frames import Frame, StoredFrames
from mmwave.data.layout import pack, unpack
from mmwave.errors import MmwaveError, MmwaveWarning
from mmwave.recording.manifest import MANIFEST_NAME, Manifest
from mmwave.recording.writer import OWN_NAMES, RecordingWriter, refuse_clashes
from mmwave.waveform.radar import Radar


def write_recording(
    folder: Path,
    frames: StoredFrames,
    indices: Iterable[int],
    earlier: Manifest | None,
    *,
    overwrite: bool = False,
) -> None:
    """Write the frames `indices` in wire order, with their times and losses.

    If they come from a recording, its `earlier` manifest says what was sent and how it ended.
    """
    sent, stop_reason = (earlier.sent, earlier.stop_reason) if earlier else ([], None)
    radar = replace(frames.radar, adc=replace(frames.radar.adc, reordered=False))
    with (
        _atomic_recording(folder, overwrite) as draft,
        RecordingWriter(draft, radar, origin="convert", sent=sent) as writer,
    ):
        rounded = False
        for number, index in enumerate(indices):
            frame = frames[index]
            for start, stop in (frames.lost_bytes(frame) + number * radar.frame_bytes).tolist():
                writer.note_loss(start, stop)
            writer.note_frame_time(number, frame.time_s)
            if frame.is_packed and radar == frame.radar:
                writer.append(frame.words)
                continue
            for part, wire in zip(frame.subframes, radar.subframes, strict=True):
                words = pack(part.cube, wire)
                rounded |= _is_rounded(part, unpack(words, wire), wire)
                writer.append(words)
        writer.close(stop_reason)
    if rounded:
        warnings.warn(
            "The cube's values were rounded to whole numbers, as a recording holds the ADC's.",
            MmwaveWarning,
            stacklevel=2,
        )


def _is_rounded(frame: Frame, kept: np.ndarray, radar: Radar) -> bool:
    cube = frame.cube
    error = np.abs(kept - cube)
    if error.max() > 1 or error.mean() > 0.1 * np.abs(cube).mean():
        raise MmwaveError(
            f"Frame {frame.index} has values up to {np.abs(cube).max():.3g}, which do not survive "
            f"as {radar.adc.bits}-bit whole numbers. Scale the cube to the ADC's range, or use it "
            "as it is: every command takes a .npy."
        )
    return bool(error.any())


@contextmanager
def _atomic_recording(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a folder whose files go to `folder` if the block succeeds. Other files there stay."""
    refuse_clashes(folder, overwrite)
    target = Path(os.path.realpath(folder))
    draft = (target if target.is_dir() else target.parent) / f".{secrets.token_hex(4)}.part"
    try:
        yield draft
        refuse_clashes(folder, overwrite)
        if not target.exists():
            draft.rename(target)
            return
        for name in OWN_NAMES:
            (target / name).unlink(missing_ok=True)
        for path in sorted(draft.iterdir(), key=lambda path: path.name == MANIFEST_NAME):
            path.replace(target / path.name)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
