"""The command line of TI's firmware: what it answers, and what it plays at sensorStart."""

import re
from collections.abc import Callable
from typing import Protocol

from mmwave.errors import MmwaveError
from mmwave.waveform.array import AntennaArray
from mmwave.waveform.boards import Board
from mmwave.waveform.radar import Radar
from sim_backend.emulator.demos.dialects import Dialect, find_dialect
from sim_backend.emulator.demos.radio import Radio
from sim_backend.emulator.demos.settings import Command, Hang, Refusal, Settings
from sim_backend.emulator.demos.start_rules import check_demo

MAX_TOKENS = 40
MAX_PROFILES = 4

_USAGE = "Error: Invalid usage of the CLI command"
_FIXED_AFTER_START = ("channelCfg", "adcCfg", "lowPower")
_QUERIES = ("version", "help", "procChain", "queryDemoStatus")
_LIVE = ("cfar", "multiObj", "calibDc", "clutter", "aoaFov", "extended", "guiMon", "compRange")
_MODES = {
    "chirpCfg": (1, 3),
    "frameCfg": (1, 4),
    "advFrameCfg": (3, 5),
    "subFrameCfg": (3, 5),
    "subDataFrameCfg": (3, 5),
    "profileCfg": (1, 3, 4, 5),
    "advChirpCfg": (4, 5),
    "LUTDataCfg": (4, 5),
}
_FLUSHED = (*_MODES, *_FIXED_AFTER_START, "dfeDataOutputMode", "bpmCfgAdvanced")
_NEVER_STARTED, _STARTED, _STOPPED = 0, 2, 3


class DataPort(Protocol):
    """Where a demo sends its own points."""

    def start(self, radar: Radar, commands: list[Command], dialect: Dialect) -> None: ...

    def stop(self) -> None: ...


