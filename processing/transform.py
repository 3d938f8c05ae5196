"""Windows, range and Doppler transforms and clutter removal: from a frame to its map."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave.data.frames import Frame
from mmwave.data.layout import from_wire, word_index
from mmwave.data.points import Flag
from mmwave.errors import ConfigError, RecordingError
from mmwave.waveform.radar import Radar
from processing.clutter import Notch
from processing.grid import plan_grid
from processing.kernels.buffers import (
    Complex64s,
    Float32s,
    Int32s,
    aligned,
    as_vectors,
    whole_vectors,
)
from processing.kernels.fft import POINT_FLOATS, plan_fft
from processing.kernels.simd import LANES
from processing.kernels.transform import Plan, Scratch, Source, doppler_pass, range_pass
from processing.settings import Settings


class Transform:
    """The plan of both transforms for a radar with one sub-frame."""

    def __init__(self, radar: Radar, settings: Settings) -> None:
        if settings.remove_clutter and radar.chirps < 2 * radar.code.period:
            raise ConfigError(
                f"A frame of {radar.chirps} chirps plays its code once, so everything in it looks "
                "static. Leave clutter removal off."
            )
        self.radar, self.settings = radar, settings
        self.grid = grid = plan_grid(radar, settings)
        is_complex, size = radar.adc.is_complex, grid.range.size
        range_fft = plan_fft(size if is_complex else size // 2)
        range_window = np.pad(grid.range.window, (0, size - radar.samples))
        doppler_window = as_vectors(
            np.pad(grid.doppler.window, (0, grid.doppler.size - radar.chirps))
        )
        real_roots = np.exp(-2j * np.pi * np.arange(0 if is_complex else size // 4 + 1) / size)
        bins = np.arange(whole_vectors(grid.range_bins)) % grid.range_bins
        self.plan = Plan(
            range_fft=range_fft,
            doppler_fft=plan_fft(grid.doppler.size),
            range_window=np.repeat(range_window, radar.adc.words_per_sample).astype(np.float32),
            doppler_window=doppler_window,
            real_roots=real_roots.astype(np.complex64).view(np.float32),
            bin_offsets=range_fft.slots[bins] * POINT_FLOATS,
            rx_count=len(radar.rx),
            # The odd cache line keeps blocks from all falling in the same cache sets.
            run=(len(doppler_window) + 1) * POINT_FLOATS,
            period=grid.period,
            clutter_period=radar.code.period if settings.remove_clutter else 0,
        )
        self.notch = Notch(grid, radar.code.period) if settings.remove_clutter else None
        index = word_index(radar)
        self._words = self._source(index, radar.adc.bits)
        self._floats = self._source(np.arange(index.size).reshape(index.shape), 0)
        # The kernel reads whole 32-bit elements, a vector of them at a time.
        self._reads_words = radar.chirp_bytes % 4 == 0 and radar.chirp_bytes >= 4 * LANES
        self.row_elements = max(index.size, radar.chirp_bytes // 4, LANES)

    def _source(self, index: NDArray[np.integer], bits: int) -> Source:
        padding = ((0, 0), (0, self.grid.range.size - self.radar.samples), (0, 0))
        return Source(np.pad(index, padding, "edge").astype(np.int32).ravel(), bits)

    def rows(self, frame: Frame) -> tuple[Int32s, Source]:
        """The frame as the range pass reads it. Words are not copied."""
        if frame.radar is not self.radar and frame.radar != self.radar:
            raise RecordingError(
                "The frame comes from another radar or sub-frame than this map. Load "
                "frame.subframes[n] of the radar that the map was made for."
            )
        if frame.is_packed and self._reads_words:
            data, source = np.ascontiguousarray(from_wire(frame.data, self.radar)), self._words
        else:
            data, source = self._as_floats(frame.cube), self._floats
        rows = data.view(np.int32).reshape(self.radar.chirps, -1)
        # One array type, whatever the frame came from, means one compiled kernel.
        rows = rows if rows.flags.aligned else rows.copy()
        rows.flags.writeable = False
        return rows, source

    def _as_floats(self, cube: NDArray[Any]) -> Float32s:
        if np.iscomplexobj(cube) != self.radar.adc.is_complex:
            raise RecordingError(
                f"The cube holds {cube.dtype}, but this radar's samples are "
                f"{self.radar.adc.format}. Set format in the radar's [adc] table to match."
            )
        kind = np.complex64 if self.radar.adc.is_complex else np.float32
        floats = np.ascontiguousarray(cube, kind).view(np.float32).reshape(len(cube), -1)
        peak = max(floats.max(), -floats.min())
        if not (peak == 0 or 1e-12 < peak < 1e12):
            raise RecordingError(
                f"The cube's largest sample is {peak:g}. Processing needs finite samples, the "
                "largest from 1e-12 to 1e12. Replace any NaN with 0, or scale the cube."
            )
        missing = LANES - floats.shape[1]
        return np.pad(floats, ((0, 0), (0, missing))) if missing > 0 else floats


class RangeDoppler:
    """A frame after both transforms. Its memory can be filled again and again with `load`."""

    def __init__(self, transform: Transform) -> None:
        self.transform, self.radar, self.grid = transform, transform.radar, transform.grid
        plan, fine_bins = transform.plan, transform.grid.fine_bins
        width = len(plan.bin_offsets)
        radix = max([1, *plan.range_fft.radices, *plan.doppler_fft.radices])
        self.spectrum = aligned(width // LANES * plan.rx_count * plan.run)
        self.cells = aligned(fine_bins * width).reshape(fine_bins, width)
        self._scratch = Scratch(
            rows=np.zeros(LANES, np.int32),
            columns=aligned(transform.row_elements * LANES),
            line=aligned(len(plan.range_fft.slots) * POINT_FLOATS),
            spare=aligned(int(radix) * POINT_FLOATS + fine_bins * LANES),
        )
        self.frame_index, self.time_s, self.is_whole = 0, 0.0, True
        self.flags, self.range_bias_m = 0, 0.0

    def load(self, frame: Frame) -> None:
        plan = self.transform.plan
        range_pass(*self.transform.rows(frame), plan, self._scratch, self.spectrum)
        doppler_pass(plan, self._scratch.spare, self.spectrum, self.cells)
        if self.transform.notch:
            self.transform.notch.even_out(self.cells)
        self.frame_index, self.time_s, self.is_whole = frame.index, frame.time_s, frame.is_whole
        self.flags = 0 if frame.is_whole else int(Flag.LOST_DATA)

    @property
    def range_m(self) -> NDArray[np.float64]:
        """The range of each bin."""
        return (
            np.arange(self.grid.range_bins, dtype=np.float64) * self.grid.range_bin_m
            - self.range_bias_m
        )

    @property
    def velocity_m_s(self) -> NDArray[np.float64]:
        """The Doppler shift of each bin as a velocity, in FFT order: zero first."""
        size = self.grid.doppler.size
        return (
            (np.arange(size, dtype=np.float64) + size // 2) % size - size // 2
        ) * self.grid.velocity_bin_m_s

    @property
    def values(self) -> Complex64s:
        """[doppler, rx, range], as unscaled forward FFTs of the windowed cube give it."""
        return self._read(self.transform.plan.doppler_fft.slots)

    def _read(self, slots: NDArray[np.integer]) -> Complex64s:
        plan = self.transform.plan
        runs = self.spectrum.reshape(-1, plan.rx_count, plan.run)[..., :-POINT_FLOATS]
        points = runs.reshape(*runs.shape[:2], -1, 2, LANES)[:, :, slots]
        pairs = np.ascontiguousarray(points.transpose(2, 1, 0, 4, 3))
        values = pairs.view(np.complex64).reshape(len(pairs), plan.rx_count, -1)
        return values[..., : self.grid.range_bins]

    @property
    def power(self) -> Float32s:
        """[doppler, range], summed over RX."""
        values = self.values
        return (values.real**2 + values.imag**2).sum(axis=1)

    @property
    def folded_power(self) -> Float32s:
        """[fine Doppler bin, range], summed over RX and bands: the map that CFAR sees."""
        return self.cells[:, : self.grid.range_bins]


def range_profiles(transform: Transform, frame: Frame) -> Complex64s:
    """The range pass alone, with no window across the chirps: [chirp, rx, range]."""
    maps, plan = RangeDoppler(transform), transform.plan
    plan = plan._replace(doppler_window=as_vectors(np.ones(len(plan.doppler_window))))
    range_pass(*transform.rows(frame), plan, maps._scratch, maps.spectrum)
    return maps._read(np.arange(transform.radar.chirps))
