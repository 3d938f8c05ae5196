import json
from dataclasses import replace

import pytest

from device_helpers import ScriptedCard, unanswered_connection
from mmwave import ConfigError, DeviceError
from mmwave.device import Card, Connection
from mmwave.device.connection import bind_udp
from mmwave.device.dca1000 import card, protocol
from mmwave.waveform.adc import Adc


@pytest.fixture
def vectors(real):
    return json.loads((real / "dca1000-control-vectors.json").read_text())


def requests_of(action):
    with ScriptedCard() as stand_in, Card(stand_in.connection) as device:
        action(device)
    return stand_in.requests


def test_requests_are_those_of_tis_cli(vectors):
    def configure(device, keys):
        bits = 10 + 2 * keys.get("dataFormatMode", 3)
        adc = Adc(lanes=4 if keys.get("lvdsMode") == 1 else 2, bits=bits)
        device.configure(adc, keys.get("packetDelay_us", 25))

    actions = {
        "query_sys_status": lambda device, keys: device.ping(),
        "fpga_version": lambda device, keys: device.version(),
        "reset_fpga": lambda device, keys: device.reset(),
        "reset_ar_device": lambda device, keys: device.reset_radar(),
        "fpga": configure,
        "record": configure,
        "start_record": lambda device, keys: (device.ping(), device.start()),
        "stop_record": lambda device, keys: device.stop(),
    }
    # The driver never asks for multi mode or playback, and EEPROM writes have their own test.
    usable = [
        vector
        for vector in vectors["ti_cli"]["vectors"]
        if vector["cli_command"] != "eeprom"
        and not {"dataLoggingMode", "dataTransferMode"} & set(vector["config_overrides"])
    ]
    assert len(usable) == 16
    with ScriptedCard() as stand_in, Card(stand_in.connection) as device:
        for vector in usable:
            stand_in.requests.clear()
            actions[vector["cli_command"]](device, vector["config_overrides"])
            assert set(vector["requests"]) <= set(stand_in.requests), vector


def test_eeprom_requests_are_those_of_tis_cli_and_of_xwr(vectors):
    def written(**more):
        return requests_of(lambda card: card.write_eeprom(**addresses | more))[-1]

    addresses = {"host": "127.0.0.1", "card": "127.0.0.2"}
    first, second = (
        v["requests"][0] for v in vectors["ti_cli"]["vectors"] if v["cli_command"] == "eeprom"
    )
    assert written() == vectors["other_clients"]["xwr"]["requests"][-1]
    # TI's CLI reads each group of 12.34.56.78.90.12 as a decimal number.
    assert written(mac="0c:22:38:4e:5a:0c") == first
    # The second vector's card is outside its host's network, which the driver refuses.
    other = written(
        host="127.1.2.3", card="127.1.2.6", mac="000102030405", control_port=5000, data_port=5002
    )
    assert other == second.replace("0605047f", "0602017f")


@pytest.mark.parametrize(
    "change",
    [
        {"card": "127.0.0.1"},
        {"card": "127.0.1.2"},
        {"card": "127.0.0.255"},
        {"host": "radar"},
        {"mac": "12:34"},
        {"mac": "13:34:56:78:90:12"},
        {"control_port": 4100},
        {"data_port": 70000},
    ],
)
def test_addresses_that_would_strand_the_card_are_never_written(change):
    with ScriptedCard() as stand_in, Card(stand_in.connection) as device:
        with pytest.raises(ConfigError):
            device.write_eeprom(**{"host": "127.0.0.1", "card": "127.0.0.2"} | change)
        assert stand_in.requests == []


def test_the_version_is_decoded_and_a_playback_image_refused():
    with ScriptedCard(answers={14: 0x0482}) as stand_in, Card(stand_in.connection) as device:
        assert device.version() == "2.9"
    with (
        ScriptedCard(answers={14: 0x4482}) as stand_in,
        Card(stand_in.connection) as device,
        pytest.raises(DeviceError, match="playback image"),
    ):
        device.version()


def test_a_refusal_names_the_command():
    with (
        ScriptedCard(answers={5: 1}) as stand_in,
        Card(stand_in.connection) as device,
        pytest.raises(DeviceError, match="refused 'start recording'"),
    ):
        device.start()


def test_a_status_is_never_taken_for_a_reply():
    with ScriptedCard([0x0080, 0x0100]) as stand_in, Card(stand_in.connection) as device:
        device.start()
        device.ping()
        assert device.take_status() == protocol.Status.DDR_FULL | protocol.Status.RECORDING_COMPLETE
        assert not device.take_status()


def test_an_absent_card_is_named(monkeypatch):
    monkeypatch.setattr(card, "_PING_ATTEMPTS", 2)
    with (
        Card(unanswered_connection()) as device,
        pytest.raises(DeviceError, match=r"127\.0\.0\.1.* did not answer 'ping'"),
    ):
        device.ping()


def test_a_port_in_use_is_named():
    connection = unanswered_connection()
    with (
        bind_udp(connection.host, connection.control_port),
        pytest.raises(DeviceError, match=f"{connection.control_port} .* in use"),
    ):
        Card(connection)


@pytest.mark.parametrize(
    "change",
    [
        {"card": "dca1000"},
        {"host": "127.0.0"},
        {"data_port": 4096},
        {"control_port": 0},
        {"card": "127.0.0.1"},
        {"timeout_s": 0},
        {"timeout_s": float("nan")},
        {"char_delay_s": -1},
    ],
)
def test_an_impossible_connection_is_refused(change):
    with pytest.raises(ConfigError):
        replace(Connection(card="127.0.0.2", host="127.0.0.1"), **change)


@pytest.mark.parametrize("rate_mbit_s", [0.1, 20, 84, 300, 670])
def test_the_packet_delay_carries_the_data_rate(rate_mbit_s):
    delay_us = protocol.choose_packet_delay_us(rate_mbit_s * 1e6)
    assert 5 <= delay_us <= 500
    assert protocol.link_rate_bit_s(delay_us) >= min(2 * rate_mbit_s, 674) * 1e6
