"""A radar and a scene, to the frames that the capture card would send."""

import warnings

import numpy as np
from numpy.typing import NDArray

from mmwave.data.frames import Frame, StoredFrames
from mmwave.data.layout import to_wire, word_index
from mmwave.errors import ConfigError, MmwaveWarning
from mmwave.waveform.radar import Radar, check_subframe
from sim_backend import portable
from sim_backend.echoes import Echoes
from sim_backend.front_end import FrontEnd
from sim_backend.interference import add_bursts, draw_bursts
from sim_backend.motion import Motion
from sim_backend.scene import Scene
from sim_backend.synthesis import AMPLITUDE_BITS, colour_noise, synthesise
from sim_backend.truth import Truth, find_truth

_BLOCK_WORDS = 2**20
"""A frame is made in blocks of about this many words, which bounds the memory that it takes."""


class Simulator:
    """Makes the frames that a radar would record of a scene.

    It is bit-exact: one radar, scene and seed give the same bytes on every machine. Any frame can
    be made without those before it, and from any thread.

    Args:
        radar: The radar. Its antenna positions must be known.
        scene: What it looks at.
    """

    def __init__(self, radar: Radar, scene: Scene) -> None:
        self.radar, self.scene = radar, scene
        self._motion = Motion(scene)
        self._parts = [_Subframe(part, scene, self._motion) for part in radar.subframes]
        reach_m = max(part.max_range_m for part in radar.subframes)
        if far := [t.range_m for t in scene.targets if t.range_m and t.range_m >= reach_m]:
            warnings.warn(
                f"{len(far)} of the scene's targets, the nearest at {min(far):g} m, start beyond "
                f"this radar's {reach_m:.4g} m and give no echo there. Move them closer, lower "
                "the slope or raise the sample rate.",
                MmwaveWarning,
                stacklevel=2,
            )
        if self._motion.things:
            range_m = self._motion.sight(0.0).range_m
            if not ((range_m > 0) & (range_m < reach_m)).any():
                warnings.warn(
                    "Nothing that the scene places by x_m and y_m starts ahead of this radar and "
                    f"within its {reach_m:.4g} m. Check that y_m is positive, and small enough.",
                    MmwaveWarning,
                    stacklevel=2,
                )

    def frame(self, index: int) -> Frame:
        """Make one frame.

        Args:
            index: The frame's number, from 0.
        """
        radar = self.radar
        time_s = index * radar.frame_period_s
        words = np.zeros(radar.frame_bytes // 2, np.int16)
        start = 0
        for number, part in enumerate(radar.subframes):
            stop = start + part.frame_bytes // 2
            rows = words[start:stop].reshape(part.chirps, -1)
            self._parts[number].fill(rows, index, number, time_s + radar.subframe_times_s[number])
            words[start:stop] = to_wire(words[start:stop], part)
            start = stop
        return Frame(radar, words, index, time_s)

    def truth(self, index: int, subframe: int = 0) -> Truth:
        """What is really in a frame: its scatterers, its bodies and the platform's motion.

        It makes no samples, so it costs far less than `frame`.

        Args:
            index: The frame's number, from 0.
            subframe: The sub-frame whose time, range axis and integration gain are used.
        """
        check_subframe(self.radar, subframe)
        echoes = self._parts[subframe].echoes
        return find_truth(self.radar, self.scene, self._motion, echoes, index, subframe)

    def frames(self, count: int) -> StoredFrames:
        """The first frames, as a sequence that makes each when it is asked for.

        Args:
            count: How many frames.
        """
        if count < 0:
            raise ConfigError(f"The number of frames is {count}. Give 0 or more.")
        return _SimulatedFrames(self, count)


class _Subframe:
    """Makes the words of one block of like chirps."""

    def __init__(self, radar: Radar, scene: Scene, motion: Motion) -> None:
        self._radar, self._scene = radar, scene
        self._front_end = FrontEnd(radar, scene.hardware)
        self._colour = self._front_end.noise_colour() if scene.noise else None
        self.echoes = Echoes(radar, scene, motion, self._front_end)

    def fill(self, words: NDArray[np.int16], frame: int, number: int, time_s: float) -> None:
        """Fill `words` [chirp, word] as sub-frame `number` of `frame`, centred on `time_s`."""
        radar, scene = self._radar, self._scene
        tones, index = self.echoes.tones(frame, time_s), word_index(radar)
        bursts = list(draw_bursts(radar, scene, frame, number))
        key = np.uint64(portable.stream_key(scene.seed, "noise", frame, number))
        rms = round(scene.hardware.noise_rms_lsb * 2**AMPLITUDE_BITS) if scene.noise else 0
        step = max(_BLOCK_WORDS // words.shape[1], 1)
        for first in range(0, radar.chirps, step):
            block = words[first : first + step]
            chirps = len(block) if bursts or self._colour else 0
            shape = chirps, len(radar.rx), radar.adc.words_per_sample, radar.samples
            added = np.zeros(shape, np.int64)
            for each in bursts:
                add_bursts(added, first, each, radar, self._front_end)
            if self._colour:
                colour_noise(added, first, *self._colour, key, rms)
            white_rms = 0 if self._colour else rms
            synthesise(block, first, index, radar.adc.bits, *tones, key, white_rms, added)


class _SimulatedFrames(StoredFrames):
    is_iq_order_known = True

    def __init__(self, simulator: Simulator, count: int) -> None:
        self.radar = simulator.radar
        self._simulator, self._count = simulator, count

    def __len__(self) -> int:
        return self._count

    def _read(self, index: int) -> Frame:
        return self._simulator.frame(index)
