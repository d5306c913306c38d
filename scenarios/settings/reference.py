"""The settings as a commented scenario file and as a page of the manual."""

import textwrap
from collections.abc import Iterator
from typing import Any

from pydantic.fields import FieldInfo

from scenarios.settings.keys import toml_value
from scenarios.settings.scenario import Scenario
from scenarios.settings.sections import Section

_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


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
            else:
                lines.append(
                    "# [[nodes]] tables go at the end." if key == "nodes" else f"# {key} ="
                )
    return "\n".join(lines) + "\n"


def _range(field: FieldInfo) -> str:
    bounds = {
        bound: f"{getattr(rule, bound):,.10g}"
        for rule in field.metadata
        for bound in _BOUNDS
        if hasattr(rule, bound)
    }
    if bounds.keys() == {"ge", "le"}:
        return f"{bounds['ge']} to {bounds['le']}"
    return ", ".join(f"{_BOUNDS[bound]} {value}" for bound, value in bounds.items())


def settings_page() -> str:
    lines = [
        "# Settings",
        "",
        "Set these in a scenario file, with `--set KEY=VALUE` (an empty value unsets), "
        "or in Python.",
        "`make docs` writes this page from the code.",
    ]
    for name, purpose, rows in sections_of(Scenario()):
        lines += ["", f"## {name or 'Top level'}", "", *([purpose, ""] if purpose else [])]
        lines += ["| Setting | Default | Range | Meaning |", "|---|---|---|---|"]
        for key, field, value in rows:
            default = "unset" if value in (None, "", [], {}) else f"`{toml_value(value)}`"
            cells = f"`{name}{'.' * bool(name)}{key}`", default, _range(field), field.description
            lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines) + "\n"
