"""What turns a frame into a cube, and the numbers that say what the cube's values mean."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave.data.frames import Frame
from mmwave.errors import ConfigError
from mmwave.waveform.radar import Radar, check_subframe


class Numbers(NamedTuple):
    """An array, with the name of each of its axes."""

    axes: tuple[str, ...]
    values: NDArray[Any]


class CubeStage(ABC):
    """Makes a cube of one sub-frame of each frame. Call it with a frame.

    Attributes:
        name: What `mmwave convert --stage` calls it.
        dimensions: The name of each axis of a cube, slowest first.
        dtype: The type of a cube's values.
        radar: The radar of the sub-frame.
        subframe: The sub-frame's number.
        axes: The values along each axis of a cube, in that order, by names that hold their unit.
        numbers: What else describes the cube, beyond the radar's own numbers.
    """

    name: str
    dimensions: tuple[str, ...]
    dtype: np.dtype[Any]
    axes: dict[str, NDArray[Any]]

    def __init__(self, radar: Radar, subframe: int | None) -> None:
        if subframe is None and radar.later_subframes:
            raise ConfigError(
                f"A cube holds one sub-frame, and this radar has {len(radar.subframes)}. "
                f"Choose one with --subframe, from 0 to {len(radar.subframes) - 1}."
            )
        self.subframe = subframe or 0
        check_subframe(radar, self.subframe)
        self.radar = radar.subframes[self.subframe]
        self.numbers: dict[str, Numbers] = {}

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one frame's cube."""
        return tuple(map(len, self.axes.values()))

    @abstractmethod
    def __call__(self, frame: Frame) -> NDArray[Any]: ...

    def borrow(self, frame: Frame) -> NDArray[Any]:
        """As a call, but the cube may lie in memory that the next one uses again."""
        return self(frame)


class AdcCube(CubeStage):
    """The samples themselves. Its numbers hold the axes of a plain FFT over samples and chirps."""

    name = "adc"
    dimensions = ("chirp", "rx", "sample")

    def __init__(self, radar: Radar, subframe: int | None = None) -> None:
        super().__init__(radar, subframe)
        radar, chirp = self.radar, self.radar.chirp
        self.dtype = np.dtype("<c8" if radar.adc.is_complex else "<f4")
        self.axes = {
            "chirp_time_s": radar.chirp_times_s,
            "rx": np.array(radar.rx),
            "sample_time_s": chirp.adc_start_s + np.arange(radar.samples) / chirp.sample_rate_hz,
        }
        range_bins = round(radar.max_range_m / radar.range_resolution_m)
        doppler_hz = np.fft.fftfreq(radar.chirps, radar.chirp_period_s)
        self.numbers = {
            "range_m": Numbers(("range_m",), np.arange(range_bins) * radar.range_resolution_m),
            "velocity_m_s": Numbers(("velocity_m_s",), doppler_hz * radar.wavelength_m / 2),
        }

    def __call__(self, frame: Frame) -> NDArray[Any]:
        return frame.subframes[self.subframe].cube


def complex_numbers(name: str, axes: tuple[str, ...], values: ArrayLike) -> dict[str, Numbers]:
    """A complex array as its two parts, since JSON has no complex numbers."""
    return {
        f"{name}_real": Numbers(axes, np.real(np.asarray(values))),
        f"{name}_imag": Numbers(axes, np.imag(np.asarray(values))),
    }


def radar_numbers(radar: Radar) -> dict[str, Numbers]:
    """All that another program needs of a radar with one sub-frame, in SI units."""
    chirp = radar.chirp
    scalars = {
        "wavelength_m": radar.wavelength_m,
        "start_frequency_hz": chirp.start_frequency_hz,
        "slope_hz_per_s": chirp.slope_hz_per_s,
        "sample_rate_hz": chirp.sample_rate_hz,
        "adc_start_s": chirp.adc_start_s,
        "chirp_period_s": radar.chirp_period_s,
        "frame_period_s": radar.frame_period_s,
    }
    numbers = {name: Numbers((), np.array(float(value))) for name, value in scalars.items()}
    numbers["tx"] = Numbers(("tx",), np.array(radar.tx))
    numbers["rx"] = Numbers(("rx",), np.array(radar.rx))
    numbers |= complex_numbers("code_weights", ("tx", "code_chirp"), radar.code.weights)
    if radar.array:
        numbers["tx_wavelengths"] = Numbers(("tx", "x_and_z"), radar.tx_wavelengths)
        numbers["rx_wavelengths"] = Numbers(("rx", "x_and_z"), radar.rx_wavelengths)
        numbers["rx_signs"] = Numbers(("rx",), np.array(radar.rx_signs))
    return numbers
