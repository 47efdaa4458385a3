"""Keeps a signal from ending the process while a source is on."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import FrameType

_NAMES = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_ENDINGS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


@contextmanager
def endings_as_interrupts() -> Iterator[None]:
    """Make SIGTERM and a closed terminal unwind the stack, as Ctrl-C does."""

    def interrupt(number: int, frame: FrameType | None) -> None:
        raise KeyboardInterrupt(signal.Signals(number).name)

    with _handled(_ENDINGS, interrupt):
        yield


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Hold signals back until the block ends, so that a second Ctrl-C cannot cut it short."""
    held: list[int] = []
    try:
        with _handled([signal.SIGINT, *_ENDINGS], lambda number, frame: held.append(number)):
            yield
    finally:
        if held:
            signal.raise_signal(held[0])


@contextmanager
def _handled(
    numbers: Iterable[int], handler: Callable[[int, FrameType | None], None]
) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        numbers = ()  # Python delivers signals to the main thread only.
    before = {number: signal.getsignal(number) for number in numbers}
    # Leave alone what is ignored, as under nohup, and what was not set from Python.
    before = {number: old for number, old in before.items() if old not in (signal.SIG_IGN, None)}
    try:
        for number in before:
            signal.signal(number, handler)
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)
