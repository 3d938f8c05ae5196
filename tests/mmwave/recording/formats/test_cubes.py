"""Cubes in each container and axis order. SciPy, h5py and NumPy write the files."""

import io
import json
import struct
import tracemalloc
import zipfile
import zlib
from itertools import permutations

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from capture_helpers import record, saved, simulated
from helpers import make_radar
from mmwave import MmwaveWarning, RecordingError, open_frames
from mmwave.recording.formats import arrays, cubes

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ("frame", "loop", "tx", "rx", "sample")
RADAR = make_radar(chirps=18, chirp={"samples": 16}, mimo={"scheme": "tdm"})
PAIRS = np.random.default_rng(0).integers(-2000, 2000, (5, 6, 3, 4, 16, 2), np.int16)
VALUES = PAIRS[..., 0] + 1j * PAIRS[..., 1]
CUBES = VALUES.reshape(5, *RADAR.cube_shape)


def read(path, radar=RADAR, **more):
    return np.stack([frame.cube for frame in open_frames(path, radar, **more)])


def records(array):
    return np.rec.fromarrays([array.real, array.imag], names="real,imag")


def mat73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in variables.items():
            data = records(array.T) if np.iscomplexobj(array) else array.T
            file.create_dataset(name, data=data, compression="gzip")
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def hdf5(path, **variables):
    with h5py.File(path, "w") as file:
        file.update({f"radar/{name}": array for name, array in variables.items()})


