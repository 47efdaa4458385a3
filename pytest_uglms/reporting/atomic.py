"""Writes a file so that a crash or a full disk leaves all of it or none of it."""

import errno
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pytest_uglms.errors import RecordError
from pytest_uglms.reporting.text import printable

# A few records' worth: an empty file can still be made on a full disk.
_PROBE_BYTES = 2**20


@contextmanager
def staged(folder: Path, chunks: Iterable[bytes]) -> Iterator[Path]:
    """A hidden file in `folder` with the content safely on disk. Rename it, or it is removed."""
    path = folder / f".uglms-{secrets.token_hex(8)}.tmp"
    try:
        with path.open("xb") as file:
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        yield path
    finally:
        with suppress(OSError):
            path.unlink()


@contextmanager
def explained(what: str, place: Path) -> Iterator[None]:
    """Turn an OSError into a RecordError that names the place and the fix."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            problem = "the disk is full; free some space or choose another place"
        elif error.errno in (errno.EEXIST, errno.ENOTDIR):
            problem = "a file stands where a folder should be; choose another place"
        else:
            problem = f"{error.strerror or error}; choose a place that you can write to"
        raise RecordError(f"cannot write {what} to {printable(str(place))}: {problem}") from None


def prepare_folder(folder: Path) -> None:
    """Make the folder, and prove that it takes data."""
    folder.mkdir(parents=True, exist_ok=True)
    with staged(folder, [os.urandom(_PROBE_BYTES)]):
        pass
