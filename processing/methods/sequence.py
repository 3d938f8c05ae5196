"""The paper's detector: the sequence test (eq21) on the ones that all RX share.

The band at which a sequence starts is the target's Doppler fold. Wrapping that to the velocity
span (eq22) is the last step of every target's way to a point.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.data.points import Flag
from mmwave.errors import ConfigError
from processing.detection import Detector
from processing.echo_model import EchoModel
from processing.grid import FEW_FINE_BINS
from processing.kernels.buffers import Float32s
from processing.kernels.detection import DETECTION, Detections
from processing.kernels.estimation import TARGET, Targets
from processing.kernels.match import DOUBT
from processing.methods.binary_maps import NoiseLevel, local_maxima
from processing.methods.cells import CellModel
from processing.methods.search import Aperture, gain_beside
from processing.transform import Transform
from processing.windows import SubBin

Values = NDArray[np.complex64]
"""[Doppler, rx, range]"""

_SPUR = 0.01
"""Phase shifters leak into empty bands, so nothing 20 dB below a sequence counts as a one."""


class Sequences(NamedTuple):
    """Peaks of the folded map, and for each the bands at which a sequence starts."""

    peaks: Detections
    starts: list[NDArray[np.intp]]


class SequenceDetector:
    """Finds empty-band DDMA's pattern of ones. Not for use from two threads at once."""

    def __init__(
        self, transform: Transform, cells: CellModel, model: EchoModel, detector: Detector
    ) -> None:
        self._cells, self._detector = cells, detector
        grid, (tx_count, rx_count) = cells.grid, cells.gains.shape
        bands = cells.tx_bands("The paper's detector", "The default, 'match', takes any code.")
        if grid.period > 1 and grid.fine_bins < FEW_FINE_BINS:
            raise ConfigError(
                f"The paper's detector needs {FEW_FINE_BINS} Doppler bins in a band, or peaks leak "
                f"into the empty ones, but {cells.radar.chirps} chirps give {grid.fine_bins}. "
                f"Record {FEW_FINE_BINS * grid.period} chirps or more, or use the default, 'match'."
            )
        self._patterns = (np.arange(grid.period)[:, None] + bands) % grid.period
        self._aperture = None
        if model.u_limit or model.w_limit:
            spans = (-model.u_limit, model.u_limit), (-model.w_limit, model.w_limit)
            self._aperture = Aperture(cells.positions, *spans)

        self._noise = NoiseLevel(transform)
        # Noise makes a sequence if, at any start, the weakest of its TX passes on every RX. The
        # weakest of M exponential cells is one such cell, M times weaker.
        each_rx = (transform.settings.pfa / grid.period) ** (1 / rx_count)
        self._factor = self._noise.factor(each_rx) / tx_count
        self._lone_factor = self._noise.factor(each_rx)

    def detect(self, values: Values) -> Sequences:
        grid = self._cells.grid
        power = values.real**2 + values.imag**2
        median = self._noise.median(power)
        levels = (power / median).min(axis=1).reshape(grid.period, grid.fine_bins, -1)
        ones = levels > self._factor
        passes = np.array([ones[pattern].all(axis=0) for pattern in self._patterns])
        by_band = power.sum(axis=1).reshape(levels.shape)
        folded = by_band.sum(axis=0)
        fine_bins, range_bins = np.nonzero(passes.any(axis=0) & local_maxima(folded))

        peaks = np.zeros(len(fine_bins), DETECTION)
        peaks["range_bin"], peaks["fine_bin"] = range_bins, fine_bins
        peaks["power"] = folded[fine_bins, range_bins]
        peaks["noise"] = median[:, range_bins].sum(axis=0) * (
            self._noise.noise_per_median * grid.period
        )
        peaks = self._detector.screen(peaks)
        cells = [(..., peak["fine_bin"], peak["range_bin"]) for peak in peaks]
        return Sequences(peaks, [self._starts(passes[at], levels[at], by_band[at]) for at in cells])

    def targets(self, values: Values, found: Sequences) -> Targets:
        rows = [
            self._target(values, number, peak, int(start), len(starts) > 1)
            for number, (peak, starts) in enumerate(zip(*found, strict=True))
            for start in starts
        ]
        return np.concatenate([np.zeros(0, TARGET), *rows])

    def _starts(
        self, passes: NDArray[np.bool_], levels: Float32s, power: Float32s
    ) -> NDArray[np.intp]:
        """The strongest sequence, and any other that noise did not make by adding a one to it."""
        strongest = self._patterns[np.argmax(passes * power[self._patterns].sum(axis=1))]
        sure = (levels > self._lone_factor) & (power > _SPUR * power[strongest].mean())
        sure[strongest] = True
        return np.flatnonzero(sure[self._patterns].all(axis=1))

    def _target(
        self, values: Values, number: int, peak: np.void, fold: int, is_shared: bool
    ) -> Targets:
        cells, grid = self._cells, self._cells.grid
        range_bin, fine_bin = int(peak["range_bin"]), int(peak["fine_bin"])
        snapshot = cells.snapshot(values, range_bin, fine_bin)
        channels = cells.spread(fold).conj() @ snapshot
        u = w = 0.0
        if self._aperture:
            virtual = (channels * cells.gains.conj()).reshape(1, -1)
            u, w = self._aperture.best(gain_beside(virtual, virtual[:0]))
        vector = cells.echo(fold, u, w) if self._aperture else cells.spread(fold).T @ channels
        vector /= np.linalg.norm(vector)

        def along(range_step: int, fine_step: int) -> complex:
            beside = cells.snapshot(values, range_bin + range_step, fine_bin + fine_step)
            return complex(np.vdot(vector, beside))

        centre = along(0, 0)
        range_part, range_loss = _sub_bin(grid.range.sub_bin, along(-1, 0), centre, along(1, 0))
        doppler_part, doppler_loss = 0.0, 1.0
        if grid.fine_bins > 1:
            doppler_part, doppler_loss = _sub_bin(
                grid.doppler.sub_bin, along(0, -1), centre, along(0, 1)
            )
        by_band = np.sum(np.abs(snapshot) ** 2, axis=1)
        spans, energy = by_band[self._patterns].sum(axis=1), by_band.sum()
        noise = max(peak["noise"], 1e-7 * energy) / snapshot.size
        lead = spans[fold] - np.delete(spans, fold).max(initial=-np.inf)

        target = np.zeros(1, TARGET)
        target["detection"], target["fold"], target["u"], target["w"] = number, fold, u, w
        target["range_bin"] = range_bin + range_part
        target["doppler_bin"] = fine_bin + fold * grid.fine_bins + doppler_part
        target["energy"] = abs(centre) ** 2
        target["snr"] = abs(centre) ** 2 / (noise * range_loss * doppler_loss)
        target["fit"] = abs(centre) ** 2 / energy
        target["margin"] = 1 + max(lead, 0) / max(energy - spans[fold], noise)
        # Of sequences that overlap, those between the first and the last may be ghosts.
        doubt = Flag.FOLD_DOUBT if is_shared or lead < DOUBT * noise else 0
        target["flags"] = doubt | (Flag.SHARED_CELL if is_shared else 0)
        return target


def _sub_bin(table: SubBin, below: complex, centre: complex, above: complex) -> tuple[float, float]:
    """The offset of a peak from the centre bin, and the share of its power which that bin shows."""
    turn = complex(table.turn)
    below, above = below / turn, above * turn
    ratio = ((above - below) / (2 * centre + below + above or 1)).real
    ratios = np.linspace(-1, 1, len(table.offset))
    offset, loss = (
        float(np.interp(ratio, ratios, column)) for column in (table.offset, table.loss)
    )
    return min(max(offset, -0.7), 0.7), max(loss, 0.4)
