"""The report of one run. Its size does not grow with the recording's length."""

import numpy as np

from scenarios.metrics.catalogue import Metrics, scalars
from scenarios.recordings.preparation.acquire import microvolts_in
from scenarios.reports.adult_pictures import adult_pictures
from scenarios.reports.components import components_picture, paired_components
from scenarios.reports.heart_pictures import rate_pictures
from scenarios.reports.page import Part, render
from scenarios.reports.pictures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Picture,
    panels,
    shade_gaps,
    styled,
    time_axis,
)
from scenarios.reports.summary import adult_facts, clinical_facts, is_about_an_adult, summary
from scenarios.scoring.traces import BEAT_BEFORE_S, Traces
from scenarios.settings.scenario import Scenario
from server.arrays import Array
from server.ecg.filters import cleaned, remove_tones

_EXCERPT_S, _ICA_S = 5.0, 60.0
_MOST_LEADS, _MOST_NODES, _MOST_BARS = 6, 3, 400
_NO_DIAGNOSIS = "These numbers are for research, and no diagnosis."
_NODE_COLUMNS = (
    "record.name",
    "fetal.f1",
    "fidelity.prd_band",
    "link.delivery_ratio",
    "energy.battery_days",
    "latency.max_s",
)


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


def _fetal_ecg(traces: Traces) -> list[Picture]:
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


def _losses(traces: Traces) -> Picture:
    groups = np.array_split(traces.missing_share, min(len(traces.missing_share), _MOST_BARS))
    edges_s = np.cumsum([0, *map(len, groups)]) * traces.window_s
    shares = [100 * group.mean() for group in groups]
    figure, axes = panels(1, 1, 1.9)
    axes[0, 0].stairs(shares, edges_s, color=RED, fill=True)
    axes[0, 0].set(ylabel="Data lost (%)", ylim=(0, max(10, 1.1 * max(shares))))
    time_axis(axes[0, 0], traces.clock, 0, traces.duration_s)
    if traces.gaps:
        shade_gaps(axes[0, 0], traces.gaps)
        axes[0, 0].legend(loc="upper right")
    return Picture(
        "losses",
        "The share of each window's data that was lost, corrupt or late, after retries.",
        figure,
    )


def _energy(metrics: Metrics) -> Picture:
    parts = dict(sorted(metrics.energy.parts_mw.items(), key=lambda part: part[1]))
    figure, axes = panels(1, 1, 2.6)
    bars = axes[0, 0].barh(
        [name.replace("_", " ") for name in parts], list(parts.values()), color=BLUE
    )
    axes[0, 0].bar_label(bars, fmt="%.3f", padding=3)
    axes[0, 0].set_xlabel("Modelled mean power (mW)")
    return Picture("energy", "Where the node's energy goes.", figure)


def _headline(result: Metrics) -> str:
    fetal, days = result.fetal, result.energy.first_empty_days
    if is_about_an_adult(result):
        f1 = result.adult.f1
        heart = (
            f"at {result.encoder.bits_per_sample:.2f} bits a sample the adult's ECG arrives with a "
            f"PRD of {result.fidelity.prd_with_mean:.1f}% ({result.fidelity.prd:.1f}% without its "
            "mean)" + ("" if f1 is None else f"; its beats are found with an F1 of {f1:.3f}")
        )
    elif fetal.confidence is None:
        heart = f"the signal arrives with a PRD of {result.fidelity.prd:.1f}%"
    elif fetal.heart_rate_bpm is None:
        heart = "no fetal rhythm is found"
    else:
        score = "" if fetal.f1 is None else f", with an F1 of {fetal.f1:.3f}"
        heart = f"the fetal heartbeat is found at {fetal.heart_rate_bpm:.0f} bpm{score}"
    signal = "On a synthetic signal, the" if result.record.synthetic else "The"
    battery = "first battery to empty" if "nodes" in result else "battery"
    return f"{signal} {battery} lasts a modelled {days or np.inf:.1f} days, and {heart}."


def run_report(result: Metrics, scenario: Scenario, nodes: list[Traces]) -> str:
    parts = [Part("Summary", scenario.description, summary(result, scenario), notes=result.notes)]
    each = result.get("nodes", [result])
    heart = "adult" if is_about_an_adult(result) else "fetal"
    unsought = ["fetal"] * (heart == "adult") + ["adult"] * (result.adult.beats is None)
    if len(nodes) > 1:
        columns = [key.replace("fetal", heart) for key in _NODE_COLUMNS]
        rows = [
            {"node": i, **{key: node[key] for key in columns}} for i, node in enumerate(each, 1)
        ]
        parts.append(
            Part(
                "Nodes", f"Pictures follow for the first {min(len(nodes), _MOST_NODES)}.", rows=rows
            )
        )
    with styled():
        for number, (traces, metrics) in enumerate(zip(nodes[:_MOST_NODES], each, strict=False), 1):
            node = f", node {number}" if len(nodes) > 1 else ""
            recovery = [_signals(traces, metrics), *_components(traces, metrics)]
            parts.append(Part(f"Recovery{node}", pictures=recovery))
            if pictures := [*_fetal_ecg(traces), *rate_pictures(traces, metrics)]:
                facts = clinical_facts(metrics.fetal)
                parts.append(Part(f"Fetal heartbeat{node}", _NO_DIAGNOSIS, facts, pictures))
            if pictures := adult_pictures(traces):
                facts = adult_facts(metrics.adult)
                parts.append(Part(f"Adult heartbeat{node}", _NO_DIAGNOSIS, facts, pictures))
            parts.append(
                Part(f"Link and energy{node}", pictures=[_losses(traces), _energy(metrics)])
            )
    rows = [
        {"metric": key, "value": value}
        for key, value in scalars(result).items()
        if not key.startswith(("versions", *unsought))
    ]
    parts.append(Part("All metrics", rows=rows))
    return render(
        f"wbansim run: {result.record.name}", _headline(result), parts, scenario.to_toml()
    )
