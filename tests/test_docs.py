import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from generate import results_page, settings_page
from support import ROOT
from typer.main import get_command

from scenarios.cli import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    """Fenced examples, but for `make`, which CI itself runs."""
    blocks = re.findall(r"^```(sh|python|toml)\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)
    return [(kind, code) for kind, code in blocks if not code.startswith("make ")]


def run_in_shell(code):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shell = subprocess.Popen(
        ["bash", "-ec", code], env=os.environ | {"PATH": path}, start_new_session=True
    )
    try:
        assert shell.wait(240) == 0, code
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_every_example_runs(page):
    names = {}
    for kind, code in examples(page):
        if file := re.match(r"# (\S+\.(py|toml))\n", code):
            Path(file[1]).write_text(code)
        elif kind == "python":
            exec(code, names)
        else:
            assert kind == "sh", "a TOML example names its file in its first line"
            run_in_shell(code)


def test_the_commands_behind_the_figures_are_valid():
    commands = [
        line for page in PAGES for line in re.findall(r"`wbansim ([a-z][^`]*)`", text(page))
    ]
    assert len(commands) > 10
    for line in commands:
        name, *arguments = shlex.split(line)
        get_command(app).commands[name].make_context(name, arguments)


def test_the_settings_reference_is_current():
    assert text(ROOT / "docs/settings.md") == settings_page(), "run `make docs`"


def test_the_results_reference_is_current():
    page = text(ROOT / "docs/results.md")
    assert page == results_page(page), "run `make docs`"


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text(page)):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", text(page.parent / target), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
                ]
