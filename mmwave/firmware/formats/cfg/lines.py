"""The commands in a .cfg or a pasted terminal log, and the numbers in them."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from mmwave.errors import ConfigError
from mmwave.firmware.program import MAX_CALLS, MAX_LINE_LENGTH, STEPPED_UNITS, warn
from mmwave.waveform.boards import FRAME_PERIOD_STEP_S, Chip

_COMMENT = re.compile(r"%|#|//|;")
_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_REFUSED = re.compile(r"Error\b|Ignored: This command|'\S+' is not recognized")
_BURIED = re.compile(
    r"(?:(?<=\W)|^(?=[a-z]+[\d,:=(]))"
    r"((?:channel|adc|adcbuf|testFmk|profile|chirp(?:Comn|Timing)?|frame|subFrame|advFrame|bpm)Cfg)"
    r"[\s,:=(]*-?\d",
    re.IGNORECASE,
)
"""A command of the waveform that the firmware would not take as one, and that must not be lost."""


@dataclass(frozen=True)
class Command:
    """A command as it was typed, and the number of its line."""

    line: int
    word: str
    arguments: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.word.lower()

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put the line in front of any error raised inside."""
        try:
            yield
        except ConfigError as error:
            raise ConfigError(f"Line {self.line} ({self.word:.40}): {error}") from None

    def numbers(self, *counts: int) -> list[float]:
        """The arguments, which must be as many as one of `counts`, if any is given."""
        values = list(map(_number, self.arguments))
        if counts and len(values) not in counts:
            raise ConfigError(
                f"It has {len(values)} values, but takes {' or '.join(map(str, counts))}. "
                "Check for a missing value, or a comment that lacks its %."
            )
        return values

    def integers(self, *counts: int) -> list[int]:
        return list(map(int, self.numbers(*counts)))


def split_commands(text: str) -> list[Command]:
    """The lines that have the form of a command, less those that a pasted log shows as refused."""
    if (count := text.count("\n")) > MAX_CALLS:
        raise ConfigError(
            f"The text has {count:,} lines; the limit for a .cfg is {MAX_CALLS:,}. "
            "Keep only the commands of the last configuration."
        )
    commands: list[Command] = []
    awaiting_reply = False
    for number, line in enumerate(text.split("\n"), 1):
        line = _COMMENT.split(line, maxsplit=1)[0].rpartition(":/>")[2].strip()
        if len(line) > MAX_LINE_LENGTH:
            raise ConfigError(
                f"Line {number} has {len(line):,} characters, which no command has. Check that "
                "the file is a config, with one command on each line."
            )
        if _REFUSED.match(line):
            if awaiting_reply:
                refused = commands.pop()
                warn(
                    f"The board refused {refused.word:.40} (line {refused.line}), so it is left "
                    f"out: {line:.80}"
                )
            awaiting_reply = False
        elif line in ("Done", "Skipped"):
            awaiting_reply = False
        elif buried := _BURIED.search(line):
            raise ConfigError(
                f"Line {number} has {buried[1]} behind other text, or its values joined to it: "
                f"{line:.60}\nStart the line with the command and a space, or with a %."
            )
        elif (words := line.split()) and _NAME.fullmatch(words[0]):
            commands.append(Command(number, words[0], tuple(words[1:])))
            awaiting_reply = True
    return commands


def looks_like_command(command: Command) -> bool:
    """Whether this could be a command, rather than a title or a line of the board's banner."""
    return command.name.endswith("cfg") or all(
        word[0] in "0123456789+-." for word in command.arguments
    )


def cli_steps(name: str, value: float, chip: Chip) -> int:
    """The steps that TI's CLI makes of a field of `STEPPED_UNITS`. It truncates.

    The order and the precision of the operations are the firmware's (cli_mmwave.c): they decide
    values that lie on a step, such as 8.03 us, which becomes 8.02.
    """
    if STEPPED_UNITS[name] == 1e-6:
        return int(np.float32(value) * np.float32(1000) / np.float32(10))
    scale = chip.synthesiser_ghz
    return int(value * 2**26 / (scale if name == "start_frequency_hz" else scale * 1e3 * 900))


def cli_period_s(milliseconds: float) -> float:
    """The frame or burst period that TI's CLI makes of a value. It truncates."""
    # The firmware's 32-bit arithmetic can move a long period by a few steps of 5 ns, which no
    # result depends on. Leaving that out lets every period be written and read back.
    return math.floor(milliseconds / 1e3 / FRAME_PERIOD_STEP_S + 1e-4) * FRAME_PERIOD_STEP_S


def _number(word: str) -> float:
    if _NUMBER.fullmatch(word) and abs(value := float(word)) <= 2**32:
        return value
    if "," in word:
        cure = "Write a decimal point, not a comma, and put only spaces between values."
    elif word.lower().startswith("0x"):
        cure = "The firmware would read it as 0. Write it in decimal."
    else:
        cure = "Correct it, or start a comment with %."
    raise ConfigError(f"'{word:.40}' is not a number that the firmware takes. {cure}")
