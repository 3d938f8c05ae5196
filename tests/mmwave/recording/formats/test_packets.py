"""Files that keep the card's packets: TI's headers, bare datagrams, pcap and pcapng."""

import tempfile
from pathlib import Path

import dpkt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capture_helpers import PROPERTY, bytes_of, datagrams, pcap, saved, small_radar, ti_raw
from mmwave import MmwaveWarning, RecordingError, open_frames

RADAR = small_radar()
DATA = np.random.default_rng(0).integers(-900, 900, 3 * RADAR.frame_bytes // 2, "<i2").tobytes()
CONTAINERS = {
    "ti": ti_raw,
    "datagrams": b"".join,
    "pcap": pcap,
    "pcapng": lambda packets: pcap(packets, dpkt.pcapng),
}


@st.composite
def arrivals(draw):
    """A payload size, and packet numbers with any loss, order and repeats. The last one arrives."""
    payload = draw(st.sampled_from([1456, 1024, 1462]))
    last = (len(DATA) - 1) // payload
    lost = draw(st.sets(st.integers(0, last - 1), max_size=last - 2))
    numbers = [number for number in range(last) if number not in lost]
    numbers += draw(st.lists(st.sampled_from(numbers), max_size=3))
    return payload, [*(draw(st.permutations(numbers)) if draw(st.booleans()) else numbers), last]


@pytest.mark.parametrize("kind", CONTAINERS)
@PROPERTY
@given(arrived=arrivals(), cuts=st.sets(st.integers(1, 3000), max_size=11), data=st.data())
def test_any_loss_order_and_splitting_gives_the_bytes_and_the_loss(kind, arrived, cuts, data):
    payload, numbers = arrived
    packets = datagrams(DATA, payload)
    content = CONTAINERS[kind]([packets[number] for number in numbers])
    edges = [0, *sorted(cut * len(content) // 3001 for cut in cuts), len(content)]
    missing = ~np.isin(np.arange(len(DATA)) // payload, numbers)
    with tempfile.TemporaryDirectory() as folder:
        for part in range(len(edges) - 1):
            saved(Path(folder, f"a_Raw_{part}.bin"), content[edges[part] : edges[part + 1]])
        named = data.draw(st.sampled_from([Path(folder), *sorted(Path(folder).iterdir())]))
        frames = open_frames(named, RADAR)
        assert bytes_of(frames) == (np.frombuffer(DATA, np.uint8) * ~missing).tobytes()
        for frame, lost in zip(frames, missing.reshape(3, -1), strict=True):
            assert (frame.whole_chirps == ~lost.reshape(RADAR.chirps, -1).any(axis=1)).all()
            listed = [np.arange(*pair) for pair in frames.lost_bytes(frame)]
            assert np.array_equal(np.concatenate([[], *listed]), np.flatnonzero(lost))


@pytest.mark.parametrize("kind", ["ti", "pcap", "pcapng"])
def test_a_file_cut_within_a_packet_keeps_what_came_before(kind, tmp_path):
    path = saved(tmp_path / "a.bin", CONTAINERS[kind](datagrams(DATA))[:-200])
    with pytest.warns(MmwaveWarning) as caught:
        frames = open_frames(path, RADAR)
    assert "ends within the packet" in str(caught[0].message)
    assert bytes_of(frames) == DATA[: 2 * RADAR.frame_bytes]


def test_two_recordings_in_one_pcap_are_refused(tmp_path):
    path = saved(tmp_path / "a.pcap", pcap(datagrams(DATA) + datagrams(DATA[::-1])))
    with pytest.raises(RecordingError, match="more than one recording"):
        open_frames(path, RADAR)


def test_a_pcap_that_joined_late_starts_with_the_frame_that_it_joined_in(tmp_path):
    before = 2000 * RADAR.frame_bytes
    packets = datagrams(bytes(before) + DATA)[before // 1456 + 2 :]
    frames = open_frames(saved(tmp_path / "a.pcap", pcap(packets)), RADAR)
    assert [frame.is_whole for frame in frames] == [False, True, True]
    assert bytes_of(frames)[4000:] == DATA[4000:]
