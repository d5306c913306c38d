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
PACKAGES = ("channel", "scenarios", "sensor_node", "server")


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
                ], f"{page.name}: {target}#{anchor}"


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in text(PAGES[0])] == []


def test_the_files_that_the_manual_names_exist():
    pattern = rf"`((?:{'|'.join(PACKAGES)}|tests)/[\w/.]*)`"
    named = {path for page in PAGES for path in re.findall(pattern, text(page))}
    assert len(named) > 30
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_pages_that_the_source_names_exist():
    kinds = (".py", ".toml", ".c", ".h", ".lua")
    files = [path for name in PACKAGES for path in (ROOT / name).rglob("*") if path.suffix in kinds]
    named = {page for path in files for page in re.findall(r"docs/[\w-]+\.md", text(path))}
    assert len(named) > 5
    assert [page for page in named if not (ROOT / page).exists()] == []
