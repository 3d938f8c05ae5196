"""How much of a capture is lost or clipped."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mmwave.data.frames import Frame, StoredFrames
from mmwave.data.loss import merged, within
from mmwave.recording.checks.layout_fit import clipped_values
from mmwave.recording.stream_frames import StreamFrames

SURVEY_BYTES = 2**26
"""A longer capture is judged by frames spread evenly through it."""
_HARMLESS_SHARE = 1e-3
_CLIPPING_FRAMES = 3


@dataclass
class Survey:
    """Loss counts all that a log or a recording lists, and the zero fill in the frames read."""

    frames_read: int
    lost_bytes: int
    damaged_frames: list[int]
    loss_is_complete: bool
    clipped_share: float


def spread(count: int, most: int) -> list[int]:
    """Up to `most` frame numbers, evenly from the first to the last."""
    return np.linspace(0, count - 1, min(count, max(1, most))).round().astype(int).tolist()


def survey(frames: StoredFrames, indices: Iterable[int]) -> Survey:
    """Read the frames `indices`."""
    size = frames.radar.frame_bytes
    stream = frames.stream if isinstance(frames, StreamFrames) else None
    gaps = [within(stream.lost, 0, len(frames) * size) if stream else merged()]
    shares = []
    for index in indices:
        frame = frames[index]
        shares.append(_clipped_share(frame))
        if not frame.is_whole:
            gaps.append(frames.lost_bytes(frame) + index * size)
    lost = merged(np.concatenate(gaps))
    spans = merged(np.c_[lost[:, 0] // size, -(-lost[:, 1] // size)])
    return Survey(
        frames_read=len(shares),
        lost_bytes=int(np.diff(lost).sum()),
        damaged_frames=[index for span in spans.tolist() for index in range(*span)],
        loss_is_complete=len(shares) == len(frames)
        or bool(stream and not stream.has_unlisted_gaps),
        clipped_share=sum(shares) / max(1, len(shares)),
    )


def _clipped_share(frame: Frame) -> float:
    words = frame.words
    return clipped_values(words, frame.radar.adc) / words.size


def clipping_warnings(share: float) -> list[str]:
    """A warning if more is clipped than a spike at the edge of each chirp would give."""
    if share <= _HARMLESS_SHARE:
        return []
    return [
        f"{share:.1%} of the ADC's values are clipped, which makes false targets. Lower the RX "
        "gain or the TX power, or move the strongest reflector away."
    ]


def check_clipping(frames: StoredFrames) -> list[str]:
    """A warning text if the first, middle and last frame are clipped enough to matter.

    Args:
        frames: A capture or a recording, as `open_frames` returns it.
    """
    count = min(_CLIPPING_FRAMES, SURVEY_BYTES // frames.radar.frame_bytes)
    return clipping_warnings(survey(frames, spread(len(frames), count)).clipped_share)
