"""The state file. Each save is one transaction, so a crash leaves the last whole one. A lock is the lead."""

from __future__ import annotations

import fcntl
import math
import os
import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path

from tieset_ctrl.errors import Unavailable, UserError
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.store import records
from tieset_ctrl.store.protocol import Standing

APPLICATION_ID = int.from_bytes(b"TIES", "big")
SCHEMA = (
    "CREATE TABLE records (kind TEXT, key TEXT, value TEXT NOT NULL, PRIMARY KEY (kind, key)) WITHOUT ROWID"
)


def default_path() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "tieset/state.sqlite"


class SqliteTerm:
    """Owns the snapshot last written to the file, and the last error in writing."""

    generation: int | None = None

    def __init__(self, path: Path, database: sqlite3.Connection, stored: Snapshot | None) -> None:
        self.is_over = False
        self.snapshot = stored or records.new_snapshot()
        self._path = path
        self._database = database
        self._trouble: str | None = None
        database.execute("PRAGMA journal_mode = WAL")
        if stored is None or database.execute("PRAGMA user_version").fetchone()[0] != records.FORMAT_VERSION:
            with database:
                database.execute("BEGIN")
                database.execute("DROP TABLE IF EXISTS records")
                database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                database.execute(f"PRAGMA user_version = {records.FORMAT_VERSION}")
                database.execute(SCHEMA)
                self._write(None, self.snapshot)

    def save(self, snapshot: Snapshot, durably: bool = False) -> None:
        """A power cut may lose a save that is not durable, which the switches' tables make up for."""
        try:
            self._database.execute(f"PRAGMA synchronous = {'FULL' if durably else 'NORMAL'}")
            with self._database:
                self._database.execute("BEGIN")
                if durably:  # an empty transaction would not sync the saves before it
                    self._database.execute(f"PRAGMA user_version = {records.FORMAT_VERSION}")
                self._write(self.snapshot, snapshot)
            self.snapshot, self._trouble = snapshot, None
        except sqlite3.Error as error:
            self._trouble = f"cannot write the state file {self._path}: {error}"
        self.check()

    def check(self) -> None:
        if self.is_over or self._trouble:
            raise Unavailable("this controller no longer leads" if self.is_over else self._trouble)

    def _write(self, old: Snapshot | None, new: Snapshot) -> None:
        for (kind, key), value in records.changes(old, new).items():
            if value is None:
                self._database.execute("DELETE FROM records WHERE kind = ? AND key = ?", (kind, key))
            else:
                self._database.execute("INSERT OR REPLACE INTO records VALUES (?, ?, ?)", (kind, key, value))


class SqliteStore:
    """Owns the file's lock and its connection, while this controller leads."""

    poll_seconds = math.inf

    def __init__(self, path: Path) -> None:
        self.path = path
        self._term: SqliteTerm | None = None
        self._held = ExitStack()

    def __str__(self) -> str:
        return str(self.path)

    def read(self) -> Snapshot | None:
        """Read-only, so that a damaged file is never touched."""
        try:
            return self._read() if self.path.exists() else None
        except records.LaterFormat as error:
            raise UserError(f"the state file {self.path} {error}. It has been left as it is.") from None
        except OSError as error:
            raise UserError(f"cannot open the state file {self.path}: {error.strerror}") from None
        except (sqlite3.Error, ValueError) as error:
            raise UserError(
                f"the state file {self.path} is damaged: {error}. It has been left as it is. "
                "Restore it, or move it away to start afresh (the switches' tables are then rebuilt)."
            ) from None

    def poll(self) -> Standing:
        if self._term is None:
            with ExitStack() as held:
                self._lock(held)
                stored = self.read()
                try:
                    database = sqlite3.connect(self.path, check_same_thread=False)
                    held.callback(database.close)
                    self._term = SqliteTerm(self.path, database, stored)
                except sqlite3.Error as error:
                    raise UserError(f"cannot write the state file {self.path}: {error}") from None
                self._held = held.pop_all()
        return Standing(self._term)

    def close(self) -> None:
        if self._term:
            self._term.is_over, self._term = True, None
        self._held.close()

    def _lock(self, held: ExitStack) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            os.close(os.open(self.path, os.O_CREAT | os.O_RDWR, 0o600))  # it holds the probe key
            lock = held.enter_context(self.path.with_name(f"{self.path.name}.lock").open("ab"))
        except OSError as error:
            raise UserError(f"cannot open the state file {self.path}: {error.strerror}") from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            raise UserError(
                f"another controller is using {self.path}; a state file serves only one"
            ) from None

    def _read(self) -> Snapshot | None:
        with self.path.open("rb") as file:  # which names the cause better than SQLite does
            if 0 < len(file.read(512)) < 512:  # SQLite takes some such files for empty
                raise ValueError("it is too short to be a database")
        with closing(sqlite3.connect(f"{self.path.resolve().as_uri()}?mode=ro", uri=True)) as database:

            def ask(query: str) -> object:
                return database.execute(query).fetchone()[0]

            if ask("PRAGMA application_id") == 0 and not ask("SELECT count(*) FROM sqlite_master"):
                return None
            if ask("PRAGMA application_id") != APPLICATION_ID:
                raise ValueError("it is some other program's database")
            records.require_known_format(ask("PRAGMA user_version"))
            if (verdict := ask("PRAGMA integrity_check(1)")) != "ok":
                raise ValueError(str(verdict).splitlines()[-1])
            rows = database.execute("SELECT kind, key, value FROM records")
            return records.snapshot_of({(kind, key): value for kind, key, value in rows})
