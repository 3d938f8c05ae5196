"""Other people's files. The expected values are checked against the text of each file."""

import warnings

import numpy as np
import pytest

from mmwave import Radar
from mmwave.errors import ConfigError, MmwaveWarning
from mmwave.firmware import config_files

# Cube, slope in MHz/us, chirp period in us, frame period in ms, scheme and TX of the first part.
READ = {
    "am273x_2chip_cascade_ddm.cfg": ((256, 8, 192), 44.369, 50, 50, "ddma", [0, 1, 2, 3, 4, 5]),
    "sdk2_xwr16xx_visualizer.cfg": ((32, 4, 64), 99.987, 487, 50, "tdm", [0, 1]),
    "sdk3_xwr16xx_bpm.cfg": ((64, 4, 256), 67.978, 65, 100, "hadamard", [0, 1]),
    "sdk3_xwr18xx_3d.cfg": ((96, 4, 256), 99.987, 46, 100, "tdm", [0, 2, 1]),
    "sdk3_xwr18xx_aop_3d.cfg": ((96, 4, 256), 99.987, 46, 100, "tdm", [0, 1, 2]),
    "sdk3_xwr18xx_unused_chirp.cfg": ((32, 4, 64), 121.134, 42.45, 45.551, "single", [0]),
    "sdk3_xwr18xx_visualizer.cfg": ((96, 4, 64), 99.987, 1014, 200, "tdm", [0, 2, 1]),
    "sdk3_xwr68xx_beamsteer_subframes.cfg": ((128, 4, 256), 1.774, 145, 400, "custom", [0, 1, 2]),
    "sdk3_xwr68xx_ods_lvds.cfg": ((300, 4, 63), 79.987, 244, 100, "tdm", [0, 1, 2]),
    "sdk3_xwr68xx_subframes.cfg": ((64, 4, 128), 249.993, 23, 400, "tdm", [0, 2]),
    "sdk4_awr2944_ddm_corner.cfg": ((768, 4, 384), 8.835, 23.81, 250, "ddma", [0, 1, 2, 3]),
    "sdk4_awr2944_tdm_lvds.cfg": ((48, 4, 560), 69.957, 324.14, 100, "tdm", [0, 2, 1]),
    "sdk4_awr2944p_ddm.cfg": ((96, 4, 272), 69.957, 194.14, 100, "ddma", [0, 1, 2, 3]),
    "studio_3tx4rx.xml": ((3, 4, 512), 63.343, 73.14, 2, "tdm", [0, 1, 2]),
    "studio_awr2243_advframe.mmwave.json": ((128, 4, 256), 29.982, 160, 40, "single", [0]),
    "studio_awr2243_bpm.mmwave.json": ((264, 4, 256), 80, 150, 40, "custom", [0, 1, 2]),
    "studio_cli_xwr18xx.cfg": ((64, 4, 256), 99.987, 46, 100, "tdm", [0, 2]),
    "studio_indoor_walking.mmwave.json": ((255, 4, 256), 42.003, 104, 30, "single", [0]),
    "../captures/awr1843-studio-json/chirp1.mmwave.json": (
        (3, 4, 512),
        70.15,
        64,
        20,
        "tdm",
        [1, 0, 2],
    ),
    "../captures/awr2243-4lane-studio/adc_data_1_LogFile.txt": (
        (6, 4, 256),
        29.982,
        160,
        200,
        "custom",
        [0, 1, 2],
    ),
    "../captures/iwr1843-sdk-approach/xWR1843_profile_3D.cfg": (
        (96, 4, 64),
        99.987,
        1014,
        200,
        "tdm",
        [0, 2, 1],
    ),
}
INVALID = "sdk4_awr2944p_invalid_phase_command.cfg"


