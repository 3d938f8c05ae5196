"""The serial commands of TI's demos and studio_cli."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mmwave.firmware import ddm_demo
from mmwave.firmware.chip_needs import bypasses_ldo, dialect_of, required_board
from mmwave.firmware.demos.routes import ADVANCED_CHIRPS
from mmwave.firmware.demos.sizes import plays_bpm_command
from mmwave.firmware.formats.cfg import advanced_chirp
from mmwave.firmware.formats.cfg.lines import cli_steps
from mmwave.firmware.program import (
    STEPPED_UNITS,
    Block,
    Profile,
    Program,
    adc_codes,
    number_text,
    pack_bytes,
    period_ms,
    runs,
    step_sizes,
    to_steps,
)
from mmwave.firmware.routes import Route
from mmwave.waveform.boards import Board, Chip
from mmwave.waveform.codes import MAX_PERIOD
from mmwave.waveform.radar import Radar

_UNUSED_SLOT = MAX_PERIOD - 1
_BPM_COMMANDS = ("bpmCfg", "bpmCfgAdvanced")
_TX_ORDER = "ddmPhaseShiftAntOrder"


def serial_commands(radar: Radar, route: Route, frames: int) -> list[str]:
    """Every line from `sensorStop` to `sensorStart`, for the image of `route`."""
    board, dialect = required_board(radar), dialect_of(radar)
    firmware = dialect["commands"]
    more_channels = route.image.data.get("more_channel_values", ()) if route.image else ()
    device, adc = route.program.devices[0], radar.adc
    advanced = route.name == ADVANCED_CHIRPS
    lines = [
        "sensorStop",
        "flushCfg",
        _line("dfeDataOutputMode", 4 if advanced else 3 if radar.later_subframes else 1),
        _line("channelCfg", device.rx_mask, device.tx_mask, 0, *more_channels),
        _line("adcCfg", *adc_codes(route.program.adc)),
        # TI's profiles set the swap for real samples too, where it does nothing.
        _line("adcbufCfg", -1, not adc.is_complex, adc.iq_order == "qi" or not adc.is_complex)
        + _line("", not adc.interleaved, 1),
        _line("lowPower", 0, board.chip.limits.get("low_power_adc", 0)),
    ]
    if firmware == "studio-cli" and bypasses_ldo(radar):
        lines.append("ldoBypass 1 1 0")
    lines += [_profile(number, profile, board.chip) for number, profile in device.profiles.items()]
    if advanced:
        lines += advanced_chirp.table_commands(device, radar.code.period)
        blocks = [Block(0, 1, radar.chirps, radar.frame_period_s)]
    else:
        lines += _chirps(route.program, cover=firmware == "sdk3-demo" and not radar.later_subframes)
        blocks = route.program.blocks
    lines += _frame(radar, blocks, frames, sdk4=firmware.startswith("sdk4"))
    lines += _bpm(radar, route)
    lines += _antennas(radar, route, board, firmware)
    lines += dialect.get("detection", [])
    return [*lines, "lvdsStreamCfg -1 0 1 0", "sensorStart"]


def adapt_commands(
    radar: Radar, route: Route, commands: Sequence[str], started_before: bool
) -> list[str]:
    """Make `commands`, written for the board's usual image, suit the image of `route`.

    Images differ in how they take binary phases, and in which commands of their own processing
    they have. A command that the samples depend on is kept, even if the image lacks it.

    Args:
        radar: The radar that the commands are for.
        route: Its route on the image that the board runs.
        commands: The lines, ending with `sensorStart`.
        started_before: Whether the radar has run since its last reset. It then still holds the
            binary phases of that run, which `flushCfg` does not clear.
    """
    if route.image is None:
        return list(commands)
    spare = {line.split()[0] for line in dialect_of(radar)["detection"]}
    spare |= {"antGeometryCfg", _TX_ORDER}
    bpm = list(_bpm(radar, route))
    if started_before and route.carrier != "bpm" and _takes_bpm_table(radar, route):
        bpm.append(_line("bpmCfgAdvanced", 0, max(route.program.devices[0].slots), 0))
    lines: list[str] = []
    for line in commands:
        name = line.split()[0]
        if name not in _BPM_COMMANDS and (name not in spare or route.image.knows(name)):
            lines.append(line)
    frame_end = max(n for n, line in enumerate(lines) if "framecfg " in line.lower()) + 1
    return [*lines[:frame_end], *bpm, *lines[frame_end:]]


def _takes_bpm_table(radar: Radar, route: Route) -> bool:
    is_sdk3 = dialect_of(radar)["commands"] == "sdk3-demo"
    return is_sdk3 and route.image is not None and route.image.knows("bpmCfgAdvanced")


def _line(name: str, *values: float) -> str:
    return " ".join([name, *map(number_text, values)])


def _profile(number: int, profile: Profile, chip: Chip) -> str:
    settings = profile.settings
    value = {name: _landing(name, steps, chip) for name, steps in to_steps(settings).items()}
    return _line(
        "profileCfg",
        number,
        *(value[name] for name in ("start_frequency_hz", "idle_s", "adc_start_s", "ramp_end_s")),
        pack_bytes(profile.backoff_db),
        pack_bytes(profile.phase_codes, 2),
        value["slope_hz_per_s"],
        value["tx_start_s"],
        settings["samples"],
        round(settings["sample_rate_hz"] / 1e3),
        *(settings[name] for name in ("hpf1", "hpf2", "rx_gain")),
    )


def _landing(name: str, steps: int, chip: Chip) -> float:
    """A short decimal that the CLI's truncation turns into `steps`, in any floating-point mode."""
    size = step_sizes(chip)[name] / STEPPED_UNITS[name]
    exact = round(steps * size, 2)
    if STEPPED_UNITS[name] == 1e-6 and steps % 25 == 0 and cli_steps(name, exact, chip) == steps:
        return exact
    # The edge of a band, such as 60 GHz, must not be written as 59.99999997.
    if name == "start_frequency_hz" and 0.05 < exact / size - steps < 0.95:
        return exact
    aim = steps + math.copysign(0.25, steps)
    candidates = (round(aim * size, decimals) for decimals in range(11))
    return next(value for value in candidates if abs(value / size - aim) < 0.15)


