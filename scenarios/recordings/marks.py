"""Reference marks of beats: which file, which of its columns and rows, and in what unit."""

import re
from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.files import existing_file
from scenarios.recordings.columns import names
from scenarios.recordings.columns.clocks import epoch_unit, unwrapped
from scenarios.recordings.columns.names import DAY_S, SECONDS
from scenarios.recordings.columns.table import Column
from scenarios.recordings.columns.value_patterns import known
from scenarios.recordings.formats.registry import TEXT_SUFFIXES, adult_marks_beside, marks_beside
from scenarios.recordings.formats.signatures import is_text, true_suffix
from scenarios.recordings.formats.text import read_table
from scenarios.recordings.formats.wfdb_records import read_annotations
from scenarios.recordings.source import BEAT_SYMBOLS, AdultMarks, Source
from scenarios.settings.sections import RecordSettings
from server.arrays import Array

_EDGE_S = 0.1  # A last mark may lie this far past the last sample without a note.
_SAME_TIME_S = 0.01
_ANY_INTERVAL_S = (0.2, 1.5)
_FETAL_INTERVAL_S = (0.28, 0.65)  # About 90 to 215 bpm.
# WFDB's symbols for what is no beat, and words for the same or for the mother's beats.
_NO_FETAL_BEAT = re.compile(
    r"""[\[!\]x()ptu`'^|~+sT*D="@Mm]|(?i:noise|art[ie]fact|comment|rhythm|mat|mom)"""
)
_NO_R_PEAK = re.compile(r"\b([pqst] peak|(onset|offset|start|end)s?\b)|^id$")


def fetal_marks_s(
    source: Source, settings: RecordSettings, rate_hz: float, length_s: float
) -> tuple[Array | None, list[str]]:
    """Seconds from the file's start, or None, and notes. Sample numbers count at `rate_hz`."""
    if settings.marks == "none":
        return None, []
    beside = marks_beside(source.path) if source.path else None
    named = None if settings.names_adult_marks else settings.marks
    path = beside if named is None else existing_file(named, "record.marks")
    notes, fix = [], "Check that they belong to this recording."
    if path is None:
        samples = source.fetal_beat_samples
        marks_s = source.fetal_beats_s if samples is None else samples / rate_hz
    elif path.suffix.lower() == ".mqrs":
        raise InputError(
            f"record.marks is {path}, and {path.suffix} files hold adult beats; name the fetal "
            "marks, or leave it unset"
        )
    elif true_suffix(path) in (".mat", ".h5", ".npy", ".npz", ".edf"):
        raise InputError(f"record.marks is {path}; give a text list or WFDB annotations instead")
    elif path.suffix.lower() in (*TEXT_SUFFIXES, "") or is_text(path):
        listed = _MarkList(path, source, settings, rate_hz, length_s)
        marks_s = listed.times_s()
        notes, fix = [f"{path.name}: {note}" for note in listed.notes], listed.fix or fix
    else:
        times_s, symbols = read_annotations(path, rate_hz)
        marks_s = np.unique(times_s[np.isin(symbols, BEAT_SYMBOLS)])
    if marks_s is None or source.synthetic:
        return marks_s, notes
    for where, count in (
        ("before the start", np.sum(marks_s < 0)),
        ("past the end", np.sum(marks_s > length_s + _EDGE_S)),
    ):
        if count:
            notes.append(
                f"{count:,} of the {len(marks_s):,} fetal marks fall {where} of the recording "
                f"({length_s:g} s), and were dropped. {fix}"
            )
    return marks_s, notes


def adult_marks(
    source: Source, settings: RecordSettings, rate_hz: float
) -> tuple[AdultMarks | None, list[str]]:
    """Those of an `.atr` file, and notes. One that merely lies beside the record stops no run."""
    if settings.names_adult_marks:
        named = existing_file(settings.marks or "", "record.marks")
        return AdultMarks.from_annotations(*read_annotations(named, rate_hz)), []
    if settings.marks == "none":
        return None, []
    if not (source.path and (beside := adult_marks_beside(source.path))):
        return source.adult_marks, []
    try:
        return AdultMarks.from_annotations(*read_annotations(beside, rate_hz)), []
    except InputError as error:
        return None, [f"No adult beats can be scored: {error}"]


def _is_no_fetal_beat(label: str) -> bool:
    is_mothers = names.is_maternal_name(label) and not names.is_fetal_name(label)
    return is_mothers or bool(_NO_FETAL_BEAT.fullmatch(label))


def _between(value: float, limits: tuple[float, float]) -> bool:
    return limits[0] <= value <= limits[1]


