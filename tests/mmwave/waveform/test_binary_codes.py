import numpy as np
import pytest

from mmwave import ConfigError
from mmwave.waveform.binary_codes import apas, barker, gold


def signs(code):
    assert set(np.ravel(code.turns)) == {0, 0.5}
    return np.rint(code.weights.real)


def periodic_correlation(first, second):
    return np.rint(np.fft.ifft(np.fft.fft(first).conj() * np.fft.fft(second)).real)


@pytest.mark.parametrize("period", [2, 3, 4, 5, 7, 11, 13])
def test_barker_sidelobes_are_at_most_one(period):
    first, second = signs(barker([0, 1], period))
    correlation = np.correlate(first, first, "full")
    assert correlation[period - 1] == period
    assert np.abs(correlation[period:]).max() == 1
    np.testing.assert_array_equal(second, np.roll(first, 1))


@pytest.mark.parametrize(("period", "bound"), [(7, 5), (31, 9), (63, 17), (127, 17), (511, 33)])
def test_gold_correlations_take_three_values(period, bound):
    rows = signs(gold(range(7), period))
    correlations = periodic_correlation(rows[:, None], rows)
    np.testing.assert_array_equal(np.diag(correlations[..., 0]), period)
    np.fill_diagonal(correlations[..., 0], -1)
    assert set(correlations.ravel()) == {-bound, -1, bound - 2}


@pytest.mark.parametrize("period", [8, 12, 16, 24, 28, 36, 40, 48, 64, 256, 504])
def test_apas_autocorrelation_is_zero_but_at_half_a_period(period):
    rows = signs(apas(range(period // 2), period))
    expected = np.zeros(period)
    expected[[0, period // 2]] = period, 4 - period
    np.testing.assert_array_equal(periodic_correlation(rows[0], rows[0]), expected)
    np.testing.assert_array_equal(rows @ rows.T, period * np.eye(period // 2))


def test_default_periods():
    assert [make(range(3)).period for make in (barker, gold, apas)] == [13, 31, 8]
    assert apas(range(12)).period == 24


@pytest.mark.parametrize(
    ("make", "count", "period", "message"),
    [
        (barker, 3, 8, "Choose from: 3, 4, 5, 7, 11, 13"),
        (barker, 14, None, "long enough for 14 TX"),
        (gold, 3, 15, "Choose from: 7, 31, 63"),
        (apas, 5, 8, "Choose from: 12, 16"),
    ],
)
def test_periods_that_do_not_exist_are_refused(make, count, period, message):
    with pytest.raises(ConfigError, match=message):
        make(range(count), period)
