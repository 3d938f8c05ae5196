"""The files of TI's recorders, and what lies beside them."""

import json
import struct
import unicodedata
from dataclasses import replace

import numpy as np
import pytest

from capture_helpers import (
    bytes_of,
    hsi_header,
    recorder_log,
    reordered,
    saved,
    simulated,
    small_radar,
    with_hsi,
    zero_filled,
)
from helpers import make_radar
from mmwave import ConfigError, Frame, MmwaveWarning, Radar, RecordingError, open_frames
from mmwave.data.layout import pack

pytestmark = pytest.mark.filterwarnings("error")

RADAR = small_radar()
DATA = simulated(RADAR)
GAP = (12 * 1456, 14 * 1456)
LOST_CHIRPS = [(), (1, 2, 3), ()]
CFG = """channelCfg 15 1 0
adcCfg 2 1
adcbufCfg -1 0 0 1 1
profileCfg 0 77 10 5 40 0 0 {slope} 1 64 10000 0 0 30
chirpCfg 0 0 0 0 0 0 0 1
frameCfg 0 0 16 0 100 1 0
"""


def cubes(frames):
    return np.stack([frame.cube for frame in frames])


CUBES = cubes(Frame(RADAR, words) for words in np.frombuffer(DATA, np.int16).reshape(3, -1))


def lost(frames):
    return [frame.lost_chirps for frame in frames]


@pytest.mark.parametrize("named", ["", "a b_Raw_0.bin", "a b_Raw_10.bin"])
def test_parts_are_joined_in_numeric_order(named, tmp_path):
    for part, start in enumerate(range(0, len(DATA), 3 * 1456)):
        saved(tmp_path / "雷达 é" / f"a b_Raw_{part}.bin", DATA[start : start + 3 * 1456])
    assert bytes_of(open_frames(tmp_path / "雷达 é" / named, RADAR)) == DATA


def test_a_missing_part_is_named(tmp_path):
    for part in (0, 2):
        saved(tmp_path / f"a_Raw_{part}.bin", DATA)
    with pytest.raises(RecordingError, match=r"a_Raw_1\.bin is missing"):
        open_frames(tmp_path, RADAR)


def test_numbered_files_are_joined_only_if_they_were_cut(tmp_path):
    for name, data in (
        ("cut_0", DATA[:20000]),
        ("cut_1", DATA[20000:]),
        ("b_0", DATA),
        ("b_1", DATA),
    ):
        saved(tmp_path / f"{name}.bin", data)
    assert bytes_of(open_frames(tmp_path / "cut_1.bin", RADAR)) == DATA
    assert bytes_of(open_frames(tmp_path / "b_0.bin", RADAR)) == DATA


@pytest.mark.parametrize(
    "resave",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(",", ";").encode("utf-8-sig"),
        lambda text: text.replace("17472", '"17472"').encode(),
    ],
)
def test_lost_ranges_come_from_the_log(resave, tmp_path):
    saved(tmp_path / "a_Raw_LogFile.csv", resave(recorder_log([(GAP[0], 2912)])))
    frames = open_frames(saved(tmp_path / "a_Raw_0.bin", zero_filled(DATA, [GAP])), RADAR)
    assert lost(frames) == LOST_CHIRPS
    assert frames.notes == ("a_Raw_LogFile.csv lists 2,912 lost bytes.",)


def test_zero_fill_is_found_without_a_log(tmp_path):
    assert (
        lost(open_frames(saved(tmp_path / "a.bin", zero_filled(DATA, [GAP])), RADAR)) == LOST_CHIRPS
    )


def test_a_damaged_or_foreign_log_is_reported(tmp_path):
    path = saved(tmp_path / "a_Raw_0.bin", DATA)
    saved(tmp_path / "a_Raw_LogFile.csv", recorder_log([(GAP[0], 2912)]))
    with pytest.warns(MmwaveWarning, match="belongs to another capture"):
        assert not any(lost(open_frames(path, RADAR)))
    for offset in ("1.7E+04", '"17,472"'):
        saved(
            tmp_path / "a_Raw_LogFile.csv", recorder_log([]).replace("1,\n", f"1,\n,{offset},8,\n")
        )
        with pytest.raises(RecordingError, match="Line 7 "):
            open_frames(path, RADAR)


@pytest.mark.parametrize(("missed", "first_lost"), [(2912, (0, 1, 2)), (0, ())])
def test_lost_leading_packets_are_told_from_a_card_that_counted_on(missed, first_lost, tmp_path):
    saved(tmp_path / "a_Raw_LogFile.csv", recorder_log(first_packet=3))
    frames = open_frames(saved(tmp_path / "a_Raw_0.bin", DATA[missed:]), RADAR)
    assert bytes_of(frames) == zero_filled(DATA, [(0, missed)])
    assert lost(frames) == [first_lost, (), ()]


