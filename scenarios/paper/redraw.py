"""All of the paper's pictures, each with its table."""

from pathlib import Path

from scenarios.files import check_free, staged, write_csv
from scenarios.one_thread import one_thread
from scenarios.paper.noisy import noisy_experiment
from scenarios.paper.phase import phase_picture, phase_transition
from scenarios.paper.telemonitoring import ica_comparison, telemonitoring
from scenarios.progress import Progress
from scenarios.reports.page import Part, write_report
from scenarios.reports.pictures import (
    Picture,
    legend_beside,
    logarithmic,
    panels,
    series_style,
    styled,
)
from scenarios.settings.scenario import Scenario
from scenarios.simulation.building.parts import sensing_matrix
from scenarios.simulation.network import load_signals
from scenarios.studies.analysis.statistics import Row, grouped

EXPERIMENTS = ("phase", "noisy", "recording")
_PICTURES = ("phase-transition", "noisy", "recording", "ica")
_FILES = (
    "report.html",
    *(f"{name}.{kind}" for name in _PICTURES for kind in ("csv", "svg", "pdf")),
)


def _error_and_time(name: str, table: list[Row], along: str, x_label: str, caption: str) -> Picture:
    figure, axes = panels(1, 2, 3.5)
    by_solver = grouped(table, lambda row: row["solver"])
    for own, key, y_label in zip(
        axes[0], ("nmse", "time_s"), ("Mean NMSE", "Time (s)"), strict=True
    ):
        for index, (solver, rows) in enumerate(by_solver.items()):
            x, y = [row[along] for row in rows], [row[key] for row in rows]
            own.plot(x, y, label=solver, **series_style(index))
        own.set(xlabel=x_label, ylabel=y_label, xticks=sorted({row[along] for row in table}))
        logarithmic(own)
    legend_beside(figure, axes[0, 0])
    return Picture(name, caption, figure)


def redraw(
    scenario: Scenario,
    experiments: list[str],
    folder: Path,
    full: bool,
    jobs: int,
    overwrite: bool,
    progress: Progress,
) -> list[Part]:
    check_free(folder, _FILES, overwrite)
    # Read first, so that a bad file stops it now and not after the other experiments.
    signal, phi = load_signals(scenario)[0], sensing_matrix(scenario, 0)
    parts = []
    with one_thread(), styled():
        if "phase" in experiments:
            table = phase_transition(full, scenario.seed, jobs, progress)
            parts.append(Part("Phase transition", pictures=[phase_picture(table)], rows=table))
        if "noisy" in experiments:
            table = noisy_experiment(full, scenario.seed, progress)
            caption = (
                "Synthetic signals at 15 dB, M = N / 2. The oracle is least squares on the "
                "true support."
            )
            picture = _error_and_time("noisy", table, "N", "Signal length N", caption)
            parts.append(Part("Noisy recovery", pictures=[picture], rows=table))
        if "recording" in experiments:
            table, recovered = telemonitoring(signal, phi, progress)
            caption = (
                f"The record {signal.name}, {signal.duration_s:g} s, in the DCT domain with "
                "blocks of 32."
            )
            picture = _error_and_time("recording", table, "lead", "Lead, counted from 1", caption)
            parts.append(Part("A recording, lead by lead", pictures=[picture], rows=table))
            table, pictures = ica_comparison(signal.read(), recovered, signal.rate_hz)
            parts.append(Part("ICA before and after", pictures=pictures, rows=table))
    with staged(folder, _FILES, overwrite) as scratch:
        for part in parts:
            for picture in part.pictures:
                write_csv(scratch / f"{picture.name}.csv", part.rows)
        quick = "Run at a quick size, with few trials; --full runs the paper's."
        size = "Run at the paper's size." if full else quick
        write_report(scratch, "The BSBL-FM paper's experiments", size, parts, scenario.to_toml())
    return parts
