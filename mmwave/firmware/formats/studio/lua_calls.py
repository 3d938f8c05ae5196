"""What the calls of mmWave Studio's `ar1` table set, for one chip or a cascade.

The arguments are those of Studio 2.1's AR1xxxWrapper and of Studio 3.1's function listing, which
has a fourth TX. Each call has a twin, ending in `_mult`, that takes a mask of chips first.
"""

import re
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

from mmwave.errors import ConfigError
from mmwave.firmware.program import (
    CHIP_RX,
    DEGREES_PER_CODE,
    MAX_TX,
    NO_PHASES,
    PHASE_STEPS,
    Block,
    Device,
    Profile,
    Program,
    adc_format,
    bpm_value,
    card_lanes,
    chip_at,
    from_mask,
    period_steps,
    slot_range,
    step_sizes,
    stepped_blocks,
    stepped_slot,
    studio_rounding,
    to_mask,
    warn,
    warn_of_chirp_metadata,
)
from mmwave.waveform.boards import FRAME_PERIOD_STEP_S

_CASCADED_CHIPS = 4
_LOW_HALF = 0xFFFF
"""Studio packs further settings into the high half of several arguments."""
_OFFSET_UNITS = {
    "start_frequency_hz": 1e6,
    "slope_hz_per_s": 1e12,
    "idle_s": 1e-6,
    "adc_start_s": 1e-6,
}
_FOUR_LANE_CHIP = re.compile(r"1243|1443|2243|12xx|14xx|22xx", re.IGNORECASE)
_MAY_CHANGE_CHIRPS = re.compile(r"Dyn\w*Chirp|AdvChirp|AdvBpm", re.IGNORECASE)

_Numbers = list[float]


@dataclass
class Studio:
    """The settings that Studio has sent so far. Two that would play the same compare equal."""

    devices: dict[int, Device] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    adc: dict[str, Any] = field(default_factory=dict)
    switches: dict[str, int] = field(default_factory=dict)
    """Single settings by name. One that no call has set is absent."""
    unread: set[str] = field(default_factory=set, compare=False)

    def call(self, name: str, words: list[str]) -> None:
        """Apply one call, with its arguments as text."""
        plain = name.lower().removesuffix("_mult")
        if plain in ("selectchipversion", "devicevariantselection"):
            self.switches["chip_lanes"] = 4 if _FOUR_LANE_CHIP.search("".join(words)) else 2
        elif plain == "connecttda":
            self.switches["cascade"] = 1
        elif plain in _CALLS:
            handler, counts = _CALLS[plain]
            values, places = _numbers(words), [0]
            if plain != name.lower() and values:
                places = from_mask(int(values.pop(0)), _CASCADED_CHIPS)
                # The last argument is the chip's role in the cascade.
                values = values[:-1] if plain == "channadcconfig" else values
            if len(values) not in counts:
                taken = " or ".join(map(str, dict.fromkeys([counts[0], counts[-1]])))
                raise ConfigError(
                    f"It has {len(values)} values for a chip, but takes {taken}. Check for a "
                    "missing or a spare one."
                )
            for place in places:
                handler(self, self.devices.setdefault(place, Device()), values)
        elif _MAY_CHANGE_CHIRPS.search(name):
            self.unread.add(name[:40])

    def channels(self, device: Device, values: _Numbers) -> None:
        *enables, bits, form, swap = (int(value) & _LOW_HALF for value in values)
        device.tx_mask, device.rx_mask = _mask(enables[:-CHIP_RX]), _mask(enables[-CHIP_RX:])
        self.adc |= adc_format(bits, form) | {"iq_order": "qi" if swap else "iq"}

    def profile(self, device: Device, values: _Numbers) -> None:
        count = 3 if len(values) == 18 else MAX_TX
        self.switches["tx_count"] = count
        backoffs, degrees = values[5:][:count], values[5 + count :][:count]
        slope, tx_start, *rest = values[5 + 2 * count :][:7]
        samples, ksps, hpf1, hpf2, gain = map(int, rest)
        names = "start_frequency_hz", "idle_s", "adc_start_s", "ramp_end_s"
        given = dict(zip(names, values[1:5], strict=True))
        settings = studio_rounding(given | {"slope_hz_per_s": slope, "tx_start_s": tx_start})
        settings |= {"samples": samples, "sample_rate_hz": ksps * 1e3, "rx_gain": gain}
        settings |= {"hpf1": hpf1, "hpf2": hpf2 & _LOW_HALF}
        # Studio truncates a profile's phase to a step of the shifter.
        codes = [int(round(phase / DEGREES_PER_CODE, 3)) % PHASE_STEPS for phase in degrees]
        backoff_db = [int(value) & 0xFF for value in backoffs]
        device.profiles[int(values[0])] = Profile(settings, _by_tx(backoff_db), _by_tx(codes))

    def chirp(self, device: Device, values: _Numbers) -> None:
        starts_hz = (each.settings["start_frequency_hz"] for each in device.profiles.values())
        chip = chip_at(next(starts_hz, 77e9))
        sizes = step_sizes(chip)
        offsets = [
            round(value * unit / sizes[name])
            for value, (name, unit) in zip(values[3:7], _OFFSET_UNITS.items(), strict=True)
        ]
        slot = stepped_slot((int(values[2]), *offsets, _mask(values[7:])), chip)
        device.slots |= dict.fromkeys(_slots(values), slot)

    def phases(self, device: Device, values: _Numbers) -> None:
        codes = list(map(int, values[2:]))
        if not all(code in range(PHASE_STEPS) for code in codes):
            raise ConfigError(f"It has the phases {codes}. Give codes from 0 to 63, not degrees.")
        device.phases |= dict.fromkeys(_slots(values), _by_tx(codes))

    def bpm(self, device: Device, values: _Numbers) -> None:
        """Each TX has a bit for the idle time, then one for the ramp."""
        inverted = (tx for tx, bit in enumerate(values[3::2]) if bit)
        device.bpm |= dict.fromkeys(_slots(values), bpm_value(inverted))

    def frame(self, device: Device, values: _Numbers) -> None:
        slots, period_s = _slots(values), period_steps(values[4] / 1e3) * FRAME_PERIOD_STEP_S
        self.blocks = [Block(slots[0], len(slots), int(values[3]), period_s)]

    def subframes(self, device: Device, values: _Numbers) -> None:
        self.blocks = stepped_blocks(list(map(int, values)))

    def misc(self, device: Device, values: _Numbers) -> None:
        self.switches |= {"phases": int(values[0]) & 1, "advanced_chirps": any(values[1:2])}

    def lanes(self, device: Device, values: _Numbers) -> None:
        self.switches["lanes"] = card_lanes(_mask(values[1:5]))

    def card_mode(self, device: Device, values: _Numbers) -> None:
        self.switches["card_lanes"] = 4 if values[1] == 1 else 2

    def data_path(self, device: Device, values: _Numbers) -> None:
        self.switches["packet_format"] = int(values[1])

    def program(self) -> Program:
        """The waveform that these settings play."""
        switches = self.switches
        if switches.get("advanced_chirps"):
            raise ConfigError(
                "The script turns on advanced chirps, which are not read from Lua. Describe the "
                "waveform in a radar.toml."
            )
        # A call to every chip of a cascade also reaches those that the script never sets up.
        devices = {n: deepcopy(each) for n, each in sorted(self.devices.items()) if each.profiles}
        program = Program(devices, self.blocks, dict(self.adc))
        if switches["tx_count"] == MAX_TX:
            program.firmware = "studio-3.1"
        if not self.adc:
            program.adc = adc_format(2, int(switches["tx_count"] < MAX_TX))
            for place, device in devices.items():
                devices[place] = replace(device, rx_mask=2**CHIP_RX - 1, tx_mask=2**MAX_TX - 1)
            warn(
                "The script has no ChanNAdcConfig, so Studio used what its window showed. Four RX "
                f"and 16-bit {program.adc['format']} samples are assumed."
            )
        self._settle_phases(program)
        self._settle_lanes(program)
        warn_of_chirp_metadata(switches.get("packet_format", 1))
        if self.unread:
            warn(
                f"ar1.{min(self.unread)} changes chirps in a way that is not read. If the capture "
                "used it, describe the waveform in a radar.toml."
            )
        return program

    def _settle_phases(self, program: Program) -> None:
        devices = program.devices.values()
        if not any(any(codes) for device in devices for codes in device.phases.values()):
            return
        if "phases" not in self.switches:
            program.notes.append(
                "The script has per-chirp phases but no SetMiscConfig; they are taken to be on."
            )
        elif not self.switches["phases"]:
            program.notes.append(
                "The per-chirp phases are left out, as SetMiscConfig turns them off."
            )
            for device in devices:
                device.phases.clear()

    def _settle_lanes(self, program: Program) -> None:
        told = (self.switches.get(name) for name in ("lanes", "card_lanes", "chip_lanes"))
        if "cascade" in self.switches or len(program.devices) > 1:
            # A cascade records through the TDA2 board, which stores I, Q for one RX after another.
            program.adc |= {"lanes": 1, "interleaved": True}
        elif lanes := next(filter(None, told), None):
            program.adc["lanes"] = lanes
        else:
            program.notes.append("The script does not set the LVDS lanes; the usual are assumed.")


