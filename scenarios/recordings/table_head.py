"""What the first lines of a text table say: where its data start, its columns, names and units."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from scenarios import limits
from scenarios.errors import InputError
from scenarios.recordings.cells import (
    MISSING,
    Dialect,
    is_comment,
    is_damaged_number,
    is_data,
    number,
    split,
)
from scenarios.recordings.source import voltage_unit
from scenarios.recordings.time_axis import SECONDS

_UNIT_IN_NAME = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]|(.+?)(?: in |\s*[/_ ]\s*)(\S+)")
_LEAD_V = re.compile(r"(lead|ecg|ekg)[ _]v$", re.IGNORECASE)  # A chest lead, not volts.


@dataclass(frozen=True)
class Head:
    first_row: int
    """The index of the first line of data."""
    names: list[str]
    """One for each column; empty where the file gives none."""
    units: list[str | None]
    text_columns: list[int]


def read_head(lines: list[str], dialect: Dialect, path: Path) -> Head:
    rows = [
        split(line.lstrip("#%/ ") if is_comment(line) else line, dialect.delimiter)
        for line in lines
    ]
    data = [i for i, row in enumerate(rows) if is_data(row) and not is_comment(lines[i])]
    if not data:
        raise InputError(
            f"{path} holds no table of numbers; give text with one row for each sample"
        )
    width = Counter(len(rows[i]) for i in data).most_common(1)[0][0]
    if width > limits.CHANNELS:
        raise InputError(
            f"{path} has {width} columns, above the limit of {limits.CHANNELS}; save fewer"
        )
    data = [i for i in data if len(rows[i]) == width]

    def is_word(cell: str) -> bool:
        return number(cell, dialect.decimal) is None and not is_damaged_number(cell)

    text_columns = [
        column
        for column in range(width)
        if 2 * sum(is_word(rows[i][column]) for i in data)
        > sum(bool(rows[i][column]) for i in data)
    ]

    def is_sample(index: int) -> bool:
        """Also one with damaged or missing cells: that is an error or a gap, and no title."""
        cells = [cell for column, cell in enumerate(rows[index]) if column not in text_columns]
        fits = len(rows[index]) == width and not is_comment(lines[index])
        return fits and any(cells) and not any(map(is_word, cells))

    first = next((i for i in data if is_sample(i)), data[0])
    while first and (
        is_sample(first - 1) or (width > 2 and first - 1 in data and all(rows[first - 1]))
    ):
        first -= 1
    if _is_numbering(rows[first]) and first + 1 < len(rows):
        rows[first], first = [f"lead{cell}" if cell else "" for cell in rows[first]], first + 1
    # A delimiter at the end of each line makes an empty last column.
    while not any(any(row[width - 1 : width]) for row in rows[max(first - 2, 0) :]):
        width -= 1
    return Head(first, *_labels(rows[:first], width), text_columns)


def _is_numbering(row: list[str]) -> bool:
    """Whether a row is only the columns' numbers, as pandas writes them."""
    cells = row[1:] if row[0] == "" else row
    return len(cells) > 1 and cells == [str(i) for i in range(len(cells))]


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
