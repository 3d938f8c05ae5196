"""The files of the cascade's TDA2 capture board: one series for each chip, with an index."""

import re
import struct
from pathlib import Path

import numpy as np

from mmwave.data.loss import merged
from mmwave.errors import RecordingError
from mmwave.recording.streams import Bytes, FileStream, Stream
from mmwave.waveform.radar import Radar

CASCADE_NAME = re.compile(r"(master|slave[123])_(\d{4})_(data|idx)\.bin", re.I)

_CHIPS = ("master", "slave1", "slave2", "slave3")
_SAMPLE_BYTES = 16
"""One sample of one chip: I and Q of four RX."""


class CascadeStream(Stream):
    """The chips' files side by side, so that each sample lists I and Q of every RX in turn.

    `frame_bytes` is the size of a frame of all chips, if an index file gives it.
    """

    def __init__(self, folder: Path, radar: Radar | None) -> None:
        files = {
            (match[1].lower(), int(match[2]), match[3].lower()): path
            for path in folder.iterdir()
            if (match := CASCADE_NAME.fullmatch(path.name))
        }
        present = sorted({chip for chip, _, _ in files})
        chips = present if radar is None else _chips_of(radar, present, folder)
        numbers = sorted({number for _, number, _ in files})
        self.files: list[Path] = []
        self.rx_count = 4 * len(chips)
        self.frame_bytes: int | None = None
        paths, sizes = [], []
        for number in range(numbers[0], numbers[-1] + 1):
            for chip in chips:
                if (chip, number, "data") not in files:
                    raise RecordingError(
                        f"{folder / f'{chip}_{number:04}_data.bin'} is missing. Copy every file "
                        "of the capture from the TDA2 board."
                    )
            paths.append([files[chip, number, "data"] for chip in chips])
            self.files += paths[-1]
            size = min(path.stat().st_size for path in paths[-1]) // _SAMPLE_BYTES * _SAMPLE_BYTES
            frame_bytes = radar.frame_bytes // len(chips) if radar else None
            for chip in chips:
                if index := files.get((chip, number, "idx")):
                    frames, stated = _read_index(index, frame_bytes)
                    size = min(size, frames * (frame_bytes or stated or 2**32))
                    self.frame_bytes = stated * len(chips) or None
            if frame_bytes and number < numbers[-1]:
                size -= size % frame_bytes
            sizes.append(size)
        self._chips = [FileStream(series, sizes=sizes) for series in zip(*paths, strict=True)]
        self.size, self.lost = sum(sizes) * len(chips), merged()

    def read(self, start: int, count: int) -> Bytes:
        count = max(0, min(count, self.size - start))
        row_bytes = _SAMPLE_BYTES * len(self._chips)
        first, skip = divmod(start, row_bytes)
        size = -(-(skip + count) // row_bytes) * _SAMPLE_BYTES
        columns = [chip.read(first * _SAMPLE_BYTES, size) for chip in self._chips]
        rows = np.stack([column.view(f"V{_SAMPLE_BYTES}") for column in columns], axis=1)
        return rows.ravel().view(np.uint8)[skip : skip + count]


def _chips_of(radar: Radar, present: list[str], folder: Path) -> list[str]:
    numbers = sorted({rx // 4 for rx in radar.rx})
    adc = radar.adc
    is_whole = len(radar.rx) == 4 * len(numbers) and numbers[-1] < len(_CHIPS)
    if not (is_whole and adc.is_complex and adc.interleaved and (adc.lanes == 1 or adc.reordered)):
        raise RecordingError(
            f"{folder} holds TDA2 files of {len(present)} chips with 4 RX each, but the config "
            f"has {len(radar.rx)} RX in another layout. Name the board: --board mmwcas-rf-evm."
        )
    return [_CHIPS[number] for number in numbers]


def _read_index(index: Path, frame_bytes: int | None) -> tuple[int, int]:
    """The frame count, as a data file may be longer, and a frame's bytes (0 if not stated)."""
    with index.open("rb") as file:
        head = file.read(72)
    if len(head) < 24:
        raise RecordingError(f"{index} is cut short. Copy it again, or move it away.")
    (frames,) = struct.unpack_from("<I", head, 12)
    stated = struct.unpack_from("<I", head, 52)[0] if len(head) == 72 else 0
    if frame_bytes and stated and stated != frame_bytes:
        raise RecordingError(
            f"{index} gives {stated:,} bytes for a frame of one chip, but the config gives "
            f"{frame_bytes:,}. Use the capture's own config."
        )
    return frames, stated
