"""A recording as a data set for a network: a dense image for each frame, made when it is asked for.

    python examples/torch_dataset.py run-01

`RadarImages` has a length and takes an index, which is all that PyTorch asks of a data set:

    loader = torch.utils.data.DataLoader(RadarImages("run-01"), batch_size=4, num_workers=2)
"""

import sys
from functools import cached_property

import numpy as np

from mmwave import open_frames
from processing import Processor, Settings
from processing.cubes import DenseImage


class RadarImages:
    """Item n is frame n as float32 [velocity, azimuth, range], in dB over its median."""

    def __init__(self, capture: str, max_range_m: float = 30) -> None:
        self.capture, self.settings = capture, Settings(max_range_m=max_range_m)
        with open_frames(capture) as frames:
            self.count = len(frames)

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> np.ndarray:
        frames, imager = self._opened
        power = imager(frames[index])[:, 0]
        return 10 * np.log10(power / np.median(power[::4, ::4]) + 0.1)

    def __getstate__(self) -> dict:
        # Each of the loader's workers opens the capture for itself.
        return {key: value for key, value in vars(self).items() if key != "_opened"}

    @cached_property
    def _opened(self) -> tuple:
        frames = open_frames(self.capture)
        return frames, DenseImage(Processor(frames.radar, self.settings), elevations=1)


if __name__ == "__main__":
    images = RadarImages(sys.argv[1])
    print(f"{len(images)} images of shape {images[0].shape}, up to {images[0].max():.0f} dB")
