import socket
from contextlib import ExitStack, closing

import pytest

from scripts.links import Link


@pytest.fixture
def linked():
    """A link, and a function that gives both ends of a new connection through it."""
    with socket.create_server(("127.0.0.1", 0)) as server, ExitStack() as ending:
        port = server.getsockname()[1]

        def connect():
            near = ending.enter_context(socket.create_connection(("127.0.0.2", port), timeout=60))
            far = ending.enter_context(server.accept()[0])
            near.sendall(b"hello")
            assert far.recv(9) == b"hello"
            return near, far

        yield ending.enter_context(closing(Link("127.0.0.2", "127.0.0.1", [port]))), connect


def test_a_black_hole_holds_back_what_is_sent_until_it_is_mended(linked):
    link, connect = linked
    near, far = connect()
    link.cut("black hole")
    far.sendall(b"late")
    near.settimeout(0.2)
    with pytest.raises(TimeoutError):
        near.recv(9)
    link.mend()
    near.settimeout(60)
    assert near.recv(9) == b"late"


def test_a_reset_reaches_both_ends_and_a_mended_link_takes_new_connections(linked):
    link, connect = linked
    ends = connect()
    link.cut("reset")
    for end in ends:
        with pytest.raises(ConnectionResetError):
            end.recv(9)
    link.mend()
    connect()
