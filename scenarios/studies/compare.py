"""Several recovery algorithms on the very same received packets."""

from collections.abc import Sequence
from pathlib import Path

from scenarios.errors import InputError
from scenarios.files import staged, write_csv
from scenarios.progress import Progress, counted, no_progress
from scenarios.reports.page import Part, write_report
from scenarios.reports.pictures import styled
from scenarios.settings.scenario import Scenario
from scenarios.simulation.network import load_signals, simulate_network
from scenarios.studies.analysis.report import bars_picture
from scenarios.studies.analysis.statistics import Row
from scenarios.studies.execution.worker import outcome_of

_COMPARED = ("fidelity.nmse", "fidelity.prd", "fetal.f1", "timing.decode_s")
COMPARE_FILES = ("compare.csv", "report.html", "scenario.toml", "bars.svg", "bars.pdf")
DEFAULT_SOLVERS = ("bsbl-fm0", "bsbl-joint", "bsbl-bo", "group-bp", "block-omp", "min-norm")


def compare(
    scenario: Scenario, solvers: Sequence[str], progress: Progress = no_progress
) -> list[Row]:
    """One row for each solver, run one after the other so that their times are comparable."""
    if all(node.encoder.kind != "cs" for node in scenario.per_node()):
        raise InputError(
            f"encoder.kind is {scenario.encoder.kind!r}, which needs no recovery; use cs to "
            "compare solvers"
        )
    variants = [scenario.with_settings({"server.recovery": name}) for name in solvers]
    if scenario.closes_loop:
        raise InputError(
            "with a control.policy, each solver would get other packets; set control.policy=none, "
            "or vary server.recovery in a sweep"
        )
    network = simulate_network(scenario, load_signals(scenario), progress)
    return [
        {"server.recovery": one.server.recovery} | outcome_of(one.model_dump(), network)
        for one in counted(variants, "Comparing", progress)
    ]


def comparison_table(rows: Sequence[Row]) -> list[Row]:
    keys = ["server.recovery", *_COMPARED, "fidelity.prd_band"]
    if any(row["error"] for row in rows):
        keys.append("error")
    return [{key: row.get(key) for key in keys} for row in rows]


def _verdict(done: Sequence[Row]) -> str:
    if not done:
        return "Every solver failed."
    best = min(done, key=lambda row: row["fidelity.nmse"])
    fastest = min(done, key=lambda row: row["timing.decode_s"])
    signal = "a synthetic signal" if best["record.synthetic"] else best["record.name"]
    return (
        f"In this one run on {signal}, {best['server.recovery']} has the lowest NMSE "
        f"({best['fidelity.nmse']:.3g}), and {fastest['server.recovery']} the shortest time. That "
        "may be chance: to rank them, vary server.recovery in a sweep with several seeds."
    )


def save_comparison(
    rows: Sequence[Row], scenario: Scenario, folder: Path, report: bool, overwrite: bool
) -> None:
    with staged(folder, COMPARE_FILES, overwrite) as scratch:
        write_csv(scratch / "compare.csv", rows)
        (scratch / "scenario.toml").write_text(scenario.to_toml(), encoding="utf-8")
        if not report:
            return
        done, pictures = [row for row in rows if row["status"] == "ok"], []
        if done:
            caption = "Every solver got the same packets."
            with styled():
                pictures.append(bars_picture(done, ["server.recovery"], _COMPARED, caption))
        title = "wbansim: recovery algorithms compared"
        parts = [Part("Solvers", pictures=pictures, rows=comparison_table(rows))]
        write_report(scratch, title, _verdict(done), parts, scenario.to_toml())
