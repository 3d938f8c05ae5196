"""Damaged files give our own errors and warnings, and nothing else."""

import io
import json
import random
import struct
from contextlib import suppress

import dpkt
import numpy as np
import pytest
from scipy.io import savemat

from capture_helpers import (
    datagrams,
    pcap,
    record,
    recorder_log,
    saved,
    simulated,
    small_radar,
    ti_raw,
    with_hsi,
)
from helpers import make_radar
from mmwave import MmwaveError, open_frames
from mmwave.recording import check_samples
from mmwave.recording.checks.guess_config import suggest_settings
from mmwave.recording.streams import MemoryStream

pytestmark = pytest.mark.filterwarnings("error", "ignore::mmwave.MmwaveWarning")

ROUNDS = 30
KINDS = ["headers", "datagrams", "pcap", "pcapng", "hsi", "npy", "axes", "log", "cli"]
KINDS += ["manifest", "journal", "index", "npz", "mat", "packed mat"]
RADAR = small_radar()
DATA = simulated(RADAR, 1)
TOKENS = [b"\xff" * 4, bytes(4), b"-1", b"9" * 30, b"1e999", b"NaN", b"[]", b"{}", b"null", b'"']


def mutated(content, rng):
    data = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        # Headers lie at the start, and about every 1500 bytes.
        places = [rng.randrange(120), rng.randrange(1400, 1700), rng.randrange(len(content))]
        at = rng.choice(places) % max(1, len(data))
        token = rng.choice([*TOKENS, rng.randbytes(1), rng.randbytes(1), rng.randbytes(2), b""])
        data[at : at + rng.choice([len(token)] * 6 + [0, 1, 9, len(data)])] = token
    return bytes(data)


def sample_files(folder):
    """For each kind of file: its path, a sound content, and what to open."""
    cube, packets = io.BytesIO(), datagrams(DATA)
    np.save(cube, np.ones(RADAR.cube_shape, "c8"))
    raw, npy = saved(folder / "a_Raw_0.bin", DATA), saved(folder / "a.npy", cube.getvalue())
    saved(folder / "radar.toml", RADAR.to_toml())
    run = record(folder / "run", RADAR, DATA, [(0, 1456)])
    manifest = (run / "recording.json").read_text()
    saved(run / "recording.json", manifest.replace('"closed": true', '"closed": false'))
    axes = {"format_version": 1, "time_s": [0], "lost_chirps": [[1]], "radar_toml": RADAR.to_toml()}
    cli = {"captureConfig": {"filePrefix": "a"}, "dataFormatConfig": {"reorderEnable": 1}}
    saved(
        folder / "tda" / "radar.toml",
        make_radar(
            "cascade", 16, {"samples": 64}, {"scheme": "single", "rx": [0, 1, 2, 3]}
        ).to_toml(),
    )
    tda = saved(folder / "tda" / "master_0000_data.bin", DATA)
    index = struct.pack("<4IQ28xI16x", 0, 0, 0, 1, 0, len(DATA))
    saved(folder / "json" / "radar.toml", RADAR.to_toml().partition("[adc]")[0])
    beside = saved(folder / "json" / "a_Raw_0.bin", DATA)
    npz, mat, packed = io.BytesIO(), io.BytesIO(), io.BytesIO()
    np.savez_compressed(npz, adc=np.ones(RADAR.cube_shape, "c8"))
    variables = {"run": {"name": "x", "adc": np.ones(RADAR.cube_shape, "c8")}}
    savemat(mat, variables)
    savemat(packed, variables, do_compression=True)
    return {
        "npz": (folder / "b.npz", npz.getvalue(), folder / "b.npz"),
        "mat": (folder / "b.mat", mat.getvalue(), folder / "b.mat"),
        "packed mat": (folder / "b.mat", packed.getvalue(), folder / "b.mat"),
        "headers": (raw, ti_raw(packets), raw),
        "datagrams": (raw, b"".join(packets), raw),
        "pcap": (raw, pcap(packets), raw),
        "pcapng": (raw, pcap(packets, dpkt.pcapng), raw),
        "hsi": (raw, with_hsi(DATA, RADAR, blocks=True), raw),
        "npy": (npy, cube.getvalue(), npy),
        "axes": (folder / "a.axes.json", json.dumps(axes).encode(), npy),
        "log": (folder / "a_Raw_LogFile.csv", recorder_log([(99999, 1456)], 2).encode(), raw),
        "cli": (folder / "json" / "cf.json", json.dumps({"DCA1000Config": cli}).encode(), beside),
        "manifest": (run / "recording.json", manifest.encode(), run),
        "journal": (run / "recording.journal", b"lost 0 1456\ntime 0 0.5\n" * 3, run),
        "index": (folder / "tda" / "master_0000_idx.bin", index, tda),
    }


@pytest.mark.parametrize("kind", KINDS)
def test_damaged_files_give_only_our_own_errors(kind, tmp_path):
    path, content, source = sample_files(tmp_path)[kind]
    saved(path, content)
    assert len(open_frames(source))
    rng = random.Random(kind)
    for _ in range(ROUNDS):
        saved(path, mutated(content, rng))
        with suppress(MmwaveError):
            frames = open_frames(source)
            assert frames[0].cube.shape == frames[-1].cube.shape == frames.radar.cube_shape


@pytest.mark.parametrize("samples", [16, 64, 4096])
def test_the_checks_survive_words_that_no_radar_gives(samples, tmp_path):
    chirp = {"samples": samples, "sample_rate_ksps": 40 * samples}
    radar = make_radar(None, 1, chirp, {"scheme": "single", "rx": [0]})
    count = np.arange(8192)
    noise = np.random.default_rng(0).integers(-(2**15), 2**15, len(count))
    for values in (count, count * 0 + 7, count % 2, count == 5000, count * 0 - 2**15, noise):
        words = values.astype(np.int16)
        with suppress(MmwaveError):
            texts = check_samples(open_frames(saved(tmp_path / "a.bin", words.tobytes()), radar))
            assert not any("nan" in text.split() for text in texts)
        suggest_settings(MemoryStream(words))
