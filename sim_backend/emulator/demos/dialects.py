"""TI's firmware images: the commands of each, with their argument counts, and its hardware.

From the command tables of mmWave SDK 3.5, MCU+ SDK 4 and Radar Toolbox 1.00's studio_cli.
"""

from dataclasses import dataclass, replace
from typing import Literal

from mmwave.errors import ConfigError
from mmwave.waveform.boards import Board

Counts = dict[str, int | None]
"""None stands for any number of arguments."""

_RADIO: Counts = {
    "version": None,
    "help": None,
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
_NOT_IN_SDK_4_3 = ("antGeometryCfg", "ddmPhaseShiftAntOrder", "advChirpCfg", "LUTDataCfg")


@dataclass(frozen=True)
class Dialect:
    """One firmware image.

    Attributes:
        chip: The chip that it runs on.
        platform: What `version` calls that chip.
        chain: Its own processing: the Doppler FFT on the SDK 3 DSP or accelerator, SDK 4's TDM or
            DDM chain, or none at all, as in studio_cli.
        arguments: Its commands.
        required: The commands that must precede a start.
        sdk: The release that `version` names.
        memory_kib: Its L3 memory.
        on_package: Whether it is built for antennas on the package (AOP).
        starts_once: Whether a second configuration is fatal.
    """

    chip: str
    platform: str
    chain: Literal["dsp", "accelerator", "TDM", "DDM", "none"]
    arguments: Counts
    required: tuple[str, ...] = ()
    sdk: str = "03.05.00.04"
    memory_kib: int = 768
    on_package: bool = False
    starts_once: bool = False

    @property
    def is_sdk4(self) -> bool:
        return self.chain in ("TDM", "DDM")

    @property
    def newline(self) -> str:
        return "\r\n" if self.is_sdk4 else "\n\r"

    @property
    def output_modes(self) -> tuple[int, ...]:
        return (1, 2, 3, 4, 5) if "advChirpCfg" in self.arguments else (1, 2, 3)

    @property
    def version(self) -> dict[str, str]:
        """The lines that `version` prints, by label."""
        first, sdk = {"Platform": self.platform}, {"mmWave SDK Version": self.sdk}
        radio = {"RF F/W Version": "emulated", "mmWaveLink Version": "emulated"}
        if self.is_sdk4:
            return first | radio | {"ProcChain": self.chain} | sdk
        return first | sdk | {"Device Info": "emulated"} | radio


def _sdk3(chip: str, platform: str, on_dsp: bool, memory_kib: int = 768) -> Dialect:
    own: Counts = {_CALIBRATION: 17 if chip == "awr1642" else 25}
    bpm: Counts = {"bpmCfg": 4} if on_dsp else {}
    return Dialect(
        chip,
        platform,
        "dsp" if on_dsp else "accelerator",
        _EVERY_DEMO | _TDM_CHAIN | own | bpm,
        (*_TDM_REQUIRED, *bpm),
        memory_kib=memory_kib,
        on_package=platform.endswith("_AOP"),
    )


def _sdk4(chain: Literal["TDM", "DDM"]) -> dict[str, Dialect]:
    own: Counts = _DDM_CHAIN if chain == "DDM" else _TDM_CHAIN | {_CALIBRATION: 33}
    required = () if chain == "DDM" else _TDM_REQUIRED
    commands = _EVERY_DEMO | _SDK4 | own
    recent = Dialect("awr2944", "AWR294X", chain, commands, required, "04.07.00.01", 2560)
    early = {name: count for name, count in commands.items() if name not in _NOT_IN_SDK_4_3}
    return {
        f"awr2944-{chain.lower()}": recent,
        f"awr2944-{chain.lower()}-4.3": replace(recent, arguments=early, sdk="04.03.00.01"),
        f"awr2944p-{chain.lower()}": replace(
            recent,
            chip="awr2944p",
            platform="AWR2X44P",
            arguments=commands | {"channelCfg": 5},
            starts_once=chain == "DDM",
        ),
    }


IMAGES = {
    "xwr16xx": _sdk3("awr1642", "xWR16xx", on_dsp=True),
    "xwr18xx": _sdk3("awr1843", "xWR18xx", on_dsp=False, memory_kib=1024),
    "xwr18xx-aop": _sdk3("awr1843", "xWR18xx_AOP", on_dsp=False, memory_kib=1024),
    "xwr68xx": _sdk3("iwr6843", "xWR68xx", on_dsp=True),
    "xwr64xx": _sdk3("iwr6843", "xWR64xx", on_dsp=False),
    "xwr64xx-aop": _sdk3("iwr6843", "xWR68xx_AOP", on_dsp=False),
    **_sdk4("TDM"),
    **_sdk4("DDM"),
    **{
        f"{chip}-studio-cli": Dialect(chip, platform, "none", _RADIO | _STUDIO_CLI)
        for chip, platform in [
            ("awr1642", "xWR16xx"),
            ("awr1843", "xWR18xx"),
            ("iwr6843", "xWR68xx"),
        ]
    },
}
_SDK3_IMAGE_OF_BOARD = {
    "awr1642boost": "xwr16xx",
    "awr1843boost": "xwr18xx",
    "awr1843aop": "xwr18xx-aop",
    "iwr6843isk": "xwr68xx",
    "iwr6843aop": "xwr64xx-aop",
    "iwr6843ods": "xwr64xx-aop",
}


def find_dialect(board: Board, name: str) -> Dialect:
    """The image of this name, or the one that a firmware of this name is on `board`."""
    chip = board.chip.name
    image = _SDK3_IMAGE_OF_BOARD.get(board.name, "") if name == "sdk3-demo" else name
    for key in (image.removeprefix("sdk3-"), f"{chip}-{image.removeprefix('sdk4-')}"):
        if key in IMAGES and IMAGES[key].chip == chip:
            return IMAGES[key]
    raise ConfigError(
        f"There is no {name} with a serial command line for {board.name}. Choose another firmware."
    )
