"""The commands that each of TI's firmware knows, with the number of arguments of each.

From the command tables of mmWave SDK 3.5, MCU+ SDK 4 and Radar Toolbox 1.00's studio_cli. The
table is kept apart from the code that writes configs, so that it can catch that code's mistakes.
"""

from dataclasses import dataclass

from mmwave.errors import ConfigError
from mmwave.waveform.boards import Board

Counts = dict[str, int | None]
"""None stands for any number of arguments."""

_RADIO: Counts = {
    "version": None,
    "flushCfg": None,
    "sensorStart": None,
    "sensorStop": None,
    "dfeDataOutputMode": 1,
    "channelCfg": 3,
    "adcCfg": 2,
    "lowPower": 2,
    "profileCfg": 14,
    "chirpCfg": 8,
    "frameCfg": 7,
    "advFrameCfg": 5,
    "subFrameCfg": 10,
    "adcbufCfg": 5,
    "lvdsStreamCfg": 4,
}
_EVERY_DEMO: Counts = _RADIO | {
    "bpmCfgAdvanced": 3,
    "guiMonitor": 7,
    "aoaFovCfg": 5,
    "measureRangeBiasAndRxChanPhase": 3,
    "CQRxSatMonitor": 5,
    "CQSigImgMonitor": 3,
    "analogMonitor": 2,
    "calibData": 3,
    "configDataPort": 2,
    "queryDemoStatus": None,
}
_TDM_CHAIN: Counts = {
    "cfarCfg": 9,
    "cfarFovCfg": 4,
    "multiObjBeamForming": 3,
    "calibDcRangeSig": 5,
    "clutterRemoval": 2,
    "extendedMaxVelocity": 2,
}
_SDK4: Counts = {
    "procChain": None,
    "frameCfg": 8,
    "advFrameCfg": 6,
    "subDataFrameCfg": 4,
    "advChirpCfg": 16,
    "LUTDataCfg": None,
    "antGeometryCfg": 34,
}
_DDM_CHAIN: Counts = {
    "cfarCfg": 12,
    "compressionCfg": 5,
    "intfMitigCfg": 3,
    "localMaxCfg": 3,
    "antennaCalibParams": 32,
    "ddmPhaseShiftAntOrder": 4,
}
_STUDIO_CLI: Counts = {
    "ldoBypass": 3,
    "calibMonCfg": 2,
    "monCalibReportCfg": 3,
    "txPowerMonCfg": 3,
    "txBallbreakMonCfg": 2,
    "rxGainPhaseMonCfg": 2,
    "tempMonCfg": 2,
    "synthFreqMonCfg": 2,
    "pllConVoltMonCfg": 1,
    "dualClkCompMonCfg": 1,
    "rxIfStageMonCfg": 2,
    "extAnaSigMonCfg": 1,
    "pmClkSigMonCfg": 2,
    "rxIntAnaSigMonCfg": 2,
    "gpadcSigMonCfg": 1,
}
_CALIBRATION = "compRangeBiasAndRxChanPhase"
_TDM_REQUIRED = (
    *_TDM_CHAIN,
    _CALIBRATION,
    "adcbufCfg",
    "lvdsStreamCfg",
    "guiMonitor",
    "aoaFovCfg",
    "analogMonitor",
    "calibData",
    "measureRangeBiasAndRxChanPhase",
)
_PLATFORMS = {"awr1642": "xWR16xx", "awr1843": "xWR18xx", "iwr6843": "xWR68xx"}


@dataclass(frozen=True)
class Dialect:
    """`required` commands must precede a start. `version` holds the lines that it prints."""

    firmware: str
    arguments: Counts
    required: tuple[str, ...]
    version: dict[str, str]
    newline: str
    output_modes: tuple[int, ...]


def find_dialect(board: Board, firmware: str) -> Dialect:
    """The firmware as it is built for this board."""
    chip = board.chip
    calibration: Counts = {_CALIBRATION: 1 + 2 * chip.tx * chip.rx}
    radio = {"RF F/W Version": "emulated", "mmWaveLink Version": "emulated"}
    if chip.name == "awr2944" and firmware in ("sdk4-tdm", "sdk4-ddm"):
        is_ddm = firmware == "sdk4-ddm"
        chain = _DDM_CHAIN if is_ddm else _TDM_CHAIN | calibration
        version = {"Platform": "AWR294X", **radio, "ProcChain": "DDM" if is_ddm else "TDM"}
        version["mmWave SDK Version"] = "04.07.00.01"
        required = () if is_ddm else _TDM_REQUIRED
        return Dialect(
            firmware, _EVERY_DEMO | _SDK4 | chain, required, version, "\r\n", (1, 2, 3, 4, 5)
        )
    if chip.name not in _PLATFORMS or firmware not in ("sdk3-demo", "studio-cli"):
        raise ConfigError(
            f"There is no {firmware} with a serial command line for {board.name}. "
            "Choose another firmware."
        )
    platform = _PLATFORMS[chip.name]
    if firmware == "studio-cli":
        arguments, required = _RADIO | _STUDIO_CLI, ()
    else:
        bpm: Counts = {} if chip.name == "awr1843" else {"bpmCfg": 4}
        arguments, required = _EVERY_DEMO | _TDM_CHAIN | calibration | bpm, (*_TDM_REQUIRED, *bpm)
        platform += "_AOP" if "aop" in board.name else ""
    version = {"Platform": platform, "mmWave SDK Version": "03.05.00.04", "Device Info": "emulated"}
    return Dialect(firmware, arguments, required, version | radio, "\n\r", (1, 2, 3))
