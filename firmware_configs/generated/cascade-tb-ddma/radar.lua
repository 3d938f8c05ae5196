-- Written by mmwave-ddma for mmwcas-rf-evm. studio-3.0 plays it by per-chirp phases.
-- mmwave-ddma: format_version = 1
-- mmwave-ddma: board = "mmwcas-rf-evm"
-- mmwave-ddma: firmware = "studio-3.0"
-- mmwave-ddma: phase_sign = -1
--
-- The cascade records through its TDA2 board. Check these two lines, run this script on a freshly
-- powered board, then record with TI's Cascade_Capture.lua.
local TDA_ADDRESS = "192.168.33.180"
local FIRMWARE_FILE = [[C:\ti\mmwave_dfp_02_02_02_01\firmware\xwr22xx_metaImage.bin]]

local function check(name, status)
    if status ~= nil and status ~= 0 then
        error(name .. " failed with status " .. tostring(status), 2)
    end
end

check("ConnectTDA", ar1.ConnectTDA(TDA_ADDRESS, 5001, 15))
check("selectCascadeMode", ar1.selectCascadeMode(1))
check("SOPControl_mult", ar1.SOPControl_mult(1, 4))
check("PowerOn_mult", ar1.PowerOn_mult(1, 0, 1000, 0, 0))
check("DownloadBssFwOvSPI_mult", ar1.DownloadBssFwOvSPI_mult(1, FIRMWARE_FILE))
check("RfEnable_mult", ar1.RfEnable_mult(1))
check("ChanNAdcConfig_mult", ar1.ChanNAdcConfig_mult(1, 1, 1, 1, 1, 1, 1, 1, 2, 1, 0, 1))
check("SOPControl_mult", ar1.SOPControl_mult(2, 4))
check("AddDevice", ar1.AddDevice(2))
check("SOPControl_mult", ar1.SOPControl_mult(4, 4))
check("AddDevice", ar1.AddDevice(4))
check("SOPControl_mult", ar1.SOPControl_mult(8, 4))
check("AddDevice", ar1.AddDevice(8))
check("DownloadBssFwOvSPI_mult", ar1.DownloadBssFwOvSPI_mult(14, FIRMWARE_FILE))
check("RfEnable_mult", ar1.RfEnable_mult(14))
check("ChanNAdcConfig_mult", ar1.ChanNAdcConfig_mult(14, 1, 1, 1, 1, 1, 1, 1, 2, 1, 0, 2))
check("RfLdoBypassConfig_mult", ar1.RfLdoBypassConfig_mult(15, 3))
check("LPModConfig_mult", ar1.LPModConfig_mult(15, 0, 0))
check("SetMiscConfig_mult", ar1.SetMiscConfig_mult(15, 1, 0, 0, 0))
check("RfInit_mult", ar1.RfInit_mult(15))

check("DataPathConfig_mult", ar1.DataPathConfig_mult(15, 0, 1, 0))
check("LvdsClkConfig_mult", ar1.LvdsClkConfig_mult(15, 1, 1))
check("CSI2LaneConfig_mult", ar1.CSI2LaneConfig_mult(15, 1, 0, 2, 0, 4, 0, 5, 0, 3, 0, 0))

check("ProfileConfig_mult", ar1.ProfileConfig_mult(1, 0, 77, 10, 5, 40, 0, 0, 0, 0, 0, 0, 29.982, 0, 256, 10000, 0, 0, 30))
check("ChirpConfig_mult", ar1.ChirpConfig_mult(1, 0, 7, 0, 0, 0, 0, 0, 0, 0, 0))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(1, 0, 7, 0, 0, 0))

check("ProfileConfig_mult", ar1.ProfileConfig_mult(2, 0, 77, 10, 5, 40, 0, 0, 0, 0, 0, 0, 29.982, 0, 256, 10000, 0, 0, 30))
check("ChirpConfig_mult", ar1.ChirpConfig_mult(2, 0, 7, 0, 0, 0, 0, 0, 1, 1, 1))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(2, 0, 0, 11, 10, 8))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(2, 1, 1, 56, 49, 42))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(2, 2, 2, 53, 54, 56))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(2, 3, 3, 33, 29, 25))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(2, 4, 4, 14, 4, 59))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(2, 5, 5, 8, 15, 22))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(2, 6, 6, 50, 60, 5))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(2, 7, 7, 31, 35, 39))

check("ProfileConfig_mult", ar1.ProfileConfig_mult(4, 0, 77, 10, 5, 40, 0, 0, 0, 0, 0, 0, 29.982, 0, 256, 10000, 0, 0, 30))
check("ChirpConfig_mult", ar1.ChirpConfig_mult(4, 0, 7, 0, 0, 0, 0, 0, 1, 1, 1))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(4, 0, 0, 7, 6, 4))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(4, 1, 1, 35, 28, 21))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(4, 2, 2, 57, 58, 60))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(4, 3, 3, 21, 17, 13))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(4, 4, 4, 49, 39, 29))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(4, 5, 5, 29, 36, 43))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(4, 6, 6, 15, 25, 35))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(4, 7, 7, 43, 47, 51))

check("ProfileConfig_mult", ar1.ProfileConfig_mult(8, 0, 77, 10, 5, 40, 0, 0, 0, 0, 0, 0, 29.982, 0, 256, 10000, 0, 0, 30))
check("ChirpConfig_mult", ar1.ChirpConfig_mult(8, 0, 7, 0, 0, 0, 0, 0, 1, 1, 1))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(8, 0, 0, 3, 1, 0))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(8, 1, 1, 14, 7, 0))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(8, 2, 2, 61, 63, 0))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(8, 3, 3, 8, 4, 0))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(8, 4, 4, 20, 10, 0))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(8, 5, 5, 50, 57, 0))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(8, 6, 6, 44, 54, 0))
check("SetPerChirpPhaseShifterConfig_mult", ar1.SetPerChirpPhaseShifterConfig_mult(8, 7, 7, 56, 60, 0))

check("FrameConfig_mult", ar1.FrameConfig_mult(1, 0, 7, 0, 32, 100, 0, 1))
check("FrameConfig_mult", ar1.FrameConfig_mult(14, 0, 7, 0, 32, 100, 0, 2))
