"""mmWave Studio's .mmwave.json, for one chip or the cascade."""

import json
from typing import Any

from mmwave.firmware.chip_needs import bypasses_ldo, required_board
from mmwave.firmware.formats.studio.json_reader import PROFILE_KEYS
from mmwave.firmware.program import (
    Device,
    Profile,
    adc_codes,
    pack_bytes,
    period_ms,
    runs,
    studio_values,
)
from mmwave.firmware.routes import Route
from mmwave.waveform.radar import Radar

Tree = dict[str, Any]


def mmwave_json(radar: Radar, route: Route, frames: int, heading: list[str]) -> str:
    """`heading` goes in the format's one comment field."""
    devices = [
        {
            "mmWaveDeviceId": place,
            "rfConfig": _radio(radar, route, place)
            | _tables(radar, device)
            | _frame(radar, route, frames, trigger=2 if place else 1),
            "rawDataCaptureConfig": _capture(radar),
            "monitoringConfig": {},
        }
        for place, device in route.program.devices.items()
    ]
    tree = {
        "configGenerator": {"createdBy": "mmwave-ddma", "isConfigIntermediate": 1},
        "currentVersion": {"jsonCfgVersion": {"major": 0, "minor": 4, "patch": 0}},
        "systemConfig": {"summary": "\n".join(heading)},
        "mmWaveDevices": devices,
    }
    return json.dumps(tree, indent=2) + "\n"


def _hex(value: int) -> str:
    return f"0x{value:X}"


def _radio(radar: Radar, route: Route, place: int) -> Tree:
    board, device = required_board(radar), route.program.devices[place]
    bits, sample_format = adc_codes(route.program.adc)
    low_power = board.chip.limits.get("low_power_adc", False)
    tree: Tree = {
        "waveformType": "advancedFrameChirp" if radar.later_subframes else "legacyFrameChirp",
        # Only a label, and the one that Studio writes whatever the chirps are.
        "MIMOScheme": "TDM",
        "rlCalibrationDataFile": "",
        "rlChanCfg_t": {
            "rxChannelEn": _hex(device.rx_mask),
            "txChannelEn": _hex(device.tx_mask),
            "cascading": 0 if board.chips == 1 else 2 if place else 1,
            "cascadingPinoutCfg": "0x0",
        },
        "rlAdcOutCfg_t": {
            "fmt": {"b2AdcBits": bits, "b8FullScaleReducFctr": 0, "b2AdcOutFmt": sample_format}
        },
        "rlLowPowerModeCfg_t": {"lpAdcMode": int(low_power)},
        "rlRfMiscConf_t": {"miscCtl": "1" if device.phases else "0"},
    }
    if bypasses_ldo(radar):
        bypass = {"ldoBypassEnable": 3, "supplyMonIrDrop": 0, "ioSupplyIndicator": 0}
        tree["rlRfLdoBypassCfg_t"] = bypass
    return tree


def _profile(number: int, profile: Profile) -> Tree:
    settings = profile.settings
    return {
        "profileId": number,
        "pfVcoSelect": "0x0",
        "pfCalLutUpdate": "0x0",
        **{PROFILE_KEYS[name]: value for name, value in studio_values(settings).items()},
        "txOutPowerBackoffCode": _hex(pack_bytes(profile.backoff_db)),
        "txPhaseShifter": _hex(pack_bytes(profile.phase_codes, 2)),
        "numAdcSamples": settings["samples"],
        "digOutSampleRate": round(settings["sample_rate_hz"] / 1e3),
        "hpfCornerFreq1": settings["hpf1"],
        "hpfCornerFreq2": settings["hpf2"],
        "rxGain_dB": _hex(settings["rx_gain"]),
    }


