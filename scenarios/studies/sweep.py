"""Running a study, and going on with one that was stopped."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from pandas import DataFrame

from scenarios import limits
from scenarios.errors import InputError
from scenarios.files import existing_file, write_csv
from scenarios.progress import Progress, no_progress
from scenarios.settings.scenario import Scenario
from scenarios.studies.analysis.statistics import Row, summarize
from scenarios.studies.analysis.verdict import differences, study_notes
from scenarios.studies.execution.executors import Executor, executor, run_all
from scenarios.studies.execution.store import STORE_FILE, refuse_others, stored_rows, working_store
from scenarios.studies.plan import plan, records_of
from scenarios.studies.study import Study, cell

AnyPath: TypeAlias = str | os.PathLike[str]
Cells = tuple[Any, ...]
RESOLVED_FILE = "study-resolved.toml"
_TABLES = ("results.csv", "summary.csv", "differences.csv", RESOLVED_FILE)


def run_study(
    study: Study, folder: Path, execute: Executor, *, max_runs: int = limits.RUNS,
    report: bool = True, progress: Progress = no_progress,
) -> tuple[list[Row], list[str]]:  # fmt: skip
    """Run and write everything; returns the runs' rows and the study's notes."""
    runs, settings = plan(study, max_runs), study.to_toml()
    certain = [*_TABLES, "report.html"] if report else _TABLES
    if not (folder / STORE_FILE).exists():
        refuse_others(folder, certain)
    with working_store(folder) as store:
        refuse_others(folder, certain, store.own_files())
        rows = run_all(runs, store, execute, progress)
        notes = [*store.version_notes(), *study_notes(rows, study.varied)]
        with store.replacing_own_files() as scratch:
            write_csv(scratch / "results.csv", rows, _columns(rows))
            write_csv(scratch / "summary.csv", summarize(rows, study.varied))
            write_csv(scratch / "differences.csv", differences(rows, study.varied), study.varied)
            (scratch / RESOLVED_FILE).write_text(settings, encoding="utf-8")
            if report:
                # Here, or `wbansim sweep --help` would wait for matplotlib.
                from scenarios.studies.analysis.report import write_study_report

                write_study_report(scratch, study, rows, notes)
    return rows, notes


def _columns(rows: Sequence[Row]) -> list[str]:
    """In the order of a finished run, also if the first row is a failure."""
    longest = max(rows, key=len, default={})
    return list(dict.fromkeys(key for row in (longest, *rows) for key in row))


def _frame(rows: Sequence[Row]) -> DataFrame:
    return DataFrame(list(rows), columns=_columns(rows))


def sweep(
    study: Scenario | AnyPath | None = None,
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    records: AnyPath | Sequence[AnyPath] | None = None,
    seeds: int | Sequence[int] | None = None,
    out: AnyPath | None = None,
    jobs: int = -1,
    scheduler: str | None = None,
    max_runs: int = limits.RUNS,
    report: bool = True,
) -> DataFrame:
    """Run a study, and return one row for each run.

    `study` is a `Scenario`, a study or scenario file, or a built-in name. `vary` maps dotted
    keys to values; `records` are files, folders or globs; `seeds` is a count or a list. With
    `out`, runs are saved there as they finish, and the same call goes on where it stopped.
    """
    if isinstance(study, Scenario):
        given = Study.checked({"set": study.model_dump()})
    else:
        given = Study() if study is None else Study.load(os.fspath(study))
    grid = given.vary | dict(vary or {})
    checked = given.replacing(vary=grid, records=records, seeds=seeds)
    execute = executor(jobs, scheduler)
    if out is not None:
        return _frame(run_study(checked, Path(out), execute, max_runs=max_runs, report=report)[0])
    with working_store(None) as store:
        return _frame(run_all(plan(checked, max_runs), store, execute))


def load_sweep(folder: AnyPath) -> DataFrame:
    """The finished runs of the latest study in `folder`, also while it is incomplete."""
    return _frame(stored_rows(Path(folder)))


def scenario_of_row(folder: AnyPath, row: Mapping[str, Any]) -> Scenario:
    """The scenario that repeats one row of `load_sweep(folder)` with `run`.

    If the row's `versions.code` is not today's, the models and so the metrics can differ.
    """
    study = Study.load(existing_file(Path(folder) / RESOLVED_FILE, "the study's settings"))
    # A table of pandas has NaN for an empty cell.
    known = {key: value for key, value in dict(row).items() if value == value}
    base = study.base()
    trial: dict[str, Any] = {"seed": int(known.get("run_seed", known["seed"]))}
    if path := known.get("record_path") or records_of(study, base).get(known["record"]):
        trial["record.path"] = path
    for cells, changes in _variants_by_cells(Path(folder), study):
        if cells == tuple(map(known.get, study.varied)):
            return base.with_settings(changes | trial)
    raise InputError(f"the row is none of the study in {folder}; take it from load_sweep")


def _variants_by_cells(folder: Path, study: Study) -> Iterator[tuple[Cells, dict[str, Any]]]:
    """Each variant's changes, with the cells that its rows can have in the varied columns."""
    variants = [
        (tuple(cell(columns.get(key)) for key in study.varied), changes)
        for columns, changes in study.variants()
    ]
    yield from variants
    # A row has a path as it was typed, and the saved study has it in full; their order is the same.
    typed = dict.fromkeys(tuple(map(row.get, study.varied)) for row in stored_rows(folder))
    for cells, (in_full, changes) in zip(typed, variants, strict=False):
        if all(map(_is_end_of, cells, in_full)):
            yield cells, changes


def _is_end_of(typed: Any, in_full: Any) -> bool:
    if isinstance(typed, str) and isinstance(in_full, str):
        return in_full.endswith(str(Path(typed).expanduser())) or typed == in_full
    return bool(typed == in_full)
