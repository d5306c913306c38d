"""What the first lines of a text table say: where its rows start, its columns, names and units."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from scenarios import limits
from scenarios.errors import InputError
from scenarios.recordings.columns import names
from scenarios.recordings.columns.metadata import Metadata, header_metadata, is_metadata
from scenarios.recordings.columns.table import AS_SPARSE, AS_TEXT, Column
from scenarios.recordings.source import voltage_unit
from scenarios.recordings.text_tables import cells
from scenarios.recordings.text_tables.cells import MISSING, is_comment, is_number
from scenarios.recordings.text_tables.dialect import Dialect

_STUDIED_ROWS = 200
_UNIT_IN_NAME = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]|(.+?)(?: in |\s*[/_ ]\s*)(\S+)")
_LEAD_V = re.compile(r"(lead|ecg|ekg)[ _]v$", re.IGNORECASE)  # A chest lead, not volts.
_NUMBERED_LEAD = re.compile(r"(ch|chan|channel|lead|signal|input|analog|col|column) \d+")
_QUANTITY = re.compile(r"[+-]?[\d.,]+ +[^\d\s]+|\*")  # As `1500 samples`, or a place holder.
_LOOSE_NUMBER = re.compile(r"(?<![\w-])\d")


@dataclass(frozen=True)
class Header:
    lines: int
    """How many come before the first row, not counting blank ones."""
    columns: Sequence[Column]
    stated: Metadata
    skipped: Sequence[int] = ()
    """Those of its lines that were not used, but for plain comments."""
    one_column: bool = False
    """A comma in a row can only be a decimal mark."""


class _FirstLines:
    """A file's first lines as cells, and what most of the rows among them have in common."""

    def __init__(self, lines: Sequence[str], dialect: Dialect, start: int, path: Path) -> None:
        self.lines, self.dialect = lines, dialect
        self.rows = [
            cells.split(line.lstrip("#%/ ") if is_comment(line) else line, dialect.delimiter)
            for line in lines
        ]
        last_first = (i for i in reversed(range(start, len(lines))) if not is_comment(lines[i]))
        found = (self.rows[i] for i in last_first if any(map(is_number, self.rows[i])))
        studied = list(islice(found, _STUDIED_ROWS))[::-1]
        if not studied:
            advice = cells.hexadecimal_advice(lines[-1].replace(",", " ").split() if lines else [])
            raise InputError(
                f"{path} holds no table of numbers; "
                + (advice or "give text with one row for each sample")
            )
        widths = Counter(map(len, studied))
        self.width = max(widths, key=lambda width: (widths[width], width))
        if self.width > limits.CHANNELS:
            raise InputError(
                f"{path} has {self.width} columns, above the limit of {limits.CHANNELS}; save fewer"
            )
        self.cells = list(zip(*(row for row in studied if len(row) == self.width), strict=True))
        self.numeric = [
            c
            for c, own in enumerate(self.cells)
            if sum(map(self.is_word, own)) <= sum(map(is_number, own))
        ]

    def is_word(self, cell: str) -> bool:
        is_text = cells.number(cell, self.dialect.decimal) is None
        return is_text and not cells.is_damaged_number(cell)

    def column(self, index: int) -> Column:
        if index not in self.numeric:
            return Column(left_out=AS_TEXT, holds_text=True)
        own = [cell for cell in self.cells[index] if is_number(cell)]
        return Column(
            holds_dates=2 * sum(map(cells.is_clock_text, own)) > len(own),
            has_decimals=any(self.dialect.decimal in cell for cell in own),
        )

    def is_row(self, index: int) -> bool:
        """Also one with damaged or missing cells: that is an error or a gap, and no title."""
        line, row = self.lines[index], self.rows[index]
        if is_comment(line) or len(row) < self.width or cells.says_leads_off(line):
            return cells.says_leads_off(line)
        filled = [row[c] for c in self.numeric if row[c]]
        if not filled:  # Its number may be missing, beside a text that other rows have too.
            return self._has_usual_text(row)
        if len(filled) > 1 and all(map(_QUANTITY.fullmatch, filled)):
            return False
        words = sum(map(self.is_word, filled))
        return not words or (is_number(filled[0]) and 2 * words <= len(filled) > 2)

    def _has_usual_text(self, row: list[str]) -> bool:
        texts = [c for c, cell in enumerate(row[: self.width]) if cell and c not in self.numeric]
        return any(self.cells[c].count(row[c]) > 1 for c in texts)

    def _is_damaged_row(self, index: int) -> bool:
        """Whether a line such as `about 50` stands between the names and the first sound row."""
        line, row, above = self.lines[index], self.rows[index], self.rows[index - 1]
        if not len(above) >= len(row) >= self.width or not all(map(self.is_word, above)):
            return False
        has_comment = is_comment(line) or is_comment(self.lines[index - 1])
        if has_comment or is_metadata(line) or _as_units(row):
            return False
        if self._has_usual_text(row):
            return True
        first, *later = (row[c] for c in self.numeric)
        if later:  # Not as in `Gain,24,24`.
            return is_number(first)
        is_named = re.fullmatch(r"[^\d\s]+", _named(above[self.numeric[0]]).name)
        is_value = _LOOSE_NUMBER.search(first) or (
            self.width == 1 and _named(above[0]).is_named_axis
        )
        return bool(is_named and is_value) and not _is_known_name(first)

    def first_row(self) -> int:
        # A number or two among the lines of a header, such as a year, are no rows.
        rows: list[int] = []
        for index, line in enumerate(self.lines):
            row = self.rows[index]
            if self.is_row(index) or (rows and self._has_usual_text(row)):
                rows.append(index)
            elif any(row) and not is_comment(line):
                is_header = is_metadata(line) or re.search(r"[^\W\d][:=]", line)
                are_names = (
                    not any(map(is_number, row)) if self.width > 1 else _is_known_name(row[0])
                )
                if (is_header or are_names) and any(map(self.is_row, range(index, len(self.rows)))):
                    rows = []
            if len(rows) > 4:
                break
        first = rows[0] if rows else len(self.rows) - 1
        follows_damage = first > 1 and self.numeric and self._is_damaged_row(first - 1)
        return first - 1 if follows_damage else first

    def is_numbering(self, index: int) -> bool:
        """Whether a row is only the columns' numbers: from 0, as pandas writes them, or from 1."""
        row = self.rows[index]
        own = row
        if row[0] == "":  # Above pandas's row index, perhaps after a spreadsheet's formatting.
            own = [str(cells.number(c, self.dialect.decimal)).removesuffix(".0") for c in row if c]
        numbers = [str(i) for i in range(len(own) + 1)]
        later = [cell for column in self.cells for cell in column[1:21]]
        has_decimals = len(later) >= 40 and all(self.dialect.decimal in cell for cell in later)
        counts = own == numbers[:-1] or (own == numbers[1:] and has_decimals)
        return len(row) > 1 and bool(own) and counts

    def is_row_of_counts(self, index: int) -> bool:
        """Whether a row gives the table's size, or each column's length, far above the samples."""
        count, *others = [cell for cell in self.rows[index] if cell] or [""]
        if not (count.isdecimal() and (set(others) <= {count} or others == [str(self.width)])):
            return False
        later = (cell for row in self.rows[index + 1 : index + 50] for cell in row)
        sizes = [abs(cells.number(cell, self.dialect.decimal) or 0) for cell in later]
        return len(sizes) >= 49 and int(count) > max(99, 5 * max(sizes))

    def is_passed_over(self, index: int, width: int) -> bool:
        """Whether this is one of the lines that may stand between the names and the rows."""
        line, row = self.lines[index], self.rows[index][:width]
        filled = [row[c] for c in self.numeric if c < len(row) and row[c]]
        figures = sum(is_number(cell) or bool(_QUANTITY.fullmatch(cell)) for cell in filled)
        if is_metadata(line) or (figures and figures >= len(filled) - 1):
            return True
        if width == 1 and len(self.rows[index]) == 1:
            is_pair = re.search(r"[^\W\d] ?(: |:?=)", line)
            return bool(is_pair) or sum(map(bool, cells.fields(line))) != 1
        return is_comment(line) and len(row) < width

    def are_names(self, index: int, width: int, first: int) -> bool:
        """There may be more names than cells in most rows, for what only some of them hold."""
        line, row = self.lines[index], self.rows[index]
        if len(row) < width or 2 * sum(map(bool, row[:width])) < width:
            return False
        if is_comment(line) and re.match(r"\w+ ?[:=]\s", line.lstrip("#%/ ")):
            return False  # As `# channels: a, b`, which is metadata.
        if width == 1 and index < first - 1 and not _is_known_name(row[0]):
            return False  # Above a single column, any title looks like its name.
        is_sure = self.dialect.delimiter is not None and any(map(_is_known_name, row[:width]))
        is_filled = any(len(own) == len(row) for own in self.rows[first : first + _STUDIED_ROWS])
        return is_sure or is_filled or all(map(_is_optional_name, filter(None, row[width:])))


