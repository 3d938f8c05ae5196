"""recording.json, and the journal that stands in for it until a recording is closed."""

import json
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, ConfigDict, Field, TypeAdapter

from mmwave.errors import ConfigError, RecordingError
from mmwave.tables import Table, validate

FORMAT_VERSION = 1

DATA_NAME = "adc_data.bin"
RADAR_NAME = "radar.toml"
MANIFEST_NAME = "recording.json"
JOURNAL_NAME = "recording.journal"

_Offset = Annotated[int, Field(ge=0, lt=2**62)]


def _in_order(pair: tuple[int, int]) -> tuple[int, int]:
    if pair[0] > pair[1]:
        raise ValueError("a range is [start, stop]")
    return pair


_Range = Annotated[tuple[_Offset, _Offset], AfterValidator(_in_order)]


class CaptureWarning(Table):
    """What the capture saw wrong with its frames.

    Attributes:
        text: The warning, with its cure.
        skip_bytes: Where whole frames begin again in the file, if that is known exactly.
    """

    model_config = ConfigDict(extra="ignore")

    text: str
    skip_bytes: _Offset | None = None


class Manifest(Table):
    """The keys of recording.json. Unknown keys are passed over, so that releases can add some."""

    model_config = ConfigDict(extra="ignore", frozen=False)

    format_version: Annotated[int, Field(ge=1)]
    origin: str = ""
    created: str = ""
    frame_bytes: Annotated[int, Field(gt=0)]
    phase_codes: list[dict[str, Any]] = Field(default_factory=list)
    sent: list[str] = Field(default_factory=list)
    closed: bool = False
    stop_reason: str | None = None
    data_bytes: _Offset = 0
    lost_byte_ranges: list[_Range] = Field(default_factory=list)
    frame_times_s: list[float | None] = Field(default_factory=list)
    wall_times_s: list[Annotated[float, Field(allow_inf_nan=False)] | None] = Field(
        default_factory=list
    )
    """The host's time at each frame's start, in seconds since 1970."""
    warnings: list[CaptureWarning] = Field(default_factory=list)

    def warnings_after(self, skip_bytes: int) -> list[str]:
        """The capture's warnings that still hold when the file is read from `skip_bytes` on."""

        def is_cured(start: int | None) -> bool:
            if start is None or skip_bytes < start:
                return False
            later = (each.skip_bytes for each in self.warnings if each.skip_bytes is not None)
            last = max(other for other in later if other <= skip_bytes)
            return (skip_bytes - last) % self.frame_bytes == 0

        return [each.text for each in self.warnings if not is_cured(each.skip_bytes)]

    def to_json(self) -> str:
        """One key a line, which stays readable however long the lists are."""
        lines = (f'  "{key}": {json.dumps(value)}' for key, value in self.model_dump().items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def set_frame_time(self, index: int, time_s: float) -> None:
        self.frame_times_s += [None] * (index + 1 - len(self.frame_times_s))
        self.frame_times_s[index] = time_s

    def set_wall_time(self, index: int, wall_time_s: float) -> None:
        self.wall_times_s += [None] * (index + 1 - len(self.wall_times_s))
        self.wall_times_s[index] = wall_time_s


_WARNINGS = TypeAdapter(list[CaptureWarning])


def read_manifest(folder: Path) -> Manifest:
    """A recording's recording.json, brought up to date from its journal if it was not closed."""
    path = folder / MANIFEST_NAME
    # The journal is read first: a writer that closes meanwhile puts all of it in the manifest.
    try:
        journal = (folder / JOURNAL_NAME).read_bytes()
    except FileNotFoundError:
        journal = None
    try:
        raw = path.read_bytes()
        keys = json.loads(raw.decode(json.detect_encoding(raw), "replace"))
        if not isinstance(keys, dict):
            raise ValueError("it holds no table of keys")
        version = keys.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise RecordingError(
                f"{path} has format_version {version}, but this release reads up to "
                f"{FORMAT_VERSION}. Upgrade mmwave-ddma."
            )
        manifest = validate(Manifest, keys)
    except (ValueError, RecursionError, ConfigError) as error:
        raise RecordingError(
            f"{path} is damaged: {str(error).rstrip('.')}. Restore it, or move it away to read "
            f"{DATA_NAME} without its record of lost data."
        ) from None
    if not manifest.closed:
        if journal is None:
            raise RecordingError(
                f"The recording {folder} was not closed, and its {JOURNAL_NAME} is missing. Copy "
                f"that too, or move {MANIFEST_NAME} away to read it without a record of lost data."
            )
        _replay(journal, manifest, folder)
    return manifest


def _replay(journal: bytes, manifest: Manifest, folder: Path) -> None:
    frames = (folder / DATA_NAME).stat().st_size // manifest.frame_bytes
    # What follows the last line end was cut short, so the bytes that it describes never came.
    for number, line in enumerate(journal.split(b"\n")[:-1], 1):
        try:
            if line.startswith(b"warnings "):
                manifest.warnings = _WARNINGS.validate_json(line.partition(b" ")[2])
                continue
            kind, first, second = line.split()
            if kind == b"lost" and 0 <= int(first) <= int(second) < 2**62:
                manifest.lost_byte_ranges.append((int(first), int(second)))
            elif kind not in (b"time", b"wall") or int(first) < 0 or not abs(float(second)) < 1e18:
                raise ValueError
            elif int(first) < frames:
                note = manifest.set_wall_time if kind == b"wall" else manifest.set_frame_time
                note(int(first), float(second))
        except ValueError:
            raise RecordingError(
                f"Line {number} of {folder / JOURNAL_NAME} is damaged. Delete that line; the loss "
                "that it may have recorded will not be flagged."
            ) from None
