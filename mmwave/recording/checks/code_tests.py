"""What the strongest echoes say about the slow-time code, and so about what a chirp holds.

One target's echo repeats with the code's period, but for its Doppler turn, and within a period it
is the code seen from one direction. Several targets in a range bin can mimic anything, so a fault
is reported only where another reading fits nearly exactly and the stated one is far off.
"""

from itertools import permutations
from typing import Literal

import numpy as np

from mmwave.recording.checks import findings
from mmwave.recording.checks.findings import Finding
from mmwave.recording.checks.signal_tests import Samples, noise_floor, peak_bins, range_spectra
from mmwave.waveform.radar import Radar

_MOST_ECHOES = 6
_MOST_MODEL_VALUES = 2**20
_OFFSET_BINS = 3
"""The bins around 0 hold the ADC's offset, which no code turns."""
_WEAKEST_ECHO = 1e-4
"""Further under the strongest, a peak may be its sidelobe or a spur."""
_FEWEST_LOOPS = 4
_FEWEST_CHANNELS = 8
_LONGEST_PERIOD_TRIED = 8
_MOST_TX_PERMUTED = 4
_DIRECTIONS_PER_WAVELENGTH = 20

# Each is a share of an echo's power that a reading leaves unexplained.
_REPEATS = 0.06
_STEADY = 0.1
_FITS_ALONE, _FITS_TOGETHER = 0.025, 0.1
"""One echo alone may be two targets, or a chance of the channels' errors, so it must fit better."""
_FAR_OFF = 0.15
_CODE_CHANGES = 0.3
_WORSE_PERIOD, _WORSE_CODE = 5, 3
"""How many times its rival's misfit the stated reading must exceed `_FAR_OFF` by."""
_SIDELOBE_CHANGE = 1e-4
"""The sidelobes of other echoes change a strong one by about this much."""
_WORSE_ORDER = 1.25
"""What turns all RX alike, such as phase noise, is spread over as many steps as there are RX in
another order of the axes. The stated order must be this much worse than even that."""


def _strongest_echoes(cube: Samples, radar: Radar) -> tuple[Samples, Samples, float]:
    """The echoes as [echo, chirp, rx], their range bins, and the power of the noise in each."""
    spectra = range_spectra(cube)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=(0, 1))
    bins = peak_bins(power)
    stop = radar.samples - _OFFSET_BINS + 1 if radar.adc.is_complex else radar.samples // 2
    bins = bins[(bins >= _OFFSET_BINS) & (bins < stop)][:_MOST_ECHOES]
    bins = bins[power[bins] > _WEAKEST_ECHO * power.max()]
    return spectra[..., bins].transpose(2, 0, 1), bins, noise_floor(power)


