"""Which of TI's firmwares and chips a .cfg was written for, and which commands can be left out."""

import difflib
import re
from collections.abc import Collection, Iterable
from functools import cache

from firmware_configs import read_data
from mmwave.firmware.formats.cfg.lines import Command, looks_like_command
from mmwave.firmware.program import BETWEEN_BANDS_HZ, Program, warn
from mmwave.waveform.boards import Board

# TI's visualizer heads its files with "% Created for SDK ver:02.01" and "% Platform:xWR14xx".
_OLD_SDK = re.compile(r"SDK ver:\s*0?[12]\.", re.IGNORECASE)
_PLATFORM = re.compile(r"Platform\s*:\s*[xai]WR(\d\d)", re.IGNORECASE)
_MISSPELT_LIKENESS = 0.88
"""An unknown name this like a command that we act on is probably that command, mistyped."""
_MOST_LISTED = 8


def marked(kind: str, names: Iterable[str]) -> bool:
    """Whether any of these commands is in a list of `cfg_commands.toml`."""
    return any(map(_pattern(kind).fullmatch, names))


@cache
def _pattern(kind: str) -> re.Pattern[str]:
    return re.compile("|".join(read_data("cfg_commands")[kind]), re.IGNORECASE)


def report_unknown(commands: list[Command], handled: Collection[str], notes: list[str]) -> None:
    """Name the commands that we do not know: in a warning if they may change the waveform."""
    unknown: dict[str, Command] = {}
    for command in filter(looks_like_command, commands):
        if command.name not in handled and not marked("harmless", [command.name]):
            unknown.setdefault(command.name, command)
    doubtful = [
        name
        for name in unknown
        if marked("may_change_chirps", [name])
        or difflib.get_close_matches(name, handled, 1, _MISSPELT_LIKENESS)
    ]

    def listed(names: Iterable[str]) -> str:
        shown = [unknown[name] for name in names][:_MOST_LISTED]
        return ", ".join(f"{command.word:.40} (line {command.line})" for command in shown)

    if doubtful:
        warn(
            f"Left out, as no TI firmware that we know has such a command: {listed(doubtful)}. If "
            "your firmware changes chirps or phases with it, the results will be wrong; describe "
            "the waveform in a radar.toml."
        )
    if others := sorted(unknown.keys() - doubtful):
        notes.append(f"Taken to set up processing on the chip, and left out: {listed(others)}.")


def find_dialect(text: str, commands: list[Command], firmware: str | None) -> str:
    """The name of the firmware that takes these commands. `firmware` settles what they do not."""
    last = {command.name: command.arguments for command in commands}
    is_sdk4 = len(last.get("framecfg", ())) > 7 or len(last.get("advframecfg", ())) > 5
    # The AWR2544's one image has the commands of both chains, and this one to choose.
    is_tdm = last.get("procchaincfg", ())[:1] == ("0",) or (
        marked("tdm_only", last) and not _has_joint_masks(commands)
    )
    if is_sdk4 and marked("ddm_only", last) and not is_tdm:
        return "sdk4-ddm"
    if firmware == "sdk4-ddm" and not marked("tdm_only", last):
        return firmware
    if is_sdk4:
        return "sdk4-tdm"
    if firmware == "studio-cli" or marked("studio_cli_only", last):
        return "studio-cli"
    if "testfmkcfg" in last:
        return "lvds-stream"
    is_old = marked("sdk2_only", last) or len(last.get("adcbufcfg", ())) == 4
    if is_old or (_OLD_SDK.search(text) and not marked("since_sdk3", last)):
        return "sdk2-demo"
    return "sdk3-demo"


def _has_joint_masks(commands: list[Command]) -> bool:
    return any(c.integers()[-1].bit_count() > 1 for c in commands if c.name == "chirpcfg")


def settle_lanes(program: Program, text: str, commands: list[Command], board: Board | None) -> bool:
    """Give an xWR14xx's config its four lanes, which no command sets, and say if it is one."""
    if not _is_for_xwr14xx(program, text, commands, board):
        return False
    program.adc["lanes"] = 4
    if board is None:
        program.notes.append("The config is an xWR14xx's, so its samples come on four lanes.")
    elif board.chip.lanes != 4:
        warn(
            f"The config is an xWR14xx's, so four lanes are read, but {board.name} has "
            f"{board.chip.lanes}. Check the board; the xWR1443's is --board iwr1443boost."
        )
    return True


def _is_for_xwr14xx(
    program: Program, text: str, commands: list[Command], board: Board | None
) -> bool:
    last = {command.name: command.arguments for command in commands}
    device = program.devices[0]
    starts_hz = [profile.settings["start_frequency_hz"] for profile in device.profiles.values()]
    if max(starts_hz) < BETWEEN_BANDS_HZ or marked("since_sdk3", last):
        return False
    platform = _PLATFORM.search(text)
    # The 14xx has no sub-frames, so its command lacks their number. So did the 16xx's at first.
    if len(last.get("adcbufcfg", last.get("testfmkcfg", ()))) != 4:
        # A header outlives the edits that move a file to another chip, so the board counts more.
        return bool(platform and platform[1] == "14" and board is None)
    # Only the 14xx can interleave its RX. Of the two, only it has a third TX.
    if program.adc["interleaved"]:
        return True
    if platform:
        return platform[1] == "14"
    return board is None and "adcbufcfg" in last and device.tx_mask > 0b11
