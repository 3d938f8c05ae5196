"""Pulse selection and the subspace methods, as parts of the chain.

The match gives each target its cell, fold and a beamformed direction, from all the pulses. These
refiners then measure its azimuth again, from its snapshot less the echoes of other folds.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mmwave.data.points import Flag
from mmwave.errors import ConfigError
from mmwave.waveform.beamspace.patterns import Complexes, Floats, sector_sin, width
from processing.detection.peaks import plan_peaks, search_extent
from processing.detection.thresholds import Extent
from processing.echo_model import EchoModel
from processing.kernels.buffers import as_vectors
from processing.kernels.records import Detections, Targets
from processing.methods.pulses import choose_pulses
from processing.methods.search import Aperture, Score, gain_beside
from processing.methods.subspace import MIN_LINE, find_line
from processing.parts import Setup
from processing.transform import RangeDoppler

_SEPARABLE = 10
"""The largest condition number at which a code's rows are undone to give each TX's channel."""
_REACH_BEAMS = 0.3
"""How far, in beamwidths, the selected pulses may move the direction that all the pulses gave."""


class _Pulses:
    """The pulses that `Settings.sector_deg` selects."""

    def __init__(self, setup: Setup) -> None:
        assert setup.settings.sector_deg
        self.model, self.sector_deg = setup.model, setup.settings.sector_deg
        self.selection = choose_pulses(setup.model, self.sector_deg, setup.settings.taper_db)
        # The inverse DFT over bands gives back the pulses of a period.
        pulses = np.fft.ifft(np.eye(setup.grid.period), norm="ortho")
        self.from_bands = pulses[list(self.selection.pulses)]

    def selector(self, fold: int) -> Complexes:
        """[selected pulse, band] for a known fold, in which each TX's band can take its taper."""
        by_band = np.zeros(self.model.grid.period)
        by_band[np.abs(self.model.spectrum).argmax(axis=1)] = self.selection.taper
        return np.roll(self.from_bands * by_band, fold, axis=1)


class PulseDetector:
    """As the default detector, on the selected pulses' power and for a match in the sector."""

    def __init__(self, setup: Setup) -> None:
        pulses, (folds, length, area) = _Pulses(setup), search_extent(setup)
        self._from_bands = pulses.from_bands.astype(np.complex64)
        left, right = sector_sin(pulses.sector_deg)
        share = min((right - left) / (2 * setup.model.u_limit or 1), 1.0)
        extent = Extent(folds, length * share, area * share)
        channels = len(self._from_bands) * len(setup.radar.rx)
        self._finder, self._screen = plan_peaks(setup, channels, extent)

    def __call__(self, maps: RangeDoppler) -> Detections:
        grid = maps.grid
        pulses = self._from_bands @ maps.values.reshape(grid.period, -1)
        power = (pulses.real**2 + pulses.imag**2).sum(axis=0)
        # Scaled so that the noise is that of all the pulses, as the later stages expect.
        power = power.reshape(grid.fine_bins, -1, grid.range_bins).sum(axis=1)
        cells = as_vectors(power * (grid.period / len(pulses))).reshape(grid.fine_bins, -1)
        if maps.transform.notch:
            maps.transform.notch.even_out(cells)
        return self._screen(self._finder.find(cells))


class PulseAngles:
    """Keeps the targets in the sector, and beamforms each on the selected pulses."""

    def __init__(self, setup: Setup) -> None:
        self._model, self._pulses = setup.model, _Pulses(setup)
        self._aperture = Aperture(setup.model.positions, (0, 0))
        self._beamforms = setup.settings.angles == "beamforming"

    def __call__(self, maps: RangeDoppler, targets: Targets) -> Targets:
        wanted = self._in_sector(targets)
        if self._beamforms:
            for own, snapshot in _snapshots(self._model, maps, targets):
                if wanted[own].any():
                    targets["u"][own] = self._beamform(snapshot, targets[own])
        return targets[wanted]

    def _in_sector(self, targets: Targets) -> NDArray[np.bool_]:
        """Which targets lie in the sector, or in a sparse array's alias of it."""
        limit, edges = self._model.u_limit, np.radians(self._pulses.sector_deg)
        u, level = targets["u"], np.sqrt(np.maximum(1 - targets["w"] ** 2, 1e-6))
        if limit < 1:
            left, right = np.sin(edges)[:, None] * level
            return (u - left) % (2 * limit) <= right - left
        azimuth = np.arcsin(np.clip(u.astype(float) / level, -1, 1))
        return (edges[0] <= azimuth) & (azimuth <= edges[1])

    def _beamform(self, snapshot: Complexes, targets: Targets) -> list[float]:
        """Beamforming on the selected pulses, near the direction that all the pulses gave."""
        fold = int(targets["fold"][0])
        selector = self._pulses.selector(fold)
        kept = (selector @ snapshot).reshape(1, -1)
        echoes = (selector @ _echoes(self._model, targets)).reshape(len(targets), -1)

        def score_for(n: int) -> Score:
            gain = gain_beside(kept, np.delete(echoes, n, axis=0))
            return lambda a: gain((selector @ self._model.echoes(fold, a)).reshape(len(a), -1))

        # One pulse on one RX says nothing of direction.
        reach = _REACH_BEAMS / width(self._model.positions) * (kept.size > len(targets))
        return [
            self._aperture.climb(score_for(n), (target["u"], target["w"]), (reach, 0))[0]
            for n, target in enumerate(targets)
        ]

    @property
    def notes(self) -> Iterator[str]:
        (left, right), selection = self._pulses.sector_deg, self._pulses.selection
        kept = "No choice of pulses gains in it on these antennas, so all are used."
        if len(selection.pulses) < selection.period:
            share = selection.share(np.radians(np.linspace(left, right, 201)))
            kept = (
                f"Of every {selection.period} pulses, {list(selection.pulses)} are kept, "
                f"with {share.mean():.0%} of an echo there ({share.min():.0%} at worst)."
            )
        yield f"Only points from {left:g} to {right:g} degrees in azimuth are given. {kept}"


