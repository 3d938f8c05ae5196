"""Other people's captures must give the peaks that an independent script found in them."""

import csv
import json

import numpy as np
import pytest

from capture_helpers import OWN_CONFIGS, real_capture
from mmwave import Radar, open_frames
from mmwave.waveform.calibration import Calibration
from processing import Flag, Processor


def assert_has_peak(radar, points, peak, azimuth_deg=1.5):
    # In a mix of echoes the reference gives the range of their sum, and we that of the strongest.
    bins = 1 if peak.get("plane_wave_fit", 1) < 0.5 else 0.5
    near = np.abs(points["range_m"] - peak["range_m"]) < bins * radar.range_resolution_m
    if "velocity_m_s" in peak:
        error = np.abs(points["velocity_m_s"] - peak["velocity_m_s"])
        near &= error < 0.3 * radar.velocity_resolution_m_s
    if azimuth_deg and peak.get("plane_wave_fit", 0) >= 0.8:
        # The reference is the angle of a line array, which takes elevation to be zero.
        off_axis = np.degrees(np.arcsin(points["x_m"] / points["range_m"]))
        near &= np.abs(off_axis - peak["azimuth_deg"]) < azimuth_deg
    assert near.any(), peak


def assert_one_point_at(points, range_m, velocity_m_s):
    (point,) = points[np.abs(points["range_m"] - range_m) < 0.25]
    assert point["range_m"] == pytest.approx(range_m, abs=0.1)
    assert point["velocity_m_s"] == pytest.approx(velocity_m_s, abs=0.02)
    assert point["azimuth_deg"] == pytest.approx(3.1, abs=0.5)
    assert point["flags"] == 0


def processed(cli, tmp_path, *arguments):
    """The points that the command writes."""
    outcome = cli("process", *arguments, "-o", tmp_path / "points.csv")
    assert outcome.status == 0, outcome.err
    with (tmp_path / "points.csv").open() as file:
        rows = [row | {"flags": bool(row["flags"])} for row in csv.DictReader(file)]
    values = [tuple(np.nan if text == "" else float(text) for text in row.values()) for row in rows]
    return np.array(values, [(key, float) for key in rows[0]])


def test_the_ddma_capture_gives_one_point_at_its_target(real, cli, tmp_path):
    path, radar, _ = real_capture(real, "awr2944-ddma-static")
    (tmp_path / "radar.toml").write_text(radar.to_toml())
    points = processed(cli, tmp_path, path, "--radar", tmp_path / "radar.toml")
    for frame in range(5):
        assert_one_point_at(points[points["frame"] == frame], 2.61, 0)


def test_the_ddma_capture_gives_one_point_when_shifted_across_the_span(real):
    path, radar, _ = real_capture(real, "awr2944-ddma-static")
    processor = Processor(radar)
    with open_frames(path, radar) as frames:
        spectra = [np.fft.rfft(frame.cube) for frame in frames]
    for n, turns in enumerate(np.linspace(-0.499, 0.499, 83)):
        ramp = np.exp(2j * np.pi * turns * np.arange(radar.chirps))[:, None, None]
        points = processor.points(np.fft.irfft(spectra[n % 5] * ramp))
        assert_one_point_at(points, 2.61, 2 * turns * radar.max_velocity_m_s)


@pytest.mark.parametrize(
    ("name", "board"),
    [
        ("iwr1843-sdk-approach", "awr1843boost"),
        ("awr1843-studio-json", "awr1843boost"),
        ("awr2243-4lane-studio", "awr2243boost"),
    ],
)
@pytest.mark.parametrize("names_board", [True, False])
def test_ti_captures_give_their_peaks_from_their_own_configs(
    real, cli, tmp_path, name, board, names_board
):
    path, radar, truth = real_capture(real, name)
    options = ["--radar", path.with_name(OWN_CONFIGS[name]), *["--board", board] * names_board]
    points, computed = processed(cli, tmp_path, path, *options), truth["computed"]
    peaks = [(0, peak) for peak in computed.get("peaks", []) + computed.get("frame_0", [])]
    peaks += [(99, peak) for peak in computed.get("frame_99", [])]
    peaks += [(9, peak) for peak in computed.get("static_peaks", [])]
    peaks += [(int(frame), peak) for frame, peak in computed.get("mover_by_frame", {}).items()]
    assert len(peaks) >= 3
    for frame, peak in peaks:
        assert_has_peak(radar, points[points["frame"] == frame], peak, 1.5 * names_board)


