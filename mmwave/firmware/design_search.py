"""What a user wants of a radar, and the search for a chirp and a frame that give it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cache
from itertools import chain

from mmwave.errors import ConfigError
from mmwave.firmware.chip_needs import firmware_of, loop_slots, phases_vary, required_board
from mmwave.firmware.demos.images import assumed_image
from mmwave.firmware.demos.sizes import DemoSizes
from mmwave.firmware.routes import plan
from mmwave.waveform.chirp import SPEED_OF_LIGHT_M_S, Chirp
from mmwave.waveform.radar import MAX_CHIRPS, MAX_FRAME_BYTES, Radar

USABLE_RANGE = 0.9
"""The share of the range axis that lies clear of the decimation filter's edge."""

# As in TI's sample configs, which idle for 5 us after a narrow sweep and 7 us after a wide one.
_ADC_START_S, _RAMP_TAIL_S = 5e-6, 1e-6
_SHORT_IDLE_S, _LONG_IDLE_S, _WIDE_SWEEP_HZ = 5e-6, 7e-6, 1e9
# What is chosen where the wishes leave room.
_USUAL_CHIRP_PERIOD_S, _USUAL_FRAME_RATE_HZ, _USUAL_RANGE_M = 60e-6, 10, 25
_USUAL_RANGE_BINS = (229, 114, 57, 28)
"""Bins out to the wanted range, which just fill the usable part of an FFT of 256, 128, 64 or 32."""
_USUAL_FINEST_M = 0.05
_NARROWEST_SWEEP_HZ = 1e7
"""A sweep far narrower than this has a slope of too few steps to be rounded."""
_SPEED_MARGIN = 1.1
_LEAST_SAMPLES, _MOST_SAMPLES = 32, 4096
_LOOPS = sorted(
    {8, 12} | {size << shift for size in (4, 5, 6, 7) for shift in range(2, 11)},
    key=lambda loops: (abs(math.log2(loops / 32)), loops),
)
"""Code periods in a frame, nearest 32 first. Each has a fast FFT."""
_ROUNDING = 1.002
"""Room for the chip's steps."""


