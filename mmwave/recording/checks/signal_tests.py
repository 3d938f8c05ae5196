"""What samples say about their own layout, by physics that holds for any FMCW radar.

While one RX samples one chirp, its signal is a sum of tones. So the right word order gives the
sparsest spectrum, and the signal can be predicted everywhere but where a chirp or a frame ends.
Each function answers None, or "no difference", where noise or symmetry leaves the matter open.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mmwave.data.layout import chirp_word_index, decode
from mmwave.data.loss import runs_of
from mmwave.waveform.adc import Adc

Words = NDArray[np.int16]
Samples = NDArray[Any]
Power = NDArray[np.floating[Any]]

MIN_SAMPLES = 16
"""Shorter chirps have too few range bins to judge."""
ROUNDING_POWER = 1 / 6
"""What the ADC's rounding adds to a complex sample."""
_PREDICTOR_TAPS = 24
_BREAK_SEARCH_SAMPLES = 2**16


def sample_streams(words: Words, adc: Adc, rx_slots: int) -> Samples:
    """Words as [stream, sample], with no need to know the sample count.

    There is one stream for each RX if they are interleaved, and else one with every RX in turn.
    """
    streams = rx_slots if adc.interleaved else 1
    index = chirp_word_index(adc, tuple(range(streams)), 8)
    group = 8 * streams * adc.words_per_sample
    values = decode(words[: len(words) // group * group].reshape(-1, group), index[:streams], adc)
    return values.transpose(1, 0, 2).reshape(streams, -1)


def blocks_of(streams: Samples, samples: int, start: int = 0) -> Samples:
    """Streams cut into [block, stream, sample], from sample `start`."""
    count = max(0, streams.shape[1] - start) // samples
    cut = streams[:, start : start + count * samples]
    return cut.reshape(len(streams), count, samples).transpose(1, 0, 2)


def chirps_of(streams: Samples, rx_count: int, samples: int, start: int = 0) -> Samples:
    """Streams cut into [chirp, rx, sample], from sample `start`."""
    if len(streams) > 1:
        return blocks_of(streams, samples, start)
    blocks = blocks_of(streams, samples * rx_count, start)
    return blocks.reshape(len(blocks), rx_count, samples)


def range_spectra(blocks: Samples) -> Samples:
    """The transform of the last axis, scaled so that white noise keeps its power."""
    window = np.blackman(blocks.shape[-1] + 1)[:-1]
    return np.fft.fft(blocks * (window / np.linalg.norm(window)).astype(np.float32))


def range_profile(blocks: Samples) -> Power:
    """Mean power in each range bin, never below that of the ADC's rounding."""
    spectra = range_spectra(blocks).reshape(-1, blocks.shape[-1])
    return (spectra.real**2 + spectra.imag**2).mean(axis=0) + ROUNDING_POWER


def disorder_db(blocks: Samples) -> float:
    """The power for each word that no sum of tones explains: the mean of the log spectrum."""
    power = (range_profile(blocks) - ROUNDING_POWER) / (2 if np.iscomplexobj(blocks) else 1)
    # Under a few steps of the ADC, the pattern of its rounding would decide.
    return float(10 * np.log10(power + 1).mean())


def echo_bins(blocks: Samples) -> NDArray[np.intp]:
    """The peaks of the range profile that stand 6 dB above its floor, the strongest first."""
    power = range_profile(blocks)
    is_peak = (power > np.roll(power, 1)) & (power > np.roll(power, -1))
    bins = np.flatnonzero(is_peak & (power > 4 * np.quantile(power, 0.25)))
    return bins[np.argsort(-power[bins])]


@dataclass(frozen=True)
class Breaks:
    """The signal breaks off every `period` samples, first before sample `start`.

    `excess` [period] is how badly each sample is predicted, from 0 (as usual) to 1 (the worst).
    """

    period: int
    start: int
    excess: Power

    def at(self, sample: int) -> bool:
        """Whether there is a break here too, if a weaker one."""
        return bool(self.excess[np.arange(sample - 3, sample + 3) % self.period].max() > 0.2)


def find_breaks(streams: Samples, expected: int | None = None) -> Breaks | None:
    """Where chirps end, from how a prediction from the past and one from the future disagree."""
    if streams.shape[1] < 16 * _PREDICTOR_TAPS:
        return None
    surprise = _surprise(streams[:, :_BREAK_SEARCH_SAMPLES])
    # The logarithm lets many weak breaks outvote a few strong ones.
    votes = np.log(surprise + np.median(surprise))
    votes -= votes.mean()
    likeness = np.fft.irfft(np.abs(np.fft.rfft(votes, 2 * _fast_size(len(votes)))) ** 2)
    likeness = likeness[: len(votes) // 6]
    inner = likeness[1:-1]
    lags = 1 + np.flatnonzero((inner > likeness[:-2]) & (inner >= likeness[2:]))
    lags = lags[np.argsort(-likeness[lags])[:12]]
    # A broad peak may be a sample off, which its multiples then show.
    periods = {round(int(lag) / n) for lag in lags for n in range(1, 17)} | {expected or 0}
    scores = {
        period: float(_fold(votes, period).max()) * (len(votes) // period) ** 0.5
        for period in periods
        if MIN_SAMPLES <= period <= len(votes) // 6
    }
    if not scores:
        return None
    period = max(scores, key=scores.__getitem__)
    if scores.get(expected or 0, 0) > 0.8 * scores[period]:
        period = expected or period
    # Any other period is the best of many tries, so it needs more proof.
    if scores[period] < (6 if period == expected else 9) * votes.std():
        return None
    period = _shortest_period(votes, period)
    profile = np.exp(_fold(votes, period))
    usual = np.quantile(profile, 0.25)
    if profile.max() < 1.4 * usual:
        return None
    excess = (profile - usual) / (profile.max() - usual)
    # The disagreement is symmetric about the break.
    near = np.arange(-(reach := min(_PREDICTOR_TAPS, period // 4)), reach + 1) + excess.argmax()
    weights = np.maximum(excess[near % period] - 0.5, 0)
    start = round(float(near @ weights / weights.sum()) + 0.5)
    return Breaks(period, start % period, excess)


def _shortest_period(votes: Power, period: int) -> int:
    """Breaks between RX differ in strength, so the strongest alone has a multiple of the period."""
    folded = _fold(votes, period)
    height = folded - np.median(folded)
    # A still scene repeats its own ripple in every chirp, which no averaging lowers.
    chance = max(votes.std() / (len(votes) // period) ** 0.5, -np.quantile(height, 0.25))
    for count in (8, 4, 3, 2):
        if period % count == 0 and period // count >= MIN_SAMPLES:
            places = height.argmax() + np.arange(count)[:, None] * (period // count) + [-1, 0, 1]
            if height[places % period].max(axis=1).min() > max(7 * chance, height.max() / 4):
                return period // count
    return period


def _surprise(streams: Samples) -> Power:
    count, taps = streams.shape[1], _PREDICTOR_TAPS
    size = _fast_size(count)
    spectra = np.fft.fft(streams, size)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=0, dtype=np.float64) / count
    covariance = np.fft.ifft(power)[: taps + 1]
    # What is weaker than the ADC's rounding, or 50 dB under the signal, is not worth predicting.
    floor = 0.25 + 1e-5 * covariance[0].real
    lag = np.arange(taps)[:, None] - np.arange(taps)
    matrix = np.where(lag >= 0, covariance[abs(lag)], covariance[abs(lag)].conj())
    predictor = np.linalg.solve(matrix + floor * np.eye(taps), covariance[1:])
    # The predictor from the future has the conjugate response of that from the past.
    response = 2 * np.fft.fft(np.r_[0, predictor].astype(np.complex64), size).imag
    difference = np.fft.ifft(spectra * response)[:, :count]
    surprise = (difference.real**2 + difference.imag**2).mean(axis=0) + floor
    surprise[:taps] = surprise[-taps:] = np.median(surprise)
    return surprise


def _fast_size(count: int) -> int:
    return 1 << (count - 1).bit_length()


def _fold(values: Power, period: int) -> Power:
    return values[: len(values) // period * period].reshape(-1, period).mean(axis=0)


def _filter_depths(chirps: Samples) -> tuple[float, float] | None:
    """How far the noise dips in the first and in the last range bins, if it does in either.

    The noise of a range bin is the low end of its Doppler spectrum, which no echo fills. The
    depths are counted in units of what chance could give.
    """
    size, looks = chirps.shape[-1], chirps.size // chirps.shape[-1]
    if size < 2 * MIN_SAMPLES or looks < 8:
        return None
    noise = range_profile(chirps)
    if len(chirps) >= 16:
        maps = range_spectra(range_spectra(chirps).transpose(2, 1, 0)).reshape(size, -1)
        quartile = np.partition(maps.real**2 + maps.imag**2, looks // 4)[:, looks // 4]
        noise = np.minimum(noise, quartile / np.log(4 / 3) + ROUNDING_POWER)
    level = 10 * np.log10(noise)
    edge = np.arange(max(2, round(0.02 * size)), round(0.09 * size) + 1)
    middle = np.arange(max(6, round(0.1 * size)), size // 2)
    floor = np.quantile(level[np.r_[middle, -middle]], 0.1)
    chance_db = 2 + 20 / looks**0.5
    low, high = (float(floor - level[bins].min()) / chance_db for bins in (edge, -edge))
    return (low, high) if max(low, high) > 1 else None


def is_from_a_chip(chirps: Samples) -> bool:
    """Whether the noise of [chirp, rx, sample] shows IF filters. Simulated noise is white."""
    return _filter_depths(chirps) is not None


def judge_mirror(chirps: Samples) -> Literal["right", "filter", "leakage"] | None:
    """Whether [chirp, rx, sample] lies the right way round, or else what shows it mirrored.

    Far echoes prove nothing, as they are the mirror image of near ones. Two marks of a chip do:
    the stop band of its IF filter, which lies in the top tenth of the bins, and the leakage from
    TX to RX, which lies in the first few.
    """
    depths = _filter_depths(chirps) if np.iscomplexobj(chirps) else None
    if depths is None:
        return None
    low, high = depths
    if abs(low - high) > 1:
        return "right" if high > low else "filter"
    if max(depths) < 1.5:
        return None
    profile = range_profile(chirps)
    leak, image = profile[1:4].sum(), profile[-3:].sum()
    if max(leak, image) < 4 * max(min(leak, image), 3 * np.quantile(profile, 0.1)):
        return None
    return "right" if leak > image else "leakage"


def near_share(chirps: Samples) -> float:
    """The share of the power over the noise floor that lies in the near half of the range bins."""
    profile = range_profile(chirps)
    echoes = np.maximum(profile - 2 * np.quantile(profile, 0.25), 0)[1:]
    return float(echoes[: len(echoes) // 2].sum() / echoes.sum()) if echoes.any() else 0.5


def find_frame_breaks(chirps: Samples, period: int) -> tuple[list[int], Power]:
    """The chirps of [chirp, sample] before which the scene jumps, as it does between frames.

    `period` is that of the code, and also the precision of the answer. A still scene gives none.
    With them comes the size of the jump after each period, where 1 is usual.
    """
    loops = len(chirps) // period
    if loops < 24:
        return [], np.zeros(0)
    spectra = range_spectra(chirps[: loops * period]).reshape(loops, period, -1)
    moving = np.diff(spectra, axis=0)
    strongest = np.argsort(-(np.abs(moving) ** 2).sum(axis=(0, 1)))[:8]
    # In each bin, a still echo drops out of the difference and a moving one turns at one rate.
    moving = moving[..., strongest]
    turn = np.exp(1j * np.angle((moving[1:] * moving[:-1].conj()).sum(axis=(0, 1))))
    error = (np.abs(moving[1:] - turn * moving[:-1]) ** 2).sum(axis=1) + 1
    error = (error / np.median(error, axis=0)).mean(axis=1)
    high = error > 4 * np.median(error)
    # A jump spoils two predictions in a row, or three if it falls within a period of the code.
    # A burst of interference spoils three, the middle one twice as much as the others together.
    starts, stops = runs_of(high).T
    jumps = [
        int(start + 2) * period
        for start, stop in zip(starts, stops, strict=True)
        if stop - start == 2
        or (stop - start == 3 and error[start + 1] < 1.5 * (error[start] + error[start + 2]))
    ]
    return jumps, error / np.median(error)
