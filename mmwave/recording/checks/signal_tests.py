"""What samples say about their own layout, by physics that holds for any FMCW radar.

While one RX samples one chirp, its signal is a sum of tones. So the right word order gives the
sparsest spectrum, and the signal can be predicted everywhere but where a chirp or a frame ends.
Each function answers None, or "no difference", where noise or symmetry leaves the matter open.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mmwave.data.layout import chirp_word_index, decode, in_sample_order
from mmwave.data.loss import runs_of
from mmwave.waveform.adc import Adc

Words = NDArray[np.int16]
Samples = NDArray[Any]
Power = NDArray[np.floating[Any]]

MIN_SAMPLES = 16
"""Shorter chirps have too few range bins to judge."""
ROUNDING_POWER = 1 / 6
"""What the ADC's rounding adds to a complex sample."""
_FLOOR_QUANTILE = 0.25
"""At least this share of the range bins is taken to hold no echo."""
_ECHO_OVER_FLOOR = 4
_IMAGE_LIKENESS = 0.5
"""The correlation of a log spectrum with itself half a band on. Real captures give under 0.1 in
their own word order, and over 0.6 in one that mixes lanes or RX into one stream."""

_PREDICTOR_TAPS = 24
_PREDICTOR_FLOOR = 0.25
_PREDICTOR_DEPTH = 1e-5
"""What is weaker than the ADC's rounding, or 50 dB under the signal, is not worth predicting."""
_BREAK_SEARCH_SAMPLES = 2**16
_FEWEST_BREAKS = 6
_PEAKS_TRIED, _DIVISORS_TRIED = 12, 16
_EXPECTED_SHARE = 0.8
"""The config's own period is kept if it scores this share of the best one's."""
_EXPECTED_SIGMAS, _FOUND_SIGMAS, _SHORTER_SIGMAS = 6, 9, 7
"""The proof that a period needs. Any but the config's is the best of many tries, and needs more."""
_BREAK_CONTRAST = 1.4
_WEAK_BREAK = 0.2
_BREAK_REACH = 3

_FILTER_EDGE = (0.02, 0.09)
"""The shares of the range bins between which the stop band of the IF filter is looked for."""
_HIGH_PASS_EDGE, _STOP_BAND_DB = 0.04, 4
"""Beyond this share of the bins, a chip's high-pass filters take less than this off the noise."""
_FILTER_QUANTILE = 0.1
_FEWEST_LOOKS = 8
FEWEST_DOPPLER_CHIRPS = 16
_RIPPLE_DB, _ONE_LOOK_DB = 2, 20
"""What chance gives in a noise floor: a ripple, and a part that falls as the root of the looks."""
_CLEAR_DEPTH = 1.5
_LEAK_BINS = 3
_LEAK_DRIFT = 0.01

_FEWEST_LOOPS = 24
_MOVING_BINS = 8
_JUMP_OVER_USUAL = 4
_BURST_SHAPE = 1.5

_PAIRED_ECHOES = 5
_PAIR_MISFIT = 0.015
"""1 - cos(10 degrees): half a bin of frequency, and the noise of a strong echo."""
_TELLING_BAND = (0.15, 0.85)
"""Outside these shares of the band, a quarter of a pair's time looks like swapped words."""


def sample_streams(words: Words, adc: Adc, rx_slots: int) -> Samples:
    """Words as [stream, sample], with no need to know the sample count.

    There is one stream for each RX if they are interleaved, and else one with every RX in turn.
    """
    if adc.rdif:
        words, adc = in_sample_order(words, adc), replace(adc, reordered=False)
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


def noise_floor(profile: Power) -> float:
    return float(np.quantile(profile, _FLOOR_QUANTILE))


def peak_bins(profile: Power) -> NDArray[np.intp]:
    """The peaks of a range profile that stand 6 dB above its floor, the strongest first."""
    is_peak = (profile > np.roll(profile, 1)) & (profile > np.roll(profile, -1))
    bins = np.flatnonzero(is_peak & (profile > _ECHO_OVER_FLOOR * noise_floor(profile)))
    return bins[np.argsort(-profile[bins])]


def echo_bins(blocks: Samples) -> NDArray[np.intp]:
    return peak_bins(range_profile(blocks))


