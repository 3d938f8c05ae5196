"""The virtual array: a range-Doppler map for each pair of a TX and an RX."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave.data.cube_stage import CubeStage, Numbers, complex_numbers
from mmwave.data.frames import Frame
from mmwave.errors import ConfigError
from mmwave.waveform.beamspace.patterns import Span
from processing.estimation import Estimator
from processing.kernels.buffers import Complex64s
from processing.maps import velocity_axis
from processing.processor import Processor

_NOTABLE_MIXING = 0.05
"""Six-bit phases alone mix the TX by up to 0.02."""


class VirtualArray(CubeStage):
    """Makes a calibrated cube [velocity, tx, rx, range] of each frame, as complex64.

    Each row is the frame matched to each TX's code at that velocity, which also takes out the
    motion between TX. A target at a bin's centre gives its amplitude in ADC steps, times
    exp(2 pi j (x sin(az) cos(el) - z sin(el))) at an element whose position is (x, z).

    The cube is linear in the samples. So under DDMA or beams, a target also shows more weakly in
    the other Doppler folds, with its TX misassigned; `DenseImage` takes those copies out.

    Where the code's rows are not orthogonal, as under TB-DDMA, the TX cannot be told wholly
    apart: TX t holds the sum over s of `tx_mixing[t, s, rx]` times the echo of TX s. For a steering
    vector a, a beam's power is |a^H cube|^2 / (a^H tx_mixing a), each summed over RX. Inverting
    the matrix instead can amplify the noise a thousandfold.

    Args:
        processor: It gives the radar, calibration, windows, clutter removal and range limits.
        subframe: Which sub-frame, where the radar has several.
        velocity_m_s: The least and the greatest velocity to keep. By default, the whole span.

    Attributes:
        axes: `velocity_m_s`, `tx`, `rx` and `range_m`: the values along each axis.
        tx_mixing: [tx, tx, rx]. It is the identity for TDM, Hadamard and DDMA.
        element_wavelengths: The positions [tx, rx, (x, z)], or None on an unknown board.
    """

    name = "virtual"
    dimensions = ("velocity", "tx", "rx", "range")
    dtype = np.dtype("<c8")

    def __init__(
        self, processor: Processor, subframe: int | None = None, *, velocity_m_s: Span | None = None
    ) -> None:
        super().__init__(processor.radar, subframe)
        self.processor = processor
        self.setup = setup = processor.setup(self.subframe)
        radar, grid, model, settings = self.radar, setup.grid, setup.model, setup.settings
        self.folds = Estimator(setup).folds
        bins, velocities = velocity_axis(grid, self.folds)
        rows = crop(velocities, velocity_m_s, "velocity_m_s")
        self.doppler_bins = bins[rows]
        """The Doppler bin of each row, negative for those below zero."""
        ranges = np.arange(grid.range_bins) * grid.range_bin_m - setup.range_bias_m
        least_m = settings.min_range_m or -math.inf
        self.columns = crop(ranges, (least_m, settings.max_range_m), "range_m")
        self.axes = {
            "velocity_m_s": velocities[rows],
            "tx": np.array(radar.tx),
            "rx": np.array(radar.rx),
            "range_m": ranges[self.columns],
        }

        # What a target of amplitude 1 gives in each band, as [rx, tx, band] for each fold.
        code_gain = math.sqrt(np.mean(np.sum(np.abs(radar.code.weights) ** 2, axis=0)))
        self.gain = float(grid.range.window.sum() * grid.doppler.window.sum()) * code_gain
        responses = [
            self.gain * model.gains.T[:, :, None] * model.spread(fold)
            for fold in range(grid.period)
        ]
        self.overlaps = responses[0].conj() @ responses[0].swapaxes(1, 2)
        """The inner products of the TX's responses, [rx, tx, tx]."""
        energies = np.diagonal(self.overlaps, axis1=1, axis2=2).real[:, :, None]
        self._responses = (np.array(responses) / energies).astype(np.complex64)
        folds, starts = np.unique(self.doppler_bins // grid.fine_bins, return_index=True)
        fold_rows = map(slice, starts, [*starts[1:], len(self.doppler_bins)])
        self._folds = [
            (each, self.filters(fold, self.doppler_bins[each]))
            for fold, each in zip(folds, fold_rows, strict=True)
        ]
        self.tx_mixing = np.moveaxis(self.overlaps / energies, 0, -1)
        self.numbers = complex_numbers("tx_mixing", ("tx", "echo_tx", "rx"), self.tx_mixing)
        self.element_wavelengths = None
        if radar.array:
            self.element_wavelengths = radar.tx_wavelengths[:, None] + radar.rx_wavelengths
            positions = Numbers(("tx", "rx", "x_and_z"), self.element_wavelengths)
            self.numbers["element_wavelengths"] = positions

    @property
    def notes(self) -> Iterator[str]:
        """What a user of the cube must allow for under this code."""
        if self.folds > 1:
            yield (
                "Each target also shows in the other Doppler folds, with its TX misassigned. The "
                "true one has the strongest beam; the image stage keeps only that."
            )
        stray = np.abs(self.tx_mixing - np.eye(len(self.tx_mixing))[..., None]).max()
        if stray > _NOTABLE_MIXING:
            yield (
                f"This code's rows are not orthogonal, so each TX holds up to {stray:.2f} of "
                "another's echo. tx_mixing holds the shares; allow for it when you beamform."
            )

    def __call__(self, frame: Frame) -> Complex64s:
        """The cube [velocity, tx, rx, range] of a frame, or of a cube [chirp, rx, sample]."""
        return self.demodulate(self.processor.range_doppler(frame, self.subframe).values)

    def filters(self, folds: ArrayLike, doppler_bins: NDArray[np.number]) -> Complex64s:
        """The matched filters [..., rx, tx, band] for echoes in these folds and Doppler bins."""
        responses = self._responses[np.asarray(folds) % self.setup.grid.period]
        late = self.setup.model.with_lags(responses, doppler_bins[:, None, None, None])
        return late.conj().astype(np.complex64)

    def demodulate(self, values: Complex64s, out: Complex64s | None = None) -> Complex64s:
        """The cube of a spectrum [Doppler, rx, range], written to `out` if that is given."""
        grid = self.setup.grid
        cube = np.empty(self.shape, self.dtype) if out is None else out
        bands = values.reshape(grid.period, grid.fine_bins, *values.shape[1:])[..., self.columns]
        snapshots = bands.transpose(1, 2, 0, 3)
        for rows, filters in self._folds:
            first = self.doppler_bins[rows.start] % grid.fine_bins
            cells = snapshots[first : first + rows.stop - rows.start]
            np.matmul(filters, cells, out=cube[rows].swapaxes(1, 2))
        return cube


def crop(axis: NDArray[np.floating], span: Span | None, name: str) -> slice:
    """The part of a rising axis that lies within a span."""
    if span is None:
        return slice(0, len(axis))
    inside = np.flatnonzero((span[0] <= axis) & (axis <= span[1]))
    if not len(inside):
        raise ConfigError(
            f"No bin of {name} lies from {span[0]:g} to {span[1]:g}. Give a lower and then a "
            f"higher value, around some of the {len(axis)} bins "
            f"from {axis[0]:.4g} to {axis[-1]:.4g}."
        )
    return slice(inside[0], inside[-1] + 1)
