"""The peers' side of chain.py. It runs in their own venv, as OpenRadar is also called mmwave.

Arguments: a file with one frame of 3-TX TDM, then its chirps, RX and samples. For each peer's name
on standard input, it prints the median seconds for a frame, and the strongest range bin.
"""

import statistics
import sys
import time
from importlib import import_module
from typing import Any

import numpy as np

TX = 3
_clock = time.perf_counter if sys.platform == "win32" else time.process_time


def mmwcore_chain(words: Any, chirps: int, samples: int) -> Any:
    """Its own recipe from words to points with azimuth. It keeps half the range bins."""
    core, dsp, presets = (import_module(f"mmwcore.{n}") for n in ("core", "dsp", "config.presets"))
    profile = presets.iwr6843_profile(
        num_adc_samples=samples, num_chirps_per_tx=chirps // TX, adc_sample_rate_hz=10e6
    )
    cfar = core.CFAR1DSpec(training_cells=16, guard_cells=2, threshold_scale=4.0, cyclic=True)
    recipe = presets.iwr6843_isk_cfar_point_cloud_pipeline(
        core.RangeDopplerCFARSpec(range=cfar, doppler=cfar),
        core.PeakGroupingSpec(),
        profile,
        adc_layout=core.ADCComplexLayout.GROUP2_I_THEN_Q,
    )

    def chain() -> Any:
        cloud = dsp.point_cloud(words, recipe)
        columns = dict(zip(cloud.channels, cloud.points.T, strict=True))
        strength = np.zeros(samples)
        np.maximum.at(strength, columns["range_bin"].astype(int), columns["magnitude"])
        return strength

    return chain


def main() -> None:
    dsp, loader, rsp, arrays = map(
        import_module, ("mmwave.dsp", "mmwave.dataloader", "xwr.rsp", "xwr.rsp.numpy")
    )
    words = np.fromfile(sys.argv[1], np.int16)
    chirps, rx, samples = map(int, sys.argv[2:])
    hann = dsp.utils.Window.HANNING
    xwr_chain = arrays.AWR1843Boost(window=True)

    def openradar() -> Any:
        """Unpack, range-Doppler and CFAR on both axes. No angles."""
        cube = loader.DCA1000.organize(words, chirps, rx, samples)
        power, _ = dsp.doppler_processing(dsp.range_processing(cube, hann), TX, window_type_2d=hann)
        cells = power.astype(np.int64)
        along_range, along_doppler = (
            np.apply_along_axis(dsp.ca_, 0, part, 4, 16, l_bound=2)[0] for part in (cells, cells.T)
        )
        return np.where((power > along_range) & (power > along_doppler.T), power, 0).max(axis=1)

    def xwr() -> Any:
        """Unpack and range-Doppler power. No detection."""
        cube = rsp.iq_from_iiqq(words.reshape(1, chirps // TX, TX, rx, -1), sample_swap=True)
        return np.square(np.abs(xwr_chain.doppler_range(cube))).sum(axis=(0, 2, 3)).max(axis=0)

    chains = {"OpenRadar": openradar, "xwr": xwr, "mmwcore": mmwcore_chain(words, chirps, samples)}
    for name in sys.stdin:
        chain, times = chains[name.strip()], []
        for _ in range(7):
            start = _clock()
            profile = chain()
            times.append(_clock() - start)
        print(statistics.median(times), profile.argmax(), flush=True)


if __name__ == "__main__":
    main()
