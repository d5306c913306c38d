"""`wbansim explore`."""

import importlib.util
import sys
import threading
import webbrowser
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from scenarios.cli import options
from scenarios.errors import InputError
from scenarios.recordings.formats.registry import open_source
from scenarios.studies.study import Study
from scenarios.studies.sweep import RESOLVED_FILE
from scenarios.versions import versions

if TYPE_CHECKING:
    from scenarios.explorer.opening import Opening

Port = Annotated[
    int | None,
    typer.Option(
        "--port", metavar="N", min=0, max=65535, help="The page's. Default: 8350, if it is free."
    ),
]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")]


def require_bokeh() -> None:
    if importlib.util.find_spec("bokeh") is None:
        raise InputError(
            "the explorer needs Bokeh, which comes with the extra `explore`; in wbansim's folder, "
            'run pip install --prefer-binary ".[explore]"'
        )


def announce(no_browser: bool, file: TextIO, address: str) -> None:
    print(f"The explorer is at {address} (Ctrl-C stops it).", file=file, flush=True)
    if not no_browser:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()


def _saved(folder: Path) -> "Opening":
    from scenarios.explorer.opening import saved_design, saved_run, saved_study

    own_code = versions()["code"]
    if (folder / "result.json").is_file():
        opening = saved_run(folder, own_code)
        options.announce_code([opening.scenario])
        return opening
    if (folder / RESOLVED_FILE).is_file():
        opening = saved_study(folder, own_code)
        options.announce_code(Study.load(folder / RESOLVED_FILE).scenarios())
        return opening
    if (folder / "design.toml").is_file():
        opening = saved_design(folder / "design.toml", own_code)
        options.announce_code([opening.scenario])
        return opening
    raise InputError(
        f"{folder} holds neither result.json, {RESOLVED_FILE} nor design.toml; name the folder of "
        "a run, of a finished sweep or of a design that was found, or a scenario file"
    )


def _opening(source: str | None, record: str | None, settings: list[str] | None) -> "Opening":
    from scenarios.explorer.opening import Opening

    if source is None or not Path(source).is_dir():
        scenario = options.scenario_of(source, record, settings)
        for node in scenario.per_node():
            if node.record.path:  # The page could not mend a wrong path.
                open_source(node.record.path, node.record)
        return Opening(scenario)
    if record or settings:
        raise InputError(
            f"{source} holds saved results, which --record and --set cannot change; leave them "
            "out, or name a scenario file"
        )
    return _saved(Path(source))


def explore(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO or DIR]",
            help="A TOML file, a built-in name, or the folder of a run, sweep or design.",
            show_default=False,
        ),
    ] = None,
    record: options.Record = None,
    settings: options.Set = None,
    port: Port = None,
    no_browser: NoBrowser = False,
) -> None:
    """Try settings by hand, on a page that only this machine can open."""
    require_bokeh()
    from scenarios.explorer.server import serve

    serve(_opening(source, record, settings), port, partial(announce, no_browser, sys.stdout))
