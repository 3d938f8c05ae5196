"""What a radar asks of its chip. The limit rules judge by it, and the config writers act on it."""

from typing import Any

import numpy as np

from firmware_configs import read_data, read_entry
from mmwave.errors import ConfigError
from mmwave.waveform.boards import Board, Chip
from mmwave.waveform.codes import MAX_PERIOD
from mmwave.waveform.radar import Radar


def required_board(radar: Radar) -> Board:
    """The radar's board. A radar without one is refused."""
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
    needed = required_board(radar).chip.limits.get("three_tx_need_ldo_bypass", False)
    return needed and most_tx_at_once(radar) > 2


def most_tx_at_once(radar: Radar) -> int:
    """The most TX of one chip that are on together."""
    chip = required_board(radar).chip
    on_by_chip = (
        np.bincount(np.array(part.tx) // chip.tx, column > 0)
        for part in radar.subframes
        for column in np.transpose(part.code.gains)
    )
    return int(max(counts.max() for counts in on_by_chip))


def bypasses_ldo(radar: Radar) -> bool:
    """Whether to send the LDO bypass: only if it is needed, and only to a board known to be safe.

    A board with other antennas than TI's is other hardware. TI's cascade scripts always send it.
    """
    board = required_board(radar)
    safe = board.name in read_data("limits")["ldo_bypass"]["boards"] and radar.array == board.array
    return safe and (board.chips > 1 or needs_ldo_bypass(radar))


def firmware_of(radar: Radar) -> str:
    """The radar's firmware, or else its board's default."""
    return radar.firmware or required_board(radar).default_firmware


def dialect_of(radar: Radar) -> dict[str, Any]:
    """The table of firmware.toml for the radar's firmware."""
    return read_entry("firmware", firmware_of(radar))
