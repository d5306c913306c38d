"""Finished runs, saved one by one in SQLite so that a killed study loses none of them."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from scenarios.errors import InputError

FORMAT_VERSION = 1
STORE_FILE = "runs.sqlite"
_SCHEMA = f"""
BEGIN;
CREATE TABLE runs (key TEXT PRIMARY KEY, outcome TEXT NOT NULL);
CREATE TABLE plan (position INTEGER PRIMARY KEY, key TEXT NOT NULL, columns TEXT NOT NULL);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Store:
    """`runs` keeps every outcome ever saved here; `plan` says which make up the latest study."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def set_plan(self, runs: list[tuple[str, dict[str, Any]]]) -> None:
        with self._connection:
            self._connection.execute("DELETE FROM plan")
            rows = (
                (position, key, json.dumps(columns)) for position, (key, columns) in enumerate(runs)
            )
            self._connection.executemany("INSERT INTO plan VALUES (?, ?, ?)", rows)

    def succeeded(self) -> set[str]:
        query = "SELECT key FROM runs WHERE json_extract(outcome, '$.status') = 'ok'"
        return {key for (key,) in self._connection.execute(query)}

    def save(self, key: str, outcome: dict[str, Any]) -> None:
        with self._connection:
            self._connection.execute("REPLACE INTO runs VALUES (?, ?)", (key, json.dumps(outcome)))

    def rows(self) -> list[dict[str, Any]]:
        """The planned runs that have an outcome, in the plan's order."""
        query = "SELECT columns, outcome FROM plan JOIN runs USING (key) ORDER BY position"
        pairs = (
            (json.loads(columns), json.loads(outcome))
            for columns, outcome in self._connection.execute(query)
        )
        return [columns | outcome | columns for columns, outcome in pairs]


@contextmanager
def open_store(path: Path) -> Iterator[Store]:
    with closing(sqlite3.connect(path, timeout=60)) as connection:
        try:
            (version,) = connection.execute("PRAGMA user_version").fetchone()
            if version == 0:
                connection.executescript(_SCHEMA)
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"{path} is not a store of runs ({error}); move it away, or use another folder"
            ) from error
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this wbansim reads up to "
                f"{FORMAT_VERSION}; upgrade wbansim"
            )
        yield Store(connection)
