"""Other people's captures, against what independent readers made of them."""

import json
from dataclasses import replace

import numpy as np
import pytest

from capture_helpers import OWN_CONFIGS, RAW_CAPTURES, REAL_FILES, real_capture, saved
from mmwave import RecordingError, open_frames
from mmwave.recording import check_clipping, check_samples
from mmwave.recording.checks.findings import corrected
from mmwave.recording.checks.guess_config import suggest_settings
from mmwave.recording.checks.samples import examine_stream
from mmwave.recording.checks.signal_tests import echo_bins
from mmwave.recording.discovery import load_capture
from processing import Processor

pytestmark = pytest.mark.filterwarnings("error")

# Capture: where truth.json keeps the peaks, with their frame and sub-frame.
PEAKS = {
    "awr1843-studio-json": [("peaks", 0, 0)],
    "awr2243-4lane-studio": [("frame_0", 0, 0), ("frame_99", 99, 0)],
    "awr2944-ddma-static": [("peaks", 0, 0)],
    "iwr1843-pcap": [("peaks", 0, 0)],
    "iwr1843-sdk-approach": [("static_peaks", 9, 0), ("mover_by_frame.9", 9, 0)],
    "openradar-two-movers": [("moving_peaks", 0, 0), ("static_peaks", 0, 0)],
    "xwr1843-road-subframes": [
        ("frame_0.fast.receding", 0, 0),
        ("frame_1.slow.receding", 1, 1),
        ("frame_1.tdm", 1, 2),
    ],
}


