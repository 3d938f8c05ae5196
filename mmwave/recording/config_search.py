"""Finding the config that lies beside a capture."""

import json
import re
import warnings
from pathlib import Path, PureWindowsPath

from mmwave.errors import ConfigError
from mmwave.recording.formats.recorder_files import read_json
from mmwave.recording.manifest import RADAR_NAME
from mmwave.recording.parts import capture_name, captures_in, folded
from mmwave.waveform.radar import Radar

_TI_ENDINGS = ("_logfile.txt", ".mmwave.json", ".cfg", ".xml")
_SCRIPT_ENDINGS = (".lua",)
_LINK_NAME = re.compile(r"mmwaveconfig.*\.txt")
_MOST_CANDIDATES = 32


def find_config(capture: Path, board: str | None) -> tuple[Path, str] | None:
    """The config of a capture file, and why that one.

    Where several could be meant and they differ, that is an error: a wrong slope would fit the
    file just as well as the right one.
    """
    folder, names = capture.parent, _names(capture)
    files = {folded(path.name): path for path in sorted(folder.iterdir()) if path.is_file()}
    for name in (*(f"{name}.toml" for name in names), RADAR_NAME):
        if name in files:
            return files[name], "beside the capture"
    setups = {path: read_json(path) for name, path in files.items() if name.endswith("setup.json")}
    for path, keys in setups.items():
        used = folded(PureWindowsPath(str(keys.get("configUsed"))).name)
        listed = folded(json.dumps(keys.get("capturedFiles"), ensure_ascii=False))
        if used in files and any(
            f'"{name}.bin"' in listed or f'"{name}_raw_0.bin"' in listed for name in names
        ):
            return files[used], f"which {path.name} names"
    others = {folded(capture_name(path)) for path in captures_in(folder)} - set(names)
    candidates: list[Path] = []
    # A folder often holds many scripts, so they count only where there is no other config.
    for endings in (_TI_ENDINGS, _SCRIPT_ENDINGS):
        for name in (name + ending for name in names for ending in endings):
            if name in files:
                return files[name], "named after the capture"
        taken = {other + ending for other in others for ending in endings}
        candidates = [
            path
            for name, path in files.items()
            if name.endswith(endings) or (endings is _SCRIPT_ENDINGS and _LINK_NAME.fullmatch(name))
            if name not in taken and not name.startswith(".")
        ]
        if candidates:
            break
    if len(candidates) > 1:
        candidates = _distinct(candidates, board)
    if len(candidates) > 1:
        listing = ", ".join(path.name for path in candidates[:8])
        raise ConfigError(
            f"Several different configs lie beside {capture}: {listing}. Name one with --radar."
        )
    return (candidates[0], "the only one beside the capture") if candidates else None


def _names(capture: Path) -> list[str]:
    """The names that a config of this capture may have, the most exact first."""
    stem = folded(capture.stem)
    return [stem, folded(capture_name(capture)), stem.removesuffix("_0")]


def _distinct(paths: list[Path], board: str | None) -> list[Path]:
    """One file for each radar that is described. If none loads, the first, to show its error."""
    if len(paths) > _MOST_CANDIDATES:
        return paths
    radars: dict[Radar, Path] = {}
    for path in paths:
        try:
            with warnings.catch_warnings(action="ignore"):
                radars.setdefault(Radar.load(path, board=board), path)
        except ConfigError:
            continue
    return list(radars.values()) or paths[:1]
