"""A stream of the card's bytes, cut into frames."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mmwave.data.frames import Frame, StoredFrames
from mmwave.data.loss import Ranges, lost_chirps, merged, within
from mmwave.recording.manifest import Manifest
from mmwave.recording.streams import SHORTEST_GAP_BYTES, Stream
from mmwave.waveform.radar import Radar


def frame_times(noted: Sequence[float | None], period_s: float) -> NDArray[np.float64]:
    """For each noted frame, how far it lies from frame 0 plus its periods."""
    lateness = np.array([0.0, *noted], float) - np.arange(-1, len(noted)) * period_s
    known = np.flatnonzero(~np.isnan(lateness[1:])) + 1
    if not len(known):
        return np.zeros(1)
    # A frame with no time of its own keeps the lateness of the one before it.
    source = np.full(len(lateness), known[0])
    source[known] = known
    return lateness[np.maximum.accumulate(source)[1:]] - lateness[known[0]]


class StreamFrames(StoredFrames):
    """The whole frames of a stream.

    A recording's `manifest` gives their times and the capture's warnings. `skip_bytes` says how
    far into that recording the stream begins.
    """

    def __init__(
        self,
        stream: Stream,
        radar: Radar,
        notes: Sequence[str] = (),
        manifest: Manifest | None = None,
        skip_bytes: int = 0,
    ) -> None:
        self.stream, self.radar, self.notes = stream, radar, tuple(notes)
        self.recorded_warnings = tuple(manifest.warnings_after(skip_bytes) if manifest else ())
        skipped, period_s = max(0, skip_bytes) // radar.frame_bytes, radar.frame_period_s
        times_s = manifest.frame_times_s if manifest else []
        lateness_s = frame_times(times_s, period_s)
        lateness_s = lateness_s[min(skipped, len(lateness_s) - 1) :]
        self._lateness_s = lateness_s - lateness_s[0]
        # A frame that begins inside a stored one arrived with the first byte of the next.
        later = max(0, -(-skip_bytes // radar.frame_bytes))
        self._wall_times_s = manifest.wall_times_s[later:] if manifest else []

    def __len__(self) -> int:
        return self.stream.size // self.radar.frame_bytes

    def _read(self, index: int) -> Frame:
        radar = self.radar
        words = self.stream.words(index * radar.frame_bytes, radar.frame_bytes)
        time_s = index * radar.frame_period_s + self._lateness_s[: index + 1].item(-1)
        wall_time_s = self._wall_times_s[index] if index < len(self._wall_times_s) else None
        lost = lost_chirps(self._lost(index, words), radar, index)
        return Frame(radar, words, index, time_s, lost, wall_time_s)

    def _lost(self, index: int, words: NDArray[np.int16]) -> Ranges:
        stream, start = self.stream, index * self.radar.frame_bytes
        if stream.has_unlisted_gaps and _may_hold_gap(words):
            return merged(np.r_[stream.lost, stream.unlisted_gaps(start, start + words.nbytes)])
        return stream.lost

    def lost_bytes(self, frame: Frame) -> Ranges:
        start = frame.index * self.radar.frame_bytes
        return within(self._lost(frame.index, frame.words), start, start + self.radar.frame_bytes)


def _may_hold_gap(words: NDArray[np.int16]) -> bool:
    """Whether four words in a row are zero at any of the places that no gap can avoid."""
    probes = words[: len(words) // 4 * 4].view(np.uint64)[:: SHORTEST_GAP_BYTES // 8 - 1]
    return not (probes.all() and words[-4:].any())
