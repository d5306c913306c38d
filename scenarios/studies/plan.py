"""From a study to its runs, each with a key that changes whenever its outcome could."""

import hashlib
import inspect
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.recordings.formats import record_files
from scenarios.settings.paths import anchored, with_paths
from scenarios.settings.scenario import Scenario
from scenarios.studies.records import find_records
from scenarios.studies.study import Study
from scenarios.versions import versions
from server.recovery.registry import SOLVERS, solver_class, solver_file


@dataclass(frozen=True)
class Run:
    columns: dict[str, Any]
    """The varied settings, the record and the seed."""
    settings: dict[str, Any]
    key: str
    network_key: str
    """Equal for runs that differ only at the server."""
    refusal: str | None = None
    """Why these settings do not go together, if so."""


def input_files(key: str, path: str) -> list[Path]:
    """The files behind a setting, the named one first; none if it cannot be found."""
    try:
        return (
            record_files(path).all
            if key == "record.path"
            else [p for p in [Path(path)] if p.is_file()]
        )
    except InputError:
        return [p for p in [Path(path)] if p.is_file()]  # The run itself will say what is wrong.


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).hexdigest()[:32]


class _Fingerprints:
    """Files count by name and content, so that a study survives being moved but not edited."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, str], str] = {}

    def __call__(self, key: str, path: str) -> str:
        if (key, path) not in self._known:
            self._known[key, path] = _digest(
                [Path(path).name, *map(self._content, input_files(key, path))]
            )
        return self._known[key, path]

    @staticmethod
    def _content(path: Path) -> str:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def solver(self, name: str) -> str | None:
        """Of the module that holds a user's installed solver."""
        if name in SOLVERS or solver_file(name):
            return None
        try:
            return self("solver", inspect.getfile(solver_class(name)))
        except (ValueError, TypeError, OSError):
            return None


def _without_server(settings: dict[str, Any]) -> dict[str, Any]:
    kept = {key: value for key, value in settings.items() if key != "server"}
    return kept | {"nodes": [_without_server(node) for node in settings.get("nodes", [])]}


def _variants(study: Study, base: Scenario) -> list[tuple[dict[str, Any], Scenario | InputError]]:
    """A value that fails in every combination is a mistake; other failures become rows."""
    variants: list[tuple[dict[str, Any], Scenario | InputError]] = []
    errors: dict[str, InputError | None] = {}
    for columns, changes in study.variants():
        try:
            outcome: Scenario | InputError = base.with_settings(changes)
        except InputError as error:
            outcome = error
        variants.append((columns, outcome))
        for value in map(repr, columns.items()):
            if errors.get(value, True) is not None:
                errors[value] = outcome if isinstance(outcome, InputError) else None
    for error_or_none in errors.values():
        if error_or_none is not None:
            raise error_or_none
    return variants


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict) else None if value == "" else value


def _runs(
    study: Study, base: Scenario, records: dict[str, str], seeds: Sequence[int]
) -> Iterator[Run]:
    fingerprints = _Fingerprints()
    for varied, variant in _variants(study, base):
        scenario = variant if isinstance(variant, Scenario) else base
        settings = anchored(scenario.model_dump(), Path.cwd())
        solvers = [fingerprints.solver(node.server.recovery) for node in scenario.per_node()]
        marked = with_paths(settings | {"description": ""}, fingerprints)
        whole, network = _digest([marked, solvers, versions()]), _digest(_without_server(marked))
        for name, path in records.items() or [("", "")]:
            own = settings | {"record": settings["record"] | {"path": path}} if path else settings
            content = fingerprints("record.path", path) if path else ""
            for seed in seeds:
                columns = {key: _cell(varied.get(key)) for key in study.varied}
                columns |= {"record": name or f"synthetic-{seed}", "seed": seed}
                refusal = None if variant is scenario else str(variant)
                keys = _digest([whole, content, seed, refusal]), _digest([network, content, seed])
                yield Run(columns, own | {"seed": seed}, *keys, refusal)


def seed_list(study: Study, base: Scenario) -> Sequence[int]:
    if isinstance(study.seeds, list):
        return list(dict.fromkeys(study.seeds))
    return range(base.seed, base.seed + (study.seeds or 1))


def plan(study: Study, max_runs: int) -> list[Run]:
    base = study.base()
    records = find_records(
        study.records or ([base.record.path] if base.record.path else []), study.exclude
    )
    seeds = study.seeds if isinstance(study.seeds, int) else len(seed_list(study, base))
    count = study.variant_count * max(1, len(records)) * seeds
    if count > max_runs:
        raise InputError(
            f"this study has {count:,} runs ({study.variant_count:,} variants x "
            f"{max(1, len(records))} records "
            f"x {seeds:,} seeds), above the limit of {max_runs:,}; vary less, or allow it with "
            f"--max-runs {count}"
        )
    return list(_runs(study, base, records, seed_list(study, base)))
