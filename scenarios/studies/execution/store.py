"""A study's folder: its runs, saved one by one so that a kill loses none, and its own files."""

import glob
import json
import sqlite3
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from scenarios.errors import InputError, refuse_newer
from scenarios.files import check_free, existing_file, locked, staged
from scenarios.studies.plan import file_digest
from scenarios.versions import versions

FORMAT_VERSION = 1
STORE_FILE = "runs.sqlite"
_FILE_LIST = "CREATE TABLE IF NOT EXISTS files (name TEXT, digest TEXT, PRIMARY KEY (name, digest))"
_SCHEMA = f"""
BEGIN;
CREATE TABLE runs (key TEXT PRIMARY KEY, outcome TEXT NOT NULL);
CREATE TABLE plan (position INTEGER PRIMARY KEY, key TEXT NOT NULL, columns TEXT NOT NULL);
{_FILE_LIST};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


def refuse_others(folder: Path, names: Iterable[str], ours: Collection[str] = ()) -> None:
    for name in names:
        if name not in ours and (folder / name).exists():
            raise InputError(
                f"{folder} already holds {name}, which no study wrote there or which was edited "
                "since; rename it, and the same command goes on, or choose another folder"
            )


class Store:
    """`runs` keeps every outcome ever saved here; `plan` says which make up the latest study.

    `files` lists what studies wrote beside the store. They replace those, and no others.
    """

    def __init__(self, folder: Path, connection: sqlite3.Connection) -> None:
        self._folder, self._connection = folder, connection

    def set_plan(self, runs: list[tuple[str, dict[str, Any]]]) -> None:
        with self._connection:
            self._connection.execute("DELETE FROM plan")
            rows = (
                (position, key, json.dumps(columns)) for position, (key, columns) in enumerate(runs)
            )
            self._connection.executemany("INSERT INTO plan VALUES (?, ?, ?)", rows)

    def has_succeeded(self, key: str) -> bool:
        query = "SELECT json_extract(outcome, '$.status') FROM runs WHERE key = ?"
        return self._connection.execute(query, (key,)).fetchone() == ("ok",)

    def save(self, key: str, outcome: dict[str, Any], at_once: bool = True) -> None:
        """Without `at_once`, it reaches the disk with a later one, or when the store is closed."""
        self._connection.execute("REPLACE INTO runs VALUES (?, ?)", (key, json.dumps(outcome)))
        if at_once:
            self._connection.commit()

    def rows(self) -> list[dict[str, Any]]:
        """The planned runs that have an outcome, in the plan's order."""
        query = "SELECT columns, outcome FROM plan JOIN runs USING (key) ORDER BY position"
        pairs = (
            (json.loads(columns), json.loads(outcome))
            for columns, outcome in self._connection.execute(query)
        )
        return [columns | outcome | columns for columns, outcome in pairs]

    def version_notes(self) -> list[str]:
        """A run's key holds the code's digest, so another version's runs are never reused."""
        query = (
            """SELECT count(*) FROM runs WHERE json_extract(outcome, '$."versions.code"') != ?"""
        )
        (count,) = self._connection.execute(query, (versions()["code"],)).fetchone()
        note = (
            f"Runs that another version of wbansim saved in this folder: {count:,}. Its models, "
            f"such as the energy costs, can differ, so none was used; {STORE_FILE} keeps them."
        )
        return [note] if count else []

    def own_files(self) -> list[str]:
        """Those that are still as a study wrote them."""
        has_list = "SELECT 1 FROM sqlite_master WHERE name = 'files'"
        if self._connection.execute(has_list).fetchone() is None:
            self._list_files(self._files_of_the_first_release())
        listed = self._connection.execute("SELECT name, digest FROM files").fetchall()
        present = {name for name, _ in listed if (self._folder / name).is_file()}
        digests = {name: file_digest(self._folder / name) for name in present}
        return [name for name, digest in listed if digests.get(name) == digest]

    @contextmanager
    def replacing_own_files(self) -> Iterator[Path]:
        """A scratch folder whose files take the place of the study's earlier ones."""
        patterns = ["results.csv", *map(glob.escape, self.own_files())]
        with staged(self._folder, patterns, overwrite=True) as scratch:
            yield scratch
            new = list(scratch.iterdir())
            refuse_others(self._folder, [path.name for path in new], self.own_files())
            # Listed first, so that a kill while they are moved leaves none unaccounted for.
            self._list_files(new)

    def _files_of_the_first_release(self) -> list[Path]:
        """It kept no list, so they are known by the names that it gave for the plan's columns."""
        first = self._connection.execute("SELECT columns FROM plan LIMIT 1").fetchone()
        curves = (
            [f"curves-{key.replace('.', '-')}" for key in json.loads(first[0])] if first else []
        )
        names = ["results.csv", "summary.csv", "study-resolved.toml", "report.html"]
        names += [f"{n}.{kind}" for n in ("frontier", "bars", *curves) for kind in ("svg", "pdf")]
        return [self._folder / name for name in names if (self._folder / name).is_file()]

    def _list_files(self, paths: Iterable[Path]) -> None:
        entries = [(path.name, file_digest(path)) for path in paths]
        with self._connection:
            self._connection.execute("SAVEPOINT files")  # The table comes with its rows.
            self._connection.execute(_FILE_LIST)
            self._connection.executemany("REPLACE INTO files VALUES (?, ?)", entries)


def _refusal(path: Path, error: sqlite3.DatabaseError) -> InputError:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # Without the extended part.
    if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN):
        return InputError(
            f"{path} cannot be written ({error}), most likely because the disk is full; the "
            "finished runs in it are safe, so free some space, and the same command goes on"
        )
    if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        return InputError(
            f"{path} cannot be written ({error}); close other programs that have it open, and "
            "check its permissions"
        )
    return InputError(f"{path} is not a store of runs ({error}); use another folder")


@contextmanager
def _opened(path: Path) -> Iterator[Store]:
    try:
        with closing(sqlite3.connect(path, timeout=60)) as connection:
            (version,) = connection.execute("PRAGMA user_version").fetchone()
            if version == 0:
                connection.executescript(_SCHEMA)
            refuse_newer(path, version, FORMAT_VERSION)
            try:
                yield Store(path.parent, connection)
            finally:
                connection.commit()
    except sqlite3.DatabaseError as error:
        raise _refusal(path, error) from error


def stored_rows(folder: Path) -> list[dict[str, Any]]:
    """Also while a study is running there."""
    with _opened(existing_file(folder / STORE_FILE, "the study's store")) as store:
        return store.rows()


@contextmanager
def working_store(folder: Path | None) -> Iterator[Store]:
    """The folder's store, for this study alone; without a folder, one that is not kept."""
    with ExitStack() as stack:
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="wbansim-")))
        check_free(folder, (), overwrite=False)
        folder.mkdir(parents=True, exist_ok=True)
        stack.enter_context(locked(folder, "study"))
        yield stack.enter_context(_opened(folder / STORE_FILE))
