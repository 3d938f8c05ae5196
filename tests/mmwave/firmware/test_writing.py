import shutil
import subprocess
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from firmware_configs import read_data
from helpers import CHIRP, make_radar, radar_tables
from mmwave import Radar
from mmwave.errors import ConfigError, MmwaveWarning
from mmwave.firmware import cli_commands, config_files, config_report, read_cfg
from mmwave.firmware.routes import plan
from mmwave.waveform import schemes
from mmwave.waveform.boards import board_names, find_board
from studio_stand_in import run_lua

pytestmark = pytest.mark.filterwarnings("ignore::mmwave.errors.MmwaveWarning")

WRITTEN = [name for name, each in read_data("firmware").items() if each["kind"] != "read-only"]
TDM = {"scheme": "tdm"}


def values_of(lines, name):
    return [line.split()[1:] for line in lines if line.split()[0] == name]


def random_tables(random):
    firmware = random.choice(WRITTEN)
    chips = read_data("firmware")[firmware]["chips"]
    board = find_board(
        random.choice([n for n in board_names() if find_board(n).chip.name in chips])
    )
    count = len(board.array.tx)

    def chirp():
        return CHIRP | {
            "start_frequency_ghz": (60 if board.chip.step_multiple == 2 else 77) + random.random(),
            "slope_mhz_per_us": random.uniform(1, 50),
            "idle_us": random.uniform(5, 300),
            "adc_start_us": random.uniform(0, 9),
            "ramp_end_us": random.uniform(40, 60),
            "tx_start_us": random.uniform(-2, 2),
            "samples": int(random.choice([32, 48, 64])),
            "sample_rate_ksps": int(random.integers(2100, 5000)),
        }

    def mimo():
        tx = random.permutation(count)[: random.integers(1, 2 * count)].tolist()
        shape = len(tx), random.choice([1, 2, 3, 4, 48 if count == 4 else 2])
        custom = {"scheme": "custom", "phases_deg": random.uniform(0, 360, shape).tolist()}
        tables = [TDM, {"scheme": "hadamard"}, custom]
        tables.append(custom | {"gains": random.choice([0, 0.5, 1, 1], shape).tolist()})
        tables += [{"scheme": "ddma", "bands": bands} for bands in (len(tx) + 1, 6, 16)]
        return tables[random.integers(len(tables))] | {"tx": tx}

    tables = radar_tables(board.name, chirp=chirp(), mimo=mimo(), firmware=str(firmware))
    tables["frame"] = {"chirps": 192, "period_ms": random.uniform(200, 1300)}
    tables["phase_sign"] = int(random.choice([-1, -1, 1]))
    if random.random() < 0.25:
        start_ms = random.uniform(80, 120)
        tables["subframes"] = [{"chirps": 96, "start_ms": start_ms, "chirp": chirp()}]
        tables["subframes"][0]["mimo"] = mimo()
    if random.random() < 0.2:
        tables["mimo"]["rx"] = [1, 3]
    if random.random() < 0.2:
        tables["adc"] = {"iq_order": str(random.choice(["iq", "qi"]))}
    if random.random() < 0.1:
        tables["array"] = {"tx_wavelengths": [[0.7 * n, 0] for n in range(count)]}
    return tables


def test_whatever_is_written_reads_back_to_the_same_radar(tmp_path, monkeypatch):
    # Whether a random code is any good does not matter here, and judging it takes most of the time.
    monkeypatch.setattr(schemes, "assess_code", lambda *_, **__: SimpleNamespace(warnings=()))
    random, routes = np.random.default_rng(0), set()
    for _ in range(200):
        try:
            radar = Radar.from_dict(random_tables(random))
            files = config_files(radar, experimental=True)
        except ConfigError:
            continue
        routes.add((radar.firmware, plan(radar, experimental=True)[0].name))
        for name, text in files.items():
            if name.endswith(".lua"):
                again = run_lua(text, radar).radar(radar.board.name, radar.phase_sign)
                assert again.subframe_starts_s == radar.subframe_starts_s
                for ours, theirs in zip(radar.subframes, again.subframes, strict=True):
                    assert (theirs.chirp, theirs.code, theirs.adc) == (
                        ours.chirp,
                        ours.code,
                        ours.adc,
                    )
            elif not name.endswith((".h", ".spi.txt")):
                (tmp_path / name).write_text(text)
                assert Radar.load(tmp_path / name) == radar, text
        for line in files.get("radar.cfg", "").splitlines():
            assert len(line) <= 254
    assert {firmware for firmware, _ in routes} == set(WRITTEN)
    assert len({route for _, route in routes}) == 6


