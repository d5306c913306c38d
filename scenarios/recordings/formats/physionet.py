"""Records from PhysioNet, downloaded once into a cache."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from urllib.parse import urlparse
from urllib.request import url2pathname

import requests
from platformdirs import user_cache_path

from scenarios.errors import InputError
from scenarios.recordings.formats.wfdb_records import named_files

_NAME = re.compile(r"(\w[\w.-]*)/(?:(\d+(?:\.\d+)+)/)?((?:\w[\w.+-]*/)*\w[\w.+-]*)")
_SITE = "https://physionet.org"
_SILENCE_S = 20.0  # After so long without a byte, a server counts as stalled.
_PIECE_BYTES = 2**16


def _get(url: str) -> requests.Response:
    """wfdb's own downloader would wait for ever, and keeps each file in memory."""
    response = requests.get(url, stream=True, timeout=_SILENCE_S)
    status = response.status_code
    wants_login = response.history and "/login" in response.url
    if status == 200 and not wants_login:
        return response
    response.close()
    if status == 404:
        raise FileNotFoundError(url)
    if status in (401, 403) or wants_login:
        raise _Refusal(
            f"the database is restricted (HTTP {status}); ask for access on its page, download "
            "the files with your account, and give their path"
        )
    raise _Refusal(f"the server answered HTTP {status}; try again later")


class _Refusal(Exception):
    """The server was reached, and said no."""


def _pieces(url: str) -> Iterator[bytes]:
    if not url.startswith("file:"):
        with _get(url) as response:
            yield from response.iter_content(_PIECE_BYTES)
        return
    with open(url2pathname(urlparse(url).path), "rb") as file:
        while piece := file.read(_PIECE_BYTES):
            yield piece


def _site() -> tuple[str, str]:
    """Where the databases' pages are, and where their files."""
    if mirror := os.environ.get("WBANSIM_PHYSIONET_URL", "").rstrip("/"):
        return f"{mirror}/content", f"{mirror}/files"
    # A program that has called wfdb.set_db_index_url has imported this module.
    if download := sys.modules.get("wfdb.io.download"):
        return download.PN_CONTENT_URL.rstrip("/"), download.config.db_index_url.rstrip("/")
    return f"{_SITE}/content", f"{_SITE}/files"


def _folder_url(database: str, version: str | None) -> str:
    pages, files = _site()
    if version is None:
        page = b"".join(_pieces(f"{pages}/{database}/")).decode(errors="replace")
        found = re.search(r"Version:\s*(?:<[^>]*>\s*)*(\d+(?:\.\d+)*)", page)
        if not found:
            raise _Refusal(f"its page names no version; write physionet:{database}/VERSION/RECORD")
        version = found[1]
    return f"{files}/{database}/{version}"


def _download(url: str, folder: Path, record: str) -> None:
    def get(name: str, needed: bool = True) -> bool:
        try:
            with (folder / name).open("wb") as file:
                file.writelines(_pieces(f"{url}/{name}"))
        except FileNotFoundError:
            (folder / name).unlink()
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
        get(f"{stem}.atr", needed=False)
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
    database, version = found[1], found[2]
    record = PurePosixPath(re.sub(r"\.(hea|dat)$", "", found[3]))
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
            except FileNotFoundError as error:
                raise InputError(
                    f"PhysioNet has no record {name}; check the database's list of records"
                ) from error
            except _Refusal as error:
                raise InputError(f"cannot download physionet:{name}: {error}") from error
            except OSError as error:
                stalled = "timed out" in str(error).lower()
                cause = f"no answer for {_SILENCE_S:g} s, so it timed out" if stalled else error
                raise InputError(
                    f"cannot download physionet:{name} ({str(cause)[:120]}); check the network "
                    "connection, or download the files yourself and give their path"
                ) from error
            if not folder.exists():  # Another process may have been faster.
                partial.rename(folder)
    header = folder / f"{stem}.hea"
    return header if header.exists() else folder / f"{stem}.edf"
