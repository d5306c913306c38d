"""What a study is, its file, and the checks that its labels mean what they say."""

import json
import os
import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from math import prod
from pathlib import Path
from typing import Annotated, Any, Literal

import tomli_w
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PositiveFloat,
    ValidationError,
)

from scenarios.errors import InputError, within
from scenarios.settings.idle import effective_settings, idle_keys, setting_of
from scenarios.settings.keys import flattened
from scenarios.settings.paths import anchored
from scenarios.settings.scenario import Scenario
from scenarios.settings.toml_files import (
    BUILT_IN,
    BUILT_IN_STUDIES,
    built_in,
    explained,
    locate,
    read_toml,
)

_OWN_COLUMNS = {"seed": "seeds", "record": "records", "record.path": "records"}


def _flat(value: Any) -> Any:
    return flattened(value) if isinstance(value, dict) else value


def _listed(value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        return [os.fspath(value)]
    if isinstance(value, list | tuple):
        return [os.fspath(item) if isinstance(item, os.PathLike) else item for item in value]
    return value


def _plain_values(values: Any) -> Any:
    return values.tolist() if hasattr(values, "tolist") else values


def cell(value: Any) -> Any:
    """A setting's value as a table holds it."""
    if isinstance(value, list | dict):
        return json.dumps(value)
    return None if value == "" else value


def combinations(grid: Mapping[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(grid, values, strict=True)) for values in product(*grid.values()))


def _distinct(values: list[Any]) -> list[Any]:
    """A value that is listed twice would count its runs twice, and narrow their intervals."""
    first: dict[Any, Any] = {}
    for value in values:
        first.setdefault(cell(value), value)
    return list(first.values())


Settings = Annotated[dict[str, Any], BeforeValidator(_flat)]
Values = Annotated[
    list[Any], BeforeValidator(_plain_values), Field(min_length=1), AfterValidator(_distinct)
]
Grid = Annotated[dict[str, Values], BeforeValidator(_flat)]
Names = Annotated[list[str], BeforeValidator(_listed)]
SeedCount = Annotated[int, Field(ge=1)]
SeedList = Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=1)]


class Case(BaseModel):
    """Settings that belong together, with a grid of their own."""

    model_config = ConfigDict(extra="forbid")
    name: str
    set: Settings = {}
    vary: Grid = {}


class Published(BaseModel):
    """Another's results, to be drawn beside an adult study's own."""

    model_config = ConfigDict(extra="forbid")
    name: str
    credit: str
    points: Annotated[list[tuple[PositiveFloat, PositiveFloat]], Field(min_length=1)]
    """Bits a sample, and the PRD with the mean kept."""


class Study(BaseModel):
    model_config = ConfigDict(extra="forbid")
    format_version: Literal[1] = 1
    title: str = "wbansim study"
    scenario: str | None = None
    records: Names = []
    exclude: Names = []
    seeds: SeedCount | SeedList | None = None
    set: Settings = {}
    vary: Grid = {}
    cases: list[Case] = []
    published: list[Published] = []

    @classmethod
    def checked(cls, data: dict[str, Any]) -> "Study":
        try:
            study = cls.model_validate(data)
        except ValidationError as error:
            if any(detail["loc"][0] == "seeds" for detail in error.errors()):
                raise InputError(
                    f"seeds is {data['seeds']!r}; give a count of 1 or more, or a list of "
                    "whole numbers"
                ) from None
            raise InputError(explained(error, cls)) from None
        for key in study.vary.keys() & _OWN_COLUMNS:
            # Seeds and records are what means are taken over, so they are no variants.
            values = study.vary.pop(key)
            return study.replacing(**{_OWN_COLUMNS[key]: values})
        for key in set(study.varied) & _OWN_COLUMNS.keys():
            raise InputError(
                f"a case varies {key}; list those in {_OWN_COLUMNS[key]} for the whole study"
            )
        names = [case.name for case in study.cases]
        if len(set(names)) < len(names):
            raise InputError(
                f"two cases are named {max(names, key=names.count)!r}; give each its own name"
            )
        return study

    @classmethod
    def load(cls, source: str | Path) -> "Study":
        """From a study file, a built-in study, or a scenario, which is a study with no grid yet."""
        path = locate(source, built_in(BUILT_IN) | built_in(BUILT_IN_STUDIES), "the study")
        data = read_toml(path)
        if not data.keys() & (cls.model_fields.keys() - {"format_version"}):
            return cls(scenario=str(path))
        with within(path):
            study = cls.checked(data)
        return study.anchored(path.parent)

    def replacing(self, **fields: Any) -> "Study":
        """A checked copy with those of the fields that are not None."""
        given = {name: value for name, value in fields.items() if value is not None}
        return self.checked(self.model_dump() | given)

    def anchored(self, folder: Path) -> "Study":
        """A copy whose relative paths count from `folder`."""
        study = self.model_copy(deep=True)
        if study.scenario and study.scenario not in built_in(BUILT_IN):
            study.scenario = str((folder / Path(study.scenario).expanduser()).absolute())
        study.records = [_anchored_value("record.path", name, folder) for name in study.records]
        parts: list[Study | Case] = [study, *study.cases]
        for part in parts:
            part.set = {key: _anchored_value(key, value, folder) for key, value in part.set.items()}
            part.vary = {
                key: [_anchored_value(key, v, folder) for v in values]
                for key, values in part.vary.items()
            }
        return study

    @property
    def varied(self) -> list[str]:
        keys = [*self.vary, *(key for case in self.cases for key in case.vary)]
        return ["case"] * bool(self.cases) + list(dict.fromkeys(keys))

    def base(self) -> Scenario:
        scenario = Scenario.load(self.scenario) if self.scenario else Scenario()
        return scenario.with_settings(self.set)

    def _grids(self) -> list[tuple[Case | None, dict[str, list[Any]]]]:
        return [(case, self.vary | case.vary) for case in self.cases] or [(None, self.vary)]

    @property
    def variant_count(self) -> int:
        return sum(prod(map(len, grid.values())) for _, grid in self._grids())

    def variants(self) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
        """Each variant's columns, and its changes to the base scenario."""
        for case, grid in self._grids():
            name, own = ({"case": case.name}, case.set) if case else ({}, {})
            for chosen in combinations(grid):
                yield name | chosen, own | chosen

    def scenarios(self) -> Iterator[Scenario]:
        """The base scenario with each case, and with each varied word by itself."""
        base = self.base()
        for case, grid in self._grids():
            own = case.set if case else {}
            singles = [
                {key: value} for key in grid for value in grid[key] if isinstance(value, str)
            ]
            for changes in ({}, *singles):
                with suppress(InputError):  # Planning says what is wrong.
                    yield base.with_settings(own | changes)

    def to_toml(self) -> str:
        """A study file that stands alone: the base scenario's settings are written out."""
        settings = self.base().model_dump(exclude_none=True, exclude={"format_version"})
        alone = self.model_copy(update={"scenario": None, "set": flattened(settings)})
        data = alone.anchored(Path.cwd()).model_dump(exclude_defaults=True)
        return tomli_w.dumps({"format_version": 1} | _without_none(data))


