"""Where a glove's samples come from."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from knuckle_edge.errors import InputError, about
from knuckle_edge.imu.samples import Samples
from knuckle_edge.tables.imu import ImuTable


class Source:
    """An open source. Its errors and notes carry its name."""

    def __init__(self, name: str, stream: io.BufferedReader) -> None:
        self.name, self._stream = name, stream
        with about(name):
            self._table = ImuTable(stream)
        self.digits = self._table.digits

    def blocks(self, seconds: float | None = None) -> Iterator[Samples]:
        """The samples, or those of the first so many seconds."""
        end = None
        with about(self.name):
            for samples in self._table.blocks():
                end = samples.time[0] + (seconds or np.inf) if end is None else end
                count = max(int(np.searchsorted(samples.time, end - 1e-7)), 0)
                if count:
                    yield samples[:count]
                if count < len(samples.time):
                    return

    def share_read(self) -> float | None:
        size = os.fstat(self._stream.fileno()).st_size
        return self._stream.tell() / size if size and self._stream.seekable() else None

    def notes(self) -> list[str]:
        return [f"{self.name}: {note}" for note in self._table.notes]


@contextmanager
def open_source(name: str) -> Iterator[Source]:
    try:
        stream = Path(name).open("rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}.") from None
    with stream:
        yield Source(name, stream)
