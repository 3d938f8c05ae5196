import subprocess
import sys

import numpy as np
import pytest

from helpers import make_radar
from mmwave import ConfigError
from processing.methods import estimate_angles

METHODS = ["beamforming", "esprit", "music", "capon"]
LINE = [[0.5 * n, 0] for n in range(12)]
UNEVEN = [[x, 0] for x in (0, 0.5, 2, 4.5, 5.5)]


def waves(positions, azimuths_deg, elevations_deg=0.0, count=1, snr_db=40, coherent=False):
    random = np.random.default_rng(3)
    x, z = np.transpose(positions)
    az, el = np.radians(np.broadcast_arrays(azimuths_deg, elevations_deg))[..., None]
    vectors = np.exp(2j * np.pi * (x * np.sin(az) * np.cos(el) - z * np.sin(el)))
    phases = random.uniform(size=(1 if coherent else count, len(vectors)))
    noise = random.normal(size=(count, 2 * len(x))).view(complex) / np.sqrt(2)
    return np.exp(2j * np.pi * phases) @ vectors + noise * 10 ** (-snr_db / 20)


def virtual(board):
    radar = make_radar(board, mimo={"scheme": "tdm"})
    return (radar.tx_wavelengths[:, None] + radar.rx_wavelengths).reshape(-1, 2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("azimuths", [[-63.0], [21.0], [-30.0, 5.0, 41.0]])
def test_one_snapshot_of_a_line(method, azimuths):
    found = estimate_angles(
        waves(LINE, azimuths)[0], np.array(LINE)[:, 0], method, sources=len(azimuths)
    )
    np.testing.assert_allclose(np.degrees(found.azimuth_rad), azimuths, atol=0.2)
    np.testing.assert_allclose(found.power, 1, atol=0.05)
    assert np.isnan(found.elevation_rad).all()
    assert found.fit > 0.999


@pytest.mark.parametrize("method", METHODS)
def test_two_sources_half_a_beamwidth_apart(method):
    snapshots = waves(LINE, [10, 15], count=100, snr_db=30)
    found = estimate_angles(snapshots, LINE, method, sources=2)
    np.testing.assert_allclose(np.degrees(found.azimuth_rad), [10, 15], atol=0.3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("board", ["awr1843boost", "awr2944evm", "iwr6843ods", "cascade"])
def test_azimuth_and_elevation_on_boards(method, board):
    found = estimate_angles(waves(virtual(board), [-35], [12]), virtual(board), method)
    np.testing.assert_allclose(np.degrees(found[:2]).ravel(), [-35, 12], atol=0.5)


@pytest.mark.parametrize("method", METHODS)
def test_a_source_that_is_not_there_is_nan(method):
    found = estimate_angles(waves(LINE, [20], count=50, snr_db=20), LINE, method, sources=2)
    np.testing.assert_allclose(np.degrees(found.azimuth_rad), [20, np.nan], atol=0.3)


@pytest.mark.parametrize("method", ["beamforming", "music", "capon"])
def test_many_snapshots_need_no_line(method):
    found = estimate_angles(waves(UNEVEN, [-20, 33], count=60), UNEVEN, method, sources=2)
    np.testing.assert_allclose(np.degrees(found.azimuth_rad), [-20, 33], atol=0.1)


@pytest.mark.parametrize(
    ("method", "keys", "cure"),
    [
        ("esprit", {"count": 60}, "evenly spaced line of 3 .* Use 'beamforming'"),
        ("music", {}, "Give 4 snapshots or more"),
        ("capon", {"count": 6}, "Give 10 snapshots or more"),
        ("music", {"count": 60, "coherent": True}, "independent .* Lower sources"),
    ],
)
def test_an_array_that_does_not_suit_is_refused(method, keys, cure):
    with pytest.raises(ConfigError, match=cure):
        estimate_angles(waves(UNEVEN, [-20, 33], **keys), UNEVEN, method, sources=2)


@pytest.mark.parametrize("method", METHODS)
def test_grating_lobes_need_a_sector(method):
    sparse = [[2 * n, 0] for n in range(6)]
    snapshots = waves(sparse, [25])
    with pytest.raises(ConfigError, match=r"repeats every 0\.5 .* sector_deg=\(-14\.4, 14\.4\)"):
        estimate_angles(snapshots, sparse, method)
    found = estimate_angles(snapshots, sparse, method, sector_deg=(10, 40))
    assert np.degrees(found.azimuth_rad) == pytest.approx([25], abs=0.1)


def test_the_other_elements_settle_the_aliases_of_a_sparse_line():
    positions = [[x, 0] for x in (0, 0.5, 2, 4, 6, 8)]
    found = estimate_angles(waves(positions, [48]), positions, "esprit")
    assert np.degrees(found.azimuth_rad) == pytest.approx([48], abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "keys", "message"),
    [
        (([1, 1], [0, 0.5], "musik"), {}, "music"),
        (([1, 1, 1], [0, 0.5]), {}, r"shape \(3,\)"),
        (([1, np.nan], [0, 0.5]), {}, "finite"),
        (([0, 0], [0, 0.5]), {}, "not all 0"),
        ((["a", "b"], [0, 0.5]), {}, "numbers"),
        (([1, 1], [0, 0.002]), {}, "in wavelengths"),
        (([1, 1], [[0, 0], [0, 0.5]]), {}, "cannot measure azimuth"),
        (([1, 1], [0, 0.5]), {"sources": 2}, "1 to 1"),
    ],
)
def test_bad_input(arguments, keys, message):
    with pytest.raises(ConfigError, match=message):
        estimate_angles(*arguments, **keys)


def test_alone_it_loads_no_numba():
    code = "import sys, processing.methods; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