def _anchored_value(key: str, value: Any, folder: Path) -> Any:
    own_key = re.sub(r"^nodes\.\d+\.", "", key)
    changed = list(flattened(anchored({own_key: value}, folder)).values())
    return value if isinstance(value, dict) else changed[0]


def _without_none(value: Any) -> Any:
    """TOML has no null; an empty string unsets."""
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_none(item) for item in value]
    return "" if value is None else value


def check_fixed(study: Study, keys: Iterable[str], varied: Container[str]) -> None:
    """`keys` were given with --set. What a case leaves unsaid is part of its name, too."""
    for key in keys:
        if key in varied:
            raise InputError(f"{key} is given with both --set and --vary; drop one of the two")
        for case in study.cases:
            if key in case.set or key in case.vary:
                raise InputError(
                    f"--set {key} would make the names of this study's cases wrong, since they "
                    f"differ in it (see the case {case.name!r}); edit the cases in the study "
                    "file, which `wbansim init FILE --from STUDY` copies from a built-in one"
                )


def check_cases(study: Study, has_records: bool) -> None:
    """Refuse a setting of a case that the study would overrule."""
    for case in study.cases:
        for key in case.set.keys() & (study.vary | case.vary).keys():
            raise InputError(
                f"{key} is varied, so the case {case.name!r} cannot also set it; drop one of them"
            )
        if "seed" in case.set:
            raise InputError(
                f"the case {case.name!r} sets seed, but all cases meet the same draws; list the "
                "seeds in `seeds`, for the whole study"
            )
        if has_records and case.set.keys() & {"record", "record.path"}:
            raise InputError(
                f"the case {case.name!r} sets record.path, but all cases run on the study's "
                "records; drop one of the two"
            )


def _reason(axis: str, scenario: Scenario) -> str:
    circumstance = idle_keys(scenario.per_node()[0]).get(setting_of(axis))
    if circumstance:
        return f"it has no effect with {circumstance}"
    if scenario.nodes:
        return "each of the scenario's [[nodes]] has its own value, or no use for it"
    return "all its values mean the same"


def idle_axis(axis: str, scenario: Scenario) -> InputError:
    return InputError(
        f"the study varies {axis}, but {_reason(axis, scenario)}, so all its rows would be "
        "alike; change that, or vary something else"
    )


def _check_axis(axis: str, variants: Sequence[tuple[Mapping[str, Any], Scenario]]) -> None:
    """An axis matters if two variants that differ in it alone can give different results."""
    first_of: dict[str, tuple[Mapping[str, Any], Scenario]] = {}
    idle = None
    for columns, scenario in variants:
        rest = repr([item for item in columns.items() if item[0] != axis])
        first_columns, first = first_of.setdefault(rest, (columns, scenario))
        if first_columns.get(axis) != columns.get(axis):
            if effective_settings(first) != effective_settings(scenario):
                return
            idle = scenario
    if idle is not None:
        raise idle_axis(axis, idle)


def check_axes(study: Study, variants: Sequence[tuple[Mapping[str, Any], Scenario]]) -> None:
    """`variants` are the columns and the scenario of each variant that can run."""
    for case in study.cases:
        own = [
            (columns, scenario) for columns, scenario in variants if columns["case"] == case.name
        ]
        for axis in case.vary:
            _check_axis(axis, own)
    for axis in study.vary:
        _check_axis(axis, variants)
