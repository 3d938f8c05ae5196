"""The default part that prepares a frame: it refills what bursts spoiled and what was lost.

Blanking a burst cuts a gap into every echo, and the gaps of a strong echo hide weak ones and make
ghosts. So the gaps are filled from the strong cells of the map, and the map is made again, until it
settles. This is iterative thresholding, as for any signal that is sparse in frequency.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mmwave.data.frames import Frame
from mmwave.data.points import Flag
from processing.interference.bursts import BurstFinder
from processing.interference.frame_model import FrameModel
from processing.interference.suspicion import Suspicion
from processing.kernels.buffers import Float32s
from processing.transform import Interference, RangeDoppler, Transform

_MOST_ROUNDS = 5
"""Each costs up to 1.6 bare FFTs of the frame. Scattered bursts need two to four."""
_SEEKING_ROUNDS = 3
"""After these the bursts stay as they were found, and only their filling improves."""
_MOST_LOST = 0.75
"""With more than this share of the chirps lost, the gaps are left empty."""
_LONGEST_GAP = 1 / 8
"""So is one of more than this share of them in a row: half filled, it makes more ghosts."""
_STRONG = 13.0
"""A cell is modelled from this many times the median power at its range. Bursts and gaps are alike
on all RX, so their power is exponential, and passes this in one cell of ten thousand."""
_ENOUGH_FOR_MEDIAN = 8
"""With fewer Doppler bins than this, the median is that of the whole map."""
_GAP_SIDELOBE = 2.0
"""A gap's sidelobes reach this times its share of the samples, in amplitude: it may lie where the
windows are highest. The first model leaves out all that could be such a sidelobe."""
_MOST_GAIN = 1.5
"""The samples that remain are scaled up to make good those that are missing, at most by this."""
_SETTLED = 0.5
"""The repair ends when no cell has changed by more than this share of its noise power."""
_LEAST_RISE_DB = 0.2
"""What looks like bursts is left alone unless its repair lowers the map's noise by this much."""
_TINY = np.finfo(np.float32).tiny


class Repairer:
    """Loads a frame, and repairs it if it has bursts or lost chirps and `Settings.repair` is on.

    The maps of any other frame are exactly those of `RangeDoppler.load`.
    """

    def __init__(self, transform: Transform) -> None:
        self._transform, self._is_suspect = transform, Suspicion(transform)

    def __call__(self, frame: Frame, maps: RangeDoppler) -> None:
        """Fill the maps, and note in them any bursts that were found."""
        maps.load(frame)
        if not self._transform.settings.repair:
            return
        is_suspect = self._is_suspect(frame, maps)
        gaps = np.flatnonzero(_short_gaps(frame)).tolist() if frame.lost_chirps else []
        if is_suspect or gaps:
            self._repair(frame, maps, gaps, is_suspect)

    @cached_property
    def _model(self) -> FrameModel:
        return FrameModel(self._transform)

    @cached_property
    def _find_bursts(self) -> BurstFinder:
        return BurstFinder(self._transform, self._model.window_power)

    def _repair(
        self, frame: Frame, maps: RangeDoppler, gaps: list[int], seeks_bursts: bool
    ) -> None:
        model = self._model
        lost = np.zeros(model.window_power.shape, bool)
        lost[:, gaps] = True
        received = trust = (~lost).astype(np.float32)
        model.load(frame)
        model.mix(trust)
        amplitudes: Float32s | None = None
        bursts, floors_db = None, []
        for done in range(_MOST_ROUNDS):
            power, before = model.folded_power(), amplitudes
            amplitudes, floor = np.sqrt(power), _median(power)
            floors_db.append(10 * float(np.log10(floor + _TINY).mean()))
            if before is None:
                doubt = power * min(_GAP_SIDELOBE * model.missing_share(trust), 0.5) ** 2
            elif ((doubt := np.square(amplitudes - before)) <= _SETTLED * floor).all():
                break
            model.fit(_gains(power, floor, doubt))
            if seeks_bursts and done < _SEEKING_ROUNDS:
                bursts = self._find_bursts(model.residual(), lost)
                if bursts is None and not gaps:
                    return
                trust = bursts.trust * received if bursts else received
            model.mix(trust / max(1 - model.missing_share(trust), 1 / _MOST_GAIN))
        if bursts and (rise_db := floors_db[0] - floors_db[-1]) > _LEAST_RISE_DB:
            maps.flags |= int(Flag.INTERFERENCE)
            maps.interference = Interference(bursts.chirp_share, rise_db)
        if gaps or maps.interference:
            model.fill(maps)


def rehearse_repair(transform: Transform, frame: Frame) -> None:
    """Call each kernel of the repair once, so that all can be compiled before they are needed."""
    model = FrameModel(transform)
    model.load(frame)
    model.fit(model.folded_power())
    model.mix(model.residual())


def _short_gaps(frame: Frame) -> NDArray[np.bool_]:
    """[chirp]: those that were lost and can be refilled."""
    lost = ~frame.whole_chirps
    if lost.mean() > _MOST_LOST:
        return np.zeros_like(lost)
    for start, stop in np.flatnonzero(np.diff(lost, prepend=False, append=False)).reshape(-1, 2):
        lost[start:stop] = stop - start <= _LONGEST_GAP * len(lost)
    return lost


def _median(power: Float32s) -> NDArray[np.float32]:
    values = power if len(power) >= _ENOUGH_FOR_MEDIAN else power.ravel()
    return np.partition(values, len(values) // 2, axis=0)[len(values) // 2]


def _gains(power: Float32s, floor: Float32s, doubt: Float32s) -> Float32s:
    """How much of each cell goes into the model.

    What is still wrong in the gaps is about as large as the last change of the map, `doubt`. It
    spreads along the row and the column of its echo, and would fill the gaps with itself.
    """
    least = np.maximum(np.maximum(_STRONG * floor, doubt.max(axis=0)), doubt.max(axis=1)[:, None])
    return 1 - least / np.maximum(power, least + _TINY)
