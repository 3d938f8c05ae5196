"""A `Radar` to and from TI's formats."""

from mmwave.firmware.reading import read_cfg, read_ti_config

__all__ = ["read_cfg", "read_ti_config"]
