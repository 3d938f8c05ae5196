"""TI's cascade calibration file."""

import tomllib

import numpy as np
import pytest
from scipy.io import savemat

from helpers import make_radar
from mmwave import ConfigError, Radar
from mmwave.waveform.calibration import Calibration

RNG = np.random.default_rng(0)
GAINS = np.outer(*(np.exp(RNG.normal(0, 0.1, n) + 6j * RNG.random(n)) for n in (12, 16)))
DELAYS_S = (RNG.integers(-1, 2, (12, 1)) + RNG.integers(-1, 2, 16)) * 8e6 / 1280 / 80e12


def cascade(slope=80, samples=256):
    chirp = {"slope_mhz_per_us": slope, "samples": samples, "sample_rate_ksps": 8000}
    return make_radar("cascade", 12, chirp, {"scheme": "tdm"}, round_to_chip=False)


def echo(radar, range_m):
    """[tx, rx, sample] of a reflector straight ahead of the unit."""
    swept_hz = radar.chirp.slope_hz_per_s * np.arange(radar.samples) / radar.chirp.sample_rate_hz
    return GAINS[..., None] * np.exp(
        2j * np.pi * (range_m / 1.5e8 + DELAYS_S[..., None]) * swept_hz
    )


def saved(path, change=lambda result: None):
    spectra = np.fft.fft(echo(cascade(), 5) * np.hanning(256), 1280)
    bins = np.abs(spectra).argmax(axis=-1)
    values = np.take_along_axis(spectra, bins[..., None], -1)[..., 0]
    result = {"PeakValMat": values, "RangeMat": bins + 1}
    change(result)
    params = {"Slope_MHzperus": 80, "Sampling_Rate_sps": 8e6}
    savemat(path, {"calibResult": result, "params": params})
    return path


def stray(result):
    result["RangeMat"][3, 7] -= 45
    result["PeakValMat"][3, 7] *= -1j


def flatness(channels):
    return abs(np.exp(1j * np.angle(channels)).mean())


@pytest.mark.parametrize("radar", [cascade(), cascade(20), cascade(80, 64)])
def test_the_file_flattens_the_array_for_any_sweep_though_a_channel_strayed(radar, tmp_path):
    calibration = Calibration.load(saved(tmp_path / "ti.MAT", stray))
    spectra = np.fft.fft(echo(radar, 3) * np.hanning(radar.samples))
    peak = spectra[..., np.abs(spectra).sum(axis=(0, 1)).argmax()]
    corrected = peak / calibration.correction(radar).gains
    assert np.abs(np.angle(corrected / corrected.mean(), deg=True)).max() < 1
    assert "1 channels" in calibration.notes[1]
    assert Calibration.from_dict(tomllib.loads(calibration.to_toml())) == calibration


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda result: result.pop("RangeMat"), "holds no RangeMat"),
        (lambda result: result.update(PeakValMat=np.ones((3, 4))), "every antenna"),
        (lambda result: result["PeakValMat"][2].fill(0), "16 of 192 channels"),
        (lambda result: result["PeakValMat"][2].fill(np.nan), "no calibration gives"),
    ],
)
def test_a_wrong_file_is_named(change, message, tmp_path):
    with pytest.raises(ConfigError, match=message):
        Calibration.load(saved(tmp_path / "ti.mat", change))


@pytest.mark.parametrize("keep", [0, 100, 300])
def test_a_cut_off_file_is_named(keep, tmp_path):
    path = saved(tmp_path / "ti.mat")
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(ConfigError, match="cascade example"):
        Calibration.load(path)


def test_the_real_file_makes_its_reflector_one_plane_wave(real):
    folder = real / "captures" / "cascade-reflector-room"
    radar, calibration = (
        Radar.load(folder / "radar.toml"),
        Calibration.load(folder / "calibration.mat"),
    )
    peak = np.fft.fft(np.load(folder / "cube.npy") * np.hanning(256))[..., 85]
    assert flatness(peak) < 0.5
    assert flatness(peak / calibration.correction(radar).gains) > 0.99
    assert "4 channels" in calibration.notes[1]
