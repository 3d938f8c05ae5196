import numpy as np
import pytest

from mmwave import ConfigError
from mmwave.waveform import Code, codes


def test_tdm_plays_the_tx_in_the_order_given():
    code = codes.tdm([2, 0, 1])
    assert code.tx == (0, 1, 2)
    np.testing.assert_array_equal(code.weights, [[0, 1, 0], [0, 0, 1], [1, 0, 0]])


@pytest.mark.parametrize(("count", "period"), [(1, 1), (2, 2), (3, 4), (4, 4), (12, 16)])
def test_hadamard_rows_are_binary_and_orthogonal(count, period):
    weights = codes.hadamard(range(count)).weights
    np.testing.assert_allclose(weights**2, np.ones((count, period)), atol=1e-12)
    np.testing.assert_allclose(weights @ weights.conj().T, period * np.eye(count), atol=1e-12)


def test_ddma_steps_each_tx_by_its_band():
    expected = np.exp(2j * np.pi * np.outer([0, 3, 1], range(6)) / 6)
    np.testing.assert_allclose(codes.ddma([0, 1, 2], 6, [0, 3, 1]).weights, expected, atol=1e-10)


def test_centred_ddma_has_the_papers_doppler_offsets():
    weights = codes.ddma(range(4), 4, range(4), centred=True).weights
    steps = np.angle(weights[:, 1] / weights[:, 0]) / (2 * np.pi)
    np.testing.assert_allclose(steps, [-3 / 8, -1 / 8, 1 / 8, 3 / 8])


def test_codes_that_play_the_same_are_equal():
    long = Code.from_rows([1, 0], [[0, 0.5, 1, -0.5], [0, 0, 0, 0]])
    assert long == codes.hadamard([0, 1])
    assert long.period == 2


def two_beams(correlation):
    return Code.from_rows([0, 1], [[0, 0], [0, np.arccos(correlation) / np.pi]])


@pytest.mark.parametrize(
    ("code", "folds"),
    [
        (codes.tdm([0]), 1),
        (codes.tdm([0, 1, 2]), 1),
        (codes.hadamard(range(4)), 1),
        (codes.ddma(range(4), 4, range(4)), 1),
        (codes.ddma(range(6), 6, range(6)).rounded(), 1),
        (codes.ddma(range(3), 4, range(3)), 4),
        (codes.ddma(range(4), 6, range(4)).rounded(), 6),
        (codes.ddma(range(63), 64, range(63)), 64),
        (codes.ddma(range(4), 8, [0, 1, 4, 5]), 4),
        (codes.ddma(range(3), 4, range(3), centred=True), 8),
        (Code.from_rows([0, 1], [[0, 0], [0, 0.5]], [[1, 1], [0.7, 0.7]]), 1),
        (two_beams(0.3), 1),
        (two_beams(0.98), 2),
    ],
)
def test_folds_that_the_code_tells_apart(code, folds):
    assert code.folds == folds


def test_six_bit_rounding_leaves_the_known_spur_for_six_bands():
    spectrum = np.abs(np.fft.fft(codes.ddma([0], 6, [1]).rounded().weights[0]))
    assert 20 * np.log10(np.sort(spectrum)[-2] / spectrum[1]) == pytest.approx(-34.4, abs=0.1)


def test_back_off_is_in_whole_decibels():
    code = Code.from_rows([0], [[0, 0, 0]], [[1, 0.6, 0]]).backed_off()
    assert code.gains[0] == pytest.approx((1, 10 ** (-4 / 20), 0))


@pytest.mark.parametrize(
    ("tx", "turns", "gains", "message"),
    [
        ([0, 0], [[0], [0]], None, "each TX once"),
        ([0, 1], [[0, 0], [0]], None, "all of one length"),
        ([0], [[float("nan")]], None, "finite phases"),
        ([0], [[0]], [[1.5]], "gains from 0 to 1"),
        ([0, 1], [[0], [0]], [[1], [0]], "TX 1 is never on"),
        ([0], [[n / 600 for n in range(600)]], None, "limit is 512"),
    ],
)
def test_bad_codes_are_refused(tx, turns, gains, message):
    with pytest.raises(ConfigError, match=message):
        Code.from_rows(tx, turns, gains)
