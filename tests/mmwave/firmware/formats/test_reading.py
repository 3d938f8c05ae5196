import json
import random
import re
import warnings
from pathlib import Path

import pytest

from mmwave import Radar
from mmwave.errors import ConfigError, MmwaveWarning
from mmwave.firmware import config_files, read_cfg, read_ti_config
from mmwave.text import MAX_TEXT_BYTES

pytestmark = pytest.mark.filterwarnings("error::mmwave.errors.MmwaveWarning")

CASES = Path(__file__).parents[2] / "recording" / "cases"
CFG = """\
% Für Müller: 77 GHz
sensorStop
flushCfg
dfeDataOutputMode 1
channelCfg 15 5 0
adcCfg 2 1
adcbufCfg -1 0 1 1 1
profileCfg 0 77 8.03 6 57.14 0 0 70 1 128 5000 0 0 30
chirpCfg 0 0 0 0 0 0 0 4
chirpCfg 1 1 0 0 0 0 0 1
frameCfg 0 1 16 0 33.3 1 0
guiMonitor -1 1 0 0 0 0 0
lvdsStreamCfg -1 0 1 0
sensorStart
"""
LOG = "".join(
    f"01-Jan-2024 10:00:00: API:{call},\n"
    for call in (
        "select_chip_version,AR1642,0",
        "ChannelConfig,5,15,0,0",
        "AdcOutConfig,2,1,0,0",
        "DataFmtConfig,15,2,1,0,1,0",
        "LaneConfig,3,0,0",
        "ProfileConfig,0,1435384036,1000,600,6000,0,0,621,0,256,10000,0,0,30,0",
        "ProfileConfig,0,1435384036,1000,600,6000,0,0,1450,0,128,5000,0,0,30,0",
        "ProfileConfig,0,1435384036,1000,600,6000,0,0,1450,0,999,5000,0,0,30,-1",
        "ChirpConfig,0,0,0,0,0,0,0,4,0",
        "ChirpConfig,1,1,0,0,0,0,0,1,0",
        "FrameConfig,0,1,8,16,8000000,0,256,0",
    )
)
XML_SECTIONS = {
    "channel": "tx0En=1 rx0En=1 rx1En=1 rx2En=1 rx3En=1",
    "adc": "bitsVal=2 formatVal=1 IQSwap=0",
    "lvdslane": "lane1En=1 lane2En=1",
    "profile": "pprofileId=0 startFreqConst=77.000000 idleTimeConst=10.00 adcStartTimeConst=6.00 "
    "rampEndTime=60.00 freqSlopeConst=70.006 txStartTime=0 numAdcSamples=128 digOutSampleRate=5000",
    "chirp": "chirpStartIdx=0 chirpEndIdx=0 cprofileId=0 tx1Enable=1",
    "frame": "fchirpStartIdx=0 fchirpEndIdx=0 loopCount=32 periodicity=40.0",
}
XML = '<?xml version="1.0" encoding="utf-8"?>\n<!-- Müller -->\n<RadarAPI>\n{}</RadarAPI>\n'.format(
    "".join(
        "<apiname_{0}_cfg>\n{1}</apiname_{0}_cfg>\n".format(
            name, re.sub(r"(\w+)=(\S+) ?", r'  <param name="\1" value="\2"/>\n', values)
        )
        for name, values in XML_SECTIONS.items()
    )
)


@pytest.fixture(scope="module")
def samples():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return {
            "cfg": CFG,
            "log": LOG,
            "xml": XML,
            "lsdk": (CASES / "03-xwrl" / "a.cfg").read_text(),
            "link": (CASES / "09-mmwaveconfig" / "a.txt").read_text(),
            "lua": (CASES / "02-lua" / "a.lua").read_text(),
            "json": config_files(Radar.load("awr1843-ddma"))["radar.mmwave.json"],
            "ddm": config_files(Radar.load("awr2944-ddma"))["radar.cfg"],
            "advanced": config_files(Radar.load("awr2944-ddma-serial"))["radar.cfg"],
        }


@pytest.fixture
def read(tmp_path):
    def read_saved(content, **options):
        path = tmp_path / "測定 1.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_ti_config(path, **options)

    return read_saved


def test_the_cli_truncates_and_studio_rounds(read):
    by_cli = read(CFG)
    assert by_cli.chirp.slope_hz_per_s == pytest.approx(69.957e12, abs=1e9)
    assert by_cli.chirp.idle_s == 8.02e-6
    assert (by_cli.mimo["tx"], by_cli.adc.iq_order, by_cli.array) == ([2, 0], "qi", None)
    for text in (LOG, XML):
        radar = read(text)
        assert radar.chirp.slope_hz_per_s == pytest.approx(70.006e12, abs=1e9)
        assert (radar.cube_shape, radar.frame_period_s) == ((32, 4, 128), 0.04)