def check_axes(cube: Samples, radar: Radar) -> list[Finding]:
    """The fault of a whole frame [chirp, rx, sample] whose axes were saved in another order.

    In the right order, each echo changes from loop to loop by its Doppler turn alone.
    """
    period, rx_count = radar.code.period, len(radar.rx)
    sizes = {"tx": period, "rx": rx_count, "loop": radar.chirps // period}
    echoes, _, _ = _strongest_echoes(cube, radar)
    if not len(echoes) or sizes["loop"] < _FEWEST_LOOPS or radar.chirps % period:
        return []

    def change(order: tuple[str, ...]) -> Samples:
        blocks = echoes.reshape(len(echoes), *(sizes[name] for name in order))
        loops = np.moveaxis(blocks, 1 + order.index("loop"), 1)
        return _change_over(loops.reshape(len(echoes), sizes["loop"], -1), 1, 0)

    names = [name for name in sizes if sizes[name] > 1]
    changes = {order: change(order) for order in permutations(names)}
    stated = change(("loop", "tx", "rx")) - _SIDELOBE_CHANGE
    orders = [
        ",".join([*order, "sample"])
        for order, other in sorted(changes.items(), key=lambda item: round(np.median(item[1]), 5))
        if np.median(other) < _REPEATS
        and np.count_nonzero(stated > _WORSE_ORDER * max(rx_count, period) * other) > len(other) / 2
    ]
    return [findings.wrong_axes(orders)] if orders else []


def check_code(cube: Samples, radar: Radar, may_be_swapped: bool) -> list[Finding]:
    """The faults that [chirp, rx, sample], from the start of a frame, shows."""
    echoes, bins, noise = _strongest_echoes(cube, radar)
    if not len(bins):
        return []
    if period := _other_period(echoes, radar, noise):
        return [findings.wrong_period(period, radar)]
    rival = _rival_code(echoes, radar, noise)
    if rival != "backward":
        return [findings.wrong_tx_order()] if rival else []
    if may_be_swapped and (bins > radar.samples // 2).all():
        return [findings.wrong_iq_order("code", radar.adc)]
    return [findings.backward_code(radar, may_be_swapped)]


def _change_over(echoes: Samples, lag: int, noise: float) -> Samples:
    """The share of each echo of [echo, chirp, rx] that does not come again `lag` chirps later."""
    early, late = echoes[:, :-lag], echoes[:, lag:]
    power = (np.abs(early) ** 2 + np.abs(late) ** 2).mean(axis=(1, 2)) / 2 - noise
    return 1 - np.abs((late * early.conj()).mean(axis=(1, 2), dtype=np.complex128)) / power


def _change(echoes: Samples, period: int, noise: float) -> Samples:
    """The share of each echo that does not repeat with a period."""
    # Two velocities beat, and may come round again after one period by chance.
    lags = period, echoes.shape[1] // (2 * period) * period
    return np.max([_change_over(echoes, lag, noise) for lag in lags], axis=0)


def _other_period(echoes: Samples, radar: Radar, noise: float) -> int | None:
    """The period of the echoes, where it cannot be that of the radar's code."""
    stated, chirps = radar.code.period, echoes.shape[1]
    if not len(echoes) or chirps < _FEWEST_LOOPS * stated:
        return None
    change = _change(echoes, stated, noise)
    code = np.tile(radar.code.weights.T, (_FEWEST_LOOPS, 1))[None]
    for period in sorted({*range(1, _LONGEST_PERIOD_TRIED + 1), 2 * stated, 4 * stated}):
        if chirps < _FEWEST_LOOPS * period:
            break
        if np.median(other := _change(echoes, period, noise)) > _REPEATS:
            continue
        is_off = change > _FAR_OFF + _WORSE_PERIOD * np.abs(other)
        if np.count_nonzero(is_off) >= max(2, len(echoes) / 2):
            return period
        # The bands of DDMA are all heard from every direction, so its echoes repeat no sooner.
        is_sooner = 1 < period < stated and radar.mimo["scheme"] == "ddma"
        if is_sooner and _change(code, period, 0)[0] > _CODE_CHANGES:
            return period
        return None
    return None


def _rival_code(echoes: Samples, radar: Radar, noise: float) -> Literal["backward", "order"] | None:
    """The change to the code that makes plane waves of echoes that are none under the code."""
    weights, period = radar.code.weights, radar.code.period
    loops = echoes.shape[1] // period
    is_small = len(radar.rx) < 2 or len(radar.tx) * len(radar.rx) < _FEWEST_CHANNELS
    if radar.array is None or is_small or loops < _FEWEST_LOOPS:
        return None
    echoes = echoes[_change(echoes, period, noise) < _STEADY, : loops * period]
    tx, rx = radar.tx_wavelengths, radar.rx_wavelengths
    spans = np.ptp(tx, axis=0) + np.ptp(rx, axis=0)
    counts = (int(_DIRECTIONS_PER_WAVELENGTH * span) + 1 for span in spans)
    sines = np.meshgrid(*(np.linspace(-1, 1, count) for count in counts))
    directions = np.reshape(sines, (2, -1)).T
    if not len(echoes) or len(directions) * period * len(rx) > _MOST_MODEL_VALUES:
        return None
    turns = np.angle((echoes[:, period:] * echoes[:, :-period].conj()).sum(axis=(1, 2))) / period
    still = echoes * np.exp(-1j * np.outer(turns, np.arange(loops * period)))[..., None]
    patterns = still.reshape(len(echoes), loops, period, -1).mean(axis=1) * radar.rx_signs
    patterns /= np.linalg.norm(patterns, axis=(1, 2), keepdims=True)
    heard = np.einsum("ekr,dr->edk", patterns, np.exp(-2j * np.pi * directions @ rx.T))

    def misfit(code: Samples) -> Samples:
        sent = np.exp(2j * np.pi * directions @ tx.T) @ code
        folds = np.abs(np.fft.fft(heard * sent.conj())).max(axis=2) ** 2
        return 1 - (folds / (len(rx) * (np.abs(sent) ** 2).sum(axis=1) + 1e-9)).max(axis=1)

    stated = misfit(weights)

    def beats_stated(code: Samples) -> bool:
        rival = misfit(code)
        fits = np.median(rival) < (_FITS_TOGETHER if len(echoes) > 1 else _FITS_ALONE)
        is_off = stated > _FAR_OFF + _WORSE_CODE * rival
        return bool(fits and is_off.any() and (rival < stated + _FITS_TOGETHER).all())

    if stated.max() < _FAR_OFF:
        return None
    if beats_stated(weights.conj()):
        return "backward"
    orders = (
        permutations(range(len(tx))) if len(tx) <= _MOST_TX_PERMUTED and len(echoes) > 1 else ()
    )
    return "order" if any(beats_stated(weights[list(order)]) for order in orders) else None
