"""Every setting described: as a commented scenario file, and for programs that offer them."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from scenarios.settings.idle import idle_keys
from scenarios.settings.keys import toml_value
from scenarios.settings.scenario import Scenario
from scenarios.settings.sections import Section
from scenarios.settings.sections.base import Among
from sensor_node.energy.profile_files import PROFILE_KINDS, built_in_profiles
from server.control.registry import NO_POLICY, POLICIES
from server.recovery.registry import SOLVERS

Kind = Literal["number", "list", "choice", "other"]


def sections_of(scenario: Scenario) -> Iterator[tuple[str, str, list[tuple[str, FieldInfo, Any]]]]:
    """Each section's name and purpose, and its settings with their values."""
    parts = {name: value for name, value in scenario if isinstance(value, Section)}
    for name, part in {"": scenario, **parts}.items():
        fields = type(part).model_fields
        rows = [(key, fields[key], value) for key, value in part if not isinstance(value, Section)]
        yield name, (type(part).__doc__ or "") if name else "", rows


def commented_scenario(scenario: Scenario) -> str:
    lines = ["# A wbansim scenario. Paths count from this file's folder."]
    for name, purpose, rows in sections_of(scenario):
        if name:
            lines += ["", f"[{name}]  # {purpose}"]
        for key, field, value in rows:
            meaning = (field.description or "").replace("`", "")
            lines += textwrap.wrap(meaning, 96, initial_indent="# ", subsequent_indent="# ")
            if value not in (None, [], {}):
                lines.append(f"{key} = {toml_value(value)}")
            elif key == "nodes":
                lines.append("# [[nodes]] tables go at the end.")
            else:
                lines.append(f"# {key} =")
    return "\n".join(lines) + "\n"


@dataclass(frozen=True, kw_only=True)
class Setting:
    key: str
    meaning: str
    kind: Kind
    """`other` is free text or a table, and so is all that can name a file or code."""
    choices: tuple[Any, ...]
    """The values that are built in."""
    default: Any
    value: Any
    idle_with: str | None
    """The circumstance in which it has no effect in this scenario, on any node."""


def _built_in_names() -> dict[str, tuple[str, ...]]:
    return {
        "server.recovery": tuple(SOLVERS),
        "control.policy": (NO_POLICY, *POLICIES),
        **{f"node.{kind}": tuple(built_in_profiles(kind)) for kind in PROFILE_KINDS},
    }


def _parts(annotation: Any) -> Iterator[Any]:
    """The types of a union but None, and their validators."""
    if get_origin(annotation) in (Union, UnionType, Annotated):
        for argument in get_args(annotation):
            yield from _parts(argument)
    elif annotation is not NoneType:
        yield annotation


def _kind_and_choices(field: FieldInfo) -> tuple[Kind, tuple[Any, ...]]:
    base, *rules = [*_parts(field.annotation), *field.metadata]
    for check in (getattr(rule, "func", None) for rule in rules):
        if isinstance(check, Among):
            return "choice", tuple(check.choices)
    if base is bool:
        return "choice", (True, False)
    if get_origin(base) is Literal:
        return "choice", get_args(base)
    if base in (int, float):
        return "number", ()
    is_plain_list = get_origin(base) is list and get_origin(get_args(base)[0]) is not dict
    return "list" if is_plain_list else "other", ()


def describe_settings(scenario: Scenario) -> list[Setting]:
    """In the order of docs/settings.md."""
    first, *others = map(idle_keys, scenario.per_node())
    names, settings = _built_in_names(), []
    for section, _, rows in sections_of(scenario):
        for name, field, value in rows:
            key = f"{section}.{name}" if section else name
            kind, choices = _kind_and_choices(field)
            setting = Setting(
                key=key,
                meaning=field.description or "",
                kind=kind,
                choices=names.get(key, choices),
                default=field.get_default(call_default_factory=True),
                value=value,
                idle_with=first.get(key) if all(key in idle for idle in others) else None,
            )
            settings.append(setting)
    return settings
