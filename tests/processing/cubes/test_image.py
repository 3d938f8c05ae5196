"""The dense image: each target once, in its own Doppler fold."""

import numpy as np
import pytest

from benchmarks.trials import build_radar, target_at
from capture_helpers import real_capture
from helpers import line_array, make_radar
from mmwave import ConfigError, open_frames
from processing import Processor, Settings
from processing.cubes import DenseImage, VirtualArray
from sim_backend import Scene, Simulator

RADARS = {
    "ddma": (build_radar(chirps=128, samples=64), 50),
    "ddma-real": (build_radar("awr2944evm", 192, 128, scheme="ddma", bands=6), 50),
    "tb-ddma": (build_radar(chirps=128, samples=64, scheme="tb-ddma", sector_deg=[-15, 15]), 15),
    "tdm": (build_radar(chirps=96, samples=100, scheme="tdm"), 50),
}


def frame_of(radar, rows, seed=0, **more):
    targets = [target_at(radar, *row) for row in rows]
    return Simulator(radar, Scene.from_dict({"seed": seed, "targets": targets, **more})).frame(0)


def check_target(stage, image, range_m, velocity, azimuth, fine_bins):
    """Assert that the target is in place. Gives its level in each of the folds, its own first."""
    axes = stage.axes
    row, column = (
        abs(axes[k] - v).argmin() for k, v in (("velocity_m_s", velocity), ("range_m", range_m))
    )
    rows = (row + np.arange(0, len(image), fine_bins)[:, None] + np.arange(-2, 3)) % len(image)
    folds = image[rows][..., column - 2 : column + 3]
    at = np.unravel_index(folds[0].argmax(), folds[0].shape)
    assert abs(at[0] - 2) <= 1 and abs(at[3] - 2) <= 1
    assert axes["azimuth_deg"][at[2]] == pytest.approx(azimuth, abs=4)
    return 10 * np.log10(folds.reshape(len(folds), -1).max(axis=1))


@pytest.mark.parametrize("name", RADARS)
def test_each_target_is_in_place_and_its_other_folds_are_20_db_down(name):
    radar, widest = RADARS[name]
    stage, random = DenseImage(Processor(radar)), np.random.default_rng(1)
    for seed in range(4):
        rows = [
            (
                share * radar.max_range_m,
                *random.uniform(-1, 1, 2) * (0.95 * radar.max_velocity_m_s, widest),
                40,
            )
            for share in (0.2, 0.4, 0.6, 0.8)
        ]
        image = stage(frame_of(radar, rows, seed))
        assert image.shape == stage.shape and image.min() > 0
        for range_m, velocity, azimuth, _ in rows:
            levels = check_target(
                stage, image, range_m, velocity, azimuth, radar.chirps // radar.code.period
            )
            assert (levels[1:] < levels[0] - 20).all()


def test_two_targets_in_one_cell_each_keep_their_fold_and_azimuth():
    radar = RADARS["ddma-real"][0]
    rows = [(20, 3, -30, 50), (20, 3 - radar.max_velocity_m_s / 3, 25, 45)]
    stage = DenseImage(Processor(radar))
    image = stage(frame_of(radar, rows))
    first, second = (check_target(stage, image, *row[:3], 32) for row in rows)
    assert first[0] - second[0] == pytest.approx(5, abs=1)
    assert (first[1:-1] < second[0] - 20).all()


def test_the_kernel_gives_plain_beamforming_in_units_of_the_adc_noise():
    radar = RADARS["tdm"][0]
    processor, random = Processor(radar), np.random.default_rng(0)
    cube = random.normal(0, 3 / np.sqrt(2), (*radar.cube_shape, 2)) @ [1, 1j]
    stage, array = DenseImage(processor, azimuths=7), VirtualArray(processor)
    image = stage(cube)
    azimuth, elevation = (
        np.radians(stage.axes["azimuth_deg"]),
        np.radians(stage.axes["elevation_deg"])[:, None],
    )
    x, z = np.moveaxis(array.element_wavelengths, -1, 0)[..., None, None]
    vectors = np.exp(2j * np.pi * (x * np.sin(azimuth) * np.cos(elevation) - z * np.sin(elevation)))
    plain = abs(np.einsum("trea,vtrn->vean", vectors.conj(), array(cube))) ** 2
    np.testing.assert_allclose(image, plain * image.mean() / plain.mean(), atol=1e-3)
    assert image.mean() == pytest.approx(9, rel=0.05)


def test_a_crop_is_that_part_of_the_whole_and_a_result_is_not_overwritten():
    radar = RADARS["ddma"][0]
    frame = frame_of(radar, [(30, 12, 10, 40), (60, -9, -20, 40)])
    beams = {"azimuth_deg": (-40, 20), "azimuths": 9, "elevations": 1}
    whole = DenseImage(Processor(radar), **beams)
    part = DenseImage(
        Processor(radar, Settings(min_range_m=20, max_range_m=70)), velocity_m_s=(-20, 5), **beams
    )
    rows, columns = (
        np.isin(whole.axes[key], part.axes[key]) for key in ("velocity_m_s", "range_m")
    )
    image = whole(frame)
    whole(frame_of(radar, []))
    assert 0 < rows.mean() < 1 and 0 < columns.mean() < 1
    np.testing.assert_allclose(part(frame), image[rows][..., columns], rtol=1e-4)


@pytest.mark.parametrize(
    ("radar", "options", "message"),
    [
        (make_radar(None, mimo={"scheme": "tdm", "tx": [0, 1]}), {}, "--board"),
        (make_radar(None, array=line_array(2, 4)), {"elevations": 3}, "cannot measure elevation"),
        (make_radar(), {"azimuths": 0}, "whole number from 1"),
        (make_radar(), {"azimuth_deg": (20, -20)}, "lower and then a higher"),
        (make_radar(), {"velocity_m_s": (90, 99)}, "No bin of velocity_m_s"),
        (make_radar(), {"azimuths": 4096, "elevations": 4096}, "Crop it"),
    ],
)
def test_what_cannot_be_imaged_is_named(radar, options, message):
    with pytest.raises(ConfigError, match=message):
        DenseImage(Processor(radar), **options)


def test_the_real_ddma_reflector_shows_once(real):
    frames = open_frames(*real_capture(real, "awr2944-ddma-static")[:2])
    stage = DenseImage(Processor(frames.radar))
    levels = check_target(stage, stage(frames[0]), 2.61, 0, 3.1, 64)
    assert (levels[1:] < levels[0] - 20).all()
