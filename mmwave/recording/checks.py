"""Cheap checks of a capture's samples against its radar. None of them changes a setting."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from mmwave.recording import evidence
from mmwave.recording.evidence import Breaks, Samples, Words, blocks_of
from mmwave.recording.fitting import WINDOW_BYTES, Fit, clean_window, fit_bits, fit_layout
from mmwave.recording.frames import StoredFrames
from mmwave.recording.layout import decode, word_index
from mmwave.recording.loss import merged, within
from mmwave.recording.stream_frames import StreamFrames
from mmwave.recording.streams import PAYLOAD_BYTES, Bytes, Stream
from mmwave.waveform.adc import Adc
from mmwave.waveform.radar import Radar

_FRAME_SEARCH_BYTES = 2**23
_MIRROR_SIGNS = {
    "filter": "the stop band of the IF filter lies in the first range bins, not the last",
    "leakage": "the leakage from TX to RX lies in the last range bins, not the first",
}


@dataclass(frozen=True)
class Finding:
    """A fault, and the `settings` that would fit, keyed as in radar.toml ("adc.lanes")."""

    check: str
    message: str
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def changes_frame_size(self) -> bool:
        return self.check in ("samples", "chirps") or "adc.format" in self.settings


def check_samples(frames: StoredFrames) -> list[str]:
    """What looks wrong in the samples, as warning texts that name the setting that would fit.

    It reads a few megabytes at most, and is silent where the data leave a question open.
    """
    return [finding.message for finding in diagnose(frames)]


def diagnose(frames: StoredFrames) -> list[Finding]:
    if isinstance(frames, StreamFrames):
        return diagnose_stream(frames.stream, frames.radar)
    if not len(frames):
        return []
    first = frames[0]
    if first.is_packed:
        return diagnose_stream(_WordStream(first.data), frames.radar)
    radar = frames.radar
    blocks = first.cube[: max(1, WINDOW_BYTES // radar.chirp_bytes)]
    if radar.adc.is_complex and (sign := evidence.mirror_evidence(blocks, radar.code.period)):
        cure = "I and Q were swapped when the cube was made: take its complex conjugate."
        return [Finding("iq_order", f"Range looks mirrored: {_MIRROR_SIGNS[sign]}. {cure}")]
    return []


class _WordStream(Stream):
    def __init__(self, words: Words) -> None:
        self._data = np.ascontiguousarray(words).view(np.uint8)
        self.size, self.lost = len(self._data), merged()

    def read(self, start: int, count: int) -> Bytes:
        return self._data[start : start + count].copy()


def diagnose_stream(stream: Stream, radar: Radar) -> list[Finding]:
    """The faults of the first sub-frame that has any: later ones would only echo them."""
    start = 0
    for number, part in enumerate(radar.subframes[:4]):
        stop = start + part.frame_bytes if radar.later_subframes else stream.size
        _, words = clean_window(stream, start, stop, part.chirp_bytes)
        if not number and not stream.read(0, 2**21).any():
            cure = "Check that the radar was running, and the LVDS cable."
            return [Finding("zeros", f"The capture begins with nothing but zeros. {cure}")]
        if len(words) >= 2048 and part.samples >= evidence.MIN_SAMPLES:
            fit = fit_layout(
                words,
                replace(part.adc, bits=fit_bits(words, part.adc.bits)),
                len(part.rx),
                part.samples,
            )
            if findings := list(_check_window(words, fit, part, number)):
                return findings
            if not radar.later_subframes:
                return list(_check_ending(stream, radar, fit) or _check_frames(stream, radar))
        start = stop
    return []


def _check_window(words: Words, fit: Fit, radar: Radar, subframe: int) -> Iterator[Finding]:
    adc, breaks, stated = fit.adc, fit.breaks, radar.adc
    if adc.bits != stated.bits:
        text = f"The words hold {adc.bits}-bit samples, but the config says {stated.bits}."
        yield _adc_finding("bits", text, {"bits": adc.bits})
    samples = breaks.period if breaks and _is_other_count(fit, breaks, radar) else radar.samples
    shift = breaks.start if breaks and breaks.period == samples and not breaks.at(0) else 0
    blocks = blocks_of(fit.streams, samples, shift)
    if not blocks.size:
        return
    repeat = radar.code.period * (1 if adc.interleaved else len(radar.rx))
    sign = evidence.mirror_evidence(blocks, repeat) if adc.is_complex else None
    if fit.lead_db:
        # The fit reads I first. Without a sign of the order, the config's own is kept.
        order = "qi" if sign else stated.iq_order
        if adc.is_complex and not sign and evidence.mirror_evidence(blocks.conj(), repeat):
            order = "iq"
        yield _layout_finding(replace(adc, iq_order=order), radar)  # type: ignore[arg-type]
    elif sign:
        order = "iq" if stated.iq_order == "qi" else "qi"
        text = (
            f"I and Q look swapped, which mirrors range, velocity and angle: {_MIRROR_SIGNS[sign]}."
            f" The data fit {order[0].upper()} first."
        )
        yield _adc_finding("iq_order", text, {"iq_order": order})
    if samples != radar.samples:
        table = f"subframes.{subframe - 1}.chirp" if subframe else "chirp"
        where = f" of sub-frame {subframe}" if subframe else ""
        yield Finding(
            "samples",
            f"The chirps{where} in the data have {samples} samples, but the config says "
            f"{radar.samples}. Use the capture's own config, or set samples = {samples}.",
            {f"{table}.samples": samples},
        )
    elif shift and not fit.lead_db:
        yield _shift_finding(shift, fit, radar)
    elif not fit.lead_db and adc.bits == stated.bits:
        yield from _check_levels(words, radar)


def _is_other_count(fit: Fit, breaks: Breaks, radar: Radar) -> bool:
    ratio, rest = divmod(breaks.period, radar.samples)
    if rest:
        return True
    if ratio == 1 or any(breaks.at(breaks.start + n * radar.samples) for n in range(1, ratio)):
        return False
    # A few tones can run on by chance from one RX or chirp into the next, and hide the break.
    # Along an even line of RX they would do so at every RX, so there a break between RX is proof.
    steps = np.diff(radar.rx_wavelengths, axis=0) if radar.array else np.zeros((1, 2))
    even = len(radar.rx) > 1 and np.allclose(steps, steps[0]) and len(set(radar.rx_signs)) == 1
    if even and not fit.adc.interleaved and ratio % len(radar.rx):
        return True
    profile = evidence.range_profile(blocks_of(fit.streams, radar.samples))
    return evidence.count_echoes(profile) >= (6 if fit.adc.is_complex else 10)


def _adc_finding(check: str, text: str, keys: dict[str, Any]) -> Finding:
    values = (f'"{v}"' if isinstance(v, str) else str(v).lower() for v in keys.values())
    lines = ", ".join(f"{key} = {value}" for key, value in zip(keys, values, strict=True))
    settings = {f"adc.{key}": value for key, value in keys.items()}
    return Finding(check, f"{text} Set {lines} in the [adc] table of radar.toml.", settings)


def _layout_finding(adc: Adc, radar: Radar) -> Finding:
    if not adc.is_complex and not adc.reordered and radar.board:
        # Plain real samples lie alike on any number of lanes.
        adc = replace(adc, lanes=radar.board.chip.lanes)
    names = ["format", "lanes", "interleaved", "reordered"] + ["iq_order"] * adc.is_complex
    keys = {n: getattr(adc, n) for n in names if getattr(adc, n) != getattr(radar.adc, n)}
    text = f"The words are not in the order that the config says. They fit {describe_order(adc)}."
    return _adc_finding("layout", text, keys)


def describe_order(adc: Adc) -> str:
    """A layout in words, short of its width and I/Q order."""
    text = f"{adc.format} samples on {adc.lanes} lanes"
    text += ", RX interleaved" if adc.interleaved else ""
    return text + (", reordered by TI's CLI" if adc.reordered else "")


def _shift_finding(shift: int, fit: Fit, radar: Radar) -> Finding:
    sample_bytes = 2 * fit.adc.words_per_sample * len(fit.streams)
    block_bytes = radar.samples * sample_bytes
    text = (
        f"The capture does not begin with a chirp: each one starts about {shift} samples late, "
        "which smears every range."
    )
    for packets in (1, -1, 2, -2, 3, -3):
        miss = (shift * sample_bytes - packets * PAYLOAD_BYTES) % block_bytes
        if min(miss, block_bytes - miss) <= 2 * sample_bytes:
            skip = packets * PAYLOAD_BYTES
            cause = "too many" if packets > 0 else "missing"
            text += f" That fits {abs(packets)} packet(s) {cause} at the start."
            break
    else:
        skip = round(shift * sample_bytes / 8) * 8
        text += f" The frame may start any multiple of {block_bytes} bytes later still."
    cure = f"Realign it with: mmwave convert INPUT --skip-bytes {skip} -o FOLDER"
    return Finding("alignment", f"{text} {cure}", {"skip_bytes": skip})


def clipped_values(words: Words, bits: int) -> int:
    """How many words lie at either end of the ADC's range."""
    # In unsigned arithmetic the highest and the lowest level are neighbours.
    above_top = (words.view(np.uint16) - np.uint16(2 ** (bits - 1) - 1)) & np.uint16(2**bits - 1)
    return int(np.count_nonzero(above_top < 2))


