"""What TI's formats cannot say (the board, the phase sign), kept in a comment of our own files."""

import json
import re
import tomllib
from typing import Annotated, Any

from pydantic import Field, StrictBool

from mmwave.errors import ConfigError
from mmwave.tables import Number, Table, Whole, validate
from mmwave.waveform.array import AntennaArray
from mmwave.waveform.radar import Radar

_VERSION = 1
_LABEL = re.compile(r"mmwave-ddma:[ \t]*(\w+[ \t]*=[^%\n]{0,20000})")
_MOST_LABELS = 100


class Labels(Table):
    format_version: Annotated[Whole, Field(ge=1, le=_VERSION)] = _VERSION
    board: str | None = None
    firmware: str | None = None
    phase_sign: Whole | None = None
    reordered: StrictBool = False
    tx_wavelengths: list[tuple[Number, Number]] = Field(default_factory=list)
    rx_wavelengths: list[tuple[Number, Number]] = Field(default_factory=list)
    tx_signs: list[Whole] = Field(default_factory=list)
    rx_signs: list[Whole] = Field(default_factory=list)
    reference_frequency_hz: Annotated[Number, Field(gt=0)] | None = None

    @property
    def array(self) -> AntennaArray | None:
        if not (self.tx_wavelengths or self.rx_wavelengths):
            return None
        tx, rx = tuple(self.tx_wavelengths), tuple(self.rx_wavelengths)
        reference_hz = self.reference_frequency_hz
        return AntennaArray(tx, rx, tuple(self.rx_signs), reference_hz, tuple(self.tx_signs))


def label_lines(radar: Radar, firmware: str) -> list[str]:
    """Lines for a comment, each `mmwave-ddma: key = value`."""
    assert radar.board and radar.array
    keys: dict[str, Any] = {
        "format_version": _VERSION,
        "board": radar.board.name,
        "firmware": firmware,
        "phase_sign": radar.phase_sign,
        "reordered": radar.adc.reordered,
    }
    if radar.array != radar.board.array:
        keys |= {
            "tx_wavelengths": radar.array.tx,
            "rx_wavelengths": radar.array.rx,
            "tx_signs": -1 in radar.array.tx_signs and radar.array.tx_signs,
            "rx_signs": radar.array.rx_signs,
            "reference_frequency_hz": radar.array.reference_frequency_hz,
        }
    return [f"mmwave-ddma: {key} = {json.dumps(value)}" for key, value in keys.items() if value]


def read_labels(text: str) -> Labels:
    """The labels anywhere in `text`. The last of each key counts."""
    keys: dict[str, Any] = {}
    for line in dict.fromkeys(reversed(_LABEL.findall(text)[-_MOST_LABELS:])):
        try:
            keys = tomllib.loads(line) | keys
        except (ValueError, RecursionError):
            raise ConfigError(
                f"The comment 'mmwave-ddma: {line.strip():.80}' is not key = value. "
                "Restore it, or remove it and give --board."
            ) from None
    try:
        return validate(Labels, keys)
    except ConfigError as error:
        raise ConfigError(f"In the 'mmwave-ddma:' comments, {error}") from None
