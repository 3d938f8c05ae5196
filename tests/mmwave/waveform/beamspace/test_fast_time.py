import numpy as np
import pytest

from beamspace_helpers import PAPER_ARRAY, radar_and_warnings
from mmwave import ConfigError
from mmwave.waveform import assess_beams, beampattern, design_fast_time

LINE = PAPER_ARRAY["tx_wavelengths"]
SIN = np.linspace(-1, 1, 4001)


@pytest.fixture(scope="module", params=[2, 4])
def design(request):
    return design_fast_time(
        LINE, [-30, 30], waveforms=request.param, pass_level=13.76, transition_sin=0.2
    )


def assert_even_power(matrix):
    power = np.abs(matrix) ** 2
    np.testing.assert_allclose(power.sum(axis=1), 1, atol=1e-6)
    np.testing.assert_allclose(power.sum(axis=0), len(power) / power.shape[1], atol=1e-6)


def test_the_papers_problem(design):
    response = np.exp(1j * np.pi * np.outer(SIN, range(8)))
    pattern = np.sum(np.abs(response @ design.matrix) ** 2, axis=1)
    error = max(np.abs(pattern[abs(SIN) <= 0.5] - 13.76).max(), pattern[abs(SIN) >= 0.7].max())
    assert design.relaxed_error == pytest.approx(0.96, abs=0.005)
    assert error <= {2: 2.1, 4: 1.0}[design.matrix.shape[1]]
    assert design.error == pytest.approx(error, abs=0.01)
    assert_even_power(design.matrix)


def test_the_matrix_has_the_form_of_eq15(design):
    d = design.matrix[:, 0]
    columns = [d, d[::-1].conj(), d.conj(), d[::-1]][: design.matrix.shape[1]]
    np.testing.assert_allclose(design.matrix, np.transpose(columns), atol=1e-12)


def test_a_chip_plays_it_in_whole_decibels_and_six_bits(design):
    rounded = design.on_chip()
    on = rounded.matrix[rounded.matrix != 0]
    for steps in (20 * np.log10(abs(on) / abs(on).max()), np.angle(on, deg=True) / 5.625):
        np.testing.assert_allclose(steps, np.rint(steps), atol=1e-5)
    assert design.error < rounded.error < design.error + 2
    assert np.linalg.norm(rounded.matrix) ** 2 == pytest.approx(8)


@pytest.mark.parametrize(
    ("places", "waveforms"), [([2, 0, 0.5, 2.5, 1, 1.5], 4), ([0, 0.5, 1, 1.5, 2.5], 2)]
)
def test_an_off_centre_sector_is_not_mirrored_on_any_array(places, waveforms):
    design = design_fast_time([[x, 0] for x in places], [15, 45], waveforms=waveforms)
    inside = np.linspace(*design.sector)
    assert design.pattern(inside).min() > 1.5 * len(places)
    assert design.pattern(-inside).mean() < 0.3 * design.pattern(inside).mean()
    assert (
        design.relaxed_error - 1e-3
        <= design.error
        < design.relaxed_error + 0.15 * design.pass_level
    )
    assert_even_power(design.matrix)


def test_the_stop_band_leaves_out_the_sectors_grating_lobes():
    design = design_fast_time([[n, 0] for n in range(4)], [-10, 10], transition_sin=0.2)
    np.testing.assert_allclose(design.stop_bands, [(-0.626, -0.374), (0.374, 0.626)], atol=2e-3)


def test_the_scheme_plays_the_design_within_a_gain_of_one():
    radar, _ = radar_and_warnings("paper", "tb-fast-time", tx=[0, 1, 2, 3], sector_deg=[-30, 30])
    power = np.abs(radar.code.weights) ** 2
    assert power.max() == pytest.approx(1)
    assert np.ptp(power.sum(axis=1)) < 1e-6
    expected = design_fast_time(LINE[:4], [-30, 30]).pattern(SIN) / 4
    np.testing.assert_allclose(beampattern(radar, np.arcsin(SIN)), expected, atol=1e-4)
    assert assess_beams(radar).power_db == pytest.approx(10 * np.log10(power.mean()))
    # Two wide beams tell Doppler folds apart no better than two TX that take turns.
    assert radar.max_velocity_m_s == radar.extended_max_velocity_m_s / 2


def test_on_a_board_the_scheme_is_the_rounded_design():
    radar, _ = radar_and_warnings("awr2944evm", "tb-fast-time", sector_deg=[5, 25])
    expected = design_fast_time(radar.tx_wavelengths, [5, 25]).on_chip().pattern(SIN) / 4
    np.testing.assert_allclose(beampattern(radar, np.arcsin(SIN)), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tx_wavelengths": [0, 0.5]}, r"\[x, z\] position"),
        ({"tx_wavelengths": [[0, 0], [1]]}, r"\[x, z\] position"),
        ({"tx_wavelengths": [[0, 0], [np.nan, 0]]}, r"\[x, z\] position"),
        ({"tx_wavelengths": [[0, 0], [0, 1]]}, "side by side"),
        ({"tx_wavelengths": [[n / 2, 0] for n in range(17)]}, "2 to 16 TX"),
        ({"sector_deg": [30, -30]}, "larger right edge"),
        ({"waveforms": 3}, "2 or 4"),
        ({"pass_level": 65}, "at most 64"),
        ({"pass_level": np.nan}, "pass_level is nan"),
        ({"transition_sin": 0}, "more than 0"),
    ],
)
def test_bad_problems_are_refused(change, message):
    with pytest.raises(ConfigError, match=message):
        design_fast_time(**{"tx_wavelengths": LINE, "sector_deg": [-30, 30]} | change)
