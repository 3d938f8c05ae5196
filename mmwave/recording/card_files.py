"""From the files of a DCA1000's recorder to the samples: parts, packets, gaps and word order."""

import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mmwave.data.loss import merged
from mmwave.errors import MmwaveWarning, RecordingError
from mmwave.recording import parts
from mmwave.recording.checks.layout_fit import begins_with_chirp, shows_word_order
from mmwave.recording.formats.cascade import CascadeStream
from mmwave.recording.formats.cube_axes import AxisNames
from mmwave.recording.formats.cube_files import CubeFile
from mmwave.recording.formats.hsi import HsiHeader, read_hsi_header, without_filler, without_hsi
from mmwave.recording.formats.packets import DATA_PORT, Container, PacketStream, sniff_packets
from mmwave.recording.formats.pcap import sniff_pcap
from mmwave.recording.formats.recorder_files import RecorderLog, find_log, find_reordering
from mmwave.recording.manifest import Manifest
from mmwave.recording.streams import (
    PAYLOAD_BYTES,
    FileStream,
    FilledStream,
    ShiftedStream,
    Stream,
    ToggledStream,
)
from mmwave.waveform.radar import Radar

_FIRST_HEADER = bytes([1]) + bytes(9)
_LONGEST_LEADING_GAP = 2**24
_FULL_SCALE = 2**15
_FEWEST_TOGGLED_WORDS = 256
_TOGGLED_SHARE, _CLIPPED_SHARE = 0.99, 0.3


@dataclass
class CaptureFiles:
    """A capture as found, before its samples are held against its radar.

    Attributes:
        path: The recording's folder, or the capture's file.
        radar: None where there is no config.
        stream: The card's words with all wrapping taken off, or None for a cube.
        files: Every file that holds samples.
        notes: What was found and assumed.
        manifest: The recording.json of one of our recordings.
        axes: The axes that the user named.
        cubes: The arrays of a .npy, .npz, .mat or HDF5 file.
        hsi: The first HSI header, where the records have them.
        cascade: The files of a cascade's TDA2 board.
        skip_bytes: How many bytes the user had passed over.
        is_shifted: Whether missing bytes were put back in front, so that the last frame is cut.
        is_iq_order_known: Whether we made the samples in the I/Q order that the radar states.
    """

    path: Path
    radar: Radar | None
    stream: Stream | None = None
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    manifest: Manifest | None = None
    axes: AxisNames = field(default_factory=AxisNames)
    cubes: CubeFile | None = None
    hsi: HsiHeader | None = None
    cascade: CascadeStream | None = None
    skip_bytes: int = 0
    is_shifted: bool = False
    is_iq_order_known: bool = False


def load_card_files(capture: CaptureFiles, order_is_stated: bool) -> None:
    """Fill in the files and the stream of a raw capture, and what they show of the word order.

    `order_is_stated` says that the config has a `reordered` key, which then has the last word.
    """
    radar, label, log = capture.radar, str(capture.path), find_log(capture.path)
    stream: Stream = FileStream(_own_parts(capture, log))
    head = stream.read(0, 4096).tobytes()
    container = sniff_pcap(head, label) or sniff_packets(head)
    if not container and capture.path.suffix.lower() in (".pcap", ".pcapng"):
        raise RecordingError(f"{label} does not begin as a pcap or pcapng file does. Check it.")
    if container:
        stream = _from_packets(capture, stream, container)
    else:
        stream = _from_payloads(capture, stream, head, log)
    capture.stream = stream
    if capture.axes.names:
        return
    if header := read_hsi_header(stream, label):
        capture.hsi, capture.stream = header, without_hsi(stream, header, radar, label)
        capture.notes.append("HSI headers, and any CP and CQ blocks, are passed over.")
        _set_order(capture, "The HSI headers show the order of the words", lanes=2, reordered=False)
    elif unfilled := without_filler(stream, radar):
        capture.stream = unfilled
        capture.notes.append(
            "Half of the words are filler, as the card was in 4-lane mode for a 2-lane chip. "
            "They are passed over."
        )
        _set_order(capture, "The filler shows the order of the words", lanes=2, reordered=False)
    elif radar and not container and parts.is_from_ti_recorder(capture.path):
        _find_order(capture, stream, radar, log, order_is_stated)


