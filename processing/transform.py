"""Windows, range and Doppler transforms and clutter removal: from a frame to its map."""

from functools import cached_property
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
from processing.kernels.fft.passes import Plan, Source, doppler_pass, range_pass
from processing.kernels.simd import LANES
from processing.settings import Settings

_CACHE_BYTES = 2 * 2**20
"""About one core's share of the last-level cache."""
_SAMPLE_LIMITS = 1e-12, 1e12
"""Where a cube's largest sample must lie for the map's power to fit a float32."""


class Transform:
    """The plan of both transforms for a radar with one sub-frame.

    Args:
        radar: The radar.
        settings: They give the windows, and say whether clutter is removed.

    Attributes:
        grid: The size and scales of the map.
        plan: The kernels' tables.
        notch: What evens out the map after clutter removal, or None without it.
    """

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
        doppler_fft = plan_fft(grid.doppler.size)
        doppler_window = as_vectors(
            np.pad(grid.doppler.window, (0, grid.doppler.size - radar.chirps))
        )
        real_roots = np.exp(-2j * np.pi * np.arange(0 if is_complex else size // 4 + 1) / size)
        bins = np.arange(whole_vectors(grid.range_bins)) % grid.range_bins
        # The odd cache line keeps blocks from all falling in the same cache sets.
        run = (len(doppler_window) + 1) * POINT_FLOATS
        self.spectrum_floats = len(bins) // LANES * len(radar.rx) * run
        self.plan = Plan(
            range_fft=range_fft,
            doppler_fft=doppler_fft,
            doppler_window=doppler_window,
            real_roots=real_roots.astype(np.complex64).view(np.float32),
            bin_offsets=range_fft.slots[bins] * POINT_FLOATS,
            folded_offsets=doppler_fft.slots.reshape(grid.period, -1).T.flatten() * POINT_FLOATS,
            rx_count=len(radar.rx),
            run=run,
            period=grid.period,
            clutter_period=radar.code.period if settings.remove_clutter else 0,
            outgrows_cache=4 * self.spectrum_floats > _CACHE_BYTES,
        )
        self.notch = Notch(grid, radar.code.period) if settings.remove_clutter else None
        # Each line ends in a spare point, which takes the values of a tile that are no sample.
        self.line_floats = (len(range_fft.slots) + 1) * POINT_FLOATS
        # The kernel reads whole 32-bit elements, a tile of them at a time.
        self._reads_words = radar.chirp_bytes % 4 == 0 and radar.chirp_bytes >= 4 * LANES

    def rows(self, frame: Frame) -> tuple[Int32s, Source]:
        """Check a frame, and give it as the range pass reads it. Words are not copied."""
        if frame.radar is not self.radar and frame.radar != self.radar:
            raise RecordingError(
                "The frame comes from another radar or sub-frame than this map. Load "
                "frame.subframes[n] of the radar that the map was made for."
            )
        # A frame checks its array when it is made, but the array's shape and type can be changed.
        frame.__post_init__()
        if frame.is_packed and self._reads_words:
            data, source = np.ascontiguousarray(from_wire(frame.data, self.radar)), self._words
        else:
            data, source = self._as_floats(frame.cube), self._floats
        rows = data.view(np.int32).reshape(self.radar.chirps, -1)
        # One array type, whatever the frame came from, means one compiled kernel.
        rows = rows if rows.flags.aligned else rows.copy()
        rows.flags.writeable = False
        return rows, source

    @cached_property
    def _words(self) -> Source:
        radar = self.radar
        return self._source(word_index(radar), radar.chirp_bytes // 2, 2 ** (16 - radar.adc.bits))

    @cached_property
    def _floats(self) -> Source:
        shape = *self.radar.cube_shape[1:], self.radar.adc.words_per_sample
        index = np.arange(np.prod(shape)).reshape(shape)
        return self._source(index, max(index.size, LANES), 0)

    def _source(self, index: NDArray[np.integer], width: int, word_scale: int) -> Source:
        """The tables for rows of `width` values, where `index` [rx, sample, part] finds each."""
        rx_count, parts = len(index), index.shape[2]
        index, per_element = index.reshape(rx_count, -1), 2 if word_scale else 1
        size, spare = per_element * LANES, self.line_floats - POINT_FLOATS
        window = np.repeat(self.grid.range.window, parts)
        window *= (1 if parts == 2 else 0.5) / (2**16 * word_scale or 1)
        needed = [np.unique(own // size) for own in index]
        # Where RX are interleaved, all lines are filled at once, before the first FFT.
        are_mixed = sum(map(len, needed)) > len(np.unique(index // size)) + rx_count
        line_step = self.line_floats if are_mixed else 0
        groups = [list(range(rx_count))] if are_mixed else [[rx] for rx in range(rx_count)]
        starts, places, weights = [], [], []
        for group in groups:
            place, weight = np.full(width, spare, np.int32), np.zeros(width, np.float32)
            for rx in group:
                place[index[rx]] = rx * line_step + LANES * np.arange(len(window))
                weight[index[rx]] = window
            starts.append(np.minimum(np.unique(index[group] // size) * size, width - size))
            values = (starts[-1][:, None] + np.arange(size)).ravel()
            places.append(place[values])
            weights.append(weight[values])
        counts = [0, *map(len, starts)] + [0] * (rx_count - len(groups))
        return Source(
            tiles=(np.concatenate(starts) // per_element).astype(np.int32),
            rx_tiles=np.cumsum(counts).astype(np.int32),
            places=np.concatenate(places),
            weights=np.concatenate(weights),
            padding=np.arange(LANES * len(window), spare, LANES, dtype=np.int32),
            line_step=line_step,
            word_scale=word_scale,
        )

    def _as_floats(self, cube: NDArray[Any]) -> Float32s:
        if cube.dtype.kind not in "iufc":
            raise RecordingError(f"The cube holds {cube.dtype}. Give an array of numbers.")
        if np.iscomplexobj(cube) != self.radar.adc.is_complex:
            raise RecordingError(
                f"The cube holds {cube.dtype}, but this radar's samples are "
                f"{self.radar.adc.format}. Set format in the radar's [adc] table to match."
            )
        kind = np.complex64 if self.radar.adc.is_complex else np.float32
        floats = np.ascontiguousarray(cube, kind).view(np.float32).reshape(len(cube), -1)
        peak, (least, most) = max(floats.max(), -floats.min()), _SAMPLE_LIMITS
        if not (peak == 0 or least < peak < most):
            raise RecordingError(
                f"The cube's largest sample is {peak:g}. Processing needs finite samples, the "
                f"largest from {least:g} to {most:g}. Replace any NaN with 0, or scale the cube."
            )
        missing = LANES - floats.shape[1]
        return np.pad(floats, ((0, 0), (0, missing))) if missing > 0 else floats


class RangeDoppler:
    """A frame after both transforms. Its memory can be filled again and again with `load`.

    `Processor.range_doppler` makes one.

    Attributes:
        radar: The sub-frame, as a radar of its own.
        grid: The size and scales of the map.
        frame_index: The number of the frame that was loaded.
        time_s: Its time.
        is_whole: Whether all its chirps arrived.
        flags: The bits of `Flag` that hold for every point of the frame.
        range_bias_m: What a calibration takes off each range.
    """

    def __init__(self, transform: Transform) -> None:
        self.transform, self.radar, self.grid = transform, transform.radar, transform.grid
        plan, fine_bins = transform.plan, transform.grid.fine_bins
        self.spectrum = aligned(transform.spectrum_floats)
        self.cells = aligned(fine_bins * len(plan.bin_offsets)).reshape(fine_bins, -1)
        self.chirp_levels = aligned(len(plan.doppler_window))
        self._rows = np.zeros(LANES, np.int32)
        self._lines = aligned(plan.rx_count * transform.line_floats)
        self._sums = aligned(fine_bins * LANES)
        self.frame_index, self.time_s, self.is_whole = 0, 0.0, True
        self.flags, self.range_bias_m = 0, 0.0

    def load(self, frame: Frame | NDArray[Any]) -> None:
        """Transform a frame as it is, with no repair, in place of the last one.

        Args:
            frame: One sub-frame of this map's radar, or its cube [chirp, rx, sample].

        Raises:
            RecordingError: If it is another radar's, or its samples are not finite numbers.
        """
        if not isinstance(frame, Frame):
            frame = Frame(self.radar, np.asarray(frame))
        self._range_pass(frame, self.transform.plan)
        doppler_pass(self.transform.plan, self._sums, self.spectrum, self.cells)
        if self.transform.notch:
            self.transform.notch.even_out(self.cells)
        self.frame_index, self.time_s, self.is_whole = frame.index, frame.time_s, frame.is_whole
        self.flags = 0 if frame.is_whole else int(Flag.LOST_DATA)

    def _range_pass(self, frame: Frame, plan: Plan) -> None:
        data, source = self.transform.rows(frame)
        range_pass(data, source, plan, self._rows, self._lines, self.spectrum, self.chirp_levels)

    @property
    def range_m(self) -> NDArray[np.float64]:
        """[range]: the range of each bin."""
        bins = np.arange(self.grid.range_bins, dtype=np.float64)
        return bins * self.grid.range_bin_m - self.range_bias_m

    @property
    def velocity_m_s(self) -> NDArray[np.float64]:
        """[doppler]: the Doppler shift of each bin as a velocity, in FFT order: zero first."""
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
        """[doppler, range]: the squared magnitude of `values`, summed over RX."""
        values = self.values
        return (values.real**2 + values.imag**2).sum(axis=1)

    @property
    def folded_power(self) -> Float32s:
        """[fine Doppler bin, range]: `power` summed over the code's bands. CFAR sees this map."""
        return self.cells[:, : self.grid.range_bins]


def range_profiles(transform: Transform, frame: Frame) -> Complex64s:
    """The range pass alone, with no window across the chirps: [chirp, rx, range]."""
    maps, plan = RangeDoppler(transform), transform.plan
    plan = plan._replace(doppler_window=as_vectors(np.ones(len(plan.doppler_window))))
    maps._range_pass(frame, plan)
    return maps._read(np.arange(transform.radar.chirps))
