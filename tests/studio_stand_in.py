"""A strict stand-in for mmWave Studio's `ar1`, after TI's function listings and scripts.

It shares no code with the Lua writer. It runs a script under Lua 5.1, as Studio does, refuses an
unknown call, a wrong argument count, a value out of range and a call out of order, and works out
from the calls alone what the chips would play.
"""

from dataclasses import dataclass, field

from lupa.lua51 import LuaRuntime

from mmwave import Radar

# A call needs every earlier stage that is not optional, and may not follow a later stage.
STAGES = ("channels", "ldo", "power", "misc", "init", "path", "profile", "chirp", "phase", "frame")
OPTIONAL = {"ldo", "misc", "phase"}
CARD_ORDER = [
    "SelectCaptureDevice",
    "CaptureCardConfig_EthInit",
    "CaptureCardConfig_Mode",
    "CaptureCardConfig_PacketDelay",
    "CaptureCardConfig_StartRecord",
    "StartFrame",
]


class StudioError(Exception):
    pass


def need(condition, message):
    if not condition:
        raise StudioError(message)


def whole(values, least, most):
    for value in values:
        need(value == int(value) and least <= value <= most, f"{value} is not {least}..{most}")
    return [int(value) for value in values]


@dataclass
class Chip:
    """Each public method is a call of `ar1`. Its signature counts the arguments."""

    version: str
    role: int = 0
    powered: list = field(default_factory=list)
    stages: list = field(default_factory=list)
    ldo: int = 0
    phases_on: bool = False
    lanes: int = 0
    profiles: dict = field(default_factory=dict)
    chirps: dict = field(default_factory=dict)
    phases: dict = field(default_factory=dict)

    @property
    def _tx_count(self):
        return 4 if self.version == "3.1" else 3

    def _enter(self, stage, values=(), count=0):
        need(len(values) == count, f"{stage} takes {count} arguments, not {len(values)}")
        place = STAGES.index(stage)
        need(set(STAGES[:place]) - OPTIONAL <= set(self.stages), f"{stage} comes too early")
        need(not set(STAGES[place + 1 :]) & set(self.stages), f"{stage} comes too late")
        self.stages.append(stage)

    def _slots(self, first, last):
        first, last = whole([first, last], 0, 511)
        need(first <= last, "the chirp range is empty")
        return range(first, last + 1)

    def ChanNAdcConfig(self, *values):
        n = self._tx_count
        self._enter("channels", values, n + 7 + bool(self.role))
        if self.role:
            need(values[-1] == self.role, "the role does not fit the device")
            need(self.powered == ["mode", "power", "firmware", "rf"], "the chip is not up")
        self.tx_on, self.rx_on = whole(values[:n], 0, 1), whole(values[n : n + 4], 0, 1)
        self.bits, self.format = whole(values[n + 4 : n + 6], 0, 2)
        (self.iq_swap,) = whole([values[n + 6]], 0, 1)

    def RfLdoBypassConfig(self, bits):
        self._enter("ldo")
        (self.ldo,) = whole([bits], 0, 3)

    def LPModConfig(self, analog, adc):
        self._enter("power")
        _, self.low_power = whole([analog, adc], 0, 1)

    def SetMiscConfig(self, *values):
        self._enter("misc", values, {"2.1": 1, "3.0": 4, "3.1": 10}[self.version])
        need(not any(values[1:]), "only per-chirp phases may be turned on")
        self.phases_on = values[0] == 1

    def RfInit(self):
        self._enter("init")

    def DataPathConfig(self, *values):
        self._enter("path")
        known = [(0, 1, 0)] if self.role else [(513, 1216644097, 0), (1, 1, 0)]
        need(values in known, "not ADC data on this board's interface")

    def LvdsClkConfig(self, *values):
        self._enter("path")
        need(values == (1, 1), "not DDR at 600 Mbit/s")

    def LVDSLaneConfig(self, *values):
        self._enter("path")
        known = {(0, 1, 1, 0, 0, 1, 0, 0): 2, (0, 1, 1, 1, 1, 1, 0, 0): 4}
        need(values in known and not self.role, "not 2 or 4 LVDS lanes")
        self.lanes = known[values]

    def CSI2LaneConfig(self, *values):
        self._enter("path", values, 10 if self.version == "2.1" else 11)
        need(self.role and values[:10] == (1, 0, 2, 0, 4, 0, 5, 0, 3, 0), "not the TDA2's lanes")
        self.lanes = 1

    def ProfileConfig(self, *values):
        n = self._tx_count
        self._enter("profile", values, 23 if n == 4 else 18)
        ghz, idle, adc_start, ramp_end = values[1:5]
        slope, tx_start, samples, ksps, hpf1, hpf2, gain = values[5 + 2 * n : 12 + 2 * n]
        chirp = {"start_frequency_ghz": ghz, "slope_mhz_per_us": slope, "idle_us": idle}
        chirp |= {"adc_start_us": adc_start, "ramp_end_us": ramp_end, "tx_start_us": tx_start}
        chirp |= {"samples": samples, "sample_rate_ksps": whole([ksps], 2000, 45000)[0]}
        chirp |= {"hpf1": hpf1, "hpf2": hpf2, "rx_gain": gain}
        codes = whole([degrees / 5.625 for degrees in values[5 + n : 5 + 2 * n]], 0, 63)
        self.profiles[whole(values[:1], 0, 3)[0]] = chirp, whole(values[5 : 5 + n], 0, 31), codes

    def ChirpConfig(self, *values):
        self._enter("chirp", values, 7 + self._tx_count)
        need(values[2] in self.profiles, "the profile is not configured")
        need(not any(values[3:7]), "offsets are not modelled")
        on = whole(values[7:], 0, 1)
        need(all(a <= b for a, b in zip(on, self.tx_on, strict=True)), "a TX is not enabled")
        self.chirps |= dict.fromkeys(self._slots(*values[:2]), (values[2], on))

    def SetPerChirpPhaseShifterConfig(self, *values):
        self._enter("phase", values, 2 + self._tx_count)
        need(self.phases_on, "phases are ignored without SetMiscConfig")
        self.phases |= dict.fromkeys(self._slots(*values[:2]), whole(values[2:], 0, 63))

    def BpmConfig(self, *values):
        self._enter("phase", values, 2 + 2 * self._tx_count)
        bits = whole(values[2:], 0, 1)
        need(bits[::2] == bits[1::2], "a TX changes its phase between idle time and ramp")
        self.phases |= {slot: [32 * bit for bit in bits[1::2]] for slot in self._slots(*values[:2])}

    def FrameConfig(self, *values):
        self._enter("frame", values, 8 if self.version == "2.1" else 7)
        need(not any(values[5:-1]), "delay and dummy chirps are not modelled")
        self._set_frame(values[2], values[-1], [(self._slots(*values[:2]), values[3], values[4])])

    def AdvanceFrameConfig(self, *values):
        self._enter("frame", values, 54)
        need(values[0] == values[41] and not values[1] & 1, "counts differ, or a profile is forced")
        parts = []
        for number in range(whole(values[:1], 1, 4)[0]):
            _, first, count, loops, burst, *bursts, period = values[2 + 9 * number :][:9]
            need(bursts == [0, 1, 1] and burst <= period, "bursts are not modelled")
            samples = self.profiles[self.chirps[first][0]][0]["samples"] * (1 + bool(self.format))
            need(values[42 + 3 * number :][:3] == (count * loops, samples, 1), "wrong data sizes")
            parts.append((self._slots(first, first + count - 1), loops, period * 5e-6))
        self._set_frame(values[38], values[39], parts)

    def _set_frame(self, frames, trigger, parts):
        need(self.lanes, "the lanes are not configured")
        need(trigger == (2 if self.role == 2 else 1), "only a slave waits for a hardware trigger")
        (self.frames,) = whole([frames], 0, 65535)
        for slots, loops, period_ms in parts:
            whole([loops], 1, 255)
            need(0.3 <= period_ms <= 1342, "the period is out of range")
            need(set(slots) <= set(self.chirps), "a chirp is not configured")
            need(not self.phases_on or set(slots) <= set(self.phases), "a chirp has no phases")
        self.parts = parts

    def weights(self, slot):
        """The gain and the programmed degrees of each TX."""
        profile, on = self.chirps[slot]
        _, backoff_db, fixed = self.profiles[profile]
        codes = self.phases.get(slot, [0] * self._tx_count)
        return [
            (lit * 10 ** (-db / 20), 5.625 * (a + b))
            for lit, db, a, b in zip(on, backoff_db, fixed, codes, strict=True)
        ]


