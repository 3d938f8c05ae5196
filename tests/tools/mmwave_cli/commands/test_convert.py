import json
import sys
import tracemalloc

import numpy as np
import pytest

from capture_helpers import (
    bytes_of,
    datagrams,
    pcap,
    record,
    reordered,
    saved,
    simulated,
    small_radar,
    zero_filled,
)
from helpers import make_radar
from mmwave import open_frames
from mmwave.recording import RecordingWriter

RADAR = small_radar()
DATA = simulated(RADAR)
GAP = (12 * 1456, 13 * 1456)


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record(tmp_path / "run", RADAR, DATA, [GAP])


def read_npy(path):
    axes = json.loads(path.with_suffix(".axes.json").read_text())
    lost = [[frame, chirp] for frame, chirps in enumerate(axes["lost_chirps"]) for chirp in chirps]
    return np.load(path), axes, lost


def read_mat(path):
    from scipy.io import loadmat

    keys = loadmat(path, squeeze_me=True)
    assert keys["dimensions"] == "sample, rx, chirp, frame"
    return keys["cube"].T, keys, (keys["lost_chirps"] - 1).tolist()


def read_hdf5(path):
    import h5py

    with h5py.File(path) as file:
        assert [axis.label for axis in file["cube"].dims] == ["frame", "chirp", "rx", "sample"]
        assert [len(axis[0]) for axis in file["cube"].dims] == list(file["cube"].shape)
        keys = {name: values[()] for name, values in file.items()} | dict(file.attrs)
    return keys["cube"], keys, keys["lost_chirps"].tolist()


@pytest.mark.parametrize("board", ["awr1843boost", "awr2944evm"])
@pytest.mark.parametrize(
    ("name", "read"), [("a.npy", read_npy), ("a.mat", read_mat), ("a.h5", read_hdf5)]
)
def test_cubes_are_read_back_with_axes_that_place_the_target(board, name, read, tmp_path, cli):
    radar = make_radar(board, 32, {"samples": 64}, {"scheme": "single"})
    data = simulated(radar, targets=[{"range_m": 12, "velocity_m_s": -6, "snr_db": 10}])
    gap = (radar.frame_bytes + 8, radar.frame_bytes + radar.chirp_bytes + 8)
    frames = open_frames(record(tmp_path / "own", radar, data, [gap]))
    assert cli("convert", "own", "-o", name).status == 0
    cube, axes, lost = read(tmp_path / name)
    np.testing.assert_array_equal(cube, [frame.cube for frame in frames])
    np.testing.assert_allclose(axes["time_s"], [0, 0.1, 0.2])
    assert lost == [[1, 0], [1, 1]]
    assert axes["radar_toml"] == radar.to_toml()
    level = abs(np.fft.fft2(cube[0, :, 0]))[:, : len(axes["range_m"])]
    row, column = np.unravel_index(level.argmax(), level.shape)
    assert (axes["range_m"][column], axes["velocity_m_s"][row]) == pytest.approx((12, -6), abs=0.6)


def test_the_help_speaks_of_no_points_where_a_cube_is_cropped(cli):
    lines = [line for line in cli("convert", "--help").out.splitlines() if "range-m METRES" in line]
    assert len(lines) == 2
    assert not any("points" in line for line in lines)


def test_a_cube_turns_back_into_its_recording(cli, tmp_path):
    assert cli("convert", "run", "-o", "a.npy", "--first-frame", 1).status == 0
    assert cli("convert", "a.npy", "-o", "again").status == 0
    frames = open_frames("again")
    assert frames.radar == RADAR
    assert bytes_of(frames) == zero_filled(DATA, [GAP])[RADAR.frame_bytes :]
    assert [(f.time_s, f.lost_chirps) for f in frames] == [(0, (1, 2)), (pytest.approx(0.1), ())]


@pytest.mark.parametrize("kind", ["pcap", "reordered", "shifted"])
def test_any_capture_becomes_a_recording_in_wire_order_with_its_loss(kind, cli, tmp_path):
    filled, packets = zero_filled(DATA, [GAP]), datagrams(DATA)
    content = {
        "pcap": pcap(packets[:12] + packets[13:]),
        "reordered": reordered(filled),
        "shifted": DATA[-1456:] + filled,
    }
    saved(tmp_path / "a.toml", small_radar(adc={"reordered": kind == "reordered"}).to_toml())
    saved(tmp_path / "a.bin", content[kind])
    kept = saved(tmp_path / "out" / "notes.md", "mine")
    skip = 1456 * (kind == "shifted")
    assert cli("convert", "a.bin", "-o", "out", "--skip-bytes", skip).status == 0
    assert (tmp_path / "out" / "adc_data.bin").read_bytes() == filled
    keys = json.loads((tmp_path / "out" / "recording.json").read_text())
    assert keys["lost_byte_ranges"] == [list(GAP)]
    assert open_frames("out").radar == RADAR
    assert len(list(kept.parent.iterdir())) == 4


