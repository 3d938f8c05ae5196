"""Reading the .cfg of TI's serial firmware: SDK 2, 3 and 4 demos, studio_cli, the 2-chip demo."""

import math
import re
import warnings
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

import numpy as np

from firmware_configs import read_data
from mmwave.errors import ConfigError, MmwaveWarning
from mmwave.firmware import ddm_demo
from mmwave.firmware.formats.cfg import advanced_chirp
from mmwave.firmware.formats.cfg.lines import Command, cli_steps, looks_like_command, split_commands
from mmwave.firmware.program import (
    CASCADED_TX,
    CHIP_RX,
    MAX_TX,
    NO_PHASES,
    Block,
    Device,
    Profile,
    Program,
    Slot,
    adc_format,
    bpm_value,
    chip_at,
    from_mask,
    slot_offsets,
    slot_range,
    step_sizes,
    unpack_bytes,
    word_order,
)
from mmwave.waveform.array import AntennaArray
from mmwave.waveform.boards import FRAME_PERIOD_STEP_S, TIME_STEP_S

_PROFILE_COLUMNS = {
    "start_frequency_hz": 1,
    "idle_s": 2,
    "adc_start_s": 3,
    "ramp_end_s": 4,
    "slope_hz_per_s": 7,
    "tx_start_s": 8,
}


def parse_cfg(text: str, firmware: str | None) -> Program:
    """`firmware` settles the dialect where the commands do not."""
    commands = split_commands(text)
    names = [command.name for command in commands]
    if _marked("low_power_chips", names):
        raise ConfigError(
            "This is a config for the low-power xWRL chips (mmWave L-SDK), which are not supported."
        )
    if "profilecfg" not in names:
        raise ConfigError(
            "It has no profileCfg, so it is not a radar's .cfg, nor a .mmwave.json, Studio log or "
            "Studio XML. Name one of those, or a radar.toml."
        )
    last_profile = len(names) - names[::-1].index("profilecfg")
    flushes = [index for index in range(last_profile) if names[index] == "flushcfg"]
    console = _Console()
    _report_unknown(commands)
    for index, command in enumerate(commands):
        if flushes and index == flushes[-1]:
            console.flush()
        elif handler := _HANDLERS.get(command.name):
            with command.blamed():
                handler(console, command)
    return console.finish(_dialect(names, console.frame_values, firmware))


def _report_unknown(commands: list[Command]) -> None:
    unknown: dict[str, Command] = {}
    for command in filter(looks_like_command, commands):
        if command.name not in _HANDLERS and not _marked("harmless", [command.name]):
            unknown.setdefault(command.name, command)
    if unknown:
        listed = ", ".join(f"{c.word:.40} (line {c.line})" for c in list(unknown.values())[:8])
        _warn(
            f"Left out, as no TI firmware that we know has such a command: {listed}. If your "
            "firmware changes chirps or phases with it, the results will be wrong; describe the "
            "waveform in a radar.toml."
        )


def _marked(kind: str, names: list[str]) -> bool:
    pattern = re.compile("|".join(read_data("cfg_commands")[kind]), re.IGNORECASE)
    return any(map(pattern.fullmatch, set(names)))


def _dialect(names: list[str], frame_values: int, firmware: str | None) -> str | None:
    if _marked("ddm_only", names) and frame_values > 7:
        return "sdk4-ddm"
    if firmware == "sdk4-ddm" and not _marked("tdm_only", names):
        return firmware
    if frame_values > 7:
        return "sdk4-tdm"
    if firmware == "studio-cli" or _marked("studio_cli_only", names):
        return "studio-cli"
    return None if _marked("sdk2_only", names) else "sdk3-demo"


def _warn(message: str) -> None:
    warnings.warn(message, MmwaveWarning, stacklevel=2)


def _period_s(milliseconds: float) -> float:
    # The firmware's 32-bit arithmetic can move a long period by a few steps of 5 ns, which no
    # result depends on. Leaving that out lets every period be written and read back.
    return math.floor(milliseconds / 1e3 / FRAME_PERIOD_STEP_S + 1e-4) * FRAME_PERIOD_STEP_S


