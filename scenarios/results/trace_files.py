"""One node's signals and times as files, and back. docs/results.md describes the files."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.errors import InputError, reading
from scenarios.metrics.catalogue import Metrics
from scenarios.recordings.formats.wfdb_records import quiet_wfdb
from scenarios.recordings.preparation.acquire import microvolts_in
from scenarios.recordings.preparation.times import Clock, Gaps
from scenarios.scoring.beats import rate_trace
from scenarios.scoring.traces import Samples, Traces
from scenarios.spool import CHUNK, Spool
from server.arrays import Array

INVALID = -(2**31)

NODE_FILES = (
    "recovered.hea", "recovered.dat", "recovered.fqrs", "adc_input.hea", "adc_input.dat",
    "fetal_ecg.hea", "fetal_ecg.dat", "fetal_beat.hea", "fetal_beat.dat", "heart_rate.csv",
    "detected_beats.csv", "scored_marks.csv", "received_windows.csv", "adult_beats.csv",
)  # fmt: skip


def _plain(text: str, allowed: str) -> str:
    return re.sub(f"[^A-Za-z0-9{allowed}]", "_", text)


def write_record(
    stem: Path, chunks: Callable[[], Iterable[Array]], rate_hz: float,
    names: Sequence[str], units: Sequence[str | None], comment: str,
) -> None:  # fmt: skip
    """Write `stem`.hea and .dat in format 32. `chunks()` gives (samples, leads); NaN is a gap.

    wfdb's own writer needs the whole signal at once, and no empty lead.
    """
    peak = np.zeros(len(names))
    for x in chunks():
        peak = np.maximum(peak, np.abs(np.nan_to_num(x)).max(axis=0))
    gains = 10.0 ** np.floor(np.log10(2**30 / np.where(peak > 0, peak, 1.0)))
    length, checksums, first = 0, np.zeros(len(names), np.int64), None
    with stem.with_suffix(".dat").open("wb") as file:
        for x in chunks():
            digital = np.where(np.isnan(x), INVALID, np.rint(x * gains)).astype("<i4")
            file.write(digital.tobytes())
            length, checksums = length + len(x), checksums + digital.sum(axis=0, dtype=np.int64)
            first = digital[0] if first is None else first
    assert first is not None
    lines = [f"{stem.name} {len(names)} {rate_hz:.12g} {length}"]
    for lead, (name, unit) in enumerate(zip(names, units, strict=True)):
        gain = np.format_float_positional(gains[lead], trim="-")
        checksum = (checksums[lead] + 2**15) % 2**16 - 2**15
        lines.append(
            f"{stem.name}.dat 32 {gain}(0)/{_plain(unit or 'NU', '%')} 32 0 {first[lead]} "
            f"{checksum} 0 {_plain(name, ' .+-')}"
        )
    stem.with_suffix(".hea").write_text("\n".join([*lines, f"# {comment}", ""]), encoding="ascii")


def write_beats(stem: Path, beats_s: Array, rate_hz: float) -> None:
    if len(beats_s):
        samples = np.rint(beats_s * rate_hz).astype(np.int64)
        symbols = ["N"] * len(samples)
        with quiet_wfdb() as wfdb:
            wfdb.wrann(stem.name, "fqrs", samples, symbols, fs=rate_hz, write_dir=str(stem.parent))
    else:
        stem.with_suffix(".fqrs").write_bytes(b"\0\0")  # The end mark alone; wrann refuses that.


def node_file(name: str, node: int) -> str:
    """The name of that file for a node, counted from 0."""
    stem, dot, ending = name.partition(".")
    return f"{stem}_node{node + 1}{dot}{ending}" if node else name


def _write_columns(path: Path, **columns: Array | None) -> None:
    """With all digits, so that the beats match the same marks when they are read again."""
    table = pd.DataFrame({name: column for name, column in columns.items() if column is not None})
    table.to_csv(path, index=False, encoding="ascii", lineterminator="\n")


def _read_columns(path: Path) -> dict[str, Array]:
    with reading(path, "a table that wbansim wrote"):
        # As text, since the parser of pandas 2 may miss a number's last digit.
        table = pd.read_csv(path, dtype=object, encoding="utf-8-sig")
        return {name: table[name].to_numpy(float) for name in table.columns}


def save_traces(traces: Traces, synthetic: bool, folder: Path, node: int) -> None:
    first_time_s = traces.clock.first_time_s

    def path(name: str) -> Path:
        return folder / node_file(name, node)

    def own_times(time_s: Array) -> Array | None:
        return np.round(first_time_s + time_s, 6) if first_time_s else None

    def write(name: str, samples: Samples, leads: Sequence[str], comment: str) -> None:
        units = traces.units[: len(leads)]

        def chunks() -> Iterator[Array]:
            for start in range(0, len(samples), CHUNK):
                yield samples.read(start, start + CHUNK) / microvolts_in(units)

        if first_time_s:
            comment += f" Sample 0 is at {first_time_s:.15g} s on the recording's own clock."
        write_record(path(name), chunks, traces.rate_hz, leads, units, comment)

    origin = "wbansim, from a synthetic signal" if synthetic else "wbansim"
    detected = "The beats in .fqrs are detected, not reference marks."
    write("recovered", traces.recovered, traces.lead_names, f"Recovered by {origin}. {detected}")
    write_beats(path("recovered"), traces.beats_s, traces.rate_hz)
    if traces.original is not None:
        write("adc_input", traces.original, traces.lead_names, f"The ADC's input in {origin}.")
    _write_columns(
        path("detected_beats.csv"),
        time_s=traces.beats_s,
        confidence=traces.beat_confidence,
        reported_at_s=traces.beat_reported_at_s,
        inferred=None if traces.inferred is None else traces.inferred.astype(int),
        recording_time_s=own_times(traces.beats_s),
    )
    _write_columns(
        path("received_windows.csv"),
        start_s=np.round(np.arange(len(traces.missing_share)) * traces.window_s, 9),
        missing_share=traces.missing_share,
        recovered_at_s=traces.recovered_at_s,
    )
    if (adult_s := traces.adult_beats_s) is not None:
        _write_columns(path("adult_beats.csv"), time_s=adult_s, recording_time_s=own_times(adult_s))
    if traces.marks_s is not None:
        _write_columns(path("scored_marks.csv"), time_s=traces.marks_s)
    if not len(traces.beats_s):
        return
    write("fetal_ecg", traces.fetal_ecg, ["fetal"], f"Extracted by {origin}.")
    if (mean := traces.mean_beat()) is not None:
        beat = Spool(1)
        beat.append(mean)
        write("fetal_beat", beat, ["fetal"], f"Extracted by {origin}.")
    time_s, rate_bpm = rate_trace(traces.beats_s, traces.duration_s, traces.gaps)
    _write_columns(
        path("heart_rate.csv"),
        time_s=np.asarray(time_s, int),
        fetal_bpm=np.round(rate_bpm, 2),
        recording_time_s=own_times(time_s),
    )


class _SavedSamples:
    """A record that `write_record` wrote. The wfdb package takes far longer for each slice."""

    def __init__(self, header: Path, units: Sequence[str | None]) -> None:
        self._path = header.with_suffix(".dat")
        with reading(header, "a record that wbansim wrote"):
            first, *lines = header.read_text(encoding="ascii").splitlines()
            _, leads, _, length = first.split()
            gains = [float(line.split()[2].partition("(")[0]) for line in lines[: int(leads)]]
            self._length, self._step_uv = int(length), microvolts_in(units) / gains
            if self._path.stat().st_size != 4 * self._length * len(gains):
                raise ValueError(f"{self._path.name} is not of the length that it states")

    def __len__(self) -> int:
        return self._length

    def read(self, start: int = 0, stop: int | None = None) -> Array:
        leads = len(self._step_uv)
        count = max(0, (self._length if stop is None else min(stop, self._length)) - start)
        digital = np.fromfile(self._path, "<i4", count * leads, offset=4 * start * leads)
        digital = digital.reshape(-1, leads)
        return np.where(digital == INVALID, np.nan, digital * self._step_uv)


def _annotated_beats_s(path: Path, rate_hz: float) -> Array:
    import wfdb

    with reading(path, "WFDB annotations"):
        return wfdb.rdann(str(path.with_suffix("")), "fqrs").sample / rate_hz


def load_traces(folder: Path, node: int, record: Metrics, window: int) -> Traces:
    """`record` is that section of the node's metrics. The signals stay on disk."""

    def path(name: str) -> Path:
        return folder / node_file(name, node)

    if not path("recovered.hea").is_file():
        raise InputError(
            f"this result has no signals, as {path('recovered.hea')} is missing; load the whole "
            "folder that the run wrote"
        )
    fetal, nothing = path("fetal_ecg.hea"), np.zeros(0)
    traces = Traces(
        rate_hz=record.sample_rate_hz,
        lead_names=record.leads,
        units=record.units,
        window_s=window / record.sample_rate_hz,
        original=None,
        recovered=_SavedSamples(path("recovered.hea"), record.units),
        fetal_ecg=_SavedSamples(fetal, record.units[:1]) if fetal.is_file() else Spool(1),
        beats_s=nothing,
        beat_confidence=nothing,
        # Released results have neither.
        gaps=Gaps([(gap.start_s, gap.end_s) for gap in record.get("gaps", [])]),
        clock=Clock(record.get("first_time_s", 0.0)),
    )
    if not path("detected_beats.csv").is_file():  # As the first release saved it.
        beats_s = _annotated_beats_s(path("recovered.fqrs"), traces.rate_hz)
        return replace(traces, beats_s=beats_s, beat_confidence=np.full(len(beats_s), np.nan))
    beats = _read_columns(path("detected_beats.csv"))
    windows = _read_columns(path("received_windows.csv"))
    original, marks = path("adc_input.hea"), path("scored_marks.csv")
    adult = path("adult_beats.csv")
    with reading(folder, "a saved run"):
        return replace(
            traces,
            original=_SavedSamples(original, record.units) if original.is_file() else None,
            beats_s=beats["time_s"],
            beat_confidence=beats["confidence"],
            marks_s=_read_columns(marks)["time_s"] if marks.is_file() else None,
            beat_reported_at_s=beats["reported_at_s"],
            adult_beats_s=_read_columns(adult)["time_s"] if adult.is_file() else None,
            missing_share=windows["missing_share"],
            recovered_at_s=windows["recovered_at_s"],
            inferred=beats["inferred"] == 1 if "inferred" in beats else None,
        )
