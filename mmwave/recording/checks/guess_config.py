"""What a capture without a config seems to be, and how sure each guess is."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mmwave.recording.checks import signal_tests
from mmwave.recording.checks.findings import describe_order
from mmwave.recording.checks.layout_fit import LayoutFit, clean_window, fit_layout, is_clipped
from mmwave.recording.checks.signal_tests import Samples, chirps_of
from mmwave.recording.formats.hsi import HsiHeader
from mmwave.recording.streams import Stream

Confidence = Literal["high", "medium", "low"]

_RX_COUNT = 4
_LONGEST_PERIOD = 16
_CODE_SEARCH_BYTES = 2**21


@dataclass(frozen=True)
class Suggestion:
    """A guess at one `topic`, with the `settings` for it, keyed as in radar.toml."""

    topic: str
    text: str
    confidence: Confidence
    settings: dict[str, Any]


def suggest_settings(stream: Stream) -> list[Suggestion]:
    """Guesses at layout, I/Q order, samples and code. Noise alone gives none."""
    words = clean_window(stream, 0, stream.size, 64)
    if len(words) < 2048:
        return []
    fit = fit_layout(words, None, _RX_COUNT, None)
    if not fit.is_clear and not fit.breaks:
        return []
    adc, breaks = fit.adc, fit.breaks
    sure: Confidence = "high" if fit.lead_db > 1.5 else "medium" if fit.is_clear else "low"
    if is_clipped(words, adc.bits):
        sure = "low"
    names = ("format", "lanes", "interleaved", "reordered", "bits")
    keys = {f"adc.{name}": getattr(adc, name) for name in names}
    found = [Suggestion("layout", f"{adc.bits}-bit {describe_order(adc)}", sure, keys)]
    if not breaks:
        return found
    shift = 0 if breaks.at(0) else breaks.start
    chirps = chirps_of(fit.streams, _RX_COUNT, breaks.period, shift)
    if adc.is_complex and chirps.size:
        found.append(_iq_order(chirps, sure))
    text = f"{breaks.period} samples in a chirp"
    found.append(Suggestion("samples", text, sure, {"chirp.samples": breaks.period}))
    if code := _code(_first_chirps(stream, fit, breaks.period, shift)):
        found.append(code)
    return found


def suggestions_of_hsi(header: HsiHeader) -> list[Suggestion]:
    """What the HSI headers of a capture state."""
    kind = "complex" if header.is_complex else "real"
    layout = {"adc.format": kind, "adc.bits": header.bits, "adc.interleaved": header.interleaved}
    samples, why = header.samples, "as the HSI headers say"
    text = f"{header.bits}-bit {kind} samples of RX {', '.join(map(str, header.rx))}, {why}"
    return [
        Suggestion("layout", text, "high", layout),
        Suggestion("samples", f"{samples} samples, {why}", "high", {"chirp.samples": samples}),
    ]


def _iq_order(chirps: Samples, sure: Confidence) -> Suggestion:
    sign = signal_tests.judge_mirror(chirps)
    if sign:
        order, reason = "iq" if sign == "right" else "qi", "by the marks of the chip's receiver"
    else:
        order = "iq" if signal_tests.near_share(chirps) >= 0.5 else "qi"
        reason, sure = "if most echoes are in the near half of the range", "low"
    text = f"{order[0].upper()} first, {reason}"
    return Suggestion("iq_order", text, sure, {"adc.iq_order": order})


def _first_chirps(stream: Stream, fit: LayoutFit, samples: int, shift: int) -> Samples:
    streams = signal_tests.sample_streams(stream.words(0, _CODE_SEARCH_BYTES), fit.adc, _RX_COUNT)
    return chirps_of(streams, _RX_COUNT, samples, shift)[:128]


def _code(chirps: Samples) -> Suggestion | None:
    """The slow-time code, from the strongest echoes. None if they show no code."""
    longest = min(_LONGEST_PERIOD, len(chirps) // 3)
    if longest < 2:
        return None
    spectra, bins, size = (
        signal_tests.range_spectra(chirps),
        signal_tests.echo_bins(chirps),
        chirps.shape[2],
    )
    # Leakage lies in the outer bins, and reaches the RX from one TX more than from another.
    bins = bins[(bins >= 4) & (bins < (size - 3 if np.iscomplexobj(chirps) else size // 2))]
    votes = [_code_of_echo(spectra[..., number], longest) for number in bins[:5]]
    if not votes:
        return None
    period, bands = winner = max(votes, key=votes.count)
    if period == 1:
        return None
    sure: Confidence = "medium" if votes.count(winner) > len(votes) / 2 else "low"
    if len(bands) == period:
        text = f"repeats every {period} chirps with no empty band, as TDM does (if 4 RX)"
        return Suggestion("code", text, "low", {"mimo.scheme": "tdm"})
    if votes.count(winner) >= 3:
        sure = "high"
    text = f"DDMA with {len(bands)} TX in {period} bands (if 4 RX); which TX has which is open"
    keys = {"mimo.scheme": "ddma", "mimo.bands": period, "mimo.tx_bands": list(bands)}
    return Suggestion("code", text, sure, keys)


def _code_of_echo(echo: Samples, longest: int) -> tuple[int, tuple[int, ...]]:
    """The period and the filled Doppler bands of one range bin, [chirp, rx].

    After one period an echo comes back the same, but for the turn of its velocity. That velocity
    is unknown, so the bands are counted from the one that gives the lowest numbers.
    """
    pairs = [(echo[:-lag], echo[lag:]) for lag in range(1, longest + 1)]
    likeness = np.array(
        [np.vdot(a, b) / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-9) for a, b in pairs]
    )
    misfit = 1 - np.abs(likeness)
    period = 1 + int(np.argmax(misfit <= 2 * misfit.min() + 0.03))
    count = len(echo) // period * period
    turns = np.exp(-1j * np.angle(likeness[period - 1]) * np.arange(count) / period)
    loops = (echo[:count] * turns[:, None]).reshape(-1, period, echo.shape[1])
    if (size := np.linalg.norm(loops, axis=(0, 2))).min() > 0.7 * size.max():
        return period, tuple(range(period))
    power = (np.abs(np.fft.fft(loops, axis=1)) ** 2).sum(axis=(0, 2))
    filled = np.flatnonzero(power >= power.max() / 16).tolist()
    return period, min(tuple(sorted((n - first) % period for n in filled)) for first in filled)
