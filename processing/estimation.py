"""From detections to points: hidden neighbours, the match, the final test, and sub-bin position."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mmwave.data.points import POINT, Points
from mmwave.errors import ConfigError
from mmwave.waveform.beamspace.patterns import width
from processing.detection.peaks import least_matched_power, search_extent
from processing.grid import FEW_FINE_BINS
from processing.kernels.buffers import aligned, whole_vectors
from processing.kernels.echoes.cells import Limits, match_cells
from processing.kernels.echoes.measures import measure_targets, plan_measures
from processing.kernels.echoes.neighbours import (
    MOST_HIDDEN,
    OFF_THE_MAP,
    WINDOW_FLOATS,
    find_neighbours,
    plan_hiding,
)
from processing.kernels.echoes.points import Scales, drop_repeats, make_points, plan_skirts
from processing.kernels.echoes.snapshots import Layout
from processing.kernels.echoes.tables import build_tables
from processing.kernels.echoes.tones import plan_tones
from processing.kernels.records import (
    ANY_FOLD,
    CANDIDATE,
    DETECTION,
    TARGET,
    Candidates,
    Detections,
    Targets,
)
from processing.parts import Setup
from processing.transform import RangeDoppler

_UNCALIBRATED_ERROR = 0.08
"""A real AWR2944EVM fits a plane wave to 0.94."""
_NEARLY_UNAMBIGUOUS = 0.95
"""A half-wavelength array that is played above its design frequency still reaches this sine."""
_PASS_BAND = 0.9
"""TI's chips pass beat frequencies up to this share of what the sample rate allows."""
_CHANNELS_PER_ECHO = 4
"""An echo has four unknowns, and with fewer channels than that for each, anything fits."""
_ENOUGH_FOR_MEDIAN = 16
_BATCH_CELLS = 1024
_GIVEN = "range_bin", "fine_bin", "noise", "fold", "flags"
_ANYWHERE = -math.inf, math.inf