class Studio:
    """`fail` names a call that returns an error status."""

    def __init__(self, version, cascade=False, fail=None):
        self.cascade, self.fail = cascade, fail
        self.chips = [Chip(version, role) for role in ([1, 2, 2, 2] if cascade else [0])]
        self.calls = []
        self.card = {}

    def run(self, script):
        lua = LuaRuntime(encoding=None, register_eval=False, register_builtins=False)
        lua.execute(
            b"""
            local source, call = ...
            local function api(_, name) return function(...) return call(name, ...) end end
            local sandbox = {error = error, tostring = tostring}
            sandbox.ar1 = setmetatable({}, {__index = api})
            sandbox.RSTD = {Sleep = function(ms) assert(ms >= 0) end}
            setmetatable(sandbox, {__index = function(_, name) error("no global " .. name) end})
            setfenv(assert(loadstring(source)), sandbox)()
            """,
            script.encode("ascii"),
            self._call,
        )
        return self

    def _call(self, name, *values):
        name = name.decode()
        values = tuple(v.decode() if isinstance(v, bytes) else v for v in values)
        self.calls.append(name)
        if name == self.fail:
            return -1
        if not self.cascade and name in CARD_ORDER:
            self._card(name, values)
        elif not self.cascade:
            self._on_chips(self.chips, name, values)
        elif name in ("ConnectTDA", "selectCascadeMode"):
            need(values[1:] == (5001, 15) if name == "ConnectTDA" else values == (1,), name)
        else:
            need(self.calls[:2] == ["ConnectTDA", "selectCascadeMode"], "the TDA2 is not connected")
            need(name.endswith("_mult") or name == "AddDevice", f"{name} names no device")
            (mask,) = whole(values[:1], 1, 15)
            chips = [chip for place, chip in enumerate(self.chips) if mask >> place & 1]
            self._on_chips(chips, name.removesuffix("_mult"), values[1:])
        return 0

    def _on_chips(self, chips, name, values):
        start_up = {
            "SOPControl": ("mode", 1),
            "PowerOn": ("power", 4),
            "AddDevice": ("power", 0),
            "DownloadBssFwOvSPI": ("firmware", 1),
            "RfEnable": ("rf", 0),
        }
        for chip in chips:
            if name == "DownloadBssFwOvSPI":
                image = "xwr12xx" if chip.version == "2.1" else "xwr22xx"
                need(image in values[-1], "the firmware is not the one that these calls go with")
            if self.cascade and name in start_up:
                need(len(values) == start_up[name][1], f"wrong arguments for {name}")
                need(chip.role == 1 or self.chips[0].stages, "the master does not clock it yet")
                chip.powered.append(start_up[name][0])
            else:
                need(name[0].isupper() and hasattr(chip, name), f"ar1 has no {name}")
                getattr(chip, name)(*values)

    def _card(self, name, values):
        (chip,) = self.chips
        need("frame" in chip.stages and CARD_ORDER[len(self.card)] == name, f"{name} is too early")
        need(len(values) == (1, 5, 6, 1, 2, 0)[len(self.card)], f"wrong arguments for {name}")
        if name == "CaptureCardConfig_Mode":
            mode = (1, 1 if chip.lanes == 4 else 2, 1, 2, chip.bits + 1, 30)
            need(values == mode, "the card's mode does not fit the lanes")
        self.card[name] = values

    def radar(self, board, phase_sign=-1):
        """What the chips play on this board. The data shows `phase_sign` times their phases."""
        master = self.chips[0]
        need(all("frame" in chip.stages for chip in self.chips), "a chip has no frame")
        need(all(chip.parts == master.parts for chip in self.chips), "the chips' frames differ")
        parts, start_ms = [], 0
        for slots, loops, period_ms in master.parts:
            chirps = [chip.profiles[chip.chirps[n][0]][0] for chip in self.chips for n in slots]
            need(all(chirp == chirps[0] for chirp in chirps), "the chirps differ")
            columns = [[w for chip in self.chips for w in chip.weights(n)] for n in slots]
            rows = dict(enumerate(zip(*columns, strict=True)))
            rows = {tx: row for tx, row in rows.items() if any(gain for gain, _ in row)}
            mimo = {
                "scheme": "custom",
                "tx": list(rows),
                "gains": [[gain for gain, _ in row] for row in rows.values()],
                "phases_deg": [[phase_sign * deg for _, deg in row] for row in rows.values()],
            }
            count = len(slots) * loops
            parts.append({"chirp": chirps[0], "mimo": mimo, "chirps": count, "start_ms": start_ms})
            start_ms += period_ms
        first, *later = parts
        rx = [n for n, on in enumerate(on for chip in self.chips for on in chip.rx_on) if on]
        adc = {"format": "complex" if master.format else "real", "image_band": master.format == 2}
        adc |= {"bits": 12 + 2 * master.bits, "iq_order": "qi" if master.iq_swap else "iq"}
        return Radar.from_dict(
            {
                "board": board,
                "chirp": first["chirp"],
                "frame": {"chirps": first["chirps"], "period_ms": start_ms},
                "mimo": first["mimo"] | {"rx": rx},
                "adc": adc | {"lanes": master.lanes},
                "subframes": later,
            }
        )


def run_lua(script, radar):
    """Run a script in the Studio that `radar` names."""
    return Studio(radar.firmware.removeprefix("studio-"), radar.board.chips > 1).run(script)