@pytest.mark.parametrize("name", READ)
def test_a_real_config_gives_its_waveform(name, real, tmp_path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        radar = Radar.load(real / "configs" / name)
    assert len(caught) == name.endswith(".xml")
    shape, slope, chirp_us, frame_ms, scheme, tx = READ[name]
    assert radar.cube_shape == shape
    assert radar.chirp.slope_hz_per_s / 1e12 == pytest.approx(slope, abs=1e-3)
    assert radar.chirp.period_s * 1e6 == pytest.approx(chirp_us)
    assert radar.frame_period_s * 1e3 == pytest.approx(frame_ms)
    assert (radar.mimo["scheme"], radar.mimo["tx"]) == (scheme, tx)
    (tmp_path / "radar.toml").write_text(radar.to_toml())
    assert Radar.load(tmp_path / "radar.toml") == radar


def test_no_real_config_is_left_out(real):
    names = {path.name for path in (real / "configs").iterdir() if path.suffix != ".md"}
    assert names <= {*READ, INVALID}


def test_the_invalid_config_is_refused_for_both_of_its_faults(real):
    with (
        pytest.warns(MmwaveWarning, match=r"txPhaseShiftCfg \(line 9\)"),
        pytest.raises(ConfigError, match=r"Line 27 \(frameCfg\): The frame period is 0"),
    ):
        Radar.load(real / "configs" / INVALID)


def test_a_setup_file_names_its_config(real):
    with pytest.raises(ConfigError, match=r"Name its config, chirp1\.mmwave\.json"):
        Radar.load(real / "captures" / "awr1843-studio-json" / "chirp1.setup.json")


def test_sub_frames_keep_their_own_profiles_and_beams(real):
    radar = Radar.load(real / "configs" / "sdk3_xwr68xx_subframes.cfg")
    shapes = [(part.chirps, part.samples) for part in radar.subframes]
    assert shapes == [(64, 128), (64, 256), (64, 256), (32, 512)]
    assert radar.subframe_starts_s == (0, 0.1, 0.2, 0.3)
    radar = Radar.load(real / "configs" / "sdk3_xwr68xx_beamsteer_subframes.cfg")
    for part, packed in zip(radar.subframes, (14970880, 10276864, 6565888, 1871872), strict=True):
        assert part.chip_phase_codes[:, 0].tolist() == [packed >> n & 63 for n in (2, 10, 18)]


@pytest.mark.parametrize("name", ["sdk4_awr2944_ddm_corner.cfg", "sdk4_awr2944p_ddm.cfg"])
def test_the_ddm_demos_code_is_implied(name, real):
    radar = Radar.load(real / "configs" / name)
    assert (radar.mimo["bands"], radar.mimo["tx_bands"]) == (6, [0, 3, 1, 2])
    assert (radar.adc.format, radar.adc.interleaved) == ("real", True)


def test_bpm_mixed_with_tdm(real):
    radar = Radar.load(real / "configs" / "studio_awr2243_bpm.mmwave.json")
    assert np.allclose(radar.code.weights, [[1, 1, 0], [0, 0, 1], [1, -1, 0]])


def test_the_demos_geometry_is_that_of_the_evm(real):
    radar = Radar.load(real / "configs" / "sdk4_awr2944p_ddm.cfg")
    evm = Radar.load("awr2944-ddma")
    assert np.array_equal(radar.tx_wavelengths - radar.tx_wavelengths[0], evm.tx_wavelengths)


def test_a_real_config_beyond_its_chip_is_not_written(real):
    radar = Radar.load(real / "configs" / "sdk3_xwr18xx_unused_chirp.cfg", board="awr1843boost")
    with pytest.raises(ConfigError, match=r"slope: The slope is 121\.134"):
        config_files(radar)
    # TI's sample does not stream, and its last sub-frame would be too fast for two lanes.
    radar = Radar.load(real / "configs" / "sdk3_xwr68xx_subframes.cfg", board="iwr6843isk")
    with pytest.raises(ConfigError, match="lane-rate: Sub-frame 3"):
        config_files(radar)


@pytest.mark.filterwarnings("ignore::mmwave.errors.MmwaveWarning")
@pytest.mark.parametrize(
    ("name", "board"),
    [
        ("sdk3_xwr16xx_bpm.cfg", "awr1642boost"),
        ("sdk3_xwr18xx_3d.cfg", "awr1843boost"),
        ("sdk3_xwr18xx_aop_3d.cfg", "awr1843aop"),
        ("sdk3_xwr68xx_beamsteer_subframes.cfg", "iwr6843isk"),
        ("sdk4_awr2944_ddm_corner.cfg", "awr2944evm"),
        ("sdk4_awr2944_tdm_lvds.cfg", "awr2944evm"),
        ("studio_cli_xwr18xx.cfg", "awr1843boost"),
        ("studio_awr2243_advframe.mmwave.json", "awr2243boost"),
    ],
)
def test_tis_own_samples_pass_our_rules_and_are_written_back(name, board, real, tmp_path):
    radar = Radar.load(real / "configs" / name, board=board)
    file, text = config_files(radar).popitem()
    (tmp_path / file).write_text(text)
    assert Radar.load(tmp_path / file) == radar
