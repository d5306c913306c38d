"""How soon the closed loop has the heartbeat again, after the leads that it chose have failed."""

from collections.abc import Callable, Iterable

import numpy as np

from scenarios import events
from scenarios.errors import InputError
from scenarios.maintenance.bench.beats.grafting import grafted
from scenarios.progress import Progress, counted
from scenarios.recordings.formats.arrays import Recording
from scenarios.recordings.formats.registry import find_records
from scenarios.recordings.preparation.acquire import Signal
from scenarios.running import stream
from scenarios.scoring.beats import matches
from scenarios.settings.scenario import Scenario
from scenarios.simulation.network import load_signals
from scenarios.studies.analysis.statistics import Row
from server.arrays import Array

FAULT_S, END_S = 30.0, 58.0
_SLOW_S = 15.0
_NOISE = 5.0  # In standard deviations of the lead that it fills.
_GOOD_F1 = 0.8  # Of one report: with about five beats in it, this allows for one error.


def _flat(truth: Signal, leads: list[int]) -> Array:
    x = truth.read()
    x[:, leads] = truth.mean[leads]
    return x


def _noisy(truth: Signal, leads: list[int]) -> Array:
    x = truth.read()
    noise = np.random.default_rng(0).standard_normal((len(x), len(leads)))
    x[:, leads] += _NOISE * x[:, leads].std(axis=0) * noise
    return x


def _moved(truth: Signal, leads: list[int]) -> Array:
    """The fetal complex leaves the chosen leads for the one in which it was smallest."""
    x, marks_s = truth.read(), truth.fetal_beats_s
    assert marks_s is not None
    fetus = x - grafted(x, marks_s, marks_s, truth.rate_hz, gain=0.0)
    by_size = np.argsort(np.ptp(fetus, axis=0)).tolist()
    weakest_other = next(lead for lead in by_size if lead not in leads)
    strongest_chosen = next(lead for lead in reversed(by_size) if lead in leads)
    x[:, leads] -= fetus[:, leads]
    x[:, weakest_other] += fetus[:, strongest_chosen] - fetus[:, weakest_other]
    return x


FAULTS: dict[str, Callable[[Signal, list[int]], Array]] = {
    "flat": _flat,
    "noise": _noisy,
    "fetus moves": _moved,
}
"""Each gives the whole recording as it would be with that fault in the given leads."""


def _chosen_leads(told: Iterable[events.Event], sample: int) -> list[int]:
    sent = (event for event in told if isinstance(event, events.PacketsSent))
    return next(list(window.leads) for window in sent if sample in window.samples)


def back_after_s(told: Iterable[events.Event], truth: Signal) -> float | None:
    """From the fault until the report that follows the last bad one; None if there is none."""
    marks_s, back_s, failing = truth.fetal_beats_s, 0.0, False
    assert marks_s is not None
    for report in (event for event in told if isinstance(event, events.BeatsReported)):
        start_s, end_s = report.samples.start / truth.rate_hz, report.samples.stop / truth.rate_hz
        if end_s > END_S:
            break
        due_s = marks_s[(marks_s >= start_s) & (marks_s < end_s)]
        found = len(matches(marks_s, report.beats_s))
        if end_s > FAULT_S and 2 * found < _GOOD_F1 * (len(due_s) + len(report.beats_s)):
            failing = True
        elif failing:
            failing, back_s = False, report.time_s - FAULT_S
    return None if failing else back_s


def fault_rows(scenario: Scenario, truth: Signal, faults: Iterable[str] = FAULTS) -> list[Row]:
    """One row for each fault. A slow return is tried again with all leads on throughout."""
    if truth.fetal_beats_s is None or truth.duration_s < END_S + 2:
        raise InputError(f"{truth.name} will not do: give a record of a minute or more with marks")
    # With an ADC that is not fitted in hindsight, all runs are the same until the fault.
    range_uv = 6 * _NOISE * float(truth.read().std(axis=0).max()) + float(truth.half_range.max())
    causal = {"node.adc_range_uv": range_uv, "node.adc_centre": "first-sample"}
    scenario, sample = scenario.with_settings(causal), round(FAULT_S * truth.rate_hz)

    def told(x: Array, policy: str = scenario.control.policy) -> Iterable[events.Event]:
        own = scenario.with_settings({"control.policy": policy})
        return stream(own, Recording(x, truth.rate_hz, "uV"))

    leads = _chosen_leads(told(truth.read()), sample)
    if len(leads) == truth.samples.leads:
        return [{"record": truth.name, "leads": "all"}]
    numbers = ", ".join(str(lead + 1) for lead in leads)
    rows: list[Row] = []
    for fault in faults:
        x = np.vstack([truth.read(0, sample), FAULTS[fault](truth, leads)[sample:]])
        back_s = back_after_s(told(x), truth)
        row = {"record": truth.name, "leads": numbers, "fault": fault, "back_after_s": back_s}
        if back_s is None or back_s > _SLOW_S:
            row["without_policy_s"] = back_after_s(told(x, "none"), truth)
        rows.append(row)
    return rows


def fault_bench(records: str | None, progress: Progress) -> list[Row]:
    """`adaptive` on the first minute of each of `records` (a file, folder or glob), if given."""
    paths = [None] if records is None else list(find_records([records], []).values())
    scenario, rows = Scenario.load("adaptive"), []
    for path in counted(paths, "Breaking leads", progress):
        first_minute = {"record.path": path, "record.duration_s": END_S + 2}
        rows += fault_rows(scenario, load_signals(scenario.with_settings(first_minute))[0])
    return rows
