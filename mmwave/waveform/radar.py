"""The one immutable description of a radar."""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.errors import ConfigError
from mmwave.waveform.adc import Adc
from mmwave.waveform.array import AntennaArray, Positions
from mmwave.waveform.boards import Board
from mmwave.waveform.chirp import SPEED_OF_LIGHT_M_S, Chirp, plain_spacing, tidy
from mmwave.waveform.codes import MAX_PERIOD, PHASE_BITS, Code, scaled
from mmwave.waveform.schemes import Antennas, describe_code

MAX_FRAME_BYTES = 2**30
"""Six times the paper's frame, and far above what a TI chip can make."""
MAX_CHIRPS = 2**17
_LONGEST_FRAME_S = 86400
_ALIKE_POWER = 0.5
"""Two folds are not told apart if one matches more than this share of the other's power."""


@dataclass(frozen=True)
class Subframe:
    """A block of chirps that starts `start_s` after the frame does. The rest is as in `Radar`."""

    chirp: Chirp
    chirps: int
    code: Code
    start_s: float
    extra_idle_s: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "start_s", tidy(self.start_s))
        _settle_spacing(self)

    @property
    def end_s(self) -> float:
        """The time at which the last chirp ends, from the start of the frame."""
        return self.start_s + self.chirps * _mean_period_s(self)


def _settle_spacing(block: "Subframe | Radar") -> None:
    chirp, extra_idle_s = plain_spacing(block.chirp, block.extra_idle_s)
    object.__setattr__(block, "chirp", chirp)
    object.__setattr__(block, "extra_idle_s", extra_idle_s)


def _mean_period_s(block: "Subframe | Radar") -> float:
    extra_s = block.extra_idle_s
    return tidy(block.chirp.period_s + sum(extra_s) / (len(extra_s) or 1))


class RadarFiles(NamedTuple):
    """The functions that read and write a radar's files.

    They are built on `Radar`, so this module cannot import them. Importing `mmwave` hands them in.
    """

    load: Callable[..., "Radar"]
    from_dict: Callable[[dict[str, Any]], "Radar"]
    to_toml: Callable[["Radar"], str]


