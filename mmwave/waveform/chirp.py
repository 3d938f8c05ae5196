"""One FMCW ramp and how it is sampled."""

import math
from dataclasses import dataclass, fields

from mmwave.errors import ConfigError

SPEED_OF_LIGHT_M_S = 299_792_458.0


def tidy(value: float) -> float:
    """Round to 12 significant digits, so that a change of unit and back gives the same float."""
    return float(f"{value:.12g}") + 0.0


@dataclass(frozen=True)
class Chirp:
    """A rising ramp after an idle time. Times count from the start of the ramp.

    The last four fields reach the chip, but change neither the size nor the axes of the data.
    `rx_gain` and the high-pass corners are TI's packed codes.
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
            ("idle_us", self.idle_s * 1e6, 0, 1e7),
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
        return tidy(self.idle_s + self.ramp_end_s)

    @property
    def sampling_s(self) -> float:
        return self.samples / self.sample_rate_hz

    @property
    def adc_end_s(self) -> float:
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
        return SPEED_OF_LIGHT_M_S / self.centre_frequency_hz
