"""The AWR2944 capture, calibrated on frame 0 from a radar that has its bands wrong."""

import numpy as np
import pytest

from helpers import make_radar
from mmwave import MmwaveWarning, open_frames
from processing import Processor
from processing.calibration import calibrate

CAPTURE = "captures/awr2944-ddma-static/adc_data_DDM3T4R_Test1_Raw_0.bin"


def evm(**mimo):
    chirp = {"samples": 256, "start_frequency_ghz": 77.07}
    return make_radar(
        "awr2944evm", 256, chirp, {"scheme": "ddma", "bands": 4, "tx": [0, 2, 3]} | mimo
    )


@pytest.fixture(scope="module")
def frames(real):
    with open_frames(real / CAPTURE, evm()) as stored:
        return list(stored)


@pytest.fixture(scope="module")
def calibration(frames):
    with pytest.warns(MmwaveWarning, match=r"tx_bands = \[0, 2, 1\]") as caught:
        made = calibrate(frames[:1])
    assert len(caught) == 1
    return made


@pytest.fixture(scope="module")
def processor(calibration):
    with pytest.warns(MmwaveWarning, match="found another code"):
        return Processor(evm(), calibration=calibration)


def at_reflector(points):
    (point,) = points[abs(points["range_m"] - 2.61) < 0.25]
    return point


def test_bands_and_spur_are_found_unaided(calibration):
    measured = calibration.measured
    assert (measured.tx_bands, measured.empty_bands) == ((0, 2, 1), (3,))
    assert measured.spurs_db == pytest.approx([-34.4], abs=0.3)
    assert (measured.phase_sign, measured.tx_order) == ("right", "wrong")
    assert measured.range_m == pytest.approx(2.611, abs=0.005)
    assert measured.azimuth_deg == pytest.approx(3.1, abs=0.15)


def test_a_spur_that_differs_by_rx_is_not_blamed_on_the_shifters(calibration):
    assert not calibration.shifters
    assert any("explain only" in note for note in calibration.notes)


def test_the_fit_of_the_other_frames_is_lifted(frames, calibration, processor):
    described = evm(tx_bands=[0, 2, 1])
    plain, corrected = Processor(described), Processor(described, calibration=calibration)
    for frame in frames[1:]:
        assert at_reflector(plain.points(frame.cube))["fit"] == pytest.approx(0.94, abs=0.01)
        assert at_reflector(processor.points(frame))["fit"] > 0.998
        assert at_reflector(corrected.points(frame.cube))["fit"] > 0.998


def test_each_frame_gives_one_point_at_any_doppler_shift(frames, processor):
    radar = processor.radar
    for frame in frames:
        assert at_reflector(processor.points(frame))["range_m"] == pytest.approx(2.61, abs=0.01)
    for n, share in enumerate(np.linspace(-0.95, 0.95, 40)):
        positive = np.fft.fft(frames[n % 5].cube)[..., :129]
        turn = np.exp(1j * np.pi * share * np.arange(256))[:, None, None]
        point = at_reflector(processor.points(np.fft.irfft(positive * turn)))
        assert point["velocity_m_s"] == pytest.approx(share * radar.max_velocity_m_s, abs=0.03)
        assert point["fit"] > 0.99
        assert not point["flags"]


@pytest.mark.parametrize("stated", [[0, 3, 2], [2, 0, 1], [1, 3, 0]])
def test_the_bands_are_found_from_any_start_with_the_authors_position(real, stated):
    with (
        open_frames(real / CAPTURE, evm(tx_bands=stated)) as stored,
        pytest.warns(MmwaveWarning, match="land in bands 0, 2, 1"),
    ):
        made = calibrate(stored, range_m=2.7, azimuth_deg=0)
    assert made.range_bias_m == pytest.approx(-0.087, abs=0.005)
