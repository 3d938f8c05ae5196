import ast
from pathlib import Path

import numpy as np
import pytest

from demo_helpers import demo_radar, emulated, unchecked_commands, verdicts
from firmware_configs import preset_paths
from mmwave import Radar
from mmwave.device.radio.choice import link_of
from mmwave.errors import ConfigError
from mmwave.firmware import Wishes, cli_commands, design_radar
from mmwave_cli.demo import radars
from sim_backend.emulator import firmware as firmware_module

pytestmark = pytest.mark.filterwarnings("ignore::mmwave.errors.MmwaveWarning")

SERIAL = [
    *((board, "sdk3-demo") for board in ("awr1642boost", "awr1843boost", "awr1843aop")),
    *((board, "sdk3-demo") for board in ("iwr6843isk", "iwr6843aop", "iwr6843ods")),
    ("iwr6843isk", "sdk3-xwr64xx"),
    ("iwr6843ods", "sdk3-xwr68xx"),
    ("awr1843boost", "studio-cli"),
    *((b, name) for b in ("awr2944evm", "awr2944pevm") for name in ("sdk4-tdm", "sdk4-ddm")),
]
WISHES = {
    "range_m": (2, 200),
    "resolution_m": (0.05, 2),
    "speed_m_s": (0.5, 15),
    "velocity_resolution_m_s": (0.1, 2),
    "frame_rate_hz": (1, 50),
}


def assert_starts(radar):
    firmware = emulated(radar, cli_commands(radar, experimental=True))
    assert (firmware.refusal, firmware.running, firmware.radar) == (None, True, radar)


def test_the_emulator_uses_none_of_the_drivers_tables_rules_or_parser():
    """What it may import describes a waveform, and imports nothing of the firmware in turn."""
    allowed = ("mmwave.errors", "mmwave.waveform.", "sim_backend.emulator.demos.")
    allowed += ("sim_backend.emulator.firmware", "sim_backend.emulator.terminal")
    allowed += tuple(f"sim_backend.emulator.{name}" for name in ("spi.", "faults", "player"))
    folder = Path(firmware_module.__file__).parent
    paths = [folder / "board.py", folder / "firmware.py", *folder.glob("*/*.py")]
    assert len(paths) > 5
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for name in [node.module] if hasattr(node, "module") else [node.names[0].name]:
                    is_ours = name.startswith(("mmwave", "firmware_configs", "sim_backend"))
                    assert not is_ours or name.startswith(allowed), (path, name)
            elif isinstance(node, ast.Attribute):
                assert node.attr not in ("limits", "load", "from_dict", "round_chirp"), path


def test_the_emulator_agrees_with_tis_own_code(real):
    for radar, starts in verdicts(real):
        firmware = emulated(radar)
        assert (firmware.running, firmware.crashed) == (starts, not starts), radar


def test_a_frame_that_does_not_suit_the_demo_hangs_it_in_silence():
    radar = demo_radar("iwr6843isk", 64, 99)
    *setting_up, start = unchecked_commands(radar)
    firmware = emulated(radar, setting_up)
    assert [firmware.execute(line) for line in (start, "sensorStop", "version")] == [[], [], []]
    assert "multiple of 4" in firmware.refusal
    firmware.reset()
    assert firmware.execute("version")[-1] == "Done"


def test_the_cfar_windows_come_from_the_commands():
    radar = demo_radar("awr1843boost", 64, 24)
    smaller = [line.replace("1 0 4 2 3", "1 0 3 0 3") for line in unchecked_commands(radar)]
    assert (emulated(radar).running, emulated(radar, smaller).running) == (False, True)


def test_every_serial_preset_and_each_radar_of_the_demo_starts():
    presets = [radar for radar in map(Radar.load, preset_paths()) if link_of(radar) == "serial"]
    assert len(presets) == 14
    for radar in [*presets, *map(radars.demo_radar, radars.SCHEMES)]:
        assert_starts(radar)


def test_random_designs_start():
    random, count, schemes = np.random.default_rng(2), 0, set()
    while count < 200:
        board, firmware = SERIAL[count % len(SERIAL)]
        wanted = {
            name: float(np.exp(random.uniform(*np.log(span))))
            for name, span in WISHES.items()
            if random.random() < 0.5
        }
        on_request = bool(random.integers(2))
        try:
            design = design_radar(
                board, Wishes(**wanted), firmware=firmware, experimental=on_request
            )
        except ConfigError:
            continue
        assert_starts(design.radar)
        schemes.add(design.radar.mimo["scheme"])
        count += 1
    assert schemes == {"tdm", "ddma"}
