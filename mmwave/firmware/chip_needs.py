"""What a radar asks of its chip. The limit rules judge by it, and the config writers act on it."""

from typing import Any

import numpy as np

from firmware_configs import read_data
from mmwave.errors import ConfigError
from mmwave.waveform.boards import Board, Chip
from mmwave.waveform.codes import MAX_PERIOD
from mmwave.waveform.radar import Radar


def required_board(radar: Radar) -> Board:
    if radar.board is None:
        raise ConfigError(
            "A config is made for one board, but none is named. "
            "Give --board, or set board in radar.toml."
        )
    return radar.board


def chip_limits(chip: Chip) -> dict[str, Any]:
    return chip.limits


def loop_slots(chirps: int, period: int) -> int | None:
    """The fewest chirp slots that hold whole periods, and fill the frame in few enough loops."""
    most_loops = read_data("limits")["all"]["max_loops"]
    fits = (n for n in range(period, MAX_PERIOD + 1, period) if chirps % n == 0)
    return next((slots for slots in fits if chirps // slots <= most_loops), None)


def phases_vary(radar: Radar) -> bool:
    """Whether any TX changes its phase from one of its chirps to another."""
    return any(
        len(set(codes[np.array(gains) > 0])) > 1
        for part in radar.subframes
        for codes, gains in zip(part.chip_phase_codes, part.code.gains, strict=True)
    )


def needs_ldo_bypass(radar: Radar) -> bool:
    """Whether a chip that needs the bypass for it has three TX on at once."""
    chip = required_board(radar).chip
    on_by_chip = (
        np.bincount(np.array(part.tx) // chip.tx, column > 0)
        for part in radar.subframes
        for column in np.transpose(part.code.gains)
    )
    needed = chip_limits(chip).get("three_tx_need_ldo_bypass", False)
    return needed and any(counts.max() > 2 for counts in on_by_chip)


def bypasses_ldo(radar: Radar) -> bool:
    """Whether to send the LDO bypass: only if it is needed, and only to a board known to be safe.

    A board with other antennas than TI's is other hardware. TI's cascade scripts always send it.
    """
    board = required_board(radar)
    safe = board.name in read_data("limits")["ldo_bypass"]["boards"] and radar.array == board.array
    return safe and (board.chips > 1 or needs_ldo_bypass(radar))


def demo_chirp_bytes(radar: Radar, samples: int) -> float:
    """What a chirp of this many samples takes of a TI demo's memory; 0 under other firmware."""
    dialect = dialect_of(radar, required_board(radar))
    share: float = dialect.get("cube_compression", 1) if "detection" in dialect else 0
    return 4 * demo_bins(radar, samples) * len(radar.rx) * share


def demo_bins(radar: Radar, samples: int) -> int:
    return (1 << (samples - 1).bit_length()) // (1 if radar.adc.is_complex else 2)


def dialect_of(radar: Radar, board: Board) -> dict[str, Any]:
    dialect: dict[str, Any] = read_data("firmware")[radar.firmware or board.default_firmware]
    return dialect