class Firmware:
    """Takes lines, and calls `start(radar, frames)` with the radar that those lines describe.

    It knows only the hardware that it runs on: the `board`, and the `array` and `phase_sign` of
    this unit. `firmware` is a name from radar.toml, or that of one of `dialects.IMAGES`.

    Attributes:
        running: Whether frames are being played.
        crashed: Whether it has stopped answering, which only `reset` ends.
        radar: What it last started.
        refusal: The reason for the last bare `Error -1` or silent hang, which TI's does not tell.
    """

    def __init__(
        self,
        board: Board,
        firmware: str,
        start: Callable[[Radar, int], None],
        stop: Callable[[], None],
        *,
        array: AntennaArray | None = None,
        phase_sign: int = -1,
        points: DataPort | None = None,
    ) -> None:
        self._board, self._array, self._phase_sign = board, array or board.array, phase_sign
        self._start, self._stop_samples, self._points = start, stop, points
        self.flash(firmware)

    def flash(self, firmware: str) -> None:
        """Replace the image, and reset."""
        self.dialect = find_dialect(self._board, firmware)
        self.reset()

    def reset(self) -> None:
        """Stop, and forget every setting."""
        self._stop()
        self._radio = Radio(self._board, self._array, self._phase_sign)
        self.running = self.crashed = False
        self.radar: Radar | None = None
        self.refusal: str | None = None
        self.settings = Settings()
        self._since_start: list[Command] = []
        self._fixed: dict[str, tuple[float, ...]] = {}

    def execute(self, line: str) -> list[str]:
        """The lines that the firmware prints in answer."""
        if self.crashed:
            return []
        if line.startswith("%"):
            return ["Skipped"]
        if not (words := [word for word in line.split(" ") if word][:MAX_TOKENS]):
            return []
        name, studio_cli = words[0], self.dialect.chain == "none"
        if name not in self.dialect.arguments:
            return ["Error -50" if studio_cli else f"'{name}' is not recognized as a CLI command"]
        command = Command(name, tuple(map(_number, words[1:])))
        try:
            if self.dialect.arguments[name] not in (None, len(command.values)):
                raise Refusal(f"{name} has the wrong number of arguments.", _USAGE)
            printed = self._run(command)
        except Refusal as refusal:
            self.refusal = refusal.reason
            return [*refusal.printed, "Error -1"]
        except Hang as hang:
            self.crashed, self.refusal = True, hang.reason
            return list(hang.printed)
        return [*printed, "Done"]

    def _stop(self) -> None:
        self._stop_samples()
        if self._points:
            self._points.stop()

    def _answer_query(self, name: str) -> list[str]:
        version = self.dialect.version
        if name == "version":
            return [f"{label:24}: {value}" for label, value in version.items()]
        if name == "help":
            heading = "Help: This will display the usage of the CLI commands"
            return [heading, *(f"{each}: No help available" for each in self.dialect.arguments)]
        if name == "procChain":
            return [f"ProcChain: {version['ProcChain']}"]
        state = _STARTED if self.running else _STOPPED if self.radar else _NEVER_STARTED
        return [f"Sensor State: {state}"]

    def _run(self, command: Command) -> list[str]:
        name = command.name
        if name in _QUERIES:
            return self._answer_query(name)
        if name == "sensorStart":
            return self._sensor_start(command.values)
        if name == "sensorStop":
            was_running, self.running = self.running, False
            self._stop()
            return [] if was_running else ["Ignored: Sensor is already stopped"]
        if self.running:
            if name.startswith(_LIVE):
                return []
            return ["Ignored: This command is not allowed after sensor has started"]
        self._check(command)
        if name == "flushCfg":
            self.settings.forget(_FLUSHED)
        else:
            self.settings.commands.append(command)
        self._since_start.append(command)
        return []

    def _check(self, command: Command) -> None:
        name, values = command
        if name == "dfeDataOutputMode" and values[0] not in self.dialect.output_modes:
            raise Refusal(f"There is no output mode {values[0]:g}.", "Error: Invalid mode")
        mode = self.settings.last("dfeDataOutputMode")
        if name in _MODES and (not mode or mode[0] not in _MODES[name]):
            raise Refusal(
                f"{name} does not belong to this dfeDataOutputMode.",
                "Error: Configuration is not valid for the DFE Output Mode",
            )
        profiles = [each[0] for each in self.settings.every("profileCfg")]
        if name == "profileCfg" and len({*profiles, values[0]}) > MAX_PROFILES:
            raise Refusal(f"There is room for {MAX_PROFILES} profiles.")
        if name == "chirpCfg" and values[2] not in profiles:
            raise Refusal(f"Profile {values[2]:g} must be defined before its chirps.")
        if name == "LUTDataCfg":
            table = self.settings.last("advChirpCfg")
            if not table or values[:1] != table[:1] or len(values) - 1 != table[11]:
                raise Refusal("LUTDataCfg must follow its advChirpCfg, and fill it.", _USAGE)

    def _sensor_start(self, values: tuple[float, ...]) -> list[str]:
        if values not in ((), (0,)):
            raise Refusal("sensorStart takes nothing, or 0.", "Error: Invalid argument")
        if self.running:
            return ["Ignored: Sensor is already started"]
        if values and (self.radar is None or self._since_start):
            raise Refusal("sensorStart 0 needs an unchanged configuration.", _USAGE)
        if not values:
            self._check_complete()
        fixed = {name: self.settings.last(name) for name in _FIXED_AFTER_START}
        if self._fixed and fixed != self._fixed:
            reason = "channelCfg, adcCfg or lowPower changed after the first start."
            raise Hang(reason, "Exception: mmw_cli.c, line 1.")
        first = self.radar is None
        if self.dialect.starts_once and not first and not values:
            raise Hang("This demo takes no second configuration.")
        streams = self._streams()
        try:
            radar = self._radio.configure(self.settings, self.dialect, streams)
            check_demo(self.settings, self.dialect)
            if self._points:
                self._points.start(radar, self.settings.commands, self.dialect)
            if streams:
                self._start(radar, self.settings.frame_count())
        except MmwaveError as error:
            raise Refusal(str(error)) from None
        self.radar, self.running, self._fixed, self._since_start = radar, True, fixed, []
        return ["Debug: Init Calibration Status = 0x7fe"] if first else []

    def _check_complete(self) -> None:
        given = self._since_start
        missing = [name for name in self.dialect.required if all(c.name != name for c in given)]
        for name in {"cfarCfg", "cfarFovCfg"} & set(self.dialect.required):
            if {each.values[1] for each in given if each.name == name} != {0, 1}:
                missing.append(f"{name} for both range and Doppler")
        if missing:
            raise Refusal(
                f"Missing: {', '.join(missing)}.",
                "Error: Full configuration must be provided before sensor can be started "
                "the first time",
            )

    def _streams(self) -> bool:
        stream = self.settings.last("lvdsStreamCfg")[1:]
        if stream[1:2] in ((), (0,)):
            return False
        if stream != (0, 1, 0):
            raise Refusal("Only plain samples are emulated: lvdsStreamCfg -1 0 1 0.")
        return True


def _number(word: str) -> float:
    """As C reads it: the leading decimal number, so 0x1F and plain words are 0."""
    match = re.match(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", word[:40])
    return float(match[0]) if match else 0.0
