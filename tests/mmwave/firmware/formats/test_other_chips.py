"""The configs of the xWRL chips and of the mmWaveLink example, and captures on the newer boards."""

import numpy as np
import pytest

from capture_helpers import saved, simulated
from mmwave import ConfigError, Radar, open_frames
from mmwave.data.layout import in_sample_order
from mmwave.recording import check_clipping, check_samples
from mmwave.waveform.adc import Adc
from processing import Processor

XWRL6432 = """\
channelCfg 7 3 0
chirpComnCfg 16 0 0 128 {pattern} 26 0
chirpTimingCfg 8 24 0 60 59
frameCfg 2 0 300 16 120 0
adcLogging 1
"""
XWRL6844 = """\
channelCfg 153 255 0
chirpComnCfg 16 0 0 128 1 14 3
chirpTimingCfg 6 30 0 100 58
frameCfg 64 0 1500 1 100 0
antGeometryBoard xWRL6844EVM
adcLogging 1
"""
XWR14XX = """\
channelCfg 15 7 0
adcCfg 2 1
adcbufCfg 0 1 0 1
profileCfg 0 77 36 6 24 0 0 40 1 64 4000 0 0 30
chirpCfg 0 0 0 0 0 0 0 1
chirpCfg 1 1 0 0 0 0 0 4
chirpCfg 2 2 0 0 0 0 0 2
frameCfg 0 2 16 0 50 1 0
"""


@pytest.mark.parametrize(
    ("text", "board", "shape"),
    [
        (XWRL6432.format(pattern=1), "iwrl6432boost", (32, 3, 128)),
        (XWRL6432.format(pattern=4), "iwrl6432boost", (32, 3, 128)),
        (XWRL6844, None, (64, 4, 128)),
        (XWR14XX, "iwr1443boost", (48, 4, 64)),
        (XWR14XX, "awr1243boost", (48, 4, 64)),
    ],
    ids=range(5),
)
def test_a_raw_capture_gives_its_target_and_no_warning(text, board, shape, tmp_path):
    radar = Radar.load(saved(tmp_path / "a.cfg", text), board=board)
    target = {"range_m": 4, "velocity_m_s": 1.2, "azimuth_deg": 20, "elevation_deg": 10}
    path = saved(tmp_path / "a.bin", simulated(radar, 2, [target | {"snr_db": 10}]))
    frames = open_frames(path, board=board)
    assert (radar.cube_shape, check_samples(frames) + check_clipping(frames)) == (shape, [])
    (point,) = Processor(radar).points(frames[0])
    assert [point[key] for key in target] == pytest.approx(list(target.values()), rel=0.05)


def test_rdif_gives_each_sample_three_bits_of_each_word():
    words = np.array([0xAAA, 0x666, 0x1E1, 0x01F], np.int16)
    adc = Adc("real", lanes=4, bits=12, interleaved=True, rdif=True)
    assert in_sample_order(words, adc).tolist() == [0x123, 0x456, 0x789, 0xABC]


def test_a_tx_of_the_xwrl6432_repeats_with_the_burst(tmp_path):
    radar = Radar.load(saved(tmp_path / "a.cfg", XWRL6432.format(pattern=1)))
    assert radar.chirp.sample_rate_hz == 100e6 / 16
    assert radar.max_velocity_m_s == pytest.approx(radar.wavelength_m / 4 / 300e-6)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("lsdk_xwrl6432_raw.cfg", (512, 3, 128)),
        ("lsdk_xwrl6432_vital_signs.cfg", (64, 3, 256)),
        ("mmwavelink_awr2243_tdm.txt", (384, 4, 256)),
        ("mmwavelink_awr2243_bpm_tdm.txt", (264, 4, 256)),
    ],
)
def test_a_real_config_has_the_shape_that_another_parser_gives(name, shape, real, tmp_path):
    radar = Radar.load(real / "more-configs" / name)
    assert radar.cube_shape == shape
    assert Radar.load(saved(tmp_path / "radar.toml", radar.to_toml())) == radar


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.toml", "a" + ".a" * 100_000 + " = 1", "dotted parts"),
        ("a.toml", "a = " + "[" * 100_000, "not valid TOML"),
        ("a.toml", " " * 5_000_000, "over 4 MiB"),
        ("a.xml", "<a>" * 50_000 + "</a>" * 50_000, "no apiname_channel_cfg"),
        ("a.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DOCTYPE"),
        ("a.txt", "channelRx=15;\n" * 30_000, "over 20,000 lines"),
    ],
    ids=range(6),
)
def test_a_huge_or_deeply_nested_file_is_refused(name, text, words, tmp_path):
    with pytest.raises(ConfigError, match=words):
        Radar.load(saved(tmp_path / name, text))
