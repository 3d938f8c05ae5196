"""mmWaveLink messages, against a trace of mmWave Studio driving a real xWR1843."""

import json
from dataclasses import replace

import pytest

from mmwave import ConfigError, Radar
from mmwave.firmware import config_files
from mmwave.firmware.formats.mmwavelink import blocks
from mmwave.firmware.formats.mmwavelink.messages import Kind, SubBlock, command, decode, encode
from mmwave.firmware.formats.mmwavelink.spi_reader import read_messages

pytestmark = pytest.mark.filterwarnings("ignore::mmwave.errors.MmwaveWarning")

READ_REGISTER = 0x41A0
STUDIOS_RADAR = {
    "board": "awr1843boost",
    "firmware": "spi",
    "chirp": {"start_frequency_ghz": 77, "slope_mhz_per_us": 65.998, "idle_us": 20}
    | {"adc_start_us": 6, "ramp_end_us": 60, "samples": 256, "sample_rate_ksps": 4800},
    "frame": {"chirps": 510, "period_ms": 100},
    "mimo": {"scheme": "tdm", "tx": [0, 2]},
}


@pytest.fixture
def trace(real):
    messages = json.loads((real / "mmwavelink-xwr1843-trace.json").read_text())["messages"]
    return [(each["from"], bytes.fromhex(each["hex"])) for each in messages]


def test_each_message_of_the_host_is_rebuilt_from_its_fields(trace):
    sent = [data for side, data in trace if side == "host"]
    assert len(sent) == 23
    for number, data in enumerate(sent):
        (block,) = decode(data).blocks
        layout = blocks.LAYOUTS.get(block.id)
        assert layout or block.id == READ_REGISTER
        rebuilt = layout.pack(layout.unpack(block)) if layout else SubBlock(block.id, block.data)
        assert encode(replace(command(rebuilt), sequence=number % 16)) == data


def test_each_message_of_the_chip_is_read(trace):
    events, replies, last = [], 0, None
    for side, data in trace:
        message = decode(data)
        if side == "host":
            last = message
        elif message.kind is Kind.EVENT:
            events += [block.id for block in message.blocks]
        else:
            assert (message.kind, message.id) == (Kind.REPLY, last.id)
            assert message.sequence == last.sequence
            replies += 1
    assert (replies, events) == (23, [0x5000, 0x5001, 0x1004, 0x100B])


def test_studios_radar_gives_studios_settings_in_studios_order(trace):
    text = config_files(Radar.from_dict(STUDIOS_RADAR), experimental=True)["radar.spi.txt"]
    questions = (READ_REGISTER, blocks.RADIO_VERSION.id, blocks.MASTER_VERSION.id)
    theirs = [decode(data).blocks[0] for side, data in trace if side == "host"]
    assert [message.blocks[0] for message in read_messages(text)] == [
        block for block in theirs if block.id not in questions
    ]


def test_the_phase_messages_are_those_of_tis_library():
    switch = command(blocks.MISC.pack(miscCtl=1))
    slots = {"chirpStartIdx": 1, "chirpEndIdx": 1}
    phases = command(blocks.PHASES.pack(slots, tx1PhaseShift=16 << 2, tx2PhaseShift=32 << 2))
    assert encode(switch).hex() == "3412214301011a00000000000100e3fe87000c0001000000000000008413"
    assert (
        encode(replace(phases, sequence=1)).hex()
        == "3412214301021a00001000000100e3ed06010c000100010000408000dd67"
    )


@pytest.mark.parametrize("crc_bytes", [2, 4])
def test_no_damaged_bit_passes(crc_bytes):
    data = encode(replace(command(blocks.TRIGGER.pack(startStop=1)), crc_bytes=crc_bytes))
    for bit in range(8 * len(data)):
        damaged = (int.from_bytes(data) ^ 1 << bit).to_bytes(len(data))
        with pytest.raises(ConfigError):
            decode(damaged)
