"""TCP proxies on loopback, as links that can be cut."""

import socket
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Literal

Cut = Literal["black hole", "reset"]
CUTS: tuple[Cut, ...] = ("black hole", "reset")
_RESET_ON_CLOSE = struct.pack("ii", 1, 0)


class Link:
    """Passes what comes to a port of `entrance` on to the same port of `destination`."""

    def __init__(self, entrance: str, destination: str, ports: list[int]) -> None:
        self._destination = destination
        self._passing = threading.Event()
        self._passing.set()
        self._resetting = False
        self._ends: set[socket.socket] = set()
        self._lock = threading.Lock()
        self._servers = [socket.create_server((entrance, port)) for port in ports]
        for server in self._servers:
            _in_background(self._accept, server)

    def cut(self, how: Cut) -> None:
        """A black hole tells neither end. What it held arrives once it is mended, as TCP would resend it."""
        if how == "black hole":
            self._passing.clear()
            return
        with self._lock:
            self._resetting = True
            for end in self._ends:
                _reset(end)
        self._passing.set()

    def mend(self) -> None:
        self._resetting = False
        self._passing.set()

    def close(self) -> None:
        self.cut("reset")
        for server in self._servers:
            server.shutdown(socket.SHUT_RDWR)
            server.close()

    def _accept(self, server: socket.socket) -> None:
        with suppress(OSError):
            while True:
                _in_background(self._carry, server.accept()[0])

    def _carry(self, near: socket.socket) -> None:
        with near, socket.socket() as far, suppress(OSError):
            self._passing.wait()
            try:
                far.connect((self._destination, near.getsockname()[1]))
                with self._lock:
                    if self._resetting:
                        raise ConnectionResetError
                    self._ends |= {near, far}
            except OSError:
                _reset(near)
                return
            answers = _in_background(self._pump, far, near)
            self._pump(near, far)
            answers.join()
            with self._lock:
                self._ends -= {near, far}

    def _pump(self, source: socket.socket, sink: socket.socket) -> None:
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while (data := source.recv(1 << 16)) and self._passing.wait() and not self._resetting:
                sink.sendall(data)
        self._passing.wait()
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RD if self._resetting else socket.SHUT_RDWR)


def _reset(end: socket.socket) -> None:
    """Wakes the thread that reads it, whose closing of it then sends a reset."""
    with suppress(OSError):
        end.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
        end.shutdown(socket.SHUT_RD)


def _in_background(work: Callable[..., None], *sockets: socket.socket) -> threading.Thread:
    thread = threading.Thread(target=work, args=sockets, daemon=True)
    thread.start()
    return thread
