"""Reading the XML that mmWave Studio's Save button writes: one profile and one chirp, as shown."""

import re
from xml.etree import ElementTree

from mmwave.errors import ConfigError
from mmwave.firmware.formats.studio.json_reader import PROFILE_KEYS, Node
from mmwave.firmware.program import (
    CHIP_RX,
    DEGREES_PER_CODE,
    MAX_TX,
    Block,
    Device,
    Profile,
    Program,
    Slot,
    adc_format,
    card_lanes,
    from_mask,
    note_unread_phases,
    slot_offsets,
    studio_rounding,
    to_mask,
    warn,
)


def parse_xml(text: str) -> Program:
    """The waveform that Studio's tabs showed when the file was saved."""
    root = _load(text)
    channels, adc, frame = (root[f"apiname_{name}_cfg"] for name in ("channel", "adc", "frame"))
    device = Device(_mask(channels, "rx{}En", 0, CHIP_RX), _mask(channels, "tx{}En", 0, MAX_TX))
    slots = frame.slots("f")
    block = Block(slots[0], len(slots), frame.integer("loopCount"), frame.period_s("periodicity"))
    program = Program({0: device}, [block])
    program.adc = adc_format(adc.integer("bitsVal"), adc.integer("formatVal"))
    program.adc["iq_order"] = "qi" if adc.integer("IQSwap", 0) else "iq"
    lanes = root.optional("apiname_lvdslane_cfg")
    program.adc["lanes"] = card_lanes(_mask(lanes, "lane{}En", 1, 4))
    profile = root["apiname_profile_cfg"]
    device.profiles[profile.integer("pprofileId")] = _profile(profile)
    _read_chirps(root["apiname_chirp_cfg"], device, slots)
    if root.optional("apiname_radarmisccontrol_cfg").integer("PerChirpPhaseShiftEna", 0):
        raise ConfigError(
            "Per-chirp phases are on, but Studio's XML does not hold them. "
            "Export a .mmwave.json, or describe the waveform in a radar.toml."
        )
    note_unread_phases(program, "Studio's XML")
    program.notes.append(
        "Studio's XML does not say which frame tab was used; the plain one is read."
    )
    return program


def _load(text: str) -> Node:
    if "<!DOCTYPE" in text:
        raise ConfigError("It has a DOCTYPE, so it is not Studio's XML. Name the radar's config.")
    try:
        # The text is already decoded, whatever its declaration says.
        root = ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", text))
    except (ElementTree.ParseError, ValueError) as error:
        raise ConfigError(f"It is not valid XML: {error}. Save it again from Studio.") from None
    sections = {part.tag: {p.get("name"): p.get("value") for p in part} for part in root}
    return Node(sections, "The XML")


def _mask(section: Node, key: str, first: int, count: int) -> int:
    return to_mask(n for n in range(count) if section.integer(key.format(n + first), 0))


def _profile(section: Node) -> Profile:
    given = {name: section.number(key.split("_")[0]) for name, key in PROFILE_KEYS.items()}
    settings = studio_rounding(given) | {
        "samples": section.integer("numAdcSamples"),
        "sample_rate_hz": section.integer("digOutSampleRate") * 1e3,
        "hpf1": section.integer("hpfCornerFreq1", 0),
        "hpf2": section.integer("hpfCornerFreq2", 0),
        "rx_gain": section.integer("rxGain", 30) | section.integer("rfGainTarget", 0) << 6,
    }
    # Unlike the channel section, the profile and the chirp count TX from 1.
    numbers = range(1, MAX_TX + 1)
    return Profile(
        settings,
        tuple(section.integer(f"tx{n}OutPowerBackoffCode", 0) & 0xFF for n in numbers),
        tuple(round(section.number(f"tx{n}PhaseShifter", 0) / DEGREES_PER_CODE) for n in numbers),
    )


def _read_chirps(section: Node, device: Device, frame_slots: range) -> None:
    offsets = slot_offsets(
        section.number("startFreqVar", 0) * 1e6,
        section.number("freqSlopeVar", 0) * 1e12,
        section.number("idleTimeVar", 0) * 1e-6,
        section.number("adcStartTimeVar", 0) * 1e-6,
    )
    shown = Slot(section.integer("cprofileId"), _mask(section, "tx{}Enable", 1, MAX_TX), offsets)
    saved = section.slots()
    device.slots = dict.fromkeys(saved, shown)
    if set(frame_slots) <= set(saved):
        return
    tx = from_mask(device.tx_mask, MAX_TX)
    in_turn = {
        index: Slot(shown.profile, 1 << number, offsets)
        for index, number in zip(frame_slots, tx, strict=False)
    }
    lack = (
        f"Studio's XML holds only the chirp shown last ({saved[0]} to {saved[-1]}), but the frame "
        f"plays chirps {frame_slots[0]} to {frame_slots[-1]}."
    )
    if len(frame_slots) != len(tx) or not device.slots.items() <= in_turn.items():
        raise ConfigError(f"{lack} Name the _LogFile.txt or a .mmwave.json, which hold them all.")
    device.slots = in_turn
    warn(
        f"{lack} They are taken to use TX {tx} in turn. If they did not, angles will be wrong: "
        "name the _LogFile.txt or a .mmwave.json."
    )
