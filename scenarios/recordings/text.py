"""A text table as a recording: which column is time, and which are leads."""

import re
from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.recordings.source import Channel, Source, lead_name
from scenarios.recordings.table import Table, read_table
from scenarios.recordings.time_axis import SECONDS, looks_like_time, rate_from_times
from scenarios.settings.sections import RecordSettings

_TIME = re.compile(r"t|(elapsed[ _]?)?(time|zeit|temps|tiempo|tempo).*|elapsed", re.IGNORECASE)
_INDEX = re.compile(
    r"(sample|index|idx|row|n|no|nr|#|unnamed: 0)s?[ _.]*(#|no|nr|number|index)?\.?", re.IGNORECASE
)


def time_unit_s(table: Table, column: int) -> float | None:
    return SECONDS.get((table.units[column] or table.names[column]).lower())


def is_named_time(table: Table, column: int) -> bool:
    return time_unit_s(table, column) is not None or bool(_TIME.fullmatch(table.names[column]))


def _rate(table: Table, column: int, path: Path) -> float | None:
    """Piece by piece, so that a long file stays on disk; a short last piece is only checked."""
    unit_s, may_be_index = time_unit_s(table, column), not is_named_time(table, column)
    rates = []
    for start in range(0, len(table.values), 2**17):
        times = table.values.read(start, start + 2**17 + 1)[:, column]
        rates.append(rate_from_times(times, unit_s, str(path), may_be_index))
    known = [rate for rate in rates[: max(1, len(rates) - 1)] if rate]
    return float(np.mean(known)) if known else None


def open_table(path: Path, settings: RecordSettings) -> Source:
    table = read_table(path, settings.decimal)
    head = table.values.read(0, 5000)
    numeric = [c for c in range(len(table.names)) if c not in table.text_columns]
    axes = [
        c
        for c in numeric
        if is_named_time(table, c)
        or _INDEX.fullmatch(table.names[c])
        or looks_like_time(head[:, c])
    ]
    leads = [c for c in numeric if c not in axes]
    if not leads or not len(table.values):
        raise InputError(
            f"{path} has no column of samples, only times or text; each cell must hold "
            "a bare number"
        )
    notes = [
        f"Left out, as text: {table.names[c] or f'column {c + 1}'}." for c in table.text_columns
    ]

    rate_hz, timed = None, False
    for column in sorted(axes, key=lambda c: not is_named_time(table, c)):
        try:
            if _INDEX.fullmatch(table.names[column]):
                rate_from_times(table.values.read(0, 2**20)[:, column], None, str(path))
            else:
                rate_hz = rate_hz or _rate(table, column, path)
            timed = True
        except InputError:
            if settings.sample_rate_hz is None:
                raise
            notes.append("The file's times are uneven, and were ignored.")
    if table.first_empty_line and not timed:
        raise InputError(
            f"{path}, line {table.first_empty_line}: a row of empty cells could be a "
            "missing sample "
            "or no sample; write '-' in each cell, or delete the row"
        )
    channels = [
        Channel(table.names[c] or lead_name(i), len(table.values), rate_hz, table.units[c])
        for i, c in enumerate(leads)
    ]
    columns = np.array(leads)
    return Source(
        path.stem, channels,
        lambda chosen, start, stop: table.values.read(start, stop)[:, columns[list(chosen)]],
        path, notes=notes,
    )  # fmt: skip