def _is_optional_name(name: str) -> bool:
    return names.is_comment_name(name) or names.names_other_signal(name)


def _is_known_name(label: str) -> bool:
    column = _named(label)
    is_numbered = _NUMBERED_LEAD.fullmatch(names.words(column.name))
    return column.is_named_axis or column.is_named_lead or bool(is_numbered)


def _named(label: str) -> Column:
    found = _UNIT_IN_NAME.fullmatch(label)
    if found and found[2] is not None and names.is_unit(found[2]):
        return Column(found[1], found[2])
    last = (found and found[4]) or ""
    is_unit = voltage_unit(last) or last.lower() in names.SECONDS or re.fullmatch("[mµμun]A", last)
    if found and is_unit and not _LEAD_V.search(label):
        return Column(found[3], last)
    return Column(label)


def _as_units(row: list[str]) -> list[str | None] | None:
    units = [cell[1:-1] if cell[:1] in ("(", "[") else cell for cell in row]
    if len(units) > 2 and units[0].lower().rstrip("s:=") == "unit":  # A key above the times.
        units[0] = ""
    if any(map(names.is_ecg_name, units)):
        return None
    fits = any(voltage_unit(unit) and unit.upper() != "V" for unit in units)
    if not fits:
        # A lead can be named V, C or g, so it takes most of the row to make it the row of units.
        sure = sum(names.is_unit(unit) for unit in units if len(unit) > 1 or unit in ("V", "s"))
        count = sure + sum(unit in MISSING for unit in units)
        fits = count == len(units) or (2 * count > len(units) and sure > 0)
    return [None if unit in MISSING else unit for unit in units] if fits else None


