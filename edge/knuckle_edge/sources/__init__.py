"""Where a glove's samples come from: a table, a raw recording or a serial port."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from knuckle_edge.errors import InputError, about
from knuckle_edge.sources.base import Source
from knuckle_edge.sources.port import BAUD, is_port, open_port
from knuckle_edge.sources.recording import is_recording, read_recording
from knuckle_edge.sources.table import TableSource


@contextmanager
def open_source(name: str, baud: int | None = None, record: Path | None = None) -> Iterator[Source]:
    """A file is known by its content. `record` keeps a port's bytes."""
    if is_port(name):
        with open_port(name, baud or BAUD, record) as source:
            yield source
        return
    if record:
        raise InputError(f"{name}: is a file, and only a serial port can be recorded.")
    try:
        stream = io.BufferedReader(io.FileIO(name), 1 << 16)
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}.") from None
    with stream:
        with about(name):
            opened = (
                read_recording(name, stream) if is_recording(stream) else TableSource(name, stream)
            )
        yield opened