def _numbers(words: list[str]) -> _Numbers:
    values = []
    for place, word in enumerate(words, 1):
        try:
            value = float(int(word, 16) if word.lower().startswith("0x") else word)
        except (ValueError, OverflowError):
            value = float("nan")
        if not abs(value) <= 2**32:
            raise ConfigError(
                f"Argument {place} is {word:.40}, but must be a number. If it is a variable, set "
                "it earlier in this script."
            )
        values.append(value)
    return values


def _mask(enables: _Numbers | list[int]) -> int:
    return to_mask(number for number, enabled in enumerate(enables) if enabled)


def _slots(values: _Numbers) -> range:
    return slot_range(int(values[0]), int(values[1]))


def _by_tx(values: list[int]) -> tuple[int, ...]:
    return (*values, *NO_PHASES)[:MAX_TX]


_CALLS: dict[str, tuple[Callable[[Studio, Device, _Numbers], None], tuple[int, ...]]] = {
    "channadcconfig": (Studio.channels, (10, 11)),
    "profileconfig": (Studio.profile, (18, 20, 21, 22, 23)),
    "chirpconfig": (Studio.chirp, (10, 11)),
    "setperchirpphaseshifterconfig": (Studio.phases, (5, 6)),
    "bpmconfig": (Studio.bpm, (8, 10)),
    "frameconfig": (Studio.frame, (6, 7, 8)),
    "advanceframeconfig": (Studio.subframes, tuple(range(54, 57))),
    "setmiscconfig": (Studio.misc, tuple(range(1, 12))),
    "lvdslaneconfig": (Studio.lanes, (8, 9)),
    "capturecardconfig_mode": (Studio.card_mode, (6,)),
    "datapathconfig": (Studio.data_path, (3, 4)),
}
"""What each call does, and the numbers of arguments that it has in one release or another."""
