import hashlib
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from helpers import CHIRP, line_array, make_radar
from mmwave import ConfigError, MmwaveWarning
from sim_backend import Scene, Simulator, portable

C = 299_792_458.0
TARGETS = [
    {"range_m": 7.3, "velocity_m_s": -12.4, "azimuth_deg": 25, "elevation_deg": 8, "snr_db": 50},
    {"range_m": 19.1, "velocity_m_s": 17.7, "azimuth_deg": -41, "snr_db": 0},
]
FAULTY = {
    "seed": 7,
    "targets": [*TARGETS, {"range_m": 11, "velocity_m_s": 3, "rcs_dbsm": 10, "swerling": 1}],
    "hardware": {
        "phase_shifter_error_deg": 2,
        "channel_phase_error_deg": 10,
        "channel_gain_error_db": 1,
        "range_bias_m": 0.06,
        "leakage_snr_db": 20,
    },
}
RADARS = {
    "ddma": {},
    "tdm-inverted-rx": {"board": "iwr6843ods", "chirps": 96, "mimo": {"scheme": "tdm"}},
    "real-6-bands": {"board": "awr2944evm", "chirps": 96, "mimo": {"scheme": "ddma", "bands": 6}},
    "4-lane-2-rx": {"board": "awr2243boost", "mimo": {"scheme": "hadamard", "rx": [0, 2]}},
    "cascade": {"board": "cascade", "chirps": 24, "mimo": {"scheme": "tdm"}},
}
LIFELIKE = {
    "seed": 3,
    "platform": {"vx_m_s": 0.5, "vy_m_s": 9, "turn_deg_s": 6},
    "targets": [
        *TARGETS,
        {"x_m": 2, "y_m": 14, "z_m": 1, "vz_m_s": -2, "rcs_dbsm": 0, "swerling": 1},
    ],
    "bodies": [
        {"kind": "car", "x_m": -3, "y_m": 12, "vy_m_s": 12, "turn_deg_s": -10},
        {"kind": "cyclist", "x_m": 3, "y_m": 9, "vy_m_s": 4, "swerling": 1},
        {"kind": "walker", "x_m": 1, "y_m": 7, "vx_m_s": -1.3},
        {"kind": "bush", "x_m": 6, "y_m": 15},
        {"kind": "guard-rail", "x_m": 4, "y_m": 0, "length_m": 30, "heading_deg": 3},
    ],
    "interferers": [{"inr_db": 30, "azimuth_deg": 20}],
    "hardware": FAULTY["hardware"]
    | {"rx_noise_correlation": 0.5, "tx_noise_share": 0.65, "if_filter": True}
    | {"azimuth_beamwidth_deg": 70, "elevation_beamwidth_deg": 30},
}
DIGESTS = {
    "ddma": "8c3d1a5a143c75c9",
    "tdm-inverted-rx": "03b9c3589f4af57b",
    "real-6-bands": "aacf131ef7468498",
    "4-lane-2-rx": "dde7fba7c0be6f29",
    "cascade": "911fe069f902d678",
    "lifelike-ddma": "dd58e96bf2788d18",
    "lifelike-real-6-bands": "0b8090c520b25e9d",
}


# Two RX a wavelength apart are ambiguous in azimuth, which does not matter to the bytes.
pytestmark = pytest.mark.filterwarnings("ignore:A target from .* can look like one")


def simulate(radar, frame=0, **scene):
    return Simulator(radar, Scene.from_dict(scene)).frame(frame)


def model(radar, targets, time_s):
    """The signal equation of docs/concepts.md, in float64."""
    chirp = radar.chirp
    q = np.arange(radar.chirps)
    t_chirp = time_s + (radar.chirp_times_s - radar.chirp_times_s.mean())[:, None]
    t_fast = (np.arange(chirp.samples) - chirp.samples / 2) / chirp.sample_rate_hz
    weights = radar.code.weights[:, q % radar.code.period]
    x, z = np.moveaxis(radar.tx_wavelengths[:, None] + radar.rx_wavelengths, -1, 0)
    cube = np.zeros(radar.cube_shape, complex)
    for target in targets:
        azimuth, elevation = np.radians([target["azimuth_deg"], target.get("elevation_deg", 0)])
        range_m = target["range_m"] + target["velocity_m_s"] * t_chirp
        doppler_hz = 2 * target["velocity_m_s"] / chirp.wavelength_m
        beat_hz = 2 * chirp.slope_hz_per_s * range_m / C + doppler_hz
        tone = np.exp(2j * np.pi * (beat_hz * t_fast + 2 * range_m / chirp.wavelength_m))
        path = x * np.sin(azimuth) * np.cos(elevation) - z * np.sin(elevation)
        channels = weights.T @ np.exp(2j * np.pi * path) * radar.rx_signs
        cube += 10 * 2**0.5 * 10 ** (target["snr_db"] / 20) * channels[..., None] * tone[:, None]
    return cube if radar.adc.is_complex else cube.real


