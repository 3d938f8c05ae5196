"""Reading a Lua script for mmWave Studio, by running it against a chip that accepts every call."""

import re
from contextlib import suppress
from copy import deepcopy
from typing import NamedTuple

from mmwave.errors import ConfigError
from mmwave.firmware.formats.studio.lua_calls import Studio
from mmwave.firmware.formats.studio.sandbox import (
    MAX_EVENTS,
    MAX_MEMORY_BYTES,
    MAX_STEPS,
    SandboxError,
    run_script,
)
from mmwave.firmware.program import Program, refuse_continuous_mode, warn
from mmwave.waveform.boards import Board

_FAMILY, _PART, _REVISION = 0xFFFFE210, 0xFFFFE214, 0xFFFFE218
_FUSES = {
    "awr1843": (2, 0x70, 1),
    "awr1642": (2, 0x60, 2),
    "iwr6843": (2, 0xE0, 2),
    "iwr1443": (1, 0xA0, 3),
    "awr1243": (0, 0x20, 3),
}
"""What those three registers hold on each chip. TI's sample script reads them, and branches."""
_READS_LIKE = {"awr2243": "awr1243"}

_OUTPUT_LINE = re.compile(
    r"^[ \t]*(?:\[[^\]\n]{1,30}\][ \t]*)?\[RadarAPI\]:[ \t]*(.*)", re.MULTILINE
)
_STUDIO_LIBRARY = re.compile(
    r"(\b|_)(bitoperations|lib_math|BinDecHex|lfs|socket|os|io|math|string|table)(\.lua)?$"
)
_ENDINGS = {
    "limit": f"The script was stopped after {MAX_STEPS:,} steps or {MAX_EVENTS:,} calls",
    "syntax": "It is not valid Lua 5.1",
    "error": "The script fails",
}


class _Run(NamedTuple):
    """What a script did on one chip.

    Attributes:
        studio: The settings when it first started a frame, or else at its end.
        started: Whether it started a frame.
        changed: Whether it later started a frame with other settings.
        events: The first event of each kind and name, as (kind, name): line.
    """

    studio: Studio
    started: bool
    changed: bool
    events: dict[tuple[str, str], str]

    def names(self, kind: str) -> list[str]:
        return [name for each, name in self.events if each == kind]


def parse_lua(text: str, board: Board | None) -> Program:
    """The waveform that a script sets up on a board's chip, or else on the first that it suits."""
    source = _as_script(text)
    chip = _READS_LIKE.get(board.chip.name, board.chip.name) if board else ""
    run = _run(source, chip if chip in _FUSES else next(iter(_FUSES)))
    if chip not in _FUSES and run.names("asked"):
        run = _on_any_chip(source, run)
    _check_ending(run)
    program = run.studio.program()
    _report(run, program.notes)
    return program


def _as_script(text: str) -> str:
    """People also keep the text of Studio's Output window, which shows each call as Lua."""
    if lines := _OUTPUT_LINE.findall(text):
        return "\n".join(
            line
            for line, reply in zip(lines, [*lines[1:], ""], strict=True)
            if re.fullmatch(r"ar1\.\w+\(.*\)\s*", line) and not reply.startswith("Status: Fail")
        )
    # Lua itself skips a first line such as "#!lua". The fences of a web page are no Lua either.
    return re.sub(r"\A#.*|^```\w*$", "", text, flags=re.MULTILINE)


