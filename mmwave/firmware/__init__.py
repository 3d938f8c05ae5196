"""A `Radar` to and from TI's formats."""

from mmwave.firmware.design import Design, design_radar
from mmwave.firmware.design_search import Wishes
from mmwave.firmware.reading import read_cfg, read_ti_config
from mmwave.firmware.report import ConfigReport, config_report
from mmwave.firmware.writing import cli_commands, config_files

__all__ = [
    "ConfigReport",
    "Design",
    "Wishes",
    "cli_commands",
    "config_files",
    "config_report",
    "design_radar",
    "read_cfg",
    "read_ti_config",
]
