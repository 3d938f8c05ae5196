"""One call that opens frames, whatever holds them."""

import warnings
from collections.abc import Sequence
from os import PathLike
from typing import TypeVar, overload

from mmwave.data.frames import FrameSource, StoredFrames
from mmwave.errors import MmwaveWarning, RecordingError
from mmwave.recording.card_files import CaptureFiles
from mmwave.recording.checks.samples import examine_stream
from mmwave.recording.discovery import RadarSource, describe_frame, load_capture
from mmwave.recording.formats.cubes import frames_in_file, frames_in_stream
from mmwave.recording.stream_frames import StreamFrames
from mmwave.recording.streams import PAYLOAD_BYTES, Stream
from mmwave.waveform.radar import Radar

SourceT = TypeVar("SourceT", bound=FrameSource)


@overload
def open_frames(
    source: str | PathLike[str],
    radar: RadarSource | None = None,
    *,
    board: str | None = None,
    skip_bytes: int = 0,
    axes: str | Sequence[str] | None = None,
) -> StoredFrames: ...


@overload
def open_frames(source: SourceT) -> SourceT: ...


def open_frames(
    source: str | PathLike[str] | FrameSource,
    radar: RadarSource | None = None,
    *,
    board: str | None = None,
    skip_bytes: int = 0,
    axes: str | Sequence[str] | None = None,
) -> FrameSource:
    """Open a recording, or any capture that docs/formats.md lists. Frames are read on demand.

    Args:
        source: A recording's folder, a capture or a cube. A live or simulated source is returned
            as it is.
        radar: A `Radar`, or anything that `Radar.load` takes. Without it, the config is looked
            for beside the capture.
        board: The antenna board, where the config names none.
        skip_bytes: The bytes of samples before the first frame. If negative, the bytes that are
            missing there.
        axes: The axes of a cube in the order of its shape, or those of a raw file's frame from
            the slowest, as "sample,loop,rx,tx" or a list. The names are `frame`, `chirp`, `loop`,
            `tx`, `rx` and `sample`, and `iq` or `qi` for a pair of real numbers. In a file with
            several arrays, "name:" in front picks one.

    Returns:
        The frames. Their `notes` say what was found and assumed.

    Raises:
        RecordingError: The file cannot be read, or does not fit the radar.
    """
    if not isinstance(source, FrameSource):
        return frames_of(load_capture(source, radar, board, skip_bytes, axes))
    if board or skip_bytes or axes or (radar is not None and radar != source.radar):
        raise RecordingError("An open source has its own radar. Pass it with no other argument.")
    return source


def frames_of(capture: CaptureFiles) -> StoredFrames:
    """The whole frames of a capture, if it fits its radar."""
    radar, stream = capture.radar, capture.stream
    if radar is None:
        raise RecordingError(
            f"No config was found beside {capture.path}. Name a radar.toml, a preset or TI's "
            "config with --radar. `mmwave inspect` suggests what the samples fit."
        )
    if stream is None:
        assert capture.cubes
        return frames_in_file(capture.cubes, radar, capture.axes, capture.notes)
    if any(capture.axes) and not capture.cubes:
        return frames_in_stream(stream, capture.path, radar, capture.axes, capture.notes)
    if stream.size % radar.frame_bytes or not stream.size:
        _judge_remainder(capture, stream, radar)
    frames = StreamFrames(stream, radar, capture.notes, capture.manifest, capture.skip_bytes)
    frames.is_iq_order_known = capture.is_iq_order_known
    for text in frames.recorded_warnings:
        warnings.warn(text, MmwaveWarning, stacklevel=3)
    return frames


def _judge_remainder(capture: CaptureFiles, stream: Stream, radar: Radar) -> None:
    """Warn of a last frame that was cut off, or raise if the config is to blame.

    Size alone cannot tell the two apart, so the samples are asked how long chirps and frames are.
    """
    frames, rest = divmod(stream.size, radar.frame_bytes)
    sizes = (
        f"{capture.path} holds {stream.size:,} bytes of samples, which is "
        f"{stream.size / radar.frame_bytes:.3f} frames of {describe_frame(radar)}."
    )
    if stream.size and not capture.manifest:
        findings = examine_stream(stream, radar).findings
        if any(finding.changes_frame_size for finding in findings):
            causes = "\n".join(finding.message for finding in findings)
            raise RecordingError(f"The capture does not fit its config. {sizes} {causes}")
    if not frames:
        cure = "Record for longer." if capture.manifest else "Check the config and the capture."
        if capture.hsi and not stream.size:
            cure = "The file is an HSI header that fits the config, with no samples after it."
        raise RecordingError(f"There is no whole frame. {sizes} {cure}")
    doubt = ""
    is_explained = capture.manifest or capture.skip_bytes or capture.is_shifted
    if not is_explained and stream.size % PAYLOAD_BYTES:
        doubt = " If the capture was not cut short, the config is not its own: check samples, "
        doubt += "chirps and RX."
    warnings.warn(
        f"{sizes} The last frame is cut off after {rest:,} bytes and left out; "
        f"{frames} whole frame{'s are' if frames > 1 else ' is'} kept.{doubt}",
        MmwaveWarning,
        stacklevel=4,
    )
