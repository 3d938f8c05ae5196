import json
import struct
import sys
import time

import dpkt
import pytest

from device_helpers import PATIENCE_S, noise, packet, packets_of
from mmwave import ConfigError
from mmwave.device.connection import bind_udp
from sim_backend import Faults, Quirks
from sim_backend.emulator.bursts import BurstSender
from sim_backend.emulator.card import EmulatedCard
from sim_backend.emulator.faults import Link

PAYLOADS = {3: "01020102031e", 4: "0100007f0200007f0c5a4e38220c00100210", 11: "be05350c0000"}


class Host:
    def __init__(self, control, data, card):
        self.control, self.data, self.card = control, data, card

    def send(self, request):
        self.control.sendto(request, self.card.address)
        reply, (_, port) = self.control.recvfrom(2048)
        assert port != self.card.address[1]
        return reply

    def ask(self, code, payload=None):
        payload = bytes.fromhex(PAYLOADS.get(code, "") if payload is None else payload)
        return self.send(struct.pack("<3H", 0xA55A, code, len(payload)) + payload + b"\xaa\xee")


@pytest.fixture
def host():
    with bind_udp("127.0.0.1", 0) as control, bind_udp("127.0.0.1", 0) as data:
        ports = []
        for sock in (control, data):
            sock.settimeout(PATIENCE_S)
            ports.append(sock.getsockname()[1])
        quirks = Quirks(tail_hold_s=0.05, no_data_s=PATIENCE_S)
        with EmulatedCard(("127.0.0.1", 0), "127.0.0.1", *ports, quirks=quirks) as card:
            yield Host(control, data, card)


def real_datagrams(real, name, port):
    with (real / "captures" / "iwr1843-pcap" / name).open("rb") as file:
        datagrams = [dpkt.ethernet.Ethernet(raw).ip.udp for _, raw in dpkt.pcap.Reader(file)]
    return [udp.data[: udp.ulen - 8] for udp in datagrams if udp.dport == port]


def test_replies_are_those_of_a_real_card(real, host):
    replies = real_datagrams(real, "test_cmd.pcap", 4096)
    assert len(replies) == 10
    assert [host.ask(reply[2]) for reply in replies] == replies


def test_a_frame_leaves_as_it_left_a_real_card(real, host):
    *replies, complete = real_datagrams(real, "test_one_frame.pcap", 4096)
    packets = real_datagrams(real, "test_one_frame.pcap", 4098)
    assert [host.ask(reply[2]) for reply in replies] == replies
    host.card.feed(b"".join(each[10:] for each in packets))
    assert [host.data.recv(2048) for _ in range(12)] == packets
    assert host.control.recv(2048) == complete


def test_other_clients_requests_succeed(real, host):
    vectors = json.loads((real / "dca1000-control-vectors.json").read_text())
    for client in ("xwr", "mmwavelab"):
        for request in map(bytes.fromhex, vectors["other_clients"][client]["requests"]):
            status = "0204" if request[2] == 14 else "0000"
            assert host.send(request).hex() == f"{request[:4].hex()}{status}aaee"


@pytest.mark.parametrize(("code", "payload"), [(3, "c005350c0000"), (11, "0100350c0000"), (7, "")])
def test_a_bad_request_fails(host, code, payload):
    assert host.ask(code, payload)[4:6] == b"\x01\x00"


def test_only_an_armed_card_with_the_right_lanes_sends(host):
    stream = noise(4000)
    host.ask(3)
    host.card.feed(noise(4000, 1))
    host.ask(5)
    host.card.feed(noise(4000, 2), lanes=4)
    host.card.feed(stream[:2000])
    host.card.feed(stream[2000:])
    assert host.data.recv(2048) == packets_of(stream)[0]


def test_a_feed_that_a_busy_computer_delays_does_not_flush_the_tail(host):
    stream = noise(4000)
    host.ask(3)
    host.ask(5)
    host.card.feed_period_s = 0.01
    host.card.feed(stream[:2000])
    time.sleep(0.1)
    host.card.feed(stream[2000:])
    assert [host.data.recv(2048) for _ in range(2)] == packets_of(stream)[:2]


@pytest.mark.parametrize("platform", [sys.platform, "win32"])
def test_a_burst_arrives_as_single_packets_whose_counters_wrap(host, monkeypatch, platform):
    monkeypatch.setattr(sys, "platform", platform)
    stream, first, count = noise(4 * 1456), 2**32 - 2, 2**32 - 1456
    BurstSender(host.control, host.data.getsockname()).send(first, count, stream, 1456)
    for n in range(4):
        payload = stream[n * 1456 : (n + 1) * 1456]
        assert host.data.recv(65536) == packet(first + n, count + n * 1456, payload)


def test_one_seed_gives_one_pattern_of_faults():
    def arrivals(seed):
        link = Link(Faults(seed=seed, loss=0.1, reorder=0.1, repeat=0.1))
        return [each for n in range(1, 2001) for each in link.carry(n, n)] + link.flush()

    first = arrivals(1)
    assert first == arrivals(1) != arrivals(2)
    assert first != sorted(first)
    assert 1750 < len(set(first)) < 1850
    assert 130 < len(first) - len(set(first)) < 230


def test_a_chance_is_between_0_and_1():
    with pytest.raises(ConfigError, match="from 0 to 1"):
        Faults(loss=5)
