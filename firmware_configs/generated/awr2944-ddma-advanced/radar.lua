-- Written by mmwave-ddma for awr2944evm. studio-3.1 plays it by per-chirp phases.
-- mmwave-ddma: format_version = 1
-- mmwave-ddma: board = "awr2944evm"
-- mmwave-ddma: firmware = "studio-3.1"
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

check("ChanNAdcConfig", ar1.ChanNAdcConfig(1, 1, 1, 1, 1, 1, 1, 1, 2, 0, 0))
check("LPModConfig", ar1.LPModConfig(0, 0))
check("SetMiscConfig", ar1.SetMiscConfig(1, 0, 0, 0, 0, 0, 0, 0, 0, 0))
check("RfInit", ar1.RfInit())

check("DataPathConfig", ar1.DataPathConfig(513, 1216644097, 0))
check("LvdsClkConfig", ar1.LvdsClkConfig(1, 1))
check("LVDSLaneConfig", ar1.LVDSLaneConfig(0, 1, 1, 0, 0, 1, 0, 0))

check("ProfileConfig", ar1.ProfileConfig(0, 77, 10, 5, 40, 0, 0, 0, 0, 0, 0, 0, 0, 29.982, 0, 512, 20000, 0, 0, 30, 0, 0, 0))
check("ChirpConfig", ar1.ChirpConfig(0, 7, 0, 0, 0, 0, 0, 1, 1, 1, 1))
check("SetPerChirpPhaseShifterConfig", ar1.SetPerChirpPhaseShifterConfig(0, 0, 0, 0, 0, 0))
check("SetPerChirpPhaseShifterConfig", ar1.SetPerChirpPhaseShifterConfig(1, 1, 0, 56, 48, 40))
check("SetPerChirpPhaseShifterConfig", ar1.SetPerChirpPhaseShifterConfig(2, 2, 0, 48, 32, 16))
check("SetPerChirpPhaseShifterConfig", ar1.SetPerChirpPhaseShifterConfig(3, 3, 0, 40, 16, 56))
check("SetPerChirpPhaseShifterConfig", ar1.SetPerChirpPhaseShifterConfig(4, 4, 0, 32, 0, 32))
check("SetPerChirpPhaseShifterConfig", ar1.SetPerChirpPhaseShifterConfig(5, 5, 0, 24, 48, 8))
check("SetPerChirpPhaseShifterConfig", ar1.SetPerChirpPhaseShifterConfig(6, 6, 0, 16, 32, 48))
check("SetPerChirpPhaseShifterConfig", ar1.SetPerChirpPhaseShifterConfig(7, 7, 0, 8, 16, 24))

check("FrameConfig", ar1.FrameConfig(0, 7, 0, 32, 100, 0, 1))

if CAPTURE_FILE then
    check("SelectCaptureDevice", ar1.SelectCaptureDevice("DCA1000"))
    check("CaptureCardConfig_EthInit", ar1.CaptureCardConfig_EthInit(HOST_ADDRESS, CARD_ADDRESS, "12:34:56:78:90:12", 4096, 4098))
    check("CaptureCardConfig_Mode", ar1.CaptureCardConfig_Mode(1, 2, 1, 2, 3, 30))
    check("CaptureCardConfig_PacketDelay", ar1.CaptureCardConfig_PacketDelay(25))
    check("CaptureCardConfig_StartRecord", ar1.CaptureCardConfig_StartRecord(CAPTURE_FILE, 1))
    RSTD.Sleep(1000)
    check("StartFrame", ar1.StartFrame())
end
