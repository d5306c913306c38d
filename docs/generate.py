"""Write the parts of the manual that come from the code. `make docs` runs this."""

import ast
import inspect
from itertools import pairwise
from pathlib import Path

from pydantic.fields import FieldInfo

from scenarios.metrics.catalogue import SECTIONS, metrics_of
from scenarios.metrics.declaration import COMBINATIONS
from scenarios.settings.descriptions import sections_of
from scenarios.settings.keys import toml_value
from scenarios.settings.scenario import Scenario

_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_HEADING = "## Metrics\n"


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


def _meanings(section: type) -> dict[str, str]:
    """The docstring under each field, which Python itself does not keep."""
    body = ast.parse(inspect.getsource(section)).body[0].body
    return {
        field.target.id: " ".join(docstring.value.value.split())
        for field, docstring in pairwise(body)
        if isinstance(field, ast.AnnAssign)
    }


def results_page(written: str) -> str:
    """The `written` page, with all that follows its heading "Metrics" made anew."""
    lines = [
        written.partition(_HEADING)[0] + _HEADING,
        "`make docs` writes these tables from the code.",
    ]
    for section, kind in SECTIONS.items():
        lines += ["", f"### {section}", "", kind.__doc__ or "", ""]
        lines += ["| Key | Unit | Meaning | Several nodes |", "|---|---|---|---|"]
        meanings = _meanings(kind)
        for name, metric in metrics_of(kind).items():
            cells = f"`{name}`", metric.unit, meanings[name], COMBINATIONS[metric.over_nodes]
            lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    settings, results = (Path(__file__).with_name(name) for name in ("settings.md", "results.md"))
    settings.write_text(settings_page(), encoding="utf-8")
    results.write_text(results_page(results.read_text(encoding="utf-8")), encoding="utf-8")
