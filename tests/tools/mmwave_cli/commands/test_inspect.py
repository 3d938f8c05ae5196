import json

import pytest

from capture_helpers import record, saved, simulated, small_radar, with_hsi
from helpers import make_radar
from mmwave import open_frames
from mmwave.recording import RecordingWriter
from mmwave.recording.checks.samples import examine_frames

RADAR = make_radar(chirps=32)
DATA = simulated(RADAR)


def inspected(cli, *arguments, status=0):
    outcome = cli("inspect", *arguments, "--json")
    assert outcome.status == status
    return json.loads(outcome.out)


def test_a_recording_shows_its_shape_and_loss(cli, tmp_path):
    record(tmp_path, RADAR, DATA, [(70000, 71456)])
    keys = inspected(cli, tmp_path)
    expected = {"samples": 128, "chirps": 32, "rx": 4, "frame_bytes": 65536, "frames": 3}
    expected |= {"kind": "recording", "lost_bytes": 1456, "damaged_frames": [1], "warnings": []}
    assert keys | expected == keys
    assert (keys["checks"]["samples"], keys["checks"]["iq_order"]) == ("fits", "open")
    assert "1,456 bytes, touching 1 of the frames (1)" in cli("inspect", tmp_path).out


def test_a_config_alone_shows_its_waveform_and_limits(cli, tmp_path):
    saved(tmp_path / "radar.toml", make_radar(chirp={"slope_mhz_per_us": 120}).to_toml())
    for source in (tmp_path, tmp_path / "radar.toml"):
        keys = inspected(cli, source)
        assert (keys["kind"], keys["chirps"], keys["frame_bytes"]) == ("config", 128, 262144)
        assert "error" in [limit["level"] for limit in keys["limits"]]
    assert "all met" in cli("inspect", "awr1843-ddma").out


def test_clipping_is_shown(cli, tmp_path):
    record(tmp_path, RADAR, simulated(RADAR, targets=[{"range_m": 5, "snr_db": 72}]))
    keys = inspected(cli, tmp_path)
    assert keys["clipped_share"] > 0.05
    assert "clipped" in keys["warnings"][0]


def test_a_capture_that_does_not_fit_is_still_described(cli, tmp_path):
    path = saved(tmp_path / "a.bin", DATA)
    saved(tmp_path / "a.toml", make_radar(chirps=32, chirp={"samples": 100}).to_toml())
    keys = inspected(cli, path, status=1)
    assert keys["findings"][0]["settings"] == {"chirp.samples": 128}
    assert "3.840 frames" in keys["error"]
    assert cli("inspect", path, "--save-radar", tmp_path / "b.toml").status == 0
    assert inspected(cli, path, "--radar", tmp_path / "b.toml")["frames"] == 3


def test_far_echoes_get_a_hint_and_no_warning(cli, tmp_path):
    record(tmp_path, make_radar(chirps=32, adc={"iq_order": "qi"}), DATA)
    outcome = cli("inspect", tmp_path)
    assert 'which mirrors range: set iq_order = "iq"' in outcome.out
    assert not outcome.err


@pytest.mark.parametrize("made", [{"origin": "simulate"}, {"sent": ["sensorStart"]}, {}])
def test_far_echoes_get_no_hint_where_we_set_the_order(made, cli, tmp_path):
    run, copy = tmp_path / "run", tmp_path / "copy"
    with RecordingWriter(run, RADAR, **made) as writer:
        writer.append(
            simulated(RADAR, targets=[{"range_m": 0.9 * RADAR.max_range_m, "snr_db": 10}])
        )
    assert cli("convert", run, "-o", copy).status == 0
    for arguments in ([run], [copy], [run, "--radar", run / "radar.toml"]):
        assert ("far half" in cli("inspect", *arguments).out) == (not made)
    assert examine_frames(open_frames(run)[1:]).is_far == (not made)


def test_a_config_that_overrides_our_own_order_gets_the_hint(cli, tmp_path):
    with RecordingWriter(tmp_path / "run", RADAR, origin="simulate") as writer:
        writer.append(DATA)
    other = saved(tmp_path / "a.toml", make_radar(chirps=32, adc={"iq_order": "qi"}).to_toml())
    assert 'set iq_order = "iq"' in cli("inspect", tmp_path / "run", "--radar", other).out
    saved(tmp_path / "run" / "radar.toml", "damaged")
    assert 'set iq_order = "iq"' in cli("inspect", tmp_path / "run", "--radar", other).out


def test_without_a_config_settings_are_suggested(cli, tmp_path):
    path = saved(tmp_path / "a.bin", DATA)
    text = cli("inspect", path).out
    assert all(words in text for words in ("samples = 128", "bands = 4", "(low confidence)"))
    assert inspected(cli, path)["samples"] is None
    saved(path, with_hsi(simulated(small_radar()), small_radar()))
    assert inspected(cli, path)["suggestions"][1]["settings"] == {"chirp.samples": 64}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nothing.bin", "no file or folder"),
        ("empty.bin", "is empty"),
        ("empty.bin --save-radar e.toml", "is empty"),
        ("empty.bin --radar awr1843-ddma --save-radar e.toml", "is empty"),
        ("hollow", "holds no samples"),
        ("hollow --save-radar e.toml", "e.toml was not written"),
        ("hollow --radar awr1843-ddma --save-radar e.toml", "e.toml was not written"),
        ("awr1843-ddma --radar awr1843-ddma", "go with a capture"),
        ("awr1843-ddma --save-radar a.cfg", "must end in .toml"),
        ("a.bin --skip-bytes 3", "even number"),
    ],
)
def test_bad_input_is_refused(arguments, message, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "empty.bin", b"")
    (tmp_path / "hollow").mkdir()
    saved(tmp_path / "hollow" / "adc_data.bin", b"")
    saved(tmp_path / "a.bin", DATA)
    outcome = cli("inspect", *arguments.split())
    assert outcome.status == 1
    assert message in outcome.err
    assert not list(tmp_path.glob("*.toml"))
