"""Windows, macOS and a broken numba, imitated on whatever system runs the tests."""

import ast
import errno
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import typer.core
import wfdb
from support import QUICK, QUICK_FLAGS, ROOT, WBANSIM, quick, read_csv, signal_of

from scenarios import Scenario, run

SOURCES = [
    path
    for folder in ("channel", "scenarios", "sensor_node", "server", "docs")
    for path in sorted((ROOT / folder).rglob("*.py"))
]
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def lines_with(pattern, files):
    return [
        f"{path.relative_to(ROOT)}: {line.strip()}"
        for path in files
        for line in path.read_text(encoding="utf-8").splitlines()
        if re.search(pattern, line)
    ]


def python(code, *arguments, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments],
        env=os.environ | environment,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def write_recording(name, header="a (uV),b (uV)"):
    x = 50 * np.random.default_rng(0).standard_normal((2100, 2))
    np.savetxt(name, x, "%.2f", ",", header=header, comments="", encoding="utf-8")


@pytest.mark.parametrize(("code_page", "spelt"), [("cp1252", "Phi-é"), ("cp932", "Φ-e")])
def test_a_pipe_in_a_windows_code_page_takes_any_text(code_page, spelt):
    write_recording("own.csv", "Φ-é (µV),胎児🙂 (µV)")
    done = subprocess.run(
        [*WBANSIM, "inspect", "own.csv", "--set", "record.sample_rate_hz=250"],
        env=os.environ | {"PYTHONIOENCODING": code_page},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert spelt in done.stdout.decode(code_page)


def test_a_table_and_an_error_fit_into_a_japanese_code_page():
    code = (
        "import sys\nfrom scenarios.cli import app, main, terminal\n"
        "def show(**_):\n"
        "    terminal.print_table([{'lead': '5 µV ± 1'}])\n"
        "    print('5 µV', file=sys.stderr)\n"
        "sys.modules['scenarios.cli'].app = show\nmain()"
    )
    environment = os.environ | {"PYTHONIOENCODING": "cp932"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.stderr.strip() == b"5 uV"
    assert "5 uV ± 1" in done.stdout.decode("cp932")


def lacks_an_encoding(call):
    name = getattr(call.func, "attr", None) or getattr(call.func, "id", None)
    keywords = {keyword.arg for keyword in call.keywords}
    if "encoding" in keywords:
        return False
    if name in ("read_text", "write_text"):
        return len(call.args) == (name == "write_text")
    if name == "open":
        modes = [*call.args, *(own.value for own in call.keywords if own.arg == "mode")]
        texts = [mode.value for mode in modes if isinstance(mode, ast.Constant)]
        is_a_port = ast.unparse(call.func) == "port.open"
        is_a_file = isinstance(call.func, ast.Name) or texts or not (call.args or is_a_port)
        return is_a_file and not any(re.fullmatch(r"[rwax+]*b\+?", str(text)) for text in texts)
    if name in ("run", "Popen", "check_output"):
        return bool(keywords & {"text", "universal_newlines"})
    return name == "TextIOWrapper"


def test_every_text_file_is_opened_with_a_stated_encoding():
    assert not [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and lacks_an_encoding(node)
    ]


def test_a_record_is_read_on_a_drive_without_links(monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EXDEV, "Invalid cross-device link")

    x = np.random.default_rng(0).integers(-500, 500, (1000, 1))
    wfdb.wrsamp("own", 250, ["uV"], ["a"], d_signal=x, fmt=["16"], adc_gain=[1], baseline=[0])
    Path("ward [2]").mkdir()  # The wfdb library cannot be given such a path.
    for name in ("own.hea", "own.dat"):
        Path(name).rename(Path("ward [2]", name))
    monkeypatch.setattr(os, "symlink", refuse)
    monkeypatch.setattr(os, "link", refuse)
    assert signal_of("ward [2]/own.hea").read() == pytest.approx(x)


def split_as_windows(line):
    """For commands that read the same in cmd.exe and PowerShell: no sign of theirs is unquoted."""
    words = re.findall(r'"[^"]*"|[^\s"]+', line)
    assert " ".join(words) == line
    assert not any(re.search(r"[',;&|<>(){}@^`$#]", word) for word in words if word[0] != '"')
    return [word.strip('"') for word in words]


def test_a_command_for_windows_repeats_the_run(wbansim, monkeypatch):
    write_recording("Ann's ward & (2).csv", "left arm (uV),b (uV)")
    record = {"path": "Ann's ward & (2).csv", "sample_rate_hz": 250, "leads": ["b", "left arm"]}
    scenario = Scenario(record=record, encoder={"kind": "raw"}, server={"extraction": "none"})
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        line = scenario.to_command()
    outcome = wbansim(*split_as_windows(line)[1:], "--json", "--no-report")
    assert json.loads(outcome.out)["fidelity"] == run(scenario)["fidelity"]
    assert json.loads(outcome.out)["record"]["leads"] == ["b", "left arm"]


def test_a_path_in_advice_is_quoted(wbansim):
    assert re.search("""wbansim run ['"]my own.toml['"]""", wbansim("init", "my own.toml").out)


def test_no_printed_command_is_for_posix_shells_alone():
    others = [path for path in SOURCES if path.name != "keys.py"]
    assert not lines_with(r"shlex\.(join|quote)|wbansim run \{", others)
    assert not lines_with(r"(--[a-z-]+|pip install) '", MANUAL)


def test_a_quoted_glob_reaches_the_command_on_windows(wbansim, monkeypatch):
    for name in ("a.csv", "b.csv"):
        write_recording(name)
    Path("own.toml").write_text(quick(record__sample_rate_hz=250).to_toml(), encoding="utf-8")
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    flags = ("--vary", "encoder.kind=raw", "--jobs", 1, "--out", "swept", "--no-report")
    outcome = wbansim("sweep", "own.toml", "--records", "*.csv", *flags)
    assert outcome.status == 0, outcome.err
    assert {row["record"] for row in read_csv("swept/results.csv")} == {"a", "b"}


def test_every_installation_prefers_a_wheel():
    files = [*SOURCES, *MANUAL, ROOT / "Makefile", *ROOT.glob(".ci/*")]
    assert lines_with("pip install --prefer-binary", [ROOT / "Makefile"])
    assert not lines_with("pip install(?! --prefer-binary)", files)


WITH_ACCELERATE = """
import ctypes, os, sys, threading, types
from scenarios.cli import main

own = threading.local()
accelerate = types.SimpleNamespace(
    BLASGetThreading=lambda: getattr(own, "mode", 0),
    BLASSetThreading=lambda mode: setattr(own, "mode", mode),
)

class Library(ctypes.CDLL):
    def __new__(cls, name, *arguments, **options):
        return accelerate if "Accelerate" in str(name) else super().__new__(cls)

ctypes.CDLL = Library
seen = set()

def note(event, arguments):
    if event == "import" and arguments[0] == "numpy":
        seen.add("limit " + os.environ.get("VECLIB_MAXIMUM_THREADS", "unset"))

sys.addaudithook(note)
try:
    main()
finally:
    print(sorted(seen), accelerate.BLASGetThreading())
"""
WATCHFUL_SOLVER = """
import __main__, numpy
from server import Solution, Solver

class Watchful(Solver):
    def recover(self, problem):
        __main__.seen.add(f"mode {__main__.accelerate.BLASGetThreading()}")
        return Solution(numpy.zeros(self.A.shape[1]))
"""


def test_accelerate_is_held_to_one_thread_by_its_switch_and_by_its_variable(monkeypatch):
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    Path("watchful.py").write_text(WATCHFUL_SOLVER, encoding="utf-8")
    flags = ("--set", "server.recovery=watchful.py:Watchful", "--no-report", *QUICK_FLAGS)
    assert python(WITH_ACCELERATE, "run", *flags).splitlines()[-1] == "['limit 1', 'mode 1'] 0"


WITHOUT_NUMBA = "import sys; sys.modules['numba'] = None"
WITHOUT_VECTOR_CODE = """
from llvmlite import ir

def refuse(*_, **__):
    raise RuntimeError("LLVM cannot select this")

ir.IRBuilder.shuffle_vector = refuse
"""
RUNS = """
import json, sys
from scenarios import Scenario, run

for settings in json.loads(sys.argv[1]):
    result = run(Scenario(**settings))
    print(json.dumps([result.notes, result.fidelity.prd_band, result.fetal.f1]))
"""


def check_plain_against_compiled(breakage, scenarios, broken):
    settings = json.dumps([scenario.model_dump() for scenario in scenarios])
    lines = python(f"{breakage}\n{RUNS}", settings, NUMBA_CACHE_DIR="empty").splitlines()
    for scenario, (notes, prd, f1) in zip(scenarios, map(json.loads, lines), strict=True):
        compiled = run(scenario)
        assert notes[:-1] == compiled.notes and f"stands in for {broken}, which" in notes[-1]
        assert prd == pytest.approx(compiled.fidelity.prd_band, rel=0.01)
        assert f1 == compiled.fetal.f1


def test_the_plain_solver_stands_in_where_vector_code_does_not_compile():
    check_plain_against_compiled(WITHOUT_VECTOR_CODE, [quick()], "numba's vector code")


def test_whole_runs_work_without_numba():
    # Uncompiled, the beat tracker is slow, so only one of the runs extracts.
    extracting = Scenario(synthetic={"duration_s": 6.144, "leads": 2, "fetal_uv": 40})
    joint = [Scenario.load(name).with_settings(QUICK) for name in ("joint", "live")]
    scenarios = [extracting, *joint]
    check_plain_against_compiled(WITHOUT_NUMBA, scenarios, "numba")
