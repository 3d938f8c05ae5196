"""The word order and sample count that a stretch of words fits best."""

from dataclasses import dataclass, replace

import numpy as np

from mmwave.recording.evidence import (
    Breaks,
    Samples,
    Words,
    blocks_of,
    disorder_db,
    find_breaks,
    sample_streams,
)
from mmwave.recording.streams import Stream
from mmwave.waveform.adc import Adc

WINDOW_BYTES = 2**18
"""The checks read stretches of this size, however large the frames are."""

_SEARCH_BYTES = 2**21
_GROUP_BYTES = 64
_LONGEST_SEGMENT = 1024

# In order of how common they are, which settles a tie.
_LAYOUTS = (
    Adc(),
    Adc(lanes=4, interleaved=True),
    Adc("real"),
    Adc(reordered=True),
    Adc(lanes=4, interleaved=True, reordered=True),
    Adc("real", lanes=4, interleaved=True),
    Adc("real", reordered=True),
    Adc(interleaved=True),
)


def clean_window(stream: Stream, start: int, stop: int, step: int) -> tuple[int, Words]:
    """The longest stretch without zero fill early in a range, and its offset from `start`.

    The offset is a multiple of `step` bytes.
    """
    for size in (WINDOW_BYTES, _SEARCH_BYTES):
        words = stream.words(start, min(size, stop - start))
        groups = words[: len(words) - len(words) % (_GROUP_BYTES // 2)].view(np.uint64)
        filled = groups.reshape(-1, _GROUP_BYTES // 8).any(axis=1)
        if filled.all():
            return 0, words[: WINDOW_BYTES // 2]
    runs = np.flatnonzero(np.diff(np.r_[False, filled, False])).reshape(-1, 2) * _GROUP_BYTES
    if not len(runs):
        return 0, words[:0]
    first, last = runs[np.argmax(runs[:, 1] - runs[:, 0])].tolist()
    # A gap may reach into the groups on either side of it.
    first = -(-(first + _GROUP_BYTES) // step) * step if first else 0
    return first, words[first // 2 : max(0, last - _GROUP_BYTES) // 2][: WINDOW_BYTES // 2]


def fit_bits(words: Words, bits: int) -> int:
    """The ADC's width. Short samples are not sign-extended, so they never look negative."""
    low, high = int(words.min()), int(words.max())
    if low >= 0:
        for width in (12, 14):
            negative = np.count_nonzero(words >= 3 << width - 2) / len(words)
            positive = np.count_nonzero(words < 1 << width - 2) / len(words)
            if high < 1 << width and min(negative, positive) > 0.1 and negative + positive > 0.7:
                return width
    fits = high < 2**bits if low >= 0 else max(-low - 1, high) < 2 ** (bits - 1)
    return bits if fits else 16


@dataclass(frozen=True)
class Fit:
    """A layout, the samples that it gives, and its lead in `disorder_db`."""

    adc: Adc
    streams: Samples
    breaks: Breaks | None
    lead_db: float


def fit_layout(words: Words, stated: Adc | None, rx_count: int, samples: int | None) -> Fit:
    """The layout that fits best. `stated` stays unless another is clearly better.

    The lead is over `stated`, or without it over the next best.
    """
    rx = tuple(range(rx_count))
    layouts = [
        replace(adc, bits=stated.bits if stated else fit_bits(words, 16)) for adc in _LAYOUTS
    ]
    if stated:
        layouts = [stated, *(adc for adc in layouts if _order(adc) != _order(stated))]
    streams = [sample_streams(words, adc, len(adc.rx_slots(rx))) for adc in layouts]
    breaks: dict[int, Breaks | None] = {}
    scores = np.full(len(layouts), np.inf)
    scored: set[tuple[int, int]] = set()

    def score_at(length: int, start: int) -> None:
        if (length, start) not in scored:
            scored.add((length, start))
            np.minimum(scores, [_disorder(each, length, start) for each in streams], out=scores)

    # A layout shows its tones only in segments that hold no break, and its breaks only where it
    # is right. So each leader in turn supplies the segments on which all are judged.
    best = 0
    if not stated:
        score_at(64, 0)
        best = int(scores.argmin())
    while best not in breaks:
        found = breaks[best] = find_breaks(streams[best], samples)
        if found:
            score_at(found.period, 0 if found.at(0) else found.start)
        if not found or (samples and found.period != samples):
            score_at(samples or 128, 0)
        best = int(np.flatnonzero(scores <= scores.min() + 0.02)[0])
    if not np.isfinite(scores[best]):
        return Fit(layouts[0], streams[0], None, 0.0)
    lead = float((scores[0] if stated else np.delete(scores, best).min()) - scores[best])
    if stated and lead < 0.15 + 40 / len(words) ** 0.5:
        best, lead = 0, 0.0
    return Fit(layouts[best], streams[best], breaks[best], lead)


def _order(adc: Adc) -> tuple[object, ...]:
    """What tells layouts apart, short of the I/Q order."""
    lanes = adc.lanes if adc.is_complex != adc.reordered else 1
    return adc.format, lanes, adc.interleaved


def _disorder(streams: Samples, length: int, start: int) -> float:
    blocks = blocks_of(streams[:, : start + 2**15 // len(streams)], length, start)
    return disorder_db(blocks[..., :_LONGEST_SEGMENT]) if blocks.size >= 4 * length else np.inf
