import numpy as np
import pytest

from benchmarks.accuracy.interference import outcomes, with_bursts, with_loss
from benchmarks.trials import build_radar
from capture_helpers import RAW_CAPTURES, real_capture
from helpers import CHIRP, line_array, make_radar
from mmwave import Frame, open_frames
from processing import Flag, Processor, RangeDoppler, Settings
from processing.interference.frame_model import FrameModel
from sim_backend import Scene, Simulator

DDMA = build_radar(chirps=192, samples=128)
TARGETS = [
    {"range_m": 11, "velocity_m_s": 1, "azimuth_deg": 4, "snr_db": 10},
    {"range_m": 17, "velocity_m_s": -3, "azimuth_deg": -9, "snr_db": -20},
]


def frame_of(radar, *interferers, targets=TARGETS):
    scene = Scene.from_dict({"seed": 1, "targets": targets, "interferers": list(interferers)})
    return Simulator(radar, scene).frame(0)


def with_bursts_at(frame, chirps, starts, level):
    """Sweeps of a tenth of a chirp, made without the simulator."""
    cube, length = frame.cube.copy(), frame.radar.samples // 10
    phases = np.random.default_rng(1).random(len(chirps))
    for chirp, start, turns in zip(chirps, starts, phases, strict=False):
        sweep = level * np.exp(2j * np.pi * (np.arange(length) ** 2 / (2 * length) + turns))
        cube[chirp, :, start : start + length] += sweep if np.iscomplexobj(cube) else sweep.real
    return Frame(frame.radar, cube)


def noise_db(maps):
    return 10 * np.log10(np.median(maps.folded_power))


@pytest.mark.parametrize(
    ("radar", "bursts"),
    [
        (build_radar("awr2944evm", 384, 512, scheme="ddma", bands=6), {}),
        (DDMA, {"inr_db": 50}),
        (DDMA, {"chirp_share": 1}),
        (DDMA, {"burst_share": 1}),
        (build_radar(chirps=192, samples=128, scheme="tdm"), {}),
    ],
)
def test_weak_targets_beside_a_strong_one_survive_bursts(radar, bursts):
    processors = [Processor(radar, Settings(repair=repair)) for repair in (False, True)]
    plain, repaired = outcomes(processors, with_bursts(radar, 5, **bursts))
    assert plain.found < 0.5
    assert plain.flagged == 0
    assert repaired.found >= 0.97
    assert repaired.false_per_frame <= 0.5
    assert repaired.flagged == 1


@pytest.mark.parametrize(
    ("radar", "settings"),
    [
        (make_radar(mimo={"scheme": "tb-ddma", "beams_sin": [-0.3, -0.1, 0.1, 0.3]}), {}),
        (make_radar(mimo={"scheme": "single", "rx": [0]}), {}),
        (make_radar("awr2243boost"), {}),
        (make_radar(None, 122, {"samples": 154}, array=line_array(3, 4)), {}),
        (
            make_radar(None, 126, {"samples": 201}, array=line_array(3, 4), adc={"format": "real"}),
            {},
        ),
        (make_radar(None, array=line_array(3, 4), adc={"image_band": True}), {}),
        (DDMA, {"remove_clutter": True}),
        (DDMA, {"range_window": "hamming", "doppler_window": "blackman-harris"}),
    ],
)
def test_any_code_size_and_setting_gets_the_clean_map_back(radar, settings):
    processor, frame = Processor(radar, Settings(**settings)), frame_of(radar, {"inr_db": 35})
    clean, repaired = processor.range_doppler(frame_of(radar)), processor.range_doppler(frame)
    spoiled = RangeDoppler(clean.transform)
    spoiled.load(frame)
    assert repaired.flags == Flag.INTERFERENCE
    assert noise_db(repaired) == pytest.approx(noise_db(clean), abs=0.7)
    error = np.abs(repaired.values - clean.values) ** 2
    assert error.max() < np.median(np.abs(clean.values) ** 2) * np.log(error.size)
    assert repaired.interference.chirp_share == pytest.approx(0.3, abs=0.12)
    assert repaired.interference.rise_db == pytest.approx(
        noise_db(spoiled) - noise_db(clean), abs=2
    )


def test_bursts_at_one_place_in_every_chirp_are_found_too():
    processor, clean = Processor(DDMA), frame_of(DDMA)
    points = processor.points(with_bursts_at(clean, range(192), [30] * 192, 1000))
    assert points["range_m"] == pytest.approx([11, 17], abs=0.1)
    assert (points["flags"] == Flag.INTERFERENCE).all()


@pytest.mark.parametrize("window", ["hann", "rect", "hamming"])
@pytest.mark.parametrize("snr_db", [-30, 25, 70])
def test_a_clean_frame_is_untouched_even_if_it_clips(window, snr_db):
    processor = Processor(DDMA, Settings(range_window=window, doppler_window=window))
    targets = [TARGETS[0] | {"snr_db": snr_db}, TARGETS[1] | {"snr_db": snr_db - 3}]
    frame = frame_of(DDMA, targets=targets)
    maps, plain = processor.range_doppler(frame), RangeDoppler(processor.setup().transform)
    plain.load(frame)
    assert (maps.flags, maps.interference) == (0, None)
    assert maps.values.tobytes() == plain.values.tobytes()


