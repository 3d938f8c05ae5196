"""Which code the capture really holds: its phase sign, its bands and the order of its TX.

The rows of the code show in the echo's pattern over the chirps, whatever the channel errors. Which
TX plays which row shows only in the phase across the array, so that is weighed as odds.
"""

from collections.abc import Iterator
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np

from mmwave.errors import RecordingError
from mmwave.waveform import codes
from mmwave.waveform.calibration import mirrored, same_code
from mmwave.waveform.codes import Code
from mmwave.waveform.radar import Radar
from processing.calibration.channels import demodulate, separates_tx, share_outside, weights_over
from processing.calibration.directions import AIM_TOLERANCE, Aim, Sky, plane_wave_score
from processing.calibration.reflector import Complexes, Floats, Reflector

_MAX_OUTSIDE = 0.1
_EVERY_ORDER_UP_TO = 5
_USUAL_ERROR = np.radians(4.0)
"""However well an order fits, the odds allow for antennas that are this far out of phase."""
_USUAL_MISFIT = 0.02
_MAX_SEARCHES = 300
_ROUGHLY, _NOT_LEVEL, _NOT_AS_SAID = np.log([0.2, 0.05, 0.003])
"""The log chances of a careless aim, an unmentioned elevation, and a wrong aim."""


class Candidate(NamedTuple):
    code: Code
    log_odds: float


def averaging_period(radar: Radar) -> int:
    """The chirps over which the echo repeats, whichever DDMA bands it lies in."""
    bands = band_code(radar)
    return bands.period if bands else radar.code.period


def band_code(radar: Radar) -> Code | None:
    """For DDMA, a code whose row n is band n."""
    mimo = radar.mimo
    if mimo["scheme"] != "ddma":
        return None
    bands, centred = range(mimo["bands"]), mimo.get("doppler_offset") == "centred"
    if len(bands) * (1 + centred) > min(radar.chirps, codes.MAX_PERIOD):
        return None
    code = codes.ddma(bands, len(bands), bands, centred)
    code = code.rounded(mimo["phase_bits"]) if "phase_bits" in mimo else code
    return code.rounded() if radar.board else code


def bands_of(code: Code, bands: Code) -> list[int]:
    """The band of each TX."""
    overlap = weights_over(code, bands.period) @ bands.weights.conj().T
    return np.abs(overlap).argmax(axis=1).tolist()


def band_powers(bands: Code, snapshot: Complexes) -> Floats:
    """The echo's power in each band, as the Doppler transform shows it."""
    steps = np.array(bands.turns)[:, 1 % bands.period]
    centres = np.rint(steps[0] * bands.period) / bands.period + np.arange(len(steps)) / len(steps)
    transform = np.exp(-2j * np.pi * np.outer(centres, np.arange(len(snapshot))))
    return np.sum(np.abs(transform @ snapshot) ** 2, axis=1)


def codes_that_fit(radar: Radar, reflector: Reflector) -> list[Code]:
    """Of the stated code, its mirror image and the strongest bands: those whose rows the echo has.

    The likelier cause comes first.
    """
    stated, snapshot, bands = radar.code, reflector.snapshot, band_code(radar)
    choices = [stated, mirrored(stated)]
    if bands:
        powers = band_powers(bands, snapshot)
        lit = np.flatnonzero(powers > 0.02 * powers.max()).tolist()
        if len(lit) < len(stated.tx):
            raise RecordingError(
                f"The echo lies in band {', '.join(map(str, lit))} only, but {len(stated.tx)} TX "
                "should fill one band each. Check that every TX is on, that the firmware applies "
                "a phase to each chirp, and that the radar is this capture's."
            )
        strongest, own = set(np.argsort(-powers)[: len(stated.tx)]), bands_of(stated, bands)
        free = iter(sorted(strongest - set(own)))
        rows = [band if band in strongest else next(free) for band in own]
        choices.append(Code.from_rows(stated.tx, [bands.turns[row] for row in rows]))
    outside = [share_outside(weights_over(code, len(snapshot)), reflector) for code in choices]
    if min(outside) > _MAX_OUTSIDE:
        raise RecordingError(
            f"{min(outside):.0%} of the echo does not follow the radar's code, with either phase "
            "sign or in any order. Check the scheme, tx and bands in radar.toml against what the "
            "board played, and that the capture begins with a frame."
        )
    limit = 4 * min(outside) + 0.003
    return [code for code, share in zip(choices, outside, strict=True) if share <= limit]


