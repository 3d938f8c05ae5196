"""The commands that a firmware has stored, and the two ways in which a start can fail."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

Values = tuple[float, ...]

SLOTS, MAX_LOOPS = 512, 255
_EVERY_SUBFRAME = -1


class Command(NamedTuple):
    name: str
    values: Values


class _Failure(Exception):
    def __init__(self, reason: str, *printed: str) -> None:
        super().__init__(reason)
        self.reason, self.printed = reason, printed


class Refusal(_Failure):
    """The firmware prints `printed`, then `Error -1`."""


class Hang(_Failure):
    """An assertion fails. The firmware prints `printed`, mostly nothing, and answers no more."""


class Loop(NamedTuple):
    """A frame or a sub-frame. With advanced chirps, `slots` count every chirp of it."""

    slots: range
    repeats: int
    period_ms: float
    forced_profile: float | None = None


@dataclass
class Settings:
    """Every command that was accepted, oldest first."""

    commands: list[Command] = field(default_factory=list)

    def forget(self, names: Collection[str]) -> None:
        self.commands = [each for each in self.commands if each.name not in names]

    def every(self, name: str) -> list[Values]:
        return [values for each, values in self.commands if each == name]

    def last(self, name: str) -> Values:
        """The arguments of the latest such command, or () if there was none."""
        return next(reversed(self.every(name)), ())

    def of_subframe(self, name: str, subframe: int) -> list[Values]:
        """The arguments, less the first, of each such command that applies to a sub-frame."""
        return [v[1:] for v in self.every(name) if v[0] in (_EVERY_SUBFRAME, subframe)]

    def required(self, name: str) -> Values:
        if not (values := self.last(name)):
            raise Refusal(f"Missing: {name}.")
        return values

    @property
    def has_advanced_chirps(self) -> bool:
        return self.required("dfeDataOutputMode")[0] in (4, 5)

    @property
    def has_subframes(self) -> bool:
        return self.required("dfeDataOutputMode")[0] in (3, 5)

    def frame_count(self) -> int:
        """The frames to play; 0 is endless."""
        count = self.last("advFrameCfg")[2] if self.has_subframes else self.last("frameCfg")[3]
        return int(count) % 2**16

    def loops(self) -> list[Loop]:
        """The frame, or each of its sub-frames."""
        if not self.has_subframes:
            first, last, repeats, *_, period_ms, _, _ = self.required("frameCfg")
            return [self._loop(first, last - first + 1, repeats, period_ms)]
        count, forces_profile, *_ = self.required("advFrameCfg")
        given = {values[0]: values[1:] for values in self.every("subFrameCfg")}
        if not 1 <= count <= 4 or not set(range(int(count))) <= set(given):
            raise Refusal("advFrameCfg takes 1 to 4 sub-frames, each with its subFrameCfg.")
        loops = []
        for number in range(int(count)):
            profile, first, slots, repeats, _, _, bursts, burst_loops, period_ms = given[number]
            if (bursts, burst_loops) != (1, 1):
                raise Refusal("The demos take one burst in each sub-frame.")
            loop = self._loop(first, slots, repeats, period_ms)
            loops.append(loop._replace(forced_profile=profile) if forces_profile else loop)
        return loops

    def _loop(self, first: float, slots: float, repeats: float, period_ms: float) -> Loop:
        if self.has_advanced_chirps:
            if not 1 <= repeats < 2**16:
                raise Refusal("A frame has 1 to 65535 advanced chirps.")
            return Loop(range(int(repeats)), 1, period_ms)
        if not (first >= 0 and 1 <= slots <= SLOTS - first and 1 <= repeats <= MAX_LOOPS):
            raise Refusal(f"A frame plays slots 0 to {SLOTS - 1}, from 1 to {MAX_LOOPS} times.")
        return Loop(range(int(first), int(first + slots)), int(repeats), period_ms)

    def profiles(self) -> dict[float, Values]:
        """The arguments of each profileCfg by its number, in the order in which they came."""
        return {values[0]: values for values in self.every("profileCfg")}

    def advanced_chirp(self, parameter: int, chirp: int) -> tuple[float, int]:
        """A parameter's table entry for a chirp, and how often its increment has been added."""
        setting = [v for v in self.every("advChirpCfg") if v[0] == parameter][-1]
        table = [v[1:] for v in self.every("LUTDataCfg") if v[0] == parameter][-1]
        return table[_steps(chirp, *setting[8:10]) % len(table)], _steps(chirp, *setting[2:4])


def _steps(chirp: int, restart_period: float, update_period: float) -> int:
    since_restart = chirp % restart_period if restart_period else chirp
    return int(since_restart // update_period) if update_period else 0
