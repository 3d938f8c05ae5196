"""Cheap checks of a capture's samples against its radar. None of them changes a setting."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from mmwave.data.frames import StoredFrames
from mmwave.data.layout import decode, from_wire, word_index
from mmwave.data.loss import within
from mmwave.recording.checks import findings, signal_tests
from mmwave.recording.checks.code_tests import check_axes, check_code
from mmwave.recording.checks.findings import Finding
from mmwave.recording.checks.layout_fit import (
    FEWEST_WORDS,
    WINDOW_BYTES,
    LayoutFit,
    clean_window,
    fit_bits,
    fit_layout,
    is_clipped,
    lacks_pairs,
)
from mmwave.recording.checks.signal_tests import Breaks, Samples, Words, chirps_of
from mmwave.recording.stream_frames import StreamFrames
from mmwave.recording.streams import MemoryStream, Stream
from mmwave.waveform.radar import Radar

_FRAME_SEARCH_BYTES = 2**23
_FRAME_SEARCH_CHIRPS = 2048
_FRAMES_SEARCHED = 6
_FRAME_SEARCH_SAMPLES = 256
_CODE_SEARCH_BYTES = 2**20
_ZERO_SEARCH_BYTES = 2**21
_SUBFRAMES_CHECKED = 4
_FEWEST_CODE_CHIRPS = 8
_FEWEST_LOOPS = 8
"""Jumps closer together than half as many loops are taken for something in the scene."""
_FAR_SHARE = 0.1
_FEW_TONES = 2
_RATIO_PER_SAMPLE_OFF = 4
_NO_JUMP, _JUMP_CONTRAST = 2, 8
"""No frame ends where the error is under twice the usual, and an eighth of that at any jump."""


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

    Args:
        frames: A capture or a recording, as `open_frames` returns it.
    """
    return [finding.message for finding in examine_frames(frames).findings]


def examine_frames(frames: StoredFrames) -> Examination:
    """Where the I/Q order is known, far echoes are just far. Signs of a swap are still named."""
    result = _examine_frames(frames)
    return replace(result, is_far=result.is_far and not frames.is_iq_order_known)


def _examine_frames(frames: StoredFrames) -> Examination:
    if isinstance(frames, StreamFrames):
        # The samples of shifted frames would only add a rougher guess to the capture's warning.
        if any("--skip-bytes" in text for text in frames.recorded_warnings):
            return Examination()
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
    if not stream.lost.size and not stream.read(0, _ZERO_SEARCH_BYTES).any():
        cure = "Check that the radar was running, and the LVDS cable."
        return Examination([Finding("zeros", f"The capture begins with nothing but zeros. {cure}")])
    for number, part in enumerate(radar.subframes[:_SUBFRAMES_CHECKED]):
        stop = start + part.frame_bytes if radar.later_subframes else stream.size
        words = clean_window(stream, start, stop, part.chirp_bytes)
        start = stop
        if len(words) < FEWEST_WORDS or part.samples < signal_tests.MIN_SAMPLES:
            continue
        if (bits := fit_bits(words, part.adc.bits)) != part.adc.bits:
            result.findings.append(findings.wrong_bits(bits, part.adc))
        adc = replace(part.adc, bits=bits, rdif=part.adc.rdif and bits == part.adc.bits)
        # The harmonics of clipping would pass for the signs of every other fault.
        if not is_clipped(words, adc):
            fit = fit_layout(words, adc, len(part.rx), part.samples)
            if (fit.has_images or not fit.is_stated) and lacks_pairs(words, adc):
                return Examination([findings.missing_pairs()])
            _check_window(result, fit, radar, number)
            result.findings = result.findings or _check_rx(words, part)
            has_chirps = fit.breaks and fit.breaks.period == part.samples
            if has_chirps and (axes := _check_axes(stream, radar, result.findings)):
                return Examination(axes)
        if result.findings:
            return result
    if not radar.later_subframes and "samples" in result.confirmed:
        result.findings = _check_ending(stream, radar) or _check_frames(result, stream, radar)
    result.findings = result.findings or _check_code(result, stream, radar.subframes[0])
    return result


def _check_axes(stream: Stream, radar: Radar, found: list[Finding]) -> list[Finding]:
    """A file of plain samples may be a saved cube. A new word order would only hide that."""
    size = radar.frame_bytes
    if radar.later_subframes or size > min(stream.size, _FRAME_SEARCH_BYTES):
        return []
    if any(finding.check not in ("layout", "iq_order") for finding in found):
        return []
    radar = findings.corrected(radar, found) if found else radar
    adc = radar.adc
    is_plain = adc.reordered or adc.lanes == 1 if adc.is_complex else not adc.reordered
    if not is_plain or adc.interleaved or adc.rdif or radar.frame_bytes != size:
        return []
    words = stream.words(0, size)
    if len(within(stream.lost, 0, size)):
        return []
    return check_axes(_cube(words, radar, slice(None), slice(None)), radar)


