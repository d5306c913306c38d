"""`wbansim paper` and `wbansim bench`."""

from typing import Annotated

import typer

from scenarios.cli import options
from scenarios.cli.terminal import print_json, print_table, progress_bar
from scenarios.errors import InputError, suggestion
from scenarios.maintenance.bench import long_runs, scaling, stages
from scenarios.maintenance.bench.beats import PARTS, beats_bench
from scenarios.maintenance.bench.explorer import explorer_bench
from scenarios.maintenance.bench.fading import fading_bench
from scenarios.maintenance.bench.faults import fault_bench
from scenarios.maintenance.bench.installs import Install
from scenarios.maintenance.bench.measurements import measurements_bench
from scenarios.maintenance.bench.solvers import solver_bench
from scenarios.settings.scenario import Scenario

_PLAIN = {
    "network": scaling.network_bench,
    "workers": scaling.workers_bench,
    "bookkeeping": scaling.bookkeeping_bench,
    "explorer": explorer_bench,
    "measurements": measurements_bench,
}
_STAGES = {
    "joint": stages.joint_bench,
    "live": stages.live_bench,
    "concealment": stages.concealment_bench,
}
_LONG_RUNS = {
    "duration": long_runs.duration_bench,
    "leads": long_runs.leads_bench,
    "cores": long_runs.cores_bench,
}
_BENCHMARKS = ("solvers", *_STAGES, *_LONG_RUNS, *_PLAIN, "fading", "beats", "faults")


def paper(
    full: Annotated[
        bool, typer.Option("--full", help="At the paper's size, not a quick one.")
    ] = False,
    only: Annotated[
        str | None, typer.Option("--only", metavar="NAMES", help="Some of phase,noisy,recording.")
    ] = None,
    record: options.Record = None,
    settings: options.Set = None,
    out: options.Out = None,
    jobs: options.Jobs = -1,
    force: options.Force = False,
) -> None:
    """Redraw the figures of the BSBL-FM paper, each with its CSV."""
    from scenarios.paper.redraw import EXPERIMENTS, redraw

    experiments = options.only_of(only, EXPERIMENTS)
    length_s = 20.48 if full else 10.24
    defaults = {"record.path": record, "synthetic.leads": 8, "synthetic.duration_s": length_s}
    if record and not full:
        defaults["record.duration_s"] = length_s
    scenario = Scenario(**defaults | options.changes_of(settings))
    with options.folder_for(out, "paper", (), force) as folder, progress_bar() as progress:
        parts = redraw(scenario, experiments, folder, full, jobs or 1, force, progress)
    for part in parts:
        print(f"{part.title}: {' '.join(picture.caption for picture in part.pictures)}")
    print(f"\nFigures and tables are in {folder}; see {folder / 'report.html'}")


def bench(
    what: Annotated[str, typer.Argument(help=f"{', '.join(_BENCHMARKS)}.")] = "solvers",
    windows: Annotated[
        str | None,
        typer.Option(
            "--windows",
            metavar="FILE",
            help="An .npz or .mat with x (windows, N), and optionally phi.",
        ),
    ] = None,
    record: options.Record = None,
    traces: Annotated[
        str | None,
        typer.Option(
            "--traces", metavar="PATH", help="For fading: a .mat of measured gains, or a folder."
        ),
    ] = None,
    data: Annotated[
        str | None,
        typer.Option("--data", metavar="DIR", help="For beats: the folder of real recordings."),
    ] = None,
    only: Annotated[
        str | None,
        typer.Option("--only", metavar="NAMES", help=f"For beats: some of {','.join(PARTS)}."),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            "--against",
            metavar="PATH",
            help=f"For {', '.join(_STAGES)}: another install's checkout or Python, timed in turn.",
        ),
    ] = None,
    scenarios: Annotated[
        str,
        typer.Option("--scenarios", metavar="A,B", help=f"For {', '.join(_LONG_RUNS)}."),
    ] = "default",
    minutes: Annotated[
        float | None,
        typer.Option("--minutes", min=5, help=f"For {', '.join(_LONG_RUNS)}: the longest signal."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Time the solvers or the simulator, alone on the machine; or check it on measurements."""
    if what not in _BENCHMARKS:
        raise InputError(
            f"there is no benchmark {what!r}; {suggestion(what, _BENCHMARKS)} (a file "
            "goes after --windows)"
        )
    if against and what not in _STAGES:
        raise InputError(f"--against does not go with {what}, only with {', '.join(_STAGES)}")
    with progress_bar() as progress:
        if what == "solvers":
            rows = solver_bench(options.scenario_of(None, record, None), windows, progress)
        elif what in _STAGES:
            rows = _STAGES[what](record, Install.at(against) if against else None, progress)
        elif what in _LONG_RUNS:
            rows = _LONG_RUNS[what](scenarios.split(","), record, minutes, progress)
        elif what == "fading":
            rows = fading_bench(traces, progress)
        elif what == "beats":
            rows = beats_bench(data, options.only_of(only, PARTS), progress)
        elif what == "faults":
            rows = fault_bench(record, progress)
        else:
            rows = _PLAIN[what](progress)
    if as_json:
        print_json(rows)
        return
    print_table([{key: value for key, value in row.items() if key != "unit_ms"} for row in rows])
    if what == "solvers":
        print(
            "\nunits and ms are means for one window of one lead, on "
            f"{windows or record or 'a synthetic signal'} "
            "unless the case names another.\nOne unit, a 512 x 512 x 512 product on one thread, "
            f"took {rows[0]['unit_ms']:.2f} ms."
        )
