"""The antenna positions that TI's demos are given on their command lines."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mmwave.errors import ConfigError
from mmwave.firmware.formats.cfg.lines import Command
from mmwave.firmware.program import warn
from mmwave.waveform.array import AntennaArray
from mmwave.waveform.boards import Chip
from mmwave.waveform.chirp import SPEED_OF_LIGHT_M_S, tidy


def sdk4_array(command: Command, rx_count: int) -> AntennaArray | None:
    """SDK 4's `antGeometryCfg`: a (row, column) for each virtual element, TX by TX, with row 0 at
    the top; then the spacing of columns and of rows, in wavelengths.
    """
    values = command.numbers()
    cells = values[:-2]
    if not cells or len(cells) % (2 * rx_count):
        _leave_out(command, f"it does not list a row and a column for each of {rx_count} RX a TX")
        return None
    return _split(
        command, np.reshape(cells, (-1, rx_count, 2))[..., ::-1] * (values[-2], -values[-1])
    )


def lsdk_array(last: dict[str, Command], chip: Chip) -> AntennaArray | None:
    """The L-SDK's geometry, from the last command of each name.

    Rows count upwards. The spacings are in mm, and are half a wavelength if left out. The xWRL6432
    lists virtual elements, and the xWRL6844 its TX and RX apart.
    """
    size = 2 * chip.tx * chip.rx
    if command := last.get("antgeometrycfg"):
        with command.blamed():
            values = command.numbers(size, size + 1, size + 2)
        cells, spacings_mm = np.reshape(values[:size], (chip.tx, chip.rx, 2)), values[size:]
    elif {"antgeometrytx", "antgeometryrx", "antgeometrydist"} <= last.keys():
        lists = []
        for name, count in (("tx", 2 * chip.tx), ("rx", 2 * chip.rx), ("dist", 2)):
            with (command := last[f"antgeometry{name}"]).blamed():
                lists.append(command.numbers(count))
        cells = np.reshape(lists[0], (-1, 1, 2)) + np.reshape(lists[1], (-1, 2))
        spacings_mm = lists[2]
    else:
        return None
    assert command
    if min(spacings_mm, default=0) < 0:
        raise ConfigError(f"Line {command.line} has a negative spacing. Give it in mm.")
    across_mm, up_mm = [*spacings_mm, 0, 0][:2]
    aspect = up_mm / across_mm if across_mm and up_mm else 1
    array = _split(command, cells[..., ::-1] * (0.5, 0.5 * aspect))
    if array and across_mm:
        reference_hz = tidy(round(SPEED_OF_LIGHT_M_S / (2e-3 * across_mm), -6))
        array = replace(array, reference_frequency_hz=reference_hz)
    return array and _with_signs(array, last.get("comprangebiasandrxchanphase"))


def _split(command: Command, virtual: NDArray[np.float64]) -> AntennaArray | None:
    """TX and RX positions from those of the virtual elements, [tx, rx, (x, z)]."""
    virtual = np.round(virtual - virtual[0, 0], 9) + 0.0
    tx, rx = virtual[:, 0], virtual[0]
    if not np.allclose(tx[:, None] + rx, virtual):
        _leave_out(command, "its elements are not sums of TX and RX positions")
        return None
    return AntennaArray(tuple(map(tuple, tx)), tuple(map(tuple, rx)))


def _with_signs(array: AntennaArray, calibration: Command | None) -> AntennaArray:
    """The demo undoes inverted feeds with its calibration, whose signs therefore give them."""
    if calibration is None:
        return array
    shape = len(array.tx), len(array.rx)
    with calibration.blamed():
        _, *parts = calibration.numbers(1 + 2 * shape[0] * shape[1])
    gains = np.array(parts).view(complex).reshape(shape)
    turned = gains * gains[0, 0].conj()
    tx_signs = np.where((turned @ turned[0].conj()).real < 0, -1, 1)
    rx_signs = np.where((tx_signs @ turned).real < 0, -1, 1)
    return replace(array, tx_signs=tuple(tx_signs.tolist()), rx_signs=tuple(rx_signs.tolist()))


def _leave_out(command: Command, reason: str) -> None:
    warn(
        f"{command.word:.40} (line {command.line}) is left out: {reason}. "
        "Name the board with --board."
    )
