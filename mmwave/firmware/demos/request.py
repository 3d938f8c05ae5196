"""The question that each route answers: can this firmware play this radar, and how?"""

from dataclasses import dataclass, field
from typing import Any

from firmware_configs import read_entry
from mmwave.firmware.chip_needs import phases_vary, required_board
from mmwave.firmware.demos.images import Image
from mmwave.firmware.from_radar import PhaseCarrier, build_program
from mmwave.firmware.program import Program
from mmwave.waveform.radar import Radar


@dataclass(frozen=True)
class Route:
    """A way to play a radar.

    Attributes:
        name: What carries the code, in a few words for the user.
        carrier: Which of the chip's tables holds the phases.
        program: The tables to send.
        caveat: Why the route is experimental, if it is.
        image: The build of the demo that it is made for, or None under other firmware.
    """

    name: str
    carrier: PhaseCarrier
    program: Program = field(repr=False)
    caveat: str = ""
    image: Image | None = None


class Unplayable(Exception):
    """The firmware cannot play the radar, for the reason given."""


@dataclass(frozen=True)
class Request:
    """A radar, and the firmware that is asked to play it."""

    radar: Radar
    firmware: str
    image: Image | None
    experimental: bool

    @property
    def dialect(self) -> dict[str, Any]:
        return read_entry("firmware", self.firmware)

    @property
    def limits(self) -> dict[str, Any]:
        return required_board(self.radar).chip.limits

    @property
    def codes(self) -> set[int]:
        """The phase codes that occur."""
        return {int(code) for part in self.radar.subframes for code in part.chip_phase_codes.flat}

    @property
    def fixed_phases(self) -> bool:
        """Whether profiles can hold the phases without changing within a sub-frame."""
        return not phases_vary(self.radar) and (self.limits["phase_shifter"] or self.codes == {0})

    def require(self, command: str) -> None:
        """Refuse if the image lacks a command."""
        if self.image and not self.image.knows(command):
            raise Unplayable(f"this image has no {command}, which later releases of the SDK have")

    def route(self, name: str, carrier: PhaseCarrier, caveat: str = "") -> Route:
        """The route that puts the phases in `carrier`, if the chip has profiles enough for it."""
        program = build_program(self.radar, carrier)
        count, most = len(program.devices[0].profiles), self.limits["max_profiles"]
        if count > most:
            kinds = "TX phases or powers" if carrier == "profile" else "TX powers"
            raise Unplayable(f"its {count} sets of {kinds} need a profile each, of only {most}")
        return Route(name, carrier, program, caveat, self.image)
