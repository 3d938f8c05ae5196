"""A radar and a scene, to the frames that the capture card would send."""

import warnings

import numpy as np

from mmwave.data.frames import Frame, StoredFrames
from mmwave.data.layout import word_index
from mmwave.errors import ConfigError, MmwaveWarning
from mmwave.waveform.radar import Radar
from sim_backend import portable
from sim_backend.echoes import Echoes
from sim_backend.scene import Scene
from sim_backend.synthesis import AMPLITUDE_BITS, synthesise


class Simulator:
    """Bit-exact: one radar, scene and seed give the same bytes on every machine.

    Any frame can be made without those before it, and from any thread.
    """

    def __init__(self, radar: Radar, scene: Scene) -> None:
        self.radar, self.scene = radar, scene
        self._echoes = [Echoes(part, scene) for part in radar.subframes]
        reach_m = max(part.max_range_m for part in radar.subframes)
        if far := [target.range_m for target in scene.targets if target.range_m >= reach_m]:
            warnings.warn(
                f"{len(far)} of the scene's targets, the nearest at {min(far):g} m, start beyond "
                f"this radar's {reach_m:.4g} m and give no echo there. Move them closer, lower "
                "the slope or raise the sample rate.",
                MmwaveWarning,
                stacklevel=2,
            )

    def frame(self, index: int) -> Frame:
        """Frame `index`, counted from 0."""
        radar, scene = self.radar, self.scene
        time_s = index * radar.frame_period_s
        noise_rms = round(scene.hardware.noise_rms_lsb * 2**AMPLITUDE_BITS) if scene.noise else 0
        words = np.zeros(radar.frame_bytes // 2, np.int16)
        start = 0
        for number, part in enumerate(radar.subframes):
            stop = start + part.frame_bytes // 2
            synthesise(
                words[start:stop].reshape(part.chirps, -1),
                word_index(part),
                part.adc.bits,
                *self._echoes[number].at(index, time_s + radar.subframe_times_s[number]),
                np.uint64(portable.stream_key(scene.seed, "noise", index, number)),
                noise_rms,
            )
            start = stop
        return Frame(radar, words, index, time_s)

    def frames(self, count: int) -> StoredFrames:
        """The first `count` frames, each made when it is asked for."""
        if count < 0:
            raise ConfigError(f"The number of frames is {count}. Give 0 or more.")
        return _SimulatedFrames(self, count)


class _SimulatedFrames(StoredFrames):
    def __init__(self, simulator: Simulator, count: int) -> None:
        self.radar = simulator.radar
        self._simulator, self._count = simulator, count

    def __len__(self) -> int:
        return self._count

    def _read(self, index: int) -> Frame:
        return self._simulator.frame(index)
