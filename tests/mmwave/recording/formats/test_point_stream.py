import json
import random
import shutil
import struct
import warnings
from dataclasses import astuple
from itertools import pairwise

import numpy as np
import pytest

from helpers import make_radar
from mmwave import MmwaveError, MmwaveWarning, RecordingError
from mmwave.data.points import POINT
from mmwave.recording.formats.point_stream import is_point_stream, open_point_stream
from mmwave.recording.formats.point_stream.folder import PointRecorder
from mmwave.recording.formats.point_stream.frames import FrameJoiner, Interpreter
from mmwave.recording.formats.point_stream.packets import PacketSplitter, StreamStats
from stream_helpers import LSDK, MAGIC, SDK1, SDK2, SDK4, XYZV, checksummed_packet, floats, packet

REAL = ["uart-sdk21-awr1642", "uart-sdk36-walk", "uart-people-tracking-aop"]
XYZ = ["x_m", "y_m", "z_m"]
TDM = make_radar(chirps=48, mimo={"scheme": "tdm", "tx": [0, 2]})
COMPRESSED = floats([(0.01, 0.01, 0.00028, 0.00025, 0.04)]) + struct.pack(
    "<bbhHH", 20, -50, -1000, 8000, 2500
)
TRACK = struct.pack("<I27f", 17, 1, 2, 3, 4, 5, 6, *[9] * 21)
FIXED_POINT = struct.pack("<HHHhHhhh", 1, 9, 30, -3, 500, -512, 1024, 256)


@pytest.fixture
def opened(tmp_path):
    def open_bytes(*pieces, radar=None):
        (tmp_path / "a.dat").write_bytes(b"".join(pieces))
        with warnings.catch_warnings(action="ignore", category=MmwaveWarning):
            return open_point_stream(tmp_path / "a.dat", radar)

    return open_bytes


def read_in_pieces(data, cuts):
    """Each frame's number and the bytes of its points, and the counts."""
    stats = StreamStats()
    splitter, joiner, interpreter = PacketSplitter(stats), FrameJoiner(stats), Interpreter(TDM)
    interpreter.has_elevation = True
    groups = []
    for start, stop in pairwise([0, *cuts, len(data)]):
        groups += joiner.feed(splitter.feed(data[start:stop]))
    groups += joiner.feed(splitter.feed(b"", True), True)
    return [(g.number, interpreter.frame(g).points.tobytes()) for g in groups], astuple(stats)


@pytest.mark.parametrize("name", REAL)
def test_a_real_stream_gives_the_frames_and_points_of_its_truth(real, name):
    folder = real / "streams" / name
    truth = json.loads((folder / "truth.json").read_text())["computed"]
    stream = open_point_stream(folder)
    frames = list(stream)
    first, last = truth["frame_numbers"]
    assert [frame.number for frame in frames] == list(range(last - first + 1))
    assert len(frames) == truth["whole_frames"]
    assert sum(len(frame.points) for frame in frames) == stream.points == truth["total_points"]
    assert stream.stats.stray_bytes == truth["bytes_before_first_magic"]
    assert not stream.warnings
    assert list(map(str, stream.tlv_types)) == list(truth["frames_with_tlv_type"])

    points, known = frames[0].points, truth["first_frame"]
    ours = {name: points[name] for name in POINT.names} | {
        "z_m": np.nan_to_num(points["z_m"]),
        "doppler_m_s": points["velocity_m_s"],
        "doppler_bin": points["velocity_m_s"] / stream.radar.velocity_resolution_m_s,
        "azimuth_rad": np.radians(points["azimuth_deg"]),
        "elevation_rad": np.radians(points["elevation_deg"]),
        "snr": 10 ** (points["snr_db"].astype(float) / 10),
    }
    for column, values in zip(known["columns"], np.transpose(known["points"]), strict=True):
        if column not in ("range_bin", "peak", "noise_db"):
            assert ours[column] == pytest.approx(values, abs=1e-4, rel=1e-5), column
    if "tracks_id_xyz_vxyz" in known:
        tracks = np.array(frames[0].firmware_tracks.tolist())
        assert tracks == pytest.approx(np.array(known["tracks_id_xyz_vxyz"]), abs=1e-4)