def rank_orders(
    radar: Radar, choices: list[Code], reflector: Reflector, aim: Aim
) -> list[Candidate]:
    """Each choice in each order, with the log odds for it against the first."""
    anywhere = Sky(radar)
    level = aim.azimuth, aim.elevation or 0.0
    skies = [
        (Sky(radar, *level, AIM_TOLERANCE / 4), 0),
        (Sky(radar, *level, AIM_TOLERANCE), _ROUGHLY),
    ]
    if aim.elevation is None:
        skies.append((Sky(radar, *aim, AIM_TOLERANCE), _NOT_LEVEL))
    skies.append((anywhere, _NOT_AS_SAID))
    echo = reflector.snapshot * radar.rx_signs
    candidates: list[Candidate] = []
    for choice in choices:
        if any(same_code(choice, candidate.code) for candidate in candidates):
            continue
        weights = weights_over(choice, len(echo))
        separable = separates_tx(weights)
        channels = demodulate(weights, echo)
        left, _, right = np.linalg.svd(channels)
        tx, rx = np.exp(1j * np.angle(left[:, 0])), np.exp(1j * np.angle(right[0]))
        # Against the reflector, the rest of the scene is free of channel errors.
        cells = demodulate(weights, reflector.others * radar.rx_signs)
        cells *= np.exp(-1j * np.angle(channels))
        orders = list(_orders(len(weights)))
        cells = cells[: max(1, _MAX_SEARCHES // len(orders))]
        for order in orders:
            if separable:
                terms = [_by_phases(sky, tx[order], rx) + chance for sky, chance in skies]
                scene = sum(_by_fit(anywhere.best(plane_wave_score(c[order]))[1]) for c in cells)
            else:
                score = plane_wave_score(echo, weights[order])
                terms = [2 * _by_fit(sky.best(score)[1]) + chance for sky, chance in skies]
                scene = 0.0
            log_odds = np.logaddexp.reduce(terms) + scene
            turns, gains = ([rows[n] for n in order] for rows in (choice.turns, choice.gains))
            code = Code.from_rows(choice.tx, turns, gains)
            if not any(code == candidate.code for candidate in candidates):
                candidates.append(Candidate(code, float(log_odds)))
    return [c._replace(log_odds=c.log_odds - candidates[0].log_odds) for c in candidates]


def telling_direction(radar: Radar) -> tuple[int, int]:
    """The azimuth and elevation, in degrees, at which every wrong order fits worst.

    A reflector straight ahead gives all TX one phase, and each array has other blind angles.
    """
    tx, rx = radar.tx_wavelengths * (1, -1), radar.rx_wavelengths * (1, -1)
    orders = np.array(list(_orders(len(tx)))[1:])
    errors = AIM_TOLERANCE * np.stack(np.meshgrid(*2 * [np.linspace(-1, 1, 11)])).reshape(2, -1)
    tx_errors = np.exp(-2j * np.pi * tx @ errors)
    rx_aligned = np.abs(np.exp(2j * np.pi * rx @ errors).sum(axis=0))

    def misfit(degrees: tuple[int, int]) -> float:
        azimuth, elevation = np.radians(degrees)
        phases = np.exp(2j * np.pi * tx @ [np.sin(azimuth) * np.cos(elevation), np.sin(elevation)])
        aligned = np.abs((phases[orders] * phases.conj()) @ tx_errors) + rx_aligned
        # Antennas are best near the axis, and a level reflector is the easiest to place.
        return (len(tx) + len(rx) - aligned.max()) / (1 + abs(azimuth) + 6 * abs(elevation))

    return max(product(range(31), range(0, 31, 5)), key=misfit)


def _by_phases(sky: Sky, tx: Complexes, rx: Complexes) -> float:
    """The log likelihood of these phases, in the direction that suits them best.

    Each antenna has an error of its own, whose spread is not known: that is Student's t.
    """
    _, aligned = sky.best(lambda a, b: np.abs(a.conj() @ tx) + np.abs(b.conj() @ rx))
    antennas = len(tx) + len(rx)
    squares = max(2 * (antennas - aligned), 0.0)
    freedom = max(antennas - 2 - sum(sky.measures), 1)
    return float(-(freedom + 2) / 2 * np.log(squares + 2 * _USUAL_ERROR**2))


def _by_fit(fit: float) -> float:
    """A cautious log likelihood of a plane-wave fit: as if its misfit had 3 degrees of freedom."""
    return float(-1.5 * np.log(1 - fit + _USUAL_MISFIT))


def _orders(count: int) -> Iterator[list[int]]:
    """Every order of a few TX; of many, the reversed and rotated ones and each swap of two."""
    stated = list(range(count))
    if count <= _EVERY_ORDER_UP_TO:
        yield from map(list, permutations(stated))
        return
    for shift in stated:
        yield stated[shift:] + stated[:shift]
    yield stated[::-1]
    for one, other in combinations(stated, 2):
        if count <= 16 or other == one + 1:
            yield [other if n == one else one if n == other else n for n in stated]
