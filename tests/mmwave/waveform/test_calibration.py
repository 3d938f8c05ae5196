"""calibration.toml, and which radars a calibration fits."""

import pickle
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

from helpers import line_array, make_radar
from mmwave import ConfigError, MmwaveWarning
from mmwave.waveform.calibration import Calibration

pytestmark = pytest.mark.filterwarnings("error")

FROZEN = Path(__file__).parent / "data" / "calibration-v1.toml"
"""Written by the first release. It must keep its meaning, so it is never written again."""
AS_FOUND = {"scheme": "ddma", "bands": 4, "tx_bands": [0, 2, 1]}
BOOST = {
    "tx_wavelengths": [[0, 0], [1, 0.5], [2, 0]],
    "rx_wavelengths": line_array(1, 4)["rx_wavelengths"],
}


@pytest.fixture
def faultless():
    """The frozen calibration, as if the radar had stated the code that was found."""
    tables = tomllib.loads(FROZEN.read_text())
    tables["stated_code"] = tables.pop("found_code")
    tables["measured"]["tx_order"] = "right"
    return Calibration.from_dict(tables)


def test_a_version_1_file_keeps_its_meaning():
    calibration = Calibration.load(FROZEN)
    with pytest.warns(MmwaveWarning, match="found another code"):
        weights, gains, range_bias_m, model_error = calibration.correction(make_radar())
    phases_deg = [[0, 0, 0, 0], [0, 180, 0, 180], [1.06, 88.94, 181.06, 268.94]]
    assert weights == pytest.approx(np.exp(1j * np.radians(phases_deg)))
    assert gains.shape == (3, 4)
    assert gains[1, 3] == pytest.approx(10 ** (-0.819 / 20) * np.exp(1j * np.radians(9.57)))
    assert (range_bias_m, model_error) == (0.0599, 0.021)
    assert calibration.correction(make_radar(mimo=AS_FOUND)).weights == pytest.approx(weights)


def test_it_is_immutable_and_survives_pickle_and_its_file(tmp_path):
    calibration = Calibration.load(FROZEN).model_copy(update={"doubts": ('A "b" [\n,\n]',)})
    calibration.save(tmp_path / "again.toml")
    assert Calibration.load(tmp_path / "again.toml") == calibration
    assert hash(pickle.loads(pickle.dumps(calibration))) == hash(calibration)
    with pytest.raises(ValidationError):
        calibration.range_bias_m = 1


def test_saving_overwrites_only_when_asked(tmp_path, faultless):
    path = tmp_path / "calibration.toml"
    path.write_text("mine")
    with pytest.raises(ConfigError, match="exists already"):
        faultless.save(path)
    assert path.read_text() == "mine"
    faultless.save(path, overwrite=True)
    assert Calibration.load(path) == faultless
    with pytest.raises(ConfigError, match="Cannot write"):
        faultless.save(tmp_path / "no" / "folder.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(tmp_path, encoding):
    (tmp_path / "c.toml").write_text(FROZEN.read_text(), encoding, newline="\r\n")
    assert Calibration.load(tmp_path / "c.toml") == Calibration.load(FROZEN)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("format_version = 1", "format_version = 2", "reads up to 1. Upgrade"),
        ("format_version = 1", "", "format_version is missing"),
        ("range_bias_m = 0.0599", "range_bias_mm = 60", "Did you mean 'range_bias_m'"),
        ("0.0599\nmodel", "0,0599\nmodel", "decimal point"),
        ("0.0599\nmodel", "nan\nmodel", "range_bias_m is nan"),
        ("model_error = 0.021", "model_error = 2", "model_error is 2"),
        ("phase_sign = -1", "phase_sign = 0", "give -1 or 1"),
        ("[[0.734, ", "[[", "each row of gain_db and phase_deg 4 values"),
        ("[[0.734, ", "[[734, ", r"gain_db\[0\]\[0\] is 734"),
        ("\ntx = [0, 1, 2]", "\ntx = [0, 1]", "one for each of the 2 TX"),
        ("\nrx = [0, 1, 2, 3]", "\nrx = [0, 2, 1, 3]", "rising order"),
        ("[[0.0, 0.0, 0.0, 0.0], ", "[", "one row for each TX"),
        ("gains = [[1.0, 1.0, 1.0, 1.0]", "gains = [[0, 0, 0, 0]", "each TX on"),
        ("tx = 2", "tx = 3", r"shifters are for TX \[3\]"),
        ("[0, 16, 32, 48]", "[0, 16, 32]", "one of errors_deg for each"),
        ("[0, 16, 32, 48]", "[0, 16, 32, 64]", r"steps\[3\] is 64"),
        ("[channels]", "[chirp]", "not a calibration"),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, old, new, said):
    path = tmp_path / "edited.toml"
    path.write_text(FROZEN.read_text().replace(old, new))
    with pytest.raises(ConfigError, match=f"(?s)edited.toml.*{said}"):
        Calibration.load(path)


def test_it_serves_another_code_on_some_of_its_antennas(faultless):
    radar = make_radar(mimo={"scheme": "hadamard", "tx": [0, 2], "rx": [1, 3]})
    correction = faultless.correction(radar)
    assert correction.gains == pytest.approx(faultless.channels.gains[::2, 1::2])
    assert correction.weights == pytest.approx(np.exp(1j * np.radians([[0, 0], [1.06, 181.06]])))


def test_the_same_antennas_fit_without_the_name_of_the_board(faultless):
    gains = faultless.correction(make_radar(None, array=BOOST)).gains
    assert gains == pytest.approx(faultless.channels.gains)


@pytest.mark.parametrize(
    ("radar", "said"),
    [
        (make_radar("awr2243boost"), "of the board awr1843boost, but .* awr2243boost"),
        (make_radar(None, array=line_array(3, 4)), r"TX 1 lies at \[2.0, 0.0\]"),
        (make_radar(array={"rx_signs": [1, -1, 1, -1]}), "rx_signs"),
        (
            make_radar(None, array=BOOST | {"rx_wavelengths": line_array(1, 5)["rx_wavelengths"]}),
            "uses RX 4",
        ),
        (make_radar(chirp={"start_frequency_ghz": 60}), "another band"),
        (replace(make_radar(), array=None, board=None), "--board awr1843boost"),
    ],
)
def test_another_radar_is_refused(faultless, radar, said):
    with pytest.raises(ConfigError, match=said):
        faultless.correction(radar)


def test_another_part_of_the_band_is_warned_of(faultless):
    with pytest.warns(MmwaveWarning, match=r"made at 77\.17 GHz.*centred on 79\.34"):
        faultless.correction(make_radar(chirp={"start_frequency_ghz": 79}))