def digests():
    cases = {name: (keys, FAULTY) for name, keys in RADARS.items()}
    cases |= {f"lifelike-{name}": (RADARS[name], LIFELIKE) for name in ("ddma", "real-6-bands")}
    return {
        name: hashlib.sha256(simulate(make_radar(**keys), 3, **scene).words).hexdigest()[:16]
        for name, (keys, scene) in cases.items()
    }


@pytest.mark.parametrize("name", RADARS)
def test_agrees_with_the_float64_model_to_adc_rounding(name):
    radar = make_radar(**RADARS[name])
    error = simulate(radar, 2, noise=False, targets=TARGETS).cube - model(radar, TARGETS, 0.2)
    assert max(np.abs(error.real).max(), np.abs(error.imag).max()) < 0.52


def test_later_subframes_see_the_targets_at_their_own_time():
    later = {"chirps": 64, "start_ms": 30, "chirp": CHIRP | {"idle_us": 23}}
    radar = make_radar(subframes=[later])
    second = simulate(radar, 1, noise=False, targets=TARGETS).subframes[1]
    middle_s = 0.1 + 30e-3 + 32 * 63e-6 - 64 * 50e-6
    assert second.time_s == pytest.approx(middle_s)
    assert np.abs(second.cube - model(second.radar, TARGETS, middle_s)).max() < 0.75


def test_uneven_chirps_see_the_targets_at_their_own_times():
    radar = replace(make_radar(chirps=48, mimo={"scheme": "tdm"}), extra_idle_s=(0, 0, 90e-6))
    slow = [TARGETS[1] | {"velocity_m_s": 2.1, "snr_db": 40}]
    error = simulate(radar, noise=False, targets=slow).cube - model(radar, slow, 0)
    # Only the Doppler phase follows each chirp's own time. The beat follows the mean spacing.
    assert np.abs(error).max() < 1.5


def test_the_bytes_do_not_depend_on_the_size_of_a_block(monkeypatch):
    whole = simulate(make_radar(), **LIFELIKE).words
    monkeypatch.setattr("sim_backend.simulator._BLOCK_WORDS", 7000)
    assert np.array_equal(simulate(make_radar(), **LIFELIKE).words, whole)


def test_digests_are_fixed():
    assert digests() == DIGESTS


def test_digests_hold_with_vector_instructions_off(tmp_path):
    from numpy._core._multiarray_umath import __cpu_dispatch__

    environment = os.environ | {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
        "NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__),
        "PYTHONPATH": str(Path(__file__).parents[1]),
    }
    script = f"import runpy; print(runpy.run_path({__file__!r})['digests']())"
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.strip() == str(DIGESTS)


def test_frames_do_not_depend_on_order_or_thread():
    simulator = Simulator(make_radar(), Scene.from_dict(FAULTY))
    in_order = [frame.words.tobytes() for frame in simulator.frames(6)]
    with ThreadPoolExecutor(3) as pool:
        backwards = list(pool.map(lambda n: simulator.frame(n).words.tobytes(), range(5, -1, -1)))
    assert backwards[::-1] == in_order
    assert len(set(in_order)) == 6


def test_noise_is_white_and_gaussian():
    radar = make_radar(chirps=512)
    cube = simulate(radar, hardware={"noise_rms_lsb": 1000}).cube / 1000
    values = np.concatenate([cube.real.ravel(), cube.imag.ravel()])
    assert stats.kstest(values, "norm").pvalue > 0.01
    assert np.mean(np.abs(values) > 3.5) == pytest.approx(2 * stats.norm.sf(3.5), rel=0.2)
    spectrum = np.abs(np.fft.fftn(cube)) ** 2 / (2 * cube.size)
    assert spectrum.max() < np.log(cube.size) + 5
    assert abs(np.mean(cube * cube)) < 0.02


@pytest.mark.parametrize("form", ["complex", "real"])
def test_snr_is_for_one_sample_rx_and_tx(form):
    radar = make_radar(mimo={"scheme": "single"}, adc={"format": form})
    echo = simulate(radar, noise=False, targets=[{"range_m": 9, "snr_db": 12}]).cube
    ratio = np.mean(np.abs(echo) ** 2) / np.mean(np.abs(simulate(radar).cube) ** 2)
    assert 10 * np.log10(ratio) == pytest.approx(12, abs=0.1)


def test_rcs_follows_the_radar_equation_as_the_target_recedes():
    radar = make_radar(mimo={"scheme": "single"})
    target = {"range_m": 4, "velocity_m_s": 10, "rcs_dbsm": 5}
    for frame, range_m in ((0, 4), (4, 8)):
        received_w = 10 ** ((12 - 30 + 20 + 5) / 10) * radar.wavelength_m**2
        received_w /= (4 * np.pi) ** 3 * range_m**4
        noise_w = 1.380649e-23 * 290 * 10e6 * 10**1.5
        power = np.mean(np.abs(simulate(radar, frame, noise=False, targets=[target]).cube) ** 2)
        assert power / 200 == pytest.approx(received_w / noise_w, rel=0.01)


