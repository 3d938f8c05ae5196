"""Lua scripts for mmWave Studio 2.1, 3.0 and 3.1, for one chip or the 4-chip cascade."""

from collections.abc import Iterator

from mmwave.firmware.chip_needs import bypasses_ldo, dialect_of, required_board
from mmwave.firmware.program import (
    CHIP_RX,
    DEGREES_PER_CODE,
    Device,
    adc_codes,
    number_text,
    period_ms,
    period_steps,
    runs,
    studio_values,
)
from mmwave.firmware.routes import Route
from mmwave.waveform.radar import Radar

_MASTER, _SLAVES, _EVERY_CHIP = 1, 14, 15
_SOFTWARE_TRIGGER, _HARDWARE_TRIGGER = 1, 2

_CHECK = """\
local function check(name, status)
    if status ~= nil and status ~= 0 then
        error(name .. " failed with status " .. tostring(status), 2)
    end
end
"""
_ONE_CHIP_STEPS = """\
-- First finish Studio's Connection tab on a freshly reset board: connect, load both firmware files,
-- SPI Connect, RF Power-up. Then run this script.

-- To have Studio record, name a file here. With nil, the script only configures the radar: start
-- `mmwave capture --no-radar`, then press Trigger Frame.
local CAPTURE_FILE = {capture_file}
local HOST_ADDRESS, CARD_ADDRESS = "192.168.33.30", "192.168.33.180"
"""
_CASCADE_STEPS = """\
-- The cascade records through its TDA2 board. Check these two lines, run this script on a freshly
-- powered board, then record with TI's Cascade_Capture.lua.
local TDA_ADDRESS = "192.168.33.180"
local FIRMWARE_FILE = [[{image}]]
"""


def lua_script(
    radar: Radar, route: Route, frames: int, heading: list[str], capture_file: str | None
) -> str:
    """The script's text. `heading` is its first comment lines; the rest is as in `config_files`."""
    script = _Script(radar, route, frames)
    if script.cascade:
        steps = _CASCADE_STEPS.format(image=script.dialect["cascade_image"])
        start, end = script.power_cascade(), []
    else:
        path = "nil" if capture_file is None else lua_string(capture_file)
        steps = _ONE_CHIP_STEPS.format(capture_file=path)
        start, end = iter([script.channels(_MASTER)]), ["", *script.record()]
    lines = [*(f"-- {line}" for line in heading), "--", steps, _CHECK]
    lines += [*start, *script.front_end(), "", *script.data_path(), ""]
    for place, device in route.program.devices.items():
        lines += [*script.tables(1 << place, device), ""]
    lines.append(script.frame(_MASTER, _SOFTWARE_TRIGGER))
    if script.cascade:
        lines.append(script.frame(_SLAVES, _HARDWARE_TRIGGER))
    return "\n".join([*lines, *end, ""])


def lua_string(text: str) -> str:
    """A Lua 5.1 literal, in ASCII, that holds exactly the UTF-8 bytes of `text`."""
    escapes = {ord("\\"): "\\\\", ord('"'): '\\"'}
    body = (
        escapes.get(byte) or (chr(byte) if 32 <= byte < 127 else f"\\{byte:03d}")
        for byte in text.encode("utf-8", "backslashreplace")
    )
    return f'"{"".join(body)}"'


def _checked(name: str, *values: float | str) -> str:
    arguments = ", ".join(v if isinstance(v, str) else number_text(v) for v in values)
    return f'check("{name}", ar1.{name}({arguments}))'


def _bits(mask: int, count: int) -> list[int]:
    return [mask >> bit & 1 for bit in range(count)]


