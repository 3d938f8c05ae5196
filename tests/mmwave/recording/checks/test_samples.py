"""The checks on simulated scenes, whose white noise shows no I/Q order."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy.sample_checks import random_case
from capture_helpers import TARGETS, saved, simulated, zero_filled
from helpers import line_array, make_radar
from mmwave import open_frames
from mmwave.recording import check_clipping, check_samples
from mmwave.recording.checks.guess_config import suggest_settings
from mmwave.recording.checks.samples import examine_stream
from mmwave.recording.streams import MemoryStream
from sim_backend import Scene, Simulator

RADARS = {
    "ddma": make_radar(chirps=48),
    "tdm": make_radar("iwr6843ods", 48, mimo={"scheme": "tdm"}, adc={"iq_order": "qi", "bits": 12}),
    "tb-ddma": make_radar(chirps=48, mimo={"scheme": "tb-ddma", "beams_sin": [-0.2, 0, 0.1, 0.2]}),
    "real": make_radar("awr2944evm", 48, mimo={"scheme": "ddma", "bands": 6}),
    "4-lane": make_radar("awr2243boost", 48, mimo={"scheme": "single", "rx": [0, 2]}),
}


def target(share, velocity=0, snr=20, azimuth=0):
    """A target at this share of the radar's range."""
    return {"range_m": share, "velocity_m_s": velocity, "snr_db": snr, "azimuth_deg": azimuth}


CROWD = np.random.default_rng(0).uniform([0.02, -19, -10, -50], [0.98, 19, 25, 50], (32, 4))
SCENES = {
    "noise": {"targets": []},
    "faint noise": {"targets": [], "hardware": {"noise_rms_lsb": 1}},
    "one far": {"targets": [target(0.9, 3)]},
    "still at the far end": {"targets": [target(0.99), target(0.7), target(0.8)]},
    "on a bin, dead ahead": {"targets": [target(0.25)]},
    "no noise": {"targets": [target(0.3, 4, azimuth=20)], "noise": False},
    "fast": {"targets": [target(0.3, 60), target(0.6, -19)]},
    "fluctuating": {"targets": [target(0.4, 5) | {"swerling": 1}]},
    "leakage": {"targets": [target(0.8, -2, 0)], "hardware": {"leakage_snr_db": 30}},
    "clipping": {"targets": [target(0.37, 2, 75)]},
    "crowd": {"targets": [target(*row) for row in CROWD.tolist()]},
}


def frames_of(radar, scene):
    targets = [each | {"range_m": each["range_m"] * radar.max_range_m} for each in scene["targets"]]
    return Simulator(radar, Scene.from_dict(scene | {"targets": targets})).frames(3)


def stream_of(data):
    return MemoryStream(np.frombuffer(data, np.int16))


def settings(data, radar):
    findings = examine_stream(stream_of(data), radar).findings
    return {key: value for finding in findings for key, value in finding.settings.items()}


@pytest.mark.parametrize("radar", RADARS.values(), ids=RADARS)
@pytest.mark.parametrize("scene", SCENES)
def test_a_right_config_draws_no_alarm(radar, scene, tmp_path):
    data = b"".join(frame.words.tobytes() for frame in frames_of(radar, SCENES[scene]))
    frames = open_frames(saved(tmp_path / "a.bin", data), radar)
    assert check_samples(frames) == []
    assert all(frame.is_whole for frame in frames)
    assert bool(check_clipping(frames)) == (scene == "clipping") or radar.adc.bits < 16


def test_a_crowd_that_jumps_between_frames_is_not_taken_for_a_filter():
    radar, scene = random_case(518)
    data = b"".join(frame.words.tobytes() for frame in Simulator(radar, scene).frames(2))
    assert not examine_stream(stream_of(data), radar).findings


@pytest.mark.filterwarnings("ignore:.*start beyond")
@pytest.mark.parametrize("name", RADARS)
def test_bursts_of_interference_draw_no_alarm(name):
    frames = Simulator(RADARS[name], Scene.load("interference")).frames(3)
    data = b"".join(frame.words.tobytes() for frame in frames)
    assert not examine_stream(stream_of(data), RADARS[name]).findings


def test_a_count_that_leaves_false_twins_is_no_cure():
    radar = make_radar(chirp={"samples": 192, "sample_rate_ksps": 15000})
    kept = np.frombuffer(simulated(radar), np.int16).reshape(-1, 8)[:, :4]
    (finding,) = examine_stream(stream_of(kept.tobytes()), radar).findings
    assert "nothing fits" in finding.message
    assert not finding.settings


def test_loss_draws_no_alarm():
    radar = RADARS["ddma"]
    gaps = [(n * 1456, (n + 2) * 1456) for n in (0, 30, 111, 190)]
    assert not examine_stream(stream_of(zero_filled(simulated(radar), gaps)), radar).findings


