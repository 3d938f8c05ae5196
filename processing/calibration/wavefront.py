"""Checks that the echo is one plane wave, and settles the direction that it comes from."""

from typing import NamedTuple

import numpy as np

from mmwave.errors import RecordingError
from mmwave.waveform.radar import Radar
from processing.calibration.directions import AIM_TOLERANCE, Aim, Direction, Sky, plane_wave_score
from processing.calibration.reflector import Complexes, Reflector
from processing.calibration.remarks import Remarks

_MAX_MIXED, _DOUBTFUL_MIXED = 0.12, 0.05
"""A real AWR2944EVM in a room shows 0.026."""
_DEAD_DB, _UNEVEN_DB = -20, 6
_ALONE = "Keep other objects away from the reflector's range, or give the range of another one."


class Wavefront(NamedTuple):
    direction: Direction
    """The one that is taken as true."""
    seen: Direction
    """The one that the uncalibrated array gives."""
    fit: float


def mixed_share(reflector: Reflector, remarks: Remarks) -> float:
    """The share of the echo that is not a product of a TX and an RX term, as one source's is."""
    powers = np.linalg.svd(reflector.snapshot, compute_uv=False) ** 2
    share = max(float(powers[1:].sum() / powers.sum()) - 10 ** (-reflector.snr_db / 10), 0.0)
    text = (
        f"{share:.0%} of the echo at {reflector.range_m:.2f} m does not come from one direction: "
        f"a second reflector or a floor bounce shares its range, or it is leakage. {_ALONE}"
    )
    if share > _MAX_MIXED:
        raise RecordingError(text)
    if share > _DOUBTFUL_MIXED:
        remarks.doubts.append(text)
    return share


def find_wavefront(
    radar: Radar, weights: Complexes, reflector: Reflector, aim: Aim, remarks: Remarks
) -> Wavefront:
    score = plane_wave_score(reflector.snapshot * radar.rx_signs, weights)
    anywhere = Sky(radar)
    seen, fit = anywhere.best(score)
    direction, _ = Sky(radar, *aim).best(score)
    _, fit_near = Sky(radar, *aim, AIM_TOLERANCE).best(score)
    angles = list(zip(Aim._fields, aim, np.degrees(seen), anywhere.measures, strict=True))
    unknown = [name for name, given, _, measured in angles if measured and given is None]

    if fit > 0.8 and fit_near < 0.93 * fit:
        shown = " and ".join(f"{name} {at:+.1f}" for name, _, at, measured in angles if measured)
        text = (
            f"The reflector is seen at {shown} degrees, far from the direction that was given. "
            "Azimuth is positive to the right, looking out from the radar, and elevation upward. "
            "Check those signs, the TX order, and that the board is not upside down."
        )
        if fit_near < 0.6 * fit:
            raise remarks.refusal(text)
        remarks.doubts.append(text)
    poor = f"The echo fits a plane wave to only {fit:.2f}"
    causes = f"Check the board's name and the TX order. {_ALONE}"
    if unknown and fit < 0.6:
        raise remarks.refusal(
            f"{poor}, so its direction cannot be measured. If the channels are that far out of "
            f"phase, as on a cascade, give its {' and '.join(unknown)}. {causes}"
        )
    # The chips of a cascade start at unrelated phases.
    if fit < 0.8 and (unknown or not radar.board or radar.board.chips == 1):
        remarks.doubts.append(f"{poor}, where one chip is expected to give over 0.8. {causes}")
    for name in unknown:
        remarks.notes.append(
            f"The reflector's {name} was not given, so it is taken as seen, "
            f"{np.degrees(getattr(direction, name)):+.1f} degrees. An offset common to every "
            f"{name} stays uncorrected."
        )
    _note_near_field(radar, reflector, remarks)
    return Wavefront(direction, seen, min(fit, 1.0))


def _note_near_field(radar: Radar, reflector: Reflector, remarks: Remarks) -> None:
    sizes = [np.hypot(*np.ptp(xz, axis=0)) for xz in (radar.tx_wavelengths, radar.rx_wavelengths)]
    far_m = 2 * max(sizes) ** 2 * radar.wavelength_m
    if reflector.range_m < far_m:
        remarks.doubts.append(
            f"The reflector is at {reflector.range_m:.2f} m, where its wavefront is still curved "
            f"across these antennas. Put it beyond {far_m:.2g} m."
        )


def require_every_antenna(radar: Radar, channels: Complexes) -> None:
    """Refuse channels [tx, rx] in which an antenna is as good as silent."""
    power = np.abs(channels) ** 2
    for kind, numbers, means in (("TX", radar.tx, power.mean(1)), ("RX", radar.rx, power.mean(0))):
        levels_db = 10 * np.log10(np.maximum(means / means.max(), 1e-10))
        if levels_db.min() < _DEAD_DB:
            raise RecordingError(
                f"{kind} {numbers[levels_db.argmin()]} is {-levels_db.min():.0f} dB below the "
                f"strongest {kind}. Check that it is on and uncovered, and that the radar is this "
                f"capture's; or leave it out of {kind.lower()} in radar.toml. {_ALONE}"
            )


def check_levels(radar: Radar, channels: Complexes, remarks: Remarks) -> None:
    """Channels [tx, rx] that are far apart in level are not those of one reflector."""
    power = np.abs(channels) ** 2
    levels_db = 10 * np.log10(np.maximum(power / np.median(power), 1e-10))
    row, column = np.unravel_index(np.abs(levels_db).argmax(), power.shape)
    if abs(level_db := levels_db[row, column]) > _UNEVEN_DB:
        remarks.doubts.append(
            f"The channel from TX {radar.tx[row]} to RX {radar.rx[column]} is {level_db:+.0f} dB "
            f"from the median, as when two echoes interfere or an antenna is covered. {_ALONE}"
        )
