"""Reading scenario, study and profile files, and saying what is wrong in them."""

import difflib
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from scenarios import limits
from scenarios.errors import InputError, refuse_newer, suggestion
from scenarios.files import open_text

Model = TypeVar("Model", bound=BaseModel)
BUILT_IN = Path(__file__).parent.parent / "builtin"
BUILT_IN_STUDIES = BUILT_IN / "studies"
# Outside comments. Western text has accents here and there; other scripts read as runs of them.
_NOT_WESTERN = re.compile(r"(?m)^[^#\n]*([^\x00-\x7f\xa0]{3}|[\xc2\xc3\ufffd][^\x00-\x7f])")


def built_in(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def locate(name: str | Path, known: dict[str, Path], kind: str) -> Path:
    """A built-in name, or else a file."""
    path = known.get(str(name), Path(name).expanduser())
    if not path.is_file():
        raise InputError(
            f"{kind} {str(name)!r} is neither a file nor built in; {suggestion(str(name), known)}"
        )
    return path


def _hint(line: str) -> str:
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return "use straight quotes"
    if re.search(r"=\s*-?\d+,\d+", line):
        return "write decimals with a point, and lists in [brackets]"
    if "\\" in line:
        return "write paths with / or in 'single quotes'"
    return 'write key = value, with text in "quotes", and each key once'


def read_toml(path: Path) -> dict[str, Any]:
    limits.check_size(path, limits.SETTINGS_FILE_BYTES, "is it the right file?")
    with open_text(path) as file:
        text = file.read().rstrip("\x1a\0")
        guessed = file.encoding == "cp1252"
    if not text.strip():
        raise InputError(f"{path} is empty; `wbansim init` writes a file to start from")
    if guessed and (garbled := _NOT_WESTERN.search(text)):
        raise InputError(
            f"{path} is not UTF-8, and its code page is unclear at {garbled[0].strip()[-40:]!r}; "
            "save it as UTF-8"
        )
    # Pasted from a page, indentation and the room around "=" come as no-break spaces.
    text = re.sub(r"(?m)^[^\"'\n]*", lambda match: match[0].replace("\xa0", " "), text)
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1 if found else -1].strip()
        raise InputError(f"{path}: {error}, in {line[:80]!r}; {_hint(line)}") from error
    if isinstance(version := data.get("format_version"), int):
        refuse_newer(path, version, 1)
    return data


def _setting_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from _setting_keys(field.annotation, f"{prefix}{name}.")
        else:
            yield prefix + name


def _nearest(key: str, known: list[str]) -> str:
    def likeness(candidate: str) -> float:
        ends = key.lower().rpartition(".")[2], candidate.rpartition(".")[2]
        whole = difflib.SequenceMatcher(None, key.lower(), candidate).ratio()
        return (
            whole
            + difflib.SequenceMatcher(None, *ends).ratio()
            + 0.5 * (ends[0] in ends[1].split("_"))
        )

    return max(known, key=likeness)


def _sentence(finding: Mapping[str, Any], model: type[BaseModel]) -> str:
    key, value = ".".join(map(str, finding["loc"])), finding.get("input")
    if finding["type"] == "extra_forbidden":
        known = list(_setting_keys(model))
        if isinstance(value, dict):
            known = [name.partition(".")[0] for name in known]
        return f"{key} is no setting; did you mean {_nearest(key, known)}?"
    if finding["type"] == "missing":
        return f"{key} is missing; add it"
    if finding["type"] == "model_type":
        return f"{key} is {value!r}, but it is a section; set one of its keys, as in {key}.NAME"
    fix = finding["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return f"{key} is {value!r}: {fix}" if key else str(fix)


def explained(error: ValidationError, model: type[BaseModel]) -> str:
    return "\n".join(dict.fromkeys(_sentence(finding, model) for finding in error.errors()))


def read_model(path: Path, model: type[Model]) -> Model:
    try:
        return model.model_validate(read_toml(path))
    except ValidationError as error:
        raise InputError(f"{path}: {explained(error, model)}") from None
