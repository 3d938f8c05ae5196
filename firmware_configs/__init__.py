"""Data: chips, boards, firmware dialects, presets, and the configs generated from the presets."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent


@cache
def read_data(name: str) -> dict[str, Any]:
    """The tables of one of this package's TOML files, such as "boards"."""
    return tomllib.loads((ROOT / f"{name}.toml").read_text(encoding="utf-8"))


@cache
def read_entry(name: str, key: str) -> dict[str, Any]:
    """One table of such a file, on top of the table that it says it is `like`."""
    entry: dict[str, Any] = read_data(name)[key]
    return read_entry(name, entry["like"]) | entry if "like" in entry else entry


def preset_paths() -> dict[str, Path]:
    """Each preset's radar.toml, by preset name."""
    return {path.stem: path for path in sorted((ROOT / "presets").glob("*.toml"))}
