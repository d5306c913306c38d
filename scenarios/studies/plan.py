"""From a study to its runs, each with a key that changes whenever its outcome could."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.recordings.formats.registry import find_records, record_files
from scenarios.settings.keys import command_line
from scenarios.settings.paths import RECORDINGS, SYNTHETIC, anchored, with_paths
from scenarios.settings.scenario import Scenario, code_sources
from scenarios.simulation.building.training import (
    fit_settings,
    may_train,
    refusal,
    training_records,
)
from scenarios.studies.study import Study, cell, check_axes, check_cases
from scenarios.versions import versions


def input_files(key: str, path: str) -> list[Path]:
    """The files behind a setting, the named one first; none if it cannot be found."""
    if key in RECORDINGS:
        with suppress(InputError):  # The run itself will say what is wrong.
            return record_files(path).all
    return [Path(path)] if Path(path).is_file() else []


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).hexdigest()[:32]


def _named_files(option: Any) -> Iterator[Path]:
    """Only a user's code knows which of its options are paths, so each that could be counts."""
    if isinstance(option, Mapping):
        option = list(option.values())
    if isinstance(option, list | tuple):
        for item in option:
            yield from _named_files(item)
    elif isinstance(option, str | os.PathLike) and option:
        path = os.path.expanduser(option)
        if os.path.isfile(path):
            yield Path(path)
        elif os.path.isdir(path):
            yield from sorted(file for file in Path(path).iterdir() if file.is_file())


class Fingerprints:
    """Files count by name and content, so that a study survives being moved but not edited."""

    def __init__(self) -> None:
        self._content = cache(file_digest)
        self.of_setting = cache(self._of_setting)

    def _of_setting(self, key: str, path: str) -> str:
        return digest([Path(path).name, *map(self._content, input_files(key, path))])

    def of_samples(self, record: str) -> tuple[str, ...]:
        """Of the files that hold a record's samples, whatever their names; empty if it has none."""
        with suppress(InputError):  # The run itself will say what is wrong.
            files = record_files(record)
            return tuple(
                map(self._content, files.data if files.main.suffix == ".hea" else [files.main])
            )
        return ()

    def of_code(self, scenario: Scenario) -> list[str]:
        """Of the user's code, and of the files that its options name."""
        sources = [file for files in code_sources(scenario).values() for file in files]
        options = [
            (node.server.recovery_options, node.control.options) for node in scenario.per_node()
        ]
        return [self._content(file) for file in (*sources, *_named_files(options))]


@dataclass(frozen=True)
class Trial:
    """One record with one seed. Every variant meets the same trials, and so is paired."""

    record: str
    path: str | None
    seed: int
    """As the study counts it."""
    run_seed: int
    """The scenario's `seed` in this trial."""


@dataclass(frozen=True)
class Run:
    columns: dict[str, Any]
    """The varied settings, the trial, and the command that repeats the run."""
    settings: dict[str, Any]
    key: str
    network_key: str
    """Equal for runs that differ only at the server."""
    signal_key: str
    """Equal for runs whose nodes are given the same samples."""
    refusal: str | None = None
    """Why these settings do not go together, if so."""
    sender_only: bool = False
    """Whether the metrics that need no server will do."""
    fit_key: str | None = None
    """Equal for runs whose solvers learn the same, if theirs may learn."""

    def without_server(self) -> "Run":
        return replace(self, key=digest([self.key, "sender"]), sender_only=True)


def _own_seed(record: str, seed: int) -> int:
    """By the record's name, so that adding other records to a study changes no draw."""
    text = f"{seed} {record}".encode(errors="surrogateescape")
    return int.from_bytes(hashlib.sha256(text).digest()[:4], "big")


def seed_list(study: Study, base: Scenario) -> Sequence[int]:
    if isinstance(study.seeds, list):
        return list(dict.fromkeys(study.seeds))
    return range(base.seed, base.seed + (study.seeds or 1))


def records_of(study: Study, base: Scenario) -> dict[str, str]:
    own = [base.record.path] if base.record.path else []
    return find_records(study.records or own, study.exclude)


def _trains(scenario: Scenario) -> bool:
    return any(map(may_train, scenario.per_node()))


def trials_of(
    study: Study, records: Mapping[str, str], seeds: Sequence[int], trains: bool = False
) -> list[Trial]:
    """A scenario's own signal keeps the seeds as they are, as in a single run.

    So does a study that `trains` a solver: that learns for one matrix, which all records share.
    """
    if not records:
        return [Trial(f"synthetic-{seed}", None, seed, seed) for seed in seeds]
    listed = (bool(study.records) or len(records) > 1) and not trains
    return [
        Trial(name, path, seed, _own_seed(name, seed) if listed else seed)
        for name, path in records.items()
        for seed in seeds
    ]


def _without_server(settings: dict[str, Any]) -> dict[str, Any]:
    kept = {key: value for key, value in settings.items() if key != "server"}
    return kept | {"nodes": [_without_server(node) for node in settings.get("nodes", [])]}


