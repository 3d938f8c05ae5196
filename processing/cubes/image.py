"""A dense image of power over velocity, elevation, azimuth and range."""

import math
from numbers import Integral

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv

from mmwave.data.cube_stage import CubeStage
from mmwave.data.frames import Frame
from mmwave.errors import ConfigError
from mmwave.waveform.beamspace.patterns import Floats, Span, steering
from processing.cubes.virtual import VirtualArray
from processing.estimation import Estimator
from processing.kernels.buffers import Complex64s, Float32s, aligned
from processing.kernels.image import BLOCK, BeamGrid, beam_power
from processing.kernels.records import Targets
from processing.maps import noise_floor
from processing.processor import Processor
from processing.transform import RangeDoppler

_USUAL_AZIMUTHS = 64
_BEAMS_PER_BEAMWIDTH = 2
_USUAL_ELEVATION_DEG = 30
"""TI's antennas for azimuth send little beyond this; a package's reach further, on request."""
_MOST_BEAMS = 4096
_MOST_BYTES = 2**31
_ECHO_PFA = 1e-3
"""A cell is given a fold if noise alone would reach its power this rarely. What stays below is no
brighter in any fold than the peaks of the noise are."""
_DARKEST = 0.01
"""Directions that the code lights less than this share of its best are not scaled up further."""
_ENOUGH_FOR_MEDIAN = 16
_QUIETEST = 1e-3
"""No range is taken to be quieter than this share of the map's typical cell."""
_RIDGE = 1e-6