def _own_parts(capture: CaptureFiles, log: RecorderLog | None) -> list[Path]:
    frame_bytes = capture.radar.frame_bytes if capture.radar else None
    files, stale = parts.parts_of(capture.path, frame_bytes, log.written_packets if log else None)
    capture.files = files
    if len(files) > 1:
        capture.notes.append(f"{files[0].name} to {files[-1].name} are read as one capture.")
    elif not stale and len(series := parts.series_of(capture.path)) > 1 and 0 in series:
        capture.notes.append(
            f"{len(series)} files are numbered like this one, but by their sizes each is a capture "
            "of its own. If they are parts of one, rename them as NAME_Raw_0.bin and so on."
        )
    if stale:
        names = stale[0].name + f" to {stale[-1].name}" * (len(stale) > 1)
        capture.notes.append(
            f"The capture ends with {files[-1].name}, by the sizes of the parts or by its log. "
            f"What follows ({names}) is left from an earlier, longer one, and is not read."
        )
    return files


def _find_order(
    capture: CaptureFiles, stream: Stream, radar: Radar, log: RecorderLog | None, is_stated: bool
) -> None:
    """Whether TI's recorder reordered the words, which its files do not record."""
    if log and log.is_unprocessed:
        reason, reordered = f"By {log.path.name}, the recorder left the words as they came", False
    elif found := find_reordering(capture.path):
        reason, reordered = f"By reorderEnable in {found[0].name}", found[1]
    else:
        if not (is_stated or radar.adc.reordered or shows_word_order(stream, radar)):
            capture.notes.append(
                "The recorder's JSON (cf.json) was not found, and the samples cannot tell whether "
                "it reordered the words. It is assumed that it did not, but TI's CLI does by "
                "default. If there are ghosts, put that JSON beside the capture, or set "
                "reordered = true in the [adc] table of a radar.toml."
            )
        return
    if not is_stated:
        _set_order(capture, reason, reordered)
    elif reordered != radar.adc.reordered:
        capture.notes.append(
            f"{reason}, reordered = {str(reordered).lower()} is right. The config says otherwise, "
            "and is followed."
        )


def _set_order(
    capture: CaptureFiles, reason: str, reordered: bool, lanes: int | None = None
) -> None:
    if radar := capture.radar:
        adc = replace(radar.adc, reordered=reordered, lanes=lanes or radar.adc.lanes)
        if adc != radar.adc:
            capture.radar = replace(radar, adc=adc)
            settings = f"lanes = {adc.lanes}, reordered = {str(reordered).lower()}"
            capture.notes.append(f"{reason}: {settings} is used.")


def _from_packets(capture: CaptureFiles, file: Stream, container: Container) -> Stream:
    stream = PacketStream(file, container, str(capture.path))
    port = "" if stream.port == DATA_PORT else f" (UDP port {stream.port})"
    capture.notes.append(f"The samples are taken from {container.name}{port}.")
    leading = int(stream.lost[0, 1]) if len(stream.lost) and not stream.lost[0, 0] else 0
    return _drop_leading_gap(capture, stream, leading)


def _drop_leading_gap(capture: CaptureFiles, stream: Stream, gap: int) -> Stream:
    """A capture that joined a running stream starts with the frame that it joined in."""
    if gap < _LONGEST_LEADING_GAP:
        return stream
    skip = gap - gap % (capture.radar.frame_bytes if capture.radar else 2**16)
    capture.notes.append(f"The card had sent {gap:,} bytes before the first packet in the file.")
    return ShiftedStream(stream, skip)