@pytest.mark.parametrize("name", REAL)
def test_a_real_stream_is_the_same_however_it_is_cut(real, name):
    data = open_point_stream(real / "streams" / name).path.read_bytes()
    whole = read_in_pieces(data, [])
    cuts = sorted(random.Random(1).sample(range(len(data)), len(data) // 200))
    assert read_in_pieces(data, cuts) == whole
    assert read_in_pieces(data[:9000], range(9000)) == read_in_pieces(data[:9000], [])


@pytest.mark.parametrize("name", REAL[:2])
def test_the_board_s_clock_gives_the_period_of_a_real_stream(real, name, tmp_path):
    (path,) = (real / "streams" / name).glob("*.dat")
    stream = open_point_stream(shutil.copy(path, tmp_path))
    assert (stream.radar, stream.period_s, stream.period_assumed) == (None, 0.1, False)
    with pytest.warns(MmwaveWarning, match="50 ms is used, but the board's clock gives 100 ms"):
        open_point_stream(path, make_radar(frame={"chirps": 32, "period_ms": 50}))


@pytest.mark.parametrize("version", [0x03050004, SDK4, LSDK])
def test_float_points_become_the_usual_columns(opened, version):
    tail = (2**32 - 1,) if version == LSDK else (0,)
    stream = opened(*(packet(n, version=version, tail=tail) for n in (7, 8)), radar=TDM)
    points = stream[1].points
    assert points.dtype == POINT
    assert points[[*XYZ, "velocity_m_s"]].tolist() == XYZV
    wanted = 1, 0.1, 13, np.degrees(np.arctan(3 / 4)), np.degrees(np.arcsin(12 / 13)), 25.3, 0, 0
    names = "frame time_s range_m azimuth_deg elevation_deg snr_db flags subframe"
    assert points[names.split()][0].item() == pytest.approx(wanted)
    assert np.isnan(points[["fit", "fold_margin_db"]].tolist()).all()


@pytest.mark.parametrize(
    "keys",
    [{"version": SDK2, "platform": 0xA1642}, {"version": SDK1, "platform": 0xA1443, "tail": ()}],
)
def test_fixed_point_velocity_needs_the_config(opened, keys):
    data = packet(1, {1: FIXED_POINT}, points=1, **keys)
    (point,) = opened(data, radar=TDM)[0].points
    assert point[XYZ].item() == (-1, 2, 0.5)
    # 24 chirps for each TX are padded to 32.
    assert point["velocity_m_s"] == pytest.approx(-3 * TDM.wavelength_m / (2 * 32 * 100e-6))
    assert np.isnan(point["snr_db"])
    alone = opened(data)
    assert np.isnan(alone[0].points["velocity_m_s"])
    assert "velocity as a bin number" in " ".join(alone.notes)


def test_low_power_points_and_tracks(opened):
    rows = struct.pack("<4h2B", 100, 200, -50, -8, 40, 9) * 3
    tlvs = {301: struct.pack("<4f2H", 0.01, 0.25, 0.5, 1, 2, 1) + rows, 308: TRACK}
    first, second = (packet(n, tlvs, version=LSDK, platform=0xA6432) for n in (1, 2))
    stream = opened(b"sensorStart\n\rDone\n\r", first, b"mmwDemo:/>", second)
    assert len(stream) == 2 and not stream.warnings
    rows = stream[1].points[[*XYZ, "velocity_m_s", "snr_db"]].tolist()
    assert np.array(rows) == pytest.approx(np.array([(1, 2, -0.5, -2, 20)] * 3))
    assert stream[1].firmware_tracks.tolist() == [(17, 1, 2, 3, 4, 5, 6)]


@pytest.mark.parametrize(
    "data",
    [
        packet(1, {1020: COMPRESSED, 1010: TRACK}, pad=b""),
        checksummed_packet(1, {6: COMPRESSED, 7: TRACK, 8: b"\xff"}),
        packet(1, {1000: floats([(2, -0.5, 0.2, -0.28)]), 7: b"\xc8\0\0\0", 1010: TRACK}),
    ],
    ids=["compressed", "checksummed", "spherical"],
)
def test_people_tracking(opened, data):
    (frame,) = opened(data)
    (point,) = frame.points[["range_m", "azimuth_deg", "elevation_deg", "velocity_m_s", "snr_db"]]
    assert point.item() == pytest.approx((2, np.degrees(-0.5), np.degrees(0.2), -0.28, 20))
    assert frame.firmware_tracks.tolist() == [(17, 1, 2, 3, 4, 5, 6)]


def test_the_ddm_demo_s_compact_points_need_the_config(opened):
    tlvs = {12: struct.pack("<4h", 16384, -3277, 40, -7), 13: struct.pack("<h", 185)}
    data = packet(1, tlvs, version=SDK4, platform=0x2944)
    radar = make_radar("awr2944evm", 96, mimo={"scheme": "ddma", "bands": 6})
    (point,) = opened(data, radar=radar)[0].points
    wanted = 40 * radar.range_resolution_m, -7 * radar.velocity_resolution_m_s, 30, -5.74, 18.5
    names = "range_m velocity_m_s azimuth_deg elevation_deg snr_db"
    assert point[names.split()].item() == pytest.approx(wanted, abs=0.01)
    with pytest.raises(RecordingError, match=r"bin numbers.*--radar"):
        opened(data)


def test_a_z_that_is_always_0_is_not_a_measurement(opened):
    level = packet(1, {1: floats(XYZV[1:])})
    (point,) = opened(level)[0].points
    assert np.isnan(point[["z_m", "elevation_deg", "snr_db"]].item()).all()
    assert opened(level, packet(2))[0].points["z_m"] == 0


def test_frames_without_points_are_kept(opened):
    stream = opened(packet(1, {}), packet(2, {1: b""}), packet(3), packet(4, {}))
    assert [len(frame.points) for frame in stream] == [0, 0, 2, 0]
    assert "holds no points" in " ".join(opened(packet(1, {2: bytes(64)})).notes)


def test_subframes_join_into_one_frame(opened):
    radar = make_radar(subframes=[{"chirps": 64, "start_ms": 30}])
    pieces = [packet(n, tail=(part,)) for n in (4, 5) for part in (0, 1)]
    stream = opened(*pieces[1:], radar=radar)
    assert [frame.points["subframe"].tolist() for frame in stream] == [[1, 1], [0, 0, 1, 1]]
    assert stream[1].points["time_s"][-1] == pytest.approx(0.1 + radar.subframe_times_s[1])
    assert "has 2 sub-frames" in opened(*pieces, radar=TDM).warnings[0]


def test_the_counter_numbers_the_frames_across_gaps_wraps_and_restarts(opened):
    stream = opened(*map(packet, [2**32 - 2, 2**32 - 1, 0, 3, 1, 2, 2**20]), radar=TDM)
    assert [frame.number for frame in stream] == [0, 1, 2, 5, 6, 7, 8]
    assert (stream.stats.missing_frames, stream.stats.restarts) == (2, 2)
    assert stream[3].time_s == 0.5


@pytest.mark.parametrize("lost", [1, 3, 7, 12, 23, 40])
def test_bytes_lost_from_the_points_skip_that_packet_alone(opened, lost):
    first, hit, last = (packet(n, {1: floats(XYZV * 2 + XYZV[:1] * 2)}) for n in (1, 2, 3))
    stream = opened(first, hit[:60], hit[60 + lost :], last)
    assert [frame.number for frame in stream] == [0, 2]
    assert stream.stats.damaged_packets == 1
    assert "Damaged packets were skipped: 1" in stream.warnings[0]


@pytest.mark.parametrize("offset", [12, 13, 14, 15, 28, 32, 35, 44, 47])
def test_a_damaged_length_or_count_skips_that_packet_alone(opened, offset):
    hit = bytearray(packet(2))
    hit[offset] ^= 0x44
    stream = opened(packet(1), hit, packet(3))
    assert [frame.number for frame in stream] == [0, 2]
    assert stream.stats.damaged_packets == 1


def test_padding_may_hold_anything_or_be_left_out(opened):
    tlvs = {1: floats(XYZV[:1] * 2)}
    stale = [packet(n, tlvs, pad=b"ab" + MAGIC + bytes(22)) for n in (1, 2, 3)]
    bare = [packet(n, tlvs)[:80] for n in (1, 2, 3)]
    for stream in (opened(*stale), opened(*bare)):
        assert (len(stream), stream.points, stream.warnings) == (3, 6, [])


def test_impossible_values_drop_only_their_points(opened):
    stream = opened(packet(1, {1: floats([(np.nan, 1, 1, 1), XYZV[0], (1, 1, 1, 1e30)])}))
    assert (len(stream[0].points), stream.points, stream.stats.bad_points) == (1, 1, 2)


def test_a_lab_with_another_meaning_for_type_1_is_refused(opened):
    with pytest.raises(RecordingError, match="area scanner"):
        opened(packet(1, tail=(0, 0)), packet(2, tail=(0, 3)))
    with pytest.raises(RecordingError, match="layout of its own"):
        opened(packet(1, {1: bytes(4 + 6 * 10)}, points=6))


def test_a_config_beside_the_file_is_used_and_without_one_the_guess_is_told(opened, tmp_path):
    stream = opened(packet(1)[50:], packet(2), packet(3))
    assert stream.period_assumed and "assumed to be 100 ms" in stream.notes[0]
    (tmp_path / "b.cfg").write_text("nonsense")
    assert open_point_stream(tmp_path).notes[0].startswith("No config is used.")
    (tmp_path / "a.toml").write_text(make_radar(frame={"chirps": 32, "period_ms": 40}).to_toml())
    stream = open_point_stream(tmp_path)
    assert (stream[1].time_s, stream.period_assumed) == (0.04, False)


def test_only_streams_are_known_as_streams(tmp_path):
    assert not is_point_stream(tmp_path) and not is_point_stream(tmp_path / "missing")
    (tmp_path / "one.dat").write_bytes(packet(1)[3:] + packet(2))
    (tmp_path / "two.bin").write_bytes(packet(1))
    with pytest.raises(RecordingError, match=r"2 streams: one\.dat, two\.bin"):
        open_point_stream(tmp_path)
    (tmp_path / "two.bin").write_bytes(random.Random(0).randbytes(9999))
    assert [is_point_stream(tmp_path / name) for name in ("one.dat", "two.bin", ".")] == [1, 0, 0]


def test_a_recorded_folder_opens_however_the_writing_stopped(tmp_path):
    recorder, size = PointRecorder(tmp_path, None, False), len(packet(1))
    for n in range(3):
        recorder.append(packet(n), [(n * size, 1e9 + n / 4)])
    recorder.append(packet(3)[:50])
    stream = open_point_stream(tmp_path)
    recorder.close()
    assert [frame.wall_time_s for frame in stream] == [1e9, 1e9 + 0.25, 1e9 + 0.5]
    assert (stream.period_s, stream.period_assumed) == (0.25, False)
    times = tmp_path / "points_times.csv"
    times.write_bytes(times.read_bytes()[:-9])
    assert open_point_stream(tmp_path)[2].wall_time_s is None
    with pytest.raises(RecordingError, match="--overwrite"):
        PointRecorder(tmp_path, None, False)
    (tmp_path / "points.json").write_text('{"format_version": 2}')
    with pytest.raises(RecordingError, match="Upgrade"):
        open_point_stream(tmp_path)


def mutated(rng):
    kinds = [
        packet,
        lambda n: packet(n, {1: FIXED_POINT}, version=SDK2, points=1),
        lambda n: packet(n, {1020: COMPRESSED, 1010: TRACK}, pad=b""),
        lambda n: packet(n, {301: struct.pack("<4f2H", 1, 1, 1, 1, 1, 0) + bytes(10)}),
        lambda n: packet(n, {12: bytes(range(16)), 13: bytes(4)}),
        lambda n: checksummed_packet(n, {6: COMPRESSED, 7: TRACK}),
    ]
    data = bytearray(b"".join(map(rng.choice(kinds), range(5))))
    for _ in range(rng.randint(1, 6)):
        at, size = rng.randrange(len(data) + 1), rng.choice([1, 1, 2, 4, 9, 60])
        new = rng.choice([b"", rng.randbytes(size), b"\xff" * size, bytes(size), MAGIC])
        data[at : at + rng.choice([0, size, len(new)])] = new
    return bytes(data)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_fuzzed_streams_give_sound_points_or_our_own_error(opened, rounds=250):
    rng, read = random.Random(0), 0
    for _ in range(rounds):
        data = mutated(rng)
        try:
            stream = opened(data, radar=rng.choice([None, TDM]))
            frames = list(stream)
        except MmwaveError:
            continue
        read += 1
        assert all(a.number < b.number for a, b in pairwise(frames))
        assert sum(len(frame.points) for frame in frames) == stream.points
        assert all(np.isfinite(frame.points["range_m"]).all() for frame in frames)
        cuts = sorted(rng.choices(range(len(data)), k=60))
        assert read_in_pieces(data, cuts) == read_in_pieces(data, [])
    assert read > 0.8 * rounds
