"""The fades of the body model, beside those of measured traces."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from channel.clock import MILLISECOND
from channel.models.body import ACTIVITIES, Body
from scenarios.errors import InputError
from scenarios.files import existing_file
from scenarios.progress import Progress, counted, no_progress
from scenarios.recordings.channel_logs import load_trace, trace_links
from scenarios.studies.analysis.statistics import Row
from server.arrays import Array

FADE_DB = 10.0
"""A fade lasts while the gain is this far below its trace's mean power."""
BUDGET_DB = 72.0
"""Outage is a loss beyond this: from -15 dBm to a sensitivity of -87 dBm, as in Castalia."""
_MODEL_TRACES, _MODEL_MS = 10, 60_000


@dataclass(frozen=True)
class Fades:
    mean_gain_db: float
    deviation_db: float
    depth_db: float
    """The gain is further than this below the mean power for 1% of the time."""
    faded_percent: float
    fade_ms: float | None
    outage_percent: float


def fades(traces_db: Sequence[Array]) -> Fades:
    """Of gains that are read once a millisecond; each trace is set against its own mean."""
    levels_db = [gain - 10 * np.log10(np.mean(10 ** (gain / 10))) for gain in traces_db]
    faded = [level < -FADE_DB for level in levels_db]
    count = sum(np.count_nonzero(np.diff(low.astype(int), prepend=0) == 1) for low in faded)
    gain_db, low = np.concatenate(traces_db), np.concatenate(faded)
    return Fades(
        mean_gain_db=float(gain_db.mean()),
        deviation_db=float(np.sqrt(np.mean([gain.var() for gain in traces_db]))),
        depth_db=float(-np.percentile(np.concatenate(levels_db), 1)),
        faded_percent=float(100 * low.mean()),
        fade_ms=float(low.sum() / count) if count else None,
        outage_percent=float(100 * np.mean(gain_db < -BUDGET_DB)),
    )


def _modelled_db(activity: str, seed: int) -> Array:
    path = Body(np.random.default_rng(seed), position="chest", activity=activity)
    return np.array([path.gain_db(ms * MILLISECOND) for ms in range(_MODEL_MS)])


def _each_millisecond_db(file: Path, link: str) -> Array:
    log = load_trace(str(file), link)
    assert log.time_s is not None and log.rssi_dbm is not None
    time_ms = np.round(1000 * (log.time_s - log.time_s[0]), 6)
    return log.rssi_dbm[time_ms.searchsorted(np.arange(int(time_ms[-1]) + 1), "right") - 1]


def _measured_db(source: Path) -> dict[str, list[Array]]:
    """By link, with one trace from each file."""
    files = source.iterdir() if source.is_dir() else [existing_file(str(source), "--traces")]
    traces: dict[str, list[Array]] = defaultdict(list)
    for file in sorted(file for file in files if file.suffix.lower() == ".mat"):
        for link in trace_links(file):
            traces[link].append(_each_millisecond_db(file, link))
    if not traces:
        raise InputError(
            f"--traces: {source} holds no gains in a .mat file; name such a file or its folder"
        )
    return traces


def fading_bench(source: str | None, progress: Progress = no_progress) -> list[Row]:
    """`source` is a file of CSIRO's body-area channel data, or a folder of them."""
    traces = {}
    if source is not None:
        measured = _measured_db(Path(source))
        traces = {f"measured, {link}": measured[link] for link in sorted(measured)}
        traces["measured, all"] = [gain for gains in measured.values() for gain in gains]
    activities = [name for name, preset in ACTIVITIES.items() if preset]
    for activity in counted(activities, "Modelling", progress):
        modelled = [_modelled_db(activity, seed) for seed in range(_MODEL_TRACES)]
        traces[f"model, chest, {activity}"] = modelled
    return [{"channel": name, **asdict(fades(gains))} for name, gains in traces.items()]
