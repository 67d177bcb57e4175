"""The state as one JSON document, for backups and for moving between stores."""

from __future__ import annotations

import json
from collections import defaultdict
from typing import Any

from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.store import records

MAX_BYTES = 256 << 20


def write_backup(snapshot: Snapshot) -> str:
    kinds: dict[str, dict[str, Any]] = defaultdict(dict)
    for (kind, key), text in sorted(records.changes(None, snapshot).items()):
        kinds[kind][key] = json.loads(text or "null")
    return json.dumps({"tieset_state": records.FORMAT_VERSION, "records": kinds}, indent=1) + "\n"


def read_backup(data: bytes) -> Snapshot:
    """Raises ValueError or LaterFormat, with the rest of a sentence."""
    if len(data) > MAX_BYTES:
        raise ValueError(f"is larger than {MAX_BYTES >> 20} MiB")
    if data.startswith(b"SQLite format"):
        raise ValueError("is a state file: export it first, with --state")
    try:
        document = json.loads(data)
    except json.JSONDecodeError as error:
        raise ValueError(f"is not JSON, or is cut short: {error.msg}, on line {error.lineno}") from None
    except (ValueError, RecursionError):
        raise ValueError("is not JSON in UTF-8 or UTF-16") from None
    try:
        records.require_known_format(document["tieset_state"])
        kinds = document["records"].items()
        found = {(kind, key): json.dumps(value) for kind, each in kinds for key, value in each.items()}
    except (LookupError, TypeError, AttributeError):
        raise ValueError("was not made by `tieset state export`") from None
    try:
        return records.snapshot_of(found)
    except ValueError as error:
        raise ValueError(f"is damaged: {error}") from None
