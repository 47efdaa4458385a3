"""One VISA connection, on which every reply is known to answer its own query.

After a time-out the late reply would answer the next query, and every one after it would be
shifted. So a link is never used again after a fault: a new one first asks for the identity until
two answers agree, and each sweep ends with a query whose answer is known.
"""

import logging
import re
import socket
import time
from contextlib import ExitStack, suppress
from typing import Any

import pyvisa
from pyvisa.constants import StatusCode

from pytest_uglms.errors import RigError

log = logging.getLogger("pytest_uglms.rig")

_MAX_REPLY_BYTES = 1 << 20
_CHUNK_BYTES = 20 * 1024
_HARMLESS = (StatusCode.success_max_count_read, StatusCode.success_device_not_present)
_MAX_STALE_REPLIES = 100
_QUIET_SECONDS = 0.05
_IDENTITY_TRIES = 3


class SilenceError(RigError):
    """A time-out."""


class Link:
    """Raises only RigError, with the address and the command."""

    def __init__(
        self, address: str, library: str, timeout_seconds: float, ends: tuple[str, str], baud: int
    ) -> None:
        self.address = address
        self.command = ""
        self._timeout_seconds = self._waiting_seconds = timeout_seconds
        self._write_end = ends[0]
        self._echoes = False
        try:
            # Managers are shared within a process, so this one is kept but never closed.
            self._manager = pyvisa.ResourceManager(library)
            opened: Any = self._manager.open_resource(
                address, open_timeout=round(1000 * timeout_seconds)
            )
        except Exception as error:  # pyvisa-py raises a bare Exception on a connect time-out.
            raise RigError(f"cannot open {address}: {_reason(error)}") from None
        # PyVISA's own read methods cost as much as a round trip, so the library is called directly.
        self._resource, self._visa, self._session = opened, opened.visalib, opened.session
        self._while_open = ExitStack()
        self._while_open.callback(opened.close)
        try:
            self._while_open.enter_context(opened.ignore_warning(*_HARMLESS))
            opened.timeout = 1000 * timeout_seconds
            opened.read_termination = ends[1]
            if baud:
                opened.baud_rate = baud
        except Exception as error:
            self.close()
            raise RigError(f"cannot set up {address}: {_reason(error)}") from None
        # Nagle's algorithm holds a message that follows an unanswered one for 44 ms. pyvisa-py
        # rejects the VISA attribute for this, and vendors' libraries set it by themselves.
        with suppress(AttributeError, KeyError, OSError):
            connection = self._visa.sessions[self._session].interface
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        with suppress(Exception):
            self._while_open.close()

    def fault(self, problem: str) -> RigError:
        """The error for something that went wrong with the last command."""
        return RigError(f'{self.address} {problem} (command "{_short(self.command)}")')

    def send(self, command: str) -> None:
        self.command = command
        log.debug("%s <- %s", self.address, command)
        try:
            self._visa.write(self._session, (command + self._write_end).encode("ascii"))
        except Exception as error:
            raise self._lost(error) from None
        if self._echoes and not any(self._is_echo(self.read()) for _ in range(_MAX_STALE_REPLIES)):
            raise self.fault("keeps sending without being asked")

    def ask(self, command: str, extra_seconds: float = 0.0) -> str:
        self.send(command)
        return self.read(extra_seconds)

    def read(self, extra_seconds: float = 0.0) -> str:
        """The next line."""
        return self._line(self._timeout_seconds + extra_seconds).decode("latin-1").strip()

    def ask_block(self, command: str, terminated: bool) -> bytes:
        """The payload of an IEEE 488.2 definite-length block."""
        self.send(command)
        start = self._bytes(2)
        length = self._bytes(int(start[1:])) if re.fullmatch(rb"#[1-9]", start) else b""
        if not length.isdigit() or int(length) > _MAX_REPLY_BYTES:
            raise self.fault(f"sent {start + length!r} in place of a block header such as #3256")
        payload = self._bytes(int(length))
        if len(payload) != int(length):
            raise self.fault(f"sent {len(payload)} of the {int(length)} bytes that it announced")
        if terminated and self._line(self._timeout_seconds).strip():
            raise self.fault(f"sent more than the {int(length)} bytes that its header announced")
        return payload

    def identify(self, query: str) -> str:
        """Get in step with the instrument, see whether it echoes, and return who it is."""
        for _ in range(_IDENTITY_TRIES):
            first = self.ask(query)
            if self._is_echo(first):
                self._echoes, first = True, self.read()
            second = self.ask(query)
            if first == second and re.search("[A-Za-z]", first):
                return first
            self.drain()
        raise self.fault(f"answered {_short(first)!r}, then {_short(second)!r}, not an identity")

    def drain(self, quiet_seconds: float = _QUIET_SECONDS) -> bool:
        """Read until the instrument falls silent. True if it had sent anything."""
        for stale in range(_MAX_STALE_REPLIES):
            with suppress(RigError):
                if self._line(quiet_seconds):
                    continue
            return stale > 0
        raise self.fault("keeps sending without being asked")

    def wait_for_boot(self, seconds: float) -> None:
        time.sleep(seconds)
        self.drain()

    def _is_echo(self, line: str) -> bool:
        """A serial console repeats each command, perhaps after its prompt."""
        return bool(re.fullmatch(rf"(.*[>$#].*)?{re.escape(self.command.strip())}", line))

    def _line(self, seconds: float) -> bytes:
        return self._bytes(_MAX_REPLY_BYTES, seconds, until_end=True)

    def _bytes(self, count: int, seconds: float | None = None, until_end: bool = False) -> bytes:
        seconds = seconds or self._timeout_seconds
        try:
            if seconds != self._waiting_seconds:
                self._resource.timeout = 1000 * seconds
                self._waiting_seconds = seconds
            reply = b""
            while len(reply) < count:
                chunk, status = self._visa.read(
                    self._session, min(count - len(reply), _CHUNK_BYTES)
                )
                reply += chunk
                if not chunk or (until_end and status != StatusCode.success_max_count_read):
                    break
        except Exception as error:
            raise self._lost(error) from None
        log.debug("%s -> %r", self.address, reply)
        return reply

    def _lost(self, error: Exception) -> RigError:
        if isinstance(error, pyvisa.VisaIOError) and error.error_code == StatusCode.error_timeout:
            problem = f"gave no whole reply within {self._waiting_seconds:g} s"
            return SilenceError(*self.fault(problem).args)
        return self.fault(f"cannot be reached: {_reason(error)}")


def _reason(error: Exception) -> str:
    return " ".join(str(error).split())[:300] or type(error).__name__


def _short(text: str) -> str:
    return text if len(text) <= 80 else f"{text[:77]}..."
