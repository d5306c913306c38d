"""`wbansim run` and `wbansim compare`. They import the simulator late, so that --help is quick."""

import glob
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, BinaryIO

import typer

from scenarios.cli import options
from scenarios.cli.terminal import print_facts, print_json, print_table, progress_bar
from scenarios.errors import InputError
from scenarios.files import staged
from scenarios.settings.keys import command_line
from server import solver_names


def run(
    scenario: options.ScenarioName = None,
    record: options.Record = None,
    settings: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
    no_report: options.NoReport = False,
    force: options.Force = False,
    pcap: Annotated[
        Path | None,
        typer.Option("--pcap", metavar="FILE", help="Write the radio's frames, for Wireshark."),
    ] = None,
    jobs: Annotated[
        int,
        typer.Option("--jobs", help="1 or 2 processes, with one result; -1 is 2 in a long run."),
    ] = -1,
) -> None:
    """Simulate node, channel and server. With --json, files are written only if --out is given."""
    from scenarios.reports.summary import summary
    from scenarios.results.result import RUN_FILES
    from scenarios.running import run as simulate
    from scenarios.wireshark.pcap import DISSECTOR

    chosen = options.scenario_of(scenario, record, settings)
    name = Path(scenario or "default").stem
    claim = (
        nullcontext() if as_json and not out else options.folder_for(out, name, RUN_FILES, force)
    )
    with claim as folder, progress_bar() as progress:
        with _new_file(pcap, force) if pcap else nullcontext() as frames:
            result = simulate(chosen, progress=progress, pcap=frames, jobs=jobs)
        if folder:
            progress("Writing", 0, 1)
            result.save(folder, report=not no_report, overwrite=force)
    if as_json:
        print(result.to_json())
        return
    assert folder is not None
    written = ("Files", str(folder)) if no_report else ("Report", str(folder / "report.html"))
    wireshark = command_line(["wireshark", "-X", f"lua_script:{DISSECTOR}", "-r", pcap])
    viewing = [("Frames", wireshark)] if pcap else []
    print_facts(
        [*summary(result, chosen), *(("Note", note) for note in result.notes), written, *viewing]
    )


@contextmanager
def _new_file(path: Path, force: bool) -> Iterator[BinaryIO]:
    """It appears only once it is complete."""
    if path.is_dir() or (path.exists() and not path.is_file()):
        raise InputError(f"--pcap is {str(path)!r}, which is no ordinary file; name one")
    with (
        staged(path.parent, [glob.escape(path.name)], force) as scratch,
        (scratch / path.name).open("wb") as file,
    ):
        yield file


def compare(
    scenario: options.ScenarioName = None,
    solvers: Annotated[
        list[str] | None,
        typer.Option(
            "--solvers",
            "--solver",
            metavar="A,B",
            help="Names from `wbansim list`, your own, or all.",
        ),
    ] = None,
    record: options.Record = None,
    settings: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
    no_report: options.NoReport = False,
    force: options.Force = False,
) -> None:
    """Put several recovery algorithms on the same received packets."""
    from scenarios.studies import compare as comparison

    chosen = options.scenario_of(scenario, record, settings)
    names = [
        name.strip() for text in solvers or comparison.DEFAULT_SOLVERS for name in text.split(",")
    ]
    files = comparison.COMPARE_FILES
    claim = (
        nullcontext() if as_json and not out else options.folder_for(out, "compare", files, force)
    )
    with claim as folder, progress_bar() as progress:
        rows = comparison.compare(chosen, solver_names() if names == ["all"] else names, progress)
        if folder:
            comparison.save_comparison(rows, chosen, folder, not no_report, force)
    if as_json:
        print_json(rows)
    else:
        print_table(comparison.comparison_table(rows))
        assert folder is not None
        print(f"\nWritten to {folder}" + ("" if no_report else f"; see {folder / 'report.html'}"))
    if all(row["status"] != "ok" for row in rows):
        raise typer.Exit(1)
