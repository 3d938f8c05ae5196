"""The wire of the emulated board: a pseudo-terminal, or a TCP socket where there is none."""

import os
import select
import socket
import sys
from contextlib import suppress


class SocketTerminal:
    """Serves one pyserial `socket://` client at a time."""

    def __init__(self) -> None:
        self._server = socket.create_server(("127.0.0.1", 0))
        self._client: socket.socket | None = None
        self.port = f"socket://127.0.0.1:{self._server.getsockname()[1]}"

    def read(self, timeout_s: float) -> bytes:
        if not select.select([self._client or self._server], [], [], timeout_s)[0]:
            return b""
        if self._client is None:
            self._client = self._server.accept()[0]
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._client.setblocking(False)
            return b""
        with suppress(OSError):
            if data := self._client.recv(4096):
                return data
        self._client.close()
        self._client = None
        return b""

    def write(self, data: bytes) -> None:
        # As on a UART, what nobody reads is lost.
        if client := self._client:
            with suppress(OSError):
                client.send(data)

    def close(self) -> None:
        self._server.close()
        if self._client:
            self._client.close()


class PseudoTerminal:
    """A device such as /dev/pts/3, which any serial program can open."""

    def __init__(self) -> None:
        assert sys.platform != "win32"
        import tty

        # Keeping the far end open lets one program follow another.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.port: str = os.ttyname(self._far)

    def read(self, timeout_s: float) -> bytes:
        with suppress(BlockingIOError):
            if select.select([self._near], [], [], timeout_s)[0]:
                return os.read(self._near, 4096)
        return b""

    def write(self, data: bytes) -> None:
        with suppress(OSError):
            os.write(self._near, data)

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)


def open_terminal(use_socket: bool = False) -> SocketTerminal | PseudoTerminal:
    # On macOS a pseudo-terminal refuses the call by which pyserial sets 921600 baud.
    return SocketTerminal() if use_socket or sys.platform != "linux" else PseudoTerminal()
