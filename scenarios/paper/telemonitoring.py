"""Experiment 3: a multi-lead recording at 50%, lead by lead, and its ICA."""

import time

import numpy as np

from scenarios.paper.problems import nmse
from scenarios.progress import Progress
from scenarios.recordings.preparation.acquire import Signal
from scenarios.reports.pictures import Picture
from scenarios.reports.signal_pictures import components_picture, paired_components
from scenarios.studies.analysis.statistics import Row
from server import make_solver
from server.arrays import Array
from server.extraction.fastica import extract
from server.recovery.basis import basis_matrix

SOLVERS = ("bsbl-fm0", "bsbl-bo", "vbgs", "group-bp")
_SHOWN_SAMPLES = 1000


def recover_leads(name: str, x: Array, phi: Array) -> tuple[Array, list[float]]:
    """x (samples, leads) through y = Phi x and the DCT, and the seconds for each lead."""
    size = phi.shape[1]
    basis = basis_matrix("dct", size)
    solver = make_solver(name, phi @ basis)
    y = phi @ np.pad(x, ((0, -len(x) % size), (0, 0)), "edge").reshape(-1, size, x.shape[1])
    solver.solve(y[0, :, 0])
    leads, seconds = [], []
    for lead in range(x.shape[1]):
        started = time.perf_counter()
        leads.append((basis @ solver.solve(y[:, :, [lead]]).x).ravel()[: len(x)])
        seconds.append(time.perf_counter() - started)
    return np.column_stack(leads), seconds


def ica_comparison(x: Array, recovered: Array, rate_hz: float) -> tuple[list[Row], list[Picture]]:
    """Plain FastICA of both, unfiltered as in the paper, and the default extraction of both."""
    left, right, correlation = paired_components(x, recovered)
    before, after = (extract(signal, rate_hz) for signal in (x, recovered))
    fetal = (
        int(np.abs(np.nan_to_num(before.waveform) @ left).argmax()) if len(before.beats) else None
    )
    rows: list[Row] = [
        {"component": f"IC {i + 1}", "correlation": float(r), "fetal": i == fetal}
        for i, r in enumerate(correlation)
    ]
    caption = "FastICA of the original, and of what bsbl-fm0 recovers. "
    if fetal is None:
        caption += "None is clearly fetal."
    else:
        caption += f"IC {fetal + 1} is fetal, r = {correlation[fetal]:.2f}."
    if len(before.beats) and len(after.beats):
        r = abs(float(np.corrcoef(np.nan_to_num([before.waveform, after.waveform]))[0, 1]))
        rows.append({"component": "with maternal cancellation", "correlation": r, "fetal": True})
        caption += f" With maternal cancellation, the fetal traces agree at r = {r:.2f}."
    time_s = np.arange(min(len(x), _SHOWN_SAMPLES)) / rate_hz
    return rows, [components_picture(left, right, correlation, time_s, caption)]


def telemonitoring(signal: Signal, phi: Array, progress: Progress) -> tuple[list[Row], Array]:
    """The table by solver and lead, and the signal that `bsbl-fm0` recovered."""
    x, table, kept = signal.read(), [], {}
    for done, name in enumerate(SOLVERS, 1):
        kept[name], seconds = recover_leads(name, x, phi)
        table += [
            {
                "solver": name,
                "lead": int(lead) + 1,
                "nmse": nmse(kept[name][:, lead], x[:, lead]),
                "time_s": seconds[lead],
            }
            for lead in np.flatnonzero(signal.live)
        ]
        progress("Recording", done, len(SOLVERS))
    return table, kept["bsbl-fm0"]
