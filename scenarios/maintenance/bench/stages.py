"""The processor time of decoding and of whole runs, beside that of another install."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from statistics import median
from typing import Any, TypeAlias

from scenarios.maintenance.bench.installs import Install
from scenarios.maintenance.bench.unit import unit_samples_s
from scenarios.progress import Progress
from scenarios.settings.scenario import Scenario
from scenarios.simulation.network import load_signals
from scenarios.studies.analysis.statistics import Row

_Figures: TypeAlias = dict[str, Any]
_DURATION_S, _WARM_UP_S = 120.0, 30.0
_REPEATS = 3
_LOSS_RATES = (0.0, 0.1, 0.3, 0.5, 0.6, 0.7, 0.9)


def _excerpt(record: str | None, duration_s: float) -> dict[str, Any]:
    if record is None:
        return {"synthetic.duration_s": duration_s}
    whole_s = load_signals(Scenario(**{"record.path": record}))[0].duration_s
    return {"record.path": record, "record.duration_s": min(duration_s, whole_s)}


def _lossy(rate: float) -> dict[str, Any]:
    return {"channel.model": "bernoulli", "channel.loss_rate": rate, "channel.max_retries": 0}


def _medians(
    scenario: str,
    cases: Sequence[Mapping[str, Any]],
    record: str | None,
    against: Install | None,
    progress: Progress,
) -> list[list[_Figures]]:
    """For each case, this install's figures and then the other's. They take turns."""
    excerpt, medians = _excerpt(record, _DURATION_S), []
    with ExitStack() as stack:
        probes = [stack.enter_context(one.probe()) for one in (Install(), against) if one]
        for probe in probes:  # So that nobody pays for imports and compilation.
            probe(scenario, {**_excerpt(record, _WARM_UP_S), **cases[-1]})
        for done, case in enumerate(cases):
            turns, units_s = [], []
            for repeat in range(_REPEATS):
                progress("Timing", done * _REPEATS + repeat, len(cases) * _REPEATS)
                turns.append([probe(scenario, {**excerpt, **case}) for probe in probes])
                units_s += unit_samples_s()
            medians.append([_median(runs, median(units_s)) for runs in zip(*turns, strict=True)])
    return medians


def _median(runs: Sequence[_Figures], unit_s: float) -> _Figures:
    times = {key: median(run[key] for run in runs) for key in runs[0] if key.endswith("_s")}
    return runs[0] | times | {"longest_update_units": times["longest_update_s"] / unit_s}


def _rows(installs: Sequence[_Figures], compared: str, *others: str) -> list[Row]:
    rows = []
    for name, figures in zip(("this", "other"), installs, strict=False):
        row = {"install": name, compared: figures[compared]}
        if len(installs) > 1:
            row["share_of_other"] = figures[compared] / installs[1][compared]
        rows.append(row | {key: figures[key] for key in (*others, "nmse", "f1")})
    return rows


def joint_bench(record: str | None, against: Install | None, progress: Progress) -> list[Row]:
    """Decoding in the scenario `joint`."""
    (installs,) = _medians("joint", [{}], record, against, progress)
    return _rows(installs, "decode_s", "run_s")


def live_bench(record: str | None, against: Install | None, progress: Progress) -> list[Row]:
    """A run of `live`, from reading to scoring. An update decodes a window and extracts beats."""
    (installs,) = _medians("live", [{}], record, against, progress)
    return _rows(installs, "run_s", "decode_s", "longest_update_units")


def concealment_bench(record: str | None, against: Install | None, progress: Progress) -> list[Row]:
    """Decoding in `raw`, which is concealment, with frames lost at random and never resent."""
    cases = _medians("raw", [_lossy(rate) for rate in _LOSS_RATES], record, against, progress)
    rows = [
        {"lost": rate} | row
        for rate, installs in zip(_LOSS_RATES, cases, strict=True)
        for row in _rows(installs, "decode_s", "run_s")
    ]
    if against:
        at_half_s = cases[_LOSS_RATES.index(0.5)][1]["decode_s"]
        rows = [row | {"share_of_other_at_half": row["decode_s"] / at_half_s} for row in rows]
    return rows