def test_two_movers_at_one_range(real):
    path, radar, truth = real_capture(real, "openradar-two-movers")
    words = np.load(path).view(float).astype(np.uint16).view(np.int16)
    points = Processor(radar).points(words.astype(float).view(complex).reshape(radar.cube_shape))
    for peak in truth["computed"]["moving_peaks"] + truth["computed"]["static_peaks"]:
        assert_has_peak(radar, points, peak)


def test_uneven_bands_of_another_makers_radar(real):
    folder = real / "captures" / "ctsai-a100-ddma-far"
    chirp = {"start_frequency_ghz": 76.3, "slope_mhz_per_us": 6.9767, "sample_rate_ksps": 25000}
    radar = Radar.from_dict(
        {
            "chirp": chirp | {"samples": 1024, "idle_us": 5, "adc_start_us": 2, "ramp_end_us": 43},
            "frame": {"chirps": 256, "period_ms": 50},
            "mimo": {"scheme": "ddma", "tx": [0, 1, 2, 3], "bands": 8, "tx_bands": [0, 1, 4, 6]},
            "adc": {"format": "real"},
        }
    )
    texts = [(folder / f"rx{rx}.txt").read_text().split(",")[:131072] for rx in range(4)]
    samples = np.array([list(map(int, text)) for text in texts], ">u4").view(">i2")
    points = Processor(radar).points(samples.reshape(4, 256, 1024).swapaxes(0, 1))
    truth = json.loads((folder / "truth.json").read_text())
    for peak in truth["computed"]["peaks_of_summed_replicas"]:
        assert_has_peak(radar, points, peak)
        assert np.sum(np.abs(points["range_m"] - peak["range_m"]) < radar.range_resolution_m) == 1


def ddma_spectra(real):
    """The still room's radar, and its range spectra [frame, chirp, rx, bin]."""
    path, radar, _ = real_capture(real, "awr2944-ddma-static")
    with open_frames(path, radar) as frames:
        return radar, np.fft.rfft([frame.cube for frame in frames])


def moving(radar, spectrum, velocity_m_s):
    turns = velocity_m_s / (2 * radar.max_velocity_m_s) * np.arange(radar.chirps)
    return spectrum * np.exp(2j * np.pi * turns)[:, None, None]


def speed_from(radar, points, velocity_m_s):
    limit = radar.max_velocity_m_s
    return np.abs((points["velocity_m_s"] - velocity_m_s + limit) % (2 * limit) - limit)


@pytest.mark.parametrize("shares", [np.zeros(5), np.linspace(-0.99, 0.99, 60)])
def test_the_still_room_has_no_movers_at_any_doppler_shift(real, shares):
    (radar, spectra), movers = ddma_spectra(real), 0
    processor = Processor(radar)
    for n, velocity in enumerate(shares * radar.max_velocity_m_s):
        points = processor.points(np.fft.irfft(moving(radar, spectra[n % 5], velocity)))
        is_still = speed_from(radar, points, velocity) <= 0.6
        movers += np.sum(~is_still)
        assert is_still.sum() >= 15
        for range_m in (2.61, 5.13, 7.64):
            assert np.abs(points["range_m"][is_still] - range_m).min() < 0.1
    assert movers / len(shares) <= 0.15


