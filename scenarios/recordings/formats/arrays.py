"""Arrays in MATLAB and NumPy files, or handed over in Python."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from textwrap import shorten
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scenarios import limits
from scenarios.errors import InputError, blaming, reading, suggestion
from scenarios.recordings.columns import names
from scenarios.recordings.columns.metadata import Metadata, Pair, metadata_of
from scenarios.recordings.columns.table import JUDGED_ROWS, Column, Table
from scenarios.recordings.columns.value_patterns import counts, is_axis
from scenarios.recordings.formats.variables import Variables, load_variables, short_name
from scenarios.recordings.source import AdultMarks, Channel, Source
from scenarios.recordings.table_to_recording import table_source
from scenarios.recordings.vendors import matlab_exports
from server.arrays import Array

_FEWEST_SAMPLES = 100
_ECG = re.compile(r"\b(a?ecg|ekg|abd\w*|mixture)\b")
_SIGNAL = re.compile(r"data|sig|signals?|samples|val|values|trial|[sxy]", re.IGNORECASE)
_FETAL_MARKS = re.compile(r"(.*\.)?(fqrs|fetal_?(qrs|r_?peaks))(\{.*)?", re.IGNORECASE)


class _Matrix:
    """An array of one or two axes, the longer of which is time."""

    def __init__(self, array: Any, name: str) -> None:
        if isinstance(array, np.ndarray) and array.ndim > 2:
            array = array.squeeze()
        if not 1 <= array.ndim <= 2 or array.size == 0 or array.dtype.kind not in "iuf":
            raise InputError(
                f"{name} has shape {array.shape} and type {array.dtype}; give real numbers as "
                "(samples, leads)"
            )
        self._array, self._name = array, name
        self.samples: int = max(array.shape)
        self.width: int = array.size // self.samples
        if self.width > limits.CHANNELS:
            raise InputError(
                f"{name} has {self.width} channels, above the limit of {limits.CHANNELS}; "
                "save fewer"
            )

    def rows(self, start: int, stop: int) -> Array:
        array = self._array
        with reading(self._name, "an array"):
            part = array[start:stop] if len(array) == self.samples else array[:, start:stop].T
            return np.array(part, dtype=float).reshape(len(part), self.width)


def array_source(array: Any, name: str, stated: Metadata) -> Source:
    """Without names, columns of times, counters and the like are recognized by their values."""
    matrix = _Matrix(array, name)
    if not stated.names and matrix.width > 1:
        table = Table(name, [Column()] * matrix.width, matrix.samples, matrix.rows)
        source = table_source(table, name, stated.rate_hz)
    else:
        if len(labels := stated.names or ["lead1"]) != matrix.width:
            raise InputError(
                f"{name} has {matrix.width} leads but {len(labels)} names; give one for each"
            )
        channels = [Channel(label, matrix.samples) for label in labels]
        source = Source(name, channels, lambda chosen, a, b: matrix.rows(a, b)[:, chosen])
    unit = next(iter(stated.units), None)
    channels = [replace(c, rate_hz=stated.rate_hz or c.rate_hz, unit=unit) for c in source.channels]
    return replace(source, channels=channels)


def _may_be_signal(name: str, array: Any) -> bool:
    other = names.names_other_signal(name.removeprefix("EEG."))  # EEGLAB's struct, for any signal.
    axes = [length for length in array.shape if length > 1]
    if other or names.is_scalp_name(name) or names.is_truth_name(name):
        return False
    if len(axes) == 1 and counts(Column(), np.ravel(array[(slice(200),) * array.ndim]) * 1.0):
        return False  # Times or marks.
    return len(axes) <= 2 and max(axes) >= _FEWEST_SAMPLES


def _likeliest(variables: Variables) -> str:
    """The largest array that may be a signal, unless only a smaller one is named as an ECG."""
    sizes = variables.sizes()
    arrays = [
        name for name in sizes if sizes[name] > 1 and not names.is_time_name(short_name(name))
    ]
    likely = [name for name in arrays if _may_be_signal(name, variables.arrays[name])]
    if any(_ECG.search(names.words(name)) for name in likely):
        likely = [
            n for n in likely if _ECG.search(names.words(n)) or _SIGNAL.fullmatch(short_name(n))
        ]
    if not (candidates := likely or arrays):
        raise InputError(
            f"{variables.path} holds no array of real samples; save the signal as a plain matrix"
            + "".join(f", and not in the Python object {name}" for name in variables.pickled)
        )
    largest = [name for name in candidates if sizes[name] == max(sizes[n] for n in candidates)]
    if len(largest) > 1:
        raise InputError(
            f"{variables.path} holds {', '.join(largest)} of equal size; choose with "
            "record.variable, which takes one name or several with commas between them"
        )
    return largest[0]


def _wanted(variables: Variables, wanted: str) -> list[str]:
    chosen = [wanted] if wanted in variables.arrays else re.split(r"\s*,\s*", wanted.strip())
    for name in (name for name in chosen if name not in variables.arrays):
        why = f"is not in {variables.path}; {suggestion(name, variables.arrays)}"
        if cells := variables.cells(name):
            why = f"holds the cells {', '.join(cells)} in {variables.path}; choose one of them"
        raise InputError(f"record.variable is {name!r}, which {why}")
    return chosen


def _stated(variables: Variables, signal: str) -> Metadata:
    """Fields beside the signal count first, then those in structs beside it, then any others.

    FieldTrip, for one, keeps the rate from before resampling in `hdr.Fs`.
    """
    fields = dict(variables.texts)
    for name, size in variables.sizes().items():
        if 0 < size <= limits.LEADS and len(values := np.unique(variables.numbers(name))) == 1:
            fields[name] = [repr(float(values[0]))]
    if "isi" in fields:  # BIOPAC's time between samples.
        fields["interval"] = [f"{fields['isi'][0]} {fields.get('isi_units', ['ms'])[0]}"]

    def pairs(prefix: str, nested: bool) -> Iterator[Pair]:
        for name, values in fields.items():
            struct, _, key = name.removeprefix(prefix).rpartition(".")
            is_near = name.startswith(prefix) and (nested or not struct)
            if is_near and not names.names_other_signal(struct):
                yield key, values

    own = signal.removesuffix(short_name(signal))
    found = [metadata_of(pairs(*place)) for place in ((own, False), (own, True), ("", True))]
    rate_hz = next((each.rate_hz for each in found if each.rate_hz), None)
    return Metadata(
        rate_hz,
        names=next((each.names for each in found if each.names), ()),
        units=next((each.units for each in found if each.units), ()),
        notes=() if rate_hz else found[-1].notes,
        scale=found[0].scale,
    )


def _table(variables: Variables, chosen: Sequence[str], added: bool) -> Table:
    """The variables added up or side by side, and then any vector of times that is as long."""
    where, stated = str(variables.path), _stated(variables, chosen[0])
    parts = [_Matrix(variables.arrays[name], f"{where}, variable {name}") for name in chosen]
    if len({(part.samples, part.width if added else 0) for part in parts}) > 1:
        raise InputError(
            f"{where}: {', '.join(chosen)} differ in size; choose one with record.variable"
        )
    samples = parts[0].samples
    clocks: list[_Matrix] = []
    columns = [Column()] * (parts[0].width if added else sum(part.width for part in parts))
    if not added and len(columns) == len(chosen) > 1:
        columns = [Column(short_name(name)) for name in chosen]
    for name, array in variables.arrays.items():
        is_as_long = array.size == samples == max(array.shape, default=0) and name not in chosen
        if is_as_long and names.is_time_name(short_name(name)):
            column, clock = Column(short_name(name)), _Matrix(array, name)
            if is_axis(column, clock.rows(0, JUDGED_ROWS)[:, 0]):  # T may be something else.
                columns.append(column)
                clocks.append(clock)

    def rows(start: int, stop: int) -> Array:
        signal = [part.rows(start, stop) for part in parts]
        times = [clock.rows(start, stop) for clock in clocks]
        return np.hstack([np.sum(signal, axis=0), *times] if added else signal + times)

    return Table(where, columns, samples, rows, stated)


def _add_marks(source: Source, variables: Variables, found: list[str], rows: int) -> None:
    marks = variables.numbers(found[0])
    if len(marks) == rows:  # 1 at each beat, and else 0.
        marks = np.flatnonzero(np.nan_to_num(marks))
    else:
        marks = np.unique(marks[np.isfinite(marks)])
        counts_from_1 = variables.path.suffix.lower() == ".mat" and not np.any(marks % 1)
        marks = marks - 1 if counts_from_1 else marks
    if np.any(marks % 1):
        source.fetal_beats_s = marks
    else:
        source.fetal_beat_samples = source.dropouts.samples_of(marks) if source.dropouts else marks
    others = f" Those of {', '.join(found[1:])} are not scored." if found[1:] else ""
    source.notes.append(f"The fetal marks in the file are those of {found[0]}.{others}")


def open_arrays(path: Path, variable: str | None, given_hz: float | None = None) -> Source:
    variables = load_variables(path)
    with reading(path, "a recording"):
        for maker in (matlab_exports.labchart_source, matlab_exports.physiobank_source):
            if source := maker(variables, variable):
                return source
    parts, sizes = matlab_exports.fecgsyn_parts(variables, variable), variables.sizes()
    chosen = parts or (_wanted(variables, variable) if variable else [_likeliest(variables)])
    table = _table(variables, chosen, added=bool(parts))
    source = replace(table_source(table, path.stem, given_hz), path=path)
    if path.suffix.lower() != ".npy":
        kind = ("sum of the variables" if parts else "variables") if chosen[1:] else "variable"
        source.notes.insert(0, f"The signal is the {kind} {', '.join(chosen)}.")
    if marks := [name for name in sizes if sizes[name] and _FETAL_MARKS.fullmatch(name)]:
        _add_marks(source, variables, marks, table.rows)
    long = [name for name in sizes if sizes[name] >= _FEWEST_SAMPLES and name not in chosen + marks]
    if unread := [name for name in long if not names.is_time_name(short_name(name))]:
        source.notes.append(
            f"Not read: {shorten(', '.join(unread), 200)}; record.variable chooses."
        )
    source.notes += [f"Not read, as a Python object: {name}." for name in variables.pickled]
    return source


@dataclass(frozen=True)
class Recording:
    """Samples to hand to `run`: (samples, leads), with NaN where one is missing.

    `fetal_beats_s` and `adult_beats_s` are reference marks, in seconds from the first sample.
    """

    signal: ArrayLike
    sample_rate_hz: float | None = None
    unit: str | None = None
    fetal_beats_s: ArrayLike | None = None
    lead_names: Sequence[str] | None = None
    name: str = "array"
    adult_beats_s: ArrayLike | None = None


def recording_source(recording: Recording) -> Source:
    with blaming("the recording"):
        lead_names = [] if recording.lead_names is None else list(recording.lead_names)
        stated = Metadata(
            recording.sample_rate_hz, lead_names, [recording.unit] if recording.unit else []
        )
        source = array_source(np.asarray(recording.signal), recording.name, stated)
        if recording.fetal_beats_s is not None:
            source.fetal_beats_s = np.unique(np.asarray(recording.fetal_beats_s, float))
        if recording.adult_beats_s is not None:
            times_s = np.unique(np.asarray(recording.adult_beats_s, float))
            source.adult_marks = AdultMarks(times_s, np.zeros(len(times_s), bool))
    return source