def _of_the_signal(settings: dict[str, Any]) -> list[Any]:
    node = settings["node"]
    own = [node["sample_rate_hz"], node["count"], settings["nodes"]]
    return [settings["record"], settings["synthetic"], *own]


def _of_the_matrix(node: Scenario) -> dict[str, Any]:
    return node.encoder.model_dump(exclude={"measurement_bits", "quantiser", "entropy_coding"})


class Planner:
    def __init__(self) -> None:
        self._fingerprints = Fingerprints()

    def _refuse_scored(self, training: list[str], trials: Sequence[Trial]) -> None:
        """Copies are refused before any run. Each run then compares the samples themselves."""
        of_samples = self._fingerprints.of_samples
        learnt = {of_samples(path): path for path in training if path != SYNTHETIC}
        for trial in trials:
            if trial.path and (content := of_samples(trial.path)) and content in learnt:
                raise refusal(learnt[content], trial.path)

    def runs(
        self, columns: dict[str, Any], scenario: Scenario, trials: Sequence[Trial]
    ) -> list[Run]:
        """One variant's runs."""
        settings = anchored(scenario.model_dump(), Path.cwd())
        fit = None
        if _trains(scenario):
            # Each by name, so that its content counts and it can travel to a cluster.
            settings["server"]["training"] = list(training_records(scenario).values())
            self._refuse_scored(settings["server"]["training"], trials)
            fit = [(fit_settings(node), _of_the_matrix(node)) for node in scenario.per_node()]
        common = settings | {"description": "", "seed": 0}
        common["record"] = settings["record"] | {"path": None}
        marked = with_paths(common, self._fingerprints.of_setting)
        whole = digest([marked, self._fingerprints.of_code(scenario), versions()])
        network, signal = digest(_without_server(marked)), digest(_of_the_signal(marked))
        command = scenario.with_settings({"seed": 0, "record.path": None}).to_command()
        all_recorded = all(node.record.path for node in scenario.per_node())
        runs = []
        for trial in trials:
            own = settings | {"seed": trial.run_seed}
            flags, content = ["--set", f"seed={trial.run_seed}"], ""
            if trial.path:
                own["record"] = settings["record"] | {"path": trial.path}
                flags += ["--record", trial.path]
                content = self._fingerprints.of_setting("record.path", trial.path)
            named = {
                "record": trial.record,
                "seed": trial.seed,
                "run_seed": trial.run_seed,
                "record_path": trial.path,
                "command": f"{command} {command_line(flags)}",
            }
            runs.append(
                Run(
                    columns | named,
                    own,
                    key=digest([whole, content, trial.run_seed]),
                    network_key=digest([network, content, trial.run_seed]),
                    signal_key=digest([signal, content, None if all_recorded else trial.run_seed]),
                    fit_key=digest([fit, trial.run_seed]) if fit else None,
                )
            )
        return runs


def _variants(study: Study, base: Scenario) -> list[tuple[dict[str, Any], Scenario | InputError]]:
    """A value that fails in every combination is a mistake; other failures become rows."""
    variants: list[tuple[dict[str, Any], Scenario | InputError]] = []
    usable: set[str] = set()
    for columns, changes in study.variants():
        try:
            variants.append((columns, base.with_settings(changes)))
            usable.update(map(repr, columns.items()))
        except InputError as error:
            variants.append((columns, error))
    for columns, variant in variants:
        if isinstance(variant, InputError) and not usable.issuperset(map(repr, columns.items())):
            raise variant
    return variants


def with_first_record(base: Scenario, records: Mapping[str, str]) -> Scenario:
    """So that what depends on there being a recording is judged rightly."""
    return base.with_settings({"record.path": next(iter(records.values()), None)})


def plan(study: Study, max_runs: int) -> list[Run]:
    base = study.base()
    records = records_of(study, base)
    seeds = study.seeds if isinstance(study.seeds, int) else len(seed_list(study, base))
    count = study.variant_count * max(1, len(records)) * seeds
    if count > max_runs:
        raise InputError(
            f"this study has {count:,} runs ({study.variant_count:,} variants x "
            f"{max(1, len(records))} records x {seeds:,} seeds), above the limit of {max_runs:,}; "
            f"vary less, or allow it with --max-runs {count}"
        )
    check_cases(study, has_records=bool(records))
    base = with_first_record(base, records)
    variants = _variants(study, base)
    check_axes(study, [(varied, one) for varied, one in variants if isinstance(one, Scenario)])
    planner = Planner()
    trains = any(isinstance(one, Scenario) and _trains(one) for _, one in variants)
    runs = []
    for varied, variant in variants:
        columns = {key: cell(varied.get(key)) for key in study.varied}
        scenario = variant if isinstance(variant, Scenario) else base
        # In a study without records, each case can name one of its own.
        own_records = records or records_of(study, scenario)
        trials = trials_of(study, own_records, seed_list(study, base), trains)
        own = planner.runs(columns, scenario, trials)
        runs += own if scenario is variant else [_refused(run, str(variant)) for run in own]
    return runs


def _refused(run: Run, reason: str) -> Run:
    columns = run.columns | {"command": None}
    return replace(run, columns=columns, key=digest([run.key, reason]), refusal=reason)
