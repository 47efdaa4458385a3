"""A strict SCPI instrument: whatever it does not know goes to its error queue."""

import re
from collections import deque
from collections.abc import Callable

Reply = str | bytes | None
#: Takes one message and gives the reply, if there is one. Neither has a line end.
Handler = Callable[[bytes], bytes | None]

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_HISTORY = 100_000


class ScpiError(Exception):
    """Takes the error's number and text."""


def number(text: str, least: float = -9e37, most: float = 9e37) -> float:
    if not _NUMBER.fullmatch(text.strip()):
        raise ScpiError(-104, "Data type error")
    if not least <= float(text) <= most:
        raise ScpiError(-222, "Data out of range")
    return float(text)


def choice(text: str, *mnemonics: str) -> str:
    """The short form of whichever mnemonic this is."""
    for mnemonic in mnemonics:
        if text.upper() in (_short_form(mnemonic), mnemonic.upper()):
            return _short_form(mnemonic)
    raise ScpiError(-224, "Illegal parameter value")


def switch(text: str) -> bool:
    return choice(text, "ON", "OFF", "1", "0") in ("ON", "1")


class ScpiEmulator:
    """`received` keeps the latest messages, for tests to look at."""

    no_error = '0,"No error"'

    def __init__(self, identity: str) -> None:
        self.identity = identity
        self.errors: deque[str] = deque(maxlen=30)
        self.received: deque[str] = deque(maxlen=_HISTORY)
        self._commands: list[tuple[re.Pattern[str], Callable[[str], Reply]]] = []
        self._known: dict[str, Callable[[str], Reply]] = {}
        self.on("*IDN?", lambda _: self.identity)
        self.on("*OPC?", lambda _: "1")
        self.on("*CLS", lambda _: self.errors.clear())
        self.on(
            ":SYSTem:ERRor[:NEXT]?",
            lambda _: self.errors.popleft() if self.errors else self.no_error,
        )

    def on(self, header: str, action: Callable[[str], object]) -> None:
        """Define a command as manuals write it: short form in capitals, options in brackets."""

        def answer(argument: str) -> Reply:
            reply = action(argument)
            return reply if header.endswith("?") and isinstance(reply, str | bytes) else None

        pattern = re.escape(header).replace(r"\[", "(?:").replace(r"\]", ")?")
        pattern = re.sub(r"([A-Z]+)([a-z]+)", lambda m: f"{m[1]}(?:{m[2].upper()})?", pattern)
        self._commands.append((re.compile(pattern), answer))

    def handle(self, message: bytes) -> bytes | None:
        text = message.decode("latin-1").strip()
        self.received.append(text)
        replies: list[bytes] = []
        path = ":"
        for command in text.split(";") if text else ():
            header, _, argument = command.strip().partition(" ")
            if not header.startswith("*"):
                # After a semicolon, a header with no colon starts where the last one ended.
                header = header if header.startswith(":") else path + header
                path = header[: header.rindex(":") + 1]
            try:
                reply = self._action(header.upper())(argument.strip())
            except ScpiError as error:
                code, description = error.args
                self.errors.append(f'{code},"{description}"')
                if code > -200:  # The parser is lost, and drops the rest of the message.
                    break
            else:
                if reply is not None:
                    replies.append(reply if isinstance(reply, bytes) else reply.encode())
        return b";".join(replies) if replies else None

    def _action(self, header: str) -> Callable[[str], Reply]:
        if header not in self._known:
            actions = [action for pattern, action in self._commands if pattern.fullmatch(header)]
            if not actions:
                raise ScpiError(-113, "Undefined header")
            self._known[header] = actions[-1]
        return self._known[header]


def _short_form(mnemonic: str) -> str:
    return re.sub("[a-z]", "", mnemonic)
