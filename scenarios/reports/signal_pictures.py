"""The recovered signal beside the original: its leads, its components and its fetal ECG."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from scenarios.metrics.catalogue import Metrics
from scenarios.recordings.preparation.acquire import microvolts_in
from scenarios.recordings.preparation.times import Clock
from scenarios.reports.pictures import BLUE, GREEN, GREY, ORANGE, RED, Picture, panels, time_axis
from scenarios.reports.summary import is_about_an_adult
from scenarios.scoring.traces import BEAT_BEFORE_S, Traces
from server.arrays import Array
from server.ecg.filters import cleaned, remove_tones
from server.ecg.ica import independent_components

_MOST_LEADS, _MOST_COMPONENTS = 6, 8
_EXCERPT_S, _ICA_S = 5.0, 60.0


def paired_components(original: Array, recovered: Array) -> tuple[Array, Array, Array]:
    """Both sets of components, (samples, pairs), matched one to one, and their correlations."""
    left, right = (independent_components(x) if x.shape[1] else x for x in (original, recovered))
    correlation = left.T @ right / len(left)
    rows, columns = linear_sum_assignment(-np.abs(correlation))
    matched = correlation[rows, columns]
    return left[:, rows], right[:, columns] * np.sign(matched), np.abs(matched)


def components_picture(
    left: Array,
    right: Array,
    correlation: Array,
    time_s: Array,
    caption: str,
    clock: Clock | None = None,
) -> Picture:
    """`time_s` belongs to the first samples, which are the ones drawn."""
    count = min(len(correlation), _MOST_COMPONENTS)
    figure, axes = panels(count, 2, 0.9 + 0.75 * count, sharex=True, sharey="row")
    for index, row in enumerate(axes):
        row[0].plot(time_s, left[: len(time_s), index], color=GREY, linewidth=0.7)
        row[1].plot(time_s, right[: len(time_s), index], color=BLUE, linewidth=0.7)
        row[0].set(ylabel=f"IC {index + 1}", yticks=[])
        row[1].yaxis.set_label_position("right")
        row[1].set_ylabel(f"r = {correlation[index]:.2f}")
    for column, title in enumerate(("Original", "Recovered")):
        axes[0, column].set_title(title)
        time_axis(axes[-1, column], clock or Clock(), time_s[0], time_s[-1], most_ticks=6)
    return Picture("ica", caption, figure)


def _excerpt(traces: Traces) -> tuple[int, int, Array]:
    """The middle of the longest part without a gap: a fixed place, so nobody picks the best."""
    rate_hz, parts_s = traces.rate_hz, traces.gaps.between(0, traces.duration_s)
    first, last = (round(s * rate_hz) for s in parts_s[np.diff(parts_s).argmax()])
    start = max(first, round((first + last - _EXCERPT_S * rate_hz) / 2))
    stop = min(last, start + round(_EXCERPT_S * rate_hz))
    return start, stop, np.arange(start, stop) / rate_hz


def _both(traces: Traces, start: int, stop: int) -> tuple[Array, Array]:
    assert traces.original is not None  # Only a fresh run is reported on.
    return traces.original.read(start, stop), traces.recovered.read(start, stop)


def _leads_were_off(metrics: Metrics, start_s: float, end_s: float) -> bool:
    return any(
        len(period.leads) < len(metrics.record.leads)
        for period in metrics.control.periods
        if period.start_s < end_s and period.end_s > start_s
    )


def _signals(traces: Traces, metrics: Metrics) -> Picture:
    start, stop, time_s = _excerpt(traces)
    original, recovered = (x / microvolts_in(traces.units) for x in _both(traces, start, stop))
    count = min(original.shape[1], _MOST_LEADS)
    figure, axes = panels(count, 1, 0.9 + 1.0 * count, sharex=True)
    for lead, own in enumerate(axes[:, 0]):
        own.plot(time_s, original[:, lead], color=GREY, linewidth=1.4, alpha=0.7, label="Original")
        own.plot(time_s, recovered[:, lead], color=BLUE, linewidth=0.7, label="Recovered")
        own.set_ylabel(f"{traces.lead_names[lead][:16]}\n({traces.units[lead] or 'no unit'})")
    time_axis(axes[-1, 0], traces.clock, time_s[0], time_s[-1], most_ticks=6)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    which = f", in the first {count} leads" if count < original.shape[1] else ""
    where = "the longest part without a gap" if traces.gaps else "the recording"
    caption = f"The ADC's input and the server's signal at the middle of {where}{which}."
    if _leads_were_off(metrics, time_s[0], time_s[-1]):
        caption += " The server has no signal of the leads that it had switched off."
    return Picture("signals", caption, figure)


def _components(traces: Traces, metrics: Metrics) -> list[Picture]:
    if traces.duration_s < 1 or is_about_an_adult(metrics):
        return []
    start, stop, time_s = _excerpt(traces)
    first = max(0, start - round(_ICA_S / 2 * traces.rate_hz))
    last = first + round(_ICA_S * traces.rate_hz)
    if _leads_were_off(metrics, first / traces.rate_hz, last / traces.rate_hz):
        return []  # The two signals would not be mixes of the same sources.
    both = _both(traces, first, last)
    left, right, correlation = paired_components(
        *(remove_tones(cleaned(x, traces.rate_hz)[0], traces.rate_hz) for x in both)
    )
    if not len(correlation):
        return []
    caption = (
        "FastICA of both at 3-100 Hz, without maternal cancellation; r is a pair's correlation."
    )
    shown = slice(start - first, stop - first)
    return [
        components_picture(left[shown], right[shown], correlation, time_s, caption, traces.clock)
    ]


def recovery_pictures(traces: Traces, metrics: Metrics) -> list[Picture]:
    return [_signals(traces, metrics), *_components(traces, metrics)]


def fetal_ecg_pictures(traces: Traces) -> list[Picture]:
    if not len(traces.beats_s):
        return []
    start, stop, time_s = _excerpt(traces)
    unit, scale = traces.units[0] or "no unit", microvolts_in(traces.units)[0]
    figure, axes = panels(1, 2, 2.6, width_ratios=[4, 1])
    trace, mean = axes[0]
    waveform = traces.fetal_ecg.read(start, stop)[:, 0] / scale
    trace.plot(time_s, waveform, color=BLUE, linewidth=0.8)
    top = np.nanmax(waveform, initial=0.0)
    inferred = np.zeros(len(traces.beats_s), bool) if traces.inferred is None else traces.inferred
    for beats_s, name, colour, marker, height in (
        (traces.marks_s, "Marks", GREEN, "|", 1.4),
        (traces.beats_s[~inferred], "Detected", RED, "v", 1.2),
        (traces.beats_s[inferred] if inferred.any() else None, "Inferred", ORANGE, "o", 1.2),
    ):
        if beats_s is not None:
            near = beats_s[(beats_s >= time_s[0]) & (beats_s <= time_s[-1])]
            trace.plot(near, np.full(len(near), height * top), marker, color=colour, label=name)
    trace.set_ylabel(f"Fetal ECG ({unit})")
    time_axis(trace, traces.clock, time_s[0], time_s[-1], most_ticks=6)
    figure.legend(*trace.get_legend_handles_labels(), loc="outside upper left", ncols=3)
    if (beat := traces.mean_beat()) is not None:
        lag_ms = 1000 * (np.arange(len(beat)) / traces.rate_hz - BEAT_BEFORE_S)
        mean.plot(lag_ms, beat / scale, color=BLUE)
    mean.set(xlabel="Time (ms)", title="Mean beat")
    caption = "The extracted fetal ECG with its beats, and the mean of all beats."
    return [Picture("fetal", caption, figure)]
