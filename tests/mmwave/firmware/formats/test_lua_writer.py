import math

import numpy as np
import pytest
from lupa.lua51 import LuaError

from helpers import CHIRP, make_radar
from mmwave import Radar
from mmwave.errors import ConfigError
from mmwave.firmware import config_files
from mmwave.waveform import beampattern
from processing import Processor
from sim_backend import Scene, Simulator
from studio_stand_in import Studio, StudioError, run_lua

pytestmark = pytest.mark.filterwarnings("ignore::mmwave.errors.MmwaveWarning")

STUDIOS = [
    ("awr1843boost", "studio-2.1", 4),
    ("awr2243boost", "studio-3.0", 4),
    ("awr2944evm", "studio-3.1", 6),
    ("cascade", "studio-2.1", 16),
    ("cascade", "studio-3.0", 16),
]


def script_of(radar, **options):
    return config_files(radar, **options)["radar.lua"]


def played(radar):
    return run_lua(script_of(radar), radar).radar(radar.board.name)


@pytest.mark.parametrize(("board", "firmware", "bands"), STUDIOS)
def test_the_programmed_phases_give_the_scene_back(board, firmware, bands):
    mimo = {"scheme": "ddma", "bands": bands}
    radar = make_radar(board, chirps=192, mimo=mimo, firmware=firmware)
    truth = [(6, -17, -25), (13, 4, 10), (20, 15, 35)]
    keys = "range_m", "velocity_m_s", "azimuth_deg"
    targets = [dict(zip(keys, row, strict=True)) | {"snr_db": -18} for row in truth]
    frame = Simulator(played(radar), Scene.from_dict({"targets": targets})).frame(0)
    points = Processor(radar).points(frame.cube)
    assert len(points) == 3
    assert np.all(np.abs(np.array(points[list(keys)].tolist()) - truth) < (0.2, 0.1, 2))


def test_tb_ddma_through_its_lua_finds_velocity_and_angle_over_the_whole_span():
    radar = Radar.load("awr1843-tb-ddma")
    on_chip, processor, random = played(radar), Processor(radar), np.random.default_rng(4)
    integration_db = 10 * math.log10(math.prod(radar.cube_shape) * len(radar.tx))
    fastest = 0.99 * radar.extended_max_velocity_m_s
    right = []
    for seed in range(50):
        ranges = np.linspace(3, 43, 20) + random.uniform(0, 0.2, 20)
        velocities, azimuths = random.uniform(-fastest, fastest, 20), random.uniform(-10, 10, 20)
        # 28 dB includes the beams' gain, so that no direction has it easier.
        snrs = 28 - integration_db - 10 * np.log10(beampattern(radar, np.radians(azimuths)))
        keys = "range_m", "velocity_m_s", "azimuth_deg", "snr_db"
        rows = np.column_stack([ranges, velocities, azimuths, snrs]).tolist()
        targets = [dict(zip(keys, row, strict=True)) for row in rows]
        scene = Scene.from_dict({"seed": seed, "targets": targets})
        points = processor.points(Simulator(on_chip, scene).frame(0).cube)
        for range_m, velocity, azimuth, _ in rows:
            near = points[np.abs(points["range_m"] - range_m) < 2 * radar.range_resolution_m]
            right.append(
                len(near) == 1
                and abs(near["velocity_m_s"][0] - velocity) < radar.velocity_resolution_m_s
                and abs(near["azimuth_deg"][0] - azimuth) < 2
            )
    print(f"\nTB-DDMA through its Lua: {sum(right)} of {len(right)} targets right")
    assert np.mean(right) >= 0.98


def test_the_chip_gets_the_opposite_phase_unless_told_otherwise():
    for sign, codes in ((-1, [0, 48, 32]), (1, [0, 16, 32])):
        radar = make_radar(phase_sign=sign)
        studio = run_lua(script_of(radar), radar)
        assert studio.chips[0].phases[1] == codes
        assert studio.radar("awr1843boost", sign) == radar


@pytest.mark.parametrize(("board", "firmware", "bands"), STUDIOS)
def test_sub_frames_and_back_off_are_played(board, firmware, bands):
    tapered = {"scheme": "custom", "tx": [0, 2], "phases_deg": [[0, 0], [45, 90]]}
    later = {"chirps": 32, "start_ms": 40, "chirp": CHIRP | {"samples": 64}}
    later["mimo"] = tapered | {"gains": [[1, 0.5], [0.25, 1]]}
    mimo = {"scheme": "ddma", "bands": bands}
    radar = make_radar(board, chirps=96, mimo=mimo, firmware=firmware, subframes=[later])
    studio = run_lua(script_of(radar, frames=7), radar)
    assert studio.radar(board) == radar
    assert {chip.frames for chip in studio.chips} == {7}


@pytest.mark.parametrize(
    "name",
    [r"C:\new\tmp\1.bin", 'a") os.exit() --', "]]\nerror('x')", "D:\\測定\\über 1.bin", "{0}\x011"],
)
def test_a_capture_path_stays_text(name):
    radar = make_radar()
    studio = run_lua(script_of(radar, capture_file=name), radar)
    assert studio.card["CaptureCardConfig_StartRecord"][0] == name
    assert studio.calls[-1] == "StartFrame"


def test_without_a_capture_file_the_card_is_left_to_us():
    radar = make_radar()
    assert run_lua(script_of(radar), radar).card == {}
    with pytest.raises(ConfigError, match="Only Studio"):
        config_files(Radar.load("awr1843-tdm"), capture_file="a.bin")


@pytest.mark.parametrize(("board", "period_ms"), [("awr1843boost", 14), ("awr2243boost", 100)])
def test_the_packet_delay_carries_the_data(board, period_ms):
    radar = make_radar(board, chirp={"samples": 256}, frame={"chirps": 256, "period_ms": period_ms})
    card = run_lua(script_of(radar, capture_file="a.bin"), radar).card
    (delay_us,) = card["CaptureCardConfig_PacketDelay"]
    assert 1456 * 8 / (12.256 + delay_us) > radar.data_rate_bit_s / 1e6


def test_the_script_stops_at_the_first_failed_call():
    studio = Studio("2.1", fail="RfInit")
    with pytest.raises(LuaError, match="RfInit failed with status -1"):
        studio.run(script_of(make_radar()))
    assert studio.calls[-1] == "RfInit"


def test_a_call_that_returns_nothing_has_not_failed():
    radar = make_radar()
    script = script_of(radar).replace("ar1.RfInit()", "(function() ar1.RfInit() end)()")
    assert run_lua(script, radar).calls[-1] == "FrameConfig"


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("ar1.RfInit()", "ar1.RfStart()", "has no RfStart"),
        ("ar1.RfInit()", "0", "too early"),
        ("ar1.SetMiscConfig(1)", "0", "ignored without"),
        ("ar1.SetMiscConfig(1)", "ar1.SetMiscConfig(1, 0, 0, 0)", "takes 1 arguments"),
        ("0, 48, 32)", "0, 270, 180)", "not 0..63"),
        ("FrameConfig(0, 3, 0, 32", "FrameConfig(0, 3, 32, 0", "not 1..255"),
    ],
)
def test_the_stand_in_refuses_wrong_scripts(old, new, complaint):
    with pytest.raises(StudioError, match=complaint):
        Studio("2.1").run(script_of(make_radar()).replace(old, new))
