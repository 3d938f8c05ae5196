"""What lies between the samples of some captures: HSI headers with CP and CQ blocks, or filler."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.data.loss import Ranges, merged, runs_of, within
from mmwave.errors import RecordingError
from mmwave.recording.streams import SHORTEST_GAP_BYTES, Bytes, Stream
from mmwave.waveform.radar import Radar

Index = NDArray[np.intp]

_HSI_ID = bytes.fromhex("dc0ada0c" * 2)
_HSI_SOFTWARE_ID = bytes.fromhex("c90ccc09" * 2)
_HSI_FIELD_BYTES = 48
_ADC_ONLY, _CP_FIRST, _CP_LAST = (1, 6), (2, 4, 7), (3,)

_IDLE_BIAS = 0.25
"""An idle lane's bits are at its resting level at least three times in four."""
_FEWEST_GROUPS = 32
_SEGMENT, _FEWEST_SEGMENTS = 32, 16
_WHITE_PEAK = 2.5
"""The mean of 16 or more spectra of white noise stays under this many times its median."""


class PickedStream(Stream):
    """The words `index` of every `period` words of another stream."""

    def __init__(self, inner: Stream, period: int, index: Index) -> None:
        self._inner, self._period, self._index = inner, period, index
        # Reordering moves words a little, so a range is widened to all that it may have touched.
        self._highest = np.maximum.accumulate(index)
        self._lowest = np.minimum.accumulate(index[::-1])[::-1]
        self.size = int(self._place(np.array(inner.size // 2), self._highest))
        self.lost = self._picked(inner.lost)
        self.has_unlisted_gaps = inner.has_unlisted_gaps

    def unlisted_gaps(self, start: int, stop: int) -> Ranges:
        size, period = 2 * len(self._index), 2 * self._period
        gaps = self._inner.unlisted_gaps(start // size * period, -(-stop // size) * period)
        return self._picked(gaps)

    def _picked(self, ranges: Ranges) -> Ranges:
        starts = self._place(ranges[:, 0] // 2, self._highest)
        stops = self._place(-(-ranges[:, 1] // 2), self._lowest)
        return merged(np.stack([starts, stops], axis=1))

    def _place(self, words: NDArray[np.int64], rising: Index) -> NDArray[np.int64]:
        periods, rest = np.divmod(words, self._period)
        return 2 * (periods * len(rising) + np.searchsorted(rising, rest))

    def read(self, start: int, count: int) -> Bytes:
        count = max(0, min(count, self.size - start))
        first, skip = divmod(start, 2 * len(self._index))
        periods = -(-(skip + count) // (2 * len(self._index)))
        words = self._inner.words(2 * first * self._period, 2 * periods * self._period)
        self._verify(words, first)
        if missing := periods * self._period - len(words):
            words = np.pad(words, (0, missing))
        picked = np.take(words.reshape(periods, self._period), self._index, axis=1)
        return picked.ravel().view(np.uint8)[skip : skip + count]

    def _verify(self, words: NDArray[np.int16], first_period: int) -> None:
        """Raise if the words are not laid out as expected."""


def without_filler(stream: Stream, radar: Radar | None) -> Stream | None:
    """The data of a 2-lane chip that the card recorded in 4-lane mode, or None for other data.

    Two of every four words then come from idle lanes. They rest at 0 or at 0xFFFF, and may pick
    up noise. TI's CLI may have reordered them to four of every eight.
    """
    words = stream.words(0, 2**16)
    groups = words[: len(words) // 8 * 8].reshape(-1, 8)
    groups = groups[groups.any(axis=1)]
    if len(groups) < _FEWEST_GROUPS:
        return None
    # Receiver noise sets the lowest bits of a sample half of the time.
    ones = np.mean([groups >> bit & 1 for bit in range(3)], axis=(0, 1))
    is_idle = np.abs(ones - 0.5) > _IDLE_BIAS
    has_two_lanes = radar and radar.adc.lanes == 2 and not radar.adc.interleaved
    # On four lanes, zeros are what an RX that is off looks like.
    is_idle &= groups.any(axis=0) | bool(has_two_lanes)
    for index in ([0, 1, 4, 5], [0, 2, 1, 3]):
        is_stuck = np.delete(is_idle, index).all() and not is_idle[index].any()
        if is_stuck or (has_two_lanes and _is_only_noise(groups, index)):
            return PickedStream(stream, 8, np.array(index))
    return None


def _is_only_noise(groups: NDArray[np.int16], index: list[int]) -> bool:
    """Whether the columns `index` hold echoes, and the others white noise alone.

    On two lanes all columns carry the same signal, so their spectra peak alike.
    """
    if len(groups) < _FEWEST_SEGMENTS * _SEGMENT:
        return False
    segments = groups[: len(groups) // _SEGMENT * _SEGMENT].reshape(-1, _SEGMENT, 8)
    power = (np.abs(np.fft.rfft(segments, axis=1)[:, 1:]) ** 2).mean(axis=0) + 1
    peaks = power.max(axis=0) / np.median(power, axis=0)
    return bool(np.delete(peaks, index).max() < _WHITE_PEAK < peaks[index].min() / _WHITE_PEAK)


class HsiHeader(NamedTuple):
    """The fields of a header that place the samples (the SDK's hsiprotocol.h). Sizes in words."""

    lanes: int
    """How the header's words are shuffled: 1 where they lie as in the chip's memory."""
    record: int
    header: int
    interleaved: bool
    bits: int
    is_complex: bool
    rx: tuple[int, ...]
    content: int
    chirps: int
    adc_per_rx: int
    cp_per_rx: int

    @property
    def samples(self) -> int:
        return self.adc_per_rx // (2 if self.is_complex else 1)

    @property
    def adc_start(self) -> int:
        return self.header + (self.cp_per_rx * len(self.rx) if self.content in _CP_FIRST else 0)

    @property
    def adc_words(self) -> int:
        return self.chirps * len(self.rx) * self.adc_per_rx


def _from_wire(count: int, lanes: int) -> Index:
    """Where each of `count` words of the chip's memory lies on a wire of this many lanes."""
    group, place = np.divmod(np.arange(count), 2 * lanes)
    return group * 2 * lanes + place % 2 * lanes + place // 2


def read_hsi_header(stream: Stream, label: str, start: int = 0) -> HsiHeader | None:
    """The header at byte `start`, if there is one."""
    words = stream.words(start, _HSI_FIELD_BYTES)
    for lanes in (1, 2, 4) if words.nbytes == _HSI_FIELD_BYTES else ():
        fields = words[_from_wire(len(words), lanes)].tobytes()
        if fields.startswith(_HSI_SOFTWARE_ID):
            raise RecordingError(
                f"{label} holds the demo's own data (HSI header 0CC9), not ADC samples. "
                "Open the file named _hdr_0ADC_."
            )
        if fields.startswith(_HSI_ID):
            break
    else:
        return None
    low, high, size, order, bits, kind, mask, content, chirps, adc, cp = struct.unpack_from(
        "<HH6xHx5BHHH", fields, 8
    )
    header = HsiHeader(
        lanes=lanes,
        record=((high & 0xFFF) << 12 | low & 0xFFF) // 2 + 8,
        header=size,
        interleaved=order == 1,
        bits=16 - 2 * bits,
        is_complex=kind == 2,
        rx=tuple(rx for rx in range(8) if mask >> rx & 1),
        content=content,
        chirps=chirps,
        adc_per_rx=adc,
        cp_per_rx=cp,
    )
    if content not in _ADC_ONLY + _CP_FIRST + _CP_LAST or (chirps > 1 and content not in _ADC_ONLY):
        raise RecordingError(
            f"The HSI header of {label} gives data format {content} with {chirps} chirps in a "
            "record, whose layout is not known. Record with lvdsStreamCfg -1 0 1 0."
        )
    fits = 0 < header.adc_words <= header.record - header.adc_start
    if not fits or bits > 2 or header.record % (2 * lanes) or header.adc_words % 4:
        raise RecordingError(
            f"The HSI header of {label} is damaged: it puts {2 * header.adc_words:,} bytes of "
            f"samples in a record of {2 * header.record:,}. Record it again."
        )
    return header


class HsiStream(PickedStream):
    """The ADC words of records, in the order that a 2-lane wire has without headers."""

    def __init__(self, inner: Stream, blocks: Sequence[tuple[HsiHeader, int]], label: str) -> None:
        """`blocks` lists each kind of record and how many of it follow, before all repeats."""
        starts, indices, period = [], [], 0
        for header, count in blocks:
            index = _from_wire(header.record, header.lanes)[header.adc_start :][: header.adc_words]
            if header.is_complex:
                index = index[np.argsort(_from_wire(len(index), 2))]
            starts.append(period + header.record * np.arange(count))
            indices.append((starts[-1][:, None] + index).ravel())
            period += header.record * count
        self._starts, self._label = np.concatenate(starts), label
        super().__init__(inner, period, np.concatenate(indices))

    def unlisted_gaps(self, start: int, stop: int) -> Ranges:
        """Any long run of zeros: each record starts a new packet, so packets keep to no grid."""
        first = max(0, start - SHORTEST_GAP_BYTES)
        runs = 2 * runs_of(self.words(first, stop + SHORTEST_GAP_BYTES - first) == 0)
        return first + runs[runs[:, 1] - runs[:, 0] >= SHORTEST_GAP_BYTES]

    def _verify(self, words: NDArray[np.int16], first_period: int) -> None:
        starts = (np.arange(0, len(words), self._period)[:, None] + self._starts).ravel()
        starts = starts[starts < len(words)]
        for start in starts[~np.isin(words[starts], (0x0ADC, 0))][:1].tolist():
            offset = 2 * (first_period * self._period + start)
            if not len(within(self._inner.lost, offset, offset + 2)):
                raise RecordingError(
                    f"{self._label} has no HSI header at byte {offset:,}, where one is due. Bytes "
                    "were dropped, or other data lies between the chirps. Record with "
                    "lvdsStreamCfg -1 0 1 0."
                )


def without_hsi(stream: Stream, first: HsiHeader, radar: Radar | None, label: str) -> Stream:
    """The samples of a capture with HSI headers. The headers must agree with the radar."""
    if radar is None:
        return HsiStream(stream, [(first, 1)], label)
    blocks, start = [], 0
    for part in radar.subframes:
        header = read_hsi_header(stream, label, start)
        if header is None or part.chirps % header.chirps:
            raise RecordingError(
                f"The HSI records of {label} do not divide into blocks of {part.chirps} chirps, "
                f"near byte {start:,}. Use the capture's own config."
            )
        for key, found, stated in (
            ("samples", header.samples, part.samples),
            ("format", "complex" if header.is_complex else "real", part.adc.format),
            ("RX", list(header.rx), list(part.rx)),
            ("bits", header.bits, part.adc.bits),
            ("interleaved", header.interleaved, part.adc.interleaved),
        ):
            if found != stated:
                raise RecordingError(
                    f"The HSI header of {label} gives {key} {found}, but the config gives "
                    f"{stated}. Use the capture's own config."
                )
        count = part.chirps // header.chirps
        blocks.append((header, count if radar.later_subframes else 1))
        start += 2 * header.record * count
    return HsiStream(stream, blocks, label)
