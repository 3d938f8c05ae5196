"""Between the card's 16-bit words and cubes [chirp, rx, sample], for every layout (SWRA581B)."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mmwave.waveform.adc import Adc
from mmwave.waveform.radar import Radar

# RDIF in swizzle mode 2: bit 4 j + w of sample s is bit 9 - 3 s + j of word w.
_RDIF_BITS = np.array([12 * (n % 4) + 9 - 3 * s + n // 4 for s in range(4) for n in range(12)])


def word_index(radar: Radar) -> NDArray[np.int32]:
    """Where each value lies among the words of a chirp: [rx, sample, (I, Q) or (real,)].

    It applies to words that `from_wire` has returned.
    """
    adc = radar.adc
    if not _is_direct(radar):
        adc = replace(adc, lanes=1 if adc.is_complex else adc.lanes, reordered=False)
    return chirp_word_index(adc, radar.rx, radar.samples)


def _is_direct(radar: Radar) -> bool:
    """Whether each value is one word of its own chirp, so that an index alone finds it."""
    return not radar.adc.rdif and not radar.chirp_bytes // 2 % radar.adc.group_words


def from_wire(words: NDArray[np.int16], radar: Radar) -> NDArray[np.int16]:
    """The card's words as `word_index` expects them. For most layouts that is `words` itself.

    Two layouts need work: RDIF, and chirps that do not fill the lanes evenly (an odd sample
    count on one RX), where a group of words runs on into the next chirp.

    Args:
        words: Flat words from the start of a frame. A last group that is not whole is dropped.
        radar: A radar with one sub-frame.
    """
    return words if _is_direct(radar) else in_sample_order(words, radar.adc)


def to_wire(words: NDArray[np.int16], radar: Radar) -> NDArray[np.int16]:
    """The inverse of `from_wire`, for the flat words of a sub-frame placed by `word_index`."""
    if _is_direct(radar):
        return words
    adc = radar.adc
    if adc.rdif:
        words = _spread_bits(words, _RDIF_BITS.argsort())
    return _transposed(words, *_shuffle(adc)[::-1])


def in_sample_order(words: NDArray[np.int16], adc: Adc) -> NDArray[np.int16]:
    """Flat words of the wire as one lane would carry them: one sample after the other."""
    words = _transposed(words[: len(words) - len(words) % adc.group_words], *_shuffle(adc))
    return _spread_bits(words, _RDIF_BITS) if adc.rdif else words


def _shuffle(adc: Adc) -> tuple[int, int]:
    """The shape of a group of words on the wire, whose transpose is in sample order."""
    if adc.is_complex == adc.reordered:
        return 1, 1
    return (2, adc.lanes) if adc.is_complex else (adc.lanes, 2)


def _transposed(words: NDArray[np.int16], rows: int, columns: int) -> NDArray[np.int16]:
    return words.reshape(-1, rows, columns).transpose(0, 2, 1).ravel()


def _spread_bits(words: NDArray[np.int16], sources: NDArray[np.intp]) -> NDArray[np.int16]:
    """Give bit n of each four 12-bit words the value of their bit `sources[n]`."""
    moved = np.zeros(len(words) // 4, np.uint64)
    values = np.arange(2**12, dtype=np.uint64)[:, None] >> np.arange(12, dtype=np.uint64) & 1
    targets = sources.argsort().astype(np.uint64).reshape(4, 12)
    for column, places in zip(words.reshape(-1, 4).T, targets, strict=True):
        moved |= (values << (places // 12 * 16 + places % 12)).sum(axis=1)[column & 0xFFF]
    return moved.view(np.int16)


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
    rows = from_wire(words.ravel(), radar).reshape(-1, radar.chirp_bytes // 2)
    return decode(rows, word_index(radar), radar.adc)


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
    return to_wire(words.view(np.int16).ravel(), radar)
