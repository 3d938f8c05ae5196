"""Between the card's 16-bit words and cubes [chirp, rx, sample], for every layout (SWRA581B)."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mmwave.waveform.adc import Adc
from mmwave.waveform.radar import Radar


def word_index(radar: Radar) -> NDArray[np.int32]:
    """Where each value lies among the words of a chirp: [rx, sample, (I, Q) or (real,)]."""
    return chirp_word_index(radar.adc, radar.rx, radar.samples)


@lru_cache(maxsize=32)
def chirp_word_index(adc: Adc, rx: tuple[int, ...], samples: int) -> NDArray[np.int32]:
    """`word_index`, where there is no radar yet."""
    slots = adc.rx_slots(rx)
    slot = np.array([slots.index(number) for number in rx])[:, None]
    sample = np.arange(samples)
    position = sample * len(slots) + slot if adc.interleaved else slot * samples + sample
    index = position[..., None]
    lanes = adc.lanes
    if adc.is_complex:
        half = np.array([0, 1] if adc.iq_order == "iq" else [1, 0])
        index = index // lanes * 2 * lanes + half * lanes + index % lanes
    if adc.reordered:
        within = index % (2 * lanes)
        index = index - within + within % lanes * 2 + within // lanes
    index = np.ascontiguousarray(index, dtype=np.int32)
    index.flags.writeable = False
    return index


def unpack(words: NDArray[np.int16], radar: Radar) -> NDArray[np.complex64] | NDArray[np.float32]:
    """The words of whole chirps as a cube: complex64, or float32 for real samples."""
    return decode(words.reshape(-1, radar.chirp_bytes // 2), word_index(radar), radar.adc)


def decode(
    rows: NDArray[np.int16], index: NDArray[np.int32], adc: Adc
) -> NDArray[np.complex64] | NDArray[np.float32]:
    """The samples that a word index picks from each row of words."""
    values = np.take(rows, index, axis=1)
    if spare := 16 - adc.bits:
        # Short samples sit in the low bits without sign extension.
        values = (values << spare) >> spare
    floats = values.astype(np.float32)
    return floats.view(np.complex64)[..., 0] if adc.is_complex else floats[..., 0]


def pack(cube: NDArray[np.number], radar: Radar) -> NDArray[np.int16]:
    """The words that the card would send for a cube, rounded and clipped as by the ADC."""
    parts = (cube.real, cube.imag) if radar.adc.is_complex else (cube.real,)
    full_scale = 2 ** (radar.adc.bits - 1)
    values = np.clip(np.rint(np.stack(parts, axis=-1)), -full_scale, full_scale - 1)
    words = np.zeros((len(cube), radar.chirp_bytes // 2), np.uint16)
    words[:, word_index(radar)] = values.astype(np.int32) & (2 * full_scale - 1)
    return words.view(np.int16).ravel()
