"""Chips, boards and firmware names, from the data in `firmware_configs`."""

import re
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from firmware_configs import read_data, read_entry
from mmwave.errors import ConfigError
from mmwave.tables import suggest
from mmwave.waveform.adc import Adc
from mmwave.waveform.array import AntennaArray
from mmwave.waveform.chirp import Chirp, tidy

TIME_STEP_S = 10e-9
FRAME_PERIOD_STEP_S = 5e-9


@dataclass(frozen=True)
class Chip:
    """A radar chip, and the steps in which it takes its settings.

    Attributes:
        name: Its key in `firmware_configs/chips.toml`.
        source: The TI document behind these values.
        tx: The number of transmitters.
        rx: The number of receivers.
        synthesiser_ghz: One step of start frequency is this divided by 2^26.
        step_multiple: Start frequency and slope are multiples of this many steps.
        lanes: The LVDS lanes on which it sends samples.
        adc_format: "complex" or "real", unless a radar says otherwise.
        rounds: Whether it takes mmWaveLink's steps. If not, settings are kept as they are given.
    """

    name: str
    source: str
    tx: int
    rx: int
    synthesiser_ghz: float
    step_multiple: int
    lanes: int
    adc_format: str
    rounds: bool = True

    @property
    def limits(self) -> dict[str, Any]:
        """What the chip can play, by the keys of `firmware_configs/limits.toml`."""
        return read_entry("limits", "all") | read_entry("limits", self.name)

    @property
    def frequency_step_hz(self) -> float:
        return self.synthesiser_ghz * 1e9 / 2**26

    @property
    def slope_step_hz_per_s(self) -> float:
        return self.frequency_step_hz * 900 * 1e6

    def round_chirp(self, chirp: Chirp) -> Chirp:
        """The nearest chirp that this chip can be told to play, without leaving its band."""
        if not self.rounds:
            return chirp
        slope_step = self.slope_step_hz_per_s * self.step_multiple
        near = replace(
            chirp,
            start_frequency_hz=_nearest(
                chirp.start_frequency_hz, self.frequency_step_hz * self.step_multiple
            ),
            slope_hz_per_s=_nearest(chirp.slope_hz_per_s, slope_step),
            idle_s=_nearest(chirp.idle_s, TIME_STEP_S),
            adc_start_s=_nearest(chirp.adc_start_s, TIME_STEP_S),
            ramp_end_s=_nearest(chirp.ramp_end_s, TIME_STEP_S),
            tx_start_s=_nearest(chirp.tx_start_s, TIME_STEP_S),
            sample_rate_hz=_nearest(chirp.sample_rate_hz, 1e3),
        )
        asked_hz, near_hz = (
            each.start_frequency_hz + each.slope_hz_per_s * each.ramp_end_s
            for each in (chirp, near)
        )
        bands_ghz = self.limits["bands_ghz"]
        if any(asked_hz <= top * 1e9 + 1e3 < near_hz for _, top in bands_ghz):
            lower = _nearest(near.slope_hz_per_s - slope_step, slope_step)
            return replace(near, slope_hz_per_s=lower)
        return near

    def round_period(self, period_s: float) -> float:
        """The nearest frame or sub-frame period."""
        return _nearest(period_s, FRAME_PERIOD_STEP_S) if self.rounds else period_s


@dataclass(frozen=True)
class Board:
    """An antenna board with one or more chips.

    Attributes:
        name: Its key in `firmware_configs/boards.toml`.
        chip: The kind of chip on it.
        chips: How many there are: 1, or 4 on the cascade.
        array: The positions of its antennas, in wavelengths.
        default_firmware: The firmware of a radar that names none.
        source: The TI document behind the positions.
        unverified: A sentence on what no TI source confirms, or "".
    """

    name: str
    chip: Chip
    chips: int
    array: AntennaArray
    default_firmware: str
    source: str = field(compare=False)
    unverified: str = field(compare=False)


def board_names() -> list[str]:
    """The name of every known board."""
    return list(read_data("boards"))


def firmware_names() -> list[str]:
    """The name of every known firmware."""
    return list(read_data("firmware"))


@cache
def find_chip(name: str) -> Chip:
    return Chip(name=name, **read_data("chips")[name])


@cache
def find_board(name: str) -> Board:
    """The board of this name or alias. Letter case and punctuation do not matter."""
    for key, data in read_data("boards").items():
        if _bare(name) in map(_bare, [key, *data.get("aliases", [])]):
            reference_ghz = data.get("reference_frequency_ghz")
            array = AntennaArray(
                data["tx_wavelengths"],
                data["rx_wavelengths"],
                data.get("rx_signs", ()),
                reference_ghz and tidy(reference_ghz * 1e9),
                tx_signs=data.get("tx_signs", ()),
            )
            return Board(
                name=key,
                chip=find_chip(data["chip"]),
                chips=data.get("chips", 1),
                array=array,
                default_firmware=data["firmware"],
                source=data["source"],
                unverified=data.get("unverified", ""),
            )
    raise ConfigError(f"The board '{name}' is not known. {suggest(name, board_names())}")


def find_firmware(name: str) -> str:
    """The firmware of this name, spelled as in radar.toml."""
    for key in firmware_names():
        if _bare(key) == _bare(name):
            return key
    raise ConfigError(f"The firmware '{name}' is not known. {suggest(name, firmware_names())}")


def build_adc(board: Board | None, firmware: str | None, **overrides: Any) -> Adc:
    """The sample layout of a board under a firmware, with any `Adc` fields overridden."""
    settings: dict[str, Any] = {}
    if board:
        settings |= {"format": board.chip.adc_format, "lanes": board.chip.lanes}
        settings |= read_data("boards")[board.name].get("adc", {})
    if firmware:
        settings |= read_entry("firmware", firmware).get("adc", {})
    settings |= overrides
    settings.setdefault("interleaved", settings.get("lanes") == 4)
    return Adc(**settings)


def _nearest(value: float, step: float) -> float:
    return tidy(round(value / step) * step)


def _bare(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())
