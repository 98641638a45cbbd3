"""Put files in place so that a crash leaves the old content or the new, never a mixture."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

UNFINISHED = ".tmp"


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file to write, which takes the name `path` only once it is complete and on the disk."""
    draft = path.with_name(f".{secrets.token_hex(8)}{UNFINISHED}")
    try:
        with draft.open("xb") as file:
            yield file
        publish(draft, path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def publish(draft: Path, path: Path) -> None:
    """Rename a finished file, durably."""
    _sync(draft)
    draft.replace(path)
    with contextlib.suppress(OSError):  # some network file systems cannot sync a folder
        _sync(path.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