class _Script:
    def __init__(self, radar: Radar, route: Route, frames: int) -> None:
        self.radar, self.route, self.frames = radar, route, frames
        board = required_board(radar)
        self.chip, self.cascade = board.chip, board.chips > 1
        self.dialect = dialect_of(radar)

    def call(self, chips: int, name: str, *values: float | str) -> str:
        """On the cascade, each call has a twin that takes a mask of chips first."""
        return _checked(f"{name}_mult", chips, *values) if self.cascade else _checked(name, *values)

    def channels(self, chips: int) -> str:
        device = self.route.program.devices[0]
        enables = _bits(device.tx_mask, max(self.chip.tx, 3)) + _bits(device.rx_mask, CHIP_RX)
        adc = *adc_codes(self.route.program.adc), self.radar.adc.iq_order == "qi"
        role = [1 if chips == _MASTER else 2] if self.cascade else []
        return self.call(chips, "ChanNAdcConfig", *enables, *adc, *role)

    def power_cascade(self) -> Iterator[str]:
        """The master clocks the slaves, so it gets its channels before they are powered."""
        yield _checked("ConnectTDA", "TDA_ADDRESS", 5001, _EVERY_CHIP)
        yield _checked("selectCascadeMode", 1)
        for chips, members in ((_MASTER, [1]), (_SLAVES, [2, 4, 8])):
            for member in members:
                yield self.call(member, "SOPControl", 4)
                if member == _MASTER:
                    yield self.call(member, "PowerOn", 0, 1000, 0, 0)
                else:
                    yield _checked("AddDevice", member)
            yield self.call(chips, "DownloadBssFwOvSPI", "FIRMWARE_FILE")
            yield self.call(chips, "RfEnable")
            yield self.channels(chips)

    def front_end(self) -> Iterator[str]:
        if bypasses_ldo(self.radar):
            yield self.call(_EVERY_CHIP, "RfLdoBypassConfig", 3)
        low_power = self.chip.limits.get("low_power_adc", 0)
        yield self.call(_EVERY_CHIP, "LPModConfig", 0, low_power)
        if self.route.carrier == "chirp":
            yield self.call(_EVERY_CHIP, "SetMiscConfig", *_bits(1, self.dialect["misc_values"]))
        yield self.call(_EVERY_CHIP, "RfInit")

    def data_path(self) -> Iterator[str]:
        """The values are those of TI's scripts: ADC data only, at 600 Mbit/s on each lane."""
        path = (0, 1, 0) if self.cascade else (513, 1216644097, 0)
        yield self.call(_EVERY_CHIP, "DataPathConfig", *path)
        yield self.call(_EVERY_CHIP, "LvdsClkConfig", 1, 1)
        if self.cascade:
            positions = (1, 0, 2, 0, 4, 0, 5, 0, 3, 0, 0)[: self.dialect["csi2_values"]]
            yield self.call(_EVERY_CHIP, "CSI2LaneConfig", *positions)
        else:
            yield _checked("LVDSLaneConfig", 0, *_bits(2**self.chip.lanes - 1, 4), 1, 0, 0)

    def tables(self, chips: int, device: Device) -> Iterator[str]:
        count = max(self.chip.tx, 3)
        for number, profile in device.profiles.items():
            settings = profile.settings
            value = studio_values(settings)
            yield self.call(
                chips,
                "ProfileConfig",
                number,
                *(value[name] for name in ("start_frequency_hz", "idle_s", "adc_start_s")),
                value["ramp_end_s"],
                *profile.backoff_db[:count],
                *(code * DEGREES_PER_CODE for code in profile.phase_codes[:count]),
                value["slope_hz_per_s"],
                value["tx_start_s"],
                settings["samples"],
                round(settings["sample_rate_hz"] / 1e3),
                *(settings[name] for name in ("hpf1", "hpf2", "rx_gain")),
                *((0, 0, 0) if count == 4 else ()),
            )
        for first, last, slot in runs(device.slots):
            enables = _bits(slot.tx_mask, count)
            yield self.call(chips, "ChirpConfig", first, last, slot.profile, 0, 0, 0, 0, *enables)
        for first, last, codes in runs(device.phases):
            yield self.call(chips, "SetPerChirpPhaseShifterConfig", first, last, *codes[:count])
        for first, last, bpm in runs(device.bpm):
            # An idle and a ramp bit for each TX, in the order of constBpmVal.
            yield self.call(chips, "BpmConfig", first, last, *_bits(bpm, 2 * count))

    def frame(self, chips: int, trigger: int) -> str:
        blocks = self.route.program.blocks
        if len(blocks) == 1:
            (block,) = blocks
            loop = block.first, block.slots[-1], self.frames, block.loops
            dummy = [0] if self.dialect.get("dummy_chirps") else []
            period = period_ms(block.period_s)
            return self.call(chips, "FrameConfig", *loop, period, 0, *dummy, trigger)
        sequence: list[int] = []
        sizes: list[int] = []
        # The call always takes four sub-frames; those past the count are not played.
        for number in range(4):
            block, part = blocks[number % len(blocks)], self.radar.subframes[number % len(blocks)]
            steps = period_steps(block.period_s)
            sequence += [0, block.first, block.count, block.loops, steps, 0, 1, 1, steps]
            sizes += [part.chirps, part.samples * part.adc.words_per_sample, 1]
        # 1536 is what TI's scripts pass for no forced profile and no loopback.
        values = len(blocks), 1536, *sequence, self.frames, trigger, 0, len(blocks), *sizes
        return self.call(chips, "AdvanceFrameConfig", *values)

    def record(self) -> Iterator[str]:
        lanes, bits = 1 if self.chip.lanes == 4 else 2, adc_codes(self.route.program.adc)[0] + 1
        addresses = "HOST_ADDRESS", "CARD_ADDRESS", '"12:34:56:78:90:12"'
        yield "if CAPTURE_FILE then"
        for line in (
            _checked("SelectCaptureDevice", '"DCA1000"'),
            _checked("CaptureCardConfig_EthInit", *addresses, 4096, 4098),
            _checked("CaptureCardConfig_Mode", 1, lanes, 1, 2, bits, 30),
            _checked("CaptureCardConfig_PacketDelay", self._packet_delay_us()),
            _checked("CaptureCardConfig_StartRecord", "CAPTURE_FILE", 1),
            "RSTD.Sleep(1000)",
            _checked("StartFrame"),
        ):
            yield f"    {line}"
        yield "end"

    def _packet_delay_us(self) -> int:
        """Studio's 25 us, or less if the data needs it. A packet is 11,648 bits in 12.256 us."""
        longest_us = 11648e6 / (1.2 * self.radar.data_rate_bit_s) - 12.256
        return int(min(max(longest_us, 5), 25))