def _from_payloads(
    capture: CaptureFiles, stream: Stream, head: bytes, log: RecorderLog | None
) -> Stream:
    notes = capture.notes
    if head.startswith(_FIRST_HEADER) and any(head[10:64]):
        if stream.size % 8 == len(_FIRST_HEADER) % 8:
            notes.append("The first packet's header, left in the file, is passed over.")
            stream = ShiftedStream(stream, len(_FIRST_HEADER))
        else:
            notes.append(
                "The recorder left the first packet's header in the file, so the first "
                f"{PAYLOAD_BYTES} bytes of frame 0 are out of place. Later frames are right."
            )
    if _is_toggled(head):
        stream = ToggledStream(stream)
        notes.append(
            "The words are in offset binary, with 32768 for zero (as from a TSW1400, or from "
            "MSBToggle in TI's CLI). They are read so."
        )
    if log is None:
        return FilledStream(stream, merged(), is_all=False)
    # Some recorders fill leading gaps. TI's starts with the first packet that it sees.
    missed = max(0, log.first_packet - 1) * PAYLOAD_BYTES * any(head[:PAYLOAD_BYTES])
    filled = _with_logged_gaps(capture, stream, log, missed)
    if filled is None:
        return FilledStream(stream, merged(), is_all=False)
    if not missed or _counted_on(filled, capture.radar, log, missed):
        return filled
    notes.append(f"The first {missed:,} bytes never arrived. Zeros keep the frames aligned.")
    capture.is_shifted = True
    return _drop_leading_gap(capture, ShiftedStream(filled, -missed), missed)


def _with_logged_gaps(
    capture: CaptureFiles, stream: Stream, log: RecorderLog, missed: int
) -> Stream | None:
    """The stream with the gaps that its log lists, or None if the log is another capture's."""
    name = log.path.name
    if log.is_unprocessed:
        spanned, received = log.spanned_packets or 0, log.received_packets
        if received is not None and received < spanned:
            warnings.warn(
                f"{name} counts {spanned - received:,} lost packets, but this build of TI's "
                "recorder neither fills nor lists gaps. Every frame after the first loss is "
                "shifted, and wrong. Record again with sequenceNumberEnable set to 1.",
                MmwaveWarning,
                stacklevel=2,
            )
        return FilledStream(stream, merged(), is_all=False)
    gaps = merged((log.gaps - missed).clip(0, stream.size))
    if any((stream.words(a, min(b - a, 64)) << 1).any() for a, b in gaps[:16].tolist()):
        warnings.warn(
            f"{name} lists gaps where the capture has samples, so it belongs to another capture. "
            "It is not used.",
            MmwaveWarning,
            stacklevel=2,
        )
        return None
    listed = int(np.diff(gaps).sum())
    is_all = log.filled_bytes == listed
    doubt = "" if is_all else " Its total does not confirm that, so zero fill counts as lost too."
    capture.notes.append(f"{name} lists {listed:,} lost bytes.{doubt}")
    return FilledStream(stream, gaps, is_all)


def _counted_on(stream: Stream, radar: Radar | None, log: RecorderLog, missed: int) -> bool:
    """Whether the card counted on from the capture before, so that nothing is missing."""
    if radar is None or not missed % radar.frame_bytes:
        return False
    as_it_is = begins_with_chirp(stream, radar, 0)
    if as_it_is != begins_with_chirp(stream, radar, missed):
        return as_it_is
    # A recorder that stops at a set size writes whole frames, whatever it missed.
    return not log.stops_by_bytes and not stream.size % radar.frame_bytes


def _is_toggled(head: bytes) -> bool:
    """Whether the words keep away from zero, as no signal does, without being clipped."""
    sizes = np.abs(np.frombuffer(head, np.int16, len(head) // 2).astype(int))
    if len(sizes) < _FEWEST_TOGGLED_WORDS:
        return False
    is_far, is_clipped = sizes > _FULL_SCALE // 2, sizes >= _FULL_SCALE - 1
    return bool(is_far.mean() > _TOGGLED_SHARE and is_clipped.mean() < _CLIPPED_SHARE)