def _tables(radar: Radar, device: Device) -> Tree:
    tx = range(max(required_board(radar).chip.tx, 3))
    offsets = (
        "startFreqVar_MHz",
        "freqSlopeVar_KHz_usec",
        "idleTimeVar_usec",
        "adcStartTimeVar_usec",
    )

    def entry(kind: str, first: int, last: int, values: Tree) -> Tree:
        return {kind: {"chirpStartIdx": first, "chirpEndIdx": last} | values}

    return {
        "rlProfiles": [{"rlProfileCfg_t": _profile(*item)} for item in device.profiles.items()],
        "rlChirps": [
            entry(
                "rlChirpCfg_t",
                first,
                last,
                {"profileId": slot.profile, "txEnable": _hex(slot.tx_mask)}
                | dict.fromkeys(offsets, 0.0),
            )
            for first, last, slot in runs(device.slots)
        ],
        "rlRfPhaseShiftCfgs": [
            entry("rlRfPhaseShiftCfg_t", first, last, {f"tx{n}PhaseShift": codes[n] for n in tx})
            for first, last, codes in runs(device.phases)
        ],
        "rlBpmChirps": [
            entry("rlBpmChirpCfg_t", first, last, {"constBpmVal": _hex(value)})
            for first, last, value in runs(device.bpm)
        ],
        "rlRfProgFiltConfs": [],
        "rlLoopbackBursts": [],
        "rlDynChirpCfgs": [],
        "rlDynPerChirpPhShftCfgs": [],
    }


def _frame(radar: Radar, route: Route, frames: int, trigger: int) -> Tree:
    blocks = route.program.blocks
    if len(blocks) == 1:
        frame = {
            "chirpStartIdx": blocks[0].first,
            "chirpEndIdx": blocks[0].slots[-1],
            "numLoops": blocks[0].loops,
            "numFrames": frames,
            "framePeriodicity_msec": period_ms(blocks[0].period_s),
            "triggerSelect": trigger,
            "frameTriggerDelay": 0.0,
        }
        return {"rlFrameCfg_t": frame}
    subframes = [
        {
            "forceProfileIdx": 0,
            "chirpStartIdx": block.first,
            "numOfChirps": block.count,
            "numLoops": block.loops,
            "burstPeriodicity_msec": period_ms(block.period_s),
            "chirpStartIdxOffset": 0,
            "numOfBurst": 1,
            "numOfBurstLoops": 1,
            "subFramePeriodicity_msec": period_ms(block.period_s),
        }
        for block in blocks
    ]
    sizes = [
        {
            "totalChirps": part.chirps,
            "numAdcSamples": part.samples * part.adc.words_per_sample,
            "numChirpsInDataPacket": 1,
        }
        for part in radar.subframes
    ]
    sequence = {
        "numOfSubFrames": len(blocks),
        "forceProfile": 0,
        "loopBackCfg": "0x0",
        "subFrameTrigger": 0,
        "subFrameCfg": [{"rlSubFrameCfg_t": subframe} for subframe in subframes],
        "numFrames": frames,
        "triggerSelect": trigger,
        "frameTrigDelay_usec": 0.0,
    }
    data = {
        "numSubFrames": len(blocks),
        "subframeDataCfg": [{"rlSubFrameDataCfg_t": size} for size in sizes],
    }
    return {"rlAdvFrameCfg_t": {"frameSeq": sequence, "frameData": data}}


def _capture(radar: Radar) -> Tree:
    board, adc = required_board(radar), radar.adc
    return {
        "rlDevDataFmtCfg_t": {
            "iqSwapSel": int(adc.iq_order == "qi"),
            "chInterleave": int(not adc.interleaved),
        },
        "rlDevDataPathCfg_t": {
            "intfSel": int(board.chips == 1),
            "transferFmtPkt0": "0x1",
            "transferFmtPkt1": "0x0",
            **dict.fromkeys(("cqConfig", "cq0TransSize", "cq1TransSize", "cq2TransSize"), 0),
        },
        "rlDevLaneEnable_t": {"laneEn": _hex(2**board.chip.lanes - 1)},
        "rlDevDataPathClkCfg_t": {"laneClkCfg": 1, "dataRate_Mbps": 600},
        "rlDevLvdsLaneCfg_t": {"laneFmtMap": 0, "laneParamCfg": "0x1"},
    }
