"""`wbansim init`."""

import glob
from pathlib import Path
from typing import Annotated

import typer

from scenarios.cli import options
from scenarios.errors import InputError, suggestion
from scenarios.files import staged
from scenarios.settings.descriptions import commented_scenario
from scenarios.settings.keys import command_line
from scenarios.settings.scenario import Scenario
from scenarios.settings.toml_files import BUILT_IN, BUILT_IN_STUDIES, built_in
from sensor_node.energy.profile_files import PROFILE_KINDS, built_in_profiles


def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
    source: Annotated[
        str,
        typer.Option(
            "--from", metavar="NAME", help="A built-in scenario, study or profile to copy."
        ),
    ] = "default",
    force: options.Force = False,
) -> None:
    """Write a scenario with every setting explained, or a copy of a built-in study or profile."""
    copied = built_in(BUILT_IN_STUDIES) | {
        name: file for kind in PROFILE_KINDS for name, file in built_in_profiles(kind).items()
    }
    if source not in copied and source not in built_in(BUILT_IN):
        raise InputError(
            f"--from {source!r} is not built in; "
            f"{suggestion(source, [*built_in(BUILT_IN), *copied])}"
        )
    if path.is_dir() or (path.exists() and not force):
        raise InputError(
            f"{path} already exists; name another file, or replace a file with --force"
        )
    text = (
        copied[source].read_text(encoding="utf-8")
        if source in copied
        else commented_scenario(Scenario.load(source))
    )
    with staged(path.parent, [glob.escape(path.name)], overwrite=force) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8")
    advice = "" if source in copied else f" Edit it, then: {command_line(['wbansim', 'run', path])}"
    print(f"Wrote {path}.{advice}")
