"""TB-DDMA at the receiver: of a DDMA's pulses, keep those whose beams point into a sector."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mmwave.errors import ConfigError
from mmwave.waveform.beamspace.beams import taylor_taper
from mmwave.waveform.beamspace.patterns import (
    Complexes,
    Floats,
    sector_sin,
    sin_grid,
    steering,
    width,
)
from mmwave.waveform.radar import Radar
from processing.methods.search import LEAST_WIDTH
from processing.settings import Settings

if TYPE_CHECKING:
    from processing.echo_model import EchoModel

_LEAST_SHARE = 0.2
"""Pulses are added until every direction of the sector keeps this share of its echo."""
_LEAST_GAIN = 1.1


@dataclass(frozen=True, eq=False)
class PulseSelection:
    """The chirps of a DDMA's period whose beams point into a sector.

    Attributes:
        pulses: Those that are kept, counted from 0.
        period: The chirps of a period.
        weights: What the kept pulses send, [tx, pulse], after any taper. A whole period has
            energy 1.
        taper: The amplitude of each TX, [tx].
        tx_wavelengths: Where the TX lie, [tx, (x, z)].
    """

    pulses: tuple[int, ...]
    period: int
    weights: Complexes
    taper: Floats
    tx_wavelengths: Floats

    def share(self, azimuth_rad: ArrayLike) -> Floats:
        """The share of a level target's echo that the kept pulses hold, at each `azimuth_rad`."""
        towards = steering(self.tx_wavelengths, np.sin(np.asarray(azimuth_rad, float)))
        return np.sum(np.abs(towards @ self.weights) ** 2, axis=-1)

    def chirps(self, count: int) -> list[int]:
        """The kept chirps of a frame of `count`, to index a cube with."""
        return [chirp for chirp in range(count) if chirp % self.period in self.pulses]


def select_pulses(
    radar: Radar, sector_deg: Sequence[float], taper_db: float | None = None
) -> PulseSelection:
    """The pulses that `Settings(sector_deg=..., taper_db=...)` keeps.

    Args:
        radar: It must play DDMA with an empty band.
        sector_deg: The left and right edge in azimuth.
        taper_db: How far a Taylor taper across the TX puts the sidelobes down, or None for none.
    """
    from processing.echo_model import EchoModel
    from processing.grid import plan_grid

    sector_sin(sector_deg)
    settings = Settings(sector_deg=(sector_deg[0], sector_deg[1]), taper_db=taper_db)
    return choose_pulses(EchoModel(radar, plan_grid(radar, settings)), sector_deg, taper_db)


def choose_pulses(
    model: "EchoModel", sector_deg: Sequence[float], taper_db: float | None
) -> PulseSelection:
    """Keep each pulse that lights the sector more than the mean pulse does.

    On an even line, those are the beams of eq. 16 that lie in the sector or reach into it. The rule
    also holds where beams have grating lobes, or a calibration has moved them.
    """
    model.tx_bands("Selecting pulses by sector", "Or leave sector_deg out and filter the points.")
    tx, period = model.radar.tx_wavelengths, model.grid.period
    if width(tx) < LEAST_WIDTH:
        raise ConfigError(
            f"TX {list(model.radar.tx)} do not lie side by side, so no pulse points anywhere in "
            "azimuth. Leave sector_deg out and filter the points."
        )
    tx_gains = model.gains @ model.gains[0].conj()
    weights = np.fft.ifft(model.spectrum) * tx_gains[:, None]
    weights /= np.linalg.norm(weights)
    # The nudge settles a beam that lies on an edge: the right one is kept, as in the paper.
    sines = sin_grid(sector_sin(sector_deg), width(tx), per_beam=64) + 1e-6
    shares = np.abs(steering(tx, sines) @ weights) ** 2
    lit = (shares[1:] + shares[:-1]).mean(axis=0) / 2
    kept = lit * period > 1 + 1e-9
    while not kept.all() and (held := shares[:, kept].sum(axis=1)).min() < _LEAST_SHARE:
        kept[np.argmax(np.where(kept, -1, np.round(shares[np.argmin(held)], 9)))] = True
    if lit[kept].mean() * period < _LEAST_GAIN:
        kept[:] = True

    taper = np.array(taylor_taper(tuple(map(tuple, tx)), taper_db) if taper_db else [1.0] * len(tx))
    tapered = weights * taper[:, None]
    pulses = tuple(np.flatnonzero(kept).tolist())
    return PulseSelection(pulses, period, tapered[:, kept] / np.linalg.norm(tapered), taper, tx)