@dataclass(frozen=True, kw_only=True)
class Wishes:
    """The least that a radar must do. None is no wish.

    Attributes:
        range_m: The furthest target, which must lie within 90 % of the range axis.
        resolution_m: The coarsest range resolution.
        speed_m_s: The fastest radial speed, coming or going, that is measured without ambiguity.
        velocity_resolution_m_s: The coarsest velocity resolution.
        frame_rate_hz: The fewest frames a second.
    """

    range_m: float | None = None
    resolution_m: float | None = None
    speed_m_s: float | None = None
    velocity_resolution_m_s: float | None = None
    frame_rate_hz: float | None = None

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            if not 1e-6 <= value <= 1e6:
                raise ConfigError(
                    f"{name} is {value:g}. Give a value from 1e-6 to 1e6, and check its unit."
                )

    def given(self) -> dict[str, float]:
        """The wishes that are not None, by name."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def met_by(self, radar: Radar) -> bool:
        """Whether `radar` meets every wish."""
        return (
            USABLE_RANGE * radar.max_range_m >= (self.range_m or 0)
            and radar.range_resolution_m <= (self.resolution_m or math.inf)
            and radar.max_velocity_m_s >= (self.speed_m_s or 0)
            and radar.velocity_resolution_m_s <= (self.velocity_resolution_m_s or math.inf)
            and radar.frame_period_s * (self.frame_rate_hz or 0) <= 1 + 1e-9
        )


@dataclass(frozen=True)
class _Sweep:
    """The frequencies and the sample count of a chirp, and the least time that sampling takes."""

    start_hz: float
    bandwidth_hz: float
    samples: int
    least_sampling_s: float

    @property
    def overhead_s(self) -> float:
        idle_s = _LONG_IDLE_S if self.bandwidth_hz > _WIDE_SWEEP_HZ else _SHORT_IDLE_S
        return idle_s + _ADC_START_S + _RAMP_TAIL_S


def search(template: Radar, wishes: Wishes, experimental: bool = False) -> Radar | None:
    """A radar that starts and meets the wishes, with the board, firmware and code of `template`."""
    for radar in filter(wishes.met_by, _Search(template, wishes).candidates()):
        if all(found.level != "error" for found in plan(radar, experimental)[1]):
            return radar
    return None


class _Search:
    """Candidates, the best first. The limits here only guide it; the rules have the last word."""

    def __init__(self, template: Radar, wishes: Wishes) -> None:
        self.template, self.wishes = template, wishes
        self.board = required_board(template)
        self.limits = limits = self.board.chip.limits
        self.samples_per_bin = 1 if template.adc.is_complex else 2
        kind = "complex" if template.adc.is_complex else "real"
        self.if_rate_hz = limits["if_bandwidth_mhz"] * 1e6 * self.samples_per_bin
        self.top_rate_hz = min(limits[f"max_{kind}_ksps"] * 1e3, self.if_rate_hz / USABLE_RANGE)
        self.least_rate_hz = limits["min_sample_rate_ksps"] * 1e3
        period = template.code.period
        counts = [n * period for n in _LOOPS if loop_slots(n * period, period)]
        image = assumed_image(self.board, firmware_of(template))
        demo = DemoSizes(template, image) if image else None
        self.counts_that_start = cache(
            lambda samples: [n for n in counts if demo is None or demo.fits(samples, n)]
        )
        self.least_period_us = limits["min_chirp_period_us"]
        if phases_vary(template):
            self.least_period_us = limits.get("min_phased_chirp_period_us", self.least_period_us)

    def candidates(self) -> Iterator[Radar]:
        ranges_m = [self.wishes.range_m] if self.wishes.range_m else [_USUAL_RANGE_M, 0]
        for frame_period_s in self.frame_periods_s():
            for sweep in chain.from_iterable(map(self.sweeps, ranges_m)):
                for chirps in self.chirp_counts(sweep, frame_period_s):
                    if period_s := self.chirp_period_s(sweep, chirps, frame_period_s):
                        chirp = self.chirp(sweep, period_s, frame_period_s / chirps)
                        yield replace(
                            self.template, chirp=chirp, chirps=chirps, frame_period_s=frame_period_s
                        )

    def frame_periods_s(self) -> list[float]:
        longest_us = self.limits["max_frame_period_ms"] * 1000
        rate = self.wishes.frame_rate_hz
        rates = [rate] if rate else [_USUAL_FRAME_RATE_HZ, 5, 2, 1e6 / longest_us]
        return [min(math.floor(1e6 / rate + 1e-6), longest_us) / 1e6 for rate in rates]

    def sweeps(self, range_m: float) -> Iterator[_Sweep]:
        usual = (max(range_m / bins, _USUAL_FINEST_M) for bins in _USUAL_RANGE_BINS)
        resolutions = [self.wishes.resolution_m] if self.wishes.resolution_m else [*usual, 1.0]
        low_ghz, high_ghz = self.limits["bands_ghz"][0]
        # Short-range radar belongs in 77 to 81 GHz, so a sweep starts lower only if it must.
        starts_ghz = (77, low_ghz) if low_ghz < 77 < high_ghz else (low_ghz,)
        top_slope = self.limits["max_slope_steps"] * self.board.chip.slope_step_hz_per_s
        for resolution_m in dict.fromkeys(resolutions):
            bandwidth_hz = max(SPEED_OF_LIGHT_M_S / (2 * resolution_m), _NARROWEST_SWEEP_HZ)
            bins = range_m * 2 * bandwidth_hz / SPEED_OF_LIGHT_M_S / USABLE_RANGE
            for start_ghz in starts_ghz:
                spare = (high_ghz - start_ghz) * 1e9 / (bandwidth_hz * _ROUNDING) - 1
                if spare <= 0:
                    continue
                ramp_s = max(bandwidth_hz / top_slope, (_ADC_START_S + _RAMP_TAIL_S) / spare)
                ramp_s *= _ROUNDING
                least = max(bins * self.samples_per_bin * _ROUNDING, ramp_s * self.least_rate_hz)
                for samples in _sample_counts(least):
                    sampling_s = max(ramp_s, samples / self.top_rate_hz * _ROUNDING)
                    yield _Sweep(start_ghz * 1e9, bandwidth_hz, samples, sampling_s)

    def chirp_bytes(self, sweep: _Sweep) -> int:
        return self.template.chirp_bytes // self.template.samples * sweep.samples

    def chirp_counts(self, sweep: _Sweep, frame_period_s: float) -> list[int]:
        """Counts that the link carries and a demo has room for, the best first."""
        buffer_bytes = self.limits.get("adc_buffer_bytes", math.inf) * self.board.chips
        if self.chirp_bytes(sweep) > buffer_bytes:
            return []
        most_bytes = MAX_FRAME_BYTES
        if self.board.chips == 1:
            most_bytes = self.limits["safe_card_mbit_s"] * 1e6 / 8 * frame_period_s
        most = min(most_bytes / self.chirp_bytes(sweep), MAX_CHIRPS)
        return [chirps for chirps in self.counts_that_start(sweep.samples) if chirps <= most]

    def chirp_period_s(self, sweep: _Sweep, chirps: int, frame_period_s: float) -> float | None:
        """The best period within every bound, if the bounds leave one."""
        limits, wishes, code = self.limits, self.wishes, self.template.code
        centre_hz = sweep.start_hz + sweep.bandwidth_hz / 2
        lead_hz = sweep.bandwidth_hz * _ADC_START_S / sweep.least_sampling_s
        lanes_bit_s = self.board.chips * self.board.chip.lanes * limits["lane_mbit_s"] * 1e6
        least_s = max(
            sweep.least_sampling_s + sweep.overhead_s,
            self.least_period_us * 1e-6,
            8 * self.chirp_bytes(sweep) / lanes_bit_s,
        )
        if step_m_s := wishes.velocity_resolution_m_s:
            least_s = max(least_s, SPEED_OF_LIGHT_M_S / centre_hz / (2 * step_m_s * chirps))
        gap_s = (limits["min_frame_gap_us"] + limits["advanced_chirp_gap_us"]) * 1e-6
        most_s = min((frame_period_s - gap_s) / chirps, limits["max_idle_us"] * 1e-6)
        best_s = _USUAL_CHIRP_PERIOD_S
        if wishes.speed_m_s:
            wavelength_m = SPEED_OF_LIGHT_M_S / (centre_hz + lead_hz)
            folding_s = wavelength_m * code.folds / (4 * code.period * wishes.speed_m_s)
            most_s, best_s = min(most_s, folding_s), folding_s / _SPEED_MARGIN
        # TI's demos do their own processing between frames, so half of each is left free if it can.
        best_s = min(best_s, frame_period_s * limits["advised_duty_cycle"] / chirps)
        best_s = max(best_s, sweep.samples / self.if_rate_hz + sweep.overhead_s)
        least, most = math.ceil(least_s * 1e7 - 1e-6), math.floor(most_s * 1e7)
        return min(max(math.ceil(best_s * 1e7), least), most) / 1e7 if least <= most else None

    def chirp(self, sweep: _Sweep, period_s: float, share_s: float) -> Chirp:
        """Sample for as long as the period and the duty cycle allow, which gains SNR."""
        cool_s = share_s * self.limits["advised_duty_cycle"] - _ADC_START_S - 2 * _RAMP_TAIL_S
        cool_s = max(cool_s, sweep.samples / self.if_rate_hz, sweep.least_sampling_s)
        sampling_s = min(period_s - sweep.overhead_s, cool_s)
        ksps = math.ceil(max(sweep.samples / sampling_s, self.least_rate_hz) / 1e3 - 1e-6)
        sampling_s = sweep.samples / (ksps * 1e3)
        chip = self.board.chip
        step = chip.slope_step_hz_per_s * chip.step_multiple
        slope = math.ceil(sweep.bandwidth_hz / sampling_s / step) * step
        ramp_end_s = round(_ADC_START_S + sampling_s + _RAMP_TAIL_S, 8)
        idle_s = period_s - ramp_end_s
        chirp = Chirp(
            sweep.start_hz, slope, idle_s, _ADC_START_S, ramp_end_s, sweep.samples, ksps * 1e3
        )
        return chip.round_chirp(chirp)


def _sample_counts(least: float) -> list[int]:
    """A count with a fast FFT first, then the fewest that will do, then room for rounding."""
    least = max(least, _LEAST_SAMPLES)
    tight = 16 * math.ceil(least / 16)
    octave = 1 << math.floor(math.log2(least))
    fast = next(count for n in (4, 5, 6, 8) if (count := n * octave // 4) >= least)
    counts = dict.fromkeys([fast, tight, tight + 16])
    return [count for count in counts if count <= _MOST_SAMPLES]
