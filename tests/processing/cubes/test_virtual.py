"""The virtual array, as `convert` writes it, judged by the exported numbers alone."""

import json

import numpy as np
import pytest

from helpers import make_radar
from mmwave import Radar
from mmwave.recording import RecordingWriter
from processing import Processor
from processing.calibration import calibrate
from processing.cubes import VirtualArray
from sim_backend import Scene, Simulator

SCHEMES = {
    "tdm": {"scheme": "tdm"},
    "bpm": {"scheme": "hadamard"},
    "ddma": {"scheme": "ddma", "bands": 4},
    "tb-ddma": {"scheme": "tb-ddma", "sector_deg": [-15, 15]},
}


def frames_of(radar, *targets, **more):
    return Simulator(radar, Scene.from_dict({"targets": list(targets), **more})).frames(2)


def strongest_beam(cube, numbers):
    """(velocity, range, azimuth, elevation) of the strongest beam of one frame's cube."""
    x, z = np.moveaxis(np.array(numbers["element_wavelengths"]), -1, 0)[..., None, None]
    mixing = np.array(numbers["tx_mixing_real"]) + 1j * np.array(numbers["tx_mixing_imag"])
    azimuth, elevation = np.radians(np.arange(-60, 61)), np.radians(np.arange(-30, 31, 2))[:, None]
    vectors = np.exp(2j * np.pi * (x * np.sin(azimuth) * np.cos(elevation) - z * np.sin(elevation)))
    energy = np.einsum("trea,tsr,srea->ea", vectors.conj(), mixing, vectors).real
    column = (abs(cube) ** 2).sum(axis=(0, 1, 2)).argmax()
    power = abs(np.einsum("trea,vtr->vea", vectors.conj(), cube[..., column])) ** 2 / energy
    row, up, across = np.unravel_index(power.argmax(), power.shape)
    return numbers["velocity_m_s"][row], numbers["range_m"][column], across - 60, 2 * up - 30


@pytest.mark.parametrize("board", ["awr1843boost", "iwr6843ods"])
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.filterwarnings("ignore:The code")
def test_beamforming_the_export_gives_the_scene(board, scheme, cli, tmp_path):
    chirp = {"start_frequency_ghz": 77 if board == "awr1843boost" else 61}
    radar = make_radar(board, 96, chirp, SCHEMES[scheme])
    velocity = -0.9 * radar.max_velocity_m_s
    target = {"range_m": 20, "velocity_m_s": velocity, "azimuth_deg": 11, "elevation_deg": 6}
    with RecordingWriter(tmp_path / "run", radar) as writer:
        for frame in frames_of(radar, target | {"snr_db": 15}):
            writer.append(frame)
    outcome = cli("convert", tmp_path / "run", "--stage", "virtual", "-o", tmp_path / "a.npy")
    assert ("not orthogonal" in outcome.out) == (scheme == "tb-ddma")
    numbers = json.loads((tmp_path / "a.axes.json").read_text())
    assert numbers["dimensions"] == "frame, velocity, tx, rx, range"
    found = strongest_beam(np.load(tmp_path / "a.npy")[0], numbers)
    assert found[:2] == pytest.approx((velocity, 20), abs=radar.range_resolution_m)
    assert found[2:] == pytest.approx((11, 6), abs=2)


@pytest.mark.parametrize("scheme", ["tdm", "bpm", "ddma"])
def test_a_target_reads_its_amplitude_in_every_element(scheme):
    radar = make_radar("awr1843boost", 96, mimo=SCHEMES[scheme])
    tone = 100 * np.exp(2j * np.pi * 20 * np.arange(radar.samples) / radar.samples)
    slow = np.resize(radar.code.weights.sum(axis=0), 96) * np.exp(
        -2j * np.pi * 5 * np.arange(96) / 96
    )
    array = VirtualArray(Processor(radar))
    cube = array(slow[:, None, None] * np.ones((4, 1)) * tone)
    np.testing.assert_allclose(cube[len(cube) // 2 - 5, :, :, 20], 100, atol=0.1)


def test_a_calibration_flattens_the_channels_and_corrects_the_range():
    radar = Radar.load("awr1843-ddma")
    hardware = {"seed": 1, "channel_phase_error_deg": 15, "range_bias_m": 0.2}
    frames = frames_of(radar, {"range_m": 6, "snr_db": 20}, hardware=hardware)
    calibration = calibrate(frames, range_m=6, azimuth_deg=0, elevation_deg=0)
    spreads = []
    for array in (VirtualArray(Processor(radar, None, each)) for each in (None, calibration)):
        cube = array(frames[0])
        column = abs(cube).sum(axis=(0, 1, 2)).argmax()
        channels = cube[len(cube) // 2, :, :, column]
        spreads.append(np.angle(channels / channels.mean(), deg=True).std())
    assert spreads[0] > 8 and spreads[1] < 1
    assert array.axes["range_m"][column] == pytest.approx(6, abs=radar.range_resolution_m / 2)
    assert array.axes["range_m"][0] == pytest.approx(-0.2, abs=0.01)


def test_unevenly_spaced_chirps_leave_no_phase_between_the_tx():
    frame = {"chirps": 96, "period_ms": 100, "extra_idle_us": [0, 0, 150]}
    radar = make_radar(mimo=SCHEMES["tdm"], frame=frame)
    velocity = 13 * radar.velocity_resolution_m_s
    array = VirtualArray(Processor(radar))
    cube = array(frames_of(radar, {"range_m": 20, "velocity_m_s": velocity, "snr_db": 20})[0])
    row, column = abs(array.axes["velocity_m_s"] - velocity).argmin(), abs(cube).max(0).argmax()
    channels = cube[row, :, :, column % cube.shape[-1]]
    assert np.angle(channels / channels.mean(), deg=True).std() < 1
