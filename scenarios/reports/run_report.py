"""The report of one run. Its size does not grow with the recording's length."""

import numpy as np

from scenarios.metrics.catalogue import Metrics, scalars
from scenarios.reports.heart_pictures import adult_pictures, rate_pictures
from scenarios.reports.page import Part, render
from scenarios.reports.pictures import BLUE, RED, Picture, panels, shade_gaps, styled, time_axis
from scenarios.reports.signal_pictures import fetal_ecg_pictures, recovery_pictures
from scenarios.reports.summary import adult_facts, clinical_facts, is_about_an_adult, summary
from scenarios.scoring.traces import Traces
from scenarios.settings.scenario import Scenario

_MOST_NODES, _MOST_BARS = 3, 400
_NO_DIAGNOSIS = "These numbers are for research, and no diagnosis."
_NODE_COLUMNS = (
    "record.name", "fetal.f1", "fidelity.prd_band", "link.delivery_ratio", "energy.battery_days",
    "latency.max_s",
)  # fmt: skip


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
    caption = "The share of each window's data that was lost, corrupt or late, after retries."
    return Picture("losses", caption, figure)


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
        about = f"Pictures follow for the first {min(len(nodes), _MOST_NODES)}."
        parts.append(Part("Nodes", about, rows=rows))
    with styled():
        for number, (traces, metrics) in enumerate(zip(nodes[:_MOST_NODES], each, strict=False), 1):
            node = f", node {number}" if len(nodes) > 1 else ""
            parts.append(Part(f"Recovery{node}", pictures=recovery_pictures(traces, metrics)))
            if pictures := [*fetal_ecg_pictures(traces), *rate_pictures(traces, metrics)]:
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