def map_db(frame):
    """[doppler, range] as the references were computed: TDM's TX count as channels."""
    slots = frame.radar.code.period if frame.radar.mimo["scheme"] == "tdm" else 1
    cube = frame.cube.reshape(frame.radar.chirps // slots, -1, frame.radar.samples)
    window = np.hanning(len(cube))[:, None, None] * np.hanning(cube.shape[2])
    return 10 * np.log10((abs(np.fft.fft2(cube * window, axes=(0, 2))) ** 2).sum(axis=1))


@pytest.mark.parametrize("name", REAL_FILES)
def test_each_capture_has_the_peaks_of_its_truth_and_draws_no_warning(name, real):
    path, radar, truth = real_capture(real, name)
    frames = open_frames(path, None if name in OWN_CONFIGS else radar)
    assert frames.radar == radar
    assert len(frames) == truth["waveform"].get("fast", truth["waveform"])["frames"]
    assert all(frame.is_whole for frame in frames)
    assert check_samples(frames) == check_clipping(frames) == []
    for keys, index, subframe in PEAKS[name]:
        peaks, frame = truth["computed"], frames[index].subframes[subframe]
        for key in keys.split("."):
            peaks = peaks[key]
        level = map_db(frame)
        for peak in peaks if isinstance(peaks, list) else [peaks]:
            row, column = round(peak.get("doppler_bin", 0)), round(peak["range_bin"])
            assert level[row, column] == level[row, column - 1 : column + 2].max()
            assert level[row, column] - np.median(level) > peak["db_over_map_median"] - 3
            range_m = peak["range_bin"] * frame.radar.range_resolution_m
            assert range_m == pytest.approx(peak["range_m"], rel=0.01)


def test_the_pcap_matches_sample_for_sample(real):
    import dpkt

    path, radar, truth = real_capture(real, "iwr1843-pcap")
    with path.open("rb") as file:
        udp = [dpkt.ethernet.Ethernet(packet).data.data for _, packet in dpkt.pcap.Reader(file)]
    (frame,) = open_frames(path, radar)
    assert frame.words.tobytes() == b"".join(each.data[10:] for each in udp if each.dport == 4098)
    for index, value in truth["stated_by_authors"]["decoded_samples"].items():
        assert frame.cube.ravel()[int(index)] == complex(*value)
    with pytest.raises(RecordingError, match="no data packets"):
        open_frames(path.with_name("test_cmd.pcap"), radar)


def test_the_studio_capture_matches_its_authors_cube(real):
    path, _, truth = real_capture(real, "awr1843-studio-json")
    samples = np.concatenate([frame.cube.ravel() for frame in open_frames(path.parent)])
    first = truth["stated_by_authors"]["first_decoded_samples"]
    assert samples[:3].tolist() == [complex(*value) for value in first]
    assert samples.sum(dtype=complex) == complex(*truth["computed"]["sum_of_all_samples"])


def test_the_road_capture_gives_its_vehicles_in_both_long_range_sub_frames(real):
    path, radar, truth = real_capture(real, "xwr1843-road-subframes")
    processor = Processor(radar)
    for frame in open_frames(path, radar):
        points = processor.points(frame)
        for subframe, block in enumerate(["fast", "slow"]):
            own = points[points["subframe"] == subframe]
            for peak in truth["computed"][f"frame_{frame.index}"][block]["receding"]:
                is_near = abs(own["range_m"] - peak["range_m"]) < 0.35
                assert (abs(own["velocity_m_s"][is_near] - peak["velocity_m_s"]) < 0.1).any()


def mistakes(radar):
    adc, chirp = radar.adc, radar.chirp
    adcs = {
        "lanes": replace(adc, lanes=6 - adc.lanes, interleaved=adc.lanes == 2),
        "format": replace(adc, format="real" if adc.is_complex else "complex"),
        "reordered": replace(adc, reordered=True),
    }
    if adc.is_complex:
        adcs["iq_order"] = replace(adc, iq_order=adc.iq_order[::-1])
        adcs["both"] = replace(adcs["lanes"], iq_order=adc.iq_order[::-1])
    yield from ((name, replace(radar, adc=other)) for name, other in adcs.items())
    for factor in (0.25, 0.5, 0.75, 2):
        rate = chirp.sample_rate_hz * max(1, factor)
        other = replace(chirp, samples=int(chirp.samples * factor), sample_rate_hz=rate)
        yield factor, replace(radar, chirp=other)


@pytest.mark.parametrize("name", RAW_CAPTURES)
def test_each_wrong_setting_is_met_with_the_right_one(name, real):
    path, radar, _ = real_capture(real, name)
    stream = load_capture(path, radar).stream
    for mistake, wrong in mistakes(radar):
        fixed = corrected(wrong, examine_stream(stream, wrong).findings)
        assert (fixed.adc, fixed.samples) == (radar.adc, radar.samples), mistake


@pytest.mark.parametrize("name", sorted(set(RAW_CAPTURES) - {"iwr1843-pcap"}))
@pytest.mark.parametrize("skip", [1456, -1456])
def test_a_packet_too_many_or_too_few_is_named(name, skip, real):
    path, radar, _ = real_capture(real, name)
    (finding,) = examine_stream(load_capture(path, radar, skip_bytes=skip).stream, radar).findings
    assert finding.message.endswith(f"--skip-bytes {-skip}")


@pytest.mark.parametrize("name", RAW_CAPTURES)
def test_the_suggestions_without_a_config_are_right(name, real):
    path, radar, _ = real_capture(real, name)
    guesses = suggest_settings(load_capture(path, radar).stream)
    keys = {
        k: v for guess in guesses if guess.confidence != "low" for k, v in guess.settings.items()
    }
    for key in ("format", "lanes", "interleaved", "reordered", "bits"):
        assert keys[f"adc.{key}"] == getattr(radar.adc, key)
    assert keys.get("adc.iq_order", "iq") == radar.adc.iq_order
    assert keys["chirp.samples"] == radar.samples
    assert keys.get("mimo.bands") == radar.mimo.get("bands")


def test_zero_fill_off_the_packet_grid_is_found(real, cli):
    keys = json.loads(cli("inspect", real / "captures/xwr1843-road-lost-packets", "--json").out)
    assert (keys["lost_bytes"], keys["damaged_frames"]) == (122 * 1456, [1])


def test_offset_binary_gets_a_cure_that_gives_its_peaks(real, tmp_path, cli):
    folder, fixed = real / "captures/awr1243-offset-binary", tmp_path / "fixed.toml"
    assert "I, Q pairs, RX interleaved" in cli("inspect", folder, "--save-radar", fixed).err
    frames = open_frames(folder, fixed)
    assert check_samples(frames) == []
    assert sorted(echo_bins(frames[0].cube)[:3]) == [0, 13, 16]


@pytest.mark.parametrize("samples", [128, 64, 32])
def test_half_words_are_named_and_no_count_hides_them(samples, real):
    capture = load_capture(real / "captures/awr1843-half-words")
    radar = replace(capture.radar, chirp=replace(capture.radar.chirp, samples=samples))
    (finding,) = examine_stream(capture.stream, radar).findings
    assert "half of the words are missing" in finding.message
    assert not finding.settings
    assert [guess.topic for guess in suggest_settings(capture.stream)] == ["damage"]


def test_the_cyclist_is_left_and_the_pedestrian_right(real):
    folder = real / "captures/awr1843-uw-camera"
    (frame,) = open_frames(folder)
    points = Processor(frame.radar).points(frame)
    for truth in json.loads((folder / "truth.json").read_text())["computed"]["objects"].values():
        is_near = abs(points["range_m"] - truth["range_m"]) < 0.25
        own = points[is_near & (abs(points["velocity_m_s"] - truth["velocity_m_s"]) < 0.1)]
        strongest = own[own["snr_db"].argmax()]
        assert strongest["azimuth_deg"] == pytest.approx(truth["azimuth_deg"], abs=3)


def test_a_mirrored_cube_is_noticed(real, tmp_path):
    path, radar, _ = real_capture(real, "openradar-two-movers")
    np.save(tmp_path / "a.npy", open_frames(path, radar)[0].cube.conj())
    (warning,) = check_samples(open_frames(tmp_path / "a.npy", radar))
    assert "complex conjugate" in warning


def test_inspect_names_the_order_and_saves_a_config_that_fits(real, tmp_path, cli):
    path, radar, _ = real_capture(real, "iwr1843-sdk-approach")
    text = path.with_name(OWN_CONFIGS["iwr1843-sdk-approach"]).read_text()
    wrong = saved(tmp_path / "a.cfg", text.replace("adcbufCfg -1 0 1", "adcbufCfg -1 0 0"))
    fixed = tmp_path / "fixed.toml"
    outcome = cli("inspect", path, "--radar", wrong, "--save-radar", fixed)
    assert 'WRONG: the data fit iq_order = "qi"' in outcome.out
    assert 'iq_order = "qi"' in cli("process", path, "--radar", wrong).err
    keys = json.loads(cli("inspect", path, "--radar", fixed, "--json").out)
    assert (keys["warnings"], keys["checks"]["iq_order"]) == ([], "fits")
    assert open_frames(path, fixed).radar == radar


def test_inspect_reads_every_real_config_or_names_the_reason(real, cli):
    refused = {}
    for path in sorted(set((real / "configs").iterdir()) - {real / "configs" / "SOURCES.md"}):
        outcome = cli("inspect", path, "--json")
        if outcome.status:
            refused[path.name] = outcome.err
        else:
            assert json.loads(outcome.out)["frame_bytes"] > 0
    assert "txPhaseShiftCfg" in refused.pop("sdk4_awr2944p_invalid_phase_command.cfg")
    assert not refused
