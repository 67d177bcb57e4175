"""Empties a store, and keeps a copy of what it held."""

from __future__ import annotations

import itertools
import os
import time
from pathlib import Path

from tieset_ctrl.errors import UserError
from tieset_ctrl.store.backup import write_backup
from tieset_ctrl.store.protocol import Store
from tieset_ctrl.store.records import new_snapshot
from tieset_ctrl.store.sqlite import SqliteStore, default_path


def start_afresh(store: Store) -> str:
    """Says what was done. The copy is on the disk before anything is changed."""
    if (term := store.poll().term) is None:
        raise UserError(f"another controller is using {store}: stop them all first")
    old = term.snapshot
    if not (old.switches or old.circuits or old.orders or old.events):
        return f"{store} holds no network, so there is nothing to set aside"
    beside = store.path if isinstance(store, SqliteStore) else default_path().with_name("etcd")
    try:
        copy = _keep(write_backup(old), beside)
    except OSError as error:
        raise UserError(
            f"nothing was changed: cannot write a copy in {beside.parent}: {error.strerror}"
        ) from None
    term.save(new_snapshot(), durably=True)
    return f"{store} starts afresh. Its old state is in {copy}, which `tieset state import` takes"


def _keep(text: str, beside: Path) -> Path:
    beside.parent.mkdir(parents=True, exist_ok=True)
    stem = f"{beside.stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = (beside.with_name(f"{stem}{f'-{n}' * (n > 1)}.json") for n in itertools.count(1))
    path = next(name for name in names if not name.exists())
    with open(
        path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)
    ) as file:  # it has the probe key
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    return path