class _Console:
    """The settings that a firmware has stored so far."""

    def __init__(self) -> None:
        self.program = Program({}, [])
        self.masks: list[tuple[int, int]] = []
        self.mode = 1
        self.frame_values = 0
        self.ddm_order: list[int] | None = None
        self.demo_bpm: dict[int, int] = {}
        self.stream: list[int] = []
        self.flush()

    def flush(self) -> None:
        self.device = Device()
        self.chirps: list[tuple[range, Slot]] = []
        self.frame: Block | None = None
        self.subframes: dict[int, Block] = {}
        self.subframe_count = 0
        self.force_profile = False
        self.parameters: dict[int, advanced_chirp.Parameter] = {}

    def output_mode(self, command: Command) -> None:
        (self.mode,) = command.integers(1)
        if self.mode not in (1, 3, 4, 5):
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
        self.stream = command.integers(4)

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
        base = self.device.profiles.get(int(profile))
        chip = chip_at(base.settings["start_frequency_hz"] if base else 77e9)
        offsets = slot_offsets(
            cli_steps("start_frequency_hz", hertz / 1e9, chip) * chip.frequency_step_hz,
            cli_steps("slope_hz_per_s", slope / 1e3, chip) * chip.slope_step_hz_per_s,
            cli_steps("idle_s", idle, chip) * TIME_STEP_S,
            cli_steps("adc_start_s", adc_start, chip) * TIME_STEP_S,
        )
        slot = Slot(int(profile), int(mask), offsets)
        self.chirps.append((slot_range(int(first), int(last)), slot))

    def plain_frame(self, command: Command) -> None:
        values = command.numbers(7, 8, 9)
        self.frame_values = len(values)
        slots = slot_range(int(values[0]), int(values[1]))
        period_ms = values[4 if len(values) == 7 else 5]
        if period_ms <= 0:
            order = "" if len(values) == 7 else " SDK 4 takes the sample count before the period."
            raise ConfigError(f"The frame period is {period_ms:g} ms. Correct it.{order}")
        self.frame = Block(slots[0], len(slots), int(values[2]), _period_s(period_ms))

    def advanced_frame(self, command: Command) -> None:
        values = command.integers(5, 6)
        self.frame_values = len(values) + 2
        self.subframe_count, self.force_profile = values[0], bool(values[1])
        if not 1 <= self.subframe_count <= 4:
            raise ConfigError(f"It asks for {self.subframe_count} sub-frames. Give 1 to 4.")

    def subframe(self, command: Command) -> None:
        values = command.numbers(10)
        number, profile, first, count, loops, _, step, bursts, burst_loops, _ = map(int, values)
        burst_s, period_s = _period_s(values[5]), _period_s(values[9])
        self.subframes[number] = Block(
            first, count, loops, period_s, profile, bursts, burst_loops, burst_s, step
        )

    def bpm(self, command: Command) -> None:
        subframe, enabled, _, inverted_chirp = command.integers(4)
        if subframe < 0:
            self.demo_bpm.clear()
        self.demo_bpm[subframe] = inverted_chirp if enabled else -1

    def bpm_table(self, command: Command) -> None:
        first, last, value = command.integers(3)
        self.device.bpm |= dict.fromkeys(slot_range(first, last), value)

    def antenna_order(self, command: Command) -> None:
        self.ddm_order = command.integers()

    def parameter(self, command: Command) -> None:
        number, parameter = advanced_chirp.read_parameter(command.numbers(16))
        self.parameters[number] = parameter

    def table(self, command: Command) -> None:
        advanced_chirp.read_table(self.parameters, command.numbers())

    def geometry(self, command: Command) -> None:
        """A (row, column) for each virtual element, TX by TX, then the two spacings."""
        values = command.numbers(*(2 * CHIP_RX * tx + 2 for tx in (4, 3, 2, 1)))
        rows, columns = np.reshape(values[:-2], (-1, CHIP_RX, 2)).transpose(2, 0, 1)
        virtual = np.stack([columns * values[-2], -rows * values[-1]], axis=-1)
        virtual = np.round(virtual - virtual[0, 0], 9) + 0.0
        tx, rx = virtual[:, 0], virtual[0]
        if not np.allclose(tx[:, None] + rx, virtual):
            _warn(
                f"antGeometryCfg (line {command.line}) is left out: its elements are not sums of "
                "TX and RX positions. Name the board with --board."
            )
            return
        self.program.array = AntennaArray(tuple(map(tuple, tx)), tuple(map(tuple, rx)))

    def finish(self, dialect: str | None) -> Program:
        program = self.program
        if not self.masks or "format" not in program.adc:
            raise ConfigError("channelCfg or adcCfg is missing. Check that the file is complete.")
        program.firmware = dialect
        program.blocks = self._blocks()
        if self.mode > 3:
            program.blocks = advanced_chirp.unroll(self.parameters, self.device, program.blocks)
        else:
            self._fill_slots(at_once=dialect == "studio-cli")
        for place, (rx_mask, tx_mask) in enumerate(self.masks):
            program.devices[place] = replace(
                deepcopy(self.device) if place else self.device, rx_mask=rx_mask, tx_mask=tx_mask
            )
        if dialect == "sdk4-ddm" and self.mode <= 3:
            self._add_ddm_phases()
        if "iq_order" not in program.adc:
            program.notes.append("There is no adcbufCfg, so the demo's usual layout is assumed.")
        if self.stream[2:3] == [0] or (not self.stream and len(self.masks) == 1):
            program.notes.append(
                "The file does not turn on LVDS streaming (lvdsStreamCfg -1 0 1 0), so as it "
                "stands it sends no samples to a DCA1000."
            )
        return program

    def _blocks(self) -> list[Block]:
        if self.mode in (1, 4):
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
        for number in range(len(self.program.blocks)):
            index = self.demo_bpm.get(number, self.demo_bpm.get(-1, -1))
            if index in self.device.slots:
                second_azimuth_tx = 2 if self.device.slots[index].tx_mask & 0b100 else 1
                self.device.bpm[index] = bpm_value([second_azimuth_tx])

    def _add_ddm_phases(self) -> None:
        program = self.program
        places = {
            CASCADED_TX * place + tx: (device, tx)
            for place, device in program.devices.items()
            for tx in from_mask(device.tx_mask, MAX_TX)
        }
        order = self.ddm_order
        if len(program.devices) > 1:
            order = order or sorted(places)
            program.notes.append(
                "No TI source that we read gives the 2-chip demo's order of TX over the bands, or "
                "the layout of its raw samples. The TX are taken in order of number."
            )
        elif order is None:
            order = read_data("firmware")["sdk4-ddm"]["default_order"]
            program.notes.append(
                f"There is no ddmPhaseShiftAntOrder, so the order of TI's EVM, {order}, is assumed."
            )
        ranked = [tx for tx in order if tx in places]
        bands = ddm_demo.demo_bands(len(places))
        if sorted(ranked) != sorted(places) or bands is None:
            raise ConfigError(
                f"The DDM demo has no code for TX {sorted(places)} in the order {order[:12]}. Turn "
                "on 2 to 4 TX in channelCfg, and list each TX once in ddmPhaseShiftAntOrder."
            )
        if any(block.slots != range(bands) for block in program.blocks):
            _warn(
                f"With {len(places)} TX the DDM demo sets phases for chirps 0 to {bands - 1} only, "
                "but the frame loops over others, so it does not play DDMA. Correct the frame."
            )
        for rank, number in enumerate(ranked):
            device, tx = places[number]
            for index, code in enumerate(ddm_demo.demo_codes(rank, bands)):
                codes = device.phases.get(index, NO_PHASES)
                device.phases[index] = (*codes[:tx], code, *codes[tx + 1 :])


_HANDLERS: dict[str, Callable[[_Console, Command], None]] = {
    "dfedataoutputmode": _Console.output_mode,
    "channelcfg": _Console.channels,
    "adccfg": _Console.adc,
    "adcbufcfg": _Console.adc_buffer,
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
    "antgeometrycfg": _Console.geometry,
}