def test_a_clean_frame_never_reaches_the_repair_and_keeps_no_flag_of_the_last(monkeypatch):
    processor = Processor(DDMA)
    processor.points(frame_of(DDMA, {"inr_db": 35}))
    monkeypatch.delattr(FrameModel, "load")
    for frame in Simulator(DDMA, Scene.load("road")).frames(5):
        assert not (processor.points(frame)["flags"] & Flag.INTERFERENCE).any()
    assert processor.flagged_frames == {Flag.INTERFERENCE: 1}


@pytest.mark.parametrize(("share", "in_a_row"), [(0.1, False), (0.04, True)])
def test_lost_chirps_are_refilled_and_not_called_interference(share, in_a_row):
    (repaired,) = outcomes([Processor(DDMA)], with_loss(DDMA, 5, share, in_a_row))
    assert repaired == (1, 0, 0)


def test_a_refilled_gap_leaves_a_tenth_of_the_error_of_an_empty_one():
    whole, processor = frame_of(DDMA), Processor(DDMA)
    cube = whole.cube.copy()
    cube[90:96] = 0
    frames = whole, cube, Frame(DDMA, cube, lost_chirps=tuple(range(90, 96)))
    expected, empty, refilled = (processor.range_doppler(frame).values for frame in frames)
    assert np.abs(refilled - expected).max() < 0.1 * np.abs(empty - expected).max()


def test_a_gap_too_long_to_fill_is_left_empty():
    cube, processor = frame_of(DDMA).cube.copy(), Processor(DDMA)
    cube[60:120] = 0
    maps = processor.range_doppler(Frame(DDMA, cube, lost_chirps=tuple(range(60, 120))))
    plain = Processor(DDMA, Settings(repair=False)).range_doppler(cube)
    assert maps.flags == Flag.LOST_DATA
    assert maps.values.tobytes() == plain.values.tobytes()


def test_bursts_and_loss_together_and_in_one_subframe_only():
    later = {"chirps": 96, "start_ms": 20, "chirp": CHIRP, "mimo": {"scheme": "tdm"}}
    radar = make_radar(subframes=[later])
    words = frame_of(radar, {"inr_db": 35}).words.copy()
    first = radar.subframes[0].frame_bytes // 2
    words[first:] = frame_of(radar).words[first:]
    words[:first].reshape(128, -1)[60:63] = 0
    points = Processor(radar).points(Frame(radar, words, lost_chirps=(60, 61, 62)))
    assert points["range_m"] == pytest.approx([11, 17, 11, 17], abs=0.15)
    assert points["flags"].tolist() == [Flag.LOST_DATA | Flag.INTERFERENCE] * 2 + [0, 0]


@pytest.mark.parametrize(("chirps", "samples"), [(4, 32), (64, 2), (130, 6), (12, 300)])
def test_tiny_empty_and_wholly_lost_frames_give_finite_maps(chirps, samples):
    radar = make_radar(None, chirps, {"samples": samples}, array=line_array(3, 1))
    processor, noise = Processor(radar), frame_of(radar, targets=[]).cube
    for cube in (noise, 0 * noise, noise * np.arange(chirps)[:, None, None] ** 4):
        for lost in ((), (1,), tuple(range(chirps))):
            maps = processor.range_doppler(Frame(radar, cube, lost_chirps=lost))
            assert np.isfinite(maps.folded_power).all()


@pytest.mark.parametrize("name", RAW_CAPTURES)
def test_no_real_capture_is_called_interfered(real, name):
    """None has a burst that shows in its samples, less their strong echoes."""
    path, radar, _ = real_capture(real, name)
    processor = Processor(radar)
    with open_frames(path, radar) as frames:
        assert len(list(processor.stream(frames))) == len(frames)
    assert not processor.flagged_frames


@pytest.mark.parametrize(
    ("name", "level"),
    [
        ("awr2944-ddma-static", 1000),
        ("xwr1843-road-subframes", 1000),
        ("iwr1843-sdk-approach", 3000),
    ],
)
def test_bursts_added_to_a_real_capture_are_taken_out_again(real, name, level):
    path, radar, _ = real_capture(real, name)
    with open_frames(path, radar) as frames:
        frame = frames[-1].subframes[0]
    radar, random = frame.radar, np.random.default_rng(1)
    chirps = np.flatnonzero(random.random(radar.chirps) < 0.3)
    spoiled = with_bursts_at(frame, chirps, random.integers(radar.samples * 0.9, size=999), level)
    clean, repaired = (Processor(radar).range_doppler(each) for each in (frame, spoiled))
    assert repaired.interference.rise_db > 10
    assert noise_db(repaired) - noise_db(clean) < 0.15 * repaired.interference.rise_db
