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
from mmwave.recording.checks.signal_tests import Samples, range_spectra
from mmwave.waveform.radar import Radar

_MOST_ECHOES = 6
_MOST_MODEL_VALUES = 2**20


def check_code(cube: Samples, radar: Radar, may_be_swapped: bool) -> list[Finding]:
    """The faults that [chirp, rx, sample], from the start of a frame, shows."""
    spectra = range_spectra(cube)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=(0, 1))
    is_peak = (power > np.roll(power, 1)) & (power > np.roll(power, -1))
    noise = float(np.quantile(power, 0.25))
    # The first bins hold the ADC's offset, which no code turns.
    bins = np.arange(3, radar.samples - 2 if radar.adc.is_complex else radar.samples // 2)
    bins = bins[is_peak[bins] & (power[bins] > 4 * noise)]
    bins = bins[np.argsort(-power[bins])][:_MOST_ECHOES]
    if not len(bins):
        return []
    bins = bins[power[bins] > 1e-4 * power.max()]
    echoes = spectra[..., bins].transpose(2, 0, 1)
    if period := _other_period(echoes, radar, noise):
        return [findings.wrong_period(period, radar)]
    rival = _rival_code(echoes, radar, noise)
    if rival != "backward":
        return [findings.wrong_tx_order()] if rival else []
    if may_be_swapped and (bins > radar.samples // 2).all():
        return [findings.wrong_iq_order("code", radar.adc)]
    return [findings.backward_code(radar, may_be_swapped)]


def _change(echoes: Samples, period: int, noise: float) -> Samples:
    """The share of each echo of [echo, chirp, rx] that does not repeat with a period."""
    shares = []
    # Two velocities beat, and may come round again after one period by chance.
    for lag in (period, echoes.shape[1] // (2 * period) * period):
        early, late = echoes[:, :-lag], echoes[:, lag:]
        power = (np.abs(early) ** 2 + np.abs(late) ** 2).mean(axis=(1, 2)) / 2 - noise
        shares.append(1 - np.abs((late * early.conj()).mean(axis=(1, 2))) / power)
    return np.max(shares, axis=0)


def _other_period(echoes: Samples, radar: Radar, noise: float) -> int | None:
    """The period of the echoes, where it cannot be that of the radar's code."""
    stated, chirps = radar.code.period, echoes.shape[1]
    if not len(echoes) or chirps < 4 * stated:
        return None
    change = _change(echoes, stated, noise)
    code = np.tile(radar.code.weights.T, (4, 1))[None]
    for period in sorted({*range(1, 9), 2 * stated, 4 * stated}):
        if chirps < 4 * period or np.median(other := _change(echoes, period, noise)) > 0.06:
            continue
        if np.count_nonzero(change > 0.15 + 5 * np.abs(other)) >= max(2, len(echoes) / 2):
            return period
        # The bands of DDMA are all heard from every direction, so its echoes repeat no sooner.
        is_sooner = 1 < period < stated and radar.mimo["scheme"] == "ddma"
        if is_sooner and _change(code, period, 0)[0] > 0.3:
            return period
        return None
    return None


def _rival_code(echoes: Samples, radar: Radar, noise: float) -> Literal["backward", "order"] | None:
    """The change to the code that makes plane waves of echoes that are none under the code."""
    weights, period = radar.code.weights, radar.code.period
    loops = echoes.shape[1] // period
    is_small = len(radar.rx) < 2 or len(radar.tx) * len(radar.rx) < 8
    if radar.array is None or is_small or loops < 4:
        return None
    echoes = echoes[_change(echoes, period, noise) < 0.1, : loops * period]
    tx, rx = radar.tx_wavelengths, radar.rx_wavelengths
    spans = np.ptp(tx, axis=0) + np.ptp(rx, axis=0)
    sines = np.meshgrid(*(np.linspace(-1, 1, int(20 * span) + 1) for span in spans))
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
        # One echo alone may be two targets, or a chance of the channels' errors.
        fits = np.median(rival) < (0.1 if len(echoes) > 1 else 0.025)
        return bool(fits and (stated > 0.15 + 3 * rival).any() and (rival < stated + 0.1).all())

    if stated.max() < 0.15:
        return None
    if beats_stated(weights.conj()):
        return "backward"
    orders = permutations(range(len(tx))) if len(tx) <= 4 and len(echoes) > 1 else ()
    return "order" if any(beats_stated(weights[list(order)]) for order in orders) else None
