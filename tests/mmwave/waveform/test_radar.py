import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import CHIRP, line_array, make_radar, radar_tables
from mmwave import ConfigError, MmwaveError, Radar
from mmwave.waveform.boards import board_names

VERSION_1 = """
format_version = 1
board = "awr1843boost"   # a comment: 30 µs
firmware = "studio-2.1"

[chirp]
start_frequency_ghz = 77
slope_mhz_per_us = 30
idle_us = 10
adc_start_us = 5
ramp_end_us = 40
samples = 256
sample_rate_ksps = 10000

[frame]
chirps = 256
period_ms = 100

[mimo]
scheme = "ddma"
tx = [0, 1, 2]
bands = 4
tx_bands = [0, 2, 1]
"""


def load_text(tmp_path, data):
    path = tmp_path / "mein Radar 雷达.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return Radar.load(path)


def test_a_version_1_file_gives_the_values_that_the_chip_uses(tmp_path):
    radar = load_text(tmp_path, VERSION_1)
    # 621 steps of 48.279 kHz/us, which Studio shows as 29.982.
    assert radar.chirp.slope_hz_per_s == pytest.approx(29.9817e12, rel=1e-5)
    assert radar.wavelength_m == pytest.approx(299792458 / (77e9 + 29.9817e12 * 17.8e-6))
    assert radar.range_resolution_m == pytest.approx(0.19530, rel=1e-4)
    assert radar.max_range_m == pytest.approx(49.996, rel=1e-4)
    assert radar.velocity_resolution_m_s == pytest.approx(0.15104, rel=1e-4)
    assert radar.max_velocity_m_s == pytest.approx(19.333, rel=1e-4)
    assert (radar.cube_shape, radar.frame_bytes) == ((256, 4, 256), 2**20)
    assert np.allclose(radar.code.weights, [[1, 1, 1, 1], [1, -1, 1, -1], [1, 1j, -1, -1j]])
    assert radar.chip_phase_codes.tolist() == [[0, 0, 0, 0], [0, 32, 0, 32], [0, 48, 32, 16]]


def test_without_a_board_nothing_is_rounded():
    radar = make_radar(None, mimo={"scheme": "ddma", "bands": 6}, array=line_array(4, 4))
    assert radar.chirp.slope_hz_per_s == 30e12
    assert radar.code.weights[1, 1] == pytest.approx(np.exp(2j * np.pi / 6))


def test_real_samples_halve_range_and_tdm_divides_velocity():
    ddma, tdm = make_radar(), make_radar("awr2944evm", mimo={"scheme": "tdm"})
    assert tdm.max_range_m == pytest.approx(ddma.max_range_m / 2)
    assert tdm.max_velocity_m_s == pytest.approx(ddma.max_velocity_m_s / 4)
    assert tdm.frame_bytes == ddma.frame_bytes // 2


@pytest.mark.parametrize("board", board_names())
def test_every_board_is_stored_and_read_back(tmp_path, board):
    radar = make_radar(board, 96, mimo={"scheme": "tdm"}, phase_sign=1)
    stored = load_text(tmp_path, radar.to_toml())
    assert (stored, stored.firmware, stored.phase_sign) == (radar, radar.firmware, 1)


@pytest.mark.parametrize(
    "radar",
    [
        make_radar(None, array=line_array(3, 2) | {"rx_signs": [1, -1]}, adc={"format": "real"}),
        make_radar(None, mimo={"scheme": "ddma", "bands": 8, "tx": [0, 1], "rx": [1, 3]}),
        make_radar(array={"tx_wavelengths": [[0, 0], [0.5, 0], [1, 0]]}, adc={"iq_order": "qi"}),
        make_radar(round_to_chip=False),
        make_radar(subframes=[{"chirps": 32, "start_ms": 50, "chirp": CHIRP | {"samples": 64}}]),
    ],
)
def test_custom_radars_are_stored_and_read_back(tmp_path, radar):
    assert load_text(tmp_path, radar.to_toml()) == radar


