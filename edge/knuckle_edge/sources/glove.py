"""A glove's byte stream as a source, whether it is live or was recorded."""

from collections.abc import Iterator
from typing import Protocol

from knuckle_edge.binding.wire import Receiver
from knuckle_edge.errors import InputError
from knuckle_edge.files import Reader
from knuckle_edge.hand.names import DIGITS
from knuckle_edge.imu.samples import Samples
from knuckle_edge.sources.base import Source


class Link(Protocol):
    """Where the bytes come from."""

    notes: list[str]

    def chunks(self, receiver: Receiver, seconds: float | None) -> Iterator[bytes]: ...

    def why_no_frames(self, receiver: Receiver) -> str: ...


class GloveSource(Source):
    def __init__(self, name: str, link: Link, file: Reader | None = None) -> None:
        super().__init__(name, file)
        self._changed_sides = False
        self.live = file is None
        self.receiver, self._link = Receiver(), link

    def _blocks(self, seconds: float | None) -> Iterator[Samples]:
        for chunk in self._link.chunks(self.receiver, seconds):
            for samples in self.receiver.decode(chunk):
                self._take_descriptor()
                yield samples
        if version := self.receiver.foreign_version:
            raise InputError(
                f"the glove speaks version {version} of the wire protocol, and this Knuckle "
                "version 1. Upgrade Knuckle."
            )
        if self.side is None:
            raise InputError(self._link.why_no_frames(self.receiver))

    def _take_descriptor(self) -> None:
        descriptor = self.receiver.descriptor
        assert descriptor
        if self.side not in (None, descriptor.side):
            self._changed_sides = True
        self.side = self.side or descriptor.side
        self.digits = [d for d in DIGITS if d in self.digits or descriptor.has(d)]

    def _notes(self) -> list[str]:
        traffic = self.receiver.traffic
        counts = {
            "lost": traffic.lost,
            "damaged": traffic.damaged,
            "repeated": traffic.repeated,
        }
        notes = []
        if any(counts.values()):
            troubles = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
            notes.append(f"{traffic.received:,} frames received, {troubles}.")
        if traffic.restarts:
            notes.append(f"restarts of the glove: {traffic.restarts}.")
        if self._changed_sides:
            notes.append("a glove for the other hand took its place, and those poses are wrong.")
        return notes + self._link.notes
