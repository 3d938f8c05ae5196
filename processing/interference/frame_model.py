"""A frame's samples beside a model of them that holds only the strong cells of their map."""

import numpy as np

from mmwave.data.frames import Frame
from processing.kernels.buffers import Float32s, whole_vectors
from processing.kernels.fft import POINT_FLOATS
from processing.kernels.fft.plans import Passes, as_rows, blocked_source, new_spectrum, plan_passes
from processing.kernels.gaps import blend, keep_cells, residual_power
from processing.kernels.simd import LANES
from processing.transform import RangeDoppler, Transform


class FrameModel:
    """Goes back and forth between windowed samples and their map. It holds three cubes' memory.

    Two real samples are taken as one complex one. Each echo then shows twice in the map, which is
    still sparse, and nothing else needs to know the kind of sample. Unlike the chain's map, this
    one has all its range bins and its static echoes, so it can be inverted.

    Samples are handled in stretches of 8 points of the range FFT, on all RX together. Arrays of
    those are [stretch, chirp].

    Attributes:
        window_power: [stretch, chirp]: the energy that noise of unit power leaves in each.
    """

    def __init__(self, transform: Transform) -> None:
        self._transform, own, grid = transform, transform.plan, transform.grid
        points, size = len(own.range_fft.slots), grid.doppler.size
        self._plan = plan = plan_passes(points, points, own.rx_count, np.ones(size), grid.period)
        self._unpacking = plan._replace(
            range_fft=plan.range_fft._replace(steps=plan.range_fft.steps[:0]),
            doppler_window=own.doppler_window,
            bin_offsets=np.arange(whole_vectors(points), dtype=np.int32) % points * POINT_FLOATS,
        )
        self._last_pass = own._replace(doppler_window=plan.doppler_window)
        self._samples, self._passes, self._input = Passes(plan), Passes(plan), new_spectrum(plan)
        self._rows, self._source = as_rows(self._input, POINT_FLOATS), blocked_source(plan)
        self._scale = np.float32(1 / (points * size))
        values = np.zeros(2 * whole_vectors(points))
        values[: len(transform.value_window)] = transform.value_window**2
        stretches = values.reshape(-1, 2 * LANES).sum(axis=1)
        self.window_power = np.outer(stretches, own.doppler_window[:size] ** 2).astype(np.float32)

    def load(self, frame: Frame) -> None:
        """Unpack and window a frame's samples, and start with a model of zero."""
        self._samples.range(*self._transform.rows(frame), self._unpacking)
        self._passes.spectrum[:] = 0

    def missing_share(self, trust: Float32s) -> float:
        """The share of the windowed samples that `trust` [stretch, chirp] leaves out."""
        return 1 - float((trust * self.window_power).sum() / self.window_power.sum())

    def mix(self, trust: Float32s) -> None:
        """Make the repaired frame: the model, plus `trust` [stretch, chirp] times the residual."""
        blend(self._plan, self._samples.spectrum, self._passes.spectrum, trust, self._input)

    def folded_power(self) -> Float32s:
        """Transform the repaired frame, which uses up the model: [fine bin, range]."""
        self._transform_input()
        return self._passes.cells.copy()

    def fit(self, gains: Float32s) -> None:
        """Make the model from the last map's cells times `gains` [fine bin, range]."""
        keep_cells(self._plan, self._passes.spectrum, gains * self._scale, self._input)
        self._transform_input()

    def residual(self) -> Float32s:
        """[stretch, chirp]: the energy that the model leaves of the samples."""
        power = np.zeros_like(self.window_power)
        residual_power(self._plan, self._samples.spectrum, self._passes.spectrum, power)
        return power

    def fill(self, maps: RangeDoppler) -> None:
        """Fill the chain's maps from the repaired frame."""
        maps.passes.range(self._rows, self._source, self._last_pass)
        maps.finish()

    def _transform_input(self) -> None:
        self._passes.range(self._rows, self._source, self._plan)
        self._passes.doppler(self._plan)