def read_header(lines: list[str], dialect: Dialect, path: Path, export: Header | None) -> Header:
    """`export` is what a known maker's header says about the table's last columns."""
    found = _FirstLines(lines, dialect, export.lines if export else 0, path)
    rows, width = found.rows, found.width
    first = export.lines if export else found.first_row()
    if not export and first + 1 < len(rows) and found.is_numbering(first):
        rows[first], first = [f"lead{cell}" if cell else "" for cell in rows[first]], first + 1
    elif not export and found.is_row_of_counts(first):
        first += 1
    # A delimiter at the end of each line makes an empty last column.
    below = rows[first if export else max(first - 2, 0) :]
    while width > 1 and not any(any(row[width - 1 : width]) for row in below):
        width -= 1
    columns = [found.column(index) for index in range(width)]
    if export:
        return replace(export, columns=_described(columns, export.columns, path))
    if first and lines[first - 1].startswith('"') and lines[first].startswith('"1"'):
        # R gives the column of row names no name.
        rows[first - 1] = ["row", *rows[first - 1]][-max(width, len(rows[first - 1])) :]
    return _labelled(found, first, columns)


def _labelled(found: _FirstLines, first: int, columns: list[Column]) -> Header:
    """The rows of units and of names are the last of the header, but for what is passed over."""
    width, labels, units = len(columns), [""] * len(columns), None
    unused = list(range(first))
    for index in [i for i in reversed(unused) if re.search(r"\w", found.lines[i])]:
        line, row = found.lines[index], found.rows[index]
        may_be_units = len(row) >= width and (width > 2 or not is_metadata(line))
        if units is None and may_be_units and (units := _as_units(row[:width])):
            unused.remove(index)
        elif not found.is_passed_over(index, width):
            if found.are_names(index, width, first - (units is not None)):
                labels = row[:width] + list(filter(None, row[width:]))
                unused.remove(index)
            break
    for c, label in enumerate(map(_named, labels)):
        if c >= width:
            columns.append(replace(label, left_out=AS_SPARSE, holds_text=True))
        elif names.is_comment_name(label.name) and not any(found.cells[c]):
            columns[c] = replace(label, left_out=AS_TEXT, holds_text=True)
        else:
            unit = (units and units[c]) or label.unit
            columns[c] = replace(columns[c], name=label.name, unit=unit)
    others = [found.lines[i] for i in unused]
    if columns[0].name.lower() == "sample interval":  # PhysioNet puts it in the row of units.
        others.append(f"{columns[0].name}: {columns[0].unit}")
    skipped = [i for i in unused if _is_worth_a_note(found.lines[i])]
    return Header(first, columns, header_metadata(others), skipped)


def _is_worth_a_note(line: str) -> bool:
    """A title, or a row that is damaged or commented out."""
    is_plain_comment = is_comment(line) and not cells.STARTS_AS_NUMBER.match(line.lstrip("#%/ "))
    return bool(re.search(r"\w", line)) and not (is_plain_comment or is_metadata(line))


def _described(columns: list[Column], said: Sequence[Column], path: Path) -> list[Column]:
    """Any columns before those that a maker's header describes are judged by their values."""
    while len(columns) > len(said) and columns[-1].holds_text:
        columns = columns[:-1]
    before = len(columns) - len(said)
    if before < 0:
        raise InputError(
            f"the header of {path} describes {len(said)} columns, but its rows have "
            f"{len(columns)}; export it again, or delete the header"
        )
    return columns[:before] + [
        replace(seen, name=own.name, unit=own.unit, is_ecg=own.is_ecg,
                left_out=seen.left_out or own.left_out)
        for seen, own in zip(columns[before:], said, strict=True)
    ]  # fmt: skip
