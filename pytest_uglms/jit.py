"""The one place that decides how kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

KernelT = TypeVar("KernelT", bound=Callable[..., Any])

# Reordering lets sums vectorise. NaN and infinity keep their meaning, as the checks need them.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


@cache
def _kernel_sources_checksum() -> int:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return zlib.crc32(b"".join(source for source in sources if b"@kernel" in source))


class _ForgivingCache(FunctionCache):
    """A damaged or unwritable cache costs a compilation, never a test."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # numba watches only a kernel's own file, but kernels inline others from other files.
        return (*super()._index_key(sig, codegen), _kernel_sources_checksum())  # type: ignore[no-untyped-call]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except Exception:
            with suppress(OSError):
                self.flush()  # type: ignore[no-untyped-call]
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


def kernel(function: KernelT) -> KernelT:
    """Compile `function` on first use, and keep the machine code wherever a folder is writable."""
    compiled: Any = numba.njit(fastmath=_FAST_MATH, error_model="numpy")(function)
    with suppress(RuntimeError):
        compiled._cache = _ForgivingCache(function)  # type: ignore[no-untyped-call]
    return cast(KernelT, compiled)