@pytest.mark.parametrize("config", ["a.cfg", "radar.toml"])
@pytest.mark.parametrize("flags", [{"reorderEnable": 1}, {}, {"reorderEnable": 0}])
def test_the_clis_json_says_whether_words_were_reordered(config, flags, tmp_path):
    keys = {"captureConfig": {"filePrefix": "a"}, "dataFormatConfig": flags}
    saved(tmp_path / "cf.json", json.dumps({"DCA1000Config": keys}).encode("utf-16"))
    toml = RADAR.to_toml().partition("[adc]")[0]
    saved(tmp_path / config, CFG.format(slope=30) if config == "a.cfg" else toml)
    saved(tmp_path / "a_Raw_0.bin", reordered(DATA) if flags.get("reorderEnable", 1) else DATA)
    frames = open_frames(tmp_path)
    np.testing.assert_array_equal(cubes(frames), CUBES)
    assert ("cf.json" in " ".join(frames.notes)) == bool(flags.get("reorderEnable", 1))


def test_a_toggled_top_bit_and_a_leading_header_are_undone(tmp_path):
    toggled = (np.frombuffer(DATA, "<u2") ^ 0x8000).tobytes()
    for content in (toggled, bytes([1]) + bytes(9) + DATA):
        assert bytes_of(open_frames(saved(tmp_path / "a.bin", content), RADAR)) == DATA


def test_the_config_is_found_in_order_of_certainty(tmp_path):
    def found():
        frames = open_frames(path)
        return round(frames.radar.chirp.slope_hz_per_s / 1e12), frames.notes[0]

    path = saved(tmp_path / "Café_Raw_0.bin", DATA)
    with pytest.raises(RecordingError, match="No config was found"):
        found()
    saved(tmp_path / "one.cfg", CFG.format(slope=10))
    assert found() == (10, "The config is one.cfg, the only one beside the capture.")
    saved(tmp_path / "two.cfg", CFG.format(slope=20))
    with pytest.raises(ConfigError, match=r"Several different configs.*one\.cfg, two\.cfg"):
        found()
    saved(tmp_path / unicodedata.normalize("NFD", "café.CFG"), CFG.format(slope=30))
    assert found()[0] == 30
    setup = {
        "configUsed": r"C:\ti\two.cfg",
        "capturedFiles": {"files": [{"rawFileName": path.name}]},
    }
    saved(tmp_path / "x.setup.json", json.dumps(setup).encode("utf-8-sig"))
    assert found() == (20, "The config is two.cfg, which x.setup.json names.")


def test_the_config_of_another_capture_is_not_taken(tmp_path):
    for name, content in (("a.bin", DATA), ("b.bin", DATA), ("b.cfg", CFG.format(slope=10))):
        saved(tmp_path / name, content)
    with pytest.raises(RecordingError, match="No config was found"):
        open_frames(tmp_path / "a.bin")


def test_the_tests_hsi_header_is_that_of_a_real_chip():
    real = "dc0ada0cdc0ada0c 3004 0000 00000000 8007 2000 04 02 00 02 0f 01 0100 8000"
    assert hsi_header(64, 1088) == bytes.fromhex(real) + bytes(22) + b"\x0f" * 12


@pytest.mark.parametrize("blocks", [False, True])
@pytest.mark.parametrize("on_the_wire", [False, True])
def test_hsi_headers_and_their_blocks_are_passed_over(blocks, on_the_wire, tmp_path):
    content = with_hsi(DATA, RADAR, blocks)
    path = saved(tmp_path / "a_hdr_0ADC_0.bin", reordered(content) if on_the_wire else content)
    np.testing.assert_array_equal(cubes(open_frames(path, RADAR)), CUBES)


def test_hsi_records_show_loss_slips_and_a_wrong_config(tmp_path):
    content = with_hsi(DATA, RADAR)
    path = saved(tmp_path / "a.bin", zero_filled(content, [(17 * 1088, 18 * 1088)]))
    assert lost(open_frames(path, RADAR)) == [(), (1,), ()]
    with pytest.raises(RecordingError, match="gives samples 64, but the config gives 128"):
        open_frames(path, make_radar(chirps=16))
    saved(path, content[:20000] + content[20016:] + bytes(16))
    with pytest.raises(RecordingError, match="no HSI header at byte 20,672"):
        open_frames(path, RADAR)[1]