class DenseImage(CubeStage):
    """Makes an image [velocity, elevation, azimuth, range] of each frame, as float32 power.

    A value is the power of the beam that is matched to that velocity and direction, under any code.
    Noise of one ADC step RMS reads 1 on average. Each cell that stands above the noise is given its
    Doppler fold by the estimator that makes the points, and its other folds read the noise level.
    Targets that share a cell in different folds are separated first. Not for two threads at once.

    Args:
        processor: It gives the radar, calibration, windows, clutter removal and range limits.
        subframe: Which sub-frame, where the radar has several.
        velocity_m_s: The least and the greatest velocity to keep. By default, the whole span.
        azimuth_deg: The leftmost and rightmost beam. By default, all that is unambiguous.
        elevation_deg: The lowest and highest beam. By default, up to 30 degrees either way.
        azimuths: The number of beams across. By default 64, or more for a wide array.
        elevations: The number of beams upward. By default two to a beamwidth, one of them level.
            An angle that the array cannot measure gets a single beam.

    Attributes:
        axes: `velocity_m_s`, `elevation_deg`, `azimuth_deg` and `range_m`: the values along each.
    """

    name = "image"
    dimensions = ("velocity", "elevation", "azimuth", "range")
    dtype = np.dtype("<f4")

    def __init__(
        self,
        processor: Processor,
        subframe: int | None = None,
        *,
        velocity_m_s: Span | None = None,
        azimuth_deg: Span | None = None,
        elevation_deg: Span | None = None,
        azimuths: int | None = None,
        elevations: int | None = None,
    ) -> None:
        super().__init__(processor.radar, subframe)
        self._array = array = VirtualArray(processor, subframe, velocity_m_s=velocity_m_s)
        if array.element_wavelengths is None:
            raise ConfigError(
                "An image needs the antennas' positions. Name the board with --board, or give an "
                "[array] table in radar.toml. --stage virtual needs neither."
            )
        model, grid = array.setup.model, array.setup.grid
        width, height = np.ptp(model.positions, axis=0)
        across = _angles(
            "azimuth", azimuth_deg, azimuths, model.u_limit, 90, width, _USUAL_AZIMUTHS
        )
        upward = _angles(
            "elevation", elevation_deg, elevations, model.w_limit, _USUAL_ELEVATION_DEG, height, 1
        )
        self.axes = {
            "velocity_m_s": array.axes["velocity_m_s"],
            "elevation_deg": upward,
            "azimuth_deg": across,
            "range_m": array.axes["range_m"],
        }
        if (size := math.prod(self.shape) * self.dtype.itemsize) > _MOST_BYTES:
            raise ConfigError(
                f"One frame's image {self.shape} would take {size:,} bytes; the limit is "
                f"{_MOST_BYTES:,}. Crop it, or ask for fewer --azimuths or --elevations."
            )
        self._noise_gain = float(np.sum(grid.range.window**2) * np.sum(grid.doppler.window**2))
        self._beams = self._beam_grid(np.radians(across), np.radians(upward))
        self._estimator = Estimator(array.setup)
        channels = grid.period * len(self.radar.rx)
        self._threshold = gammainccinv(channels, _ECHO_PFA) / gammainccinv(channels, 0.5)
        self._to_channel = 1 / (gammainccinv(channels, 0.5) * self._noise_gain)
        self._cube = np.zeros(array.shape, np.complex64)
        self._width = -(-self.shape[-1] // BLOCK) * BLOCK
        self._sums = aligned(2 * self._width * self._beams.column_weights.shape[-1])
        self._image: Float32s | None = None

    def __call__(self, frame: Frame) -> Float32s:
        """The image of a frame, or of a cube [chirp, rx, sample], in memory of its own."""
        self._image = None
        image = self.borrow(frame)
        self._image = None
        return image

    def borrow(self, frame: Frame) -> Float32s:
        """As a call, but in memory that the next one uses again, which saves half the time."""
        array, size = self._array, math.prod(self.shape)
        maps = array.processor.range_doppler(frame, self.subframe)
        values = maps.values
        cube = array.demodulate(values, self._cube)
        floors = np.zeros((len(cube), self._width), np.float32)
        if array.folds > 1:
            self._keep_true_folds(maps, values, cube, floors)
        if self._image is None:
            self._image = aligned(size + BLOCK)
        elements = cube.reshape(len(cube), -1, cube.shape[-1])
        beam_power(elements, floors.ravel(), self._beams, self._sums, self._image)
        return self._image[:size].reshape(self.shape)

    def _beam_grid(self, azimuth: Floats, elevation: Floats) -> BeamGrid:
        """Matched filters, each scaled so that it passes the same noise."""
        array = self._array
        positions = array.setup.model.positions
        u, w = np.sin(azimuth) * np.cos(elevation)[:, None], np.sin(elevation)
        towards = steering(self.radar.tx_wavelengths, u, w[:, None])
        overlaps = array.overlaps.sum(axis=0)
        energy = np.sum((towards.conj() @ overlaps) * towards, axis=-1).real
        energy = np.maximum(energy, _DARKEST * np.linalg.eigvalsh(overlaps)[-1] * len(overlaps))
        xs, columns = np.unique(positions[:, 0].round(6), return_inverse=True)
        energies = np.diagonal(array.overlaps, axis1=1, axis2=2).real.T.ravel()
        strongest = energies.max()
        scales = strongest / np.sqrt(energy * self._noise_gain)
        return BeamGrid(
            columns.astype(np.int32),
            (steering(positions, 0.0, w).conj() * energies / strongest).astype(np.complex64),
            (np.exp(-2j * np.pi * u[..., None] * xs) * scales[..., None]).astype(np.complex64),
        )

    def _keep_true_folds(
        self, maps: RangeDoppler, values: Complex64s, cube: Complex64s, floors: Float32s
    ) -> None:
        """In each cell with an echo, leave `cube` only that echo's folds, and fill `floors`."""
        array, grid = self._array, maps.grid
        power = maps.folded_power[:, array.columns]
        noise = np.full(power.shape[1], noise_floor(maps.folded_power))
        if grid.fine_bins >= _ENOUGH_FOR_MEDIAN:
            # The receiver's filters make the noise change with range.
            noise = np.maximum(
                np.partition(power, len(power) // 2, 0)[len(power) // 2], _QUIETEST * noise
            )
        fine_bins, columns = np.nonzero(power > self._threshold * noise)
        range_bins = columns + array.columns.start
        cells = {"fine_bin": fine_bins, "range_bin": range_bins, "noise": noise[columns]}
        targets = self._estimator.cell_echoes(maps, cells)  # type: ignore[arg-type]
        fine_bins, columns = (
            targets["cell_fine_bin"],
            targets["cell_range_bin"] - array.columns.start,
        )

        occupied = np.zeros((grid.fine_bins, cube.shape[-1]), bool)
        occupied[fine_bins, columns] = True
        emptied = occupied[array.doppler_bins % grid.fine_bins]
        span = array.folds * grid.fine_bins
        rows = (fine_bins + targets["fold"] * grid.fine_bins - array.doppler_bins[0]) % span
        shown = rows < len(cube)
        emptied[rows[shown], columns[shown]] = False
        at_row, at_column = np.nonzero(emptied)
        cube[at_row, :, :, at_column] = 0
        floors[at_row, at_column] = noise[at_column] * self._to_channel

        shared = np.bincount(targets["detection"])[targets["detection"]] > 1
        if shared.any():
            own = self._without_other_folds(values, targets[shared])
            filters = array.filters(targets["fold"][shared], targets["doppler_bin"][shared])
            channels = np.einsum("nrtb,nbr->ntr", filters, own)[shown[shared]]
            cube[rows[shared & shown], :, :, columns[shared & shown]] = channels

    def _without_other_folds(self, values: Complex64s, targets: Targets) -> NDArray[np.complex128]:
        """Each target's snapshot [target, band, rx], less the echoes fitted in other folds."""
        model, grid = self._array.setup.model, self._array.setup.grid
        bands = targets["cell_fine_bin"][:, None] + grid.fine_bins * np.arange(grid.period)
        snapshots = values[bands, :, targets["cell_range_bin"][:, None]].reshape(len(targets), -1)
        vectors, folds = steering(model.positions, targets["u"], targets["w"]), targets["fold"]
        even = np.zeros((len(targets), grid.period, values.shape[1]), complex)
        for fold in np.unique(folds):
            even[folds == fold] = model.echoes(fold, vectors[folds == fold])
        late = model.with_lags(even.swapaxes(1, 2), targets["doppler_bin"][:, None, None])
        echoes = late.swapaxes(1, 2).reshape(snapshots.shape)

        # Row n lists the targets of target n's cell, filled up with echoes of zero.
        order = np.argsort(targets["detection"], kind="stable")
        cells, own = targets["detection"][order], targets["detection"]
        starts, stops = np.searchsorted(cells, own), np.searchsorted(cells, own, "right")
        slots = starts[:, None] + np.arange((stops - starts).max())
        mates = order[np.minimum(slots, len(order) - 1)]
        basis = echoes[mates] * (slots < stops[:, None])[..., None]
        gram = basis.conj() @ basis.swapaxes(1, 2) + _RIDGE * np.eye(slots.shape[1])
        amplitudes = np.linalg.solve(gram, basis.conj() @ snapshots[..., None])
        others = (amplitudes * basis * (folds[mates] != folds[:, None])[..., None]).sum(axis=1)
        return (snapshots - others).reshape(len(targets), grid.period, -1)


def _angles(
    name: str,
    span: Span | None,
    count: int | None,
    sin_limit: float,
    usual_deg: float,
    aperture: float,
    fewest: int,
) -> Floats:
    """Evenly spaced angles in degrees, for an array that is `aperture` wavelengths long."""
    if span is not None and not -90 <= span[0] <= span[1] <= 90:
        raise ConfigError(
            f"{name}_deg is {list(span)}. Give a lower and then a higher angle, within -90 to 90."
        )
    if count is not None and not (isinstance(count, Integral) and 1 <= count <= _MOST_BEAMS):
        raise ConfigError(f"{name}s is {count}. Give a whole number from 1 to {_MOST_BEAMS}.")
    edge = round(min(usual_deg, math.degrees(math.asin(sin_limit))), 6)
    low, high = span or (-edge, edge)
    if not sin_limit:
        if (count or 1) > 1:
            raise ConfigError(f"These antennas cannot measure {name}. Leave out --{name}s.")
        count = 1
    elif count is None:
        half = math.ceil(math.radians(high - low) / 2 * aperture * _BEAMS_PER_BEAMWIDTH)
        count = max(fewest, 2 * half + 1)
    return (
        np.linspace(low, high, count) if count > 1 and low < high else np.array([(low + high) / 2])
    )
