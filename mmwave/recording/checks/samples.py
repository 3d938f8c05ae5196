"""Cheap checks of a capture's samples against its radar. None of them changes a setting."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from mmwave.data.frames import StoredFrames
from mmwave.data.layout import decode, word_index
from mmwave.data.loss import within
from mmwave.recording.checks import findings, signal_tests
from mmwave.recording.checks.code_tests import check_code
from mmwave.recording.checks.findings import Finding
from mmwave.recording.checks.layout_fit import (
    WINDOW_BYTES,
    LayoutFit,
    clean_window,
    fit_bits,
    fit_layout,
    is_clipped,
)
from mmwave.recording.checks.signal_tests import Breaks, Samples, Words, chirps_of
from mmwave.recording.stream_frames import StreamFrames
from mmwave.recording.streams import MemoryStream, Stream
from mmwave.waveform.radar import Radar

_FRAME_SEARCH_BYTES = 2**23
_FRAME_SEARCH_CHIRPS = 2048
_CODE_SEARCH_BYTES = 2**20


@dataclass
class Examination:
    """The faults found, and the checks that the data `confirm`. Any other check stays open.

    `is_far` says that nearly all echoes are far: the one hint of swapped I and Q in white noise.
    """

    findings: list[Finding] = field(default_factory=list)
    confirmed: set[str] = field(default_factory=set)
    is_far: bool = False

    def doubt_of_order(self, radar: Radar) -> str | None:
        """What to try if the I/Q order is open, and a swap would bring the echoes near."""
        if not self.is_far or self.findings or "iq_order" in self.confirmed:
            return None
        other = radar.adc.iq_order[::-1]
        return (
            "Nearly all echoes lie in the far half of the range. If they should be near, I and Q "
            f'are swapped, which mirrors range: set iq_order = "{other}" in [adc].'
        )


def check_samples(frames: StoredFrames) -> list[str]:
    """What looks wrong in the samples, as warning texts that name the setting that would fit.

    It reads a few megabytes at most, and is silent where the data leave a question open.
    """
    return [finding.message for finding in examine_frames(frames).findings]


def examine_frames(frames: StoredFrames) -> Examination:
    if isinstance(frames, StreamFrames):
        return examine_stream(frames.stream, frames.radar)
    if not len(frames):
        return Examination()
    first, radar = frames[0], frames.radar
    if first.is_packed:
        return examine_stream(MemoryStream(first.data), radar)
    sign = signal_tests.judge_mirror(first.cube[: max(1, WINDOW_BYTES // radar.chirp_bytes)])
    if sign in findings.MIRROR_SIGNS:
        text = f"Range looks mirrored: {findings.MIRROR_SIGNS[sign]}."
        cure = "I and Q were swapped when the cube was made: take its complex conjugate."
        return Examination([Finding("iq_order", f"{text} {cure}")])
    return Examination(confirmed={"iq_order"} if sign else set())


def examine_stream(stream: Stream, radar: Radar) -> Examination:
    """The faults of the first sub-frame that has any: later ones would only echo them."""
    result, start = Examination(), 0
    if not stream.lost.size and not stream.read(0, 2**21).any():
        cure = "Check that the radar was running, and the LVDS cable."
        return Examination([Finding("zeros", f"The capture begins with nothing but zeros. {cure}")])
    for number, part in enumerate(radar.subframes[:4]):
        stop = start + part.frame_bytes if radar.later_subframes else stream.size
        words = clean_window(stream, start, stop, part.chirp_bytes)
        start = stop
        if len(words) < 2048 or part.samples < signal_tests.MIN_SAMPLES:
            continue
        if (bits := fit_bits(words, part.adc.bits)) != part.adc.bits:
            result.findings.append(findings.wrong_bits(bits, part.adc))
        # The harmonics of clipping would pass for the signs of every other fault.
        if not is_clipped(words, bits):
            fit = fit_layout(words, replace(part.adc, bits=bits), len(part.rx), part.samples)
            _check_window(result, fit, part, number)
            result.findings = result.findings or _check_rx(words, part)
        if result.findings:
            return result
    if not radar.later_subframes and "samples" in result.confirmed:
        result.findings = _check_ending(stream, radar) or _check_frames(result, stream, radar)
    result.findings = result.findings or _check_code(result, stream, radar.subframes[0])
    return result


def _check_code(result: Examination, stream: Stream, radar: Radar) -> list[Finding]:
    size = min(radar.frame_bytes, _CODE_SEARCH_BYTES, stream.size)
    if size < 8 * radar.chirp_bytes or radar.samples < 2 * signal_tests.MIN_SAMPLES:
        return []
    words = stream.words(0, size)
    if is_clipped(words, radar.adc.bits):
        return []
    may_be_swapped = radar.adc.is_complex and "iq_order" not in result.confirmed
    return check_code(_cube(words, radar, slice(None), slice(None)), radar, may_be_swapped)


def _check_window(result: Examination, fit: LayoutFit, radar: Radar, subframe: int) -> None:
    adc, breaks, found = fit.adc, fit.breaks, result.findings
    samples = breaks.period if breaks and _is_other_count(fit, breaks, radar) else radar.samples
    shift = breaks.start if breaks and breaks.period == samples and not breaks.at(0) else 0
    chirps = chirps_of(fit.streams, len(radar.rx), samples, shift)
    # The jump between frames would spread every moving echo over the noise that is judged.
    sign = signal_tests.judge_mirror(chirps[: radar.chirps] if radar.chirps >= 16 else chirps)
    if not fit.is_stated:
        # The fit reads I first. Without a sign of the order, the config's own is kept.
        order = radar.adc.iq_order if sign is None else "iq" if sign == "right" else "qi"
        found.append(findings.wrong_layout(replace(adc, iq_order=order), radar))
    elif sign in findings.MIRROR_SIGNS:
        found.append(findings.wrong_iq_order(sign, radar.adc))
    if samples != radar.samples:
        found.append(findings.wrong_samples(samples, radar.samples, subframe))
    elif shift and fit.is_stated:
        sample_bytes = 2 * adc.words_per_sample * len(fit.streams)
        found.append(findings.late_chirps(shift, samples, sample_bytes))
    if fit.is_stated:
        result.is_far |= adc.is_complex and signal_tests.near_share(chirps) < 0.1
        has_period = bool(breaks and breaks.period == radar.samples)
        signs = {
            "layout": fit.is_clear,
            "iq_order": sign == "right",
            "samples": has_period,
            "alignment": has_period and not shift,
        }
        result.confirmed |= {check for check, is_seen in signs.items() if is_seen}


def _is_other_count(fit: LayoutFit, breaks: Breaks, radar: Radar) -> bool:
    ratio, rest = divmod(breaks.period, radar.samples)
    if rest:
        return True
    if ratio == 1 or any(breaks.at(breaks.start + n * radar.samples) for n in range(1, ratio)):
        return False
    # A few simulated tones can run on by chance from one RX or chirp into the next, and hide the
    # break. The clutter that a chip hears does not. Along an even line of RX the tones would run
    # on at every RX, so there a break between some RX is proof too, but for one real tone.
    steps = np.diff(radar.rx_wavelengths, axis=0) if radar.array else np.zeros((1, 2))
    even = len(radar.rx) > 1 and np.allclose(steps, steps[0]) and len(set(radar.rx_signs)) == 1
    chirps = chirps_of(fit.streams, len(radar.rx), breaks.period)
    is_within_chirp = not fit.adc.interleaved and len(radar.rx) in range(2 * ratio, 257, ratio)
    if even and is_within_chirp and (fit.adc.is_complex or len(signal_tests.echo_bins(chirps)) > 2):
        return True
    return signal_tests.is_from_a_chip(chirps)


def _cube(words: Words, radar: Radar, rx: slice, samples: slice) -> Samples:
    row = radar.chirp_bytes // 2
    rows = words[: len(words) // row * row].reshape(-1, row)
    return decode(rows, word_index(radar)[rx, samples], radar.adc)


def _check_rx(words: Words, radar: Radar) -> list[Finding]:
    heard = np.count_nonzero(_cube(words, radar, slice(None), slice(None)), axis=(0, 2))
    if heard.all() or not heard.any():
        return []
    silent = ", ".join(str(rx) for rx, count in zip(radar.rx, heard, strict=True) if not count)
    cure = "List only the RX that were on, and check the card's lane mode."
    return [Finding("rx", f"RX {silent} gave nothing but zeros. {cure}")]


def _check_ending(stream: Stream, radar: Radar) -> list[Finding]:
    """Bytes that were dropped without zero fill shift all that follows them."""
    start = (stream.size - WINDOW_BYTES) // radar.chirp_bytes * radar.chirp_bytes
    if start <= 0:
        return []
    words = clean_window(stream, start, stream.size, radar.chirp_bytes)
    streams = signal_tests.sample_streams(words, radar.adc, len(radar.adc.rx_slots(radar.rx)))
    breaks = signal_tests.find_breaks(streams, radar.samples)
    if not breaks or breaks.period != radar.samples or breaks.at(0):
        return []
    return [findings.slipped(breaks.start)]


def _check_frames(result: Examination, stream: Stream, radar: Radar) -> list[Finding]:
    """Where a moving scene jumps, a frame has ended."""
    period, chirps = radar.code.period, radar.chirps
    wanted = min(max(6 * chirps, 1024), _FRAME_SEARCH_CHIRPS)
    size = min(_FRAME_SEARCH_BYTES, wanted * radar.chirp_bytes)
    if chirps < 8 * period or chirps % period or len(within(stream.lost, 0, size)):
        return []
    rows = _cube(stream.words(0, size), radar, slice(1), slice(256))[:, 0]
    jumps, errors = signal_tests.find_frame_breaks(rows, period)
    if len(jumps) < 2:
        return []
    spacings = {later - earlier for earlier, later in pairwise(jumps)}
    spacing = min(spacings)
    # Every frame must show its jump, or the jumps may be something in the scene.
    if len(spacings) > 1 or max(jumps[0], len(rows) - jumps[-1]) > spacing + 2 * period:
        return []
    if spacing == chirps and jumps[0] % chirps:
        return [findings.late_frames(jumps[0] % chirps, radar.chirp_bytes)]
    if spacing == chirps:
        result.confirmed.add("chirps")
    if spacing == chirps or jumps[0] != spacing or spacing < 4 * period:
        return []
    if spacing % chirps == 0:
        # A weak jump is easily missed. Frames are longer only if the others are plainly absent.
        ends = np.arange(chirps, len(rows) - 2 * period, chirps)
        sizes, is_jump = errors[ends // period - 1], ends % spacing == 0
        if sizes[~is_jump].max() > min(2, sizes[is_jump].min(initial=np.inf) / 8):
            return []
    return [findings.wrong_chirps(spacing, chirps)]
