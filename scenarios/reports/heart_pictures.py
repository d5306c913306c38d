"""The heartbeat: the fetal rate as a cardiotocogram, and an adult's rate and beats."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MultipleLocator

from scenarios.metrics.catalogue import Metrics
from scenarios.recordings.preparation.acquire import microvolts_in
from scenarios.reports.pictures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Picture,
    panels,
    shade,
    shade_gaps,
    time_axis,
)
from scenarios.scoring.adult import BeatErrors
from scenarios.scoring.beats import are_intervals
from scenarios.scoring.cardiotocogram import (
    EPOCH_S,
    Cardiotocogram,
    cardiotocogram,
    paired_rates_bpm,
)
from scenarios.scoring.traces import Traces
from server.arrays import Array

_PAPER_BPM, _NORMAL_BPM = (50, 210), (110, 160)
_PAPER_LINE = "#f0d5cf"
_MOST_POINTS, _MOST_LABELS = 1500, 8
_CONTROL_HEIGHTS_IN = (1.2, 0.7, 0.7)

_MOST_ADULT_POINTS = 5000
_SHOWN_S = (-0.3, 0.45)
_RANKS = {"Worst": 1.0, "9th decile": 0.9, "Median": 0.5, "Best": 0.0}


def _binned(time_s: Array, values: Array) -> tuple[Array, Array]:
    """The means of so many neighbours that a day's line stays a line."""
    starts = np.arange(0, len(values), len(values) // _MOST_POINTS + 1)
    counts = np.add.reduceat(np.isfinite(values).astype(int), starts)
    totals = np.add.reduceat(np.nan_to_num(values), starts)
    return time_s[starts], totals / np.where(counts, counts, np.nan)


def _draw_control(axes: Sequence[Any], metrics: Metrics) -> None:
    """Leads, ratio and transmit power over time, in three panels."""
    lead_axes, ratio_axes, power_axes = axes
    periods, names = metrics.control.periods, metrics.record.leads
    for number in range(1, len(names) + 1):
        spans = [(p.start_s, p.end_s - p.start_s) for p in periods if number in p.leads]
        lead_axes.broken_barh(spans, (number - 0.35, 0.7), color=BLUE, antialiased=False)
    every = -(-len(names) // _MOST_LABELS)
    lead_axes.set_yticks(range(1, len(names) + 1, every), [name[:16] for name in names[::every]])
    lead_axes.set(ylabel="Leads on", ylim=(len(names) + 0.5, 0.5))

    edges_s = [0.0, *(period.end_s for period in periods)]
    for own, key, label in (
        (ratio_axes, "ratio", "Ratio\n(%)"),
        (power_axes, "tx_power_dbm", "Power\n(dBm)"),
    ):
        values = [period[key] for period in periods]
        own.stairs(values, edges_s, baseline=None, color=BLUE, linewidth=1.2)
        own.set(ylabel=label, ylim=(min(values) - 3, max(values) + 3))
        own.set_yticks(sorted({round(min(values)), round(max(values))}))


def _draw_rate(
    axes: Any, traces: Traces, found: Cardiotocogram, reference: Cardiotocogram | None
) -> None:
    axes.axhspan(*_NORMAL_BPM, color="#f3f3f3", zorder=0)
    if reference:
        line = _binned(reference.time_s, reference.rate_bpm)
        axes.plot(*line, color=GREEN, linewidth=3, alpha=0.5, label="Marks")
    axes.plot(
        *_binned(found.time_s, found.rate_bpm), color="black", linewidth=0.9, label="Detected"
    )
    line = _binned(found.time_s, found.baseline_bpm)
    axes.plot(*line, "--", color=BLUE, linewidth=0.9, label="Baseline")
    low, high = axes.get_ylim()
    low, high = min(low, _PAPER_BPM[0]), max(high, _PAPER_BPM[1])
    axes.set(ylabel="Fetal rate (bpm)", ylim=(low, high))
    shade(axes, found.decelerations_s, color=RED, alpha=0.15, label="Deceleration")
    shade_gaps(axes, traces.gaps)
    if len(false_s := traces.beats_s[traces.gaps.contain(traces.beats_s)]):
        axes.plot(false_s, np.full(len(false_s), low + 8), "x", color=RED, label="False beats")
    axes.yaxis.set_major_locator(MultipleLocator(30))
    axes.yaxis.set_minor_locator(MultipleLocator(10))
    axes.grid(which="major", color=_PAPER_LINE)
    axes.grid(which="minor", color=_PAPER_LINE, linewidth=0.4)
    axes.legend(ncols=6, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)


def _draw_confidence(axes: Any, traces: Traces, segments: list[Metrics]) -> None:
    edges_s = np.array([0, *(segment.end_s for segment in segments)])
    starts_s, confidence = _binned(edges_s[:-1], np.array([s.confidence for s in segments]))
    axes.stairs(confidence, [*starts_s, edges_s[-1]], color=BLUE, fill=True, alpha=0.5)
    axes.set(ylabel="Confidence", ylim=(0, 1.05))
    shade_gaps(axes, traces.gaps)


def _draw_inferred(axes: Any, traces: Traces) -> None:
    bins = min(_MOST_POINTS // 5, int(np.ceil(traces.duration_s / EPOCH_S)))
    beats, edges_s = np.histogram(traces.beats_s, bins, (0, traces.duration_s))
    inferred, _ = np.histogram(traces.beats_s[traces.inferred], edges_s)
    axes.stairs(inferred / np.maximum(beats, 1), edges_s, color=ORANGE, fill=True)
    axes.set(ylabel="Inferred", ylim=(0, 1.05))
    shade_gaps(axes, traces.gaps)


def _cardiotocogram(
    traces: Traces, metrics: Metrics, found: Cardiotocogram, reference: Cardiotocogram | None
) -> Picture:
    above = _CONTROL_HEIGHTS_IN if metrics.control.policy != "none" else ()
    heights = [*above, 2.8, 0.7, *([0.7] if metrics.fetal.inferred_share else [])]
    figure, axes = panels(len(heights), 1, sum(heights) + 0.7, sharex=True, height_ratios=heights)
    rate, confidence, *inferred = axes[len(above) :, 0]
    _draw_rate(rate, traces, found, reference)
    _draw_confidence(confidence, traces, metrics.fetal.segments)
    caption = "The cardiotocogram, with the normal range in grey, and the confidence below it."
    if inferred:
        _draw_inferred(inferred[0], traces)
        caption += " At the bottom is the share of the beats that rest on the rhythm alone."
    if above:
        _draw_control(axes[: len(above), 0], metrics)
        caption += " Above it are the leads, ratio and transmit power that the node used."
    time_axis(axes[-1, 0], traces.clock, 0, traces.duration_s)
    figure.align_ylabels()
    return Picture("rate", caption, figure)


def _bland_altman(fetal: Metrics, found: Cardiotocogram, reference: Cardiotocogram) -> Picture:
    true_bpm, found_bpm = paired_rates_bpm(reference, found)
    figure, axes = panels(1, 1, 2.8)
    plot, alpha = axes[0, 0], float(np.clip(12 / np.sqrt(len(true_bpm)), 0.15, 0.7))
    plot.plot((true_bpm + found_bpm) / 2, found_bpm - true_bpm, ".", color=BLUE, alpha=alpha)
    for name, value, colour, style in (
        ("Upper limit", fetal.upper_limit_bpm, RED, "--"),
        ("Bias", fetal.bias_bpm, GREY, "-"),
        ("Lower limit", fetal.lower_limit_bpm, RED, "--"),
    ):
        plot.axhline(value, color=colour, linestyle=style, label=f"{name}: {value:+z.2f} bpm")
    reach = max(1.0, *np.abs(plot.get_ylim()))
    plot.set(
        xlabel="Mean of the two rates (bpm)", ylabel="Detected - marks (bpm)", ylim=(-reach, reach)
    )
    figure.legend(loc="outside right upper")
    caption = (
        f"Bland and Altman's plot of the {len(true_bpm):,} epochs of 2 s in which both have a "
        "rate. The limits of agreement are the bias minus and plus 1.96 standard deviations."
    )
    return Picture("agreement", caption, figure)


def rate_pictures(traces: Traces, metrics: Metrics) -> list[Picture]:
    """None if there is neither a beat nor a policy to show."""
    if not len(traces.beats_s) and metrics.control.policy == "none":
        return []
    found, marks_s = cardiotocogram(traces.beats_s, traces.duration_s, traces.gaps), traces.marks_s
    reference = None if marks_s is None else cardiotocogram(marks_s, traces.duration_s, traces.gaps)
    pictures = [_cardiotocogram(traces, metrics, found, reference)]
    if reference and metrics.fetal.bias_bpm is not None:
        pictures.append(_bland_altman(metrics.fetal, found, reference))
    return pictures


def _adult_rate(traces: Traces, beats_s: Array) -> Picture:
    figure, axes = panels(1, 1, 2.6)
    own, timed = axes[0, 0], are_intervals(beats_s, traces.gaps)
    every = len(beats_s) // _MOST_ADULT_POINTS + 1
    time_s, rate_bpm = beats_s[1:][timed][::every], 60 / np.diff(beats_s)[timed][::every]
    own.plot(time_s, rate_bpm, ".", color=BLUE, markersize=2.5, label="Detected")
    if traces.adult and (compared := traces.adult.comparison):
        for errors_s, name, colour, marker, height in (
            (compared.missed_s, "Missed", RED, "x", 0.96),
            (compared.false_s, "False", ORANGE, "+", 0.9),
        ):
            style = {"color": colour, "transform": own.get_xaxis_transform()}
            shown_s = errors_s[:: len(errors_s) // _MOST_ADULT_POINTS + 1]
            label = f"{name}: {len(errors_s):,}"
            own.plot(shown_s, np.full(len(shown_s), height), marker, label=label, **style)
        if compared.scored_from_s:
            own.axvspan(0, compared.scored_from_s, color=GREY, alpha=0.12, label="Not scored")
    own.set(ylabel="Heart rate (bpm)", ylim=(0, 1.25 * rate_bpm.max(initial=80)))
    time_axis(own, traces.clock, 0, traces.duration_s)
    shade_gaps(own, traces.gaps)
    figure.legend(*own.get_legend_handles_labels(), loc="outside upper right", ncols=5)
    return Picture("adult-rate", "The rate from each detected beat to the next.", figure)


def _adult_beats(traces: Traces, errors: BeatErrors) -> Picture:
    assert traces.original is not None
    kinds = {"Ventricular": errors.is_ventricular, "Other": ~errors.is_ventricular}
    kinds = {name: which for name, which in kinds.items() if which.any()}
    figure, axes = panels(len(kinds), len(_RANKS), 0.7 + 2 * len(kinds), sharex=True)
    scale = microvolts_in(traces.units)[0]
    for row, (kind, which) in zip(axes, kinds.items(), strict=True):
        ranked = np.flatnonzero(which)[np.argsort(errors.prd[which])]
        for own, (rank, share) in zip(row, _RANKS.items(), strict=True):
            beat = ranked[round(share * (len(ranked) - 1))]
            mark_s = errors.times_s[beat]
            start, stop = (max(0, round((mark_s + lag_s) * traces.rate_hz)) for lag_s in _SHOWN_S)
            x, y = (s.read(start, stop)[:, 0] / scale for s in (traces.original, traces.recovered))
            lag_ms = 1000 * ((start + np.arange(len(x))) / traces.rate_hz - mark_s)
            own.plot(lag_ms, x, color=GREY, linewidth=1.8, alpha=0.7, label="Original")
            own.plot(lag_ms, y, color=BLUE, linewidth=0.8, label="Recovered")
            when = traces.clock.reading(round(mark_s, 1)) + " s" * (not traces.clock.shows_hours)
            own.set_title(f"{rank}: {errors.prd[beat]:.1f}%, at {when}", fontsize=9)
        row[0].set_ylabel(f"{kind}, of {which.sum():,}\n({traces.units[0] or 'no unit'})")
    for own in axes[-1]:
        own.set_xlabel("From the mark (ms)")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return Picture("adult-beats", "Marked beats in the first lead, ranked by their PRD.", figure)


def adult_pictures(traces: Traces) -> list[Picture]:
    if traces.adult_beats_s is None:
        return []
    pictures = [_adult_rate(traces, traces.adult_beats_s)] if len(traces.adult_beats_s) > 1 else []
    if traces.adult and (errors := traces.adult.errors) and len(errors.times_s):
        pictures.append(_adult_beats(traces, errors))
    return pictures