def test_chip_codes_are_those_of_tis_ddm_demo():
    table = {
        0: [0, 0, 0, 0, 0, 0],
        2: [0, 53, 43, 32, 21, 11],
        3: [0, 43, 21, 0, 43, 21],
        1: [0, 32, 0, 32, 0, 32],
    }
    radar = Radar.load("awr2944-ddma")
    lines = cli_commands(radar)
    assert values_of(lines, "ddmPhaseShiftAntOrder") == [["0", "2", "3", "1"]]
    assert values_of(lines, "chirpCfg") == [["0", "5", "0", "0", "0", "0", "0", "15"]]
    assert values_of(lines, "frameCfg") == [["0", "5", "64", "0", "512", "100", "1", "0"]]
    assert dict(enumerate(read_cfg("\n".join(lines)).chip_phase_codes.tolist())) == table

    by_tables = cli_commands(replace(radar, chirps=96, firmware="sdk4-tdm"))
    sent = {int(row[0]) - 7: row[1:] for row in values_of(by_tables, "LUTDataCfg")}
    for tx in (1, 2, 3):
        assert [float(degrees) / 5.625 for degrees in sent[tx]] == table[tx]

    radar = Radar.load("awr2944-ddma", firmware="studio-3.1")
    phases = run_lua(config_files(radar)["radar.lua"], radar).chips[0].phases
    assert {tx: [phases[q][tx] for q in range(6)] for tx in table} == table


def test_the_rounding_spur_is_reported():
    (six,) = config_report(Radar.load("awr2944-ddma")).phases
    errors = np.exp(2j * np.pi * (np.array([0, 43, 21]) / 64 + np.arange(3) / 3))
    lines = np.abs(np.fft.fft(errors))
    assert six.spur_dbc == pytest.approx(20 * np.log10(lines[1:].max() / lines[0]), abs=0.01)
    assert six.worst_error_deg == 1.875
    assert config_report(Radar.load("awr1843-ddma")).phases[0].spur_dbc is None


def test_values_survive_the_clis_truncation():
    radar = make_radar(
        chirp={"slope_mhz_per_us": 70, "idle_us": 8.03}, chirps=96, mimo=TDM, firmware="sdk3-demo"
    )
    (profile,) = values_of(cli_commands(radar), "profileCfg")
    assert int(np.float32(profile[2]) * np.float32(1000) / np.float32(10)) == 803
    assert int(float(profile[7]) * 2**26 / (3.6e3 * 900)) == 1450


@pytest.mark.parametrize(
    ("preset", "firmware", "able"),
    [
        ("awr1843-ddma", "sdk3-demo", "studio-2.1, mmwavelink"),
        ("awr1843-ddma", "studio-cli", "only with --experimental"),
        ("awr1843-tb-ddma", "sdk3-demo", "These can: studio-2.1, mmwavelink"),
        ("awr1843-ddma", "sdk4-ddm", "does not run on awr1843boost"),
        ("awr1843aop-bpm", "sdk3-demo", "one TX on each chirp on an AOP board"),
        ("awr1642-bpm", "studio-cli", "These can: sdk3-demo, studio-2.1, mmwavelink"),
        ("cascade-ddma", "studio-3.1", "These can: studio-2.1, studio-3.0, mmwavelink"),
    ],
)
def test_a_refusal_names_the_routes_that_can(preset, firmware, able):
    with pytest.raises(ConfigError, match=able):
        config_files(Radar.load(preset, firmware=firmware))


def test_a_chip_without_phase_shifters_plays_no_ddma():
    with pytest.raises(ConfigError, match="No firmware of this board can"):
        config_files(make_radar("awr1642boost", chirp={"sample_rate_ksps": 5000}))


@pytest.mark.parametrize("firmware", ["sdk3-demo", "studio-cli"])
def test_four_profiles_are_offered_only_on_request(firmware):
    radar = make_radar(firmware=firmware)
    with pytest.raises(ConfigError, match="--experimental"):
        cli_commands(radar)
    with pytest.warns(MmwaveWarning) as caught:
        lines = cli_commands(radar, experimental=True)
    assert "experimental" in str(caught[0].message)
    packed = [int(profile[6]) for profile in values_of(lines, "profileCfg")]
    assert packed == [0, 48 << 10 | 32 << 18, 32 << 10, 16 << 10 | 32 << 18]


