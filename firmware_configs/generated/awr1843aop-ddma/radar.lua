-- Written by mmwave-ddma for awr1843aop. studio-2.1 plays it by per-chirp phases.
-- mmwave-ddma: format_version = 1
-- mmwave-ddma: board = "awr1843aop"
-- mmwave-ddma: firmware = "studio-2.1"
-- mmwave-ddma: phase_sign = -1
--
-- First finish Studio's Connection tab on a freshly reset board: connect, load both firmware files,
-- SPI Connect, RF Power-up. Then run this script.

-- To have Studio record, name a file here. With nil, the script only configures the radar: start
-- `mmwave capture --no-radar`, then press Trigger Frame.
local CAPTURE_FILE = nil
local HOST_ADDRESS, CARD_ADDRESS = "192.168.33.30", "192.168.33.180"

local function check(name, status)
    if status ~= nil and status ~= 0 then
        error(name .. " failed with status " .. tostring(status), 2)
    end
end

check("ChanNAdcConfig", ar1.ChanNAdcConfig(1, 1, 1, 1, 1, 1, 1, 2, 1, 0))
check("RfLdoBypassConfig", ar1.RfLdoBypassConfig(3))
check("LPModConfig", ar1.LPModConfig(0, 0))
check("SetMiscConfig", ar1.SetMiscConfig(1))
check("RfInit", ar1.RfInit())

check("DataPathConfig", ar1.DataPathConfig(513, 1216644097, 0))
check("LvdsClkConfig", ar1.LvdsClkConfig(1, 1))
check("LVDSLaneConfig", ar1.LVDSLaneConfig(0, 1, 1, 0, 0, 1, 0, 0))

check("ProfileConfig", ar1.ProfileConfig(0, 77, 10, 5, 40, 0, 0, 0, 0, 0, 0, 29.982, 0, 256, 10000, 0, 0, 30))
check("ChirpConfig", ar1.ChirpConfig(0, 3, 0, 0, 0, 0, 0, 1, 1, 1))
check("SetPerChirpPhaseShifterConfig", ar1.SetPerChirpPhaseShifterConfig(0, 0, 0, 0, 0))
check("SetPerChirpPhaseShifterConfig", ar1.SetPerChirpPhaseShifterConfig(1, 1, 0, 48, 32))
check("SetPerChirpPhaseShifterConfig", ar1.SetPerChirpPhaseShifterConfig(2, 2, 0, 32, 0))
check("SetPerChirpPhaseShifterConfig", ar1.SetPerChirpPhaseShifterConfig(3, 3, 0, 16, 32))

check("FrameConfig", ar1.FrameConfig(0, 3, 0, 64, 100, 0, 0, 1))

if CAPTURE_FILE then
    check("SelectCaptureDevice", ar1.SelectCaptureDevice("DCA1000"))
    check("CaptureCardConfig_EthInit", ar1.CaptureCardConfig_EthInit(HOST_ADDRESS, CARD_ADDRESS, "12:34:56:78:90:12", 4096, 4098))
    check("CaptureCardConfig_Mode", ar1.CaptureCardConfig_Mode(1, 2, 1, 2, 3, 30))
    check("CaptureCardConfig_PacketDelay", ar1.CaptureCardConfig_PacketDelay(25))
    check("CaptureCardConfig_StartRecord", ar1.CaptureCardConfig_StartRecord(CAPTURE_FILE, 1))
    RSTD.Sleep(1000)
    check("StartFrame", ar1.StartFrame())
end
