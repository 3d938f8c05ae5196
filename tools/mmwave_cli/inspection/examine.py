"""Everything that `mmwave inspect` finds out about a capture or a config."""

import math
import warnings
from dataclasses import dataclass, field
from pathlib import Path

from firmware_configs import preset_paths
from mmwave import MmwaveError, Radar, RecordingError, StoredFrames
from mmwave.recording.card_files import CaptureFiles
from mmwave.recording.checks.guess_config import (
    Suggestion,
    suggest_settings,
    suggestions_of_cascade,
    suggestions_of_hsi,
)
from mmwave.recording.checks.samples import Examination, examine_frames, examine_stream
from mmwave.recording.checks.survey import SURVEY_BYTES, Survey, clipping_warnings, spread, survey
from mmwave.recording.discovery import is_config_file, load_capture
from mmwave.recording.formats.cubes import chosen_arrays
from mmwave.recording.manifest import MANIFEST_NAME, RADAR_NAME
from mmwave.recording.opening import frames_of
from mmwave.recording.parts import captures_in
from mmwave_cli import console
from mmwave_cli.inspection.interference import BurstSurvey, survey_bursts

_MOST_FRAMES_REPAIRED = 50
_MOST_FRAMES_SURVEYED = 1000


@dataclass
class Inspection:
    """`capture` is None for a config alone. `error` says why a capture cannot be framed."""

    path: Path
    radar: Radar | None = None
    capture: CaptureFiles | None = None
    frames: int | None = None
    duration_s: float | None = None
    survey: Survey | None = None
    bursts: BurstSurvey | None = None
    examination: Examination = field(default_factory=Examination)
    suggestions: list[Suggestion] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None

    @property
    def is_empty(self) -> bool:
        """Whether the capture has no samples, nor an HSI header that was held against a config."""
        capture = self.capture
        if capture is None or capture.stream is None or (capture.hsi and self.radar):
            return False
        return not capture.stream.size

    def warn(self, *texts: str) -> None:
        """Warnings are shown at once, as they may explain an error that follows."""
        for text in texts:
            if text not in self.warnings:
                self.warnings.append(text)
                console.warn(text)


def inspect_input(
    path: Path,
    radar: str | None,
    board: str | None,
    skip_bytes: int,
    axes: str | None,
    read_all: bool,
) -> Inspection:
    found = Inspection(path)
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = lambda message, *_, **__: found.warn(str(message))
        if not _is_config(path):
            _inspect_capture(found, load_capture(path, radar, board, skip_bytes, axes), read_all)
        elif radar or skip_bytes or axes:
            raise MmwaveError(
                f"{path} is a config, but --radar, --axes and --skip-bytes go with a capture. "
                "Name the capture as the input, or leave them out."
            )
        else:
            found.radar = Radar.load(path, board=board)
    found.notes += found.radar.notes if found.radar else ()
    return found


def _is_config(path: Path) -> bool:
    if path.is_dir():
        has_data = captures_in(path) or (path / MANIFEST_NAME).exists()
        return (path / RADAR_NAME).is_file() and not has_data
    if not path.exists():
        return str(path).lower() in preset_paths()
    return is_config_file(path) and path.name != MANIFEST_NAME


def _inspect_capture(found: Inspection, capture: CaptureFiles, read_all: bool) -> None:
    found.capture, found.radar, found.notes = capture, capture.radar, list(capture.notes)
    stream = capture.stream
    if capture.radar is None:
        found.notes.append("No config was found beside the capture. Name one with --radar.")
        if stream is None:
            assert capture.cubes
            found.notes.append(f"The file holds {capture.cubes.describe()}.")
            found.suggestions = _suggestions_of_cube(capture)
        elif not stream.size:
            found.error = f"{capture.path} holds no samples. Record it again."
        elif capture.hsi:
            found.suggestions = suggestions_of_hsi(capture.hsi)
        elif capture.cascade:
            found.suggestions = suggestions_of_cascade(stream, capture.cascade)
        else:
            found.suggestions = suggest_settings(stream)
        return
    try:
        frames = frames_of(capture)
    except RecordingError as error:
        found.error = str(error)
        if stream and stream.size and not capture.axes.names:
            found.examination = examine_stream(stream, capture.radar)
    else:
        _inspect_frames(found, frames, read_all)
    messages = [finding.message for finding in found.examination.findings]
    found.warn(*(text for text in messages if text not in (found.error or "")))


def _suggestions_of_cube(capture: CaptureFiles) -> list[Suggestion]:
    """The counts that follow from a cube's shape, where the user has named each axis."""
    assert capture.cubes
    arrays, names = chosen_arrays(capture.cubes, capture.axes).values(), capture.axes.names
    array = max(arrays, key=lambda each: each.size)
    if len(names) != len(array.shape) or not {"sample", "rx"} <= set(names):
        return []
    sizes = dict(zip(names, array.shape, strict=True))
    chirps = math.prod(sizes.get(name, 1) for name in ("chirp", "loop", "tx"))
    kind = "complex" if array.dtype.kind == "c" or {"iq", "qi"} & set(names) else "real"
    layout = {"adc.format": kind, "mimo.rx": list(range(sizes["rx"]))}
    return [
        Suggestion("layout", f"{kind} samples of {sizes['rx']} RX", "high", layout),
        Suggestion("samples", str(sizes["sample"]), "high", {"chirp.samples": sizes["sample"]}),
        Suggestion("chirps", str(chirps), "high", {"frame.chirps": chirps}),
    ]


def _inspect_frames(found: Inspection, frames: StoredFrames, read_all: bool) -> None:
    radar, count = frames.radar, len(frames)
    found.frames, found.notes = count, list(frames.notes)
    found.duration_s = frames[-1].time_s - frames[0].time_s + radar.frame_period_s
    found.examination = examine_frames(frames)
    most = min(_MOST_FRAMES_SURVEYED, SURVEY_BYTES // radar.frame_bytes)
    indices = spread(count, count if read_all else most)
    found.survey = survey(frames, console.progress(indices, "Reading", len(indices)))
    found.warn(*clipping_warnings(found.survey.clipped_share))
    # Samples that are read wrongly have jumps, which are no other radar's doing.
    if all(finding.check == "code" for finding in found.examination.findings):
        indices = indices if read_all else spread(count, min(most, _MOST_FRAMES_REPAIRED))
        chosen = console.progress(map(frames.__getitem__, indices), "Listening", len(indices))
        found.bursts = survey_bursts(radar, chosen)
        if found.bursts.frames:
            found.warn(
                f"Another radar interferes: {found.bursts.describe()}. mmwave process repairs "
                "them. To avoid them, move start_frequency_ghz or switch the other radar off."
            )
    if doubt := found.examination.doubt_of_order(radar):
        found.notes.append(doubt)