WRITERS = {
    "a.npy": lambda path, adc, **_: np.save(path, adc),
    "fortran.npy": lambda path, adc, **_: np.save(path, np.asfortranarray(adc)),
    "a.npz": np.savez,
    "packed.npz": np.savez_compressed,
    "v6.mat": lambda path, **variables: savemat(path, variables),
    "v7.mat": lambda path, **variables: savemat(path, {"run": variables}, do_compression=True),
    "v73.mat": mat73,
    "a.h5": hdf5,
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_container_opens_in_any_order_with_or_without_names(name, tmp_path):
    path = tmp_path / name
    for order in list(permutations(range(5)))[::41]:
        axes = [NAMES[n] for n in order]
        for array in (VALUES.transpose(order), PAIRS.transpose(*order, 5)):
            WRITERS[name](path, adc=array, gain=np.arange(7.0))
            np.testing.assert_array_equal(read(path), CUBES)
            np.testing.assert_array_equal(read(path, axes=axes), CUBES)


@pytest.mark.parametrize(
    ("array", "axes"),
    [
        (CUBES.transpose(2, 0, 1, 3).reshape(4, -1), None),
        (CUBES.transpose(2, 0, 1, 3).reshape(4, -1), "rx,frame,chirp,sample"),
        (CUBES.reshape(-1, 4, 16).T, "sample,rx,chirp"),
        (CUBES.T, "sample, rx, chirp"),
        (VALUES.reshape(5, 6, 12, 16), "frame,loop,tx,rx,sample"),
        (VALUES.transpose(0, 2, 3, 1, 4), "[Frames, TX, RX, Chirps, Samples]"),
        (VALUES[:, None], None),
        (VALUES.ravel(), "chirp,rx,sample"),
        (np.moveaxis(PAIRS, 5, 0), "iq,frame,loop,tx,rx,sample"),
        (PAIRS[..., ::-1].astype(">f4"), "frame,loop,tx,rx,sample,qi"),
        (PAIRS.reshape(5, 18, 4, 32), "frame,chirp,rx,sample"),
        (PAIRS.view(np.uint16), None),
        (records(VALUES), None),
    ],
)
def test_merged_axes_and_pairs(array, axes, tmp_path):
    np.save(tmp_path / "a.npy", array)
    np.testing.assert_array_equal(read(tmp_path / "a.npy", axes=axes), CUBES)


def test_i_and_q_may_be_two_arrays_and_flat_words_are_a_raw_capture(tmp_path):
    savemat(tmp_path / "a.mat", {"adc_Q": PAIRS[..., 1], "adc_I": PAIRS[..., 0]})
    np.testing.assert_array_equal(read(tmp_path / "a.mat"), CUBES)
    words = np.stack([frame.words for frame in open_frames(tmp_path, RADAR)])
    for array in (words, words.ravel()):
        np.save(tmp_path / "a.npy", array)
        np.testing.assert_array_equal(read(tmp_path / "a.npy"), CUBES)


@pytest.mark.parametrize("order", list(permutations(range(5)))[::11])
def test_raw_files_are_pairs_of_i_and_q_whatever_the_config_says(order, tmp_path):
    radar = make_radar(
        "awr1843boost", 18, {"samples": 16}, {"scheme": "tdm"}, adc={"iq_order": "qi"}
    )
    path = saved(tmp_path / "a.bin", PAIRS.transpose(*order, 5).tobytes())
    axes = [NAMES[n] for n in order][order[0] == 0 :]
    np.testing.assert_array_equal(read(path, radar, axes=axes), CUBES)


def test_a_raw_file_that_is_cut_or_misnamed_is_reported(tmp_path):
    path = saved(tmp_path / "a.bin", PAIRS.tobytes()[:-100])
    with pytest.warns(MmwaveWarning, match="The last is left out"):
        assert len(read(path, axes="chirp,rx,sample")) == 4
    for axes, message in [
        ("chirp,sample", "does not give the axes"),
        ("chirp,rx,sample,frame", "Whole frames"),
        ("chirp,rx,range", "not the name of an axis"),
        ("chirp,loop,tx,rx,sample", "names an axis twice"),
    ]:
        with pytest.raises(RecordingError, match=message):
            read(path, axes=axes)


def test_a_shape_with_two_readings_is_not_guessed_and_each_offer_works(tmp_path):
    np.savez(tmp_path / "a.npz", adc=CUBES[:4])
    with pytest.raises(RecordingError, match="in 2 ways") as error:
        read(tmp_path / "a.npz")
    first, second = (text.split()[0] for text in str(error.value).split("--axes ")[1:])
    np.testing.assert_array_equal(read(tmp_path / "a.npz", axes=first), CUBES[:4])
    np.testing.assert_array_equal(read(tmp_path / "a.npz", axes=second), CUBES[:4].swapaxes(0, 2))
    np.save(tmp_path / "a.npy", CUBES[:4])
    assert "allows other orders" in open_frames(tmp_path / "a.npy", RADAR).notes[0]
    with pytest.raises(RecordingError, match="The shape fits --axes frame,chirp,rx,sample"):
        read(tmp_path / "a.npy", axes="frame,sample,rx,chirp")


def test_of_two_arrays_one_must_be_named(tmp_path):
    hdf5(tmp_path / "a.h5", left=CUBES, right=-CUBES)
    with pytest.raises(RecordingError, match="--axes 'radar/left:'"):
        read(tmp_path / "a.h5")
    np.testing.assert_array_equal(read(tmp_path / "a.h5", axes="radar/right:"), -CUBES)
    with pytest.raises(RecordingError, match="Did you mean 'radar/left'"):
        read(tmp_path / "a.h5", axes="radar/lift:")


@pytest.mark.parametrize("name", ["a.npy", "a.mat", "a.h5"])
@pytest.mark.parametrize("board", ["awr1843boost", "awr2944evm"])
def test_our_own_exports_open_with_their_radar_times_and_losses(name, board, cli, tmp_path):
    radar = make_radar(board, 16, {"samples": 16}, {"scheme": "tdm", "tx": [0, 1]})
    run = record(tmp_path / "run", radar, simulated(radar, 4), [(2500, 2600)])
    assert cli("convert", run, "-o", tmp_path / name).status == 0
    frames, source = open_frames(tmp_path / name), open_frames(run)
    assert frames.radar == radar
    np.testing.assert_array_equal(read(tmp_path / name, None), read(run, None))
    assert [(f.time_s, f.lost_chirps) for f in frames] == [
        (f.time_s, f.lost_chirps) for f in source
    ]


@pytest.mark.parametrize("name", ["a.npy", "a.mat", "a.h5"])
def test_an_export_is_read_in_no_order_but_its_own(name, cli, tmp_path):
    radar = make_radar(chirps=16, chirp={"samples": 16}, mimo={"scheme": "tdm", "tx": [0, 1]})
    run, path = record(tmp_path / "run", radar, simulated(radar)), tmp_path / name
    assert cli("convert", run, "-o", path).status == 0
    for axes in ("frame,chirp,rx,sample", "chirp,rx,sample", "frame,loop,tx,rx,sample"):
        np.testing.assert_array_equal(read(path, None, axes=axes), read(run, None))
    for axes in (
        "frame,sample,rx,chirp",
        "chirp,rx,sample,frame",
        "tx,loop,rx,sample",
        "rx,chirp,sample",
    ):
        with pytest.raises(RecordingError, match=r"states the axes .* Leave out --axes\."):
            read(path, None, axes=axes)
    other = make_radar(chirps=4, chirp={"samples": 64}, mimo={"scheme": "single"})
    with pytest.raises(RecordingError, match="Leave out --radar") as error:
        read(path, other)
    assert "--axes" not in str(error.value)


@pytest.mark.parametrize("stage", ["virtual", "image"])
def test_a_later_stage_is_refused_by_name(stage, tmp_path):
    labels = {"stage": stage, "radar_toml": RADAR.to_toml(), "format_version": 1}
    np.save(tmp_path / "a.npy", CUBES)
    saved(tmp_path / "a.axes.json", json.dumps(labels))
    savemat(tmp_path / "a.mat", labels | {"cube": CUBES})
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["cube"] = CUBES
        file.attrs.update(labels)
    for name in ("a.npy", "a.mat", "a.h5"):
        with pytest.raises(RecordingError, match=f"--stage {stage}"):
            open_frames(tmp_path / name, RADAR)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_nothing_is_unpickled(tmp_path):
    np.savez(tmp_path / "a.npz", meta=np.array([Trap()]), adc=CUBES)
    np.testing.assert_array_equal(read(tmp_path / "a.npz"), CUBES)
    np.savez(tmp_path / "a.npz", meta=np.array([Trap()]))
    with pytest.raises(RecordingError, match="no array of numbers"):
        read(tmp_path / "a.npz")


@pytest.mark.parametrize("name", ["a.npz", "packed.npz", "v6.mat", "v7.mat"])
def test_frames_are_read_on_demand_and_in_any_order(name, tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "_CHUNK_BYTES", 2**14)
    monkeypatch.setattr(arrays, "_CHECKPOINT_BYTES", 2**15)
    monkeypatch.setattr(cubes, "_BATCH_BYTES", 2**16)
    many = np.concatenate([CUBES + n for n in range(20)]).astype("c8")
    for array in (many, many.T):
        WRITERS[name](tmp_path / name, adc=array)
        tracemalloc.start()
        frames = open_frames(tmp_path / name, RADAR)
        for index in (99, 3, 50):
            np.testing.assert_array_equal(frames[index].cube, many[index])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < many.nbytes / 2 or name in ("packed.npz", "v7.mat")


def test_huge_files_end_unread(tmp_path, monkeypatch):
    shape = (10**8, *RADAR.cube_shape)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("adc", shape, "c8", chunks=True)
    head = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        head, {"descr": "<c8", "fortran_order": False, "shape": shape}
    )
    saved(tmp_path / "a.npy", head.getvalue())
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("adc.npy", head.getvalue())
    monkeypatch.setattr(arrays, "_HARMLESS_BYTES", 2**16)
    np.savez_compressed(tmp_path / "zeros.npz", adc=np.zeros((500, *RADAR.cube_shape), "c8"))
    savemat(tmp_path / "a.mat", {"adc": np.zeros((16, 4, 18, 500), "c8")}, do_compression=True)
    for name in ("a.h5", "a.npy", "a.npz", "zeros.npz", "a.mat"):
        with pytest.raises(RecordingError, match=r"unpacks from|ends within an array"):
            open_frames(tmp_path / name, RADAR)[-1]


