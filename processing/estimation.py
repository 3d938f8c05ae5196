"""The Doppler fold, sub-bin range and velocity, and direction of each detection."""

import numpy as np

from mmwave.data.points import POINT, Flag, Points
from mmwave.waveform.calibration import Correction
from processing.echo_model import EchoModel
from processing.grid import FEW_FINE_BINS
from processing.kernels.buffers import Complex64s, aligned
from processing.kernels.detection import Detections
from processing.kernels.estimation import TARGET, Cells, Scales, Targets, find_targets, make_points
from processing.kernels.match import MatchScratch
from processing.kernels.separation import ECHO, JointFit
from processing.kernels.simd import LANES
from processing.transform import RangeDoppler, Transform

_UNCALIBRATED_ERROR = 0.08
"""A real AWR2944EVM fits a plane wave to 0.94."""


class Estimator:
    """Matches detections against an `EchoModel`. Not for use from two threads at once."""

    def __init__(
        self, transform: Transform, model: EchoModel, correction: Correction | None = None
    ) -> None:
        radar, grid, settings = transform.radar, transform.grid, transform.settings
        self.model, self.correction = model, correction
        model_error = settings.model_error
        if model_error is None:
            model_error = correction.model_error if correction else _UNCALIBRATED_ERROR
        code, shape = radar.code, (grid.period, len(radar.rx))
        has_angles = bool(model.u_limit or model.w_limit)
        folds = max(1, code.folds * grid.period // code.period)
        if settings.extend_velocity:
            folds = grid.period
        if not (has_angles or len(model.basis.row)):
            folds = 1
        self.folds = folds
        self.max_velocity_m_s = radar.extended_max_velocity_m_s * folds / grid.period
        self.has_velocity = grid.fine_bins > 1 or folds > 1
        self._cells = Cells(
            doppler_slots=transform.plan.doppler_fft.slots,
            run=transform.plan.run,
            range_bins=grid.range_bins,
            fine_bins=grid.fine_bins,
            ramp_bins=grid.ramp_turns * grid.doppler.size,
            folds=folds,
            model_error=float(model_error),
            range_sub_bin=grid.range.sub_bin,
            doppler_sub_bin=grid.doppler.sub_bin,
        )
        self._scales = Scales(
            range_bin_m=grid.range_bin_m,
            velocity_bin_m_s=grid.velocity_bin_m_s if self.has_velocity else np.nan,
            coupling_s=radar.chirp.centre_frequency_hz / radar.chirp.slope_hz_per_s,
            range_bias_m=float(correction.range_bias_m) if correction else 0.0,
            min_range_m=float(settings.min_range_m),
            max_range_m=float(settings.max_range_m),
            u_limit=model.u_limit,
            w_limit=model.w_limit,
        )
        self._scratch = MatchScratch(
            channels=np.zeros_like(model.gains),
            virtual=aligned(len(model.elements)),
            row_sums=aligned(2 * LANES * len(model.beams.row_starts)),
            bounds=np.zeros(grid.period, np.float32),
        )
        # An echo has four unknowns, and with fewer channels than that for each, anything fits.
        room = max(1, shape[0] * shape[1] // 4) if has_angles else 1
        if grid.fine_bins < FEW_FINE_BINS and self.has_velocity:
            room = 1  # A moving target leaks from band to band, which would pass for a second.
        self._most = most = min(settings.targets_per_cell, room)

        def snapshots(*count: int) -> Complex64s:
            return np.zeros((*count, *shape), np.complex64)

        self._fit = JointFit(
            np.zeros(3 * most, ECHO), snapshots(3 * most), snapshots(most), snapshots()
        )
        self._snapshot, self._around = snapshots(), np.zeros((3, 3), np.complex64)
        self._targets = np.zeros(0, TARGET)

    def targets(self, maps: RangeDoppler, detections: Detections) -> Targets:
        """The targets in the detected cells, valid until the next call."""
        if len(self._targets) < self._most * len(detections):
            self._targets = np.zeros(2 * self._most * len(detections), TARGET)
        count = find_targets(
            maps.spectrum,
            maps.cells,
            detections,
            self._cells,
            self.model,
            self._scratch,
            self._fit,
            self._snapshot,
            self._around,
            self._targets,
        )
        return self._targets[:count]

    def points(self, maps: RangeDoppler, targets: Targets, subframe: int = 0) -> Points:
        """Targets in SI units, in order of range."""
        points = np.empty(len(targets), POINT)
        flags = 0 if maps.is_whole else int(Flag.LOST_DATA)
        frame = int(maps.frame_index), subframe, float(maps.time_s), flags
        points = points[: make_points(targets, self._cells, self._scales, *frame, points)]
        return points.take(points["range_m"].argsort(kind="stable"))