class LineAngles:
    """ESPRIT, MUSIC or Capon on a line of elements. The beamformed direction picks the alias."""

    def __init__(self, setup: Setup) -> None:
        self._model, self._method = model, method = setup.model, setup.settings.angles
        self._pulses = _Pulses(setup) if setup.settings.sector_deg else None
        rx = setup.radar.rx_wavelengths
        rows = model.spectrum / np.linalg.norm(model.spectrum, axis=1, keepdims=True)
        separable = len(rows) <= model.grid.period and np.linalg.cond(rows) < _SEPARABLE
        self._rx_only = rx_only = not separable or self._pulses is not None
        if not (line := find_line(rx if rx_only else model.positions)):
            which = "the RX (overlapping beams hide each TX)" if rx_only else "the virtual array"
            raise ConfigError(
                f"These antennas do not suit {method}. With one look at each target it needs a "
                f"level, evenly spaced line of {MIN_LINE} elements or more in {which}, and there "
                "is none. Use --angles beamforming, which takes any array."
            )
        self._line, which = line, "RX" if rx_only else "virtual elements"
        self.notes = [f"Azimuth is by {method} on a line of {line.length} {which}."]

    def __call__(self, maps: RangeDoppler, targets: Targets) -> Targets:
        for own, snapshot in _snapshots(self._model, maps, targets):
            targets[own] = self._measure(snapshot, targets[own])
        return targets

    def _measure(self, snapshot: Complexes, targets: Targets) -> Targets:
        model, line, fold = self._model, self._line, int(targets["fold"][0])
        if self._rx_only:
            looks = self._pulses.selector(fold) @ snapshot if self._pulses else snapshot
            looks = looks / (model.gains[:, 0].conj() @ model.gains)
        else:
            channels = np.linalg.lstsq(model.spread(fold).T, snapshot, rcond=None)[0]
            looks = (channels / model.gains).reshape(1, -1)
        count = len(targets)
        sines = line.sines(self._method, looks, count) if count <= line.most_sources else []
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


def _snapshots(
    model: EchoModel, maps: RangeDoppler, targets: Targets
) -> Iterator[tuple[NDArray[np.bool_], Complexes]]:
    """For each detection and fold: which targets are its own, and the snapshot less the others."""
    values, before = maps.values, targets.copy()
    for number, fold in sorted(set(before[["detection", "fold"]].tolist())):
        in_cell = before["detection"] == number
        own = in_cell & (before["fold"] == fold)
        snapshot = model.snapshot(values, *before[own][["cell_range_bin", "cell_fine_bin"]][0])
        snapshot = model.with_lags(snapshot.T, before["doppler_bin"][own][0], -1).T
        if count := np.count_nonzero(others := in_cell & ~own):
            echoes = _echoes(model, np.concatenate([before[others], before[own]]))
            echoes = echoes.reshape(-1, snapshot.size)
            amplitudes = np.linalg.lstsq(echoes.T, snapshot.ravel(), rcond=None)[0]
            snapshot -= (amplitudes[:count] @ echoes[:count]).reshape(snapshot.shape)
        yield own, snapshot


def _echoes(model: EchoModel, targets: Targets) -> Complexes:
    return np.array([model.echo(target["fold"], target["u"], target["w"]) for target in targets])
