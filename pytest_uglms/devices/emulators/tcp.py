"""Serves an emulator on a free port of 127.0.0.1."""

import selectors
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pytest_uglms.devices.emulators.scpi import Handler


@contextmanager
def serve_tcp(handler: Handler) -> Iterator[str]:
    """Gives the VISA address. A handler that raises ConnectionError drops the connection."""
    stop, stopped = socket.socketpair()
    with socket.create_server(("127.0.0.1", 0)) as listener, stop, stopped:
        thread = threading.Thread(target=_serve, args=(listener, stopped, handler), daemon=True)
        thread.start()
        try:
            yield f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        finally:
            stop.send(b"x")
            thread.join()


def _serve(listener: socket.socket, stopped: socket.socket, handler: Handler) -> None:
    """One thread for all connections, since an instrument does one thing at a time."""
    unfinished: dict[socket.socket, bytearray] = {}
    with selectors.DefaultSelector() as selector:
        selector.register(listener, selectors.EVENT_READ, listener)
        selector.register(stopped, selectors.EVENT_READ, stopped)
        try:
            while stopped not in (ready := [key.data for key, _ in selector.select()]):
                for connection in ready:
                    if connection is listener:
                        client = listener.accept()[0]
                        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        selector.register(client, selectors.EVENT_READ, client)
                        unfinished[client] = bytearray()
                    elif not _answer(connection, unfinished[connection], handler):
                        selector.unregister(connection)
                        del unfinished[connection]
                        connection.close()
        finally:
            for connection in unfinished:
                connection.close()


def _answer(connection: socket.socket, unfinished: bytearray, handler: Handler) -> bool:
    """Handle what has arrived. False once the connection is over."""
    try:
        arrived = connection.recv(65_536)
        *messages, unfinished[:] = (unfinished + arrived).split(b"\n")
        for message in messages:
            if (reply := handler(bytes(message))) is not None:
                connection.sendall(reply + b"\n")
    except ConnectionError:
        return False
    return bool(arrived)
