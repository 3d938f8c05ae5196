import select
import socket
import sys
from dataclasses import replace

import pytest

from device_helpers import PATIENCE_S, noise, packet, packets_of
from mmwave.device.connection import bind_udp
from mmwave.device.dca1000 import datagrams

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="recvmmsg is Linux's")
READERS = [datagrams.PortableReader, pytest.param(datagrams.LinuxReader, marks=linux_only)]


def read(reader_type, sent, source="127.0.0.1"):
    with bind_udp("127.0.0.1", 0) as sock, bind_udp("127.0.0.1", 0) as sender:
        reader, runs, left = reader_type(sock), [], len(sent)
        assert reader.receive(source) == 0
        for datagram in sent:
            sender.sendto(datagram, sock.getsockname())
        while left and select.select([sock], [], [], PATIENCE_S)[0]:
            count = reader.receive(source)
            runs += [replace(run, data=run.data.tobytes()) for run in reader.runs(count)]
            left -= count
    return runs, reader.strays


@pytest.mark.parametrize("reader_type", READERS)
@pytest.mark.parametrize("size", [1456, 1462, 1024])
def test_packets_of_any_size_keep_their_numbers_and_bytes(reader_type, size):
    stream = noise(20_000)
    runs, strays = read(reader_type, packets_of(stream, size))
    assert b"".join(run.data for run in runs) == stream
    assert [(run.sequence - 1) * size for run in runs] == [run.offset for run in runs]
    assert strays == 0


@pytest.mark.parametrize("reader_type", READERS)
def test_what_cannot_be_a_data_packet_is_counted_and_dropped(reader_type):
    junk = [b"", b"hello", bytes(1466), packet(2, 2, b"odd"), packet(2, 2, bytes(4000))]
    runs, strays = read(reader_type, [*junk, packet(2**32 - 1, 2**47, b"ab")])
    assert [(run.sequence, run.offset, bytes(run.data)) for run in runs] == [
        (2**32 - 1, 2**47, b"ab")
    ]
    assert strays == len(junk)


@pytest.mark.parametrize("reader_type", READERS)
def test_other_senders_are_ignored(reader_type):
    assert read(reader_type, packets_of(noise(3000)), source="127.0.0.2") == ([], 3)


def test_other_systems_get_the_portable_reader(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    with bind_udp("127.0.0.1", 0) as sock:
        assert type(datagrams.open_reader(sock)) is datagrams.PortableReader


def test_a_system_that_refuses_a_large_buffer_is_asked_for_less(monkeypatch):
    class Stingy:
        size = 65536

        def getsockopt(self, level, option):
            return self.size

        def setsockopt(self, level, option, size):
            assert option == socket.SO_RCVBUF
            if size > 7_000_000:
                raise OSError("No buffer space available")
            self.size = size

    monkeypatch.setattr(sys, "platform", "darwin")
    assert 5_000_000 < datagrams.enlarge_buffer(Stingy()) <= 7_000_000


@pytest.mark.parametrize(
    ("platform", "cure"), [("linux", "rmem_max"), ("darwin", "maxsockbuf"), ("win32", "adapter")]
)
def test_a_small_buffer_is_reported_with_its_cure(monkeypatch, platform, cure):
    monkeypatch.setattr(sys, "platform", platform)
    assert cure in datagrams.buffer_advice(212_992, 300e6)
    assert datagrams.buffer_advice(4 * 2**20, 675e6) is None
