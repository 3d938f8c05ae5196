"""The layout of each mmWaveLink sub-block that we send, with the field names of TI's headers.

Sources: rl_sensor.h and rl_device.h of mmWave SDK 3.5 and DFP 2.2, and the Radar Interface Control
Document 2.23, chapter 5.
"""

import struct
from collections.abc import Mapping

from mmwave.errors import ConfigError
from mmwave.firmware.formats.mmwavelink.messages import SubBlock

MAX_SUBFRAMES = 4


class Layout:
    """Packs and unpacks one kind of sub-block.

    Args:
        id: The sub-block's id.
        name: What it sets, for messages and comments.
        fields: Words such as "H:numLoops", each a `struct` code and a name. "2x" is padding.
    """

    def __init__(self, id: int, name: str, fields: str = "") -> None:
        self.id, self.name = id, name
        words = [word.partition(":") for word in fields.split()]
        self._struct = struct.Struct("<" + "".join(code for code, _, _ in words))
        self._names = [field for _, _, field in words if field]
        LAYOUTS[id] = self

    def pack(self, fields: Mapping[str, int] | None = None, /, **more: int) -> SubBlock:
        """The sub-block with these values. A field that is left out is 0."""
        values = dict.fromkeys(self._names, 0) | dict(fields or {}) | more
        try:
            return SubBlock(self.id, self._struct.pack(*values.values()))
        except struct.error as error:
            raise ConfigError(f"The {self.name} does not fit its message: {error}.") from None

    def unpack(self, block: SubBlock) -> dict[str, int]:
        if len(block.data) != self._struct.size:
            raise ConfigError(
                f"The {self.name} has {len(block.data)} bytes, but takes {self._struct.size}."
            )
        return dict(zip(self._names, self._struct.unpack(block.data), strict=True))


LAYOUTS: dict[int, Layout] = {}
"""Every layout below, by its id."""


def name_of(block: SubBlock) -> str:
    return LAYOUTS[block.id].name if block.id in LAYOUTS else f"sub-block {block.id:#06x}"


def _for_each_subframe(member: str, fields: str) -> str:
    named = (fields.replace(":", f":{member}[{number}].") for number in range(MAX_SUBFRAMES))
    return " ".join(named)


_SLOTS = "H:chirpStartIdx H:chirpEndIdx"

CHANNELS = Layout(0x0080, "channel setting", "H:rxChannelEn H:txChannelEn H:cascading 2x")
ADC_OUT = Layout(0x0082, "ADC format", "H:fmt.b2AdcBits H:fmt.b2AdcOutFmt 4x")
LOW_POWER = Layout(0x0083, "ADC power mode", "2x H:lpAdcMode")
INTERFACE_CLOCK = Layout(0x0085, "interface clock", "H:hsiClk 2x")
RADIO_EVENTS = Layout(0x0086, "radio's event setting", "I:aeDirection 4x B:aeCrcConfig 3x")
MISC = Layout(0x0087, "per-chirp phase switch", "I:miscCtl 4x")
RF_INIT = Layout(0x00C0, "RF calibration")
PROFILE = Layout(
    0x0100,
    "profile",
    "H:profileId 2x I:startFreqConst I:idleTimeConst I:adcStartTimeConst I:rampEndTime "
    "I:txOutPowerBackoffCode I:txPhaseShifter h:freqSlopeConst h:txStartTime H:numAdcSamples "
    "H:digOutSampleRate B:hpfCornerFreq1 B:hpfCornerFreq2 2x H:rxGain 2x",
)
CHIRP = Layout(
    0x0101,
    "chirp setting",
    f"{_SLOTS} H:profileId 2x I:startFreqVar H:freqSlopeVar H:idleTimeVar H:adcStartTimeVar "
    "H:txEnable",
)
FRAME = Layout(
    0x0102,
    "frame setting",
    f"2x {_SLOTS} H:numLoops H:numFrames H:numAdcSamples I:framePeriodicity H:triggerSelect 6x",
)
SUBFRAMES = Layout(
    0x0105,
    "sub-frame setting",
    "B:numOfSubFrames B:forceProfile 2x "
    + _for_each_subframe(
        "subFrameCfg",
        "H:forceProfileIdx H:chirpStartIdx H:numOfChirps H:numLoops I:burstPeriodicity "
        "H:chirpStartIdxOffset H:numOfBurst H:numOfBurstLoops 2x I:subFramePeriodicity 8x",
    )
    + " H:numFrames H:triggerSelect 12x",
)
PHASES = Layout(
    0x0106, "per-chirp phases", f"{_SLOTS} B:tx0PhaseShift B:tx1PhaseShift B:tx2PhaseShift x"
)
TRIGGER = Layout(0x0140, "start or stop of the frames", "H:startStop 2x")
TEST_SOURCE = Layout(0x02C3, "test source switch", "H:tsEnable 2x")
LDO_BYPASS = Layout(0x02CC, "LDO bypass", "H:ldoBypassEnable 2x")
RADIO_VERSION = Layout(0x02E9, "request for the radio's version")
RF_POWER_UP = Layout(0x4000, "RF power-up")
DATA_FORMAT = Layout(
    0x4041, "data format", "H:rxChannelEn H:adcBits H:adcFmt B:iqSwapSel B:chInterleave 4x"
)
DATA_PATH = Layout(
    0x4042,
    "data path",
    "B:intfSel B:transferFmtPkt0 B:transferFmtPkt1 B:cqConfig B:cq0TransSize B:cq1TransSize "
    "B:cq2TransSize x",
)
LANES = Layout(0x4043, "lane setting", "H:laneEn 2x")
LANE_CLOCK = Layout(0x4044, "lane clock", "B:laneClkCfg B:dataRate 2x")
LVDS = Layout(0x4045, "LVDS format", "H:laneFmtMap H:laneParamCfg")
MASTER_EVENTS = Layout(0x404C, "master's event setting", "B:aeCrcConfig 11x")
FILE_CHUNK = Layout(0x4080, "firmware patch")
APPLY_FRAME = Layout(0x40C0, "frame size", "I:numChirps H:numAdcSamples 2x")
APPLY_SUBFRAMES = Layout(
    0x40C1,
    "sub-frame sizes",
    "B:numSubFrames 3x "
    + _for_each_subframe(
        "subframeDataCfg", "I:totalChirps H:numAdcSamples B:numChirpsInDataPacket x"
    ),
)
MASTER_VERSION = Layout(0x40E0, "request for the master's version")
WRITE_REGISTER = Layout(0x4180, "register write", "I:memAddr I:value")
