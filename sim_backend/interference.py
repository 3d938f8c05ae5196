"""Other radars. While another ramp crosses ours, their beat sweeps linearly through the IF band."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.waveform.radar import Radar
from sim_backend import portable
from sim_backend.front_end import FrontEnd
from sim_backend.motion import direction
from sim_backend.portable import Floats
from sim_backend.scene import Interferer, Scene
from sim_backend.synthesis import MAX_AMPLITUDE_LSB, SUM_BITS, Sums


class Bursts(NamedTuple):
    """The samples that one other radar hits in a sub-frame. Each array is [hit sample].

    Attributes:
        interferer: The other radar.
        chirp, sample: Where the sample is.
        swept: How far the burst has come there, from 0 to 1.
        turns: The burst's own phase.
    """

    interferer: Interferer
    chirp: NDArray[np.intp]
    sample: NDArray[np.intp]
    swept: Floats
    turns: Floats


def draw_bursts(radar: Radar, scene: Scene, frame: int, subframe: int) -> Iterator[Bursts]:
    """The bursts of each other radar that is on during this frame. `radar` is the sub-frame."""
    for number, interferer in enumerate(scene.interferers):
        labels = (scene.seed, "interferer", number, frame)
        if portable.uniform(1, *labels)[0] >= interferer.frame_share:
            continue
        hit, middle, turns = portable.uniform(3 * radar.chirps, *labels, subframe).reshape(3, -1)
        chirps = np.flatnonzero(hit < interferer.chirp_share)
        length = max(interferer.burst_share * radar.samples, 1.0)
        swept = (np.arange(radar.samples) - middle[chirps, None] * radar.samples) / length + 0.5
        row, sample = np.nonzero((swept >= 0) & (swept < 1))
        yield Bursts(interferer, chirps[row], sample, swept[row, sample], turns[chirps[row]])


def add_bursts(sums: Sums, first_chirp: int, bursts: Bursts, radar: Radar, front: FrontEnd) -> None:
    """Add the bursts to `sums` [chirp, rx, part, sample], which begin at `first_chirp`."""
    inside = (bursts.chirp >= first_chirp) & (bursts.chirp < first_chirp + len(sums))
    interferer = bursts.interferer
    chirp, sample = bursts.chirp[inside], bursts.sample[inside]
    swept, turns = bursts.swept[inside], bursts.turns[inside]
    # The beat runs over one sample rate: from 0 up, or from minus half of it where both signs pass.
    both_signs = not radar.adc.is_complex or radar.adc.image_band
    cycles = swept - 0.5 * both_signs
    turns = turns + cycles * cycles * (max(interferer.burst_share * radar.samples, 1.0) / 2)
    gain = front.if_gain(np.abs(cycles) * ((1 + both_signs) * radar.max_range_m))
    level_lsb = float(portable.amplitude_of(interferer.inr_db)) * front.unit_lsb
    amplitude = np.minimum(level_lsb * gain, MAX_AMPLITUDE_LSB)[:, None] * front.rx_gain

    right, up = direction(interferer.azimuth_deg, interferer.elevation_deg)
    x, z = radar.rx_wavelengths.T
    waves = portable.cos_sin(turns[:, None] + (x * right - z * up + front.rx_turns))
    for part in range(sums.shape[2]):
        values = np.rint(amplitude * waves[part] * 2.0**SUM_BITS).astype(np.int64)
        sums[chirp - first_chirp, :, part, sample] += values
