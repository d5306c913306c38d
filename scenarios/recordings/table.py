"""A text table of numbers, read piece by piece: its names, its units and its values."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from scenarios import limits
from scenarios.errors import InputError
from scenarios.files import open_text
from scenarios.recordings.cells import MISSING, Dialect, is_blank, is_data, number, sniff, split
from scenarios.recordings.source import voltage_unit
from scenarios.recordings.time_axis import SECONDS
from scenarios.spool import CHUNK, Spool
from server.recovery.base import Array

_SNIFFED_LINES = 400
_LONGEST_LINE = 2**28
_COMMENT = ("#", "%", "//")
_UNIT_IN_NAME = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]|(.+?)(?: in |\s*[/_ ]\s*)(\S+)")
_LEAD_V = re.compile(r"(lead|ecg|ekg)[ _]v$", re.IGNORECASE)  # A chest lead, not volts.
_Lines = Iterator[tuple[int, str]]


@dataclass
class Table:
    names: list[str]
    """Empty where the file gives none."""
    units: list[str | None]
    values: Spool
    """NaN for missing values, and throughout a column of text."""
    text_columns: list[int]
    first_empty_line: int | None
    """The first line between data rows that has delimiters and nothing else; it was skipped."""


def _is_unit(text: str) -> bool:
    return voltage_unit(text) is not None or text.lower() in SECONDS


def _name_and_unit(label: str) -> tuple[str, str | None]:
    found = _UNIT_IN_NAME.fullmatch(label)
    if (
        found
        and found[2] is not None
        and (_is_unit(found[2]) or re.fullmatch("[A-Za-z%]{1,4}", found[2]))
    ):
        return found[1], found[2]
    if found and found[4] is not None and _is_unit(found[4]) and not _LEAD_V.search(label):
        return found[3], found[4]
    return label, None


def _labels(preamble: list[list[str]], width: int) -> tuple[list[str], list[str | None]]:
    """Names and units from the last rows above the data that have a cell for each column."""
    rows = [row for row in preamble if any(row)]
    units: list[str | None] = [None] * width
    if rows and len(rows[-1]) >= width:
        cells = [cell.strip("()[]") for cell in rows[-1][:width]]
        # A lead can be named V, so it takes most of the row to make it the row of units.
        if 2 * sum(_is_unit(cell) or cell in MISSING for cell in cells) > width and any(
            map(_is_unit, cells)
        ):
            units, rows = [None if cell in MISSING else cell for cell in cells], rows[:-1]
    if (
        not rows
        or len(rows[-1]) < width
        or any(rows[-1][width:])
        or 2 * sum(map(bool, rows[-1])) < width
    ):
        return [""] * width, units
    pairs = [_name_and_unit(label) for label in rows[-1][:width]]
    return [name for name, _ in pairs], [
        stated or own for stated, (_, own) in zip(units, pairs, strict=True)
    ]


def _turned(rows: list[list[str]]) -> _Lines:
    """Leads in rows, as lines with leads in columns."""
    width = max(map(len, rows))
    leads = [row + [""] * (width - len(row)) for row in rows if len(row) > width / 2]
    return enumerate(("\t".join(column) for column in zip(*leads, strict=True)), 1)


def read_table(path: Path, decimal: str | None = None) -> Table:
    limits.check_size(path, limits.STREAMED_FILE_BYTES)
    with open_text(path) as file:
        numbered = enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1)
        lines: _Lines = ((n, line) for n, line in numbered if not is_blank(line))
        head: list[tuple[int, str]] = []
        for entry in islice(lines, _SNIFFED_LINES):
            head.append(entry)
            if len(entry[1]) > 2**16:
                limits.check_size(path, _LONGEST_LINE, "save it with leads in columns")
            if "\0" in entry[1].rstrip("\0"):
                raise InputError(
                    f"{path} is not text; if it is WFDB data, copy its .hea file beside it"
                )
        uncommented = [line for _, line in head if not line.lstrip().startswith(_COMMENT)]
        dialect = sniff(uncommented, decimal, path)
        if len(head) < _SNIFFED_LINES:
            rows = [split(line, dialect.delimiter) for line in uncommented]
            if max(map(len, rows)) > max(len(rows), limits.LEADS + 2):
                lines, dialect = _turned(rows), Dialect("\t", dialect.decimal)
                head = list(islice(lines, _SNIFFED_LINES))
        return _Reader(path, dialect, head).table(lines)


class _Reader:
    def __init__(self, path: Path, dialect: Dialect, head: list[tuple[int, str]]) -> None:
        self.path, self.dialect = path, dialect
        rows = [split(line, dialect.delimiter) for _, line in head]
        data = [
            i
            for i, row in enumerate(rows)
            if is_data(row) and not head[i][1].lstrip().startswith(_COMMENT)
        ]
        if not data:
            raise InputError(
                f"{path} holds no table of numbers; give text with one row for each sample"
            )
        usual = Counter(len(rows[i]) for i in data).most_common(1)[0][0]
        self.text_columns = [
            column for column in range(usual)
            if sum(self._is_text(rows[i], column) for i in data) > 0.5 * sum(any(rows[i][column : column + 1]) for i in data)
        ]  # fmt: skip
        first = next(
            (i for i in data if len(rows[i]) == usual and self._strays(rows[i]) == []), data[0]
        )
        while first and len(rows[first - 1]) == usual and self._is_gap(rows[first - 1]):
            first -= 1
        if _is_numbering(rows[first]) and first + 1 < len(rows):
            rows[first], first = [f"lead{cell}" if cell else "" for cell in rows[first]], first + 1
        for skipped in (i for i in data if i < first and len(rows[i]) == usual and all(rows[i])):
            if usual > 2 and not _is_numbering(
                [cell.removeprefix("lead") for cell in rows[skipped]]
            ):
                first = min(first, skipped)  # A damaged first row is an error, not a title.
        if usual > limits.CHANNELS:
            raise InputError(
                f"{path} has {usual} columns, above the limit of {limits.CHANNELS}; save fewer"
            )
        # A delimiter at the end of each line makes an empty last column.
        self.width = usual
        while not any(any(row[self.width - 1 : self.width]) for row in rows[max(first - 2, 0) :]):
            self.width -= 1
        preamble = [
            row
            if i >= first - 1 and not line.lstrip().startswith(_COMMENT)
            else split(line.lstrip("#%/ "), dialect.delimiter)
            for i, (row, (_, line)) in enumerate(zip(rows[:first], head, strict=False))
        ]
        self.names, self.units = _labels(preamble, self.width)
        self.head = head[first:]
        self.empty_line: int | None = None
        self.inner_empty_line: int | None = None

    def _is_text(self, row: list[str], column: int) -> bool:
        return column < len(row) and number(row[column], self.dialect.decimal) is None

    def _strays(self, row: list[str]) -> list[int]:
        return [c for c in range(len(row)) if c not in self.text_columns and self._is_text(row, c)]

    @staticmethod
    def _is_gap(row: list[str]) -> bool:
        return all(cell and cell.lower() in MISSING for cell in row)

    def table(self, rest: _Lines) -> Table:
        values, lines = Spool(self.width), chain(self.head, rest)
        while batch := list(islice(lines, CHUNK)):
            values.append(self._fast(batch))
        return Table(self.names, self.units, values, self.text_columns, self.inner_empty_line)

    def _fast(self, batch: list[tuple[int, str]]) -> Array:
        """NumPy's parser takes clean stretches; one with anything odd is halved or read by cell."""
        texts = [line for _, line in batch]
        if self.dialect.decimal == ",":
            texts = [line.replace(".", "!").replace(",", ".") for line in texts]
        try:
            values = np.loadtxt(texts, delimiter=self.dialect.delimiter, ndmin=2, comments=None)
        except ValueError:
            values = np.empty((0, 0))
        if values.shape == (len(batch), self.width) and not np.isinf(values).any():
            self.inner_empty_line = self.inner_empty_line or self.empty_line
            return values
        if len(batch) > 512:
            return np.vstack(
                [self._fast(batch[: len(batch) // 2]), self._fast(batch[len(batch) // 2 :])]
            )
        return np.array(list(self._by_cell(batch))).reshape(-1, self.width)

    def _by_cell(self, batch: Iterable[tuple[int, str]]) -> Iterator[list[float]]:
        for line_number, line in batch:
            row = split(line, self.dialect.delimiter)
            if line.lstrip().startswith(_COMMENT) and row[0].lower() not in MISSING:
                continue
            if not any(row):
                self.empty_line = self.empty_line or line_number
                continue
            if len(row) < self.width or any(row[self.width :]):
                raise InputError(
                    f"{self.path}, line {line_number}: {line.strip()[:60]!r} has {len(row)} cells where "
                    f"the table has {self.width}; complete or delete the line"
                )
            values = []
            for column, cell in enumerate(row[: self.width]):
                value = (
                    np.nan if column in self.text_columns else number(cell, self.dialect.decimal)
                )
                if value is None or np.isinf(value):
                    raise InputError(
                        f"{self.path}, line {line_number}, column {column + 1}: {cell[:40]!r} is not a "
                        "number; correct it, or write '-' for a missing sample"
                    )
                values.append(value)
            self.inner_empty_line = self.inner_empty_line or self.empty_line
            yield values


def _is_numbering(row: list[str]) -> bool:
    """Whether a row is only the columns' numbers, as pandas writes them."""
    cells = row[1:] if row[0] == "" else row
    return len(cells) > 1 and cells == [str(i) for i in range(len(cells))]
