"""The word order and sample count that a stretch of words fits best."""

import math
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from mmwave.data.loss import runs_of
from mmwave.recording.checks.signal_tests import (
    MIN_SAMPLES,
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
from mmwave.waveform.radar import Radar

WINDOW_BYTES = 2**18
"""The checks read stretches of this size, however large the frames are."""

FEWEST_WORDS = 2048
"""Less than this shows nothing of its layout."""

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


def clean_window(stream: Stream, start: int, stop: int, step: int) -> Words:
    """The longest stretch without zero fill early in a range, from a multiple of `step` bytes."""
    for size in (WINDOW_BYTES, _SEARCH_BYTES):
        words = stream.words(start, min(size, stop - start))
        groups = words[: len(words) - len(words) % (_GROUP_BYTES // 2)].view(np.uint64)
        filled = groups.reshape(-1, _GROUP_BYTES // 8).any(axis=1)
        if filled.all():
            return words[: WINDOW_BYTES // 2]
    runs = runs_of(filled) * _GROUP_BYTES
    if not len(runs):
        return words[:0]
    first, last = runs[np.argmax(runs[:, 1] - runs[:, 0])].tolist()
    # A gap may reach into the groups on either side of it.
    first = -(-(first + _GROUP_BYTES) // step) * step if first else 0
    return words[first // 2 : max(0, last - _GROUP_BYTES) // 2][: WINDOW_BYTES // 2]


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


def clipped_values(words: Words, bits: int) -> int:
    """How many words lie at either end of the ADC's range."""
    # In unsigned arithmetic the highest and the lowest level are neighbours.
    above_top = (words.view(np.uint16) - np.uint16(2 ** (bits - 1) - 1)) & np.uint16(2**bits - 1)
    return int(np.count_nonzero(above_top < 2))


def is_clipped(words: Words, bits: int) -> bool:
    return clipped_values(words, bits) > 0.02 * len(words)


@dataclass(frozen=True)
class LayoutFit:
    """A layout and the samples that it gives.

    `lead_db` is its lead in `disorder_db` over the stated layout or, if it is that one or none
    was stated, over the next best. `is_clear` says that the lead is more than chance gives.
    """

    adc: Adc
    streams: Samples
    breaks: Breaks | None
    is_stated: bool
    lead_db: float
    is_clear: bool


def fit_layout(words: Words, stated: Adc | None, rx_count: int, samples: int | None) -> LayoutFit:
    """The layout that fits best. `stated` stays unless another is clearly better."""
    rx = tuple(range(rx_count))
    bits = stated.bits if stated else fit_bits(words, 16)
    layouts = [replace(adc, bits=bits) for adc in _LAYOUTS]
    if stated:
        layouts = [stated, *(adc for adc in layouts if _order(adc) != _order(stated))]
    streams = [sample_streams(words, adc, len(adc.rx_slots(rx))) for adc in layouts]
    # Four lanes carry an RX that is off as zeros, which rules them out for some data.
    possible = [True, *(each[:, :64].any(axis=1).sum() <= rx_count for each in streams[1:])]
    layouts, streams = list(compress(layouts, possible)), list(compress(streams, possible))
    breaks: dict[int, Breaks | None] = {}
    scores = np.full(len(layouts), np.inf)
    scored: set[tuple[int, int]] = set()

    def leader_with(length: int, start: int) -> int:
        if (length, start) not in scored:
            scored.add((length, start))
            np.minimum(scores, [_disorder(each, length, start) for each in streams], out=scores)
        return int(np.flatnonzero(scores <= scores.min() + 0.02)[0])

    # A layout shows its tones only in segments that hold no break, and its breaks only where it
    # is right. So each leader in turn supplies the segments on which all are judged.
    first = leader_with(samples or 64, 0)
    first_scores = scores.copy()
    best = 0 if stated else first
    while best not in breaks:
        found = breaks[best] = find_breaks(streams[best], samples)
        length = found.period if found else samples or 128
        best = leader_with(length, found.start if found and not found.at(0) else 0)
        if best or not stated:
            # The same words are half as many complex samples as real ones.
            leader_with(max(MIN_SAMPLES, length // 2), 0)
            best = leader_with(2 * length, 0)
    if not np.isfinite(scores).all():
        return LayoutFit(layouts[0], streams[0], None, bool(stated), 0.0, False)
    chance_db = 0.4 + 40 / len(words) ** 0.5
    # A few tones stay a few tones in a wrong order, so the lead may be small. Their breaks tell.
    has_chirps = {n: bool(found and found.period == samples) for n, found in breaks.items()}
    needed_db = chance_db / 3 if stated and has_chirps[best] and not has_chirps[0] else chance_db
    if stated and scores[0] - scores[best] < needed_db:
        best = 0
    is_stretched = (own := breaks.get(0)) and samples and own.period == rx_count * samples
    is_rival = layouts[first].interleaved and layouts[first].is_complex
    was_led = is_rival and first_scores[0] > first_scores[first] + chance_db
    if stated and not best and is_stretched and was_led:
        # Interleaved RX, read as one, give longer chirps and so finer bins, which flatter them.
        found = breaks[first] = find_breaks(streams[first], samples)
        if found and found.period == samples:
            best, scores = first, first_scores
    lead = float((scores[0] if stated and best else np.delete(scores, best).min()) - scores[best])
    is_stated = bool(stated) and not best
    return LayoutFit(layouts[best], streams[best], breaks[best], is_stated, lead, lead >= chance_db)


def _order(adc: Adc) -> tuple[object, ...]:
    """What tells layouts apart, short of the I/Q order."""
    lanes = adc.lanes if adc.is_complex != adc.reordered else 1
    return adc.format, lanes, adc.interleaved


def _disorder(streams: Samples, length: int, start: int) -> float:
    blocks = blocks_of(streams[:, : start + 2**15 // len(streams)], length, start)
    return disorder_db(blocks[..., :_LONGEST_SEGMENT]) if blocks.size >= 4 * length else np.inf


def shows_word_order(stream: Stream, radar: Radar) -> bool:
    """Whether the samples clearly favour one word order, be it the radar's or another."""
    first = radar.subframes[0]
    stop = first.frame_bytes if radar.later_subframes else stream.size
    words = clean_window(stream, 0, stop, first.chirp_bytes)
    if len(words) < FEWEST_WORDS or radar.samples < MIN_SAMPLES:
        return False
    return fit_layout(words, radar.adc, len(radar.rx), radar.samples).is_clear


def begins_with_chirp(stream: Stream, radar: Radar, missed: int) -> bool:
    """Whether chirps are seen to end where they should, if the first `missed` bytes are missing."""
    first = radar.subframes[0]
    stop = first.frame_bytes if radar.later_subframes else stream.size
    step = math.lcm(first.chirp_bytes, 2 * radar.adc.group_words)
    words = clean_window(stream, -missed % step, stop, step)
    streams = sample_streams(words, radar.adc, len(radar.adc.rx_slots(radar.rx)))
    breaks = find_breaks(streams, radar.samples)
    return bool(breaks and breaks.period == radar.samples and breaks.at(0))
