"""Serves emulators through pyvisa-sim, whose own devices cannot depend on each other."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyvisa
from pyvisa_sim.component import NoResponse  # type: ignore[import-untyped]
from pyvisa_sim.devices import Device  # type: ignore[import-untyped]

from pytest_uglms.devices.emulators.scpi import Handler


class _Delegate(Device):  # type: ignore[misc]
    def __init__(self, address: str, handler: Handler) -> None:
        super().__init__(address, delimiter=b"")  # The emulator splits messages by itself.
        self.add_eom("GPIB INSTR", "\n", "\n")
        self._handler = handler

    def _match(self, query: bytes) -> Any:
        return NoResponse if (reply := self._handler(query)) is None else reply


@contextmanager
def serve_visa_sim(handlers: Mapping[str, Handler]) -> Iterator[str]:
    """Takes a handler for each GPIB address, and gives the name of the VISA library."""
    with TemporaryDirectory(prefix="uglms-") as folder:
        # PyVISA keeps one library for each path, so a new path keeps benches apart.
        definitions = Path(folder) / "bench.yaml"
        definitions.write_text('{spec: "1.1", devices: {}, resources: {}}')
        manager = pyvisa.ResourceManager(f"{definitions}@sim")
        library: Any = manager.visalib
        for address, handler in handlers.items():
            canonical = pyvisa.rname.to_canonical_name(address)
            library.devices.add_device(canonical, _Delegate(canonical, handler))
        try:
            yield f"{definitions}@sim"
        finally:
            manager.close()
