"""The emulated radio: plays a scene into the card, one frame in each period."""

import math
import threading
import time
import warnings
from itertools import count, islice

from mmwave.errors import MmwaveError, MmwaveWarning
from mmwave.waveform.radar import Radar
from sim_backend.emulator.card import EmulatedCard
from sim_backend.scene import Scene
from sim_backend.simulator import Simulator


class Player:
    """Each start plays the scene from its beginning. A slow computer stretches the periods.

    `has_ended` says that the last start has played all of its frames.
    """

    def __init__(self, scene: Scene, card: EmulatedCard) -> None:
        self._scene, self._card = scene, card
        self.has_ended = False
        self._stopped = threading.Event()
        self._thread: threading.Thread | None = None
        self._simulator: Simulator | None = None

    def prepare(self, radar: Radar) -> Simulator:
        """Raise if the scene does not suit the radar."""
        if self._simulator is None or self._simulator.radar != radar:
            self._simulator = Simulator(radar, self._scene)
        return self._simulator

    def start(self, radar: Radar, frames: int = 0) -> None:
        """Play `frames` frames, or with 0 until `stop`."""
        simulator = self.prepare(radar)
        self.close()
        self._stopped, self.has_ended = threading.Event(), False
        self._thread = threading.Thread(
            target=self._play, args=(simulator, frames, self._stopped), daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        """Begin no more frames."""
        self._stopped.set()

    def close(self) -> None:
        self.stop()
        if self._thread:
            self._thread.join()

    def _play(self, simulator: Simulator, frames: int, stopped: threading.Event) -> None:
        radar, due_s = simulator.radar, time.monotonic()
        self._card.feed_period_s = radar.frame_period_s
        try:
            for index in islice(count(), frames or None):
                words = simulator.frame(index).words
                if stopped.wait(due_s - time.monotonic()):
                    return
                due_s = max(due_s + radar.frame_period_s, time.monotonic())
                self.has_ended = index + 1 == frames
                self._card.feed(words.data, radar.adc.lanes)
        except MmwaveError as error:
            warnings.warn(f"The emulated radar stopped: {error}", MmwaveWarning, stacklevel=1)
        finally:
            self._card.feed_period_s = math.inf
