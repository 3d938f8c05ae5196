"""Moving platforms, bodies, other radars and the front end, against geometry and the samples."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import make_radar
from mmwave import ConfigError, MmwaveWarning, Radar
from sim_backend import Scene, Simulator
from sim_backend.scene import ready_scenes

SINGLE = {"scheme": "single"}
PLACE = ("range_m", "velocity_m_s", "azimuth_deg", "elevation_deg")


def simulator(radar=None, **scene):
    return Simulator(radar or make_radar(), Scene.from_dict(scene))


def power_db(cube):
    return 10 * np.log10(np.mean(np.abs(cube) ** 2) / 200)


def test_a_placed_target_is_seen_from_the_moving_platform():
    target = {"x_m": 3, "y_m": 15, "z_m": 2, "vx_m_s": 5, "vy_m_s": 4, "vz_m_s": -5, "snr_db": 30}
    moving = simulator(noise=False, targets=[target], platform={"vy_m_s": 19})
    # After 0.2 s it is at (4, 12, 1), and moves at (5, -15, -5) relative to the radar.
    range_m = 161**0.5
    place = (
        range_m,
        -165 / range_m,
        np.degrees(np.arctan(1 / 3)),
        np.degrees(np.arcsin(1 / range_m)),
    )
    truth = moving.truth(2)
    for table in (truth.scatterers, truth.bodies):
        assert table[list(PLACE)].item() == pytest.approx(place)
    assert truth.bodies[["vx_m_s", "vy_m_s", "vz_m_s"]].item() == pytest.approx((5, -15, -5))
    assert truth.bodies["ground_speed_m_s"] == pytest.approx(66**0.5)
    polar = dict(zip(PLACE, map(float, place), strict=True)) | {"snr_db": 30}
    assert (
        np.abs(moving.frame(2).cube - simulator(noise=False, targets=[polar]).frame(0).cube).max()
        < 1.5
    )


def test_a_platform_that_turns_right_drives_a_circle():
    radius_m = 10 / np.radians(45)
    posts = [{"x_m": radius_m + 7, "y_m": radius_m + 2, "snr_db": 0}]
    truth = simulator(targets=posts, platform={"vy_m_s": 10, "turn_deg_s": 45}).truth(20)
    assert truth.platform_position_m == pytest.approx([radius_m, radius_m, 0])
    assert truth.platform_heading_deg == pytest.approx(90)
    assert truth.platform_velocity_m_s == pytest.approx([0, 10, 0])
    assert truth.scatterers[["x_m", "y_m"]].item() == pytest.approx((-2, 7))


@pytest.mark.parametrize("kind", ["car", "truck", "cyclist", "walker", "bush"])
def test_each_scatterer_s_doppler_is_the_rate_of_its_range(kind):
    radar = replace(make_radar(chirps=4), frame_period_s=2e-4)
    body = {"kind": kind, "x_m": -4, "y_m": 9, "vx_m_s": 1, "vy_m_s": 2, "turn_deg_s": 50}
    scene = simulator(radar, bodies=[body], platform={"vy_m_s": 3, "turn_deg_s": -20})
    before, now, after = (scene.truth(n).scatterers for n in (1999, 2000, 2001))
    assert len(now) >= 6
    assert (after["range_m"] - before["range_m"]) / 4e-4 == pytest.approx(
        now["velocity_m_s"], abs=1e-4
    )


def test_a_walker_s_feet_swing_between_rest_and_twice_its_speed():
    scene = simulator(bodies=[{"kind": "walker", "y_m": 20, "vy_m_s": 1.4}])
    frames = [scene.truth(n).scatterers for n in range(10)]
    speeds = np.concatenate([each["velocity_m_s"] for each in frames])
    assert (speeds.min(), speeds.max()) == pytest.approx((0, 2.8), abs=0.02)
    torso = [each["velocity_m_s"][each["snr_db"].argmax()] for each in frames]
    assert torso == pytest.approx([1.4] * 10, abs=0.15)


def test_a_car_shows_its_near_faces_and_nothing_echoes_from_behind():
    cars = [{"kind": "car", "x_m": -6, "y_m": 15}, {"kind": "car", "y_m": -15}]
    truth = simulator(bodies=cars).truth(0)
    assert truth.bodies["snr_db"][1] == -np.inf
    seen = truth.scatterers[truth.scatterers["z_m"] > -0.05]
    on_rear, on_right = seen["y_m"] < 13.5, seen["x_m"] > -5.3
    assert on_rear.any() and on_right.any() and (on_rear | on_right).all()


def test_a_row_runs_along_its_heading():
    rail = {"kind": "Guard_Rail", "x_m": -2, "y_m": 9, "length_m": 6, "heading_deg": 90}
    truth = simulator(bodies=[rail]).truth(0)
    assert truth.scatterers["x_m"] == pytest.approx([-2, 0, 2, 4])
    assert truth.bodies[["x_m", "y_m", "length_m"]].item() == pytest.approx((1, 9, 6))


@pytest.mark.parametrize(
    "keys", [{}, {"chirps": 96, "mimo": {"scheme": "tdm"}}, {"adc": {"format": "real"}}]
)
def test_the_truth_s_snr_is_the_energy_in_the_samples(keys):
    radar = make_radar(**keys)
    scene = {
        "targets": [{"x_m": 2, "y_m": 4, "rcs_dbsm": 10, "swerling": 1}],
        "hardware": {"if_filter": True, "azimuth_beamwidth_deg": 60},
    }
    energy = np.sum(np.abs(simulator(radar, noise=False, **scene).frame(1).cube) ** 2)
    (snr_db,) = simulator(radar, **scene).truth(1).scatterers["snr_db"]
    assert snr_db == pytest.approx(10 * np.log10(energy / 200), abs=0.05)


def test_the_truth_lists_targets_in_the_scene_s_order_without_the_leakage():
    targets = [{"name": "a", "y_m": 5, "snr_db": 0}, {"name": "b", "range_m": 9, "snr_db": 0}]
    posts = [{"kind": "posts", "y_m": 13, "length_m": 0}]
    truth = simulator(targets=targets, bodies=posts, hardware={"leakage_snr_db": 9}).truth(0)
    assert truth.bodies[["name", "kind"]].tolist() == [
        ("a", "target"),
        ("b", "target"),
        ("", "posts"),
    ]
    assert sorted(truth.scatterers[["body", "y_m"]].tolist()) == [(0, 5), (1, 9), (2, 13)]


@pytest.mark.parametrize(("axis", "width_deg"), [("azimuth", 70), ("elevation", 30)])
def test_an_echo_loses_6_db_at_the_edge_of_the_beam(axis, width_deg):
    target = {"range_m": 9, "snr_db": 40, f"{axis}_deg": -width_deg / 2}
    hardware = {f"{axis}_beamwidth_deg": width_deg}
    scene = simulator(make_radar(mimo=SINGLE), noise=False, targets=[target], hardware=hardware)
    assert power_db(scene.frame(0).cube) == pytest.approx(40 - 6.02, abs=0.02)


# At 1.75 m the beat is 350 kHz: one corner, and twice the other.
@pytest.mark.parametrize(("range_m", "gain_db"), [(1.75, -3.98), (30, -0.02), (47.5, -6.03)])
def test_the_if_filter_weakens_the_nearest_and_farthest_echoes(range_m, gain_db):
    keys = {"targets": [{"range_m": range_m, "snr_db": 40}], "hardware": {"if_filter": True}}
    cube = simulator(make_radar(mimo=SINGLE), noise=False, **keys).frame(0).cube
    assert power_db(cube) == pytest.approx(40 + gain_db, abs=0.05)


@pytest.mark.parametrize("form", ["complex", "real"])
def test_the_if_filter_shapes_the_noise_on_the_right_side(form):
    radar = make_radar(chirps=256, chirp={"samples": 256}, adc={"format": form})
    cube = simulator(radar, hardware={"if_filter": True}).frame(0).cube
    window = np.hanning(256)
    power = np.mean(np.abs(np.fft.fft(cube * window)) ** 2, axis=(0, 1)) / np.sum(window**2)
    bins = 256 if form == "complex" else 128
    level_db = 10 * np.log10(power[:bins] / (200 * bins / 256))
    assert np.abs(level_db[32 : int(0.88 * bins)]).max() < 0.9
    assert level_db[int(0.985 * bins)] < -7 < level_db[int(0.02 * 256)]
    assert level_db[1] < -6


def test_correlated_noise_has_the_eigenvalues_of_the_real_ddma_capture(real):
    def eigenvalues(cubes):
        spectrum = np.fft.rfft(cubes * np.hanning(256))[..., 32:115]
        spectrum = np.fft.fft(spectrum * np.hanning(256)[:, None, None], axis=1)
        cells = spectrum.reshape(-1, 4, 64, 4, 83)[:, :, 10:55].transpose(1, 3, 0, 2, 4)
        values = [np.linalg.eigvalsh(np.cov(cells[band].reshape(4, -1))) for band in range(4)]
        together = np.linalg.eigvalsh(np.cov(cells.reshape(16, -1)))
        return np.mean(values, axis=0)[-1] / together.mean(), together[-1] / together.mean()

    (path,) = (real / "captures" / "awr2944-ddma-static").glob("*.bin")
    radar = make_radar(chirps=256, chirp={"samples": 256}, adc={"format": "real"})
    scene = simulator(radar, hardware={"rx_noise_correlation": 0.5, "tx_noise_share": 0.65})
    measured = eigenvalues(np.fromfile(path, "<i2").reshape(5, 256, 4, 256))
    assert eigenvalues(scene.frame(0).cube.real[None]) == pytest.approx(measured, rel=0.06)


def test_correlated_noise_keeps_its_power():
    scene = simulator(hardware={"rx_noise_correlation": 0.5, "tx_noise_share": 0.65})
    cube = scene.frame(0).cube
    assert power_db(cube) == pytest.approx(0, abs=0.1)
    covariance = np.cov(cube.transpose(1, 0, 2).reshape(4, -1)) / 200
    assert covariance == pytest.approx(0.5 + 0.5 * np.eye(4), abs=0.03)


@pytest.mark.parametrize(("form", "noise_db"), [("complex", 0), ("real", -3.01)])
def test_bursts_have_their_power_share_and_direction(form, noise_db):
    radar = make_radar(chirps=512, adc={"format": form})
    scene = simulator(radar, noise=False, interferers=[{"inr_db": 35, "azimuth_deg": 30}])
    cube, hit = scene.frame(1).cube.transpose(0, 2, 1), scene.truth(1).interfered
    assert np.array_equal(cube.any(axis=2), hit)
    assert hit.any(axis=1).mean() == pytest.approx(0.3, abs=0.05)
    assert hit.sum(axis=1).max() == 13
    assert power_db(cube[hit]) == pytest.approx(35 + noise_db, abs=0.15)
    spectrum = np.mean(np.abs(np.fft.fft(cube, axis=1)) ** 2, axis=(0, 2))
    assert spectrum.max() < 2.5 * spectrum.mean()
    if form == "complex":
        assert np.angle(cube[hit][:, 1] / cube[hit][:, 0]) == pytest.approx(np.pi / 2, abs=0.01)


def test_another_radar_can_be_on_in_some_frames_only():
    scene = simulator(
        make_radar(chirps=4), interferers=[{"inr_db": 9, "chirp_share": 1, "frame_share": 0.25}]
    )
    assert np.mean([scene.truth(n).interfered.any() for n in range(80)]) == pytest.approx(
        0.25, abs=0.1
    )


def test_the_road_keeps_its_five_users_in_view_and_within_the_span_for_three_seconds():
    radar = Radar.load("awr1843-ddma")
    scene = Simulator(radar, Scene.load("road"))
    for index in (0, 15, 29):
        bodies = scene.truth(index).bodies
        movers = bodies[bodies["ground_speed_m_s"] > 0]
        assert sorted(movers["kind"]) == ["car"] * 4 + ["cyclist"]
        assert movers["snr_db"].min() > 25
        assert np.abs(movers["velocity_m_s"]).max() < radar.max_velocity_m_s


@pytest.mark.parametrize("name", ready_scenes())
def test_a_ready_scene_is_simulated_by_name_without_clipping(name, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).mkdir()
    outcome = cli("simulate", "--radar", "awr1843-tdm", "--scene", name, "--frames", 1, "-o", name)
    assert (outcome.status, outcome.err) == (0, "")
    assert name in Scene.load.__doc__


def test_a_file_comes_before_a_ready_scene_and_an_unknown_name_gets_the_list(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "road").write_text("seed = 77")
    assert Scene.load("road").seed == 77
    with pytest.raises(ConfigError, match=r"Did you mean 'room'.*one-car"):
        Scene.load("rooom")


def test_a_scene_with_nothing_in_view_draws_a_warning():
    with pytest.warns(MmwaveWarning, match="y_m is positive"):
        simulator(bodies=[{"kind": "walker", "y_m": -5}])


@pytest.mark.parametrize(
    ("scene", "message"),
    [
        ({"targets": [{"snr_db": 0}]}, "either range_m, or y_m"),
        ({"targets": [{"y_m": 5, "velocity_m_s": 3, "snr_db": 0}]}, "does not go with y_m"),
        ({"targets": [{"range_m": 5, "vx_m_s": 3, "snr_db": 0}]}, "does not go with range_m"),
        ({"bodies": [{"kind": "tram", "y_m": 5}]}, "'car', 'truck'"),
        ({"bodies": [{"kind": "wall", "y_m": 5}]}, "give length_m"),
        ({"bodies": [{"kind": "car", "y_m": 5, "length_m": 3}]}, "fixed size"),
        ({"bodies": [{"kind": "wall", "y_m": 5, "length_m": 2000, "spacing_m": 0.1}]}, "limit"),
        ({"hardware": {"tx_noise_share": 0.5}}, "rx_noise_correlation"),
        ({"interferers": [{"inr_db": 30, "chirp_share": 30}]}, "chirp_share is 30"),
    ],
)
def test_bad_scenes_are_explained(scene, message):
    with pytest.raises(ConfigError, match=message):
        simulator(**scene)
