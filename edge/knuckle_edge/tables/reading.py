"""A table of numbers with a `time` column, read a block at a time."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from knuckle_edge.arrays import Array
from knuckle_edge.binding.library import ffi, lib
from knuckle_edge.errors import InputError, quoted
from knuckle_edge.files import Reader
from knuckle_edge.tables import cells
from knuckle_edge.tables.text import line_batches

LAST_HEADER_LINE = 200
MOST_COLUMNS = 1000
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|NV|##)")  # but not a spreadsheet's error
_UNIT = re.compile(r"([^\d+.,#-].{0,15})?")
_WITH_UNIT = re.compile(r"([^(\[]*)[(\[](.*)[)\]]")


@dataclass(frozen=True)
class Column:
    name: str  # in lower case, with underscores; empty if it has none
    unit: str  # as given in brackets after the name, if at all
    written: str


@dataclass(frozen=True)
class Block:
    lines: NDArray[np.int64]  # (T,) where each row stands in the file
    values: Array  # (T, columns); NaN for an empty cell


class Table:
    """Lines above the header, empty rows and lines that start with # are passed over.

    Errors name the line, and leave the file's name to the caller.
    """

    def __init__(self, stream: Reader) -> None:
        self.notes: list[str] = []
        self._mark: str | None = None
        batches = line_batches(stream)
        for first, lines in batches:
            for number, line in enumerate(lines[: max(0, LAST_HEADER_LINE + 1 - first)], first):
                if header := _header(line):
                    self.header_line, (self._separator, self.columns) = number, header
                    rest = lines[number + 1 - first :]
                    skipped = int(bool(rest) and self._take_units(rest[0]))
                    self._batches = itertools.chain(
                        [(number + 1 + skipped, rest[skipped:])], batches
                    )
                    return
            if first + len(lines) > LAST_HEADER_LINE:
                break
        raise InputError(
            f'no header with a "time" column was found in the first {LAST_HEADER_LINE} lines.'
        )

    def _take_units(self, line: str) -> bool:
        """Whether this line, under the header, holds the columns' units."""
        units = [
            cell.strip("[]()").removesuffix("-") for cell in cells.split(line, self._separator)
        ]
        if not (_has_content(line) and all(_UNIT.fullmatch(unit) for unit in units)):
            return False
        for place, unit in enumerate(units[: len(self.columns)]):
            self.columns[place] = replace(
                self.columns[place], unit=unit or self.columns[place].unit
            )
        return True

    def blocks(self, may_end_at: Callable[[int], bool]) -> Iterator[Block]:
        """Some programs leave off a row's empty cells at its end. `may_end_at` says after how
        many cells that is believable, for otherwise it means that a cell was lost."""
        cut: InputError | None = None
        for first, lines in self._batches:
            rows = [(n, line) for n, line in enumerate(lines, first) if _has_content(line)]
            if not rows:
                continue
            if cut:
                raise cut
            if self._mark is None:
                some = [
                    cells.split(line, self._separator) for _, line in rows[:: len(rows) // 8 + 1]
                ]
                self._mark = cells.decimal_mark([cell for row in some for cell in row])
            if cut := self._too_short(*rows[-1], may_end_at):
                last, _ = rows.pop()
            values = scan(
                [line for _, line in rows], self._separator, self._mark or ".", len(self.columns)
            )
            if values is None:
                values = np.array([self._carefully(*row, may_end_at) for row in rows])
            if rows:
                yield Block(np.array([number for number, _ in rows]), values)
        if cut:
            self.notes.append(f"line {last}, the last, is cut short, and was left out.")

    def _too_short(
        self, number: int, line: str, may_end_at: Callable[[int], bool]
    ) -> InputError | None:
        count = len(cells.split(line, self._separator))
        if count >= len(self.columns) or (self._separator != " " and may_end_at(count)):
            return None
        return InputError(
            f"line {number} has {count} of the header's {len(self.columns)} cells: {quoted(line)}"
        )

    def _carefully(self, number: int, line: str, may_end_at: Callable[[int], bool]) -> list[float]:
        row, width = cells.split(line, self._separator), len(self.columns)
        if len(row) < width and (error := self._too_short(number, line, may_end_at)):
            raise error
        if any(row[width:]):
            hint = " If it has decimal commas, save it with semicolons between the cells."
            raise InputError(
                f"line {number} has {len(row)} cells, and the header only {width}."
                + hint * (self._separator == ",")
            )
        values = [np.nan] * width
        for place, cell in enumerate(row[:width]):
            try:
                values[place] = cells.number(cell, self._mark or ".")
            except InputError as error:
                column = self.columns[place].name or f"column {place + 1}"
                raise InputError(f"line {number}, {column}: {error}") from None
        return values


def scan(lines: list[str], separator: str, mark: str, columns: int) -> Array | None:
    """The numbers of plain rows, quickly. None if any row needs more care."""
    values, text = np.empty((len(lines), columns)), "\n".join([*lines, ""]).encode(errors="replace")
    pointer = ffi.from_buffer("double[]", values)
    plain = lib.kn_scan_rows(text, separator.encode(), mark.encode(), *values.shape, pointer)
    return values if plain else None


def _has_content(line: str) -> bool:
    if line[:1].isdigit():
        return True
    content = cells.tidy(line).strip(',;|" \t')
    return bool(content) and not _COMMENT.match(content)


def _header(line: str) -> tuple[str, list[Column]] | None:
    """The separator and the columns, if this is a header. A title may say "time" too, but has no
    names of two words beside it."""
    line = line.lstrip("#%\ufeff ")
    for separator in cells.SEPARATORS:
        if separator == " " and any(other in line for other in cells.SEPARATORS[:-1]):
            break
        columns = [_column(cell) for cell in cells.split(line, separator)[: MOST_COLUMNS + 1]]
        names = [column.name for column in columns]
        if "time" in names and sum("_" in name for name in names) >= 2:
            if len(columns) > MOST_COLUMNS:
                raise InputError(f"the table has over {MOST_COLUMNS} columns.")
            return separator, columns
    return None


def _column(written: str) -> Column:
    match = _WITH_UNIT.fullmatch(written)
    name, unit = match.groups() if match else (written, "")
    name = re.sub(r"[\s.-]+", "_", name.strip().lower())
    return Column("" if name.startswith("unnamed:") else name, unit.strip(), written)
