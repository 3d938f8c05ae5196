from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capture_helpers import PROPERTY
from helpers import make_radar
from mmwave import Frame, RecordingError
from mmwave.data.layout import pack, unpack
from mmwave.waveform.adc import Adc

BASE = make_radar(chirps=4)

# RX r, sample n has I = 10 r + n + 1 and Q = -I. The words are those of TI's SWRA581B and readers.
WIRE_ORDERS = [
    (Adc(), "1 2 -1 -2 3 4 -3 -4 11 12 -11 -12"),
    (Adc(iq_order="qi"), "-1 -2 1 2 -3 -4 3 4 -11 -12 11 12"),
    (Adc("real"), "1 2 3 4 11 12 13 14"),
    (Adc(lanes=4, interleaved=True), "1 11 21 31 -1 -11 -21 -31 2 12 22 32 -2"),
    (Adc("real", lanes=4, interleaved=True), "1 11 21 31 2 12 22 32"),
    (Adc(interleaved=True), "1 11 -1 -11 21 31 -21 -31 2 12"),
    (Adc(lanes=4), "1 2 3 4 -1 -2 -3 -4 11 12"),
    (Adc(iq_order="qi", reordered=True), "-1 1 -2 2 -3 3 -4 4 -11 11"),
    (Adc(lanes=4, interleaved=True, reordered=True), "1 -1 11 -11 21 -21 31 -31 2 -2"),
    (Adc(lanes=1, interleaved=True), "1 -1 11 -11 21 -21 31 -31 2 -2"),
]


def radar_with(adc, samples=4, rx=(0, 1, 2, 3)):
    return replace(BASE, adc=adc, rx=rx, chirp=replace(BASE.chirp, samples=samples))


@pytest.mark.parametrize(("adc", "words"), WIRE_ORDERS)
def test_words_lie_as_ti_documents(adc, words):
    values = 10 * np.arange(4)[:, None] + np.arange(1, 5)
    expected = [int(word) for word in words.split()]
    assert pack((values * (1 - 1j))[None], radar_with(adc))[: len(expected)].tolist() == expected


@pytest.mark.parametrize(("bits", "word", "value"), [(12, 0x0FFF, -1), (14, 0x2000, -8192)])
def test_short_samples_get_their_sign(bits, word, value):
    assert (unpack(np.full(16, word, np.int16), radar_with(Adc("real", bits=bits))) == value).all()


@PROPERTY
@given(
    adc=st.builds(
        Adc,
        format=st.sampled_from(["complex", "real"]),
        lanes=st.sampled_from([1, 2, 4]),
        iq_order=st.sampled_from(["iq", "qi"]),
        bits=st.sampled_from([12, 14, 16]),
        interleaved=st.booleans(),
        reordered=st.booleans(),
    ),
    rx=st.sets(st.integers(0, 3), min_size=1),
    samples=st.integers(1, 36).map(lambda n: 2 * n),
    seed=st.integers(0, 2**32),
)
def test_every_layout_round_trips(adc, rx, samples, seed):
    radar = radar_with(adc, samples, tuple(rx))
    limit = 2 ** (adc.bits - 1)
    i, q = np.random.default_rng(seed).integers(-limit, limit, (2, *radar.cube_shape))
    cube = i + 1j * q if adc.is_complex else i
    words = pack(cube, radar)
    assert words.nbytes == radar.frame_bytes
    np.testing.assert_array_equal(Frame(radar, words).cube, cube)


def test_a_frame_of_the_wrong_size_is_refused():
    with pytest.raises(RecordingError, match="4096 int16 words, but 10"):
        Frame(BASE, np.zeros(10, np.int16))
    with pytest.raises(RecordingError, match=r"\(4, 4, 128\)"):
        Frame(BASE, np.zeros((4, 128, 4), complex))


def test_rdif_spreads_the_bits_of_four_samples_and_has_no_slot_for_a_fourth_rx():
    radar = radar_with(Adc("real", lanes=4, bits=12, interleaved=True, rdif=True), rx=(0, 1, 2))
    words = np.tile(np.array([0xAAA, 0x666, 0x1E1, 0x01F], np.int16), 12)
    cube = Frame(radar, words | np.int16(0x5000)).cube
    assert [*cube[0, :, 0], cube[0, 0, 1]] == [0x123, 0x456, 0x789, 0xABC - 0x1000]
    np.testing.assert_array_equal(pack(cube, radar), words)


@pytest.mark.parametrize(
    ("adc", "words"),
    [
        (Adc(), "1 2 -1 -2 3 11 -3 -11 12 13 -12 -13"),
        (Adc(reordered=True), "1 -1 2 -2 3 -3 11 -11 12 -12 13 -13"),
        (Adc("real", reordered=True), "1 3 2 11 12 21 13 22"),
    ],
)
def test_the_lanes_run_on_from_a_chirp_of_odd_length_into_the_next(adc, words):
    radar = radar_with(adc, 3, (0,))
    values = (10 * np.arange(4)[:, None] + np.arange(1, 4))[:, None]
    cube = values * (1 - 1j) if adc.is_complex else values
    expected = [int(word) for word in words.split()]
    assert pack(cube, radar)[: len(expected)].tolist() == expected
    np.testing.assert_array_equal(unpack(pack(cube, radar), radar), cube)
