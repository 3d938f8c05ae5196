import numpy as np
import pytest

from helpers import CHIRP, make_radar
from mmwave import ConfigError, Frame, RecordingError
from processing import Flag, Processor, Settings
from sim_backend import Scene, Simulator

RADAR = make_radar()
SCENE = Scene.from_dict(
    {"targets": [{"range_m": 20, "velocity_m_s": -4, "azimuth_deg": 10, "snr_db": 0}]}
)
FRAME = Simulator(RADAR, SCENE).frame(0)


def test_the_stages_alone_give_the_points_of_the_chain():
    processor = Processor(RADAR)
    maps = processor.range_doppler(FRAME.cube)
    points = processor.estimate(maps, processor.detect(maps))
    assert len(points) == 1
    assert points.tobytes() == processor.points(FRAME).tobytes()


@pytest.mark.parametrize("scale", [1e-12, 1e8])
def test_the_scale_of_a_cube_does_not_matter(scale):
    (expected,), (point,) = (Processor(RADAR).points(FRAME.cube * s) for s in (1, scale))
    assert list(point) == pytest.approx(list(expected), rel=1e-3)


def test_an_empty_frame_has_no_points():
    assert len(Processor(RADAR).points(np.zeros(RADAR.cube_shape, complex))) == 0


@pytest.mark.parametrize("source", [lambda frames: frames, iter], ids=["stored", "live"])
def test_threads_give_the_same_points_in_order(source):
    frames, processor = Simulator(RADAR, SCENE).frames(30), Processor(RADAR)
    one, three = (np.concatenate(list(processor.stream(source(frames), n))) for n in (1, 3))
    assert one.tobytes() == three.tobytes()
    assert one["frame"].tolist() == list(range(30))
    assert one["range_m"] == pytest.approx(20 - 4 * one["time_s"], abs=0.01)


def test_an_unknown_board_gives_range_and_velocity_and_says_how_to_name_it():
    processor = Processor(make_radar(None, mimo={"scheme": "ddma", "bands": 4, "tx": [0, 1, 2]}))
    (point,) = processor.points(FRAME.cube)
    assert [point["range_m"], point["velocity_m_s"]] == pytest.approx([20, -4], abs=0.05)
    assert np.isnan([point[key] for key in ("azimuth_deg", "elevation_deg", "x_m", "z_m")]).all()
    assert "--board" in processor.notes[0]


def test_a_flat_array_leaves_elevation_empty():
    radar = make_radar("awr1642boost", mimo={"scheme": "tdm"})
    processor = Processor(radar)
    (point,) = processor.points(Simulator(radar, SCENE).frame(0))
    assert np.isnan([point["elevation_deg"], point["z_m"]]).all()
    assert point["x_m"] == pytest.approx(3.47, abs=0.05)
    assert any("cannot measure elevation" in note for note in processor.notes)


def test_one_chirp_for_each_tx_leaves_velocity_empty():
    radar = make_radar(chirps=3, mimo={"scheme": "tdm"})
    scene = Scene.from_dict({"targets": [{"range_m": 20, "azimuth_deg": -25, "snr_db": 15}]})
    (point,) = Processor(radar).points(Simulator(radar, scene).frame(0))
    assert np.isnan(point["velocity_m_s"])
    assert [point["range_m"], point["azimuth_deg"]] == pytest.approx([20, -25], abs=0.3)


def test_each_subframe_gives_its_own_points_and_flags():
    later = {"chirps": 96, "start_ms": 20, "chirp": CHIRP | {"slope_mhz_per_us": 15}}
    radar = make_radar(subframes=[later | {"mimo": {"scheme": "tdm"}}])
    words = Simulator(radar, SCENE).frame(0).words
    points = Processor(radar).points(Frame(radar, words, lost_chirps=(130,)))
    assert points["subframe"].tolist() == [0, 1]
    assert points["flags"].tolist() == [0, Flag.LOST_DATA]
    assert points["time_s"] == pytest.approx([0, 0.0192])
    assert points["range_m"] == pytest.approx(20 - 4 * points["time_s"], abs=0.02)


def test_mixed_up_inputs_are_refused():
    processor = Processor(RADAR)
    maps = processor.range_doppler(FRAME)
    with pytest.raises(RecordingError, match="another radar"):
        Processor(make_radar(chirp={"slope_mhz_per_us": 20})).points(FRAME)
    with pytest.raises(ConfigError, match="another processor"):
        Processor(RADAR).detect(maps)
    with pytest.raises(ConfigError, match="sees only to 50 m"):
        Processor(RADAR, Settings(min_range_m=500))
    with pytest.raises(ConfigError, match="no sub-frame 1"):
        processor.range_doppler(FRAME, 1)
    detections = processor.detect(maps)
    detections["range_bin"] = 128
    with pytest.raises(ConfigError, match="off the map"):
        processor.estimate(maps, detections)
