"""Each point format, read back by its own library."""

import csv
import sys

import numpy as np
import pytest

from mmwave import MmwaveError
from mmwave.data.point_frames import PointFrame
from mmwave.data.points import POINT, Flag, flag_names
from mmwave.export import open_points

FLOATS = [name for name in POINT.names if POINT[name].kind == "f"]
SUFFIXES = [".csv", ".parquet", ".ply", ".mcap", ".mat", ".npy"]


def make_points(count=5000):
    rng = np.random.default_rng(0)
    points = np.zeros(count, POINT)
    for name in FLOATS:
        points[name] = rng.normal(size=count) * 10.0 ** rng.integers(-5, 3, count)
    points["frame"] = np.arange(count) // 50
    points["time_s"] = points["frame"] * 0.1
    points["flags"][::3] = Flag.LOST_DATA | Flag.FOLD_DOUBT
    points["elevation_deg"][::2] = points["z_m"][::2] = np.nan
    return points


POINTS = make_points()


def written(path, points=POINTS):
    with open_points(path) as writer:
        for start in range(0, len(points), 50):
            writer.write(points[start : start + 50])
    return path


def test_csv(tmp_path):
    with written(tmp_path / "a.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == list(POINT.names)
    assert [row["flags"] for row in rows[:2]] == ["lost_data|fold_doubt", ""]
    assert [int(row["frame"]) for row in rows] == POINTS["frame"].tolist()
    assert rows[0]["z_m"] == rows[0]["elevation_deg"] == ""
    for name in FLOATS:
        step = 1e-2 if name.endswith("_db") else 1e-3 if name.endswith("_deg") else 1e-4
        values = [float(row[name] or "nan") for row in rows]
        np.testing.assert_allclose(values, POINTS[name], rtol=0, atol=0.51 * step)


def test_csv_keeps_huge_values(tmp_path):
    points = make_points(2)
    points["time_s"], points["snr_db"] = [1.7e9 + 0.25, 0], [np.inf, np.nan]
    rows = list(csv.DictReader(written(tmp_path / "a.csv", points).read_text().splitlines()))
    assert (rows[0]["time_s"], rows[0]["snr_db"], rows[1]["snr_db"]) == (
        "1700000000.250000",
        "inf",
        "",
    )


def test_parquet(tmp_path):
    from pyarrow import parquet

    table = parquet.read_table(written(tmp_path / "a.parquet"))
    assert table["z_m"].null_count == len(POINTS) // 2
    assert table["flags"].to_pylist() == [flag_names(flags) for flags in POINTS["flags"].tolist()]
    for name in [*FLOATS, "frame"]:
        np.testing.assert_array_equal(table[name].to_numpy(), POINTS[name])


def test_ply(tmp_path):
    import trimesh

    cloud = trimesh.load(written(tmp_path / "a.ply"), process=False)
    expected = np.c_[POINTS["x_m"], POINTS["y_m"], np.nan_to_num(POINTS["z_m"])]
    np.testing.assert_array_equal(cloud.vertices, expected)
    columns = cloud.metadata["_ply_raw"]["vertex"]["data"]
    for name in ("frame", "time_s", "velocity_m_s", "elevation_deg", "flags"):
        np.testing.assert_array_equal(columns[name], POINTS[name])


def test_mcap(tmp_path):
    from mcap.reader import make_reader
    from mcap_ros2.decoder import DecoderFactory

    with written(tmp_path / "a.mcap").open("rb") as file:
        reader = make_reader(file, decoder_factories=[DecoderFactory()])
        messages = list(reader.iter_decoded_messages())
    assert len(messages) == 100
    schema, channel, message, cloud = messages[13]
    assert (schema.name, channel.topic) == ("sensor_msgs/msg/PointCloud2", "/radar/points")
    assert (cloud.header.stamp.sec, cloud.header.stamp.nanosec) == (1, 300_000_000)
    assert (message.log_time, cloud.width, cloud.height) == (1_300_000_000, 50, 1)
    layout = {f.name: ({5: "<i4", 6: "<u4", 7: "<f4"}[f.datatype], f.offset) for f in cloud.fields}
    values = np.frombuffer(cloud.data, np.dtype(layout))
    own = POINTS[POINTS["frame"] == 13]
    for name, expected in (("x", own["y_m"]), ("y", -own["x_m"]), ("snr_db", own["snr_db"])):
        np.testing.assert_array_equal(values[name], expected)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_output_is_whole_or_absent_and_never_replaced_unasked(suffix, tmp_path):
    path = written(tmp_path / f"雷达 a{suffix.upper()}", POINTS[:0])
    before = path.read_bytes()
    assert before
    with pytest.raises(MmwaveError, match="--overwrite"):
        written(path)
    with pytest.raises(KeyboardInterrupt), open_points(path, overwrite=True) as writer:
        writer.write(POINTS)
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("name", "module", "message"),
    [
        ("a.parquet", "pyarrow", "pip install pyarrow"),
        ("a.mcap", "mcap_ros2.writer", "pip install mcap mcap-ros2-support"),
        ("a.xlsx", "unused", "Choose from: .csv, .parquet"),
    ],
)
def test_what_cannot_be_written_is_refused_with_the_cure(
    name, module, message, tmp_path, monkeypatch
):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MmwaveError, match=message):
        written(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_mcap_has_a_wall_clock_message_for_every_frame_on_the_chosen_topic(tmp_path):
    from mcap.reader import make_reader
    from mcap_ros2.decoder import DecoderFactory

    with open_points(tmp_path / "a.mcap", topic="/front/radar", frame_id="bumper") as writer:
        for number, count in enumerate([3, 0, 2]):
            writer.write(PointFrame(number, number / 4, POINTS[:count], 1.7e9 + number / 4))
    with (tmp_path / "a.mcap").open("rb") as file:
        reader = make_reader(file, decoder_factories=[DecoderFactory()])
        found = [
            (channel.topic, cloud.header.frame_id, message.log_time - 17 * 10**17, cloud.width)
            for _, channel, message, cloud in reader.iter_decoded_messages()
        ]
    times = zip((0, 250_000_000, 500_000_000), (3, 0, 2), strict=True)
    assert found == [("/front/radar", "bumper", *pair) for pair in times]
    with (
        pytest.raises(MmwaveError, match="no ROS topic"),
        open_points(tmp_path / "b.mcap", topic="a b"),
    ):
        pass


@pytest.mark.parametrize("count", [0, 1, len(POINTS)])
def test_npy_and_mat(count, tmp_path):
    from scipy.io import loadmat

    points = POINTS[:count]
    assert np.load(written(tmp_path / "a.npy", points)).tobytes() == points.tobytes()
    columns = loadmat(written(tmp_path / "a.mat", points))
    for name in POINT.names:
        np.testing.assert_array_equal(columns[name], points[name][:, None])


def test_rows_with_other_columns_are_refused(tmp_path):
    with pytest.raises(MmwaveError, match="has the columns frame, time_s"):
        written(tmp_path / "a.csv", POINTS[["range_m", "frame"]])
