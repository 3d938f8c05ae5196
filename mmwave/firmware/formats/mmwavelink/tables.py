"""A radar as the structures of TI's mmWaveLink library. The C header and SPI both send these."""

from collections.abc import Iterator
from typing import NamedTuple

from mmwave.firmware.chip_needs import bypasses_ldo, required_board
from mmwave.firmware.program import (
    Block,
    Profile,
    adc_codes,
    pack_bytes,
    period_steps,
    runs,
    to_steps,
)
from mmwave.firmware.routes import Route
from mmwave.waveform.radar import Radar

Fields = dict[str, int]
"""Values by their path in a C structure, such as "frameSeq.subFrameCfg[0].numLoops"."""

STEP_FIELDS = {
    "start_frequency_hz": "startFreqConst",
    "idle_s": "idleTimeConst",
    "adc_start_s": "adcStartTimeConst",
    "ramp_end_s": "rampEndTime",
    "slope_hz_per_s": "freqSlopeConst",
    "tx_start_s": "txStartTime",
}
"""mmWaveLink's name for each setting of a `Chirp` that the chip takes in steps."""


class Table(NamedTuple):
    """The library's `call` takes a `value` of this `c_type`, or a list of them."""

    call: str
    c_type: str
    name: str
    value: Fields | list[Fields]


def link_tables(radar: Radar, route: Route, frames: int, place: int = 0) -> Iterator[Table]:
    """The tables of the chip at `place` in the cascade, in the order of their calls."""
    board, adc, device = required_board(radar), radar.adc, route.program.devices[place]
    bits, sample_format = adc_codes(route.program.adc)
    role = 0 if board.chips == 1 else 2 if place else 1
    masks: Fields = {"rxChannelEn": device.rx_mask, "txChannelEn": device.tx_mask}
    yield Table("rlSetChannelConfig", "rlChanCfg_t", "Channels", masks | {"cascading": role})
    output: Fields = {"fmt.b2AdcBits": bits, "fmt.b2AdcOutFmt": sample_format}
    yield Table("rlSetAdcOutConfig", "rlAdcOutCfg_t", "AdcOut", output)
    if bypasses_ldo(radar):
        call = f"rlRfSetLdoBypassConfig: only for the 1.0 V RF supply of {board.name}"
        yield Table(call, "rlRfLdoBypassCfg_t", "LdoBypass", {"ldoBypassEnable": 3})
    if device.phases:
        call = "rlRfSetMiscConfig: without it the phases are ignored"
        yield Table(call, "rlRfMiscConf_t", "Misc", {"miscCtl": 1})
    layout: Fields = {"rxChannelEn": device.rx_mask, "adcBits": bits, "adcFmt": sample_format}
    layout |= {"iqSwapSel": int(adc.iq_order == "qi"), "chInterleave": int(not adc.interleaved)}
    call = "rlRfInit, then rlDeviceSetDataFmtConfig (or the like settings of the ADC buffer)"
    yield Table(call, "rlDevDataFmtCfg_t", "DataFormat", layout)
    profiles = [_profile(*item) for item in device.profiles.items()]
    yield Table("rlSetProfileConfig", "rlProfileCfg_t", "Profiles", profiles)
    chirps = [
        _slots(first, last) | {"profileId": slot.profile, "txEnable": slot.tx_mask}
        for first, last, slot in runs(device.slots)
    ]
    yield Table("rlSetChirpConfig", "rlChirpCfg_t", "Chirps", chirps)
    if device.phases:
        phases = [
            _slots(first, last)
            | {f"tx{tx}PhaseShift": codes[tx] << 2 for tx in range(board.chip.tx)}
            for first, last, codes in runs(device.phases)
        ]
        yield Table("rlRfSetPhaseShiftConfig", "rlRfPhaseShiftCfg_t", "Phases", phases)
    if device.bpm:
        yield Table("rlSetBpmCommonConfig", "rlBpmCommonCfg_t", "BpmSource", {"mode.b2SrcSel": 0})
        signs = [_slots(a, b) | {"constBpmVal": value} for a, b, value in runs(device.bpm)]
        yield Table("rlSetBpmChirpConfig, for each entry", "rlBpmChirpCfg_t", "Bpm", signs)
    blocks, trigger = route.program.blocks, 2 if place else 1
    if len(blocks) == 1:
        frame = _slots(blocks[0].first, blocks[0].slots[-1]) | {
            "numLoops": blocks[0].loops,
            "numFrames": frames,
            "numAdcSamples": radar.samples * adc.words_per_sample,
            "framePeriodicity": period_steps(blocks[0].period_s),
            "triggerSelect": trigger,
        }
        yield Table("rlSetFrameConfig", "rlFrameCfg_t", "Frame", frame)
    else:
        frame = _advanced_frame(radar, blocks, frames, trigger)
        yield Table("rlSetAdvFrameConfig", "rlAdvFrameCfg_t", "Frame", frame)


def member(fields: Fields, path: str) -> Fields:
    """The fields of the structure at `path`, which ends in a dot, by their names within it."""
    return {key.removeprefix(path): fields[key] for key in fields if key.startswith(path)}


def _slots(first: int, last: int) -> Fields:
    return {"chirpStartIdx": first, "chirpEndIdx": last}


def _profile(number: int, profile: Profile) -> Fields:
    settings = profile.settings
    return {
        "profileId": number,
        **{STEP_FIELDS[name]: steps for name, steps in to_steps(settings).items()},
        "txOutPowerBackoffCode": pack_bytes(profile.backoff_db),
        "txPhaseShifter": pack_bytes(profile.phase_codes, 2),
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
        fields |= {f"frameSeq.subFrameCfg[{number}].{key}": sequence[key] for key in sequence}
        fields |= {f"frameData.subframeDataCfg[{number}].{key}": size[key] for key in size}
    return fields
