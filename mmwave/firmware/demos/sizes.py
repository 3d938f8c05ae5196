"""Whether a frame suits the processing of a TI demo, and the nearest sizes that do.

A demo checks most of this by assertions, and then hangs with nothing on its serial port.
`firmware_configs/images.toml` holds the limits, their sources, and how bins are counted.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmwave.firmware import ddm_demo
from mmwave.firmware.chip_needs import loop_slots, required_board
from mmwave.firmware.demos.images import Image
from mmwave.firmware.program import PHASE_STEPS
from mmwave.waveform.radar import Radar

_CUBE_CELL_BYTES, _MATRIX_CELL_BYTES = 4, 2
# The accelerator's range stage moves a chirp with a 16-bit stride (rangeprochwa.c). Its longest FFT
# therefore fails with one TX and four RX, and loses two bins with twelve virtual antennas.
_LONGEST_FFT, _SHORTENED_FFT, _FULL_ARRAY = 1024, 1022, 12
_MOST_CHIRPS_TRIED = 4096


class SizeCheck(NamedTuple):
    """One limit of a demo. `sure` is false where the limit is only likely."""

    rule: str
    met: bool
    found: str
    sure: bool = True


def plays_bpm_command(radar: Radar, image: Image, chirps: int | None = None) -> bool:
    """Whether the demo's `bpmCfg` gives the code: (+, +), then (+, -), on its two azimuth TX."""
    return (
        image.knows("bpmCfg")
        and list(radar.tx) == image.data.get("bpm_tx")
        and not radar.later_subframes
        and radar.code.gains == ((1, 1), (1, 1))
        and radar.chip_phase_codes.tolist() == [[0, 0], [0, PHASE_STEPS // 2]]
        and loop_slots(chirps or radar.chirps, 2) == 2
    )


class DemoSizes:
    """The limits of `image` on one sub-frame of `radar`, for any count of samples and chirps."""

    def __init__(self, radar: Radar, image: Image, subframe: int = 0) -> None:
        self._radar, self._image, self._limits = radar, image, image.data
        self._part = part = radar.subframes[subframe]
        self._rx = len(radar.rx)
        self._enabled_tx = len({tx for each in radar.subframes for tx in each.tx})
        in_turn = bool(np.all(np.count_nonzero(part.code.gains, axis=0) == 1))
        self._tx_in_turn = len(part.tx) if in_turn else 1
        self._may_be_bpm = plays_bpm_command(radar, image, 2)
        starts_s = [*radar.subframe_starts_s, radar.frame_period_s]
        limits = required_board(radar).chip.limits
        gap_s = (limits["min_frame_gap_us"] + limits["advanced_chirp_gap_us"]) * 1e-6
        self._room_s = starts_s[subframe + 1] - starts_s[subframe] - gap_s

    def checks(self, samples: int, chirps: int) -> Iterator[SizeCheck]:
        """Each limit, with the numbers of a frame of this size."""
        limits = self._limits
        tx = 2 if self._may_be_bpm and loop_slots(chirps, 2) == 2 else self._tx_in_turn
        bins = _power_of_two(samples) // (1 if self._part.adc.is_complex else 2)
        if bins == _LONGEST_FFT and limits.get("range_on_accelerator"):
            yield SizeCheck(
                "demo-range-fft",
                (tx, self._rx) != (1, 4),
                f"The range FFT has {bins} bins for {tx} TX in turn and {self._rx} RX; the demo "
                "cannot do that size for 1 TX and 4 RX.",
            )
            bins = _SHORTENED_FFT if tx * self._rx == _FULL_ARRAY else bins
        yield from self._samples(samples)
        if limits.get("banded"):
            bands = ddm_demo.demo_bands(self._enabled_tx) or 1
            fft = min(_power_of_two(chirps), 3 * _power_of_two(math.ceil(chirps / 3)))
            yield from self._banded(chirps, fft, bands)
            doppler_bins = fft // bands
        else:
            doppler_bins = max(_power_of_two(chirps // tx), limits.get("min_doppler_bins", 1))
            yield from self._loops(chirps, tx)
            yield from self._doppler(bins, chirps, tx, doppler_bins)
        cube = _CUBE_CELL_BYTES * bins * self._rx * chirps * limits.get("cube_compression", 1)
        matrix = _MATRIX_CELL_BYTES * bins * doppler_bins
        yield SizeCheck(
            "demo-memory",
            cube + matrix <= limits["memory_kib"] * 1024,
            f"The demo's own cube takes {cube / 1024:,.0f} KiB and its detection matrix "
            f"{matrix / 1024:,.0f}, of {limits['memory_kib']:,} KiB.",
        )

    def fits(self, samples: int, chirps: int) -> bool:
        """Whether a frame of this size meets every limit, the unsure ones too."""
        return all(check.met for check in self.checks(samples, chirps))

    def cure(self) -> str:
        """A sentence with the nearest sizes that fit: a change of one number if that will do."""
        part = self._part
        sample_counts = self._sample_counts()
        ways = []
        if chirps := self._nearest_chirps(part.samples):
            ways.append(self._chirps_text(chirps))
        if samples := next((n for n in sample_counts if self.fits(n, part.chirps)), None):
            ways.append(self._samples_text(samples))
        for samples in () if ways else sample_counts:
            if chirps := self._nearest_chirps(samples):
                return f"Set {self._samples_text(samples)} and {self._chirps_text(chirps)}."
        return f"Set {', or '.join(ways)}." if ways else "No size fits with this code."

    def _samples(self, samples: int) -> Iterator[SizeCheck]:
        limits = self._limits
        if least := limits.get("min_samples"):
            most, even = limits.get("max_samples"), limits.get("even_samples", False)
            span = f"{least} to {most}" if most else f"{least} or more"
            yield SizeCheck(
                "demo-samples",
                least <= samples <= (most or samples) and not (even and samples % 2),
                f"A chirp has {samples} samples; the demo takes {span}"
                + (", and only an even number." if even else "."),
                self._is_sure("min_samples"),
            )

    def _loops(self, chirps: int, tx: int) -> Iterator[SizeCheck]:
        limits = self._limits
        step = tx * limits.get("doppler_multiple", 1)
        if step > 1:
            yield SizeCheck(
                "demo-loops",
                chirps % step == 0,
                f"There are {chirps} chirps; the demo's Doppler FFT needs a multiple of {step}.",
            )
        if most := limits.get("max_slots"):
            slots = loop_slots(chirps, self._part.code.period) or chirps
            yield SizeCheck(
                "demo-slots",
                slots <= most,
                f"The frame loops over {slots} chirps; the demo takes {most} chirps a loop.",
            )

    def _doppler(
        self, range_bins: int, chirps: int, tx: int, doppler_bins: int
    ) -> Iterator[SizeCheck]:
        limits, rx = self._limits, self._rx
        together = " (TX that are on together count as one)" if tx < len(self._part.tx) else ""
        if least := limits.get("min_doppler_chirps"):
            yield SizeCheck(
                "demo-cfar",
                chirps // tx >= least,
                f"Each TX has {chirps // tx} chirps{together}; the demo's CFAR needs {least}.",
                self._is_sure("min_doppler_chirps"),
            )
        if most := limits.get("max_matrix_cells"):
            yield SizeCheck(
                "demo-matrix",
                range_bins * doppler_bins <= most,
                f"{range_bins} range bins x {doppler_bins} Doppler bins{together} are "
                f"{range_bins * doppler_bins:,} cells; the demo's detector holds {most:,}.",
            )
        if most := limits.get("max_doppler_bins"):
            yield SizeCheck(
                "demo-doppler",
                doppler_bins <= most,
                f"The Doppler FFT has {doppler_bins} bins{together}; the demo has room for {most}.",
            )
        if most := limits.get("max_antennas_times_bins"):
            most_chirps, most_bins = limits["max_chirps_times_rx"] // rx, most // (tx * rx)
            yield SizeCheck(
                "demo-doppler",
                chirps <= most_chirps and doppler_bins <= most_bins,
                f"{chirps} chirps give {doppler_bins} Doppler bins{together}; with these antennas "
                f"the demo's accelerator holds {most_chirps} chirps and {most_bins} bins.",
            )

    def _banded(self, chirps: int, fft: int, bands: int) -> Iterator[SizeCheck]:
        per_band = chirps // bands
        yield SizeCheck(
            "demo-bands",
            chirps == bands * _power_of_two(per_band),
            f"The demo cuts its Doppler FFT of {fft} bins into {bands} equal bands, so the "
            f"{chirps} chirps should be {bands} times a power of two.",
            sure=fft % bands != 0,
        )
        most = self._limits["max_doppler_bins"]
        chip = required_board(self._radar).chip
        yield SizeCheck(
            "demo-doppler",
            fft <= most,
            f"The Doppler FFT has {fft} bins; with every TX and RX the demo has room for {most}.",
            sure=(self._enabled_tx, self._rx) == (chip.tx, chip.rx),
        )

    def _is_sure(self, key: str) -> bool:
        return key not in self._limits.get("unverified", ())

    def _sample_counts(self) -> list[int]:
        """Other counts to try: the nearest below first, then those above."""
        now = self._part.samples
        counts = {now - now % 2, *(1 << power for power in range(5, 13))} - {now}
        return sorted(counts, key=lambda count: (count > now, abs(count - now)))

    def _nearest_chirps(self, samples: int) -> int | None:
        """The most chirps that fit, up to the radar's; or else the fewest above."""
        period = self._part.code.period
        now = min(self._part.chirps, _MOST_CHIRPS_TRIED) // period
        for loops in (*range(now, 0, -1), *range(now + 1, _MOST_CHIRPS_TRIED // period + 1)):
            if self.fits(samples, loops * period) and loop_slots(loops * period, period):
                return loops * period
        return None

    def _chirps_text(self, chirps: int) -> str:
        lacking_ms = (chirps * self._part.chirp_period_s - self._room_s) * 1e3
        longer = f" (with a period longer by {math.ceil(lacking_ms * 10) / 10:g} ms)"
        return f"chirps to {chirps}{longer if lacking_ms > 0 else ''}"

    def _samples_text(self, samples: int) -> str:
        chirp = self._part.chirp
        end_us = (chirp.adc_start_s + samples / chirp.sample_rate_hz) * 1e6
        longer = f" (with ramp_end_us = {math.ceil(end_us)})"
        return f"samples to {samples}{longer if end_us > chirp.ramp_end_s * 1e6 else ''}"


def _power_of_two(count: int) -> int:
    """The least power of two that is not below `count`."""
    return 1 << max(count - 1, 0).bit_length()