@pytest.mark.parametrize(
    "data",
    [
        VERSION_1.encode("utf-8-sig"),
        VERSION_1.encode("utf-16"),
        VERSION_1.encode("utf-16-be"),
        VERSION_1.encode("cp1252"),
        VERSION_1.replace("\n", "\r\n"),
        VERSION_1.replace(" = ", "\t=\u00a0"),
        VERSION_1.replace("awr1843boost", "AWR1843BOOST").replace("ddma", "DDMA"),
        VERSION_1.replace("256", "256.0"),
    ],
    ids=range(8),
)
def test_text_as_people_save_it_gives_the_same_radar(tmp_path, data):
    assert load_text(tmp_path, data) == load_text(tmp_path, VERSION_1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "idle_us",
            "idle_time_us",
            "chirp.idle_time_us is not a known key. Did you mean 'idle_us'",
        ),
        ("idle_us = 10", "idle_us = 10,5", "idle_us = 10,5\nWrite numbers with a decimal point"),
        (
            "samples = 256",
            "samples = 512",
            "ends at 56.2 us, after the ramp (40 us). Lower samples to 350",
        ),
        ("samples = 256", "samples = 255.5", "chirp.samples is 255.5"),
        ("= 77", "= 77e9", "start_frequency_ghz is 7.7e+10"),
        ("= 30", "= -30", "slope_mhz_per_us is -30, but must be from"),
        ("= 30", "= nan", "chirp.slope_mhz_per_us is nan"),
        ("period_ms = 100", "period_ms = 10", "take 12.8 ms, but have only 10 ms"),
        ("chirps = 256", "chirps = 2", "has 2 chirps, but needs from 4"),
        ("awr1843boost", "awr1843", "'awr1843' is not known. Choose from"),
        ("awr1843boost", "awr1843bost", "Did you mean 'awr1843boost'"),
        ("tx = [0, 1, 2]", "tx = [1, 2, 3]", "there are 3 TX"),
        ("format_version = 1", "format_version = 2", "Upgrade mmwave-ddma"),
    ],
)
def test_a_mistake_is_named_with_its_numbers(tmp_path, old, new, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        load_text(tmp_path, VERSION_1.replace(old, new))


def test_a_frame_beyond_the_limit_is_refused():
    chirp = {"samples": 65536, "ramp_end_us": 7000}
    with pytest.raises(ConfigError, match="the limit is 1,073,741,824"):
        make_radar(chirp=chirp, frame={"chirps": 2048, "period_ms": 1e5})


def test_what_is_no_radar_is_named(tmp_path):
    (tmp_path / "capture.toml").write_bytes(bytes(range(256)))
    for source, message in [
        ("awr1843-dma", "Did you mean 'awr1843-"),
        (tmp_path / "none.toml", "There is no file"),
        (tmp_path, "holds no radar.toml"),
        (tmp_path / "capture.toml", "is binary"),
    ]:
        with pytest.raises(ConfigError, match=message):
            Radar.load(source)


KEYS = [(table, key) for table in ("chirp", "frame", "mimo") for key in radar_tables()[table]]
VALUES = st.one_of(
    st.floats(),
    st.integers(),
    st.booleans(),
    st.text(max_size=4),
    st.lists(st.integers(), max_size=3),
)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(st.sampled_from(KEYS), VALUES)
def test_any_value_gives_a_sound_radar_or_our_own_error(key, value):
    tables = radar_tables()
    tables[key[0]][key[1]] = value
    try:
        radar = Radar.from_dict(tables)
    except MmwaveError as error:
        assert str(error)
    else:
        assert 0 < radar.max_range_m * radar.max_velocity_m_s < math.inf


def test_rounding_keeps_a_sweep_within_its_band():
    chirp = make_radar(chirp={"slope_mhz_per_us": 70, "ramp_end_us": 57.14}).chirp
    assert 80.99e9 < chirp.start_frequency_hz + chirp.slope_hz_per_s * chirp.ramp_end_s <= 81e9


def test_editing_the_mimo_table_changes_nothing_of_the_radar():
    radar = Radar.load("awr1843-ddma")
    text = radar.to_toml()
    radar.mimo["bands"] = 8
    radar.mimo["tx"].pop()
    assert radar.to_toml() == text
