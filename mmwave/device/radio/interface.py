"""What a capture needs from whatever configures and starts the radar."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from mmwave.waveform.radar import Radar


class Identity(NamedTuple):
    """What a board said about itself.

    Attributes:
        summary: One sentence that names its chip and firmware.
        doubts: A sentence for each thing that could not be confirmed, with its cure.
    """

    summary: str
    doubts: Sequence[str] = ()


class Radio(Protocol):
    """An open link to a radar. The methods are called in this order, by one thread at a time.

    Each returns in bounded time, or raises a `DeviceError` that gives the cure.
    """

    port: str
    """The link's name, for messages."""

    def identify(self, radar: Radar | None) -> Identity:
        """Ask the board what it is, and raise if it cannot play `radar`."""

    def configure(self, radar: Radar, commands: Sequence[str]) -> Sequence[str]:
        """Send all of the planned `commands` but the last, which starts the frames.

        Returns:
            The commands as adapted to this board, the last one included. A recording keeps them.
        """

    def start(self) -> None:
        """Start the frames. The card is armed by now."""

    def check(self) -> None:
        """Raise if the link has gone or the radar has reported a fault. It does not wait."""

    def stop(self) -> None:
        """Stop the frames, whether or not they run."""

    def close(self) -> None:
        """Release the link."""