def test_advanced_chirps_warn_and_limit_their_tables():
    def radar(bands):
        mimo = {"scheme": "ddma", "bands": bands}
        return make_radar("awr2944evm", chirps=192, mimo=mimo, firmware="sdk4-ddm")

    with pytest.warns(MmwaveWarning, match="experimental.*bands = 6"):
        assert "dfeDataOutputMode 4" in cli_commands(radar(32))
    with pytest.raises(ConfigError, match="every 48 chirps, and a line takes 32"):
        cli_commands(radar(48))


@pytest.mark.parametrize("firmware", ["studio-2.1", "mmwavelink", "studio-cli"])
def test_the_ldo_bypass_goes_only_to_a_board_known_to_bear_it(firmware):
    def bypassed(radar):
        texts = config_files(radar, experimental=True).values()
        (answer,) = {"ldobypass" in text.lower() for text in texts}
        return answer

    assert bypassed(make_radar(firmware=firmware))
    assert not bypassed(make_radar(firmware=firmware, chirps=96, mimo=TDM))
    own_board = {"tx_wavelengths": [[0, 0], [2, 0], [4, 0]]}
    with pytest.warns(MmwaveWarning, match="bypass is left out"):
        assert not bypassed(make_radar(firmware=firmware, array=own_board))
    assert not bypassed(Radar.load("iwr6843isk-ddma", firmware=firmware))
    if firmware != "studio-cli":
        assert not bypassed(make_radar("awr2243boost", firmware=firmware))


def test_the_sdk3_demo_gets_every_command_that_it_requires():
    required = """sensorStop flushCfg dfeDataOutputMode channelCfg adcCfg adcbufCfg lowPower
        profileCfg chirpCfg frameCfg lvdsStreamCfg guiMonitor cfarCfg cfarFovCfg multiObjBeamForming
        calibDcRangeSig clutterRemoval aoaFovCfg extendedMaxVelocity analogMonitor calibData
        compRangeBiasAndRxChanPhase measureRangeBiasAndRxChanPhase sensorStart"""
    for preset, has_bpm in (("awr1843-tdm", False), ("iwr6843isk-tdm", True)):
        names = [line.split()[0] for line in cli_commands(Radar.load(preset))]
        assert set(required.split()) <= set(names)
        assert ("bpmCfg" in names) == has_bpm


@pytest.mark.parametrize(
    ("preset", "sample"),
    [
        ("awr1843-tdm", "sdk3_xwr18xx_3d.cfg"),
        ("awr1642-bpm", "sdk3_xwr16xx_bpm.cfg"),
        ("awr2944-tdm", "sdk4_awr2944_tdm_lvds.cfg"),
        ("awr2944-ddma", "sdk4_awr2944p_ddm.cfg"),
        ("awr1843-tdm-studio-cli", "studio_cli_xwr18xx.cfg"),
    ],
)
def test_each_command_has_the_form_that_it_has_in_real_files(preset, sample, real):
    def forms(lines):
        return {(words[0], len(words)) for words in map(str.split, lines) if words}

    theirs = forms((real / "configs" / sample).read_text().splitlines())
    # The DDM sample is for the AWR2944P and does not stream; studio_cli's never stops a sensor.
    theirs |= {("channelCfg", 4), ("lvdsStreamCfg", 5), ("sensorStop", 1), ("flushCfg", 1)}
    assert forms(cli_commands(Radar.load(preset))) <= theirs


def test_requests_that_cannot_be_met_say_why():
    with pytest.raises(ConfigError, match="takes no serial commands"):
        cli_commands(make_radar())
    with pytest.raises(ConfigError, match="counts to 65535"):
        config_files(make_radar(), frames=65536)
    with pytest.raises(ConfigError, match="--board"):
        config_files(make_radar(None, mimo={"scheme": "single"}))


