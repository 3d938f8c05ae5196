"""What the steps of a calibration have to tell the user."""

from dataclasses import dataclass, field

from mmwave.errors import RecordingError


@dataclass
class Remarks:
    faults: list[str] = field(default_factory=list)
    """Where the capture differs from radar.toml, with the cure."""
    doubts: list[str] = field(default_factory=list)
    """Why the calibration itself may be wrong."""
    notes: list[str] = field(default_factory=list)
    """What was assumed, and what this capture cannot show."""

    def refusal(self, text: str) -> RecordingError:
        """An error that carries what was noticed before it, as that may be its cause."""
        return RecordingError("\n".join([text, *self.faults, *self.doubts]))
