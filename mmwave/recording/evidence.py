"""What samples say about their own layout, by physics that holds for any FMCW radar.

While one RX samples one chirp, its signal is a sum of tones. So the right word order gives the
sparsest spectrum, and the signal can be predicted everywhere but where a chirp or a frame ends.
Each function answers None, or "no difference", where noise or symmetry leaves the matter open.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mmwave.recording.layout import chirp_word_index, decode
from mmwave.waveform.adc import Adc

Words = NDArray[np.int16]
Samples = NDArray[Any]
Power = NDArray[np.floating[Any]]

MIN_SAMPLES = 16
"""Shorter chirps have too few range bins to judge."""
_PREDICTOR_TAPS = 24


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


def range_spectra(blocks: Samples) -> Samples:
    """The transform of the last axis, scaled so that white noise keeps its power."""
    window = np.blackman(blocks.shape[-1] + 1)[:-1]
    return np.fft.fft(blocks * (window / np.linalg.norm(window)).astype(np.float32))


def range_profile(blocks: Samples) -> Power:
    """Mean power in each range bin, never below that of the ADC's rounding."""
    spectra = range_spectra(blocks).reshape(-1, blocks.shape[-1])
    return (spectra.real**2 + spectra.imag**2).mean(axis=0) + 1 / 6


def disorder_db(blocks: Samples) -> float:
    """The power for each word that no sum of tones explains: the mean of the log spectrum."""
    words_per_sample = 2 if np.iscomplexobj(blocks) else 1
    return float(10 * np.log10(range_profile(blocks) / words_per_sample).mean())


def count_echoes(profile: Power) -> int:
    """The peaks of a range profile that stand 6 dB above its floor."""
    peaks = (profile > np.roll(profile, 1)) & (profile >= np.roll(profile, -1))
    return int(np.count_nonzero(peaks & (profile > 4 * np.quantile(profile, 0.1))))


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
    surprise = _surprise(streams)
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
    if scores[period] < 7 * votes.std():
        return None
    if scores.get(expected or 0, 0) > 0.9 * scores[period]:
        period = expected or period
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
    difference = np.fft.ifft(spectra * 2 * np.fft.fft(np.r_[0, predictor], size).imag)[:, :count]
    surprise = (difference.real**2 + difference.imag**2).mean(axis=0) + floor
    surprise[:taps] = surprise[-taps:] = np.median(surprise)
    return surprise


def _fast_size(count: int) -> int:
    return 1 << (count - 1).bit_length()


def _fold(values: Power, period: int) -> Power:
    return values[: len(values) // period * period].reshape(-1, period).mean(axis=0)


def mirror_evidence(blocks: Samples, repeat: int | None) -> Literal["filter", "leakage"] | None:
    """What shows that complex blocks [block, stream, sample] are mirrored, if anything does.

    Far echoes alone prove nothing, as they are the mirror image of near ones. Two things do: the
    stop band of a chip's IF filter, which lies in the top tenth of the bins, and the leakage from
    TX to RX, which lies in the first few and stands still. `repeat`, if known, counts the blocks
    after which the same RX hears the same TX again.
    """
    profile = range_profile(blocks)
    level = 10 * np.log10(profile)
    size = len(level)
    if size < 2 * MIN_SAMPLES or blocks.size < 8 * size:
        return None
    scatter_db = 4.34 / (blocks.size / size) ** 0.5
    edge = np.arange(max(2, round(0.02 * size)), round(0.09 * size) + 1)
    middle = np.arange(max(6, round(0.1 * size)), size // 2)
    floor = np.quantile(level[np.r_[middle, -middle]], 0.1)
    low, high = level[edge].min(), level[-edge].min()
    margin = 2 + 3 * scatter_db
    if high < min(low, floor) - margin:
        return None
    if low < min(high, floor) - margin:
        return "filter"
    near = np.arange(1, 4)
    leak, image = profile[-near].sum(), profile[near].sum()
    lit = np.maximum(level - floor - margin, 0)
    far = np.arange(8, size // 2)
    leans_far = lit[-far].sum() > 1.2 * lit[far].sum() + 3
    is_filtered = min(low, high) < floor - margin
    if lit[-near].max() < 6 or profile[-4] > profile[-near].max():
        return None
    if not ((leans_far and leak > 1.25 * image) or (is_filtered and leak > 4 * image)):
        return None
    if repeat is not None:
        bins = range_spectra(blocks)[..., -near]
        change = np.abs(bins[repeat:] - bins[:-repeat]) ** 2
        if not change.size or np.median(change) > 0.02 * leak / 3 + 4 * 10 ** (floor / 10):
            return None
    return "leakage"


def find_frame_breaks(chirps: Samples, period: int) -> list[int]:
    """The chirps of [chirp, sample] before which the scene jumps, as it does between frames.

    `period` is that of the code, and also the precision of the answer. A still scene gives none.
    """
    loops = len(chirps) // period
    if loops < 24:
        return []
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
    starts, stops = np.flatnonzero(np.diff(np.r_[False, high, False])).reshape(-1, 2).T
    return [
        int(start + 2) * period
        for start, stop in zip(starts, stops, strict=True)
        if stop - start == 2
        or (stop - start == 3 and error[start + 1] < 1.5 * (error[start] + error[start + 2]))
    ]
