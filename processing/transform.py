"""Windows, range and Doppler transforms and clutter removal: from a frame to its map."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.data.frames import Frame
from mmwave.data.layout import from_wire, word_index
from mmwave.data.points import Flag
from mmwave.errors import ConfigError, RecordingError
from mmwave.waveform.radar import Radar
from processing.clutter import Notch
from processing.grid import plan_grid
from processing.kernels.buffers import Complex64s, Float32s, Int32s, as_vectors
from processing.kernels.fft import POINT_FLOATS
from processing.kernels.fft.passes import Source
from processing.kernels.fft.plans import Passes, as_rows, plan_passes, row_source
from processing.kernels.simd import LANES
from processing.settings import Settings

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
        points = size if is_complex else size // 2
        window = np.pad(grid.doppler.window, (0, grid.doppler.size - radar.chirps))
        real_roots = np.exp(-2j * np.pi * np.arange(0 if is_complex else size // 4 + 1) / size)
        self.plan = plan_passes(points, grid.range_bins, len(radar.rx), window, grid.period)
        self.plan = self.plan._replace(
            real_roots=real_roots.astype(np.complex64).view(np.float32),
            clutter_period=radar.code.period if settings.remove_clutter else 0,
        )
        self.notch = Notch(grid, radar.code.period) if settings.remove_clutter else None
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
        data: NDArray[Any]
        if frame.is_packed and self._reads_words:
            data, source = np.ascontiguousarray(from_wire(frame.data, self.radar)), self._words
        else:
            data, source = self._as_floats(frame.cube), self._floats
        return as_rows(data, data.nbytes // (4 * self.radar.chirps)), source

    @cached_property
    def value_window(self) -> NDArray[np.float64]:
        """The weight of each value of a chirp's samples. Two values make a point of the FFT."""
        window = self.grid.range.window
        return np.repeat(window, 2) if self.radar.adc.is_complex else window / 2

    @cached_property
    def _words(self) -> Source:
        radar, scale = self.radar, 2 ** (16 - self.radar.adc.bits)
        index = word_index(radar).reshape(len(radar.rx), -1)
        return row_source(self.plan, index, self.value_window, radar.chirp_bytes // 2, scale)

    @cached_property
    def _floats(self) -> Source:
        window = self.value_window
        index = np.arange(len(self.radar.rx) * len(window)).reshape(-1, len(window))
        return row_source(self.plan, index, window, max(index.size, LANES), 0)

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


class Interference(NamedTuple):
    """What other radars did to a frame.

    Attributes:
        chirp_share: The share of its chirps in which a burst was visible.
        rise_db: How far the bursts had raised the map's noise before the repair.
    """

    chirp_share: float
    rise_db: float


class RangeDoppler:
    """A frame after both transforms. Its memory can be filled again and again with `load`.

    `Processor.range_doppler` makes one.

    Args:
        transform: The plan of both transforms, as in `Setup.transform`.

    Attributes:
        radar: The sub-frame, as a radar of its own.
        grid: The size and scales of the map.
        frame_index: The number of the frame that was loaded.
        time_s: Its time.
        is_whole: Whether all its chirps arrived.
        flags: The bits of `Flag` that hold for every point of the frame.
        interference: `chirp_share` and `rise_db` of the bursts that were repaired, or None.
        range_bias_m: What a calibration takes off each range.
    """

    def __init__(self, transform: Transform) -> None:
        self.transform, self.radar, self.grid = transform, transform.radar, transform.grid
        self.passes = Passes(transform.plan)
        self.spectrum, self.cells = self.passes.spectrum, self.passes.cells
        self.frame_index, self.time_s, self.is_whole = 0, 0.0, True
        self.flags, self.range_bias_m = 0, 0.0
        self.interference: Interference | None = None

    def load(self, frame: Frame | NDArray[Any]) -> None:
        """Transform a frame as it is, with no repair, in place of the last one.

        Args:
            frame: One sub-frame of this map's radar, or its cube [chirp, rx, sample].

        Raises:
            RecordingError: If it is another radar's, or its samples are not finite numbers.
        """
        if not isinstance(frame, Frame):
            frame = Frame(self.radar, np.asarray(frame))
        self.passes.range(*self.transform.rows(frame), self.transform.plan)
        self.finish()
        self.frame_index, self.time_s, self.is_whole = frame.index, frame.time_s, frame.is_whole
        self.flags = 0 if frame.is_whole else int(Flag.LOST_DATA)
        self.interference = None

    def finish(self) -> None:
        """Do the rest of `load`, after a range pass."""
        self.passes.doppler(self.transform.plan)
        if self.transform.notch:
            self.transform.notch.even_out(self.cells)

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
    maps.passes.range(*transform.rows(frame), plan)
    return maps._read(np.arange(transform.radar.chirps))
