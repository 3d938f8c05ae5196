"""A stream of the card's bytes, cut into frames."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mmwave.recording.frames import Frame, StoredFrames
from mmwave.recording.loss import Ranges, lost_chirps, merged
from mmwave.recording.streams import PAYLOAD_BYTES, Stream
from mmwave.waveform.radar import Radar

_PACKET_WORDS = PAYLOAD_BYTES // 2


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
    """The whole frames of a stream. `times_s` are those that the recorder noted, if any."""

    def __init__(
        self,
        stream: Stream,
        radar: Radar,
        notes: Sequence[str] = (),
        times_s: Sequence[float | None] = (),
    ) -> None:
        self.stream, self.radar, self.notes = stream, radar, tuple(notes)
        self._lateness_s = frame_times(times_s, radar.frame_period_s)

    def __len__(self) -> int:
        return self.stream.size // self.radar.frame_bytes

    def _read(self, index: int) -> Frame:
        radar, stream = self.radar, self.stream
        start = index * radar.frame_bytes
        words = stream.words(start, radar.frame_bytes)
        lost = stream.lost
        if stream.has_unlisted_gaps and _may_hold_gap(words):
            lost = merged(np.r_[lost, _zero_packets(stream, start, start + radar.frame_bytes)])
        time_s = index * radar.frame_period_s + self._lateness_s[: index + 1].item(-1)
        return Frame(radar, words, index, time_s, lost_chirps(lost, radar, index))


def _may_hold_gap(words: NDArray[np.int16]) -> bool:
    """Whether eight words in a row are zero at any of the places that no gap can avoid."""
    step = _PACKET_WORDS // 2
    probes = words[: len(words) // step * step].reshape(-1, step)[:, :8].view(np.uint64)
    return not ((probes[:, 0] | probes[:, 1]).all() and words[-8:].any())


def _zero_packets(stream: Stream, start: int, stop: int) -> Ranges:
    """Runs of zeros that begin and end with a packet, as TI's tools fill a gap."""
    first = max(0, start // PAYLOAD_BYTES - 1) * PAYLOAD_BYTES
    data = stream.read(first, stop - first + 2 * PAYLOAD_BYTES)
    packets = data[: len(data) - len(data) % PAYLOAD_BYTES].reshape(-1, PAYLOAD_BYTES)
    empty = ~packets.any(axis=1)
    runs = np.flatnonzero(np.diff(np.r_[False, empty, False])).reshape(-1, 2)
    ends_sharply = np.r_[True, packets[:, -16:].any(axis=1)]
    starts_sharply = np.r_[packets[:, :16].any(axis=1), True]
    return first + runs[ends_sharply[runs[:, 0]] & starts_sharply[runs[:, 1]]] * PAYLOAD_BYTES