@pytest.mark.parametrize(
    ("true", "found"),
    [
        ({"adc": {"lanes": 4}}, {"adc.lanes": 4, "adc.interleaved": True}),
        ({"adc": {"reordered": True}}, {"adc.reordered": True}),
        ({"adc": {"format": "real"}}, {"adc.format": "real"}),
        ({"adc": {"bits": 12}}, {"adc.bits": 12}),
        ({"chirp": {"samples": 64}}, {"chirp.samples": 64}),
        ({"chirp": {"samples": 120}}, {"chirp.samples": 120}),
        ({"chirp": {"samples": 256}}, {"chirp.samples": 256}),
        ({"chirps": 96}, {"frame.chirps": 96}),
    ],
)
def test_the_setting_that_fits_is_named(true, found):
    assert settings(simulated(make_radar(**true), 4), make_radar()) == found


def test_a_capture_that_begins_in_mid_frame_is_noticed():
    radar = make_radar()
    skip = 32 * radar.chirp_bytes
    assert settings(simulated(radar, 5)[radar.frame_bytes - skip :], radar) == {"skip_bytes": skip}


def test_a_packet_dropped_without_fill_is_noticed():
    radar = make_radar()
    data = simulated(radar)
    (finding,) = examine_stream(stream_of(data[:400000] + data[401456:]), radar).findings
    assert "dropped without zero fill" in finding.message


def test_silence_is_reported():
    radar = RADARS["4-lane"]
    (finding,) = examine_stream(stream_of(bytes(radar.frame_bytes)), radar).findings
    assert "nothing but zeros" in finding.message
    wrong = replace(radar, rx=(0, 1, 2, 3))
    (finding,) = examine_stream(stream_of(simulated(radar)), wrong).findings
    assert "RX 1, 3 gave nothing" in finding.message


@pytest.mark.parametrize(("bands", "filled"), [(4, [0, 1, 2]), (6, [0, 1, 2]), (8, [0, 1, 3])])
def test_ddma_bands_are_suggested_and_a_guess_at_iq_order_is_called_one(bands, filled):
    radar = make_radar(chirps=96, mimo={"scheme": "ddma", "bands": bands, "tx_bands": filled})
    guesses = {g.topic: g for g in suggest_settings(stream_of(simulated(radar, 1, TARGETS)))}
    assert guesses["code"].settings["mimo.bands"] == bands
    assert guesses["code"].settings["mimo.tx_bands"] == filled
    assert guesses["iq_order"].confidence == "low"


def test_noise_suggests_nothing():
    assert suggest_settings(stream_of(simulated(make_radar(), 1, []))) == []


def ddma(**mimo):
    return make_radar(chirps=48, mimo={"scheme": "ddma", "bands": 4, "tx": [0, 1, 2]} | mimo)


TWO = {"targets": [target(0.16, -3, 0, azimuth=10), target(0.34, 2, 0, azimuth=-20)]}


def words_of(radar, scene=TWO):
    return b"".join(frame.words.tobytes() for frame in frames_of(radar, scene))


def test_the_code_shows_swapped_i_and_q_in_white_noise():
    swapped = replace(ddma(), adc=replace(ddma().adc, iq_order="qi"))
    assert settings(words_of(swapped), ddma()) == {"adc.iq_order": "qi"}


def test_a_wrong_phase_sign_names_the_bands():
    assert settings(words_of(ddma(tx_bands=[0, 3, 2])), ddma()) == {"mimo.tx_bands": [0, 3, 2]}


@pytest.mark.parametrize(
    ("stated", "period"),
    [(ddma(rx=[0, 1]), 8), (ddma(bands=8), 4), (make_radar(chirps=48, mimo={"scheme": "tdm"}), 4)],
)
def test_a_still_scene_shows_too_few_rx_or_another_code(stated, period):
    still = {"targets": [each | {"velocity_m_s": 0} for each in TWO["targets"]]}
    (finding,) = examine_stream(stream_of(words_of(ddma(), still)), stated).findings
    assert f"repeat every {period} chirps" in finding.message


def test_frames_of_twice_the_chirps_are_seen():
    data = words_of(replace(ddma(), chirps=96))
    assert settings(data, ddma()) == {"frame.chirps": 96}


def test_far_echoes_under_tdm_leave_only_a_doubt():
    radar = make_radar(chirps=48, mimo={"scheme": "tdm"})
    swapped = replace(radar, adc=replace(radar.adc, iq_order="qi"))
    assert examine_stream(stream_of(words_of(radar)), radar).doubt_of_order(radar) is None
    assert '"qi"' in examine_stream(stream_of(words_of(swapped)), radar).doubt_of_order(radar)


def test_four_lanes_read_as_two_are_seen_in_a_sparse_scene():
    four = replace(ddma(), adc=replace(ddma().adc, lanes=4, interleaved=True))
    assert settings(words_of(four), ddma()) == {"adc.lanes": 4, "adc.interleaved": True}


def test_another_order_of_tx_is_seen():
    true, stated = (
        make_radar(None, 48, mimo={"scheme": "tdm", "tx": tx}, array=line_array(3, 4))
        for tx in ([0, 2, 1], [0, 1, 2])
    )
    scene = {"targets": [target(0.2, 3, azimuth=14), target(0.4, -2, azimuth=-17)]}
    (finding,) = examine_stream(stream_of(words_of(true, scene)), stated).findings
    assert "another order of the TX" in finding.message
