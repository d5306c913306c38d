"""`wbansim sweep` and `wbansim design`."""

import sys
import zlib
from pathlib import Path
from typing import Annotated, Any

import typer

from scenarios import limits
from scenarios.cli import options
from scenarios.cli.terminal import print_json, print_table, progress_bar
from scenarios.errors import InputError
from scenarios.files import check_free, staged, write_csv
from scenarios.studies.design import Candidate, Search, candidate_rows
from scenarios.studies.records import find_records
from scenarios.studies.requirements import Requirement
from scenarios.studies.study import Study
from scenarios.studies.sweep import executor, run_study

_SHOWN_METRICS = ("runs", "fetal.f1", "fidelity.prd_band", "energy.battery_days")
_SHOWN_VARIANTS, _SHOWN_DESIGNS, _DESIGN_SEEDS = 60, 6, 2
_DESIGN_FILES = ("design.toml", "candidates.csv")


def _study(
    study: Study,
    records: list[str] | None,
    exclude: str | None,
    seeds: str | None,
    settings: list[str] | None,
) -> dict[str, Any]:
    data = study.model_dump()
    data["set"] |= options.changes_of(settings)
    data["records"] = records or data["records"]
    data["exclude"] = (
        data["exclude"] if exclude is None else [name.strip() for name in exclude.split(",")]
    )
    data["seeds"] = data["seeds"] if seeds is None else options.seeds_of(seeds)
    return data


def sweep(
    study: Annotated[
        str | None,
        typer.Argument(
            metavar="[STUDY]",
            help="A study or scenario file, or a built-in name.",
            show_default=False,
        ),
    ] = None,
    vary: options.Vary = None,
    records: options.Records = None,
    exclude: options.Exclude = None,
    seeds: options.Seeds = None,
    settings: options.Set = None,
    out: options.Out = None,
    jobs: options.Jobs = -1,
    scheduler: options.Scheduler = None,
    max_runs: options.MaxRuns = limits.RUNS,
    as_json: options.Json = False,
    no_report: options.NoReport = False,
) -> None:
    """Vary settings over records and seeds. Run it again to go on where it stopped."""
    data = _study(Study.load(study) if study else Study(), records, exclude, seeds, settings)
    fixed = options.changes_of(settings)
    data["vary"] = {
        key: values for key, values in data["vary"].items() if key not in fixed
    } | options.grid_of(vary)
    checked = Study.checked(data)
    # The same command must find its folder again, and another command must not.
    mark = zlib.crc32(repr(checked).encode())
    folder = out or options.RESULTS / f"{Path(study or 'sweep').stem}-{mark:08x}"
    try:
        with progress_bar() as progress:
            rows, means = run_study(
                checked,
                folder,
                executor(jobs, scheduler),
                max_runs=max_runs,
                report=not no_report,
                progress=progress,
            )
    except KeyboardInterrupt:
        print(
            f"Stopped. Finished runs are saved in {folder}; the same command goes on.",
            file=sys.stderr,
        )
        raise typer.Exit(130) from None
    if as_json:
        print_json(rows)
    else:
        print_table(
            [
                {key: row[key] for key in (*checked.varied, *_SHOWN_METRICS)}
                for row in means[:_SHOWN_VARIANTS]
            ]
        )
        print(
            f"\n{len(rows):,} runs in {folder / 'results.csv'}"
            + ("" if no_report else f"; see {folder / 'report.html'}")
        )
    if failed := [row for row in rows if row["status"] != "ok"]:
        print(
            f"{len(failed):,} of {len(rows):,} runs failed. The first: {failed[0]['error']}",
            file=sys.stderr,
        )
        raise typer.Exit(1)


def design(
    scenario: Annotated[
        str,
        typer.Argument(metavar="[SCENARIO]", help="Sets the signal, channel, battery and server."),
    ] = "walking",
    require: Annotated[
        list[str] | None,
        typer.Option("--require", metavar="CONDITION", help='As in "fetal.f1>=0.95". Repeatable.'),
    ] = None,
    max_latency_s: Annotated[
        float | None,
        typer.Option(
            "--max-latency-s", "--max-latency", help='Short for --require "latency.max_s<=X".'
        ),
    ] = None,
    vary: options.Vary = None,
    records: options.Records = None,
    exclude: options.Exclude = None,
    seeds: options.Seeds = None,
    settings: options.Set = None,
    out: options.Out = None,
    jobs: options.Jobs = -1,
    scheduler: options.Scheduler = None,
    max_runs: options.MaxRuns = limits.RUNS,
    as_json: options.Json = False,
    force: options.Force = False,
) -> None:
    """Find the encoder and radio with the longest battery life that meet the requirements."""
    needs = [Requirement.parse(text) for text in require or []]
    needs += (
        [Requirement("latency.max_s", "<=", max_latency_s)] if max_latency_s is not None else []
    )
    if not needs:
        raise InputError(
            'design needs at least one requirement, such as --require "fetal.f1>=0.95"'
        )
    study = Study.checked(
        _study(Study(scenario=scenario, seeds=_DESIGN_SEEDS), records, exclude, seeds, settings)
    )
    given = {key: [value] for key, value in study.set.items()} | options.grid_of(vary)
    folder = options.folder_for(out, "design")
    check_free(folder, _DESIGN_FILES, force)
    with progress_bar() as progress:
        candidates = Search(
            study, needs, given, folder, executor(jobs, scheduler), progress, max_runs
        ).candidates()
    rows, found = candidate_rows(candidates, needs), candidates[0].status == "winner"
    with staged(folder, _DESIGN_FILES, force) as scratch:
        write_csv(scratch / "candidates.csv", rows)
        if found:
            first = [
                {"record.path": path}
                for path in find_records(study.records, study.exclude).values()
            ][:1]
            words = {
                "description": f"The longest-lived design found for {', '.join(map(str, needs))}"
            }
            winner = study.base().with_settings(
                candidates[0].choice | words | (first[0] if first else {})
            )
            (scratch / "design.toml").write_text(winner.to_toml(), encoding="utf-8")
    if as_json:
        print_json({"design": str(folder / "design.toml") if found else None, "candidates": rows})
    else:
        _print_designs(rows, candidates, needs, fixed=set(study.set))
        if found:
            print(
                "\nThe winner held on fresh seeds. Try it with: wbansim run "
                f"{folder / 'design.toml'}"
            )
    if not found:
        print(
            f"No design meets {' and '.join(map(str, needs))}. The closest come first in "
            f"{folder / 'candidates.csv'}.",
            file=sys.stderr,
        )
        raise typer.Exit(1)


def _print_designs(
    rows: list[dict[str, Any]],
    candidates: list[Candidate],
    needs: list[Requirement],
    fixed: set[str],
) -> None:
    table = []
    for row, candidate in zip(rows[:_SHOWN_DESIGNS], candidates, strict=False):
        choice = " ".join(
            f"{key.rpartition('.')[2]}={value}"
            for key, value in candidate.choice.items()
            if value is not None and key not in fixed
        )
        table.append(
            {
                key: row[key]
                for key in ("status", "energy.battery_days", *(need.key for need in needs))
            }
            | {"design": choice}
        )
    print_table(table)
