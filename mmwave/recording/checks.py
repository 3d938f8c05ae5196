"""Cheap checks of a capture's samples against its radar."""

import numpy as np

from mmwave.recording.frames import StoredFrames


def check_samples(frames: StoredFrames) -> list[str]:
    """What looks wrong in the samples, as warning texts."""
    return [] if np.any(frames[0].data) else ["Every sample of the first frame is zero."]
