"""The settings that can name a file."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from scenarios.settings.keys import flattened, merged
from sensor_node.energy.profile_files import PROFILE_KINDS, built_in_profiles
from server.user_code import code_file

PHYSIONET = "physionet:"
SYNTHETIC = "synthetic"
"""In `server.training`, this is no path."""
RECORDINGS = ("record.path", "server.training", "synthetic.rate_trace", "synthetic.noise_file")
"""Those that name a recording, which can consist of several files."""
_PLAIN = (*RECORDINGS, "record.marks", "encoder.matrix", "channel.trace")
_CODE = ("server.recovery", "control.policy")
_PROFILES = {f"node.{kind}": set(built_in_profiles(kind)) for kind in PROFILE_KINDS}


def _changed(key: str, value: Any, change: Callable[[str, str], str]) -> Any:
    if key == "server.training" and isinstance(value, list):
        return [_changed(key, item, change) for item in value]
    if not isinstance(value, str) or (key, value) == ("server.training", SYNTHETIC):
        return value
    if key in _CODE and code_file(value):
        path, _, name = value.rpartition(":")
        return f"{change(key, path)}:{name}"
    is_file = key in _PLAIN or (key in _PROFILES and value not in _PROFILES[key])
    return change(key, value) if is_file and value != "none" else value


def with_paths(settings: Mapping[str, Any], change: Callable[[str, str], str]) -> dict[str, Any]:
    """A copy of `settings` with `change(key, path)` in place of each path."""
    out = merged({}, settings)
    if isinstance(out.get("nodes"), list):
        out["nodes"] = [with_paths(n, change) if isinstance(n, dict) else n for n in out["nodes"]]
    for key, value in flattened(out).items():
        if (new := _changed(key, value, change)) is not value:
            section, name = key.split(".")
            out[section][name] = new
    return out


def anchored(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Make relative paths absolute: in a file, they are meant from that file's folder."""

    def absolute(key: str, path: str) -> str:
        if path.startswith(PHYSIONET):
            return path
        return str((folder / Path(path).expanduser()).absolute())

    return with_paths(settings, absolute)