@pytest.mark.parametrize("weaker_db", [10, 20, 30])
def test_a_weak_copy_of_the_room_in_another_fold_shows_its_reflector(real, weaker_db):
    (radar, spectra), random = ddma_spectra(real), np.random.default_rng(1)
    processor, found, false, trials = Processor(radar), 0, 0, 40
    for n in range(trials):
        velocity = random.choice([-1, 1]) * random.uniform(1, 3) * radar.velocity_resolution_m_s
        velocity += random.integers(1, 4) * radar.max_velocity_m_s / 2
        copy = moving(radar, spectra[n % 5], velocity) * 10 ** (-weaker_db / 20)
        points = processor.points(np.fft.irfft(spectra[n % 5] + copy))
        apart = speed_from(radar, points, velocity)
        at_reflector = (abs(points["range_m"] - 2.61) < 0.2) & (abs(points["azimuth_deg"] - 3) < 3)
        found += (at_reflector & (apart < radar.velocity_resolution_m_s)).any()
        false += np.sum((apart > 0.6) & (speed_from(radar, points, 0) > 0.6))
    assert found / trials >= 0.9
    assert false / trials <= 0.3


def assert_no_confident_nonsense(radar, points):
    trusted = points[points["flags"] & (Flag.BEYOND_FILTER | Flag.ANGLE_DOUBT) == 0]
    assert len(trusted) < len(points)
    assert trusted["range_m"].max() < 0.92 * radar.max_range_m
    assert np.abs(trusted["azimuth_deg"]).max() < 81
    return trusted


def test_the_road_keeps_its_vehicles_and_flags_its_leakage(real):
    folder = real / "captures" / "xwr1843-road-drive"
    first = real_capture(real, "xwr1843-road-subframes")[1].subframes[0]
    with open_frames(folder / "adc_data.bin", first) as frames:
        points = np.concatenate(list(Processor(first).stream(frames)))
    trusted = assert_no_confident_nonsense(first, points)
    vehicles = json.loads((folder / "truth.json").read_text())["computed"]["vehicles"]
    seen = []
    for by_frame in vehicles.values():
        for frame, (range_m, velocity_m_s, _, level_db) in by_frame.items():
            near = (trusted["frame"] == int(frame)) & (abs(trusted["range_m"] - range_m) < 1)
            near &= abs(trusted["velocity_m_s"] - velocity_m_s) < 0.25
            seen += [near.any()] * (level_db > 13)
    assert len(seen) > 100
    assert all(seen)


def test_the_cascade_needs_tis_file_and_says_so(real, cli, tmp_path):
    folder = real / "captures" / "cascade-reflector-room"
    arguments = folder / "cube.npy", "--radar", folder / "radar.toml", "--axes", "tx,rx,sample"
    assert "uncalibrated" in cli("process", *arguments).err
    calibration = folder / "calibration.mat"
    assert "angles may be wrong" not in cli("process", *arguments, "--calibration", calibration).err

    radar, cube = Radar.load(folder / "radar.toml"), np.load(folder / "cube.npy")
    assert_no_confident_nonsense(radar, Processor(radar).points(cube))
    points = Processor(radar, calibration=Calibration.load(calibration)).points(cube)
    trusted = assert_no_confident_nonsense(radar, points)
    (reflector,) = points[np.abs(points["range_m"] - 5.02) < 0.15]
    assert reflector["azimuth_deg"] == pytest.approx(0, abs=0.1)
    for range_m, azimuth_deg in ((2.671, -27.6), (4.492, -17.9)):
        nearest = trusted[np.argmin(np.abs(trusted["range_m"] - range_m))]
        assert nearest["azimuth_deg"] == pytest.approx(azimuth_deg, abs=0.3)


def test_dense_points_give_the_pedestrian_a_shape_on_the_right(real, cli, tmp_path):
    folder = real / "captures" / "awr1843-uw-camera"
    arguments = "--radar", folder / "radar.toml", "--axes", "sample,loop,rx,tx", "--dense"
    points = processed(cli, tmp_path, folder / "000012.mat", *arguments)
    near = (np.abs(points["range_m"] - 3.57) < 0.7) & (points["velocity_m_s"] > 0.3)
    assert np.sum(near & (np.abs(points["azimuth_deg"] - 23.2) < 6)) >= 20