def test_swerling_1_power_is_exponential_across_frames():
    radar = make_radar(chirps=2, mimo={"scheme": "single"})
    scene = Scene.from_dict(
        {"noise": False, "targets": [{"range_m": 9, "snr_db": 40, "swerling": 1}]}
    )
    power = [np.mean(np.abs(f.cube) ** 2) / 2e6 for f in Simulator(radar, scene).frames(400)]
    assert stats.kstest(power, "expon").pvalue > 0.01


@pytest.mark.parametrize("bits", [12, 14, 16])
def test_a_strong_echo_clips_at_full_scale(bits):
    frame = simulate(make_radar(adc={"bits": bits}), targets=[{"range_m": 9, "snr_db": 190}])
    assert (frame.cube.real.min(), frame.cube.real.max()) == (
        -(2 ** (bits - 1)),
        2 ** (bits - 1) - 1,
    )
    assert frame.words.view(np.uint16).max() < 2**bits


def empty_band_db(radar, **hardware):
    cube = simulate(
        radar, noise=False, targets=[{"range_m": 9, "snr_db": 50}], hardware=hardware
    ).cube
    bands = np.abs(np.fft.fft(cube[: radar.code.period, 0, 0])) ** 2
    return 10 * np.log10(bands[len(radar.tx) :].max() / bands[: len(radar.tx)].mean() + 1e-12)


def test_phase_rounding_and_shifter_errors_make_spurs():
    six_bands = {"scheme": "ddma", "bands": 6, "tx": [0, 1], "tx_bands": [0, 1]}
    ideal = make_radar(None, 96, mimo=six_bands, array=line_array(2, 4))
    assert empty_band_db(ideal) < -70
    assert empty_band_db(make_radar(chirps=96, mimo=six_bands)) == pytest.approx(-34.4, abs=0.3)
    assert empty_band_db(make_radar()) < -70
    assert -45 < empty_band_db(make_radar(), phase_shifter_error_deg=3) < -20


def test_channel_errors_belong_to_the_hardware_and_not_the_scene():
    def channels(seed, unit=0):
        keys = {"noise": False, "seed": seed, "targets": [{"range_m": 9, "snr_db": 50}]}
        hardware = {"seed": unit, "channel_phase_error_deg": 20, "channel_gain_error_db": 1}
        return simulate(make_radar(), **keys, hardware=hardware).cube[0, :, 0]

    assert np.ptp(np.angle(channels(1) / channels(1)[0])) > 0.1
    assert np.array_equal(channels(1), channels(2))
    assert not np.array_equal(channels(1), channels(1, unit=1))


def test_a_target_out_of_range_warns_and_does_not_alias():
    with pytest.warns(MmwaveWarning, match="80 m, start beyond this radar's 50 m"):
        frame = simulate(make_radar(), noise=False, targets=[{"range_m": 80, "snr_db": 30}])
    assert not frame.words.any()


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ({"range_m": -1, "snr_db": 0}, r"targets\[0\].range_m is -1"),
        ({"range_m": 5}, "either snr_db or rcs_dbsm"),
        ({"range_m": 5, "snr_db": 0, "azimuth": 3}, "Did you mean 'azimuth_deg'"),
        ({"range_m": 5, "snr_db": float("nan")}, "snr_db is nan"),
        ({"range_m": "5", "snr_db": 0}, "should be a number"),
    ],
)
def test_bad_scenes_name_the_key(target, message):
    with pytest.raises(ConfigError, match=message):
        Scene.from_dict({"targets": [target]})


def test_portable_functions_match_numpy():
    values = np.linspace(-3.3, 3.3, 1001)
    cos, sin = portable.cos_sin(values)
    np.testing.assert_allclose(cos + 1j * sin, np.exp(2j * np.pi * values), atol=1e-14)
    np.testing.assert_allclose(portable.amplitude_of(30 * values), 10 ** (1.5 * values), rtol=1e-13)
    np.testing.assert_allclose(portable.log(np.exp(9 * values)), 9 * values, atol=1e-13)


@pytest.mark.parametrize(
    ("text", "message"), [("", "is empty"), ("[targets]\nrange_m = 5", "Head each with")]
)
def test_a_scene_file_of_the_wrong_shape_is_explained(tmp_path, text, message):
    (tmp_path / "scene.toml").write_text(text)
    with pytest.raises(ConfigError, match=message):
        Scene.load(tmp_path / "scene.toml")


def test_switching_the_compiler_off_is_named():
    command = [sys.executable, "-m", "mmwave_cli", "simulate", "--radar", "awr1843-tdm"]
    result = subprocess.run(
        [*command, "--scene", "one-car", "-o", "never-written"],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert result.stderr.startswith("Error: NUMBA_DISABLE_JIT is set")
