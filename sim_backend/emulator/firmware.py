"""The command line of TI's firmware: what it answers, and what it plays at sensorStart."""

import re
from collections.abc import Callable
from dataclasses import replace

from mmwave.errors import MmwaveError
from mmwave.waveform.array import AntennaArray
from mmwave.waveform.boards import Board
from mmwave.waveform.radar import Radar
from sim_backend.emulator.dialects import find_dialect
from sim_backend.emulator.start_rules import Command, Refusal, check_frame, check_radio, frame_count

MAX_TOKENS = 40

_USAGE = "Error: Invalid usage of the CLI command"
_FIXED_AFTER_START = ("channelCfg", "adcCfg", "lowPower")
_QUERIES = ("version", "procChain", "queryDemoStatus")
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


class Firmware:
    """Takes lines, and calls `start(radar, frames)` with the radar that those lines describe.

    It knows only the hardware that it runs on: the `board`, and the `array` and `phase_sign` of
    this unit. `refusal` keeps the reason for the last bare `Error -1`, which TI's does not tell.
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
    ) -> None:
        self.dialect = find_dialect(board, firmware)
        self._board, self._array, self._phase_sign = board, array or board.array, phase_sign
        self._start, self._stop = start, stop
        self.reset()

    def reset(self) -> None:
        self._stop()
        self.running = self.crashed = False
        self.radar: Radar | None = None
        self.refusal: str | None = None
        self._commands: list[Command] = []
        self._since_start: list[Command] = []
        self._fixed: dict[str, tuple[float, ...]] = {}

    def execute(self, line: str) -> list[str]:
        """The lines that the firmware prints in answer."""
        if line.startswith("%"):
            return ["Skipped"]
        if not (words := [word for word in line.split(" ") if word][:MAX_TOKENS]):
            return []
        name, studio_cli = words[0], self.dialect.firmware == "studio-cli"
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
        return printed if self.crashed else [*printed, "Done"]

    def _run(self, command: Command) -> list[str]:
        name, version = command.name, self.dialect.version
        if name in _QUERIES:
            return {
                "version": [f"{label:24}: {value}" for label, value in version.items()],
                "procChain": [f"ProcChain: {version.get('ProcChain')}"],
            }.get(name, [f"Sensor State: {2 if self.running else 3 if self.radar else 0}"])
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
            self._commands.clear()
        else:
            self._commands.append(command)
        self._since_start.append(command)
        return []

    def _check(self, command: Command) -> None:
        name, values = command
        if name == "dfeDataOutputMode" and values[0] not in self.dialect.output_modes:
            raise Refusal(f"There is no output mode {values[0]:g}.", "Error: Invalid mode")
        mode = self._last("dfeDataOutputMode")
        if name in _MODES and (not mode or mode[0] not in _MODES[name]):
            raise Refusal(
                f"{name} does not belong to this dfeDataOutputMode.",
                "Error: Configuration is not valid for the DFE Output Mode",
            )
        profiles = [each.values[0] for each in self._commands if each.name == "profileCfg"]
        if name == "profileCfg" and len({*profiles, values[0]}) > 4:
            raise Refusal("There is room for 4 profiles.")
        if name == "chirpCfg" and values[2] not in profiles:
            raise Refusal(f"Profile {values[2]:g} must be defined before its chirps.")
        if name == "LUTDataCfg":
            table = self._last("advChirpCfg")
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
        fixed = {name: self._last(name) for name in _FIXED_AFTER_START}
        if self._fixed and fixed != self._fixed:
            self.crashed = True
            self.refusal = "channelCfg, adcCfg or lowPower changed after the first start."
            return ["Exception: mmw_cli.c, line 1."]
        first = self.radar is None
        streams = self._streams()
        radar = self._build_radar(streams)
        try:
            if streams:
                self._start(radar, frame_count(self._commands))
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
        stream = self._last("lvdsStreamCfg")[1:]
        if stream[1:2] in ((), (0,)):
            return False
        if stream != (0, 1, 0):
            raise Refusal("Only plain samples are emulated: lvdsStreamCfg -1 0 1 0.")
        return True

    def _build_radar(self, streams: bool) -> Radar:
        from mmwave.firmware import read_cfg

        check_frame(self._commands, self.dialect)
        text = "\n".join(
            " ".join([name, *(f"{value:.17g}" for value in values)])
            for name, values in self._commands
        )
        try:
            radar = read_cfg(
                text,
                board=self._board.name,
                firmware=self.dialect.firmware,
                phase_sign=self._phase_sign,
            )
            check_radio(radar, streams)
            return replace(radar, array=self._array)
        except MmwaveError as error:
            raise Refusal(str(error)) from None

    def _last(self, name: str) -> tuple[float, ...]:
        return next((each.values for each in reversed(self._commands) if each.name == name), ())


def _number(word: str) -> float:
    """As C reads it: the leading decimal number, so 0x1F and plain words are 0."""
    match = re.match(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", word[:40])
    return float(match[0]) if match else 0.0
