"""The chain's parts can be swapped, and each stage alone acts as it does in the chain."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.trials import scattered, score, target_at
from helpers import make_radar
from mmwave import ConfigError, RecordingError
from mmwave.waveform.calibration import Correction
from processing import Flag, Processor, Settings, cfar
from processing.detection.peaks import PeakDetector
from processing.maps import Imager
from sim_backend import Scene, Simulator

RADAR = make_radar()
TARGETS = [target_at(RADAR, 10, 7, -40, 45), target_at(RADAR, 20, -4, 10, 45)]
FRAME = Simulator(RADAR, Scene.from_dict({"targets": TARGETS})).frame(0)


def only_the_right(setup):
    return lambda maps, targets: targets[targets["u"] > 0]


def test_a_preparer_and_a_refiner_of_ones_own_join_the_chain():
    (point,) = Processor(RADAR, refiners=[only_the_right]).points(FRAME)
    assert point["azimuth_deg"] == pytest.approx(10, abs=1)
    silent = Processor(RADAR, prepare=lambda _: lambda frame, maps: maps.load(0 * frame.cube))
    assert len(silent.points(FRAME)) == 0


def test_a_processor_survives_pickle_with_its_settings_and_parts():
    processor = Processor(RADAR, Settings(cfar="ca"), refiners=[only_the_right])
    copy = pickle.loads(pickle.dumps(processor))
    assert copy.settings.cfar == "ca"
    assert copy.points(FRAME).tobytes() == processor.points(FRAME).tobytes()
    assert len(copy.points(FRAME)) == 1


@pytest.mark.parametrize(
    "keys", [{"sector_deg": (0, 20)}, {"angles": "esprit"}, {"detector": "paper"}, {"dense": True}]
)
def test_the_stages_alone_follow_every_setting(keys):
    processor = Processor(RADAR, Settings(**keys))
    maps = processor.range_doppler(FRAME)
    alone, chained = processor.estimate(maps, processor.detect(maps)), processor.points(FRAME)
    assert alone.tobytes() == chained.tobytes() != Processor(RADAR).points(FRAME).tobytes()


def test_detections_are_read_by_name():
    processor = Processor(RADAR)
    maps = processor.range_doppler(FRAME)
    found = processor.detect(maps)
    swapped = np.zeros(len(found), [("fine_bin", float), ("range_bin", int), ("label", "U3")])
    swapped["fine_bin"], swapped["range_bin"] = found["fine_bin"], found["range_bin"]
    for table in (swapped, {key: found[key].tolist() for key in ("fine_bin", "range_bin")}):
        assert processor.estimate(maps, table)["range_m"] == pytest.approx([10, 20], abs=0.05)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (np.zeros((2, 4)), "at least range_bin and fine_bin"),
        ({"range_bin": [1, 2], "fine_bin": [1]}, "one for each range_bin"),
        ({"range_bin": [1.5], "fine_bin": [1]}, "off the map"),
        ({"range_bin": [1], "fine_bin": [-1]}, "off the map"),
        ({"range_bin": [1], "fine_bin": [1], "noise": [np.nan]}, "not finite"),
    ],
)
def test_bad_detections_never_reach_a_kernel(table, message):
    with pytest.raises(ConfigError, match=message):
        Processor(RADAR, detector=lambda _: lambda maps: table).points(FRAME)


@pytest.mark.parametrize("key", ["range_bin", "fine_bin"])
def test_nor_do_those_of_the_default_detector_once_they_are_changed(key):
    def moving(setup):
        def detect(maps, peaks=PeakDetector(setup)):  # noqa: B008
            found = peaks(maps)
            found[key] += 10**6
            return found

        return detect

    with pytest.raises(ConfigError, match="off the map"):
        Processor(RADAR, detector=moving).points(FRAME)


def test_a_refiner_must_give_targets():
    with pytest.raises(ConfigError, match="A refiner gave"):
        Processor(RADAR, refiners=[lambda _: lambda maps, targets: targets["u"]]).points(FRAME)


def test_a_map_refuses_another_radars_frame():
    maps = Processor(make_radar(chirps=16)).range_doppler(FRAME.cube[:16])
    with pytest.raises(RecordingError, match="another radar"):
        maps.load(FRAME)
    with pytest.raises(RecordingError):
        maps.load(FRAME.cube)


@pytest.mark.parametrize("bias_m", [-2, 0.25, 2])
def test_the_range_gate_and_the_axes_allow_for_a_range_bias(bias_m):
    class Known:
        def correction(self, radar):
            return Correction(radar.code.weights, np.ones((3, 4)), bias_m, 0.01)

    scene = Scene.from_dict({"targets": TARGETS, "hardware": {"range_bias_m": bias_m}})
    frame = Simulator(RADAR, scene).frame(0)
    processor = Processor(RADAR, Settings(min_range_m=9.95, max_range_m=20.05), Known())
    assert processor.points(frame)["range_m"] == pytest.approx([10, 20], abs=0.03)
    maps = processor.range_doppler(frame)
    for axis in (maps.range_m, Imager(processor).range_m):
        peaks = np.sort(axis[processor.detect(maps)["range_bin"]])
        assert peaks == pytest.approx([10, 20], abs=0.6 * RADAR.range_resolution_m)


@pytest.mark.parametrize("key", ["remove_clutter", "dense", "repair", "extend_velocity"])
def test_a_word_is_no_switch(key):
    with pytest.raises(ConfigError, match="Give True or False"):
        Settings(**{key: "false"})


def test_cfar_refuses_a_map_in_db():
    with pytest.raises(ConfigError, match="from dB"):
        cfar(10 * np.log10(np.random.default_rng(1).exponential(size=(32, 64))))


@pytest.mark.parametrize(
    ("mimo", "extra_us"),
    [({"scheme": "tdm"}, (0, 0, 150)), ({"scheme": "ddma", "bands": 4}, (0, 30, 0, 90))],
)
@pytest.mark.parametrize("angles", ["beamforming", "esprit"])
def test_unevenly_spaced_chirps_are_matched_as_they_were_played(mimo, extra_us, angles):
    radar = replace(
        make_radar(chirps=192, mimo=mimo), extra_idle_s=tuple(1e-6 * t for t in extra_us)
    )
    processor, draw = Processor(radar, Settings(angles=angles)), scattered(radar, 5, (45, 55))
    result = score(processor, draw, 4)
    assert (result.found, result.false_per_frame) == (1, 0)
    assert result.rms[2] < 0.3
    frame = Simulator(radar, Scene.from_dict({"targets": draw(np.random.default_rng(2))})).frame(0)
    points = processor.points(frame)
    assert points["fit"].min() > 0.99
    assert not (points["flags"] & Flag.SHARED_CELL).any()
