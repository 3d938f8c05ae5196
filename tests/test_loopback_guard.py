"""The guard is tried with audit events alone. No socket is ever aimed at these addresses."""

import subprocess
import sys

import pytest
from loopback_guard import NotLoopback

ELSEWHERE = ["192.168.33.180", "192.0.2.1", "0.0.0.0", "", "<broadcast>", "example.invalid", "::"]


@pytest.mark.parametrize("event", ["bind", "connect", "sendto", "sendmsg"])
def test_sockets_get_loopback_addresses_only(event):
    for host in ELSEWHERE:
        with pytest.raises(NotLoopback):
            sys.audit(f"socket.{event}", None, (host, 4096))
    for address in [("127.0.0.1", 1), ("127.9.8.7", 1), ("localhost", 1), ("::1", 1), "a.sock"]:
        sys.audit(f"socket.{event}", None, address)


def test_names_are_not_looked_up():
    with pytest.raises(NotLoopback):
        sys.audit("socket.getaddrinfo", "example.invalid", 80, 0, 0, 0)


def test_children_are_given_loopback_addresses_only():
    sys.audit("subprocess.Popen", "mmwave", ["mmwave", "--card", "127.0.0.2"], None, None)
    for arguments in (["mmwave", "--card", "192.0.2.1"], "mmwave --card=192.0.2.1"):
        with pytest.raises(NotLoopback):
            sys.audit("subprocess.Popen", "mmwave", arguments, None, None)


def test_children_have_the_guard_too():
    program = "import sys; sys.audit('socket.sendto', None, ('example.invalid', 1))"
    child = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "NotLoopback" in child.stderr
