"""Lines of a text table as cells, and cells as numbers."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from math import nan

from scenarios.errors import InputError

MISSING = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none", "?"}
_FROM_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_DELIMITERS = ("\t", ";", "|", ",", None)
_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?")
_CLOCK = re.compile(r"(?:([0-9]+):)?([0-9]+):([0-9]{2}(?:\.[0-9]*)?)")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#####)")
_NEARLY_NUMBER = re.compile(
    r"[+-]?inf(inity)?|([a-z]+ |[(<>~])?[+-]?\d+([.,]\d+)+ ?[^\d\s]*", re.IGNORECASE
)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}([{others} '\xa0\u202f][0-9]{{3}})+(\{mark}[0-9]*)?")
    for mark, others in ((".", ","), (",", "."))
}


def is_blank(line: str) -> bool:
    return not line.strip(" \t\r\n\xa0\x1a\0\ufeff")


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(
        line.lstrip()
    )


def is_damaged_number(cell: str) -> bool:
    """Such as `12.5 uV`, `(3.1)`, `1.2.3`, `inf` or `#DIV/0!`: meant as a value, not as a word."""
    return bool(_NEARLY_NUMBER.fullmatch(cell) or _SPREADSHEET_ERROR.match(cell))


def number(cell: str, decimal: str) -> float | None:
    """The value of a cell: NaN if it marks a missing one, None if it is text.

    Clock times and ISO timestamps give seconds.
    """
    text = cell.lower().replace("\u2212", "-")
    if text in MISSING:
        return nan
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^0-9+\-\{decimal}]", "", text)
    elif decimal == "," and "." in text and ":" not in text:
        return None
    text = text.replace(decimal, ".")
    if _PLAIN.fullmatch(text):
        return float(text)
    if clock := _CLOCK.fullmatch(text):
        return 3600 * float(clock[1] or 0) + 60 * float(clock[2]) + float(clock[3])
    if ":" in text:
        try:
            return (
                datetime.fromisoformat(cell).replace(tzinfo=None) - datetime(2020, 1, 1)
            ).total_seconds()
        except ValueError:
            return None
    return None


def _is_number(cell: str) -> bool:
    return cell.lower() not in MISSING and (
        number(cell, ".") is not None or number(cell, ",") is not None
    )


def is_data(cells: Sequence[str]) -> bool:
    """Whether numbers outweigh text in a row."""
    numbers = sum(map(_is_number, cells))
    return numbers > 0 and 2 * numbers >= sum(cell.lower() not in MISSING for cell in cells)


def split(line: str, delimiter: str | None) -> list[str]:
    """`delimiter` None stands for runs of white space."""
    line = line.rstrip("\r\n\x1a\0").lstrip("\ufeff").translate(_FROM_FULL_WIDTH)
    if delimiter is None:
        # A unit in brackets belongs to the name before it.
        cells = re.findall(r"""(?:"[^"]*"(?!\S)|'[^']*'(?!\S)|\S+)(?: [(\[][^)\]]*[)\]])?""", line)
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(delimiter)
    return [cell.strip().removeprefix('="').strip("\"'").strip() for cell in cells]


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None
    decimal: str


def _share_read(lines: Sequence[str], delimiter: str | None) -> tuple[float, int]:
    """The share of lines that split into one usual number of numbers, and that number."""
    widths = Counter(
        len(cells) for line in lines if is_data(cells := split(line[:2000], delimiter))
    )
    if not widths:
        return 0.0, 0
    width = widths.most_common(1)[0][0]
    return sum(count for other, count in widths.items() if (other > 1) == (width > 1)) / len(
        lines
    ), width


def sniff(lines: Sequence[str], decimal: str | None, where: object) -> Dialect:
    """The delimiter and decimal mark of these lines; `decimal` is the user's word on it."""
    shares = {delimiter: _share_read(lines, delimiter) for delimiter in _DELIMITERS}
    best = max(share for share, _ in shares.values())
    if best == 0:
        raise InputError(
            f"{where} holds no table of numbers; give text with one row for each sample"
        )
    fitting = [d for d, (share, width) in shares.items() if width > 1 and share >= 0.7 * best]
    delimiter = fitting[0] if fitting else ";"
    if (
        delimiter == ","
        and None in fitting
        and not any(re.search(r",\s|\s,", line) for line in lines[-3:])
    ):
        delimiter = None
    elif delimiter == "," and shares[","][1] == 2 and _one_column(lines, decimal, where):
        delimiter = ";"
    rows = (split(line[:20000], delimiter) for line in lines)
    cells = [
        cell for row in rows if is_data(row) for cell in row if _is_number(cell) and ":" not in cell
    ]
    return Dialect(delimiter, decimal or _decimal_mark(cells, where))


def _one_column(lines: Sequence[str], decimal: str | None, where: object) -> bool:
    """Whether lines like `12,5` hold one number each and not two."""
    data = [line.strip() for line in lines if is_data(split(line, ","))]
    if not all(re.fullmatch(r"[+-]?\d+(,\d+)?", line) for line in data):
        return False
    header = [line for line in lines if not is_data(split(line, ","))]
    if decimal or header:
        return decimal == "," if decimal else "," not in header[-1]
    raise InputError(
        f"{where}: {data[0]!r} could be one number or two; set record.decimal to ',' for "
        "one, '.' for two"
    )


def _decimal_mark(cells: Sequence[str], where: object) -> str:
    with_comma = [cell for cell in cells if "," in cell]
    if not with_comma:
        return "."
    for cell in with_comma:
        if not _GROUPED["."].fullmatch(cell.replace("\u2212", "-")):
            return ","
    if any("." in cell for cell in cells):
        return "."
    raise InputError(
        f"{where}: the comma in {with_comma[0]!r} could mark decimals or thousands; "
        "set record.decimal to ',' for decimals, '.' for thousands"
    )
