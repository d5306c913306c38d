"""Settings as dotted keys, such as `encoder.compression_ratio`, and as they are typed."""

import copy
import json
import re
import shlex
import sys
import tomllib
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from scenarios.errors import InputError

_SINGLE = (type(None), float, int, str)
"""Nearly all values are of these types, and a study handles them by the million."""


def flattened(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        if not isinstance(value, _SINGLE) and isinstance(value, Mapping):
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _copied(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _copied(item) for key, item in value.items()}
    return value if isinstance(value, _SINGLE) else copy.deepcopy(value)


def merged(tree: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `tree` with `changes`, nested or dotted.

    `nodes.2.encoder.kind` is of the second node. An empty string unsets, as TOML has no null.
    """
    out: dict[str, Any] = _copied(dict(tree))
    for key, value in flattened(changes).items():
        *parents, last = ("record.path" if key == "record" else key).split(".")
        place: Any = out
        for part in parents:
            if isinstance(place, dict):
                place = place.setdefault(part, {})
            elif isinstance(place, list) and part.isdecimal() and 1 <= int(part) <= len(place):
                place = place[int(part) - 1]
            else:
                place = None
        if not isinstance(place, dict):
            raise InputError(f"{key} is no setting; `wbansim init` writes a file with all of them")
        place[last] = None if isinstance(value, str) and not value and parents else value
    return out


def parse_value(text: str) -> Any:
    """A value as typed after `=`: TOML if it is that, else text. Empty means unset."""
    text = text.strip()
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text or None
    return value if isinstance(value, bool | int | float | str | list | dict) else text


def toml_value(value: Any, single_quotes: bool = False) -> str:
    written = partial(toml_value, single_quotes=single_quotes)
    if isinstance(value, dict):
        pairs = (f"{written(key)} = {written(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(written, value)) + "]"
    if single_quotes and isinstance(value, str) and value.isprintable() and "'" not in value:
        return f"'{value}'"
    return json.dumps("" if value is None else value, ensure_ascii=False, default=str)


def typed_value(value: Any) -> str:
    """The shortest text that `parse_value` reads as `value`."""
    if value is None:
        return ""
    plain = isinstance(value, str) and parse_value(value) == value
    # Windows PowerShell drops the double quotes inside an argument.
    return value if plain else toml_value(value, single_quotes=on_windows())


def split_assignment(text: str, flag: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{flag} {text!r} is not KEY=VALUE; write it like {flag} encoder.kind=raw")
    return key.strip(), value


def on_windows() -> bool:
    return sys.platform == "win32"


def _quoted_for_windows(word: str) -> str:
    """Double quotes are the only ones that cmd.exe and PowerShell share."""
    if re.fullmatch(r"[\w=.:/\\+-]+", word, re.ASCII):
        return word
    # A program reads backslashes as they are, but as escapes where a quote follows.
    doubled = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word)
    return '"' + doubled.replace('"', '""') + '"'


def command_line(words: Iterable[object]) -> str:
    return " ".join(map(_quoted_for_windows if on_windows() else shlex.quote, map(str, words)))
