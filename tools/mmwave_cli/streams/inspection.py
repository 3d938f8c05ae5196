"""A point stream in a few lines, and `mmwave inspect` of one."""

import json
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mmwave import ConfigError, MmwaveWarning
from mmwave.recording.formats.point_stream import PointStream, open_point_stream
from mmwave_cli import console
from mmwave_cli.summary import radar_rows

_RADAR_ROWS = ("Code", "Range", "Velocity")


def open_stream(path: Path, radar: str | None, board: str | None, **others: object) -> PointStream:
    """Open a stream and leave its warnings to the caller. `others` are flags that must be unset."""
    refuse_flags(f"{path} holds", **others)
    with warnings.catch_warnings(action="ignore", category=MmwaveWarning):
        return open_point_stream(path, radar, board)


def refuse_flags(subject: str, **flags: object) -> None:
    """Refuse those of these flags that are set, as they act on samples."""
    if given := [f"--{name.replace('_', '-')}" for name, value in flags.items() if value]:
        raise ConfigError(f"{subject} ready points, not samples. Leave out {', '.join(given)}.")


def stream_rows(stream: PointStream) -> list[tuple[str, str]]:
    """Label and text for the firmware, the frames and the radar's axes."""
    period = f"{stream.period_s * 1e3:.4g} ms{' (assumed)' * stream.period_assumed}"
    rows = [
        ("Stream", f"points of TI's demo, SDK {stream.sdk_version}, platform {stream.platform}"),
        ("Frames", f"{len(stream):,}, one every {period}"),
        ("Points", f"{stream.points:,}, or {stream.points / len(stream):.1f} a frame"),
    ]
    radar = radar_rows(stream.radar) if stream.radar else []
    return rows + [row for row in radar if row[0].startswith(_RADAR_ROWS)]


def inspect_stream(stream: PointStream, path: Path, as_json: bool, keys: dict[str, Any]) -> None:
    """Print what a stream is. `keys` are the JSON keys that every kind of input has."""
    if as_json:
        counts = asdict(stream.stats)
        del counts["dropped_live_frames"]
        keys = keys | {
            "input": str(path),
            "kind": "point-stream",
            "files": [str(stream.path)],
            "sdk_version": stream.sdk_version,
            "platform": stream.platform,
            "tlv_types": stream.tlv_types,
            **counts,
            "points": stream.points,
            "frame_period_s": stream.period_s,
            "period_assumed": stream.period_assumed,
            "duration_s": round(stream[-1].time_s + stream.period_s, 9),
            "notes": stream.notes,
            "warnings": stream.warnings,
            "error": None,
        }
        console.say(json.dumps(keys, indent=2))
        return
    stats = stream.stats
    damage = f"{stats.damaged_packets:,} packets; {stats.stray_bytes:,} bytes lie outside any"
    types = ", ".join(map(str, stream.tlv_types)) or "none"
    rows = [("Input", str(path)), *stream_rows(stream), ("TLV types", types), ("Damaged", damage)]
    console.say_table(rows)
    for note in stream.notes:
        console.say(f"Note: {note}")
    for text in stream.warnings:
        console.warn(text)
