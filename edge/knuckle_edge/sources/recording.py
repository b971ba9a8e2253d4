"""The raw recording: one line that gives its version, then the glove's bytes as they came.

The stream finds its own frames, so whatever is left after a cut or damage still reads.
"""

import os
import re
import time
from collections.abc import Iterator
from pathlib import Path

from knuckle_edge.binding.wire import Receiver
from knuckle_edge.errors import InputError
from knuckle_edge.files import Reader
from knuckle_edge.sources.glove import GloveSource

FORMAT = 1
_MAGIC = b"KNUCKLE RAW "
HEADER = _MAGIC + b"%d\n\0" % FORMAT
_SYNC_EVERY = 1.0  # s: what a loss of power can cost


def is_recording(file: Reader) -> bool:
    """A plain capture of the port has no header, but is known by its frames."""
    start = file.peek(1 << 16)
    if start.startswith(_MAGIC) or (start and _MAGIC.startswith(start)):
        return True
    receiver = Receiver()
    return any(True for _ in receiver.decode(start)) or receiver.traffic.early > 0


def read_recording(name: str, file: Reader) -> GloveSource:
    if (header := re.match(_MAGIC + rb"(\d{1,9})\n", file.peek(32))) and int(header[1]) != FORMAT:
        raise InputError(
            f"is a recording of format {int(header[1])}, and this Knuckle reads format {FORMAT}. "
            "Upgrade Knuckle."
        )
    return GloveSource(name, _File(file), file)


class _File:
    def __init__(self, file: Reader) -> None:
        self._file = file
        self.notes: list[str] = []

    def chunks(self, receiver: Receiver, seconds: float | None) -> Iterator[bytes]:
        return iter(lambda: self._file.read(1 << 20), b"")

    def why_no_frames(self, receiver: Receiver) -> str:
        return "the recording ends before its first samples."


class Recorder:
    """Never replaces a file, for a recording cannot be made again. If the disk fills up, the
    recording ends there and `failure` says so."""

    def __init__(self, path: Path) -> None:
        self._path, self._synced = path, time.monotonic()
        self.failure: str | None = None
        try:
            self._file = path.open("xb", buffering=0)
        except FileExistsError:
            raise InputError(f"{path}: exists already. Choose another name.") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
        self.write(HEADER)

    def write(self, data: bytes) -> None:
        try:
            while data and not self.failure:
                data = data[self._file.write(data) :]
            if time.monotonic() - self._synced > _SYNC_EVERY and not self.failure:
                self._synced = time.monotonic()
                os.fsync(self._file.fileno())
        except OSError as error:
            self.failure = f"the recording into {self._path} stopped early: {error.strerror}."

    def close(self, keep: bool) -> None:
        self._file.close()
        if not keep:
            self._path.unlink()
