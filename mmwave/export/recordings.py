"""Any frames as a recording."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from mmwave.data.frames import StoredFrames
from mmwave.recording.manifest import MANIFEST_NAME, CaptureWarning, Manifest
from mmwave.recording.writer import OWN_NAMES, RecordingWriter, refuse_clashes


def write_recording(
    folder: Path,
    frames: StoredFrames,
    earlier: Manifest | None,
    *,
    overwrite: bool = False,
) -> None:
    """Write frames in wire order, with their times and losses.

    If they come from a recording, its `earlier` manifest says what was sent and how it ended.
    """
    sent, stop_reason = (earlier.sent, earlier.stop_reason) if earlier else ([], None)
    radar = replace(frames.radar, adc=replace(frames.radar.adc, reordered=False))
    # Simulated frames have no commands to show that their I/Q order is known.
    origin = "simulate" if frames.is_iq_order_known and not sent else "convert"
    with (
        _atomic_recording(folder, overwrite) as draft,
        RecordingWriter(draft, radar, origin=origin, sent=sent) as writer,
    ):
        for number, frame in enumerate(frames):
            # The source knows the lost bytes, where a frame knows only the chirps that they touch.
            for start, stop in (frames.lost_bytes(frame) + number * radar.frame_bytes).tolist():
                writer.note_loss(start, stop)
            writer.append(replace(frame, lost_chirps=()))
        writer.note_warnings([CaptureWarning(text=text) for text in frames.recorded_warnings])
        writer.close(stop_reason)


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