def test_deep_and_circular_files_end_quickly_and_other_files_are_not_reached(tmp_path):
    depth, cell = 100_000, struct.pack("<4I2I2i2H4s", 6, 8, 1, 0, 5, 8, 1, 1, 1, 1, b"c")
    nest = b"".join(struct.pack("<2I", 14, 48 * n - 8) + cell for n in range(depth, 0, -1))
    packed = zlib.compress(nest, 1)
    head = b"MATLAB 5.0".ljust(124) + b"\x00\x01IM"
    saved(tmp_path / "a.mat", head + struct.pack("<2I", 15, len(packed)) + packed)
    hdf5(tmp_path / "other.h5", adc=CUBES)
    saved(tmp_path / "other.bin", CUBES.tobytes())
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_group("/".join("g" * 300))["adc"] = CUBES
        file["g/up"], file["loop"] = file["/"], h5py.SoftLink("/loop")
        file["link"] = h5py.ExternalLink(tmp_path / "other.h5", "radar")
        outside = [(tmp_path / "other.bin", 0, CUBES.nbytes)]
        file.create_dataset("outside", CUBES.shape, CUBES.dtype, external=outside)
    for name in ("a.mat", "a.h5"):
        with pytest.raises(RecordingError, match="no array of numbers"):
            open_frames(tmp_path / name, RADAR)
