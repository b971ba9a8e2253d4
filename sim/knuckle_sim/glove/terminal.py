"""Plays bytes on a pseudo-terminal, in real time."""

import os
import select
import time
import tty
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from knuckle_edge.errors import InputError

_SETTLE = 0.1  # s: pyserial empties a port just after opening it
_LINGER = 0.5  # s, for the last bytes to be read


class Terminal:
    """A serial port at `link`, for as long as it is plugged in."""

    def __init__(self, link: Path) -> None:
        self._link = link
        self._master: int | None = None
        stale = link.is_symlink() and not link.exists()
        if stale:
            link.unlink()
        elif link.is_symlink() or link.exists():
            raise InputError(f"{link}: exists already. Remove it, or choose another name.")

    def plug_in(self) -> int:
        if self._master is None:
            master, slave = os.openpty()
            tty.setraw(slave)
            name = os.ttyname(slave)
            os.close(slave)
            os.set_blocking(master, False)
            try:
                self._link.symlink_to(name)
            except OSError as error:
                os.close(master)
                raise InputError(f"{self._link}: cannot be made: {error.strerror}.") from None
            self._master = master
        return self._master

    def unplug(self) -> None:
        if self._master is not None:
            self._link.unlink(missing_ok=True)
            os.close(self._master)
            self._master = None

    def _has_reader(self) -> bool:
        poller = select.poll()
        poller.register(self.plug_in(), select.POLLHUP)
        return not poller.poll(0)

    def play(self, transmission: Iterable[tuple[float, bytes | None]]) -> None:
        """Starts when the port is opened. Like a real glove, it waits for no reader after that."""
        try:
            while not self._has_reader():
                time.sleep(0.01)
            start = time.monotonic() + _SETTLE
            for due, data in transmission:
                time.sleep(max(0, start + due - time.monotonic()))
                if data is None:
                    self.unplug()
                elif self._has_reader():
                    self._write(data)
            time.sleep(_LINGER)
        finally:
            self.unplug()

    def _write(self, data: bytes) -> None:
        """A USB bridge's driver holds far more than a terminal, so a slow reader is given time."""
        master = self.plug_in()
        with suppress(OSError):
            while data and select.select([], [master], [], 0.2)[1] and self._has_reader():
                with suppress(BlockingIOError):
                    data = data[os.write(master, data) :]
