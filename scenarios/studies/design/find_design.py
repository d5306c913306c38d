"""`scenarios.design`: from what the user asks for to a search, and from there to its result."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pandas import DataFrame

from scenarios import limits
from scenarios.errors import InputError
from scenarios.files import check_free, staged, write_csv
from scenarios.progress import Progress, no_progress
from scenarios.reports.labels import shown
from scenarios.settings.scenario import Scenario
from scenarios.studies.analysis.statistics import Row, Variant
from scenarios.studies.analysis.verdict import failure_of
from scenarios.studies.design.judge import CandidateDesign, Judge, Status
from scenarios.studies.design.requirements import Requirement
from scenarios.studies.design.search import DesignSearch
from scenarios.studies.design.space import Space
from scenarios.studies.execution.executors import executor, run_all
from scenarios.studies.execution.store import working_store
from scenarios.studies.plan import Run, records_of, seed_list, trials_of, with_first_record
from scenarios.studies.study import Study, check_fixed
from scenarios.studies.sweep import AnyPath

DESIGN_FILES = ("design.toml", "candidates.csv")
START, SEEDS, BUDGET = "walking", 2, 1000
_FRESH_SEEDS = 3
_OF_THE_REFERENCE = {"record.leads", "synthetic.leads", "node.sample_rate_hz", "control.policy"}
"""The settings that change what fidelity is measured against."""


@dataclass(frozen=True)
class DesignResult:
    """What a design search found."""

    winner: Scenario | None
    """The longest-lived design that met the requirements, also on fresh seeds."""
    complete: bool
    """False if a limit or an error may have hidden a better one; the notes say which."""
    notes: list[str]
    searched: list[str]
    """The settings that the search chose."""
    rows: list[Row] = field(repr=False)
    """One for each candidate, best first, as in `candidates.csv`."""

    @property
    def candidates(self) -> DataFrame:
        """The rows as a table."""
        return DataFrame(self.rows)


def design(
    scenario: Scenario | AnyPath = START,
    *,
    require: str | Sequence[str],
    fixed: Mapping[str, Any] | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    records: AnyPath | Sequence[AnyPath] | None = None,
    exclude: str | Sequence[str] | None = None,
    seeds: int | Sequence[int] | None = None,
    out: AnyPath | None = None,
    jobs: int = -1,
    scheduler: str | None = None,
    max_runs: int = limits.RUNS,
    budget: int = BUDGET,
    allow_infeasible: bool = False,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> DesignResult:
    """Find the design with the longest modelled battery life that meets all requirements.

    The search starts from a `Scenario`, a scenario file or a built-in name. `require` holds
    conditions such as "fetal.f1>=0.95". `fixed` maps dotted keys to values that are not searched,
    and `vary` to the values that are tried. The rest is as in `sweep` and `wbansim design`.
    """
    needs = [
        Requirement.parse(text) for text in ([require] if isinstance(require, str) else require)
    ]
    if not needs:
        raise InputError(
            'design needs at least one requirement, such as --require "fetal.f1>=0.95"'
        )
    if budget < 1:
        raise InputError(f"budget is {budget}; allow at least one design to be run")
    study = Study(seeds=SEEDS).replacing(
        set=fixed, vary=vary, records=records, exclude=exclude, seeds=seeds
    )
    check_fixed(study, study.set, study.vary)
    start = scenario if isinstance(scenario, Scenario) else Scenario.load(os.fspath(scenario))
    base = start.with_settings(study.set)
    paths, own_seeds = records_of(study, base), seed_list(study, base)
    first_fresh = max(own_seeds) + 1
    fresh_seeds = range(first_fresh, first_fresh + max(_FRESH_SEEDS, len(own_seeds)))
    fresh_trials = trials_of(study, paths, fresh_seeds)
    space = Space(with_first_record(base, paths), study, needs, list(paths.values()))
    candidates = space.candidates(real_parts=not (allow_infeasible or space.names_its_parts))
    execute, folder = executor(jobs, scheduler), None if out is None else Path(out)
    if folder:
        check_free(folder, DESIGN_FILES, overwrite)

    with working_store(folder) as store:

        def perform(runs: Sequence[Run], title: str) -> list[Row]:
            return run_all(runs, store, execute, lambda _, *steps: progress(title, *steps))

        judge = Judge(needs, trials_of(study, paths, own_seeds), allow_infeasible, perform)
        ranked, shortcuts = DesignSearch(judge, fresh_trials, max_runs, budget).run(candidates)
        notes, winner = store.version_notes(), None
        if ranked[0].status is Status.WINNER:
            judge.repeat(ranked[0], fresh_trials)  # So that `load_sweep` gives these runs.
            notes += _notes_on_winner(ranked[0], needs)
            words = f"The longest-lived design found for {', '.join(map(str, needs))}"
            winner = ranked[0].scenario.with_settings({"description": words})

    result = DesignResult(
        winner=winner,
        complete=not shortcuts,
        notes=[*space.notes, *_notes_on_request(base, study, needs), *notes, *shortcuts],
        searched=list(dict.fromkeys(key for one in ranked for key in one.choice)),
        rows=[one.summary(needs) for one in ranked],
    )
    if folder:
        with staged(folder, DESIGN_FILES, overwrite) as scratch:
            write_csv(scratch / "candidates.csv", result.rows)
            if winner:
                (scratch / "design.toml").write_text(winner.to_toml(), encoding="utf-8")
    return result


def _notes_on_request(base: Scenario, study: Study, needs: Sequence[Requirement]) -> Iterator[str]:
    if len(base.per_node()) > 1:
        yield "A requirement must hold for each node, so its columns give the worst node."
    moving = [
        key for key, values in study.vary.items() if key in _OF_THE_REFERENCE and len(values) > 1
    ]
    if moving and any(need.section == "fidelity" for need in needs):
        yield (
            f"Fidelity is measured against each design's own input, which {moving[0]} changes, so "
            "it cannot be compared between them; require fetal.f1 to hold all to one bar."
        )


def _notes_on_winner(winner: CandidateDesign, needs: Sequence[Requirement]) -> Iterator[str]:
    runs = winner.fresh_runs
    if failure := failure_of(Variant({}, runs)):
        yield (
            f"The winner meets the requirements, but does not work: it {failure}. Require "
            "fetal.f1 or fidelity.prd_band too."
        )
    for need in needs:
        if not need.is_certain(runs):
            yield (
                f"The winner meets {need} on average, but the 95% interval of that average crosses "
                "the bound; more records or seeds would settle it."
            )
        if not (strict := replace(need, on_every_record=True)).met_by(runs):
            yield (
                f"On its worst record, the winner has {need.key} = {shown(strict.value(runs))}; "
                f'to rule that out, require "{strict}".'
            )
    if winner.scenario.server.update_s and any(need.plain_key == "latency.max_s" for need in needs):
        warm_up_s = max(row.get("latency.warm_up_s") or 0 for row in runs)
        yield (
            "The winner reports live (server.update_s), so latency.max_s counts from its first "
            f"report, which comes after {warm_up_s:.1f} s."
        )
