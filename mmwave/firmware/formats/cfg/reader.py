"""Reading the .cfg of TI's serial firmware: SDK 1 to 4 demos, studio_cli, the 2-chip demo."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

from firmware_configs import read_entry
from mmwave.errors import ConfigError
from mmwave.firmware.demos.images import Image, assumed_image
from mmwave.firmware.formats.cfg import advanced_reader, demo_codes, dialects, geometry
from mmwave.firmware.formats.cfg.lines import Command, cli_period_s, cli_steps, split_commands
from mmwave.firmware.formats.cfg.lsdk_reader import parse_lsdk
from mmwave.firmware.program import (
    CHIP_RX,
    MAX_SUBFRAMES,
    Block,
    Device,
    Profile,
    Program,
    Slot,
    adc_format,
    chip_at,
    refuse_continuous_mode,
    slot_range,
    step_sizes,
    stepped_slot,
    unpack_bytes,
    warn,
    warn_of_chirp_metadata,
    word_order,
)
from mmwave.waveform.boards import Board, Chip

_FRAME, _CONTINUOUS, _SUBFRAMES, _ADVANCED_FRAME, _ADVANCED_SUBFRAMES = range(1, 6)
"""The values of dfeDataOutputMode. The last two play advanced chirps."""
_STREAM_FORMATS = {"adc": 0x01, "cp_adc": 0x06, "adc_cp": 0x09, "cp_adc_cq": 0x36}
"""The lvds_stream demo's names for mmWaveLink's packet formats."""
_PROFILE_COLUMNS = {
    "start_frequency_hz": 1,
    "idle_s": 2,
    "adc_start_s": 3,
    "ramp_end_s": 4,
    "slope_hz_per_s": 7,
    "tx_start_s": 8,
}


def parse_cfg(text: str, firmware: str | None, board: Board | None) -> Program:
    """What the commands set up. `firmware` and `board` settle what the commands do not."""
    commands = split_commands(text)
    names = [command.name for command in commands]
    if dialects.marked("low_power_chips", names) and "profilecfg" not in names:
        return parse_lsdk(commands, board)
    if "profilecfg" not in names:
        if "contmodecfg" in names:
            refuse_continuous_mode()
        raise ConfigError(
            "It has no profileCfg, so it is not a radar's .cfg, nor a .mmwave.json, a Lua script, "
            "an mmwaveconfig.txt, a Studio log or Studio's XML. Name one of those, or a radar.toml."
        )
    last_profile = len(names) - names[::-1].index("profilecfg")
    flushes = [index for index in range(last_profile) if names[index] == "flushcfg"]
    console = _Console()
    dialects.report_unknown(commands, _HANDLERS, console.program.notes)
    for index, command in enumerate(commands):
        if flushes and index == flushes[-1]:
            console.flush()
        elif handler := _HANDLERS.get(command.name):
            with command.blamed():
                handler(console, command)
    dialect = dialects.find_dialect(text, commands, firmware)
    program = console.finish(dialect, assumed_image(board, firmware or dialect) if board else None)
    is_xwr14xx = dialects.settle_lanes(program, text, commands, board)
    if dialect == "sdk2-demo" and firmware in (None, dialect):
        advice = read_entry("firmware", dialect)["advice"]
        program.notes.append(f"This is a config for the demo of SDK 2 or 1: {advice}")
    if not console.streams and len(program.devices) == 1:
        program.notes.append(
            "The xWR14xx demo sends no samples to a DCA1000; mmWave Studio can record them."
            if is_xwr14xx
            else "The file does not turn on LVDS streaming (lvdsStreamCfg -1 0 1 0), so as it "
            "stands it sends no samples to a DCA1000."
        )
    return program


class _Console:
    """The settings that a firmware has stored so far."""

    def __init__(self) -> None:
        self.program = Program({}, [])
        self.masks: list[tuple[int, int]] = []
        self.mode = _FRAME
        self.ddm_order: list[int] | None = None
        self.demo_bpm: dict[int, demo_codes.BpmCommand] = {}
        self.streams = False
        self.flush()

    def flush(self) -> None:
        self.device = Device()
        self.chirps: list[tuple[range, Slot]] = []
        self.frame: Block | None = None
        self.subframes: dict[int, Block] = {}
        self.subframe_count = 0
        self.force_profile = False
        self.parameters: dict[int, advanced_reader.Parameter] = {}

    def output_mode(self, command: Command) -> None:
        (self.mode,) = command.integers(1)
        if self.mode not in range(_FRAME, _ADVANCED_SUBFRAMES + 1):
            raise ConfigError(f"Mode {self.mode} has no frames of chirps. Use 1, 3, 4 or 5.")

    def channels(self, command: Command) -> None:
        rx, tx, cascading, *more = command.integers(3, 5)
        self.masks = [(rx, tx), (more[0], more[1])] if cascading and any(more) else [(rx, tx)]

    def adc(self, command: Command) -> None:
        self.program.adc |= adc_format(*command.integers(2))

    def adc_buffer(self, command: Command) -> None:
        _, swap, not_interleaved, _ = command.integers(4, 5)[-4:]
        self.program.adc |= word_order(swap, not_interleaved)

    def lvds(self, command: Command) -> None:
        self.streams = bool(command.integers(3, 4)[-2])

    def stream_format(self, command: Command) -> None:
        """The lvds_stream demo's `setProfileCfg <header> <format> <software data>`."""
        self.streams = True
        name = "".join(command.arguments[1:2]).lower()
        warn_of_chirp_metadata(_STREAM_FORMATS.get(name, _STREAM_FORMATS["adc"]))

    def profile(self, command: Command) -> None:
        values = command.numbers(14)
        chip = chip_at(values[1] * 1e9)
        sizes = step_sizes(chip)
        settings = {
            name: cli_steps(name, values[column], chip) * sizes[name]
            for name, column in _PROFILE_COLUMNS.items()
        }
        samples, ksps, hpf1, hpf2, gain = map(int, values[9:])
        settings |= {"samples": samples, "sample_rate_hz": ksps * 1e3}
        settings |= {"hpf1": hpf1, "hpf2": hpf2, "rx_gain": gain}
        backoff_db, phases = unpack_bytes(int(values[5])), unpack_bytes(int(values[6]), 2)
        self.device.profiles[int(values[0])] = Profile(settings, backoff_db, phases)

    def chirp(self, command: Command) -> None:
        first, last, profile, hertz, slope, idle, adc_start, mask = command.numbers(8)
        chip = self._chip()
        offsets = (
            cli_steps("start_frequency_hz", hertz / 1e9, chip),
            cli_steps("slope_hz_per_s", slope / 1e3, chip),
            cli_steps("idle_s", idle, chip),
            cli_steps("adc_start_s", adc_start, chip),
        )
        slot = stepped_slot((int(profile), *offsets, int(mask)), chip)
        self.chirps.append((slot_range(int(first), int(last)), slot))

    def plain_frame(self, command: Command) -> None:
        values = command.numbers(7, 8, 9)
        slots = slot_range(int(values[0]), int(values[1]))
        period_ms = values[4 if len(values) == 7 else 5]
        if period_ms <= 0:
            order = "" if len(values) == 7 else " SDK 4 takes the sample count before the period."
            raise ConfigError(f"The frame period is {period_ms:g} ms. Correct it.{order}")
        self.frame = Block(slots[0], len(slots), int(values[2]), cli_period_s(period_ms))

    def advanced_frame(self, command: Command) -> None:
        values = command.integers(5, 6)
        self.subframe_count, self.force_profile = values[0], bool(values[1])
        if not 1 <= self.subframe_count <= MAX_SUBFRAMES:
            raise ConfigError(f"It asks for {self.subframe_count} sub-frames. Give 1 to 4.")

    def subframe(self, command: Command) -> None:
        values = command.numbers(10)
        number, profile, first, count, loops, _, step, bursts, burst_loops, _ = map(int, values)
        burst_s, period_s = cli_period_s(values[5]), cli_period_s(values[9])
        self.subframes[number] = Block(
            first, count, loops, period_s, profile, bursts, burst_loops, burst_s, step
        )

    def bpm(self, command: Command) -> None:
        # Before sub-frames came in, the command had no first value.
        subframe, enabled, *pair = [-1, *command.integers(3, 4)][-4:]
        if subframe < 0:
            self.demo_bpm.clear()
        self.demo_bpm[subframe] = demo_codes.BpmCommand(bool(enabled), *pair)

    def bpm_table(self, command: Command) -> None:
        first, last, value = command.integers(3)
        self.device.bpm |= dict.fromkeys(slot_range(first, last), value)

    def antenna_order(self, command: Command) -> None:
        self.ddm_order = command.integers()

    def parameter(self, command: Command) -> None:
        number, parameter = advanced_reader.read_parameter(command.numbers(16))
        self.parameters[number] = parameter

    def table(self, command: Command) -> None:
        advanced_reader.read_table(self.parameters, command.numbers())

    def antennas(self, command: Command) -> None:
        self.program.array = geometry.sdk4_array(command, CHIP_RX * (len(self.masks) or 1))

    def finish(self, dialect: str, image: Image | None) -> Program:
        program = self.program
        if self.mode == _CONTINUOUS:
            refuse_continuous_mode()
        if not self.masks or "format" not in program.adc:
            raise ConfigError("channelCfg or adcCfg is missing. Check that the file is complete.")
        program.firmware = dialect
        program.blocks = self._blocks()
        is_advanced = self.mode >= _ADVANCED_FRAME
        if is_advanced:
            advanced_reader.unroll(self.parameters, self.device, program, self._chip())
        else:
            self._fill_slots(at_once=dialect == "studio-cli")
            demo_codes.add_bpm(self.device, len(program.blocks), self.demo_bpm, image)
        if self.mode == _SUBFRAMES and "detection" in read_entry("firmware", dialect):
            self._check_subframe_chirps()
        for place, (rx_mask, tx_mask) in enumerate(self.masks):
            program.devices[place] = replace(
                deepcopy(self.device) if place else self.device, rx_mask=rx_mask, tx_mask=tx_mask
            )
        if dialect == "sdk4-ddm" and not is_advanced:
            demo_codes.add_ddm(program, self.ddm_order, has_subframes=self.mode == _SUBFRAMES)
        if "iq_order" not in program.adc:
            program.notes.append("There is no adcbufCfg, so the demo's usual layout is assumed.")
        return program

    def _blocks(self) -> list[Block]:
        if self.mode in (_FRAME, _ADVANCED_FRAME):
            if self.frame is None:
                raise ConfigError("frameCfg is missing. Check that the file is complete.")
            return [self.frame]
        numbers = range(self.subframe_count)
        if not numbers or not set(numbers) <= set(self.subframes):
            raise ConfigError(
                f"dfeDataOutputMode {self.mode} needs an advFrameCfg, and a subFrameCfg for each "
                "sub-frame that it announces. Check that the file is complete."
            )
        blocks = [self.subframes[number] for number in numbers]
        return blocks if self.force_profile else [replace(b, forced_profile=None) for b in blocks]

    def _fill_slots(self, at_once: bool) -> None:
        # The demos hold chirps back, and hand them to the radio profile by profile.
        rank = {number: place for place, number in enumerate(self.device.profiles)}
        by_profile = sorted(self.chirps, key=lambda chirp: rank.get(chirp[1].profile, 0))
        for indices, slot in self.chirps if at_once else by_profile:
            self.device.slots |= dict.fromkeys(indices, slot)

    def _check_subframe_chirps(self) -> None:
        """The demos' parser takes a chirpCfg only if it lies wholly within a sub-frame."""
        spans = [block.slots for block in self.program.blocks]
        for indices, _ in self.chirps:
            touched = [
                span for span in spans if indices[0] < span.stop and span.start <= indices[-1]
            ]
            if len(set(touched)) > 1 and not any(
                {indices[0], indices[-1]} <= set(s) for s in spans
            ):
                warn(
                    f"The chirpCfg for chirps {indices[0]} to {indices[-1]} spans two sub-frames. "
                    "TI's demos ignore such a line, and fail to start with error -50013. Split it "
                    "at the boundary; it is read here as if it were."
                )
                return

    def _chip(self) -> Chip:
        """A chip with the steps of the profiles' band."""
        starts_hz = (each.settings["start_frequency_hz"] for each in self.device.profiles.values())
        return chip_at(next(starts_hz, 77e9))


_HANDLERS: dict[str, Callable[[_Console, Command], None]] = {
    "dfedataoutputmode": _Console.output_mode,
    "channelcfg": _Console.channels,
    "adccfg": _Console.adc,
    "adcbufcfg": _Console.adc_buffer,
    "testfmkcfg": _Console.adc_buffer,
    "setprofilecfg": _Console.stream_format,
    "lvdsstreamcfg": _Console.lvds,
    "profilecfg": _Console.profile,
    "chirpcfg": _Console.chirp,
    "framecfg": _Console.plain_frame,
    "advframecfg": _Console.advanced_frame,
    "subframecfg": _Console.subframe,
    "bpmcfg": _Console.bpm,
    "bpmcfgadvanced": _Console.bpm_table,
    "ddmphaseshiftantorder": _Console.antenna_order,
    "advchirpcfg": _Console.parameter,
    "lutdatacfg": _Console.table,
    "antgeometrycfg": _Console.antennas,
}
