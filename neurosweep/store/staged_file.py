"""A file whose writes wait in memory, so that HDF5 never meets a full disk: that can crash it."""

import io
import os
from typing import IO, Any


class StagedFile(io.RawIOBase):
    """Only the bytes that are written take memory, however far apart they lie."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._size = file.seek(0, os.SEEK_END)
        self._position = 0
        self._writes: list[tuple[int, bytes]] = []

    def commit(self) -> None:
        for start, data in self._writes:
            self._file.seek(start)
            self._file.write(data)
        self._file.truncate(self._size)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        self._position = origin + offset
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        return self._size

    def write(self, buffer: Any) -> int:
        data = bytes(buffer)
        self._writes.append((self._position, data))
        self._position += len(data)
        self._size = max(self._size, self._position)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        first, length = self._position, len(view)
        self._file.seek(first)
        view[:] = self._file.read(length).ljust(length, b"\0")
        for start, data in self._writes:
            low, high = max(first, start), min(first + length, start + len(data))
            if low < high:
                view[low - first : high - first] = data[low - start : high - start]
        self._position += length
        return length
