"""Other people's captures must give the peaks that an independent script found in them."""

import csv
import json

import numpy as np
import pytest

from capture_helpers import OWN_CONFIGS, real_capture
from mmwave import Radar, open_frames
from processing import Processor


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
    (point,) = points[np.abs(points["range_m"] - range_m) < 0.6]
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
