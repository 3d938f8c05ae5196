"""One entry for every description of a radar: radar.toml, a preset's name, or a TI file."""

from os import PathLike
from pathlib import Path

from firmware_configs import preset_paths
from mmwave.errors import ConfigError
from mmwave.tables import read_toml, suggest
from mmwave.waveform.radar import Radar, RadarFiles
from mmwave.waveform.radar_file import radar_from_dict, radar_to_toml


def load_radar(
    source: str | PathLike[str], *, board: str | None = None, firmware: str | None = None
) -> Radar:
    """See `Radar.load`."""
    path = _locate(source)
    if path.suffix.lower() != ".toml":
        from mmwave.firmware.reading import read_ti_config

        return read_ti_config(path, board=board, firmware=firmware)
    tables = read_toml(path)
    tables |= {key: name for key, name in (("board", board), ("firmware", firmware)) if name}
    try:
        return radar_from_dict(tables)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None


def _locate(source: str | PathLike[str]) -> Path:
    path = Path(source)
    if path.is_file():
        return path
    presets = preset_paths()
    # A preset wins over a folder, as users name their output folders after presets.
    if (name := str(source).lower()) in presets:
        return presets[name]
    if (path / "radar.toml").is_file():
        return path / "radar.toml"
    if path.is_dir():
        raise ConfigError(f"The folder {path} holds no radar.toml. Name the config file itself.")
    if path.suffix or len(path.parts) > 1:
        raise ConfigError(f"There is no file {path}. Check the path.")
    raise ConfigError(f"'{source}' is neither a file nor a preset. {suggest(name, presets)}")


Radar._files = RadarFiles(load_radar, radar_from_dict, radar_to_toml)