@pytest.mark.parametrize("kind", ["cfg", "log", "xml", "json", "ddm"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp437"]
)
def test_encodings_and_line_ends_do_not_matter(kind, encoding, samples, read):
    text = samples[kind]
    for end in ("\r\n", "\r"):
        assert read(text.replace("\n", end).encode(encoding)) == read(text)


def as_terminal_log(text, prefix=""):
    banner = "*****\nxWR18xx MMW Demo 03.05.00.04\n*****\n"
    banner += "mmwDemo:/>version\nPlatform                : xWR18xx\nDone\n"
    replies = {"%": "Skipped", "sensorStop": "Ignored: Sensor is already stopped\nDone"}
    replies["sensorStart"] = "Debug: Init Calibration Status = 0x7fe\nDone"
    return banner + "".join(
        f"{prefix}mmwDemo:/>{line}\n{replies.get(line.split()[0], 'Done')}\n\r"
        for line in text.splitlines()
    )


@pytest.mark.parametrize("kind", ["cfg", "ddm"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(" ", "\t"),
        lambda text: text.replace(" ", "\u00a0"),
        lambda text: text.replace("-1", "\u22121"),
        lambda text: text.replace("\n", "  % chirpCfg 1, was 2\n"),
        lambda text: text.replace("\n", " # note\n\n   "),
        lambda text: text.replace("Cfg", "CFG"),
        lambda text: "Radar of the lab, March\n" + text.rstrip(),
        lambda text: text.replace("profileCfg 0 77", "profileCfg 0 76") + text,
        as_terminal_log,
        lambda text: as_terminal_log(text, "[10:02:11.314] "),
    ],
)
def test_a_cfg_as_people_keep_it(kind, change, samples, read):
    assert read(change(samples[kind])) == read(samples[kind])


def test_a_json_as_people_keep_it(samples, read):
    text = samples["json"]
    assert read(f"// the lab's radar\n```json\n{text}```\n") == read(text)
    japanese = text.replace('"createdBy": "mmwave-ddma"', '"createdBy": "表ソフト 表"')
    assert read(japanese.encode("cp932")) == read(text)


def test_names_take_any_letter_case(read):
    radar = read(CFG, board="AWR1843-Boost", firmware="Studio_CLI")
    assert (radar.board.name, radar.firmware) == ("awr1843boost", "studio-cli")


def test_a_command_that_the_board_refused_is_left_out(read):
    refused = "mmwDemo:/>frameCfg 0 1 64 0 50 1 0 0 0 0\nError: Invalid usage\nError -1\n"
    with pytest.warns(MmwaveWarning, match="refused frameCfg"):
        assert read(as_terminal_log(CFG) + refused) == read(CFG)


@pytest.mark.parametrize("line", ["txPhaseShiftCfg 0 0 36 8 0", "ddmaCfg on", "chrpCfg 1 1 0"])
def test_an_unknown_command_is_reported(line, read):
    with pytest.warns(MmwaveWarning, match=rf"{line.split()[0]} \(line 15\)"):
        read(f"{CFG}{line}\n")


@pytest.mark.parametrize(
    ("kind", "old", "new", "words"),
    [
        ("cfg", "57.14", "57,14", "Line 8 .*decimal point"),
        ("cfg", "channelCfg 15", "channelCfg 0xF", "Line 5 .*would read it as 0"),
        ("cfg", "33.3 1 0", "33.3 1 0 per second", "Line 11 .*start a comment with %"),
        ("cfg", " 0 0 30", " 0 30", "Line 8 .*13 values, but takes 14"),
        ("cfg", "adcbufCfg", "Sending adcbufCfg", "Line 7 has adcbufCfg behind other text"),
        ("cfg", "adcbufCfg", "> adcbufCfg", "Line 7 has adcbufCfg"),
        ("cfg", "chirpCfg 1 1", "chirpCfg1 1", "Line 10 has chirpCfg"),
        ("cfg", "chirpCfg 1 1", "chirpCfg 2 2", "plays chirp 1, which is never configured"),
        ("cfg", "chirpCfg 1 1 0", "chirpCfg 1 1 3", "profile 3, which is never"),
        ("cfg", "chirpCfg 1 1 0 0", "chirpCfg 1 1 0 5000000", "alternate in frequency"),
        ("cfg", "128 5000", "512 5000", "Profile 0: ADC sampling ends"),
        ("cfg", "frameCfg", "% frameCfg", "frameCfg is missing"),
        ("cfg", "Mode 1", "Mode 2", "continuous mode"),
        ("cfg", "0 1 16 0", "0 1 1000000 0", "from 1 to 131072"),
        ("ddm", "Order 0 2 3 1", "Order 0 2 2 1", "list each TX once"),
        ("ddm", '"awr2944evm"', "awr2944evm", "is not key = value"),
        ("ddm", "format_version = 1", "format_version = 2", "format_version"),
        ("advanced", "LUTDataCfg 2 0", "LUTDataCfg 2 -900000", "slope_mhz_per_us is -"),
        ("advanced", "LUTDataCfg 9 0 ", "LUTDataCfg 9 ", "as many entries"),
        ("json", "29.982", "29,982", r"Line \d+ .*decimal point"),
        ("json", '"tx1PhaseShift": 48', '"tx1PhaseShift": 270', "not degrees"),
        ("json", "numLoops", "loops", "has no numLoops"),
        ("log", "16,8000000", "16,8e6", "Line 11"),
        ("log", "API:LaneConfig,3", "API:update_device_map,15", "cascade"),
        ("xml", "70.006", "70,006", "freqSlopeConst .*decimal point"),
        ("xml", "<RadarAPI>", '<!DOCTYPE a [<!ENTITY b "c">]><RadarAPI>', "DOCTYPE"),
        (
            "xml",
            '"fchirpEndIdx" value="0"',
            '"fchirpEndIdx" value="2"',
            "only the chirp shown last",
        ),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(kind, old, new, words, samples, read):
    assert old in samples[kind]
    with pytest.raises(ConfigError, match=words):
        read(samples[kind].replace(old, new))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("a shopping list", "no profileCfg"),
        (bytes(range(256)) * 4, "binary"),
        ("ar1.ProfileConfig(0, 77)", "It has 2 values"),
        ('{"DCA1000Config": {}}', "sets up the DCA1000"),
        ('{"a":' * 100_000, "nesting"),
        ("%\n" * 20_001, "limit for a .cfg is 20,000"),
        (b" " * (MAX_TEXT_BYTES + 1), "over 16 MiB"),
    ],
    ids=range(8),
)
def test_other_files_and_huge_ones_are_refused(content, words, read):
    with pytest.raises(ConfigError, match=words):
        read(content)


def test_phases_that_the_json_turns_off_are_not_played(samples, read):
    tree = json.loads(samples["json"])
    tree["mmWaveDevices"][0]["rfConfig"]["rlRfMiscConf_t"]["miscCtl"] = "0"
    radar = read(json.dumps(tree))
    assert radar.code.period == 1
    assert "turns them off" in radar.notes[0]


def test_a_log_says_that_its_phases_are_not_read(read):
    with pytest.warns(MmwaveWarning, match="PerChirpPhaseShifter"):
        read(LOG + "API:PerChirpPhaseShifterConfig,0,0,0,64,128,0,\n")


def test_an_advanced_chirp_increment_gives_ddma(samples):
    text = re.sub(
        r"advChirpCfg 8 .*", "advChirpCfg 8 0 0 1 315 0 0 0 0 0 64 1 0 0 0 0", samples["advanced"]
    )
    text = re.sub(r"LUTDataCfg 8 .*", "LUTDataCfg 8 0", text)
    assert read_cfg(text) == read_cfg(samples["advanced"])


ODD_VALUES = [*map(str, (*range(-1, 8), 15, 255, 511, 512, 2**16, 2**32, -(2**32), 1e9, 1e-30))]
ODD_VALUES += ["0.5", "nan"]
ODD_VALUES += ["", "null", "[]", "{}", '"x"', "true", "9" * 5000, "\u0663"]


@pytest.mark.parametrize("kind", ["cfg", "log", "xml", "json", "ddm", "advanced", "lsdk", "link"])
def test_damaged_files_give_only_our_own_errors(kind, samples, read):
    warnings.simplefilter("ignore", MmwaveWarning)
    chance, outcomes = random.Random(kind), set()
    for _ in range(50):
        lines = samples[kind].split("\n")
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(lines))
            numbers = list(re.finditer(r"(?<![\w.])-?\d[\w.]*", lines[at]))
            if numbers and chance.random() < 0.8:
                start, end = chance.choice(numbers).span()
                lines[at] = lines[at][:start] + chance.choice(ODD_VALUES) + lines[at][end:]
            else:
                lines[at] = chance.choice(["", lines[at][: len(lines[at]) // 2], *lines[::9]])
        try:
            read("\n".join(lines), board=chance.choice([None, "awr2944evm"])).to_toml()
            outcomes.add("read")
        except ConfigError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
