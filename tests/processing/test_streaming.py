import threading

import pytest

from helpers import make_radar
from mmwave import ConfigError, DeviceError
from processing import Processor
from sim_backend import Scene, Simulator

RADAR = make_radar(chirps=32)
SIMULATOR = Simulator(RADAR, Scene.from_dict({"targets": [{"range_m": 20, "snr_db": 0}]}))


@pytest.mark.parametrize("threads", [1, 3])
def test_a_live_result_does_not_wait_for_the_next_frame(threads):
    taken = threading.Semaphore(0)

    def live():
        for index in range(4):
            yield SIMULATOR.frame(index)
            assert taken.acquire(timeout=120), "the result waited for the next frame"

    for index, points in enumerate(Processor(RADAR).stream(live(), threads)):
        assert points["frame"].tolist() == [index]
        taken.release()
    assert index == 3


@pytest.mark.parametrize("threads", [1, 3])
def test_finished_frames_come_before_the_sources_error(threads):
    def failing():
        yield from SIMULATOR.frames(7)
        raise DeviceError("The card fell silent.")

    results = []
    with pytest.raises(DeviceError, match="fell silent"):
        for points in Processor(RADAR).stream(failing(), threads):
            results += points["frame"].tolist()
    assert results == list(range(7))


@pytest.mark.parametrize("threads", [0, 1.5, "2"])
def test_the_number_of_threads_is_checked(threads):
    with pytest.raises(ConfigError, match="Give a whole number"):
        list(Processor(RADAR).stream(SIMULATOR.frames(1), threads))
