"""What a capture without a config seems to be, and how sure each guess is."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mmwave.recording.checks import findings, signal_tests
from mmwave.recording.checks.layout_fit import (
    FEWEST_WORDS,
    LayoutFit,
    clean_window,
    fit_layout,
    is_clipped,
    lacks_pairs,
)
from mmwave.recording.checks.signal_tests import Samples, chirps_of
from mmwave.recording.formats.cascade import CascadeStream
from mmwave.recording.formats.hsi import HsiHeader
from mmwave.recording.streams import Stream
from mmwave.waveform.adc import Adc

Confidence = Literal["high", "medium", "low"]

_RX_COUNT = 4
_LONGEST_PERIOD = 16
_SEARCH_BYTES = 2**22
_CODE_SEARCH_CHIRPS = 128
_SURE_LEAD_DB = 1.5
_FEWEST_LOOPS = 3
_LEAK_BINS = 4
_VOTING_ECHOES, _SURE_VOTES = 5, 3
_PERIOD_MISFIT = 0.03
_ALIKE_SIZE = 0.7
_FILLED_BAND = 1 / 16
_FEWEST_JUMPS = 3
_CASCADE_BOARD = "mmwcas-rf-evm"


@dataclass(frozen=True)
class Suggestion:
    """A guess at one `topic`, with the `settings` for it, keyed as in radar.toml."""

    topic: str
    text: str
    confidence: Confidence
    settings: dict[str, Any]


def suggest_settings(stream: Stream) -> list[Suggestion]:
    """Guesses at layout, I/Q order, samples, code and chirps. Noise alone gives none."""
    words = clean_window(stream, 0, stream.size, 64)
    if len(words) < FEWEST_WORDS:
        return []
    if lacks_pairs(words, Adc()):
        return [Suggestion("damage", findings.missing_pairs().message, "high", {})]
    fit = fit_layout(words, None, _RX_COUNT, None)
    if not fit.is_clear and not fit.breaks:
        return []
    adc = fit.adc
    sure: Confidence = (
        "high" if fit.lead_db > _SURE_LEAD_DB else "medium" if fit.is_clear else "low"
    )
    if is_clipped(words, adc) or fit.has_images:
        sure = "low"
    names = ("format", "lanes", "interleaved", "reordered", "bits")
    keys = {f"adc.{name}": getattr(adc, name) for name in names}
    layout = Suggestion("layout", f"{adc.bits}-bit {findings.describe_order(adc)}", sure, keys)
    return [layout, *_from_chirps(stream, fit, _RX_COUNT, sure)]


def suggestions_of_cascade(stream: Stream, cascade: CascadeStream) -> list[Suggestion]:
    """Guesses for the files of a TDA2 board, which fix the layout and the number of RX."""
    rx_count, adc = cascade.rx_count, Adc(lanes=1, interleaved=True)
    keys = {"board": _CASCADE_BOARD, "mimo.rx": list(range(rx_count))}
    found = [Suggestion("layout", f"{rx_count} RX, as the TDA2 files say", "high", keys)]
    streams = signal_tests.sample_streams(stream.words(0, _SEARCH_BYTES // 4), adc, rx_count)
    fit = LayoutFit(adc, streams, signal_tests.find_breaks(streams), False, 0.0, True)
    found += _from_chirps(stream, fit, rx_count, "high")
    if fit.breaks and cascade.frame_bytes:
        chirps, rest = divmod(cascade.frame_bytes, 4 * rx_count * fit.breaks.period)
        text = f"{chirps} chirps in a frame, by the index files"
        found = [guess for guess in found if guess.topic != "chirps"]
        found += [Suggestion("chirps", text, "high", {"frame.chirps": chirps})] * (not rest)
    return found


def _from_chirps(
    stream: Stream, fit: LayoutFit, rx_count: int, sure: Confidence
) -> list[Suggestion]:
    """The guesses that need the ends of the chirps."""
    if not (breaks := fit.breaks):
        return []
    streams = signal_tests.sample_streams(stream.words(0, _SEARCH_BYTES), fit.adc, rx_count)
    chirps = chirps_of(streams, rx_count, breaks.period, breaks.shift)
    near = chirps_of(fit.streams, rx_count, breaks.period, breaks.shift)
    found = [_iq_order(near, sure)] if fit.adc.is_complex and near.size else []
    text = f"{breaks.period} samples in a chirp"
    found.append(Suggestion("samples", text, sure, {"chirp.samples": breaks.period}))
    period, code = _code(chirps[:_CODE_SEARCH_CHIRPS])
    jumps, _ = signal_tests.find_frame_breaks(chirps[:, 0], period)
    if len(jumps) >= _FEWEST_JUMPS and len(set(np.diff([0, *jumps]))) == 1:
        text = f"{jumps[0]} chirps in a frame (if {rx_count} RX), as the scene jumps so often"
        found.append(Suggestion("chirps", text, "medium", {"frame.chirps": jumps[0]}))
    return [*found, code] if code else found


def suggestions_of_hsi(header: HsiHeader) -> list[Suggestion]:
    """What the HSI headers of a capture state."""
    kind = "complex" if header.is_complex else "real"
    layout: dict[str, Any] = {
        "adc.format": kind,
        "adc.bits": header.bits,
        "adc.interleaved": header.interleaved,
    }
    layout |= {"mimo.rx": list(header.rx)}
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


def _code(chirps: Samples) -> tuple[int, Suggestion | None]:
    """The period of the slow-time code, and the code itself if the strongest echoes show one."""
    longest, (_, rx_count, size) = min(_LONGEST_PERIOD, len(chirps) // _FEWEST_LOOPS), chirps.shape
    if longest < 2:
        return 1, None
    spectra, bins = signal_tests.range_spectra(chirps), signal_tests.echo_bins(chirps)
    # Leakage lies in the outer bins, and reaches the RX from one TX more than from another.
    stop = size - _LEAK_BINS + 1 if np.iscomplexobj(chirps) else size // 2
    bins = bins[(bins >= _LEAK_BINS) & (bins < stop)][:_VOTING_ECHOES]
    votes = [_code_of_echo(spectra[..., number], longest) for number in bins]
    period, bands = winner = max(votes, key=votes.count, default=(1, ()))
    if period == 1:
        return 1, None
    if len(bands) == period:
        text = f"repeats every {period} chirps with no empty band, as TDM does (if {rx_count} RX)"
        return period, Suggestion("code", text, "low", {"mimo.scheme": "tdm"})
    sure: Confidence = "medium" if votes.count(winner) > len(votes) / 2 else "low"
    if votes.count(winner) >= _SURE_VOTES:
        sure = "high"
    text = f"DDMA with {len(bands)} TX in {period} bands (if {rx_count} RX); which TX has which "
    keys = {"mimo.scheme": "ddma", "mimo.bands": period, "mimo.tx_bands": list(bands)}
    return period, Suggestion("code", text + "is open", sure, keys)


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
    period = 1 + int(np.argmax(misfit <= 2 * misfit.min() + _PERIOD_MISFIT))
    count = len(echo) // period * period
    turns = np.exp(-1j * np.angle(likeness[period - 1]) * np.arange(count) / period)
    loops = (echo[:count] * turns[:, None]).reshape(-1, period, echo.shape[1])
    if (size := np.linalg.norm(loops, axis=(0, 2))).min() > _ALIKE_SIZE * size.max():
        return period, tuple(range(period))
    power = (np.abs(np.fft.fft(loops, axis=1)) ** 2).sum(axis=(0, 2))
    filled = np.flatnonzero(power >= _FILLED_BAND * power.max()).tolist()
    return period, min(tuple(sorted((n - first) % period for n in filled)) for first in filled)