# The members that the tables set, with the widths that TI gives them.
LINK_TYPES = """
#include <stdint.h>
#include <stdio.h>
typedef uint8_t u8; typedef uint16_t u16, rlUInt16_t; typedef uint32_t u32;
#define SLOTS u16 chirpStartIdx, chirpEndIdx
typedef struct { u16 rxChannelEn, txChannelEn, cascading; } rlChanCfg_t;
typedef struct { struct { u32 b2AdcBits : 2, b2AdcOutFmt : 2; } fmt; } rlAdcOutCfg_t;
typedef struct { u16 ldoBypassEnable; } rlRfLdoBypassCfg_t;
typedef struct { u32 miscCtl; } rlRfMiscConf_t;
typedef struct { u16 rxChannelEn, adcBits, adcFmt; u8 iqSwapSel, chInterleave; } rlDevDataFmtCfg_t;
typedef struct { u16 profileId; u32 startFreqConst, idleTimeConst, adcStartTimeConst, rampEndTime,
    txOutPowerBackoffCode, txPhaseShifter; int16_t freqSlopeConst, txStartTime;
    u16 numAdcSamples, digOutSampleRate; u8 hpfCornerFreq1, hpfCornerFreq2; u16 rxGain;
} rlProfileCfg_t;
typedef struct { SLOTS, profileId, txEnable; } rlChirpCfg_t;
typedef struct { SLOTS; u8 tx0PhaseShift, tx1PhaseShift, tx2PhaseShift, tx3PhaseShift;
} rlRfPhaseShiftCfg_t;
typedef struct { struct { u16 b2SrcSel : 2; } mode; } rlBpmCommonCfg_t;
typedef struct { SLOTS, constBpmVal; } rlBpmChirpCfg_t;
typedef struct { SLOTS, numLoops, numFrames, numAdcSamples; u32 framePeriodicity; u16 triggerSelect;
} rlFrameCfg_t;
typedef struct {
    struct { u8 numOfSubFrames; u16 numFrames, triggerSelect; struct { u16 chirpStartIdx,
        numOfChirps, numLoops, numOfBurst, numOfBurstLoops;
        u32 burstPeriodicity, subFramePeriodicity; } subFrameCfg[4]; } frameSeq;
    struct { u8 numSubFrames; struct { u32 totalChirps; u16 numAdcSamples;
        u8 numChirpsInDataPacket; } subframeDataCfg[4]; } frameData;
} rlAdvFrameCfg_t;
"""


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize(
    ("preset", "expressions"),
    [
        (
            "awr2944-ddma",
            {
                "RADAR_COUNT(radarPhases)": 6,
                "radarPhases[1].tx2PhaseShift": 53 << 2,
                "radarPhases[1].tx3PhaseShift": 43 << 2,
                "radarMisc.miscCtl": 1,
                "radarProfiles[0].startFreqConst": 1435384036,
                "radarFrame.framePeriodicity": 20_000_000,
            },
        ),
        ("awr1642-bpm", {"radarBpm[1].constBpmVal": 0x0C, "radarChirps[0].txEnable": 3}),
        (
            "cascade-ddma",
            {"radarChip3Frame.triggerSelect": 2, "radarChip1Phases[1].tx0PhaseShift": 52 << 2},
        ),
        (
            None,
            {"radarFrame.frameSeq.subFrameCfg[1].numLoops": 8, "radarLdoBypass.ldoBypassEnable": 3},
        ),
    ],
)
def test_the_c_tables_compile_and_hold_the_codes(preset, expressions, tmp_path):
    if preset:
        radar = Radar.load(preset, firmware="mmwavelink")
    else:
        radar = make_radar(firmware="mmwavelink", subframes=[{"chirps": 32, "start_ms": 50}])
    prints = "".join(f'printf("%lu\\n", (unsigned long){each});' for each in expressions)
    header = config_files(radar)["radar_tables.h"]
    (tmp_path / "main.c").write_text(f"{LINK_TYPES}{header}int main(void) {{{prints} return 0;}}\n")
    flags = "-std=c99", "-pedantic", "-Wall", "-Wconversion", "-Werror"
    subprocess.run(["cc", *flags, "main.c", "-o", "main"], cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / "main"], text=True)
    assert list(map(int, printed.split())) == list(expressions.values())


@pytest.mark.parametrize(
    ("board", "ghz"), [("iwr6843isk", 57), ("iwr6843isk", 60), ("awr1843boost", 76)]
)
def test_a_start_on_the_edge_of_a_band_is_written_as_that_edge(board, ghz):
    chirp, frame = {"start_frequency_ghz": ghz}, {"chirps": 48, "period_ms": 100}
    radar = make_radar(board, firmware="sdk3-demo", chirp=chirp, mimo=TDM, frame=frame)
    text = "\n".join(cli_commands(radar))
    assert f"profileCfg 0 {ghz} " in text
    assert read_cfg(text, board=board).chirp == radar.chirp
