"""An IMU table as a source."""

from collections.abc import Iterator

from knuckle_edge.files import Reader
from knuckle_edge.imu.samples import Samples
from knuckle_edge.sources.base import Source
from knuckle_edge.tables.imu import ImuTable


class TableSource(Source):
    def __init__(self, name: str, file: Reader) -> None:
        super().__init__(name, file)
        self._table = ImuTable(file)
        self.digits = self._table.digits

    def _blocks(self, seconds: float | None) -> Iterator[Samples]:
        return self._table.blocks()

    def _notes(self) -> list[str]:
        return self._table.notes
