"""The `wbansim` command. Each subcommand is imported on use, so that the help comes at once."""

import atexit
import gc
import importlib
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from scenarios.cli.terminal import print_in_any_code_page
from scenarios.errors import InputError, explanation

COMMANDS = {
    "run": ("run:run", "Simulate node, channel and server."),
    "explore": ("explore:explore", "Try settings by hand, in the browser."),
    "compare": ("run:compare", "Put several recovery algorithms on the same packets."),
    "sweep": ("studies:sweep", "Vary settings over records and seeds."),
    "design": ("studies:design", "Find the longest-lived design that meets your needs."),
    "inspect": ("inspection:inspect", "Show what would be read from a recording."),
    "firmware": ("firmware:firmware", "Write the node's firmware in C, and check it."),
    "receive": ("receive:receive", "Show the heart rate in a real node's stream."),
    "board": ("receive:board", "Run exported firmware on an emulated board, and receive it."),
    "paper": ("benchmarks:paper", "Redraw the figures of the BSBL-FM paper."),
    "bench": ("benchmarks:bench", "Measure speed and accuracy."),
    "list": ("catalogue:list_all", "Show what is built in."),
    "init": ("template:init", "Write a scenario, study or profile to edit."),
}
"""Each one's module and function in this package, and its line in the help."""


class _OnUse(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        module, _, function = COMMANDS[name][0].partition(":")
        alone = typer.Typer(add_completion=False, rich_markup_mode=None)
        alone.command(name)(getattr(importlib.import_module(f"scenarios.cli.{module}"), function))
        self[name] = typer.main.get_command(alone)
        return self[name]

    def keys(self) -> Any:
        """All names, for the suggestion that follows a misspelt one."""
        return COMMANDS.keys()

    def __bool__(self) -> bool:
        return True


class LazyCommands(TyperGroup):
    def __init__(self, **attributes: Any) -> None:
        super().__init__(**attributes)
        self.commands = _OnUse()

    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        return self.commands[cmd_name] if cmd_name in COMMANDS else None

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])


app = typer.Typer(
    cls=LazyCommands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        from scenarios.versions import versions

        print(f"wbansim {versions()['wbansim']}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """How long does the battery last, and is the fetal heartbeat still there?"""


def _collect_less() -> None:
    """Imports make many objects and no garbage. Searching them took a sixth of a short run."""
    gc.set_threshold(30_000)
    atexit.register(gc.freeze)


def main() -> None:
    _collect_less()
    print_in_any_code_page()
    # Before macOS 15 only this holds Accelerate to one thread, and only if NumPy is not loaded yet.
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    try:
        # On Windows, typer would expand even a quoted glob into arguments that no option takes.
        app(prog_name="wbansim", windows_expand_args=False)
    except (InputError, OSError, MemoryError) as error:
        print(f"Error: {explanation(error)}", file=sys.stderr)
        sys.exit(2)