@pytest.mark.parametrize("filler", [-1, 0])
@pytest.mark.parametrize("is_reordered", [False, True])
def test_four_lane_filler_is_passed_over_and_loss_is_still_seen(filler, is_reordered, tmp_path):
    radar = small_radar(board="awr2944evm")
    data = simulated(radar)
    words = np.full((len(data) // 4, 4), filler, "<i2")
    words[:, :2] = np.frombuffer(data, "<i2").reshape(-1, 2)
    content = reordered(words.tobytes(), 4) if is_reordered else words.tobytes()
    frames = open_frames(saved(tmp_path / "a.bin", zero_filled(content, [GAP])), radar)
    assert bytes_of(frames) == zero_filled(data, [(GAP[0] // 2, GAP[1] // 2)])
    assert lost(frames) == LOST_CHIRPS


def test_the_cascades_files_are_one_capture_of_as_many_frames_as_the_index_says(tmp_path):
    radar = make_radar("cascade", 12, {"samples": 16}, {"scheme": "tdm"})
    values = np.random.default_rng(0).integers(-999, 999, (3, 12, 16, 16, 2), "<i2")
    for number, chip in enumerate(["master", "slave1", "slave2", "slave3"]):
        own = values[:, :, :, 4 * number : 4 * number + 4]
        for part, kept in enumerate([own[:2], own[2:]]):
            saved(tmp_path / f"{chip}_{part:04}_data.bin", kept.tobytes() + bytes(own[0].nbytes))
            saved(
                tmp_path / f"{chip}_{part:04}_idx.bin", struct.pack("<4IQ", 0, 0, 0, len(kept), 0)
            )
    expected = (values[..., 0] + 1j * values[..., 1]).transpose(0, 1, 3, 2)
    for named in ("", "slave2_0001_data.bin"):
        np.testing.assert_array_equal(cubes(open_frames(tmp_path / named, radar)), expected)
    (tmp_path / "slave3_0000_data.bin").unlink()
    with pytest.raises(RecordingError, match=r"slave3_0000_data\.bin is missing"):
        open_frames(tmp_path, radar)


@pytest.mark.parametrize("shape", [(3, 16, 4, 64), (48, 4, 64), (12, 16, 64), (3, 4, 4, 4, 64)])
def test_npy_cubes_open_in_each_usual_shape(shape, tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(CUBES.reshape(shape).astype(complex)))
    np.testing.assert_array_equal(cubes(open_frames(tmp_path / "a.npy", RADAR)), CUBES)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (CUBES[..., :60], r"shape \(3, 16, 4, 60\).*\(16, 4, 64\)"),
        (CUBES.real, "holds float32, but the config has complex"),
        (CUBES * np.nan, "NaN"),
        (np.array([{}]), "not a whole .npy array"),
    ],
)
def test_unfit_cubes_are_refused(array, message, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(RecordingError, match=message):
        open_frames(tmp_path / "a.npy", RADAR)[0]


def test_a_cut_off_frame_warns_and_a_wrong_config_is_an_error(tmp_path):
    path = saved(tmp_path / "a.bin", DATA[:-5000])
    with pytest.warns(MmwaveWarning, match="cut off after 11,384 bytes.* 2 whole frames"):
        assert bytes_of(open_frames(path, RADAR)) == DATA[: 2 * RADAR.frame_bytes]
    with pytest.raises(RecordingError, match=r"(?s)49,152 bytes.*20,480 bytes.*samples = 64"):
        open_frames(saved(path, DATA), make_radar(chirps=16, chirp={"samples": 80}))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04" + DATA, "zip file"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"12, -7, 31, 5\n" * 5000, "text file"),
    ],
    ids=range(4),
)
def test_what_is_no_capture_is_refused(content, message, tmp_path):
    with pytest.raises(RecordingError, match=message):
        open_frames(saved(tmp_path / "a.bin", content), RADAR)


def test_sub_frames_have_their_own_cubes_and_losses():
    radar = small_radar(subframes=[{"chirps": 8}])
    words = np.r_[pack(CUBES[0], RADAR), pack(CUBES[1, :8], RADAR)]
    first, second = Frame(radar, words, lost_chirps=(3, 17)).subframes
    np.testing.assert_array_equal(second.cube, CUBES[1, :8])
    assert (first.lost_chirps, second.lost_chirps) == ((3,), (1,))


def test_limits_on_size_lie_above_real_use_and_refuse_unread(tmp_path):
    with (tmp_path / "a.cfg").open("wb") as file:
        file.truncate(20 * 10**9)
    with pytest.raises(ConfigError, match="over 16 MiB"):
        Radar.load(tmp_path / "a.cfg")
    cascade = make_radar(
        "cascade",
        12 * 255,
        {"samples": 2048, "ramp_end_us": 220, "idle_us": 5},
        {"scheme": "tdm"},
        frame={"chirps": 12 * 255, "period_ms": 1000},
    )
    assert cascade.frame_bytes > 4e8
    with pytest.raises(ConfigError, match="the limit is 1,073,741,824"):
        replace(cascade, chirps=3 * cascade.chirps, frame_period_s=10)
