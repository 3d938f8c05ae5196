"""The word order and sample count that a stretch of words fits best."""

import math
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from mmwave.data.layout import in_sample_order
from mmwave.data.loss import runs_of
from mmwave.recording.checks.signal_tests import (
    MIN_SAMPLES,
    Breaks,
    Samples,
    Words,
    blocks_of,
    disorder_db,
    find_breaks,
    has_images,
    lacks_every_second_pair,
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
_SCORED_SAMPLES = 2**15
_FEWEST_SEGMENTS = 4
_FIRST_SEGMENT = 64
"""Where no config gives a length, the search starts with one that few chirps are shorter than."""

_TIE_DB = 0.02
_LEAST_LEAD_DB, _ONE_WORD_DB = 0.4, 40
"""A lead that chance gives: a least one, and a part that falls as the root of the words."""
_CHIRP_CREDIT = 3
"""A layout needs this many times less lead if it alone shows chirps of the config's length."""
_HANDICAP_DB = 3
"""What a wrong order can gain by merging tones, or by where a burst falls in its segments."""
_OUT_OF_REACH_DB = 100
_RECUT_DB = 1
"""What it can gain over a layout that shows no fault, just by ending the chirps elsewhere."""
_SIGN_SHARE, _SMALL_SHARE = 0.1, 0.7
"""Of short samples, at least so many have each sign, and so many are under half of full scale."""
_CLIPPED_SHARE = 0.02
_BURST_WORDS = 8
_LOUD_QUANTILE, _BURST_OVER_LOUD = 0.85, 3
"""Bursts fill less than the rest of a capture. Noise and a few beating tones stay under that."""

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
            is_signed = min(negative, positive) > _SIGN_SHARE
            if high < 1 << width and is_signed and negative + positive > _SMALL_SHARE:
                return width
    fits = high < 2**bits if low >= 0 else max(-low - 1, high) < 2 ** (bits - 1)
    return bits if fits else 16


def clipped_values(words: Words, adc: Adc) -> int:
    """How many words lie at either end of the ADC's range."""
    words, bits = in_sample_order(words, adc) if adc.rdif else words, adc.bits
    # In unsigned arithmetic the highest and the lowest level are neighbours.
    above_top = (words.view(np.uint16) - np.uint16(2 ** (bits - 1) - 1)) & np.uint16(2**bits - 1)
    return int(np.count_nonzero(above_top < 2))


def is_clipped(words: Words, adc: Adc) -> bool:
    return clipped_values(words, adc) > _CLIPPED_SHARE * len(words)


def _without_bursts(words: Words, bits: int) -> Words:
    """The words with zeros for each burst of interference, which no layout turns into tones."""
    groups = words[: len(words) // _BURST_WORDS * _BURST_WORDS].reshape(-1, _BURST_WORDS)
    power = np.square(groups << 16 - bits, dtype=np.float32).sum(axis=1)
    limit = _BURST_OVER_LOUD * np.quantile(power, _LOUD_QUANTILE)
    is_burst = power > limit
    # A code's one loud chirp may lie about the limit, and must not be cut to pieces.
    if not is_burst.any() or power[is_burst].mean() < _BURST_OVER_LOUD * limit:
        return words
    return np.where(is_burst[:, None], 0, groups).ravel()


def lacks_pairs(words: Words, adc: Adc) -> bool:
    """Whether every second group of words never reached the file."""
    if not adc.is_complex or adc.interleaved:
        return False
    streams = sample_streams(words, adc, 1)
    if not (breaks := find_breaks(streams)):
        return False
    # Real samples, read as complex ones, come in such pairs too. They have no images as real ones.
    as_real = sample_streams(words, replace(adc, format="real"), 1)
    return lacks_every_second_pair(blocks_of(streams, breaks.period, breaks.shift)) and has_images(
        blocks_of(as_real, 2 * breaks.period, 2 * breaks.shift)
    )


@dataclass(frozen=True)
class LayoutFit:
    """A layout and the samples that it gives, without bursts of interference.

    `lead_db` is its lead in `disorder_db` over the stated layout or, if it is that one or none
    was stated, over the next best. `is_clear` says that the lead is more than chance gives.
    `has_images` says that even this layout leaves each echo with an image.
    """

    adc: Adc
    streams: Samples
    breaks: Breaks | None
    is_stated: bool
    lead_db: float
    is_clear: bool
    has_images: bool = False


def fit_layout(words: Words, stated: Adc | None, rx_count: int, samples: int | None) -> LayoutFit:
    """The layout that fits best. `stated` stays unless another is clearly better."""
    rx = tuple(range(rx_count))
    bits = stated.bits if stated else fit_bits(words, 16)
    layouts = [replace(adc, bits=bits) for adc in _LAYOUTS]
    if stated:
        layouts = [stated, *(adc for adc in layouts if _order(adc) != _order(stated))]
    calm = _without_bursts(words, bits)
    streams = [sample_streams(calm, adc, len(adc.rx_slots(rx))) for adc in layouts]
    # Four lanes carry an RX that is off as zeros, which rules them out for some data.
    possible = [
        True,
        *(each[:, :_FIRST_SEGMENT].any(axis=1).sum() <= rx_count for each in streams[1:]),
    ]
    layouts, streams = list(compress(layouts, possible)), list(compress(streams, possible))
    breaks: dict[int, Breaks | None] = {}
    imaged: dict[int, bool] = {}
    scores, handicaps = np.full(len(layouts), np.inf), np.zeros(len(layouts))
    scored: set[tuple[int, int]] = set()

    def leader_with(length: int, start: int) -> int:
        if (length, start) not in scored:
            scored.add((length, start))
            np.minimum(scores, [_disorder(each, length, start) for each in streams], out=scores)
        return int(np.flatnonzero(scores + handicaps <= (scores + handicaps).min() + _TIE_DB)[0])

    def whole(number: int) -> Samples:
        """With the bursts, among which are the transients that mark the start of a chirp."""
        adc = layouts[number]
        return (
            streams[number] if calm is words else sample_streams(words, adc, len(streams[number]))
        )

    def has_chirps(number: int) -> bool:
        return bool((found := breaks[number]) and found.period == samples)

    # A layout shows its tones only in segments that hold no break, and its breaks only where it
    # is right. So each leader in turn supplies the segments on which all are judged.
    first = leader_with(samples or _FIRST_SEGMENT, 0)
    best = 0 if stated else first
    while best not in breaks:
        found = breaks[best] = find_breaks(whole(best), samples)
        length, start = (found.period, found.shift) if found else (samples or 2 * _FIRST_SEGMENT, 0)
        imaged[best] = has_images(blocks_of(streams[best], length, start))
        # Interleaved RX, read as one, give longer chirps and so finer bins, which flatter them.
        # But they give images too. A rival must also not make two faults out of none.
        if stated and not best:
            is_doubted = imaged[0] and bool(found) and not has_chirps(0)
            handicaps[0] = _HANDICAP_DB * is_doubted
        else:
            is_needless = bool(stated) and not has_chirps(best) and (has_chirps(0) or not imaged[0])
            handicaps[best] = _HANDICAP_DB * (imaged[best] + is_needless)
            if is_needless and imaged[best] and not imaged[0]:
                handicaps[best] = _OUT_OF_REACH_DB
            elif stated and has_chirps(0) and not imaged[0] and _recuts(stated, layouts[best]):
                handicaps[best] += _RECUT_DB
        best = leader_with(length, start)
        if best or not stated:
            # The same words are half as many complex samples as real ones.
            leader_with(max(MIN_SAMPLES, length // 2), 0)
            best = leader_with(2 * length, 0)
    if not np.isfinite(scores).all():
        return LayoutFit(layouts[0], streams[0], None, bool(stated), 0.0, False)
    scores += handicaps
    needed_db = chance_db = _LEAST_LEAD_DB + _ONE_WORD_DB / len(words) ** 0.5
    # A few tones stay a few tones in a wrong order, so the lead may be small. Their breaks tell.
    if stated and has_chirps(best) and not has_chirps(0):
        needed_db /= _CHIRP_CREDIT
    if stated and scores[0] - scores[best] < needed_db:
        best = 0
    lead = float((scores[0] if stated and best else np.delete(scores, best).min()) - scores[best])
    is_stated, is_clear = bool(stated) and not best, lead >= chance_db
    return LayoutFit(
        layouts[best], streams[best], breaks[best], is_stated, lead, is_clear, imaged[best]
    )


def _recuts(adc: Adc, other: Adc) -> bool:
    """Whether the same sample count puts the breaks at other words."""
    return (adc.format, adc.interleaved) != (other.format, other.interleaved)


def _order(adc: Adc) -> tuple[object, ...]:
    """What tells layouts apart, short of the I/Q order."""
    lanes = adc.lanes if adc.is_complex != adc.reordered else 1
    return adc.format, lanes, adc.interleaved, adc.rdif


def _disorder(streams: Samples, length: int, start: int) -> float:
    blocks = blocks_of(streams[:, : start + _SCORED_SAMPLES // len(streams)], length, start)
    if blocks.size < _FEWEST_SEGMENTS * length:
        return np.inf
    return disorder_db(blocks[..., :_LONGEST_SEGMENT])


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
