"""What a code really buys in a sector, on a radar's own antennas."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmwave.waveform.beamspace.ambiguity import find_rivals
from mmwave.waveform.beamspace.patterns import (
    Complexes,
    Floats,
    Span,
    grating_offsets,
    mean_gain,
    sector_sin,
    sin_grid,
    steering,
    width,
)
from mmwave.waveform.codes import Code

USUAL_SECTOR_DEG = (-60, 60)
"""Where a code that aims nowhere is assessed."""

_USEFUL_GAIN_DB = 0.5
_HOLE_DB = -6.0
_BLURRED_RATIO = 3
_OFF_BROADSIDE_DEG = 20
_CONFUSABLE = 0.95
"""Above this, an uncalibrated board's errors can outweigh the difference between two targets."""


@dataclass(frozen=True)
class BeamReport:
    """A code's worth in `sector_deg`. Gains are at zero elevation, for isotropic antennas.

    `gain_db` is the mean gain over DDMA at equal total power, and `least_gain_db` that of the
    darkest direction. `power_db` is the total power against every TX at full power: add it to a
    gain where a chip's limit per TX applies. `power_in_sector` is the sector's share of the
    pattern. `grating_lobes_deg` are where the TX array repeats the middle of the sector.

    `fold_correlation` is the most that a target in the sector looks like one in another Doppler
    fold, in any lit direction. `angle_correlation` is the same for its own fold and another
    azimuth. At 1 the two cannot be told apart; below 0.25 they read 0.

    `azimuth_error_ratio` and `elevation_error_ratio` are the Cramer-Rao bounds, RMS over the
    sector, against DDMA's for the same target. Beams that lie close together give up the TX
    aperture, so these can exceed 1 despite the gain. NaN is an angle that the array cannot measure.

    `warnings` are sentences on what would spoil the measurement, each with its cure.
    """

    sector_deg: tuple[float, float]
    gain_db: float
    least_gain_db: float
    power_db: float
    power_in_sector: float
    grating_lobes_deg: tuple[float, ...]
    fold_correlation: float
    angle_correlation: float
    azimuth_error_ratio: float
    elevation_error_ratio: float
    warnings: tuple[str, ...]


def aimed_sector(mimo: Mapping[str, Any]) -> Span | None:
    """The two sines between which a [mimo] table aims its power, if it does."""
    if "sector_deg" in mimo:
        return sector_sin(mimo["sector_deg"])
    return (min(mimo["beams_sin"]), max(mimo["beams_sin"])) if "beams_sin" in mimo else None


