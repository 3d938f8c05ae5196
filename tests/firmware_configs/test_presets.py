import warnings

import pytest

from firmware_configs import ROOT, preset_paths
from mmwave import Radar
from mmwave.firmware import config_files, config_report
from mmwave.firmware.chip_needs import most_tx_at_once
from mmwave.waveform.boards import board_names
from studio_stand_in import run_lua

GENERATED = ROOT / "generated"
WITHOUT_PRESETS = {"awr1243boost", "iwr1443boost", "iwrl6432boost", "awrl6844evm", "awr2944pevm"}
STALE = "Run: mmwave presets --generate firmware_configs/generated --overwrite"


@pytest.fixture(scope="module")
def radars():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return {name: Radar.load(name) for name in preset_paths()}


@pytest.mark.filterwarnings("ignore::mmwave.errors.MmwaveWarning")
@pytest.mark.parametrize("name", preset_paths())
def test_a_preset_is_within_limits_and_its_files_are_current_and_read_back(name, radars):
    radar = radars[name]
    findings = config_report(radar, experimental=True).findings
    expected = {"route"} if name.endswith("serial") else set()
    expected |= {"coherence"} if name == "awr1843-ddma-serial" else set()
    expected |= {"three-tx"} if "6843" in name and most_tx_at_once(radar) == 3 else set()
    assert {found.rule for found in findings if found.level != "ok"} == expected
    stored = {path.name: path.read_text(encoding="utf-8") for path in (GENERATED / name).glob("*")}
    assert stored == config_files(radar, experimental=True), STALE
    for file, text in stored.items():
        if file.endswith(".lua"):
            assert run_lua(text, radar).radar(radar.board.name) == radar
        elif not file.endswith(".h"):
            again = Radar.load(GENERATED / name / file)
            assert (again, again.firmware) == (radar, radar.firmware)


def test_no_generated_folder_outlives_its_preset():
    assert {path.name for path in GENERATED.iterdir()} == set(preset_paths())


def test_every_board_has_a_preset_for_each_scheme_that_it_can_play(radars):
    have = {(r.board.name, r.mimo["scheme"].replace("hadamard", "bpm")) for r in radars.values()}
    boards = {board for board, _ in have}
    assert set(board_names()) - boards == WITHOUT_PRESETS
    every = {(b, scheme) for b in boards for scheme in ("tdm", "bpm", "ddma", "tb-ddma")}
    no_phase_shifter = {("awr1642boost", "ddma"), ("awr1642boost", "tb-ddma")}
    assert every - have == no_phase_shifter | {("awr1843aop", "tb-ddma")}
