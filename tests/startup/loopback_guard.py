"""Refuses every address that is not this computer's loopback, before anything is sent.

The card's default address is a real one on some networks, so a test that forgets --card must fail
and not reach it. sitecustomize.py puts the same guard in each Python process that a test starts.
"""

import os
import re
import sys
from functools import cache
from ipaddress import ip_address
from pathlib import Path

hardware = set()
"""The addresses of a real card and its host, while a test of `pytest --hardware` runs."""

_WITH_ADDRESS = {"socket.bind", "socket.connect", "socket.sendto", "socket.sendmsg"}
_WITH_NAME = {"socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"}
_EVENTS = frozenset({*_WITH_ADDRESS, *_WITH_NAME, "subprocess.Popen"})
_IPV4 = re.compile(r"(?<![\w.-])(?:[1-9]?\d|[12]\d\d)(?:\.(?:[1-9]?\d|[12]\d\d)){3}(?![\w.])")
_HARDWARE_VARIABLE = "MMWAVE_TEST_HARDWARE"


class NotLoopback(AssertionError):
    """No OSError, so that the code under test cannot take it for a network fault."""


@cache
def is_loopback(host):
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check(event, arguments):
    """Raise if this audit event names an address that the tests may not use."""
    if event not in _EVENTS:
        return
    if event in _WITH_ADDRESS:
        # Anything but a tuple is a Unix socket's path, or a connected socket.
        hosts = arguments[1][:1] if isinstance(arguments[1], tuple) else ()
    elif event in _WITH_NAME:
        hosts = () if arguments[0] is None else arguments[:1]
    else:
        hosts = _IPV4.findall(str(arguments[1]))
    for host in hosts:
        if not is_loopback(host) and host not in hardware:
            raise NotLoopback(f"{event} was given '{host}'. Tests may use only 127.x.x.x.")


def allow_hardware(*addresses):
    """Let this process and its children use these addresses, in place of any before."""
    hardware.clear()
    hardware.update(addresses)
    os.environ[_HARDWARE_VARIABLE] = " ".join(addresses)


def install():
    folder = str(Path(__file__).parent)
    paths = [path for path in os.environ.get("PYTHONPATH", "").split(os.pathsep) if path]
    os.environ["PYTHONPATH"] = os.pathsep.join(dict.fromkeys([folder, *paths]))
    hardware.update(os.environ.get(_HARDWARE_VARIABLE, "").split())
    sys.addaudithook(check)
