/* Written by mmwave-ddma for awr1843boost. mmwavelink plays it by per-chirp phases. */

/* Include this after mmwavelink.h, in one source file. Above each table is the call that takes it;
 * make the calls in this order. Set up the data path and the lanes as your board needs. */
#ifndef RADAR_TABLES_H
#define RADAR_TABLES_H

#define RADAR_COUNT(table) ((rlUInt16_t)(sizeof(table) / sizeof((table)[0])))

/* rlSetChannelConfig */
rlChanCfg_t radarChannels = {.rxChannelEn = 15, .txChannelEn = 7, .cascading = 0};

/* rlSetAdcOutConfig */
rlAdcOutCfg_t radarAdcOut = {.fmt.b2AdcBits = 2, .fmt.b2AdcOutFmt = 1};

/* rlRfSetLdoBypassConfig: only for the 1.0 V RF supply of awr1843boost */
rlRfLdoBypassCfg_t radarLdoBypass = {.ldoBypassEnable = 3};

/* rlRfSetMiscConfig: without it the phases are ignored */
rlRfMiscConf_t radarMisc = {.miscCtl = 1};

/* rlRfInit, then rlDeviceSetDataFmtConfig (or the like settings of the ADC buffer) */
rlDevDataFmtCfg_t radarDataFormat = {.rxChannelEn = 15, .adcBits = 2, .adcFmt = 1, .iqSwapSel = 0, .chInterleave = 1};

/* rlSetProfileConfig */
rlProfileCfg_t radarProfiles[] = {
    {
        .profileId = 0,
        .startFreqConst = 1435384036,
        .idleTimeConst = 1000,
        .adcStartTimeConst = 500,
        .rampEndTime = 4000,
        .freqSlopeConst = 621,
        .txStartTime = 0,
        .txOutPowerBackoffCode = 0x0U,
        .txPhaseShifter = 0x0U,
        .numAdcSamples = 256,
        .digOutSampleRate = 10000,
        .hpfCornerFreq1 = 0,
        .hpfCornerFreq2 = 0,
        .rxGain = 30,
    },
};

/* rlSetChirpConfig */
rlChirpCfg_t radarChirps[] = {
    {.chirpStartIdx = 0, .chirpEndIdx = 3, .profileId = 0, .txEnable = 7},
};

/* rlRfSetPhaseShiftConfig */
rlRfPhaseShiftCfg_t radarPhases[] = {
    {.chirpStartIdx = 0, .chirpEndIdx = 0, .tx0PhaseShift = 0 << 2, .tx1PhaseShift = 0 << 2, .tx2PhaseShift = 0 << 2},
    {.chirpStartIdx = 1, .chirpEndIdx = 1, .tx0PhaseShift = 0 << 2, .tx1PhaseShift = 48 << 2, .tx2PhaseShift = 32 << 2},
    {.chirpStartIdx = 2, .chirpEndIdx = 2, .tx0PhaseShift = 0 << 2, .tx1PhaseShift = 32 << 2, .tx2PhaseShift = 0 << 2},
    {.chirpStartIdx = 3, .chirpEndIdx = 3, .tx0PhaseShift = 0 << 2, .tx1PhaseShift = 16 << 2, .tx2PhaseShift = 32 << 2},
};

/* rlSetFrameConfig */
rlFrameCfg_t radarFrame = {
    .chirpStartIdx = 0,
    .chirpEndIdx = 3,
    .numLoops = 64,
    .numFrames = 0,
    .numAdcSamples = 512,
    .framePeriodicity = 20000000,
    .triggerSelect = 1,
};

#endif