class _MarkList:
    """A text table with a row for each beat, or with a flag for each sample."""

    def __init__(
        self, path: Path, source: Source, settings: RecordSettings, rate_hz: float, length_s: float
    ) -> None:
        self._source, self._given_unit, self._length_s = source, settings.marks_unit, length_s
        self._table = read_table(path, settings.decimal)
        self._values = self._table.read(0, self._table.rows)
        self._rate_hz = self._table.stated.rate_hz or rate_hz
        self._used: set[int] = set()
        self.notes = list(self._table.notes)
        self.fix: str | None = None
        """What to try if the marks do not fit the recording."""

    def times_s(self) -> Array:
        table = self._table
        if table.rows == 1 and not any(column.name for column in table.columns):
            self._used.update(table.numeric)
            times_s = self._timed(known(self._values[0, table.numeric]), table.columns[0])
        elif flags := self._flags():
            times_s = self._flagged(flags[self._likeliest(list(flags))])
        else:
            times_s = self._listed()
        if unused := [table.title(c) for c in range(len(table.columns)) if c not in self._used]:
            self.notes.append(f"Columns that were not used: {', '.join(unused)}.")
        return times_s

    def _likeliest(self, columns: list[int]) -> int:
        """The fetus's before the mother's, R peaks before other waves, and else the first."""

        def rank(column: int) -> tuple[bool, ...]:
            name = self._table.columns[column].name
            is_other = bool(_NO_R_PEAK.search(names.words(name)))
            return not names.is_fetal_name(name), names.is_maternal_name(name), is_other

        self._used.add(chosen := min(columns, key=rank))
        return chosen

    def _flags(self) -> dict[int, Array]:
        """The rows in which a column turns to 1, for each that is 0 or 1 and seldom 1."""
        found = {}
        for c, values in enumerate(self._values.T):
            if c in self._table.words:
                texts = self._table.texts(c, self._values)
                values = np.array([{"false": 0, "true": 1}.get(t.lower(), -1) for t in texts])
            rows = np.flatnonzero(np.diff(np.nan_to_num(values), prepend=0) == 1)
            is_long = len(values) > 10 * max(self._length_s, len(rows))
            if is_long and len(rows) and set(known(values)) <= {0, 1}:
                found[c] = rows
        return found

    def _flagged(self, rows: Array) -> Array:
        table, dropouts = self._table, self._source.dropouts
        if times := [c for c in table.numeric if table.columns[c].is_named_time]:
            self._used.add(times[0])
            return self._timed(known(self._values[rows, times[0]]), table.columns[times[0]])
        if dropouts and table.rows == dropouts.rows:
            return dropouts.samples_of(rows) / self._rate_hz
        if abs(table.rows / self._rate_hz / self._length_s - 1) > 0.01:
            raise InputError(
                f"{table.where} has a flag for each of {table.rows:,} samples, but the recording "
                f"has {self._length_s * self._rate_hz:,.0f}; list the beats in seconds instead"
            )
        return rows / self._rate_hz

    def _listed(self) -> Array:
        """Beside the marks there may be a row index, symbols, or the intervals between them."""
        table, values = self._table, self._values
        for c, words in table.words.items():
            labels = [word for word in words if _is_no_fetal_beat(word)]
            if count := np.sum(is_other := np.isin(table.texts(c, values), labels)):
                self._used.add(c)
                self.notes.append(
                    f"Skipped as no fetal beats: {count:,} rows ({' '.join(labels)})."
                )
                values = values[~is_other]
        steps = {c: np.diff(own) for c in table.numeric if len(own := known(values[:, c]))}
        if not steps:
            raise InputError(
                f"{table.where} lists no beat; set record.marks to none to run without"
            )
        useful = [c for c in steps if not np.isin(steps[c], range(4)).all()] or list(steps)
        rising = [c for c in useful if np.sum(steps[c] > 0) > 0.7 * len(steps[c])] or useful
        chosen = self._likeliest(rising)
        if empty := np.isnan(values[:, chosen]).sum():
            self.notes.append(f"Rows without a mark were skipped: {empty:,}.")
        return self._timed(known(values[:, chosen]), table.columns[chosen])

    def _timed(self, listed: Array, column: Column) -> Array:
        if not len(listed):
            return listed
        regrouped = np.where(listed % 1, 1000 * listed, listed)
        if np.any(np.diff(listed) < 0) and np.all(np.diff(regrouped) > 0):
            raise InputError(
                f"{self._table.where}: the marks fall from {listed.max():g}, so a point "
                "seems to group thousands; remove it, or set record.decimal to ','"
            )
        marks = np.unique(unwrapped(listed) if column.holds_dates else listed)
        if len(marks) < len(listed):
            self.notes.append(
                f"Marks that repeat another count once: {len(listed) - len(marks):,}."
            )
        unit, unit_s = self._unit(marks, column)
        if unit == "samples":
            return self._across_dropouts(marks)
        return self._from_start(marks * unit_s, column.holds_dates)

    def _unit(self, marks: Array, column: Column) -> tuple[str, float]:
        """The setting's, else the file's, else samples or seconds, if a heart could beat so."""
        seconds = {"samples": 1 / self._rate_hz} | SECONDS
        interval = float(np.median(np.diff(marks))) if len(marks) > 1 else np.nan
        units = ("s", "ms", "us", "ns")
        fetal = next((u for u in units if _between(interval * seconds[u], _FETAL_INTERVAL_S)), None)
        stated_s = column.time_unit_s or SECONDS.get("".join(self._table.stated.units).lower())
        stated = next((u for u in SECONDS if SECONDS[u] == stated_s), None)
        said = self._given_unit or stated
        unit: str = said or ("s" if np.any(marks % 1) else "samples")
        if not said and (of_epoch := epoch_unit(marks[0])) and marks[0] > 5 * np.ptp(marks):
            unit = fetal or of_epoch
        fits = fetal and marks[-1] * seconds[fetal] <= self._length_s
        if fetal and fits and not (said or _between(interval * seconds[unit], _ANY_INTERVAL_S)):
            unit = fetal
            self.notes.append(f"The marks have no unit, and were read as {unit}.")
        self.fix = f"They were read as {unit}; if that is wrong, set record.marks_unit."
        if fetal and seconds[fetal] != seconds[unit]:
            self.fix = f"They were read as {unit}, but may need record.marks_unit={fetal}."
        interval_s = interval * seconds[unit]
        is_impossible = len(marks) > 1 and not _between(interval_s, _ANY_INTERVAL_S)
        if is_impossible and not self._given_unit:
            raise InputError(
                f"{self._table.where}: read as {unit}, the marks are {interval_s:.3g} s apart, "
                "which no heart is; list the time of each beat, or if this is such a list, set "
                "record.marks_unit to samples, s, ms, us or ns"
            )
        if is_impossible or interval_s < _FETAL_INTERVAL_S[0]:
            self.notes.append(f"The marks are {interval_s:.3g} s apart, unlike beats. {self.fix}")
        elif np.sum(np.diff(marks) * seconds[unit] < _ANY_INTERVAL_S[0]) > 0.1 * len(marks):
            self.notes.append(
                "Many marks lie closer together than one heart's beats; keep only the fetus's."
            )
        return unit, seconds[unit]

    def _across_dropouts(self, samples: Array) -> Array:
        """Sample numbers may count the table's rows, or the lost samples too."""
        if dropouts := self._source.dropouts:
            # If they counted the lost samples too, they would reach to about the end.
            ends_early = self._length_s - samples[-1] / self._rate_hz > _ANY_INTERVAL_S[1]
            are_rows = ends_early and samples[-1] < dropouts.rows
            counted = "only the recording's rows" if are_rows else "lost samples too"
            self.notes.append(f"The marks were taken to count {counted}; seconds leave no doubt.")
            samples = dropouts.samples_of(samples) if are_rows else samples
        return samples / self._rate_hz

    def _from_start(self, times_s: Array, are_dates: bool) -> Array:
        """Times may count from the recording's start, or on its own clock."""

        def inside(own_s: Array) -> int:
            return int(np.sum((own_s >= 0) & (own_s <= self._length_s)))

        start_s = self._source.first_time_s or 0.0
        shifted_s = times_s - start_s
        earlier, later = sorted([times_s[0], start_s])
        if start_s and earlier < DAY_S and (are_dates or later > DAY_S):
            shifted_s -= DAY_S * np.round(shifted_s[0] / DAY_S)  # One gives the time of day alone.
        shifted_s *= (self._source.clock_rate_hz or self._rate_hz) / self._rate_hz
        best_s = max(times_s, shifted_s, key=inside) if start_s else shifted_s
        apart_s = np.abs(times_s - shifted_s).max()
        if inside(times_s) == inside(shifted_s) > 0 and apart_s > _SAME_TIME_S:
            ways = ["from the first sample", "on the recording's clock"][:: 1 if start_s else -1]
            self.notes.append(
                f"The marks were taken to count {ways[0]}, not {ways[1]}, which differs by up to "
                f"{apart_s:.2g} s; sample numbers leave no doubt."
            )
        if (are_dates or epoch_unit(times_s[0])) and not inside(best_s):
            raise InputError(
                f"{self._table.where}: the marks are times on a clock, and the recording has no "
                "column of times that covers them; give seconds or samples from its start"
            )
        return best_s