class Estimator:
    """Matches detections against an `EchoModel`. Not for use from two threads at once."""

    def __init__(self, setup: Setup) -> None:
        radar, grid, settings, model = setup.radar, setup.grid, setup.settings, setup.model
        self.setup, self.folds, size = setup, setup.folds, setup.channels
        self.has_velocity = grid.fine_bins > 1 or self.folds > 1
        room = max(1, size // _CHANNELS_PER_ECHO) if model.has_angles else 1
        if grid.fine_bins < FEW_FINE_BINS and self.has_velocity:
            room = 1  # A moving target leaks from band to band, which would pass for a second.
        self._most = min(settings.targets_per_cell, room)
        self._plan, self._memory = build_tables(model, self._most)

        error = setup.correction.model_error if setup.correction else _UNCALIBRATED_ERROR
        error = error if settings.model_error is None else settings.model_error
        ramp_bins = grid.ramp_turns * grid.doppler.size
        self._limits = Limits(self.folds, ramp_bins, float(error))
        self._layout = Layout(
            doppler_slots=setup.transform.plan.doppler_fft.slots,
            run=setup.transform.plan.run,
            range_bins=grid.range_bins,
            fine_bins=grid.fine_bins,
            rx_count=len(radar.rx),
            size=size,
            padded=whole_vectors(size),
        )
        seeks_hidden = self._most > 1 and not settings.dense
        level = search_extent(setup).level(settings.pfa) if seeks_hidden else math.inf
        # Beside the clutter notch, an echo is no tone.
        walk = math.inf if settings.remove_clutter else setup.walk_bins
        self._hiding = plan_hiding(grid.fine_bins, size, level, least_matched_power(setup), walk)
        self._tones, self._beamwidth = plan_tones(grid), 1 / max(width(model.positions), 0.5)
        self._measures, self._skirts = plan_measures(grid, settings.dense), plan_skirts(grid)
        self._scales = Scales(
            range_bin_m=grid.range_bin_m,
            velocity_bin_m_s=grid.velocity_bin_m_s if self.has_velocity else np.nan,
            doppler_bins=grid.doppler.size,
            ramp_bins=ramp_bins,
            coupling_s=radar.chirp.centre_frequency_hz / radar.chirp.slope_hz_per_s,
            range_bias_m=setup.range_bias_m,
            last_passed_bin=_PASS_BAND * grid.range_bins,
            range_m=(settings.min_range_m, settings.max_range_m),
            azimuth_deg=settings.fov_azimuth_deg or _ANYWHERE,
            elevation_deg=settings.fov_elevation_deg or _ANYWHERE,
            u_limit=model.u_limit,
            w_limit=model.w_limit,
        )
        self._window = aligned(WINDOW_FLOATS + 3 * 2 * self._layout.padded)
        self._around = tuple(np.zeros((2, 3, 3), np.complex64))
        self._candidates, self._targets = np.zeros(0, CANDIDATE), np.zeros(0, TARGET)
        self._vectors = self._ranges = aligned(0)

    def targets(self, maps: RangeDoppler, detections: Detections) -> Targets:
        """The targets in and beside the detected cells, valid until the next call."""
        count = OFF_THE_MAP
        if _are_candidates(detections):
            count = self._with_neighbours(maps, detections)
        if count == OFF_THE_MAP:
            given = _as_candidates(detections, maps)
            if (count := self._with_neighbours(maps, given)) == OFF_THE_MAP:
                # A detector that gives folds has made its own choice of echoes.
                count = len(given)
                self._candidates[:count] = given
        cells, is_dense = self._candidates, self.setup.settings.dense
        targets = self._echoes(maps, cells[:count])
        scratch = self._vectors, self._ranges, self._beamwidth
        return targets[
            : drop_repeats(self._layout, self._skirts, cells, targets, *scratch, is_dense)
        ]

    def _with_neighbours(self, maps: RangeDoppler, peaks: Candidates) -> int:
        if len(self._candidates) < (1 + MOST_HIDDEN) * len(peaks):
            self._candidates = np.zeros(2 * (1 + MOST_HIDDEN) * len(peaks), CANDIDATE)
        tables = self._layout, self._tones, self._hiding, self._window
        return find_neighbours(maps.spectrum, maps.cells, *tables, peaks, self._candidates)

    def cell_echoes(self, maps: RangeDoppler, detections: Detections) -> Targets:
        """The echoes of each cell as they are, with no search beside it and no repeat dropped."""
        cells, parts = _as_candidates(detections, maps), []
        for first in range(0, len(cells) or 1, _BATCH_CELLS):
            parts.append(self._echoes(maps, cells[first : first + _BATCH_CELLS].copy()).copy())
            parts[-1]["detection"] += first
        return np.concatenate(parts)

    def confirmed(self, maps: RangeDoppler, detections: Detections) -> Detections:
        """A copy of a detector's result, less any candidates that fail the final test."""
        if getattr(detections, "dtype", None) != CANDIDATE:
            return detections.copy()
        echoes = self.cell_echoes(maps, detections)
        passed = np.unique(echoes["detection"][echoes["snr"] > 0])
        return detections[passed][list(DETECTION.names or ())].astype(DETECTION)

    def _echoes(self, maps: RangeDoppler, cells: Candidates) -> Targets:
        if len(self._targets) < self._most * len(cells):
            self._targets = np.zeros(2 * self._most * len(cells), TARGET)
            self._vectors = aligned(len(self._targets) * 3 * 2 * self._layout.padded)
            self._ranges = aligned(whole_vectors(len(self._targets)))
        spectrum, layout, vectors = maps.spectrum, self._layout, self._vectors
        tables = self._limits, self._plan, self._memory
        count = match_cells(spectrum, maps.cells, layout, *tables, cells, self._targets, vectors)
        targets = self._targets[:count]
        measures = self._tones, self._measures
        measure_targets(spectrum, layout, *measures, cells, targets, vectors, *self._around)
        return targets

    def points(self, maps: RangeDoppler, targets: Targets, subframe: int = 0) -> Points:
        """Targets in SI units, in order of range."""
        if getattr(targets, "dtype", None) != TARGET or targets.ndim != 1:
            raise ConfigError(
                f"A refiner gave {getattr(targets, 'dtype', type(targets).__name__)}. It must "
                "give back the array of targets that it was given, or some of its rows."
            )
        targets, points = np.ascontiguousarray(targets), np.empty(len(targets), POINT)
        frame = int(maps.frame_index), subframe, float(maps.time_s), int(maps.flags)
        points = points[: make_points(targets, self._scales, *frame, points)]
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
        elif self.setup.folds < model.grid.period:
            fastest_m_s = radar.extended_max_velocity_m_s * self.setup.folds / model.grid.period
            cure = "--extend-velocity" if radar.array else "With the board named, --extend-velocity"
            yield (
                f"Velocity folds beyond +-{fastest_m_s:.4g} m/s. {cure} guesses the "
                f"fold from the array, up to +-{radar.extended_max_velocity_m_s:.4g} m/s."
            )


def _are_candidates(detections: Any) -> bool:
    is_array = isinstance(detections, np.ndarray) and detections.dtype is CANDIDATE
    return is_array and detections.ndim == 1 and detections.flags.carray


def _as_candidates(detections: Any, maps: RangeDoppler) -> Candidates:
    """Any table of detections, read by name and checked, since the kernels check no index."""
    grid = maps.grid
    names = getattr(getattr(detections, "dtype", None), "names", None)
    names = names or (list(detections.keys()) if hasattr(detections, "keys") else [])
    if not {"range_bin", "fine_bin"} <= set(names):
        raise ConfigError(
            f"The detections have the fields {list(names)}. Give a structured array or a dict of "
            "arrays with at least range_bin and fine_bin."
        )
    columns = {key: np.ravel(detections[key]) for key in _GIVEN if key in names}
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
    if getattr(detections, "dtype", None) == CANDIDATE:
        given = np.ravel(detections)
        candidates[["margin", "least_match"]] = given[["margin", "least_match"]]
        candidates["fold"][given["fold"] != ANY_FOLD] %= grid.period
    else:
        candidates["fold"] = candidates["fold"] % grid.period if "fold" in names else ANY_FOLD
        candidates["margin"] = np.inf
    candidates["power"] = maps.cells[candidates["fine_bin"], candidates["range_bin"]]
    if "noise" not in names:
        power = maps.folded_power
        axis = 0 if grid.fine_bins >= _ENOUGH_FOR_MEDIAN else None
        noise = np.broadcast_to(np.median(power, axis), grid.range_bins)
        candidates["noise"] = noise[candidates["range_bin"]]
    return candidates[candidates["power"] > 0]
