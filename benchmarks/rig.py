"""What the rig's drivers add to a sweep on sim-tcp, against the same messages on bare sockets."""

import socket
import statistics
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from pytest_uglms.config.profile import load_profile
from pytest_uglms.config.rig import build_rig
from pytest_uglms.devices.emulators.bench import emulated_bench
from pytest_uglms.devices.from_profile import simulate
from pytest_uglms.devices.rig import builtin
from pytest_uglms.devices.rig.adc import RigAdc

TARGET = 3.0
ROUNDS = 100
LEVELS = np.round(np.linspace(0.1, 3.2, 128), 5)


def bare_query(table: dict[str, Any], stack: ExitStack) -> Callable[[bytes], bytes]:
    _, host, port, _ = table["address"].split("::")
    connection = stack.enter_context(socket.create_connection((host, int(port))))
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def query(message: bytes) -> bytes:
        connection.sendall(message)
        return connection.recv(4096)

    return query


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def main() -> None:
    profile = load_profile("sar12")
    drivers = {
        "source": builtin.pytest_uglms_sources(),
        "converter": builtin.pytest_uglms_converters(),
    }
    with ExitStack() as stack:
        tables = stack.enter_context(emulated_bench("sim-tcp", simulate(profile, 0)))
        rig = build_rig(tables, drivers, Path("sim-tcp"))
        adc = stack.enter_context(RigAdc(rig, profile.adc, profile.name, print).mounted())
        source, board = (bare_query(tables[role], stack) for role in ("source", "converter"))
        messages = [f":SOUR1:VOLT {level:.5f};*OPC?\n".encode() for level in LEVELS]

        def bare_sweep() -> None:
            for message in messages:
                source(message)
                board(b"READ? 1\n")

        # In turns, so that a change in the machine's load falls on both.
        pairs = [(seconds(bare_sweep), seconds(lambda: adc.convert(LEVELS))) for _ in range(ROUNDS)]
    bare, ours = (1000 * statistics.median(times) for times in zip(*pairs, strict=True))
    print(f"128 levels on sim-tcp: {ours:.1f} ms; 256 bare round trips: {bare:.1f} ms")
    print(f"ratio {ours / bare:.2f} (target: at most {TARGET:g})")


if __name__ == "__main__":
    main()