def has_images(blocks: Samples) -> bool:
    """Whether the echoes come again half a band on, as when samples do not follow at an even pace.

    That is so in a stream that mixes I with Q or one RX with the next, or that lacks samples.
    """
    if not blocks.size or not len(peak_bins(profile := range_profile(blocks))):
        return False
    level = np.log(profile) - np.log(profile).mean()
    return bool(level @ np.roll(level, len(level) // 2) > _IMAGE_LIKENESS * (level @ level))


def lacks_every_second_pair(blocks: Samples) -> bool:
    """Whether complex samples were taken at the times 0, 1, 4, 5, 8, 9 and so on.

    The second of each pair then follows the first by a quarter of the time between pairs, not by
    half, which shows in the phase between their spectra at every echo.
    """
    pairs = blocks.shape[-1] // 2
    first, second = (
        range_spectra(blocks[..., n::2][..., :pairs]).reshape(-1, pairs) for n in (0, 1)
    )
    power = (np.abs(first) ** 2 + np.abs(second) ** 2).mean(axis=0) / 2 + ROUNDING_POWER
    bins = peak_bins(power)[:_PAIRED_ECHOES]
    bins = bins[power[bins] > noise_floor(power) / _PAIR_MISFIT * 2]
    likeness, share = (second * first.conj()).mean(axis=0)[bins] / power[bins], bins / pairs
    # The pairs alias: a bin may be any of four frequencies, each a quarter of a turn further.
    left = likeness * np.exp(-0.5j * np.pi * share)
    fits = np.maximum(np.abs(left.real), np.abs(left.imag)) > 1 - _PAIR_MISFIT
    is_even = np.abs((likeness * np.exp(-1j * np.pi * share)).real) > 1 - 2 * _PAIR_MISFIT
    tells = (share > _TELLING_BAND[0]) & (share < _TELLING_BAND[1]) & ~is_even
    return bool(tells.any() and fits.all())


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
        near = np.arange(sample - _BREAK_REACH, sample + _BREAK_REACH)
        return bool(self.excess[near % self.period].max() > _WEAK_BREAK)

    @property
    def shift(self) -> int:
        """How many samples late the chirps start."""
        return 0 if self.at(0) else self.start


def find_breaks(streams: Samples, expected: int | None = None) -> Breaks | None:
    """Where chirps end, from how a prediction from the past and one from the future disagree."""
    if streams.shape[1] < MIN_SAMPLES * _PREDICTOR_TAPS:
        return None
    surprise = _surprise(streams[:, :_BREAK_SEARCH_SAMPLES])
    # The logarithm lets many weak breaks outvote a few strong ones.
    votes = np.log(surprise + np.median(surprise))
    votes -= votes.mean()
    likeness = np.fft.irfft(np.abs(np.fft.rfft(votes, 2 * _fast_size(len(votes)))) ** 2)
    likeness = likeness[: len(votes) // _FEWEST_BREAKS]
    inner = likeness[1:-1]
    lags = 1 + np.flatnonzero((inner > likeness[:-2]) & (inner >= likeness[2:]))
    lags = lags[np.argsort(-likeness[lags])[:_PEAKS_TRIED]]
    # A broad peak may be a sample off, which its multiples then show.
    periods = {round(int(lag) / n) for lag in lags for n in range(1, _DIVISORS_TRIED + 1)}
    periods.add(expected or 0)
    scores = {
        period: float(_fold(votes, period).max()) * (len(votes) // period) ** 0.5
        for period in periods
        if MIN_SAMPLES <= period <= len(votes) // _FEWEST_BREAKS
    }
    if not scores:
        return None
    period = max(scores, key=scores.__getitem__)
    if scores.get(expected or 0, 0) > _EXPECTED_SHARE * scores[period]:
        period = expected or period
    if scores[period] < (_EXPECTED_SIGMAS if period == expected else _FOUND_SIGMAS) * votes.std():
        return None
    period = _shortest_period(votes, period)
    profile = np.exp(_fold(votes, period))
    usual = noise_floor(profile)
    if profile.max() < _BREAK_CONTRAST * usual:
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
    chance = max(votes.std() / (len(votes) // period) ** 0.5, -noise_floor(height))
    for count in (8, 4, 3, 2):
        if period % count == 0 and period // count >= MIN_SAMPLES:
            places = height.argmax() + np.arange(count)[:, None] * (period // count) + [-1, 0, 1]
            weakest = height[places % period].max(axis=1).min()
            if weakest > max(_SHORTER_SIGMAS * chance, height.max() / _ECHO_OVER_FLOOR):
                return period // count
    return period


def _surprise(streams: Samples) -> Power:
    count, taps = streams.shape[1], _PREDICTOR_TAPS
    size = _fast_size(count)
    spectra = np.fft.fft(streams, size)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=0, dtype=np.float64) / count
    covariance = np.fft.ifft(power)[: taps + 1]
    floor = _PREDICTOR_FLOOR + _PREDICTOR_DEPTH * covariance[0].real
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


def _filter_depths(chirps: Samples) -> tuple[float, float, bool] | None:
    """How far the noise dips in the first and in the last range bins, if it does in either.

    The noise of a range bin is the low end of its Doppler spectrum, which no echo fills. The
    depths are counted in units of what chance could give. Last comes whether the first dip is too
    wide to be the high-pass filter's.
    """
    size, looks = chirps.shape[-1], chirps.size // chirps.shape[-1]
    if size < 2 * MIN_SAMPLES or looks < _FEWEST_LOOKS:
        return None
    noise = range_profile(chirps)
    if len(chirps) >= FEWEST_DOPPLER_CHIRPS:
        maps = range_spectra(range_spectra(chirps).transpose(2, 1, 0)).reshape(size, -1)
        quartile = np.partition(maps.real**2 + maps.imag**2, looks // 4)[:, looks // 4]
        noise = np.minimum(noise, quartile / np.log(4 / 3) + ROUNDING_POWER)
    level = 10 * np.log10(noise)
    first, last = (round(share * size) for share in _FILTER_EDGE)
    edge = np.arange(max(2, first), last + 1)
    middle = np.arange(max(2 * _LEAK_BINS, round(_FILTER_QUANTILE * size)), size // 2)
    floor = np.quantile(level[np.r_[middle, -middle]], _FILTER_QUANTILE)
    chance_db = _RIPPLE_DB + _ONE_LOOK_DB / looks**0.5
    low, high = (float(floor - level[bins].min()) / chance_db for bins in (edge, -edge))
    is_wide = floor - level[edge[edge >= _HIGH_PASS_EDGE * size]].min() > _STOP_BAND_DB
    return (low, high, bool(is_wide)) if max(low, high) > 1 else None


def is_from_a_chip(chirps: Samples) -> bool:
    """Whether the noise of [chirp, rx, sample] shows IF filters. Simulated noise is white."""
    return _filter_depths(chirps) is not None


def judge_mirror(
    chirps: Samples, period: int | None = None
) -> Literal["right", "filter", "leakage"] | None:
    """Whether [chirp, rx, sample] lies the right way round, or else what shows it mirrored.

    Far echoes prove nothing, as they are the mirror image of near ones. Two marks of a chip do:
    the stop band of its IF filter, which lies in the top tenth of the bins, and the leakage from
    TX to RX, which lies in the first few and repeats with the code's `period`, if that is known.
    """
    depths = _filter_depths(chirps) if np.iscomplexobj(chirps) else None
    if depths is None:
        return None
    low, high, is_wide = depths
    if abs(low - high) > 1:
        # Far echoes can fill the stop band, and leave the high-pass filter's dip to pass for it.
        return "right" if high > low else "filter" if is_wide else None
    if max(low, high) < _CLEAR_DEPTH:
        return None
    profile = range_profile(chirps)
    leak, image = profile[1 : 1 + _LEAK_BINS].sum(), profile[-_LEAK_BINS:].sum()
    floor = _LEAK_BINS * np.quantile(profile, _FILTER_QUANTILE)
    if max(leak, image) < _ECHO_OVER_FLOOR * max(min(leak, image), floor):
        return None
    if leak > image:
        return "right"
    # A mirror also moves the stop band. And neither a far echo's skirt nor a mover is leakage.
    if not is_wide or image < profile[-2 * _LEAK_BINS : -_LEAK_BINS].sum():
        return None
    if period and len(chirps) > period:
        last = range_spectra(chirps)[..., -_LEAK_BINS:]
        moving = (np.abs(last[period:] - last[:-period]) ** 2).mean(axis=(0, 1)).sum() / 2
        if moving > 2 * floor + _LEAK_DRIFT * image:
            return None
    return "leakage"


def near_share(chirps: Samples) -> float:
    """The share of the power over the noise floor that lies in the near half of the range bins."""
    profile = range_profile(chirps)
    echoes = np.maximum(profile - 2 * noise_floor(profile), 0)[1:]
    return float(echoes[: len(echoes) // 2].sum() / echoes.sum()) if echoes.any() else 0.5


def find_frame_breaks(chirps: Samples, period: int) -> tuple[list[int], Power]:
    """The chirps of [chirp, sample] before which the scene jumps, as it does between frames.

    `period` is that of the code, and also the precision of the answer. A still scene gives none.
    With them comes the size of the jump after each period, where 1 is usual.
    """
    loops = len(chirps) // period
    if loops < _FEWEST_LOOPS:
        return [], np.zeros(0)
    spectra = range_spectra(chirps[: loops * period]).reshape(loops, period, -1)
    moving = np.diff(spectra, axis=0)
    strongest = np.argsort(-(np.abs(moving) ** 2).sum(axis=(0, 1)))[:_MOVING_BINS]
    # In each bin, a still echo drops out of the difference and a moving one turns at one rate.
    moving = moving[..., strongest]
    turn = np.exp(1j * np.angle((moving[1:] * moving[:-1].conj()).sum(axis=(0, 1))))
    error = (np.abs(moving[1:] - turn * moving[:-1]) ** 2).sum(axis=1) + 1
    error = (error / np.median(error, axis=0)).mean(axis=1)
    high = error > _JUMP_OVER_USUAL * np.median(error)
    # A jump spoils two predictions in a row, or three if it falls within a period of the code.
    # A burst of interference spoils three, the middle one twice as much as the others together.
    starts, stops = runs_of(high).T
    jumps = [
        int(start + 2) * period
        for start, stop in zip(starts, stops, strict=True)
        if stop - start == 2
        or (
            stop - start == 3
            and error[start + 1] < _BURST_SHAPE * (error[start] + error[start + 2])
        )
    ]
    return jumps, error / np.median(error)
