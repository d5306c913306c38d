"""One self-contained page. Everything that goes into it is escaped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from scenarios.reports.labels import basis_of, label, shown, table_columns
from scenarios.reports.pictures import Picture
from scenarios.versions import versions


@dataclass
class Part:
    title: str
    text: str = ""
    facts: Sequence[tuple[str, str]] = ()
    pictures: Sequence[Picture] = ()
    rows: Sequence[Mapping[str, Any]] = ()
    listing: str = ""
    notes: Sequence[str] = ()


def render(title: str, finding: str, parts: Sequence[Part], settings: str) -> str:
    environment = Environment(
        loader=PackageLoader("scenarios.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(label=label, shown=shown, columns=table_columns, basis=basis_of)
    made_with = ", ".join(f"{name} {version}" for name, version in versions().items())
    closing = Part("Settings and versions", made_with, listing=settings)
    return environment.get_template("page.html").render(
        title=title, finding=finding, parts=[*parts, closing]
    )


def write_report(
    folder: Path, title: str, finding: str, parts: Sequence[Part], settings: str
) -> None:
    """The page, and beside it each picture in the forms that a paper takes."""
    for part in parts:
        for picture in part.pictures:
            picture.save(folder)
    (folder / "report.html").write_text(render(title, finding, parts, settings), encoding="utf-8")
