"""Timing this install of wbansim, or another, in processes of their own."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from scenarios.errors import InputError

Probe: TypeAlias = Callable[[str, Mapping[str, Any]], dict[str, float]]
"""Runs a built-in scenario with some settings changed, and gives the times of `probe.py`."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A child's peak memory starts at that of its parent, so a small process stands in between.
_WATCH = """
import resource, subprocess, sys, time
started = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - started, used.ru_utime + used.ru_stime, used.ru_maxrss)
sys.exit(status)
"""


@dataclass(frozen=True)
class Usage:
    time_s: float
    processor_s: float
    """With that of the process's own workers."""
    peak_memory_mb: float
    """Of the largest process."""


@dataclass(frozen=True)
class Install:
    python: str = sys.executable
    checkout: Path | None = Path(__file__).parents[3]

    @classmethod
    def at(cls, path: str) -> "Install":
        """A checkout, which runs on our libraries, or the Python of an environment."""
        if Path(path, "scenarios", "__init__.py").is_file():
            return cls(checkout=Path(path).absolute())
        if Path(path).is_file() and os.access(path, os.X_OK):
            return cls(str(Path(path).absolute()), None)
        raise InputError(
            f"--against is {path!r}; name a checkout of wbansim, or a Python that has it installed"
        )

    def _start(self, arguments: Sequence[str], **pipes: Any) -> "subprocess.Popen[str]":
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": str(self.checkout or "")}
        # -P keeps a checkout in the working folder from standing in for the install.
        return subprocess.Popen(
            [self.python, "-P", *arguments], env=environment, encoding="utf-8", **pipes
        )

    @contextmanager
    def probe(self) -> Iterator[Probe]:
        program = str(Path(__file__).with_name("probe.py"))
        with self._start([program], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

            def times(scenario: str, settings: Mapping[str, Any]) -> dict[str, float]:
                assert process.stdin and process.stdout
                print(json.dumps([scenario, settings]), file=process.stdin, flush=True)
                if not (answer := process.stdout.readline()):
                    raise self._failure(scenario)
                return json.loads(answer)

            yield times

    def command(self, scenario: str, settings: Mapping[str, Any], *flags: str) -> Usage:
        """`wbansim run`, from the start of its process to the end."""
        if sys.platform == "win32":
            raise InputError(
                "this benchmark reads the peak memory of a process, which needs Linux or macOS"
            )
        changes = [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]
        command = [self.python, "-P", "-m", "scenarios", "run", scenario, *changes, *flags]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with self._start(["-c", _WATCH, *command], **pipes) as process:
            figures, complaint = process.communicate()
        if process.returncode:
            print(complaint, end="", file=sys.stderr)
            raise self._failure(scenario)
        time_s, processor_s, peak = map(float, figures.split())
        return Usage(time_s, processor_s, peak / (1e6 if sys.platform == "darwin" else 1e3))

    def _failure(self, scenario: str) -> InputError:
        place = self.checkout or self.python
        return InputError(f"the install at {place} did not run {scenario}; its message is above")
