"""Which recordings a path or a pattern stands for, their files, and the reader for each."""

import glob
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from scenarios.errors import InputError
from scenarios.recordings.formats.arrays import open_arrays
from scenarios.recordings.formats.signatures import true_suffix
from scenarios.recordings.formats.text import open_text_recording
from scenarios.recordings.formats.wfdb_records import companion_files, open_wfdb
from scenarios.recordings.source import Source
from scenarios.settings.paths import PHYSIONET
from scenarios.settings.sections import RecordSettings

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".asc")
SUFFIXES = (".hea", ".edf", ".bdf", ".mat", ".npy", ".npz", *TEXT_SUFFIXES)
_NOT_SIGNALS = {
    **dict.fromkeys((".fqrs", ".qrs", ".atr"), "holds beat marks; name the recording itself"),
    ".info": "describes a MATLAB file; name the .mat beside it",
    ".toml": "holds settings; give it as the scenario, without --record",
}

_NO_RECORDS = (".", "readme", "license", "sha256", "records.")


def _is_wfdb_data(path: Path) -> bool:
    """PhysioNet also offers records as MATLAB files, whose rate and gain are in such a header."""
    if path.suffix.lower() not in (".dat", ".mat") or not path.with_suffix(".hea").is_file():
        return False
    return (
        path.suffix.lower() == ".dat" or path.name.encode() in path.with_suffix(".hea").read_bytes()
    )


def main_file(name: str) -> Path:
    """The file that a record's name stands for; for WFDB, its header."""
    if name.startswith(PHYSIONET):
        from scenarios.recordings.formats.physionet import fetch

        return fetch(name.removeprefix(PHYSIONET))
    path = Path(name).expanduser().absolute()
    if _is_wfdb_data(path):
        return path.with_suffix(".hea")
    if path.is_file():
        if path.suffix.lower() in _NOT_SIGNALS or name.endswith(".fqrs.txt"):
            raise InputError(
                f"{name} {_NOT_SIGNALS.get(path.suffix.lower(), _NOT_SIGNALS['.fqrs'])}"
            )
        return path
    for suffix in SUFFIXES:
        if (completed := Path(f"{path}{suffix}")).is_file():
            return completed
    if path.is_dir():
        raise InputError(
            f"record.path is the folder {name}; name one record, or use `wbansim sweep`"
        )
    raise InputError(
        f"record.path is {name!r}, but neither it nor {name}.hea exists; check the path"
    )


@dataclass(frozen=True)
class RecordFiles:
    main: Path
    data: list[Path]
    marks: Path | None

    @property
    def all(self) -> list[Path]:
        return [self.main, *self.data, *filter(None, (self.marks, adult_marks_beside(self.main)))]


def marks_beside(main: Path) -> Path | None:
    names = [
        f"{main.stem}.fqrs",
        f"{main.stem}.fqrs.txt",
        f"{main.name}.fqrs",
        f"{main.stem}.edf.qrs",
    ]
    return next((main.parent / name for name in names if (main.parent / name).is_file()), None)


def adult_marks_beside(main: Path) -> Path | None:
    return path if (path := main.with_suffix(".atr")).is_file() else None


def record_files(name: str) -> RecordFiles:
    main, data = main_file(name), []
    if main.suffix == ".hea":
        data = [path for path in companion_files(main) if path.is_file()]
    elif main.suffix.lower() == ".mat" and main.with_suffix(".info").is_file():
        data = [main.with_suffix(".info")]
    return RecordFiles(main, data, marks_beside(main))


def open_source(name: str, settings: RecordSettings, preview: bool = False) -> Source:
    """With `preview`, only the first rows of a long text file are parsed and can be read."""
    path = main_file(name)
    if path.stat().st_size == 0:
        raise InputError(f"{path} is empty; copy or export it again")
    match true_suffix(path):
        case ".hea":
            return open_wfdb(path)
        case ".edf" | ".bdf" | ".rec":
            from scenarios.recordings.formats.edf import open_edf

            return open_edf(path)
        case ".mat" | ".h5" | ".npy" | ".npz":
            return open_arrays(path, settings.variable, settings.sample_rate_hz)
        case _:
            return open_text_recording(path, settings, preview)


def _is_record(path: Path) -> bool:
    """Whether a file in a folder is a recording itself, and not marks or a record's data."""
    name = path.name.lower()
    if name.startswith(_NO_RECORDS) or name.endswith(".fqrs.txt"):
        return False
    is_data = path.suffix.lower() in (".dat", ".mat") and path.with_suffix(".hea").exists()
    return path.is_file() and path.suffix.lower() in SUFFIXES and not is_data


def _records_in(pattern: str) -> list[Path]:
    path = Path(pattern).expanduser()
    is_many = path.is_dir() or (glob.has_magic(pattern) and not path.is_file())
    if pattern.startswith(PHYSIONET) or not is_many:
        return [main_file(pattern)]
    listed = path.iterdir() if path.is_dir() else map(Path, glob.glob(str(path), recursive=True))
    headers = (
        p.with_suffix(".hea") if p.suffix == ".dat" and p.with_suffix(".hea").exists() else p
        for p in listed
    )
    if matches := sorted(p.absolute() for p in headers if _is_record(p)):
        return matches
    raise InputError(
        f"there is no recording in {pattern!r}; known endings are {', '.join(SUFFIXES)}"
    )


def find_records(patterns: Sequence[str], exclude: Sequence[str]) -> dict[str, str]:
    """Paths by a short, distinct name, from files, folders and glob patterns."""
    found = [path for pattern in patterns for path in _records_in(pattern)]
    kept = [path for path in dict.fromkeys(found) if path.stem not in exclude]
    if found and not kept:
        raise InputError(f"exclude is {list(exclude)}, which leaves no record; exclude fewer")
    if len({path.stem for path in kept}) == len(kept):
        return {path.stem: str(path) for path in kept}
    common = os.path.commonpath([path.parent for path in kept])
    return {path.relative_to(common).as_posix(): str(path) for path in kept}