@dataclass(frozen=True)
class Radar:
    """A waveform on an antenna array, with the values that the chip really uses, after rounding.

    Build one with `Radar.load` or `Radar.from_dict`. It cannot be changed, and two radars that
    give the same data compare equal. If a frame has several sub-frames, the chirp, code, shape
    and axes are those of the first; `subframes` gives a plain `Radar` for each.

    Attributes:
        chirp: The frequency ramp, and how it is sampled.
        chirps: The number of chirps in a frame, counting those of every TX.
        frame_period_s: The time from the start of one frame to the start of the next.
        code: The weight of each TX on each chirp, as seen in the data.
        adc: The format of the samples, and their order in a file.
        rx: The numbers of the RX in use, in rising order.
        array: The positions of all the board's antennas, or None if they are unknown.
        board: The TI board, whose chip's limits and rounding apply, or None.
        later_subframes: The blocks of chirps that follow the first in each frame.
        firmware: The name of the firmware that plays it, as in radar.toml.
        phase_sign: The chip is programmed with this (-1 or 1) times the phase seen in the data.
        notes: What the reader of the config assumed, in sentences.
        extra_idle_s: Further idle time before each chirp, as a repeating pattern: the gap between
            bursts, or a longer wait before one TX. It is empty if chirps are evenly spaced.
    """

    chirp: Chirp
    chirps: int
    frame_period_s: float
    code: Code
    adc: Adc = field(default_factory=Adc)
    rx: tuple[int, ...] = (0, 1, 2, 3)
    array: AntennaArray | None = None
    board: Board | None = None
    later_subframes: tuple[Subframe, ...] = ()
    firmware: str | None = field(default=None, compare=False)
    phase_sign: int = field(default=-1, compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    extra_idle_s: tuple[float, ...] = ()
    _files: ClassVar[RadarFiles]

    def __post_init__(self) -> None:
        object.__setattr__(self, "frame_period_s", tidy(self.frame_period_s))
        object.__setattr__(self, "rx", tuple(sorted(self.rx)))
        _settle_spacing(self)
        if self.phase_sign not in (1, -1):
            raise ConfigError(f"phase_sign is {self.phase_sign}. Give -1 or 1.")
        self._check_antennas()
        self._check_timing()
        self._check_size()

    @classmethod
    def load(
        cls, source: str | PathLike[str], *, board: str | None = None, firmware: str | None = None
    ) -> "Radar":
        """Load a radar from a file or a preset.

        Args:
            source: A radar.toml, a folder that holds one, a preset's name, or any of the files
                that `mmwave.firmware.read_ti_config` takes.
            board: A board's name, such as "awr1843boost". It overrides the file's.
            firmware: A firmware's name, such as "sdk3-demo". It overrides the file's.

        Raises:
            ConfigError: If the file is missing or malformed, or the waveform is impossible.
        """
        return cls._files.load(source, board=board, firmware=firmware)

    @classmethod
    def from_dict(cls, tables: dict[str, Any]) -> "Radar":
        """Build a radar without a file.

        Args:
            tables: The keys of radar.toml as nested dictionaries, in the units that they name.
        """
        return cls._files.from_dict(tables)

    def to_toml(self) -> str:
        """The text of a radar.toml that loads back to this radar."""
        return self._files.to_toml(self)

    @cached_property
    def subframes(self) -> tuple["Radar", ...]:
        """Each block of chirps as a radar of its own. A plain radar is its only sub-frame."""
        if not self.later_subframes:
            return (self,)
        first = replace(self, later_subframes=())
        return first, *(
            replace(first, chirp=s.chirp, chirps=s.chirps, code=s.code, extra_idle_s=s.extra_idle_s)
            for s in self.later_subframes
        )

    @property
    def subframe_starts_s(self) -> tuple[float, ...]:
        """The start of each sub-frame, counted from the start of the frame."""
        return 0.0, *(subframe.start_s for subframe in self.later_subframes)

    @cached_property
    def subframe_times_s(self) -> tuple[float, ...]:
        """The middle of each sub-frame's chirps, counted from the middle of the first's."""
        pairs = zip(self.subframe_starts_s, self.subframes, strict=True)
        return tuple(start_s + (part.active_s - self.active_s) / 2 for start_s, part in pairs)

    @property
    def tx(self) -> tuple[int, ...]:
        """The numbers of the TX in use, in rising order, which is that of the code's rows."""
        return self.code.tx

    @property
    def samples(self) -> int:
        """Samples of one chirp on one RX. A complex sample counts as one."""
        return self.chirp.samples

    @property
    def cube_shape(self) -> tuple[int, int, int]:
        """The shape of a frame's cube of samples: [chirp, rx, sample]."""
        return self.chirps, len(self.rx), self.samples

    @cached_property
    def chirp_bytes(self) -> int:
        """Bytes of one chirp as the capture card sends it, with every RX."""
        return 2 * self.adc.words_per_sample * len(self.adc.rx_slots(self.rx)) * self.samples

    @cached_property
    def frame_bytes(self) -> int:
        """Bytes of a whole frame, with every sub-frame."""
        return sum(part.chirps * part.chirp_bytes for part in self.subframes)

    @property
    def frame_chirps(self) -> int:
        """Chirps of a whole frame, with every sub-frame."""
        return sum(part.chirps for part in self.subframes)

    @property
    def data_rate_bit_s(self) -> float:
        """The rate of sample data, averaged over a frame period."""
        return 8 * self.frame_bytes / self.frame_period_s

    @property
    def chirp_period_s(self) -> float:
        """The mean time from one chirp to the next: the sampling interval of slow time."""
        return _mean_period_s(self)

    @property
    def loop_chirps(self) -> int:
        """Chirps after which both the code and the spacing of the chirps repeat."""
        return math.lcm(self.code.period, len(self.extra_idle_s) or 1)

    @property
    def chirp_lags(self) -> NDArray[np.float64]:
        """How late each chirp of a loop starts against even spacing, [loop_chirps].

        The unit is `chirp_period_s`, and the mean is 0. A target with a Doppler shift of f turns
        per chirp has a further phase of f * lag turns on that chirp.
        """
        extra_s = np.resize(self.extra_idle_s or 0.0, self.loop_chirps)
        late_s = np.cumsum(extra_s - extra_s.mean())
        return (late_s - late_s.mean()) / self.chirp_period_s

    @property
    def chirp_times_s(self) -> NDArray[np.float64]:
        """The start of each chirp's ramp, counted from that of the first, [chirp]."""
        periods = np.arange(self.chirps) + np.resize(self.chirp_lags, self.chirps)
        return (periods - periods[0]) * self.chirp_period_s

    @cached_property
    def folds(self) -> int:
        """How many of the `loop_chirps` Doppler folds are told apart; see `Code.folds`.

        Where a loop holds several periods of the code, as in a burst, the Doppler phase from one
        period to the next tells further folds apart, unless the burst is short against its gap.
        """
        loop, period = self.loop_chirps, self.code.period
        starts = (np.arange(loop) + self.chirp_lags)[::period] / loop
        rivals = np.arange(1, self.code.folds * loop // period)
        likeness = np.abs(np.exp(2j * np.pi * rivals[:, None] * starts).mean(axis=1)) ** 2
        alike = rivals[(likeness > _ALIKE_POWER) & (rivals % len(starts) > 0)]
        return int(alike[0]) if alike.size else len(rivals) + 1

    @property
    def active_s(self) -> float:
        """The time that the chirps take, with their idle times."""
        return self.chirps * self.chirp_period_s

    @property
    def wavelength_m(self) -> float:
        """The wavelength at the middle of the sampled sweep."""
        return self.chirp.wavelength_m

    @property
    def range_resolution_m(self) -> float:
        """c / (2 B), where B is the sampled bandwidth: one bin of an unpadded range FFT."""
        return SPEED_OF_LIGHT_M_S / (2 * self.chirp.bandwidth_hz)

    @property
    def max_range_m(self) -> float:
        """The end of the range axis. The chip's IF filter may cut off before it."""
        one_sided = not self.adc.is_complex or self.adc.image_band
        return self.range_resolution_m * self.samples / (2 if one_sided else 1)

    @property
    def velocity_resolution_m_s(self) -> float:
        """wavelength / (2 `active_s`): one bin of an unpadded Doppler FFT."""
        return self.wavelength_m / (2 * self.active_s)

    @property
    def max_velocity_m_s(self) -> float:
        """Radial velocities within plus or minus this are measured without ambiguity."""
        return self.extended_max_velocity_m_s * self.folds / self.loop_chirps

    @property
    def extended_max_velocity_m_s(self) -> float:
        """wavelength / (4 `chirp_period_s`): the limit if every Doppler fold is told apart."""
        return self.wavelength_m / (4 * self.chirp_period_s)

    @property
    def tx_wavelengths(self) -> NDArray[np.float64]:
        """Positions of the TX in use, [tx, (x, z)], in units of `wavelength_m`."""
        return self._positions(self._known_array().tx, self.tx)

    @property
    def rx_wavelengths(self) -> NDArray[np.float64]:
        """Positions of the RX in use, [rx, (x, z)], in units of `wavelength_m`."""
        return self._positions(self._known_array().rx, self.rx)

    @property
    def rx_signs(self) -> tuple[int, ...]:
        """-1 for each RX in use whose feed is inverted, otherwise 1."""
        return tuple(self.array.rx_signs[number] if self.array else 1 for number in self.rx)

    @property
    def chip_phase_codes(self) -> NDArray[np.int64]:
        """The phase shifter's settings from 0 to 63, [tx, chirp] over one period of the code."""
        steps, code = 2**PHASE_BITS, self.code
        if self.array and -1 in self.array.tx_signs:
            code = scaled(code, [self.array.tx_signs[number] for number in self.tx])
        return np.rint(self.phase_sign * steps * np.array(code.turns)).astype(np.int64) % steps

    @property
    def mimo(self) -> dict[str, Any]:
        """A copy of the [mimo] table for this code: its `scheme`, `tx`, `bands` and so on."""
        return deepcopy(self._mimo)

    @cached_property
    def _mimo(self) -> dict[str, Any]:
        array = self.array
        antennas = Antennas(self.tx, None, None)
        if array:
            antennas = Antennas(self.tx, array.tx, array.rx, array.tx_signs)
        return describe_code(self.code, antennas, on_chip=self.board is not None)

    def _known_array(self) -> AntennaArray:
        if self.array is None:
            raise ConfigError(
                "The antenna positions are unknown. Name the board (--board, or board in "
                "radar.toml), or give an [array] table."
            )
        return self.array

    def _positions(self, positions: Positions, numbers: tuple[int, ...]) -> NDArray[np.float64]:
        reference_hz = self._known_array().reference_frequency_hz
        scale = self.chirp.centre_frequency_hz / reference_hz if reference_hz else 1.0
        return np.array([positions[number] for number in numbers]) * scale

    def _check_antennas(self) -> None:
        if not self.rx or len(set(self.rx)) != len(self.rx) or self.rx[0] < 0:
            raise ConfigError(f"rx is {list(self.rx)}. List each RX once, counting from 0.")
        if self.array is None:
            return
        owner = self.board.name if self.board and self.board.array == self.array else "the array"
        for kind, used, count in (
            ("TX", self.tx, len(self.array.tx)),
            ("RX", self.rx, len(self.array.rx)),
        ):
            if used[-1] >= count:
                raise ConfigError(
                    f"{kind} {used[-1]} is used, but {owner} has {count} {kind}, numbered 0 to "
                    f"{count - 1}. Check the board and the {kind} list."
                )

    def _check_timing(self) -> None:
        if not self.code.period <= self.chirps <= MAX_CHIRPS:
            raise ConfigError(
                f"The frame has {self.chirps} chirps, but needs from {self.code.period} (one "
                f"period of its code) to {MAX_CHIRPS}. Change chirps; it counts those of every TX."
            )
        if self.loop_chirps > min(self.chirps, MAX_PERIOD):
            raise ConfigError(
                f"The code and the idle times repeat together every {self.loop_chirps} chirps, "
                f"but must do so within the frame's {self.chirps} and within {MAX_PERIOD}. Give "
                f"extra_idle_us one value for each of the code's {self.code.period} chirps."
            )
        if not 0 < self.frame_period_s <= _LONGEST_FRAME_S:
            raise ConfigError(
                f"The frame period is {self.frame_period_s * 1e3:g} ms. Set period_ms between the "
                f"{self.active_s * 1e3:.6g} ms that the chirps take and one day."
            )
        ends_s = (*self.subframe_starts_s[1:], self.frame_period_s)
        for part, start_s, end_s in zip(
            self.subframes, self.subframe_starts_s, ends_s, strict=True
        ):
            if part.active_s > (end_s - start_s) * (1 + 1e-9):
                raise ConfigError(
                    f"{part.chirps} chirps of {part.chirp_period_s * 1e6:g} us take "
                    f"{part.active_s * 1e3:.6g} ms, but have only {(end_s - start_s) * 1e3:.6g} "
                    "ms. Raise period_ms (or the next sub-frame's start_ms), or use fewer chirps."
                )

    def _check_size(self) -> None:
        if self.chirps * self.chirp_bytes // 2 % self.adc.group_words:
            raise ConfigError(
                f"{self.chirps} chirps of {self.samples} samples on {len(self.rx)} RX do not fill "
                f"the {self.adc.lanes} lanes evenly. Use a sample count that is a multiple of "
                f"{self.adc.group_words}."
            )
        if self.frame_bytes > MAX_FRAME_BYTES:
            raise ConfigError(
                f"A frame would take {self.frame_bytes:,} bytes; the limit is "
                f"{MAX_FRAME_BYTES:,}. Lower samples or chirps."
            )


def check_subframe(radar: Radar, number: int) -> None:
    """Refuse a number that is not one of the radar's sub-frames."""
    if not 0 <= number < len(radar.subframes):
        raise ConfigError(
            f"There is no sub-frame {number}. Choose from 0 to {len(radar.subframes) - 1}."
        )