def _check_code(result: Examination, stream: Stream, radar: Radar) -> list[Finding]:
    size = min(radar.frame_bytes, _CODE_SEARCH_BYTES, stream.size)
    if (
        size < _FEWEST_CODE_CHIRPS * radar.chirp_bytes
        or radar.samples < 2 * signal_tests.MIN_SAMPLES
    ):
        return []
    words = stream.words(0, size)
    if is_clipped(words, radar.adc):
        return []
    may_be_swapped = radar.adc.is_complex and "iq_order" not in result.confirmed
    return check_code(_cube(words, radar, slice(None), slice(None)), radar, may_be_swapped)


def _check_window(result: Examination, fit: LayoutFit, whole: Radar, subframe: int) -> None:
    radar, adc, breaks, found = whole.subframes[subframe], fit.adc, fit.breaks, result.findings
    samples = breaks.period if breaks and _is_other_count(fit, breaks, radar) else radar.samples
    if samples != radar.samples and fit.has_images:
        found.append(findings.nothing_fits(samples, radar.samples))
        return
    shift = breaks.shift if breaks and breaks.period == samples else 0
    chirps = chirps_of(fit.streams, len(radar.rx), samples, shift)
    # The jump between frames would spread every moving echo over the noise that is judged.
    has_doppler = radar.chirps >= signal_tests.FEWEST_DOPPLER_CHIRPS
    sign = signal_tests.judge_mirror(
        chirps[: radar.chirps] if has_doppler else chirps, radar.code.period
    )
    if not fit.is_stated:
        # The fit reads I first. Without a sign of the order, the config's own is kept.
        order = radar.adc.iq_order if sign is None else "iq" if sign == "right" else "qi"
        found.append(findings.wrong_layout(replace(adc, iq_order=order), radar))
    elif sign in findings.MIRROR_SIGNS:
        found.append(findings.wrong_iq_order(sign, radar.adc))
    if samples != radar.samples:
        found.append(findings.wrong_samples(samples, whole, subframe))
    elif shift and fit.is_stated:
        sample_bytes = 2 * adc.words_per_sample * len(fit.streams)
        found.append(findings.late_chirps(shift, samples, sample_bytes))
    if fit.is_stated:
        result.is_far |= adc.is_complex and signal_tests.near_share(chirps) < _FAR_SHARE
        has_period = bool(breaks and breaks.period == radar.samples)
        signs = {
            "layout": fit.is_clear,
            "iq_order": sign == "right",
            "samples": has_period,
            "alignment": has_period and not shift,
        }
        result.confirmed |= {check for check, is_seen in signs.items() if is_seen}


def _is_other_count(fit: LayoutFit, breaks: Breaks, radar: Radar) -> bool:
    ratio = round(breaks.period / radar.samples)
    # A long period is seen only a few times, and may come out a sample or two off.
    if not ratio or abs(breaks.period - ratio * radar.samples) > ratio // _RATIO_PER_SAMPLE_OFF:
        return True
    if ratio == 1 or breaks.shift:
        return False
    if any(breaks.at(n * radar.samples) for n in range(1, ratio)):
        return False
    # A few simulated tones can run on by chance from one RX or chirp into the next, and hide the
    # break. The clutter that a chip hears does not. Along an even line of RX the tones would run
    # on at every RX, so there a break between some RX is proof too, but for one real tone.
    steps = np.diff(radar.rx_wavelengths, axis=0) if radar.array else np.zeros((1, 2))
    even = len(radar.rx) > 1 and np.allclose(steps, steps[0]) and len(set(radar.rx_signs)) == 1
    chirps = chirps_of(fit.streams, len(radar.rx), breaks.period)
    is_within_chirp = (
        not fit.adc.interleaved and len(radar.rx) > ratio and not len(radar.rx) % ratio
    )
    echoes = len(signal_tests.echo_bins(chirps_of(fit.streams, len(radar.rx), radar.samples)))
    has_clutter = echoes > _FEW_TONES * (1 if fit.adc.is_complex else 2)
    if even and is_within_chirp and (fit.adc.is_complex or echoes > 2):
        return True
    return has_clutter and signal_tests.is_from_a_chip(chirps)


def _cube(words: Words, radar: Radar, rx: slice, samples: slice) -> Samples:
    row = radar.chirp_bytes // 2
    words = from_wire(words, radar)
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
    wanted = min(max(_FRAMES_SEARCHED * chirps, _FRAME_SEARCH_CHIRPS // 2), _FRAME_SEARCH_CHIRPS)
    size = min(_FRAME_SEARCH_BYTES, wanted * radar.chirp_bytes)
    if chirps < _FEWEST_LOOPS * period or chirps % period or len(within(stream.lost, 0, size)):
        return []
    rows = _cube(stream.words(0, size), radar, slice(1), slice(_FRAME_SEARCH_SAMPLES))[:, 0]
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
    if spacing == chirps or jumps[0] != spacing or spacing < _FEWEST_LOOPS // 2 * period:
        return []
    if spacing % chirps == 0:
        # A weak jump is easily missed. Frames are longer only if the others are plainly absent.
        ends = np.arange(chirps, len(rows) - 2 * period, chirps)
        sizes, is_jump = errors[ends // period - 1], ends % spacing == 0
        weakest = sizes[is_jump].min(initial=np.inf)
        if sizes[~is_jump].max() > min(_NO_JUMP, weakest / _JUMP_CONTRAST):
            return []
    return [findings.wrong_chirps(spacing, radar)]
