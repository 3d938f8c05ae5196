"""Puts the named detector, pulse selection and angle method together.

Every combination goes the same way. A detector gives each target its cell, fold and a beamformed
direction, from all the pulses. The pulse selection and the angle method then measure its azimuth
again, from its snapshot less the echoes of other folds.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mmwave.data.points import Flag
from mmwave.errors import ConfigError
from mmwave.waveform.beamspace.patterns import Complexes, Floats, width
from processing.detection import CellFinder, Detector
from processing.estimation import Estimator
from processing.kernels.buffers import as_vectors
from processing.kernels.detection import Detections
from processing.kernels.estimation import Targets
from processing.methods.cells import CellModel
from processing.methods.pulses import choose_pulses
from processing.methods.search import Aperture, Score, gain_beside
from processing.methods.sequence import SequenceDetector, Values
from processing.methods.subspace import MIN_LINE, Line, find_line
from processing.settings import Settings
from processing.transform import RangeDoppler, Transform

_SEPARABLE = 10
"""The largest condition number at which a code's rows are undone to give each TX's channel."""


class NamedMethods:
    """The chain after the transforms, for settings that name anything but the default."""

    def __init__(self, transform: Transform, detector: Detector, estimator: Estimator) -> None:
        radar, grid, settings = transform.radar, transform.grid, transform.settings
        self._settings, self._detector, self._estimator = settings, detector, estimator
        self._notch = transform.notch
        self._cells = cells = CellModel(radar, grid, estimator.correction)
        self._sequences = self._selection = self._finder = self._line = None
        if settings.detector == "paper":
            self._sequences = SequenceDetector(transform, cells, estimator.model, detector)
        if settings.sector_deg:
            self._selection = choose_pulses(cells, settings.sector_deg, settings.taper_db)
            pulses = self._selection.pulses
            # The inverse DFT over bands gives back the pulses of a period.
            self._to_pulses = np.fft.ifft(np.eye(grid.period), norm="ortho")[list(pulses)]
            self._bands = np.abs(cells.spectrum).argmax(axis=1)
            self._aperture = Aperture(cells.positions, (0, 0))
            steps = grid.doppler.independent_step, grid.range.independent_step
            shape, channels = (grid.fine_bins, grid.range_bins), len(pulses) * len(radar.rx)
            self._finder = CellFinder(shape, channels, settings, steps, peaks_only=True)
        if settings.angles != "beamforming":
            self._line, self._rx_only = self._find_line()
        self.notes = tuple(self._notes())

    def targets(self, maps: RangeDoppler) -> Targets:
        values = maps.values
        if self._sequences:
            found = self._sequences.detect(values)
            peaks, targets = found.peaks, self._sequences.targets(values, found)
        else:
            peaks = self._detect_in_pulses(values) if self._finder else self._detector.detect(maps)
            targets = self._estimator.targets(maps, peaks)
        if not (self._selection or self._line):
            return targets
        wanted = self._in_sector(targets)
        before = targets.copy()
        for number, fold in sorted(set(before[["detection", "fold"]][wanted].tolist())):
            in_cell = before["detection"] == number
            own = in_cell & (before["fold"] == fold)
            peak = peaks[number]
            snapshot = self._cells.snapshot(values, int(peak["range_bin"]), int(peak["fine_bin"]))
            # The paper's ghosts are made of the true targets' bands, so none is taken out.
            others = before[in_cell & ~own & (self._sequences is None)]
            snapshot = self._without(snapshot, before[own], others)
            if self._line:
                targets[own] = self._by_line(self._line, snapshot, before[own])
            else:
                targets["u"][own] = self._by_pulses(snapshot, before[own])
        return targets[wanted]

    def _detect_in_pulses(self, values: Values) -> Detections:
        """The default detector, on the power of the selected pulses alone."""
        assert self._finder
        grid = self._cells.grid
        pulses = self._to_pulses.astype(np.complex64) @ values.reshape(grid.period, -1)
        power = (pulses.real**2 + pulses.imag**2).sum(axis=0)
        # Scaled so that the noise is that of all the pulses, as the later stages expect.
        power = power.reshape(grid.fine_bins, -1, grid.range_bins).sum(axis=1)
        cells = as_vectors(power * (grid.period / len(pulses))).reshape(grid.fine_bins, -1)
        if self._notch:
            self._notch.even_out(cells)
        return self._detector.screen(self._finder.find(cells))

    def _in_sector(self, targets: Targets) -> NDArray[np.bool_]:
        """Which targets lie in the sector, or where a sparse array folds it to."""
        if not self._settings.sector_deg:
            return np.ones(len(targets), bool)
        limit, edges = self._estimator.model.u_limit, np.radians(self._settings.sector_deg)
        u, level = targets["u"], np.sqrt(np.maximum(1 - targets["w"] ** 2, 1e-6))
        if limit < 1:
            left, right = np.sin(edges)[:, None] * level
            return (u - left) % (2 * limit) <= right - left
        azimuth = np.arcsin(np.clip(u.astype(float) / level, -1, 1))
        return (edges[0] <= azimuth) & (azimuth <= edges[1])

    def _echoes(self, targets: Targets) -> Complexes:
        return np.array([self._cells.echo(t["fold"], t["u"], t["w"]) for t in targets])

    def _without(self, snapshot: Complexes, own: Targets, others: Targets) -> Complexes:
        if not len(others):
            return snapshot
        echoes = self._echoes(np.concatenate([others, own])).reshape(-1, snapshot.size)
        amplitudes = np.linalg.lstsq(echoes.T, snapshot.ravel(), rcond=None)[0]
        count = len(others)
        return snapshot - (amplitudes[:count] @ echoes[:count]).reshape(snapshot.shape)

    def _selector(self, fold: int) -> Complexes:
        """[selected pulse, band] for a known fold, in which each TX's band can take its taper."""
        assert self._selection
        by_band = np.zeros(self._cells.grid.period)
        by_band[self._bands] = self._selection.taper
        return np.roll(self._to_pulses * by_band, fold, axis=1)

    def _by_pulses(self, snapshot: Complexes, targets: Targets) -> list[float]:
        """Beamforming on the selected pulses, near the direction that all the pulses gave."""
        fold = int(targets["fold"][0])
        selector = self._selector(fold)
        kept = (selector @ snapshot).reshape(1, -1)
        echoes = (selector @ self._echoes(targets)).reshape(len(targets), -1)

        def score_for(n: int) -> Score:
            gain = gain_beside(kept, np.delete(echoes, n, axis=0))
            return lambda a: gain((selector @ self._cells.echoes(fold, a)).reshape(len(a), -1))

        # One pulse on one RX says nothing of direction.
        reach = 0.3 / width(self._cells.positions) * (kept.size > len(targets))
        return [
            self._aperture.climb(score_for(n), (target["u"], target["w"]), (reach, 0))[0]
            for n, target in enumerate(targets)
        ]

    def _by_line(self, line: Line, snapshot: Complexes, targets: Targets) -> Targets:
        """ESPRIT, MUSIC or Capon. The beamformed direction settles which alias is meant."""
        cells, fold = self._cells, int(targets["fold"][0])
        if self._rx_only:
            looks = self._selector(fold) @ snapshot if self._selection else snapshot
            looks = looks / (cells.gains[:, 0].conj() @ cells.gains)
        else:
            channels = np.linalg.lstsq(cells.spread(fold).T, snapshot, rcond=None)[0]
            looks = (channels / cells.gains).reshape(1, -1)
        count = len(targets)
        sines = (
            line.sines(self._settings.angles, looks, count) if count <= line.most_sources else []
        )
        moves = [
            (np.array(order) - targets["u"] + 0.5 / line.pitch) % (1 / line.pitch)
            - 0.5 / line.pitch
            for order in itertools.permutations(sines, count)
        ]
        move: Floats = min(moves, key=np.linalg.norm, default=np.full(count, np.inf))
        agrees = np.abs(move) < 0.5 / (line.length * line.pitch)
        targets["u"] += np.where(agrees, move, 0)
        targets["flags"][~agrees] |= int(Flag.BEAMFORMED)
        return targets

    def _find_line(self) -> tuple[Line, bool]:
        """The line to work on, and whether it is of the RX alone."""
        cells, method = self._cells, self._settings.angles
        rx = cells.radar.rx_wavelengths
        rows = cells.spectrum / np.linalg.norm(cells.spectrum, axis=1, keepdims=True)
        separable = len(rows) <= cells.grid.period and np.linalg.cond(rows) < _SEPARABLE
        rx_only = not separable or self._selection is not None
        if line := find_line(rx if rx_only else cells.positions):
            return line, rx_only
        which = "the RX (overlapping beams hide each TX)" if rx_only else "the virtual array"
        raise ConfigError(
            f"These antennas do not suit {method}. With one look at each target it needs a level, "
            f"evenly spaced line of {MIN_LINE} elements or more in {which}, and there is none. "
            "Use --angles beamforming, which takes any array."
        )

    def _notes(self) -> Iterator[str]:
        settings, radar, grid = self._settings, self._cells.radar, self._cells.grid
        if self._sequences:
            yield (
                "The paper's detector gives ghosts between targets that share a range and lie "
                "whole bands apart. Such points are flagged fold_doubt."
            )
            if radar.chirps % grid.period:
                yield (
                    f"{grid.period} bands do not divide {radar.chirps} chirps, so Doppler is "
                    f"padded to {grid.doppler.size} bins, in which bands lie whole bins apart."
                )
            unused = "cfar", "cfar_axis", "training_cells", "guard_cells", "targets_per_cell"
            if given := [k for k in unused if getattr(settings, k) != getattr(Settings(), k)]:
                yield f"The paper's detector does not use {' or '.join(given)}."
        if self._selection and settings.sector_deg:
            left, right = settings.sector_deg
            pulses = self._selection.pulses
            if len(pulses) == grid.period:
                kept = "No choice of pulses gains in it on these antennas, so all are used."
            else:
                share = self._selection.share(np.radians(np.linspace(left, right, 201)))
                kept = (
                    f"Of every {grid.period} pulses, {list(pulses)} are kept, "
                    f"with {share.mean():.0%} of an echo there ({share.min():.0%} at worst)."
                )
            yield f"Only points from {left:g} to {right:g} degrees in azimuth are given. {kept}"
        if self._line:
            length = self._line.length
            which = "RX" if self._rx_only else "virtual elements"
            yield f"Azimuth is by {settings.angles} on a line of {length} {which}."
