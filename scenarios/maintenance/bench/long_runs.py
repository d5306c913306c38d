"""How `wbansim run`, with all its files, grows with the duration and the leads, and uses cores."""

import hashlib
import json
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from scenarios.errors import InputError
from scenarios.maintenance.bench.installs import Install, Usage
from scenarios.progress import Progress
from scenarios.settings.scenario import Scenario
from scenarios.simulation.network import load_signals
from scenarios.studies.analysis.statistics import Row

_LEADS = (4, 32)


@contextmanager
def _signal(record: str | None, minutes: float, leads: int = 4) -> Iterator[dict[str, Any]]:
    """The settings for a signal of that size: synthetic, or the record's first leads, repeated."""
    if record is None:
        yield {"synthetic.duration_s": 60 * minutes, "synthetic.leads": leads}
        return
    signal = load_signals(Scenario(**{"record.path": record}))[0]
    if signal.samples.leads < leads:
        raise InputError(
            f"--record: {signal.name} has {signal.samples.leads} leads, and this benchmark needs "
            f"{leads}; name another, or none for the synthetic signal"
        )
    x = np.resize(signal.read()[:, :leads], (round(60 * minutes * signal.rate_hz), leads))
    names = list(signal.lead_names[:leads])
    with tempfile.TemporaryDirectory() as folder:
        wfdb.wrsamp(
            "long", signal.rate_hz, ["uV"] * leads, names, x, fmt=["16"] * leads, write_dir=folder
        )
        yield {"record.path": str(Path(folder, "long"))}


def _run(scenario: str, settings: dict[str, Any], jobs: int = 1) -> tuple[Usage, str]:
    """With a digest of the result, but for its timing, and of the signals and beats."""
    with tempfile.TemporaryDirectory() as folder:
        usage = Install().command(scenario, settings, "--out", folder, "--jobs", str(jobs))
        result = json.loads(Path(folder, "result.json").read_bytes()) | {"timing": None}
        digest = hashlib.sha256(json.dumps(result).encode())
        for path in sorted(Path(folder).iterdir()):
            if path.name not in ("result.json", "report.html"):
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
        return usage, digest.hexdigest()


def _growth(
    scenarios: Sequence[str],
    record: str | None,
    sizes: Sequence[tuple[float, int]],
    progress: Progress,
) -> list[Row]:
    """`sizes` are minutes and leads. A run of 15 s stands for the start-up, which is taken off."""
    rows: list[Row] = []
    for scenario in scenarios:
        with _signal(record, 0.25, sizes[-1][1]) as largest, _signal(record, 0.25) as least:
            _run(scenario, largest)  # So that no row pays for compilation.
            start_up_s = min(_run(scenario, least)[0].processor_s for _ in range(2))
        for minutes, leads in sizes:
            progress("Timing", len(rows), len(scenarios) * len(sizes))
            with _signal(record, minutes, leads) as settings:
                usage, _ = _run(scenario, settings)
            per_minute_s = (usage.processor_s - start_up_s) / (minutes - 0.25)
            size = {"scenario": scenario, "minutes": minutes, "leads": leads}
            rows.append(size | vars(usage) | {"per_further_minute_s": per_minute_s})
    return rows


def duration_bench(
    scenarios: Sequence[str], record: str | None, minutes: float | None, progress: Progress
) -> list[Row]:
    minutes = minutes or 60
    return _growth(scenarios, record, [(minutes / 10, 4), (minutes, 4)], progress)


def leads_bench(
    scenarios: Sequence[str], record: str | None, minutes: float | None, progress: Progress
) -> list[Row]:
    return _growth(scenarios, record, [(minutes or 5, leads) for leads in _LEADS], progress)


def cores_bench(
    scenarios: Sequence[str], record: str | None, minutes: float | None, progress: Progress
) -> list[Row]:
    """One long run with `--jobs 1` and with `--jobs 2`, by the wall clock."""
    rows: list[Row] = []
    for scenario in scenarios:
        with _signal(record, 0.25) as settings:
            _run(scenario, settings)  # So that no row pays for compilation.
        with _signal(record, minutes or 120) as settings:
            runs = []
            for jobs in (1, 2):
                progress("Timing", len(rows), 2 * len(scenarios))
                runs.append(_run(scenario, settings, jobs))
                (alone, expected), (usage, digest) = runs[0], runs[-1]
                gain = {"speed_up": alone.time_s / usage.time_s, "same_result": digest == expected}
                rows.append({"scenario": scenario, "jobs": jobs} | vars(usage) | gain)
    return rows
