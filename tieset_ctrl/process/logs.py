"""The log's two formats. In both, a record's text cannot start a line of its own."""

from __future__ import annotations

import copy
import json
import logging
import threading
from datetime import datetime, timezone

from tieset_ctrl.escaping import escaped

_TEXT = logging.Formatter("%(asctime)s.%(msecs)03d %(levelname)-7s %(message)s", "%Y-%m-%d %H:%M:%S")

log = logging.getLogger("tieset")


def set_format(log_format: str) -> None:
    """Under ryu-manager, its own options still choose the levels and the destinations."""
    root = logging.getLogger()
    if not root.handlers:
        root.addHandler(logging.StreamHandler())
        log.setLevel(logging.INFO)
    for handler in root.handlers:
        before = handler.formatter
        layout = before.layout if isinstance(before, _Formatter) else before or _TEXT
        handler.setFormatter(_Formatter(layout, as_json=log_format == "json"))
    logging.captureWarnings(True)
    threading.excepthook = _log_crash


class _Formatter(logging.Formatter):
    def __init__(self, layout: logging.Formatter, as_json: bool) -> None:
        super().__init__()
        self.layout = layout  # of text
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        return self._json(record) if self._as_json else self._text(record)

    def _text(self, record: logging.LogRecord) -> str:
        record = copy.copy(record)
        record.msg, record.args = escaped(record.getMessage()), None
        return "\n  | ".join(map(escaped, self.layout.format(record).split("\n")))  # a traceback's lines

    def _json(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, timezone.utc).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage().strip(),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


def _log_crash(crash: threading.ExceptHookArgs) -> None:
    if crash.exc_type is not SystemExit:
        log.error("a thread has crashed", exc_info=crash.exc_value)
