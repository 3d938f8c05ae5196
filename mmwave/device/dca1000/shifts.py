"""The warnings for shifted or interrupted frames, with the --skip-bytes that mends them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mmwave.device.dca1000.pauses import PauseWatch, Stretch
from mmwave.recording.manifest import CaptureWarning
from mmwave.waveform.radar import Radar

SHIFT_NOTICE = (
    "The data keeps pausing inside frames, and not between them, so the frames are shifted. Stop "
    "the radar, and start it only once the card is armed."
)
_DRIFT = (
    "The pauses in the data keep moving through the frame, so the frames are wrong. Check that the "
    "board plays this radar's config, and that the card does not overflow."
)
_MOST_SHIFTS = 4
_GROUP_BYTES = 8
"""The lanes deliver their words in groups of at least this size, which a shift keeps whole."""
_SEARCH_BYTES = 2**19
_BREAK_ERROR_SAMPLES = 3


def shift_warnings(
    watch: PauseWatch, radar: Radar, frames: int, samples: Path | None
) -> list[CaptureWarning]:
    """What the pauses say against the first `frames` frames, which the file `samples` may hold."""
    size, found = radar.frame_bytes, []
    shifts = [
        stretch
        for stretch in watch.stretches[1:]
        if stretch.low < frames * size or (stretch.is_from_start and frames)
    ]
    if len(shifts) > _MOST_SHIFTS:
        return [CaptureWarning(text=_DRIFT)]
    for stretch in shifts:
        was_cut = any(abs(each.position - stretch.low) < size for each in watch.restarts)
        if was_cut or not stretch.is_from_start:
            text = (
                f"The radar restarted, or data went uncounted, by frame {stretch.low // size}. "
                "From there on the frames are shifted, so their velocities and angles are wrong."
            )
        else:
            whole = stretch.low // size * size
            stretch = replace(stretch, low=stretch.low - whole, high=stretch.high - whole)
            text = (
                "The capture began in mid-frame, so every frame is shifted, and its velocities and "
                "angles are wrong. Start the radar only once the card is armed."
            )
        cure, skip = _cure(stretch, radar, samples) if samples else ("", None)
        found.append(CaptureWarning(text=f"{text} {cure}".rstrip(), skip_bytes=skip))
    for position, length_s in watch.restarts[:_MOST_SHIFTS]:
        is_told = any(abs(position - stretch.low) < size for stretch in shifts)
        if not is_told and position < frames * size:
            frame = position // size
            text = (
                f"No data came for {length_s:.2g} s before frame {frame}, so the radar was stopped "
                "and started again. The frames' times include that gap. If its config changed, "
                "the later frames are wrong."
            )
            found.append(CaptureWarning(text=text))
    return found


def _cure(stretch: Stretch, radar: Radar, samples: Path) -> tuple[str, int | None]:
    """The advice, and its number of bytes unless that is a guess."""
    first = radar.subframes[0]
    places = list(range(stretch.low + -stretch.low % _GROUP_BYTES, stretch.high + 1, _GROUP_BYTES))
    places = places or [stretch.low]
    if len(places) > 1:
        places = _at_breaks(places, first, samples) or places
    between_chirps = [place for place in places if place % first.chirp_bytes == 0]
    skip = (between_chirps or places)[len(between_chirps or places) // 2]
    said = []
    if len(places) > 1:
        choice = "one after whole chirps" if between_chirps else "the middle"
        said.append(f"They begin again at a byte from {places[0]} to {places[-1]}; try {choice}.")
    if stretch.is_ambiguous:
        said.append("The pauses do not show which sub-frame is the first.")
    said.append(f"To read the whole frames that follow, give --skip-bytes {skip}")
    return " ".join(said), skip if 1 in (len(places), len(between_chirps)) else None


def _at_breaks(places: list[int], radar: Radar, samples: Path) -> list[int]:
    """Those of the places at which the signal breaks off, as it does where a chirp begins."""
    from mmwave.recording.checks.signal_tests import find_breaks, sample_streams

    rx_slots = len(radar.adc.rx_slots(radar.rx))
    sample_bytes = 2 * radar.adc.words_per_sample * (rx_slots if radar.adc.interleaved else 1)
    start = places[0] - places[0] % (8 * sample_bytes)
    try:
        words = np.fromfile(samples, np.int16, _SEARCH_BYTES // 2, offset=start)
    except (OSError, ValueError):
        return []
    breaks = find_breaks(sample_streams(words, radar.adc, rx_slots), radar.samples)
    if breaks is None or breaks.period != radar.samples:
        return []
    block_bytes, found = radar.samples * sample_bytes, []
    first = start + breaks.start * sample_bytes - block_bytes
    for at in range(first, places[-1] + block_bytes, block_bytes):
        near = [place for place in places if abs(place - at) <= _BREAK_ERROR_SAMPLES * sample_bytes]
        if near:
            # A break may be found a sample off, so a whole number of blocks wins by that much.
            miss = {p: abs(p - at) - (sample_bytes + 1) * (p % block_bytes == 0) for p in near}
            found.append(min(near, key=miss.__getitem__))
    return found
