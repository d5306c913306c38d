"""Records from PhysioNet, downloaded once through wfdb into a cache."""

import os
import re
import tempfile
from pathlib import Path, PurePosixPath

from platformdirs import user_cache_path
from wfdb.io import download

from scenarios.errors import InputError
from scenarios.recordings.wfdb_files import named_files

_NAME = re.compile(r"(\w[\w.-]*)/(?:(\d+\.\d+\.\d+)/)?((?:\w[\w.+-]*/)*\w[\w.+-]*)")


def _folder_url(database: str, version: str | None) -> str:
    mirror = os.environ.get("WBANSIM_PHYSIONET_URL", "").rstrip("/")
    content = download.PN_CONTENT_URL
    try:
        if mirror:
            download.PN_CONTENT_URL = f"{mirror}/content/"  # wfdb has no setting for this one.
        version = version or download.get_version(database)
    finally:
        download.PN_CONTENT_URL = content
    files = f"{mirror}/files" if mirror else download.config.db_index_url.rstrip("/")
    return f"{files}/{database}/{version}"


def _download(url: str, folder: Path, record: str) -> None:
    def get(name: str, needed: bool = True) -> bool:
        try:
            download.dl_full_file(f"{url}/{name}", folder / name)
        except FileNotFoundError:
            if needed:
                raise
        return (folder / name).exists()

    stem = record.removesuffix(".edf")
    if record == stem and get(f"{stem}.hea", needed=False):
        pending = named_files(folder / f"{stem}.hea")
        while pending:
            path = pending.pop()
            if not path.exists() and get(path.name) and path.suffix == ".hea":
                pending += named_files(path)
        get(f"{stem}.fqrs", needed=False)
    else:
        get(f"{stem}.edf")
        get(f"{stem}.edf.qrs", needed=False)


def fetch(name: str) -> Path:
    """The cached header or EDF file of `DATABASE/[VERSION/]RECORD`."""
    found = _NAME.fullmatch(name)
    if not found:
        raise InputError(
            f"physionet:{name} is not physionet:DATABASE/RECORD, as in physionet:adfecgdb/r01"
        )
    database, version, record = (
        found[1],
        found[2],
        PurePosixPath(re.sub(r"\.(hea|dat)$", "", found[3])),
    )
    cache = Path(os.environ.get("WBANSIM_CACHE") or user_cache_path("wbansim")).absolute()
    stem = record.name.removesuffix(".edf")
    folder = cache / "physionet" / database / (version or "latest") / record.parent / stem
    if not folder.is_dir():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            (partial := Path(scratch) / stem).mkdir()
            try:
                url = "/".join([_folder_url(database, version), *record.parent.parts])
                _download(url, partial, record.name)
            except (FileNotFoundError, IndexError) as error:
                raise InputError(
                    f"PhysioNet has no record {name}; check the database's list of records"
                ) from error
            except OSError as error:
                raise InputError(
                    f"cannot download physionet:{name} ({str(error)[:120]}); check the network "
                    "connection, or download the files yourself and give their path"
                ) from error
            if not folder.exists():  # Another process may have been faster.
                partial.rename(folder)
    header = folder / f"{stem}.hea"
    return header if header.exists() else folder / f"{stem}.edf"
