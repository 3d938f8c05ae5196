"""A C header of mmWaveLink tables, for firmware or a host program of the user's own."""

from collections.abc import Iterator

from mmwave.firmware.chip_needs import bypasses_ldo, required_board
from mmwave.firmware.program import (
    Block,
    Device,
    Profile,
    adc_codes,
    pack_bytes,
    period_steps,
    runs,
    to_steps,
)
from mmwave.firmware.routes import Route
from mmwave.waveform.radar import Radar

Fields = dict[str, int | str]

_STEP_FIELDS = {
    "start_frequency_hz": "startFreqConst",
    "idle_s": "idleTimeConst",
    "adc_start_s": "adcStartTimeConst",
    "ramp_end_s": "rampEndTime",
    "slope_hz_per_s": "freqSlopeConst",
    "tx_start_s": "txStartTime",
}
_USE = """\
/* Include this after mmwavelink.h, in one source file. Above each table is the call that takes it;
 * make the calls in this order. Set up the data path and the lanes as your board needs. */
#ifndef RADAR_TABLES_H
#define RADAR_TABLES_H

#define RADAR_COUNT(table) ((rlUInt16_t)(sizeof(table) / sizeof((table)[0])))
"""


def c_header(radar: Radar, route: Route, frames: int, heading: list[str]) -> str:
    lines = [*(f"/* {line} */" for line in heading), "", _USE]
    for place, device in route.program.devices.items():
        cascade = len(route.program.devices) > 1
        prefix = f"radarChip{place}" if cascade else "radar"
        for call, kind, name, value in _tables(radar, route, frames, place, device):
            lines.append(f"/* {call} */")
            if isinstance(value, list):
                rows = (f"    {_initialiser(row, 1)}," for row in value)
                lines += [f"{kind} {prefix}{name}[] = {{", *rows, "};", ""]
            else:
                lines += [f"{kind} {prefix}{name} = {_initialiser(value, 0)};", ""]
    return "\n".join([*lines, "#endif", ""])


def _initialiser(fields: Fields, depth: int) -> str:
    parts = [f".{name} = {value}" for name, value in fields.items()]
    if len(parts) <= 6:
        return f"{{{', '.join(parts)}}}"
    indent = "    " * depth
    return "{\n" + "".join(f"{indent}    {part},\n" for part in parts) + indent + "}"


