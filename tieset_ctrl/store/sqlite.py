"""The state file. Each save is one transaction, so a crash leaves the last whole one."""

from __future__ import annotations

import fcntl
import os
import secrets
import sqlite3
from contextlib import closing
from pathlib import Path

from tieset_ctrl.errors import UserError
from tieset_ctrl.fabric.memory import Memory
from tieset_ctrl.store import records

APPLICATION_ID = int.from_bytes(b"TIES", "big")
SCHEMA = (
    "CREATE TABLE records (kind TEXT, key TEXT, value TEXT NOT NULL, PRIMARY KEY (kind, key)) WITHOUT ROWID"
)


def default_path() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "tieset/state.sqlite"


class SqliteStore:
    memory: Memory  # what the file holds
    _database: sqlite3.Connection

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))  # it holds the probe key
            self._lock = path.with_name(f"{path.name}.lock").open("ab")
        except OSError as error:
            raise UserError(f"cannot open the state file {path}: {error.strerror}") from None
        try:
            self._open()
        except BaseException:
            self._lock.close()
            raise

    def save(self, memory: Memory, durably: bool = False) -> None:
        """A power cut may lose a save that is not durable, which the switches' tables make up for."""
        with self._database:
            self._write(self.memory, memory)
        self.memory = memory
        if durably:
            self._database.execute("PRAGMA wal_checkpoint")

    def close(self) -> None:
        self._database.close()
        self._lock.close()

    def _open(self) -> None:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            raise UserError(
                f"another controller is using {self.path}; give this one its own state file"
            ) from None
        try:
            stored = self._read()
        except (sqlite3.Error, ValueError) as error:
            raise UserError(
                f"the state file {self.path} is damaged: {error}. It has been left as it is. "
                "Restore it, or move it away to start afresh (the switches' tables are then rebuilt)."
            ) from None
        self.memory = stored or Memory(secrets.token_bytes(records.KEY_BYTES))
        try:
            self._database = sqlite3.connect(self.path, check_same_thread=False)
            self._database.execute("PRAGMA journal_mode = WAL")
            if stored is None:
                self._create()
            self._database.execute("PRAGMA synchronous = NORMAL")
        except sqlite3.Error as error:
            raise UserError(f"cannot write the state file {self.path}: {error}") from None

    def _read(self) -> Memory | None:
        """None for an empty file. Read-only, so that a damaged one is never touched."""
        size = self.path.stat().st_size
        if 0 < size < 512:  # SQLite takes some such files for empty
            raise ValueError("it is too short to be a database")
        with closing(sqlite3.connect(f"{self.path.resolve().as_uri()}?mode=ro", uri=True)) as database:

            def ask(query: str) -> object:
                return database.execute(query).fetchone()[0]

            if ask("PRAGMA application_id") == 0 and not ask("SELECT count(*) FROM sqlite_master"):
                return None
            if ask("PRAGMA application_id") != APPLICATION_ID:
                raise ValueError("it is some other program's database")
            if (version := ask("PRAGMA user_version")) != records.FORMAT_VERSION:
                raise UserError(
                    f"the state file {self.path} has format {version}, and this release reads "
                    f"format {records.FORMAT_VERSION}. It has been left as it is."
                )
            if (verdict := ask("PRAGMA integrity_check(1)")) != "ok":
                raise ValueError(str(verdict).splitlines()[-1])
            rows = database.execute("SELECT kind, key, value FROM records")
            return records.memory_of({(kind, key): value for kind, key, value in rows})

    def _create(self) -> None:
        with self._database:
            self._database.execute("BEGIN")
            self._database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            self._database.execute(f"PRAGMA user_version = {records.FORMAT_VERSION}")
            self._database.execute(SCHEMA)
            self._write(None, self.memory)

    def _write(self, old: Memory | None, new: Memory) -> None:
        for (kind, key), value in records.changes(old, new).items():
            if value is None:
                self._database.execute("DELETE FROM records WHERE kind = ? AND key = ?", (kind, key))
            else:
                self._database.execute("INSERT OR REPLACE INTO records VALUES (?, ?, ?)", (kind, key, value))
