"""`mmwave presets`, `mmwave design` and `mmwave config`"""

import pytest

from firmware_configs import preset_paths
from mmwave import Radar


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def names_in(folder):
    return sorted(path.name for path in folder.glob("*"))


def test_presets_are_listed_printed_and_copied(cli, tmp_path):
    listed = [line.split()[0] for line in cli("presets").out.splitlines()[:-2]]
    assert listed == sorted(preset_paths())
    text = preset_paths()["awr1843-ddma"].read_text()
    assert cli("presets", "AWR1843-DDMA").out == text
    assert cli("presets", "awr1843-ddma", "-o", "radar.toml").status == 0
    assert "exists already" in cli("presets", "awr1843-tdm", "-o", "radar.toml").err
    assert (tmp_path / "radar.toml").read_text() == text
    assert "Did you mean 'awr1843-ddma'" in cli("presets", "awr1843-dmda").err
    assert cli("presets", "-o", "all.toml").status == 1


def test_presets_generates_firmware_files(cli, tmp_path):
    assert cli("presets", "awr1843-tdm", "--generate", "made").status == 0
    assert Radar.load(tmp_path / "made/awr1843-tdm/radar.cfg") == Radar.load("awr1843-tdm")


@pytest.mark.parametrize(
    ("preset", "files"),
    [
        ("awr1843-tdm", ["radar.cfg", "radar.toml"]),
        ("awr1843-ddma", ["radar.lua", "radar.mmwave.json", "radar.toml"]),
        ("awr1843-ddma-mmwavelink", ["radar.mmwave.json", "radar.toml", "radar_tables.h"]),
    ],
)
def test_config_writes_the_firmwares_files_and_the_radar_as_played(preset, files, cli, tmp_path):
    outcome = cli("config", "--radar", preset, "-o", "out")
    assert (outcome.status, outcome.err) == (0, "")
    assert names_in(tmp_path / "out") == files
    assert Radar.load(tmp_path / "out") == Radar.load(preset)


def test_config_reports_rules_rounding_and_the_spur(cli, tmp_path):
    out = cli("config", "--radar", "awr2944-ddma").out
    for words in ("125.8 Mbit/s", "29.9817323685  asked: 30", "0  53  43  32  21  11", "-34.4 dBc"):
        assert words in out
    assert names_in(tmp_path) == []


def test_a_refusal_writes_nothing_and_experimental_lifts_it(cli, tmp_path):
    command = "config", "--radar", "awr1843-ddma-serial", "-o", "out"
    command += "--frames", 5
    outcome = cli(*command, "--report", "report.html")
    assert outcome.status == 1
    assert "These can" in outcome.err
    assert names_in(tmp_path) == []
    outcome = cli(*command, "--experimental")
    assert outcome.status == 0
    assert "experimental" in outcome.err
    assert "frameCfg 0 3 32 5 100 1 0" in (tmp_path / "out/radar.cfg").read_text()


def test_config_replaces_nothing_unasked_and_never_its_input(cli, tmp_path):
    cli("presets", "awr1843-tdm", "-o", "radar.toml")
    own = (tmp_path / "radar.toml").read_text()
    (tmp_path / "radar.mmwave.json").write_text("mine")
    studio = "config", "--radar", "radar.toml", "-o", ".", "--firmware", "studio-2.1"
    assert "exists already" in cli(*studio).err
    assert names_in(tmp_path) == ["radar.mmwave.json", "radar.toml"]
    assert cli(*studio, "--overwrite").status == 0
    assert (tmp_path / "radar.toml").read_text() == own
    assert "radar.lua is left from before" in cli("config", "-r", "radar.toml", "-o", ".").err
    assert "is the input" in cli("config", "-r", "radar.cfg", "-o", ".", "--overwrite").err


def test_config_writes_the_design_report(cli, tmp_path):
    assert cli("config", "--radar", "awr1843-ddma", "--report", "report.html").status == 0
    assert "awr1843boost" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_design_prints_or_writes_a_radar_that_config_takes(cli, tmp_path):
    wishes = "design", "--board", "iwr6843isk", "--range-m", 12, "--speed-m-s", 6
    wishes += "--sector-deg", -10, 10, "--frame-rate-hz", 30
    (tmp_path / "printed.toml").write_text(cli(*wishes).out)
    assert cli(*wishes, "-o", "radar.toml").status == 0
    radar = Radar.load("radar.toml")
    assert radar == Radar.load("printed.toml")
    assert (radar.mimo["scheme"], radar.frame_period_s) == ("tb-ddma", 0.033333)
    assert cli("config", "--radar", "radar.toml", "-o", "out").status == 0


def test_design_names_a_conflict_and_writes_nothing(cli, tmp_path):
    wishes = "--range-m", 100, "--resolution-m", 0.1, "--speed-m-s", 30
    outcome = cli("design", "--board", "awr1843boost", *wishes, "-o", "radar.toml")
    assert outcome.status == 1
    assert "a range of 100 m, a range resolution of 0.1 m and speeds to 30 m/s" in outcome.err
    assert names_in(tmp_path) == []


def test_design_and_config_print_what_a_user_chooses_by(cli):
    wishes = "--range-m", 120, "--sector-deg", -8, 8, "--firmware", "sdk4-tdm", "--experimental"
    designed = cli("design", "--board", "awr2944evm", *wishes, "-o", "radar.toml")
    for outcome in (designed, cli("config", "--radar", "radar.toml")):
        assert outcome.status == 0
        for words in ("azimuth 13 deg", "a person", "a car", "dB lost", "3.3 dB", "3.1 times"):
            assert words in outcome.out


def test_a_range_that_no_car_is_found_at_draws_a_warning(cli):
    assert "found only to" in cli("design", "--board", "awr1843boost", "--range-m", 400).err
    assert cli("design", "--board", "awr1843boost", "--range-m", 40).err == ""


def test_spi_messages_are_written_on_request(cli, tmp_path):
    command = "config", "--radar", "awr1843-tb-ddma", "--firmware", "spi", "-o", "out"
    assert "--experimental" in cli(*command).err
    assert cli(*command, "--experimental").status == 0
    assert names_in(tmp_path / "out") == ["radar.spi.txt", "radar.toml"]
