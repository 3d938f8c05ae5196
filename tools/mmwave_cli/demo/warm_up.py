"""Fills Numba's cache in two halves, so that a first run can use two cores.

Run as a program, it compiles the estimator, which takes about as long as all the rest of the demo.
"""

import gc

import numpy as np

from mmwave import Frame
from mmwave_cli.demo.radars import demo_radar
from processing import Processor, RangeDoppler
from processing.kernels.records import DETECTION


def compile_detector() -> None:
    radar = demo_radar("ddma")
    processor, frame = Processor(radar), Frame(radar, np.zeros(radar.frame_bytes // 2, np.int16))
    processor.detect(processor.range_doppler(frame))


def compile_estimator() -> None:
    processor = Processor(demo_radar("ddma"))
    processor.estimate(RangeDoppler(processor.setup().transform), np.zeros(0, DETECTION))


if __name__ == "__main__":
    # The demo waits for this process, so it spends no time on collecting, also as it ends.
    gc.disable()
    compile_estimator()
    gc.freeze()
