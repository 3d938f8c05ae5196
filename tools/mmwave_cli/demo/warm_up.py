"""Run as a program, this fills Numba's cache on another core while the demo records."""

import numpy as np

from mmwave import Frame
from mmwave_cli.demo.radars import demo_radar
from processing import Processor

if __name__ == "__main__":
    radar = demo_radar("ddma")
    Processor(radar).points(Frame(radar, np.zeros(radar.frame_bytes // 2, np.int16)))
