"""The Doppler fold, sub-bin range and velocity, and direction of each detection."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mmwave.data.points import POINT, Points
from mmwave.errors import ConfigError
from processing.grid import FEW_FINE_BINS
from processing.kernels.buffers import Complex64s, aligned
from processing.kernels.detection import Detections
from processing.kernels.echo_tables import build_tables
from processing.kernels.estimation import (
    ANY_FOLD,
    CANDIDATE,
    TARGET,
    Cells,
    Scales,
    Targets,
    find_targets,
    make_points,
)
from processing.kernels.match import MatchScratch
from processing.kernels.separation import ECHO, JointFit
from processing.kernels.simd import LANES
from processing.parts import Setup
from processing.transform import RangeDoppler

_UNCALIBRATED_ERROR = 0.08
"""A real AWR2944EVM fits a plane wave to 0.94."""
_NEARLY_UNAMBIGUOUS = 0.95
"""A half-wavelength array that is played above its design frequency still reaches this sine."""
_ENOUGH_FOR_MEDIAN = 16


class Estimator:
    """Matches detections against an `EchoModel`. Not for use from two threads at once."""

    def __init__(self, setup: Setup) -> None:
        radar, grid, settings, transform = setup.radar, setup.grid, setup.settings, setup.transform
        self.setup, correction = setup, setup.correction
        self.tables = model = build_tables(setup.model)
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
            range_bias_m=setup.range_bias_m,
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
        detections = _as_candidates(detections, maps)
        if len(self._targets) < self._most * len(detections):
            self._targets = np.zeros(2 * self._most * len(detections), TARGET)
        count = find_targets(
            maps.spectrum,
            maps.cells,
            detections,
            self._cells,
            self.tables,
            self._scratch,
            self._fit,
            self._snapshot,
            self._around,
            self._targets,
        )
        return self._targets[:count]

    def points(self, maps: RangeDoppler, targets: Targets, subframe: int = 0) -> Points:
        """Targets in SI units, in order of range."""
        if getattr(targets, "dtype", None) != TARGET or targets.ndim != 1:
            raise ConfigError(
                f"A refiner gave {getattr(targets, 'dtype', type(targets).__name__)}. It must "
                "give back the array of targets that it was given, or some of its rows."
            )
        targets, points = np.ascontiguousarray(targets), np.empty(len(targets), POINT)
        frame = int(maps.frame_index), subframe, float(maps.time_s), int(maps.flags)
        points = points[: make_points(targets, self._cells, self._scales, *frame, points)]
        return points.take(points["range_m"].argsort(kind="stable"))

    @property
    def notes(self) -> Iterator[str]:
        """What the radar cannot measure, and what would change that."""
        radar, model = self.setup.radar, self.setup.model
        if radar.array is None:
            yield (
                "The antenna board is unknown, so angles are left empty. Name it with --board "
                "(such as --board awr1843boost), or with board in radar.toml."
            )
        else:
            for name, limit in (("azimuth", model.u_limit), ("elevation", model.w_limit)):
                if not limit:
                    yield f"These antennas cannot measure {name}, so it is left empty."
                elif limit < _NEARLY_UNAMBIGUOUS:
                    degrees = np.degrees(np.arcsin(limit))
                    yield f"On these antennas {name} is ambiguous beyond +-{degrees:.0f} degrees."
        if self.setup.settings.remove_clutter and radar.code.folds > 1:
            blind_m_s = 2 * radar.extended_max_velocity_m_s / radar.code.period
            yield f"Clutter removal also hides targets at multiples of {blind_m_s:.3g} m/s."
        if not self.has_velocity:
            yield "A frame has one chirp per TX, so velocity is left empty."
        elif self.folds < model.grid.period:
            cure = "--extend-velocity" if radar.array else "With the board named, --extend-velocity"
            yield (
                f"Velocity folds beyond +-{self.max_velocity_m_s:.4g} m/s. {cure} guesses the "
                f"fold from the array, up to +-{radar.extended_max_velocity_m_s:.4g} m/s."
            )


def _as_candidates(detections: Any, maps: RangeDoppler) -> Detections:
    """Any table of detections, read by name and checked, since the kernels check no index."""
    grid = maps.grid
    names = getattr(getattr(detections, "dtype", None), "names", None)
    names = names or (list(detections.keys()) if hasattr(detections, "keys") else [])
    if not {"range_bin", "fine_bin"} <= set(names):
        raise ConfigError(
            f"The detections have the fields {list(names)}. Give a structured array or a dict of "
            "arrays with at least range_bin and fine_bin."
        )
    columns = {key: np.ravel(detections[key]) for key in CANDIDATE.names or () if key in names}
    candidates = np.zeros(len(columns["range_bin"]), CANDIDATE)
    ends = {"range_bin": grid.range_bins, "fine_bin": grid.fine_bins}
    for key, values in columns.items():
        if len(values) != len(candidates) or values.dtype.kind not in "iuf":
            raise ConfigError(
                f"The detections' {key} holds {len(values)} of {values.dtype}. Give "
                f"{len(candidates)} real numbers, one for each range_bin."
            )
        if key in ends and not ((values >= 0) & (values < ends[key]) & (values % 1 == 0)).all():
            raise ConfigError(
                f"A detection lies off the map. Keep {key} whole, from 0 to {ends[key] - 1}."
            )
        if not np.isfinite(values).all():
            raise ConfigError(f"A detection's {key} is not finite. Leave that detection out.")
        candidates[key] = values
    candidates["fold"] = candidates["fold"] % grid.period if "fold" in names else ANY_FOLD
    candidates["power"] = maps.cells[candidates["fine_bin"], candidates["range_bin"]]
    if "noise" not in names:
        power = maps.folded_power
        axis = 0 if grid.fine_bins >= _ENOUGH_FOR_MEDIAN else None
        noise = np.broadcast_to(np.median(power, axis), grid.range_bins)
        candidates["noise"] = noise[candidates["range_bin"]]
    return candidates[candidates["power"] > 0]