def _cube(words: Words, radar: Radar, rx: slice = slice(None)) -> Samples:
    row = radar.chirp_bytes // 2
    rows = words[: len(words) // row * row].reshape(-1, row)
    return decode(rows, word_index(radar)[rx], radar.adc)


def _check_levels(words: Words, radar: Radar) -> Iterator[Finding]:
    if (share := clipped_values(words, radar.adc.bits) / len(words)) > 1e-3:
        yield Finding(
            "clipping",
            f"{share:.1%} of the first samples are clipped, which makes false targets. "
            "Lower the RX gain or the TX power, or move the strongest reflector away.",
        )
    heard = np.count_nonzero(_cube(words, radar), axis=(0, 2))
    if heard.any() and not heard.all():
        silent = ", ".join(str(rx) for rx, on in zip(radar.rx, heard, strict=True) if not on)
        cure = "List only the RX that were on, and check the card's lane mode."
        yield Finding("rx", f"RX {silent} gave nothing but zeros. {cure}")


def _check_ending(stream: Stream, radar: Radar, fit: Fit) -> list[Finding]:
    """Bytes that were dropped without zero fill shift all that follows them."""
    start = (stream.size - WINDOW_BYTES) // radar.chirp_bytes * radar.chirp_bytes
    if start <= 0 or not fit.breaks or fit.breaks.period != radar.samples:
        return []
    _, words = clean_window(stream, start, stream.size, radar.chirp_bytes)
    streams = evidence.sample_streams(words, radar.adc, len(radar.adc.rx_slots(radar.rx)))
    breaks = evidence.find_breaks(streams, radar.samples)
    if not breaks or breaks.period != radar.samples or breaks.at(0):
        return []
    message = (
        f"The capture begins aligned, but at its end each chirp starts about {breaks.start} "
        "samples late. Packets were dropped without zero fill, or parts of two captures were "
        "joined. Frames after that point are wrong: use only the first ones, or record again."
    )
    return [Finding("alignment", message)]


def _check_frames(stream: Stream, radar: Radar) -> list[Finding]:
    """Where a moving scene jumps, a frame has ended."""
    period, chirps = radar.code.period, radar.chirps
    size = min(_FRAME_SEARCH_BYTES, max(4 * radar.frame_bytes, 1024 * radar.chirp_bytes))
    if chirps < 8 * period or chirps % period or len(within(stream.lost, 0, size)):
        return []
    rows = _cube(stream.words(0, size), radar, slice(1))[:, 0, :1024]
    jumps = evidence.find_frame_breaks(rows, period)
    if len(jumps) < 2 or not any(jump % chirps for jump in jumps):
        return []
    spacings = {later - earlier for earlier, later in pairwise(jumps)}
    spacing = min(spacings)
    # Every frame must show its jump, or the jumps may be something in the scene.
    if (
        len(spacings) > 1
        or jumps[0] > spacing + 2 * period
        or len(rows) - jumps[-1] > spacing + 2 * period
    ):
        return []
    if spacing == chirps:
        late = jumps[0] % chirps
        skip = late * radar.chirp_bytes
        message = (
            f"The capture does not begin with a frame: each one starts about {late} chirps late, "
            f"which smears velocity. Realign it with: mmwave convert INPUT --skip-bytes {skip} "
            "-o FOLDER"
        )
        return [Finding("alignment", message, {"skip_bytes": skip})]
    if jumps[0] != spacing or spacing < 4 * period:
        return []
    message = (
        f"The scene jumps every {spacing} chirps, as it does between frames, but the config has "
        f"{chirps} chirps in a frame. Use the capture's own config, or set chirps = {spacing}; "
        "if that is right already, check the number of RX."
    )
    return [Finding("chirps", message, {"frame.chirps": spacing})]
