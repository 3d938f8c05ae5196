"""Reading mmWave Studio's .mmwave.json, for one chip or a cascade."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from mmwave.errors import ConfigError
from mmwave.firmware.formats.labels import Labels, read_labels
from mmwave.firmware.program import (
    MAX_CALLS,
    MAX_SUBFRAMES,
    MAX_TX,
    PHASE_STEPS,
    Block,
    Device,
    Profile,
    Program,
    Slot,
    adc_format,
    card_lanes,
    slot_offsets,
    slot_range,
    studio_rounding,
    unpack_bytes,
    warn,
    warn_of_chirp_metadata,
    word_order,
)
from mmwave.waveform.boards import FRAME_PERIOD_STEP_S

PROFILE_KEYS = {
    "start_frequency_hz": "startFreqConst_GHz",
    "idle_s": "idleTimeConst_usec",
    "adc_start_s": "adcStartTimeConst_usec",
    "ramp_end_s": "rampEndTime_usec",
    "slope_hz_per_s": "freqSlopeConst_MHz_usec",
    "tx_start_s": "txStartTime_usec",
}
_UNREAD_LISTS = ("rlDynChirpCfgs", "rlDynPerChirpPhShftCfgs", "rlAdvChirpCfgs")


class Node:
    """An object of the file, which names the key whenever a value is missing or wrong."""

    def __init__(self, value: Any, name: str) -> None:
        if not isinstance(value, dict):
            raise ConfigError(f"{name} is {value!r:.40}, not an object. Export the file again.")
        self.values: dict[str, Any] = value
        self.name = name

    def __getitem__(self, key: str) -> "Node":
        return Node(self._value(key, None), key)

    def optional(self, key: str) -> "Node":
        return Node(self.values.get(key) or {}, key)

    def each(self, key: str, inner: str | None = None) -> Iterator["Node"]:
        """The items of a list. MATLAB rewrites a list of one as the item itself."""
        items = self.values.get(key) or []
        items = items if isinstance(items, list) else [items]
        if len(items) > MAX_CALLS:
            raise ConfigError(f"{key} has over {MAX_CALLS:,} entries. Export the file again.")
        for item in items:
            yield Node(item, key)[inner] if inner else Node(item, key)

    def number(self, key: str, default: float | None = None) -> float:
        value = self._value(key, default)
        try:
            is_hex = isinstance(value, str) and value.strip().lower().startswith("0x")
            number = float(int(value, 16) if is_hex else value)
            if abs(number) <= 2**32:
                return number
        except (TypeError, ValueError, OverflowError):
            pass
        comma = " with a decimal point, not a comma" if "," in str(value) else ""
        raise ConfigError(f"{self.name}.{key} is {value!r:.40}. Give a number{comma}.")

    def integer(self, key: str, default: int | None = None) -> int:
        return int(self.number(key, default))

    def period_s(self, key: str) -> float:
        """From milliseconds."""
        return round(self.number(key) / 1e3 / FRAME_PERIOD_STEP_S) * FRAME_PERIOD_STEP_S

    def slots(self, prefix: str = "") -> range:
        return slot_range(*(self.integer(f"{prefix}chirp{end}Idx") for end in ("Start", "End")))

    def _value(self, key: str, default: Any) -> Any:
        if (value := self.values.get(key, default)) is None:
            raise ConfigError(f"{self.name} has no {key}. Save the file again from mmWave Studio.")
        return value


def parse_json(text: str) -> tuple[Program, Labels]:
    """The waveform in a .mmwave.json, and our own labels in its summary."""
    root = _load(text)
    program = Program({}, [])
    chips = list(root.each("mmWaveDevices"))
    for position, chip in enumerate(chips):
        place = chip.integer("mmWaveDeviceId", position) if len(chips) > 1 else 0
        if place not in range(4) or place in program.devices:
            raise ConfigError(f"mmWaveDeviceId is {place}. Number the chips 0 to 3, each once.")
        program.devices[place] = _device(chip["rfConfig"], program.notes)
    config = chips[0]["rfConfig"]
    program.blocks = _blocks(config, next(iter(program.devices.values())), program.notes)
    adc = config["rlAdcOutCfg_t"]["fmt"]
    program.adc = adc_format(adc.integer("b2AdcBits"), adc.integer("b2AdcOutFmt"))
    _read_layout(chips[0].optional("rawDataCaptureConfig"), program)
    return program, read_labels(str(root.optional("systemConfig").values.get("summary")))


def _load(text: str) -> Node:
    if not text.lstrip().startswith("{") and (start := text.find("{")) > 0:
        # A title or a code fence around the object is blanked, so that lines keep their numbers.
        text = "\n" * text.count("\n", 0, start) + text[start : text.rfind("}") + 1]
    try:
        try:
            tree = json.loads(text)
        except json.JSONDecodeError:
            # In Shift JIS and Big5, the second byte of a letter can be a backslash.
            tree = json.loads(re.sub(r"(?<=[^\x00-\x7f])\\+", "", text))
        root = Node(tree, "The file")
    except json.JSONDecodeError as error:
        line = text.split("\n")[error.lineno - 1]
        near = line[max(error.colno - 50, 0) : error.colno + 20].strip()
        comma = re.search(r":\s*-?\d+,\d", near)
        cure = "Write a decimal point, not a comma." if comma else "Correct it, or export it again."
        raise ConfigError(f"Line {error.lineno} is not valid JSON, at '{near}'. {cure}") from None
    except (ValueError, RecursionError):
        raise ConfigError("Its numbers or its nesting are not those of a .mmwave.json.") from None
    if root.values.get("mmWaveDevices"):
        return root
    if "configUsed" in root.values:
        name = re.split(r"[\\/]", str(root.values["configUsed"]))[-1]
        raise ConfigError(f"Studio's setup file holds no waveform. Name its config, {name:.200}.")
    kind = "sets up the DCA1000" if "DCA1000Config" in root.values else "has no mmWaveDevices"
    raise ConfigError(f"This JSON {kind}, and holds no waveform. Name the .mmwave.json or .cfg.")


def _device(config: Node, notes: list[str]) -> Device:
    channels = config["rlChanCfg_t"]
    device = Device(channels.integer("rxChannelEn"), channels.integer("txChannelEn"))
    for profile in config.each("rlProfiles", "rlProfileCfg_t"):
        settings = studio_rounding(
            {name: profile.number(key) for name, key in PROFILE_KEYS.items()}
        )
        settings |= {
            "samples": profile.integer("numAdcSamples"),
            "sample_rate_hz": profile.integer("digOutSampleRate") * 1e3,
            "hpf1": profile.integer("hpfCornerFreq1", 0),
            "hpf2": profile.integer("hpfCornerFreq2", 0),
            "rx_gain": profile.integer("rxGain_dB", 30),
        }
        device.profiles[profile.integer("profileId")] = Profile(
            settings,
            unpack_bytes(profile.integer("txOutPowerBackoffCode", 0)),
            unpack_bytes(profile.integer("txPhaseShifter", 0), 2),
        )
    for chirp in config.each("rlChirps", "rlChirpCfg_t"):
        offsets = slot_offsets(
            chirp.number("startFreqVar_MHz", 0) * 1e6,
            chirp.number("freqSlopeVar_KHz_usec", 0) * 1e9,
            round(chirp.number("idleTimeVar_usec", 0), 2) * 1e-6,
            round(chirp.number("adcStartTimeVar_usec", 0), 2) * 1e-6,
        )
        slot = Slot(chirp.integer("profileId"), chirp.integer("txEnable"), offsets)
        device.slots |= dict.fromkeys(chirp.slots(), slot)
    for bpm in config.each("rlBpmChirps", "rlBpmChirpCfg_t"):
        device.bpm |= dict.fromkeys(bpm.slots(), bpm.integer("constBpmVal"))
    _read_phases(config, device, notes)
    if unread := [key for key in _UNREAD_LISTS if config.values.get(key)]:
        warn(f"{unread[0]} changes chirps while the radar runs, and is left out.")
    return device


def _read_phases(config: Node, device: Device, notes: list[str]) -> None:
    for entry in config.each("rlRfPhaseShiftCfgs", "rlRfPhaseShiftCfg_t"):
        codes = [entry.number(f"tx{tx}PhaseShift", 0) for tx in range(MAX_TX)]
        if not all(code in range(PHASE_STEPS) for code in codes):
            raise ConfigError(
                f"rlRfPhaseShiftCfgs holds {codes}. Give codes from 0 to 63, not degrees."
            )
        device.phases |= dict.fromkeys(entry.slots(), tuple(map(int, codes)))
    if not any(map(any, device.phases.values())):
        return
    switch = config.optional("rlRfMiscConf_t").integer("miscCtl", -1)
    if switch < 0:
        notes.append("The file lists per-chirp phases but no miscCtl; they are taken to be on.")
    elif not switch & 1:
        notes.append("The file's per-chirp phases are left out, as its miscCtl turns them off.")
        device.phases.clear()


def _blocks(config: Node, master: Device, notes: list[str]) -> list[Block]:
    kind = config.values.get("waveformType", "legacyFrameChirp")
    if kind == "legacyFrameChirp":
        frame = config["rlFrameCfg_t"]
        slots = frame.slots()
        loops, period_s = frame.integer("numLoops"), frame.period_s("framePeriodicity_msec")
        block = Block(slots[0], len(slots), loops, period_s)
        if slots[0] <= (last := max(master.slots, default=-1)) < slots[-1]:
            notes.append(
                f"The frame ends at chirp {slots[-1]}, but the last one configured is {last}; "
                "the frame is taken to end there."
            )
            block = replace(block, count=last + 1 - slots[0])
        return [block]
    if kind != "advancedFrameChirp":
        raise ConfigError(
            f"waveformType is {kind!r:.40}. Only legacyFrameChirp and advancedFrameChirp are read."
        )
    sequence = config["rlAdvFrameCfg_t"]["frameSeq"]
    subframes = list(sequence.each("subFrameCfg", "rlSubFrameCfg_t"))
    if not 1 <= (count := sequence.integer("numOfSubFrames")) <= min(len(subframes), MAX_SUBFRAMES):
        raise ConfigError(
            f"numOfSubFrames is {count}, and {len(subframes)} are listed. Give and list 1 to 4."
        )
    return [
        Block(
            first=part.integer("chirpStartIdx"),
            count=part.integer("numOfChirps"),
            loops=part.integer("numLoops"),
            period_s=part.period_s("subFramePeriodicity_msec"),
            forced_profile=(
                part.integer("forceProfileIdx") if sequence.integer("forceProfile", 0) else None
            ),
            bursts=part.integer("numOfBurst", 1),
            burst_loops=part.integer("numOfBurstLoops", 1),
            burst_period_s=part.period_s("burstPeriodicity_msec"),
            slot_step=part.integer("chirpStartIdxOffset", 0),
        )
        for part in subframes[:count]
    ]


def _read_layout(capture: Node, program: Program) -> None:
    order = capture.optional("rlDevDataFmtCfg_t")
    if order.values:
        program.adc |= word_order(order.integer("iqSwapSel"), order.integer("chInterleave"))
    lane_mask = capture.optional("rlDevLaneEnable_t").integer("laneEn", 0)
    if len(program.devices) > 1:
        # A cascade records through the TDA2 board, which stores I, Q for one RX after another.
        program.adc |= {"lanes": 1, "interleaved": True}
    elif lane_mask:
        program.adc["lanes"] = card_lanes(lane_mask)
    else:
        program.notes.append("The file does not give the LVDS lanes; the usual ones are assumed.")
    warn_of_chirp_metadata(capture.optional("rlDevDataPathCfg_t").integer("transferFmtPkt0", 1))