def _run(source: str, chip: str) -> _Run:
    family, part, revision = _FUSES[chip]
    try:
        listed = run_script(source, {_FAMILY: family, _PART: part << 18, _REVISION: revision})
    except SandboxError as error:
        raise ConfigError(str(error)) from None
    studio, starts = Studio(), list[Studio]()
    events: dict[tuple[str, str], str] = {}
    for kind, line, name, *words in listed:
        events.setdefault((kind, name), line)
        if kind != "call":
            continue
        try:
            studio.call(name, words)
        except ConfigError as error:
            others = [name for kind, name in events if kind == "file" and _is_own(name)]
            hint = (
                f" The script loads {others[0]}, which is not read; paste it in." if others else ""
            )
            raise ConfigError(f"Line {line} (ar1.{name:.40}): {error}{hint}") from None
        starts_frame = name.lower().startswith("startframe") and _is_complete(studio)
        if starts_frame and len(starts) < 2 and studio not in starts:
            starts.append(deepcopy(studio))
    first = starts[0] if starts else studio
    first.unread = studio.unread
    return _Run(first, bool(starts), len(starts) > 1, events)


def _on_any_chip(source: str, first: _Run) -> _Run:
    """For a script that asks which chip it has, where no board says so."""
    runs = dict.fromkeys(list(_FUSES)[:1], first)
    for chip in list(_FUSES)[1:]:
        with suppress(ConfigError):
            runs[chip] = _run(source, chip)
    complete = {chip: run for chip, run in runs.items() if _is_complete(run.studio)}
    chip, chosen = next(iter((complete or runs).items()))
    if any(run.studio != chosen.studio for run in complete.values()):
        warn(
            "The script asks which chip it runs on, and sets up each differently. It is read for "
            f"the {chip.upper()}. Name the board with --board."
        )
    return chosen


def _is_complete(studio: Studio) -> bool:
    return bool(studio.blocks) and any(device.profiles for device in studio.devices.values())


def _is_own(file_name: str) -> bool:
    return not _STUDIO_LIBRARY.search(file_name)


def _check_ending(run: _Run) -> None:
    """Refuse a script that ends badly, unless it had set up its waveform by then."""
    for kind, ending in _ENDINGS.items():
        for message in run.names(kind):
            reason = re.sub(r"^script:(\d+):", r"line \1:", message)
            if reason == "not enough memory":
                reason = f"it takes over {MAX_MEMORY_BYTES // 2**20} MiB of memory"
            problem = f"{ending}: {reason:.200}." if reason else f"{ending}."
            if not (run.started or (kind == "error" and _is_complete(run.studio))):
                raise ConfigError(
                    f"{problem} Correct it, or keep only the part that sets up the radar."
                )
            warn(f"{problem} The waveform that it had set up by then is read.")
    if _is_complete(run.studio):
        return
    calls = " ".join(run.names("call")).lower()
    if "contstr" in calls:
        refuse_continuous_mode()
    others = [*filter(_is_own, run.names("file"))]
    cure = f"{others[0]:.200}, which it loads" if others else "the script that does"
    if "jsonimport" in calls:
        cure = "the .mmwave.json that it imports"
    raise ConfigError(
        "The script sets up no waveform: that takes ar1.ProfileConfig, ar1.ChirpConfig and "
        f"ar1.FrameConfig. Name {cure}, or the _LogFile.txt that Studio wrote beside the capture."
    )


def _report(run: _Run, notes: list[str]) -> None:
    if run.changed:
        warn(
            "The script starts frames with several different waveforms. The first is read; for "
            "a capture of a later one, name its _LogFile.txt."
        )
    if others := [*filter(_is_own, run.names("file"))]:
        warn(
            f"The script loads {others[0]:.200}, which is not read. If that changes the waveform, "
            "paste it into the script."
        )
    if line := run.events.get(("undefined", "")):
        warn(
            f"Line {line} uses something that the script does not define, and is skipped. If it "
            "changes the waveform, paste its definition into the script."
        )
    blocked = run.names("blocked")
    if inputs := [name for name in blocked if re.search("read|lines|getenv", name)]:
        warn(
            f"The script reads input by {inputs[0]}, and was given none. If the waveform depends "
            "on it, write the values into the script."
        )
    if blocked:
        notes.append(
            f"The script was kept from files and programs: {', '.join(blocked)} did nothing."
        )
