"""A `Radar` to and from TI's formats."""

from mmwave.firmware.reading import read_cfg, read_ti_config
from mmwave.firmware.report import ConfigReport, config_report
from mmwave.firmware.writing import cli_commands, config_files

__all__ = [
    "ConfigReport",
    "cli_commands",
    "config_files",
    "config_report",
    "read_cfg",
    "read_ti_config",
]