def _chirps(program: Program, cover: bool) -> Iterator[str]:
    """With `cover`, profile 0 first gets every chirp, as the SDK 3 demo checks for that.

    The demo then hands the chirps to the radio profile by profile, so the later ones win. It
    ignores a line that spans two sub-frames, so each sub-frame has lines of its own.
    """
    table = program.devices[0].slots
    slots = [run for block in program.blocks for run in runs({n: table[n] for n in block.slots})]
    for first, last, slot in slots:
        yield _line("chirpCfg", first, last, 0 if cover else slot.profile, 0, 0, 0, 0, slot.tx_mask)
    for first, last, slot in slots if cover else ():
        if slot.profile:
            yield _line("chirpCfg", first, last, slot.profile, 0, 0, 0, 0, slot.tx_mask)


def _frame(radar: Radar, blocks: list[Block], frames: int, sdk4: bool) -> Iterator[str]:
    if len(blocks) == 1:
        (block,) = blocks
        samples = [radar.samples] if sdk4 else []
        timing = *samples, period_ms(block.period_s), 1, 0
        yield _line("frameCfg", block.first, block.slots[-1], block.loops, frames, *timing)
        return
    yield _line("advFrameCfg", len(blocks), 0, frames, 1, 0, *([len(blocks)] if sdk4 else []))
    for number, (block, part) in enumerate(zip(blocks, radar.subframes, strict=True)):
        span_ms = period_ms(block.period_s)
        loop = block.first, block.count, block.loops
        yield _line("subFrameCfg", number, 0, *loop, span_ms, 0, 1, 1, span_ms)
        if sdk4:
            yield _line("subDataFrameCfg", number, part.samples, part.chirps, 1)


def _bpm(radar: Radar, route: Route) -> Iterator[str]:
    if route.image is None or dialect_of(radar)["commands"] != "sdk3-demo":
        return
    if plays_bpm_command(radar, route.image):
        yield "bpmCfg -1 1 0 1"
        return
    table = route.program.devices[0].bpm
    if route.image.knows("bpmCfg"):
        # The demo requires the command, and zeroes the phases of the slots that it names.
        yield _line("bpmCfg", -1, 0, *((_UNUSED_SLOT, _UNUSED_SLOT) if table else (0, 1)))
    for first, last, value in runs(table):
        yield _line("bpmCfgAdvanced", first, last, value)


def _antennas(radar: Radar, route: Route, board: Board, firmware: str) -> Iterator[str]:
    """What a demo wants to know of the board. Only the DDM demo's TX order reaches the samples."""
    signs = board.array.rx_signs * board.chip.tx
    if firmware.startswith("sdk4"):
        virtual = (np.array(board.array.tx)[:, None] + board.array.rx).reshape(-1, 2)
        spacing = np.array([0.5, virtual[:, 1].max()])
        columns, heights = np.rint(virtual / spacing).T
        yield _line("antGeometryCfg", *np.column_stack([1 - heights, columns]).flat, *spacing)
    if firmware == "sdk4-ddm":
        order = dialect_of(radar)["default_order"]
        if route.carrier == "firmware":
            ranked = ddm_demo.demo_order(radar.tx, radar.chip_phase_codes.tolist()) or []
            order = ranked + [tx for tx in order if tx not in ranked]
        yield _line(_TX_ORDER, *order)
        yield _line("antennaCalibParams", *(part for sign in signs for part in (0, sign)))
    elif firmware != "studio-cli":
        pairs = (part for sign in signs for part in (sign, 0))
        yield _line("compRangeBiasAndRxChanPhase", 0, *pairs)