def assess_code(
    code: Code, tx: Floats, rx: Floats, aim: Span | None, *, on_chip: bool, whole_span: bool
) -> BeamReport:
    """`assess_beams` from its parts. `whole_span` says that every Doppler fold is expected."""
    sector = aim or sector_sin(USUAL_SECTOR_DEG)
    edges = _degrees(sector[0]), _degrees(sector[1])
    weights = code.weights
    sin = sin_grid(sector, width(tx), per_beam=32, least=201)
    gains = mean_gain(weights, tx, sin)
    everywhere = mean_gain(weights, tx, sin_grid((-1, 1), width(tx), per_beam=32, least=401))
    gain_db, least_gain_db = _db(_mean(gains)), _db(gains.min())
    power_db = _db(np.mean(np.abs(weights) ** 2))
    offsets = grating_offsets(tx)
    repeats = [step for step in offsets if sector[0] + step < 1 and sector[1] + step > -1]

    rivals = find_rivals(weights, tx, rx, sector, least=0.25)
    correlations = np.minimum(rivals.correlations(), 1.0)
    angle_correlation = float(correlations[rivals.elsewhere, 0].max(initial=0))
    claimed_correlation = correlations[:, 1 : code.folds].max(initial=0)

    where = f"from {edges[0]:.3g} to {edges[1]:.3g} degrees"
    texts = []
    if aim and gain_db < _USEFUL_GAIN_DB:
        cause = f" (their beams repeat every {min(abs(offsets)):.2g} in sine)" if repeats else ""
        texts.append(
            f"The code gains {round(gain_db, 1) + 0.0} dB over DDMA {where}: next to nothing on "
            f"these TX{cause}. Aim at a narrower sector, use TX that lie closer together, or use "
            "the scheme 'ddma'."
        )
    elif aim and on_chip and gain_db + power_db < _USEFUL_GAIN_DB:
        texts.append(
            f"The code gains {gain_db:.1f} dB over DDMA {where}, but backing the TX off costs "
            f"{-power_db:.1f} dB, so it gains next to nothing on this chip. Use 'tb-ddma' with no "
            "taper, or 'ddma'."
        )
    if aim and least_gain_db < _HOLE_DB:
        texts.append(
            f"At {_degrees(sin[gains.argmin()]):.3g} degrees the code sends {-least_gain_db:.0f} "
            "dB less than DDMA, so targets there may be missed. Use more beams (period), or a "
            "narrower sector."
        )
    if whole_span and code.folds < code.period:
        texts.append(
            f"The code cannot tell its {code.period} Doppler folds apart, so velocity is measured "
            f"over only {code.folds}/{code.period} of the span. Use 'ddma' with an empty band, "
            "or 'tb-ddma' with beams that overlap (a narrower sector or a longer period)."
        )
    if claimed_correlation > _CONFUSABLE:
        texts.append(
            f"A target {where} can look like one in another Doppler fold (correlation "
            f"{claimed_correlation:.3f}), so its velocity may be wrong. Use a longer period, "
            "'tb-ddma' designed from sector_deg, or 'ddma' with more empty bands."
        )
    if angle_correlation > _CONFUSABLE:
        texts.append(
            f"A target {where} can look like one at another azimuth (correlation "
            f"{angle_correlation:.3f}), so its angle may be wrong. Keep the sector away from 90 "
            "degrees, use RX half a wavelength apart, or use more and wider-spread beams."
        )
    orthogonal = np.eye(len(tx), dtype=np.complex128)
    errors = _angle_bounds(weights, tx, rx, sin) / _angle_bounds(orthogonal, tx, rx, sin)
    errors[[not width(tx, axis) + width(rx, axis) for axis in (0, 1)]] = np.nan
    if aim and errors[1] > _BLURRED_RATIO and max(map(abs, edges)) > _OFF_BROADSIDE_DEG:
        texts.append(
            f"The code measures elevation {errors[1]:.1f} times worse than DDMA {where}. This far "
            "from broadside that also blurs azimuth, by degrees for a weak target; x_m stays "
            "right. Widen the sector, or turn the board to face it."
        )
    return BeamReport(
        sector_deg=edges,
        gain_db=gain_db,
        least_gain_db=least_gain_db,
        power_db=power_db,
        power_in_sector=_mean(gains) * (sector[1] - sector[0]) / (2 * _mean(everywhere) or 1),
        grating_lobes_deg=tuple(sorted({_degrees(sum(sector) / 2 + step) for step in repeats})),
        fold_correlation=float(correlations[:, 1:].max(initial=0)),
        angle_correlation=angle_correlation,
        azimuth_error_ratio=float(errors[0]),
        elevation_error_ratio=float(errors[1]),
        warnings=tuple(texts),
    )


def _angle_bounds(weights: Complexes, tx: Floats, rx: Floats, sin: Floats) -> Floats:
    """The RMS Cramer-Rao bounds of (sin, rise) over `sin` at equal total power, up to a factor."""
    weights = weights / np.linalg.norm(weights)
    at_tx = steering(tx, sin[:: len(sin) // 100])
    response, slopes = at_tx @ weights, (at_tx[:, None] * tx.T) @ weights
    power = np.sum(np.abs(response) ** 2, axis=-1)[:, None, None] + 1e-12
    # What a change of direction shares with a change of the echo's own amplitude tells nothing.
    shared = slopes @ response.conj()[..., None]
    from_tx = slopes @ slopes.conj().swapaxes(1, 2) - shared * shared.conj().swapaxes(1, 2) / power
    information = from_tx.real + power * np.cov(rx.T, bias=True) + 1e-9 * np.eye(2)
    return np.sqrt(np.diagonal(np.linalg.inv(information).mean(axis=0)))


def _mean(values: Floats) -> float:
    """The mean over a grid that includes both ends."""
    return float(np.mean(values[1:] + values[:-1]) / 2)


def _db(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-10))


def _degrees(sin: float) -> float:
    return round(math.degrees(math.asin(min(max(sin, -1), 1))), 4)