def _tables(
    radar: Radar, route: Route, frames: int, place: int, device: Device
) -> Iterator[tuple[str, str, str, Fields | list[Fields]]]:
    """The call, C type, name and value of each table of one chip."""
    board, adc = required_board(radar), radar.adc
    bits, sample_format = adc_codes(route.program.adc)
    role = 0 if board.chips == 1 else 2 if place else 1
    masks: Fields = {"rxChannelEn": device.rx_mask, "txChannelEn": device.tx_mask}
    yield "rlSetChannelConfig", "rlChanCfg_t", "Channels", masks | {"cascading": role}
    output: Fields = {"fmt.b2AdcBits": bits, "fmt.b2AdcOutFmt": sample_format}
    yield "rlSetAdcOutConfig", "rlAdcOutCfg_t", "AdcOut", output
    if bypasses_ldo(radar):
        call = f"rlRfSetLdoBypassConfig: only for the 1.0 V RF supply of {board.name}"
        yield call, "rlRfLdoBypassCfg_t", "LdoBypass", {"ldoBypassEnable": 3}
    if device.phases:
        call = "rlRfSetMiscConfig: without it the phases are ignored"
        yield call, "rlRfMiscConf_t", "Misc", {"miscCtl": 1}
    layout: Fields = {"rxChannelEn": device.rx_mask, "adcBits": bits, "adcFmt": sample_format}
    layout |= {"iqSwapSel": int(adc.iq_order == "qi"), "chInterleave": int(not adc.interleaved)}
    call = "rlRfInit, then rlDeviceSetDataFmtConfig (or the like settings of the ADC buffer)"
    yield call, "rlDevDataFmtCfg_t", "DataFormat", layout
    profiles = [_profile(*item) for item in device.profiles.items()]
    yield "rlSetProfileConfig", "rlProfileCfg_t", "Profiles", profiles
    chirps = [
        _slots(first, last) | {"profileId": slot.profile, "txEnable": slot.tx_mask}
        for first, last, slot in runs(device.slots)
    ]
    yield "rlSetChirpConfig", "rlChirpCfg_t", "Chirps", chirps
    if device.phases:
        phases = [
            _slots(first, last)
            | {f"tx{tx}PhaseShift": f"{codes[tx]} << 2" for tx in range(board.chip.tx)}
            for first, last, codes in runs(device.phases)
        ]
        yield "rlRfSetPhaseShiftConfig", "rlRfPhaseShiftCfg_t", "Phases", phases
    if device.bpm:
        yield "rlSetBpmCommonConfig", "rlBpmCommonCfg_t", "BpmSource", {"mode.b2SrcSel": 0}
        signs = [_slots(a, b) | {"constBpmVal": value} for a, b, value in runs(device.bpm)]
        yield "rlSetBpmChirpConfig, for each entry", "rlBpmChirpCfg_t", "Bpm", signs
    blocks, trigger = route.program.blocks, 2 if place else 1
    if len(blocks) == 1:
        frame = _slots(blocks[0].first, blocks[0].slots[-1]) | {
            "numLoops": blocks[0].loops,
            "numFrames": frames,
            "numAdcSamples": radar.samples * adc.words_per_sample,
            "framePeriodicity": period_steps(blocks[0].period_s),
            "triggerSelect": trigger,
        }
        yield "rlSetFrameConfig", "rlFrameCfg_t", "Frame", frame
    else:
        frame = _advanced_frame(radar, blocks, frames, trigger)
        yield "rlSetAdvFrameConfig", "rlAdvFrameCfg_t", "Frame", frame


def _slots(first: int, last: int) -> Fields:
    return {"chirpStartIdx": first, "chirpEndIdx": last}


def _profile(number: int, profile: Profile) -> Fields:
    settings = profile.settings
    return {
        "profileId": number,
        **{_STEP_FIELDS[name]: steps for name, steps in to_steps(settings).items()},
        "txOutPowerBackoffCode": f"{pack_bytes(profile.backoff_db):#x}U",
        "txPhaseShifter": f"{pack_bytes(profile.phase_codes, 2):#x}U",
        "numAdcSamples": settings["samples"],
        "digOutSampleRate": round(settings["sample_rate_hz"] / 1e3),
        "hpfCornerFreq1": settings["hpf1"],
        "hpfCornerFreq2": settings["hpf2"],
        "rxGain": settings["rx_gain"],
    }


def _advanced_frame(radar: Radar, blocks: list[Block], frames: int, trigger: int) -> Fields:
    fields: Fields = {
        "frameSeq.numOfSubFrames": len(blocks),
        "frameSeq.numFrames": frames,
        "frameSeq.triggerSelect": trigger,
        "frameData.numSubFrames": len(blocks),
    }
    for number, (block, part) in enumerate(zip(blocks, radar.subframes, strict=True)):
        sequence: Fields = {
            "chirpStartIdx": block.first,
            "numOfChirps": block.count,
            "numLoops": block.loops,
            "burstPeriodicity": period_steps(block.period_s),
            "numOfBurst": 1,
            "numOfBurstLoops": 1,
            "subFramePeriodicity": period_steps(block.period_s),
        }
        size: Fields = {
            "totalChirps": part.chirps,
            "numAdcSamples": part.samples * part.adc.words_per_sample,
            "numChirpsInDataPacket": 1,
        }
        fields[f"frameSeq.subFrameCfg[{number}]"] = _initialiser(sequence, 1)
        fields[f"frameData.subframeDataCfg[{number}]"] = _initialiser(size, 1)
    return fields
