"""One FMCW ramp and how it is sampled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

from mmwave.errors import ConfigError

SPEED_OF_LIGHT_M_S = 299_792_458.0
_LONGEST_IDLE_US = 1e7


def tidy(value: float) -> float:
    """Round to 12 significant digits, so that a change of unit and back gives the same float."""
    return float(f"{value:.12g}") + 0.0


def shortest_period(values: Sequence[object]) -> int:
    """The length of the shortest pattern that gives `values` when it is repeated whole."""
    count = len(values)
    periods = (n for n in range(1, count) if count % n == 0 and values[n:] == values[:-n])
    return next(periods, count)


@dataclass(frozen=True)
class Chirp:
    """A rising frequency ramp after an idle time. Times count from the start of the ramp.

    The last four fields reach the chip, but change neither the size nor the axes of the data.

    Attributes:
        start_frequency_hz: The frequency at the start of the ramp.
        slope_hz_per_s: The rate at which the frequency rises.
        idle_s: The wait between the end of one ramp and the start of the next.
        adc_start_s: The time of the first sample.
        ramp_end_s: The length of the ramp.
        samples: Samples for each RX. A complex sample counts as one.
        sample_rate_hz: Samples per second.
        tx_start_s: The time at which the transmitter is switched on.
        rx_gain: TI's packed code: the gain in dB in bits 5:0, the RF gain target in bits 7:6.
        hpf1: TI's code for the corner of the first high-pass filter.
        hpf2: TI's code for the corner of the second.
    """

    start_frequency_hz: float
    slope_hz_per_s: float
    idle_s: float
    adc_start_s: float
    ramp_end_s: float
    samples: int
    sample_rate_hz: float
    tx_start_s: float = 0.0
    rx_gain: int = 30
    hpf1: int = 0
    hpf2: int = 0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not math.isfinite(value):
                raise ConfigError(f"The chirp's {field.name} is {value}. Give a finite number.")
            if field.type is float:
                object.__setattr__(self, field.name, tidy(value))
        for key, value, least, most in (
            ("start_frequency_ghz", self.start_frequency_hz / 1e9, 0.1, 1000),
            ("slope_mhz_per_us", self.slope_hz_per_s / 1e12, 1e-4, 1e5),
            ("idle_us", self.idle_s * 1e6, 0, _LONGEST_IDLE_US),
            ("adc_start_us", self.adc_start_s * 1e6, 0, 1e6),
            ("ramp_end_us", self.ramp_end_s * 1e6, 1e-2, 1e6),
            ("samples", self.samples, 2, 65536),
            ("sample_rate_ksps", self.sample_rate_hz / 1e3, 1, 1e8),
        ):
            if not least <= value <= most:
                raise ConfigError(
                    f"{key} is {value:g}, but must be from {least:g} to {most:g}. "
                    "Check the value and its unit."
                )
        fitting = int((self.ramp_end_s - self.adc_start_s) * self.sample_rate_hz + 1e-6)
        # The last sample is taken one sample period before sampling ends, and must be on the ramp.
        if self.samples > fitting + 1:
            cure = f"Lower samples to {fitting}" if fitting > 1 else "Lower adc_start_us"
            raise ConfigError(
                f"ADC sampling ends at {self.adc_end_s * 1e6:.6g} us, after the ramp "
                f"({self.ramp_end_s * 1e6:g} us). {cure} or raise ramp_end_us."
            )

    @property
    def period_s(self) -> float:
        """The idle time plus the ramp. For slow time, use `Radar.chirp_period_s`."""
        return tidy(self.idle_s + self.ramp_end_s)

    @property
    def sampling_s(self) -> float:
        """How long the ADC samples."""
        return self.samples / self.sample_rate_hz

    @property
    def adc_end_s(self) -> float:
        """The time at which sampling ends."""
        return self.adc_start_s + self.sampling_s

    @property
    def bandwidth_hz(self) -> float:
        """The part of the sweep that is sampled."""
        return self.slope_hz_per_s * self.sampling_s

    @property
    def centre_frequency_hz(self) -> float:
        """The frequency at the middle of the sampled sweep."""
        middle_s = self.adc_start_s + self.sampling_s / 2
        return self.start_frequency_hz + self.slope_hz_per_s * middle_s

    @property
    def wavelength_m(self) -> float:
        """The wavelength at the middle of the sampled sweep."""
        return SPEED_OF_LIGHT_M_S / self.centre_frequency_hz


def plain_spacing(chirp: Chirp, extra_idle_s: Sequence[float]) -> tuple[Chirp, tuple[float, ...]]:
    """The one way to write a spacing of chirps, so that radars that play the same compare equal.

    Returns:
        The chirp with the shortest idle time that occurs, and the shortest repeating pattern of
        further idle times. The pattern is empty if the chirps are evenly spaced.
    """
    if not len(extra_idle_s):
        return chirp, ()
    if not all(0 <= extra_s <= _LONGEST_IDLE_US * 1e-6 for extra_s in extra_idle_s):
        raise ConfigError(
            f"extra_idle_us must hold times from 0 to {_LONGEST_IDLE_US:g}. Check the values."
        )
    least_s = min(extra_idle_s)
    pattern = [round(extra_s - least_s, 12) for extra_s in extra_idle_s]
    chirp = replace(chirp, idle_s=chirp.idle_s + least_s)
    return chirp, tuple(pattern[: shortest_period(pattern)]) if any(pattern) else ()