def test_a_cards_report_outlives_conversion(cli):
    with RecordingWriter("own", RADAR) as writer:
        writer.append(DATA)
        writer.close("The card reported an overflow.")
    assert cli("convert", "own", "-o", "copy").status == 0
    assert "reported an overflow" in cli("inspect", "copy").err


def test_a_sub_frame_must_be_chosen_for_a_cube(cli, tmp_path):
    radar = small_radar(subframes=[{"chirps": 8}])
    frames = open_frames(record(tmp_path / "own", radar, simulated(radar)))
    assert "--subframe, from 0 to 1" in cli("convert", "own", "-o", "a.npy").err
    assert cli("convert", "own", "-o", "a.npy", "--subframe", 1).status == 0
    np.testing.assert_array_equal(open_frames("a.npy")[2].cube, frames[2].subframes[1].cube)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run -o a.csv", "Choose from: .npy, .mat, .h5"),
        ("run -o a.h5", "pip install h5py"),
        ("run -o run --overwrite", "is the input"),
        ("run -o a.npy --stage imag", "Did you mean 'image'"),
        ("run -o a.npy --max-range-m 9", "Give --stage virtual or image"),
        ("run -o a.npy --stage virtual --azimuths 9", "Give --stage image"),
        ("run -o new --stage image", "A recording holds samples"),
        ("run -o old.npy", "--overwrite"),
        ("run -o old", "--overwrite"),
        ("run -o a.npy --first-frame 3", "from 0 to 2"),
        ("run -o new --subframe 0", "keeps every sub-frame"),
        ("old.npy -r run -o old.npy --overwrite", "is the input"),
        ("old.npy -r run -o new", "do not survive as 16-bit"),
        ("old.npy -r run -o old --overwrite", "do not survive as 16-bit"),
    ],
)
def test_a_refusal_changes_nothing(arguments, message, cli, tmp_path, monkeypatch):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    monkeypatch.setitem(sys.modules, "h5py", None)
    record(tmp_path / "old", RADAR, DATA)
    np.save("old.npy", [frame.cube / 1000**frame.index for frame in open_frames("old")])
    before = contents()
    outcome = cli("convert", *arguments.split())
    assert (outcome.status, contents()) == (1, before)
    assert message in outcome.err


@pytest.mark.parametrize(
    ("stage", "axes"),
    [
        ("adc", "chirp_time_s rx sample_time_s"),
        ("virtual", "velocity_m_s tx rx range_m"),
        ("image", "velocity_m_s elevation_deg azimuth_deg range_m"),
    ],
)
def test_each_stage_is_the_same_in_every_format_and_opens_in_xarray(stage, axes, cli, tmp_path):
    import xarray
    from scipy.io import loadmat

    for name in ("a.npy", "a.mat", "a.h5"):
        outcome = cli("convert", "run", "--stage", stage, "-o", name)
        assert "1 of 3 frames of run lost data (1)" in outcome.err
    cube, keys, _ = read_npy(tmp_path / "a.npy")
    matlab = loadmat("a.mat")
    np.testing.assert_array_equal(matlab["cube"].T, cube)
    with xarray.open_dataset("a.h5", engine="h5netcdf") as data:
        assert data["cube"].dims == ("time_s", *axes.split())
        np.testing.assert_array_equal(data["cube"], cube)
        for name, expected in {
            "code_weights_imag": RADAR.code.weights.imag,
            "tx_wavelengths": RADAR.tx_wavelengths,
            "wavelength_m": RADAR.wavelength_m,
            "slope_hz_per_s": RADAR.chirp.slope_hz_per_s,
            "sample_rate_hz": RADAR.chirp.sample_rate_hz,
        }.items():
            for stored in (data[name], keys[name], matlab[name].squeeze()):
                np.testing.assert_array_equal(stored, expected)


def test_an_images_memory_does_not_grow_with_the_file(cli, tmp_path):
    peaks = []
    for repeats in (1, 1, 12):
        record(tmp_path / f"long-{len(peaks)}", RADAR, DATA * repeats)
        tracemalloc.start()
        cli("convert", f"long-{len(peaks)}", "--stage", "image", "-o", "a.npy", "--overwrite")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    image = np.load("a.npy", mmap_mode="r")
    assert len(image) == 36
    assert peaks[2] < peaks[1] + 2 * image[0].nbytes
