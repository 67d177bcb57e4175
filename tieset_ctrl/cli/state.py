"""`tieset state export`, `reset` and `import`."""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.options import add_config_option
from tieset_ctrl.cli.output import warn
from tieset_ctrl.config import load_config
from tieset_ctrl.errors import UserError
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.store.afresh import start_afresh
from tieset_ctrl.store.backup import MAX_BYTES, read_backup, write_backup
from tieset_ctrl.store.opening import open_store
from tieset_ctrl.store.protocol import Store
from tieset_ctrl.store.records import LaterFormat


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="{export,reset,import}")
    for name, summary, stream in (
        ("export", "write the state as JSON; the controllers may be running", "output"),
        ("reset", "empty a store that no controller is using, and keep a copy", None),
        ("import", "put an export into a store that no controller is using", "input"),
    ):
        action = actions.add_parser(name, help=summary, description=summary)
        if stream:
            action.add_argument("file", nargs="?", default="-", metavar="FILE", help=f"(standard {stream})")
        action.add_argument("--state", metavar="PATH_OR_URL", help="as for `tieset run`")
        add_config_option(action)
    action.add_argument("--force", action="store_true", help="replace the state that is there")


def execute(options: argparse.Namespace) -> int:
    config = load_config(options.config, as_client=True)
    with closing(open_store(replace(config, state=options.state or config.state))) as store:
        if options.action == "reset":
            warn(start_afresh(store))
            return Exit.OK
        if options.action == "export":
            snapshot = _export(store, options.file)
        else:
            snapshot = _import(store, options.file, options.force)
        circuits = {name for name in snapshot.circuits if "~" not in name} | snapshot.orders.keys()
        counts = f"switches: {len(snapshot.switches)}, circuits: {len(circuits)}"
        done = "exported from" if options.action == "export" else "imported to"
        print(f"{done} {store} ({counts}, drains: {len(snapshot.drained)})", file=sys.stderr)
    return Exit.OK


def _export(store: Store, name: str) -> Snapshot:
    snapshot = store.read()
    if snapshot is None:
        raise UserError(f"there is no state in {store}")
    if name == "-":
        sys.stdout.write(write_backup(snapshot))
        return snapshot
    try:
        _write_privately(Path(name), write_backup(snapshot))
    except OSError as error:
        raise UserError(f"cannot write {name}: {error.strerror}") from None
    return snapshot


def _write_privately(path: Path, text: str) -> None:
    """It holds the probe key. An earlier backup there stays whole until this one is."""
    if path.exists() and not path.is_file():
        path.write_text(text)
        return
    if path.exists():
        with path.open("rb") as old:
            if old.read(13) == b"SQLite format":
                raise UserError(f"{path} is a state file, and would be lost: name it with --state")
    with tempfile.TemporaryDirectory(dir=path.resolve().parent) as folder:
        draft = Path(folder, "draft")
        with open(draft, "w", opener=lambda file, flags: os.open(file, flags, 0o600)) as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path.resolve())


def _import(store: Store, name: str, force: bool) -> Snapshot:
    try:
        with sys.stdin.buffer if name == "-" else open(name, "rb") as file:
            snapshot = read_backup(file.read(MAX_BYTES + 1))
    except OSError as error:
        raise UserError(f"cannot read {name}: {error.strerror}") from None
    except (ValueError, LaterFormat) as error:
        raise UserError(f"{'the input' if name == '-' else name} {error}") from None
    term = store.poll().term
    if term is None:
        raise UserError(f"another controller is using {store}: stop them all first")
    old = term.snapshot
    if (old.switches or old.circuits or old.orders) and not force:
        raise UserError(f"{store} already holds a network: export that first, and then add --force")
    term.save(snapshot, durably=True)
    return snapshot
