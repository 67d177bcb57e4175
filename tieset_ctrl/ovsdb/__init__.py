"""Reads the switches' own databases (RFC 7047), and never writes. Only this package imports `ovs`."""

import importlib
import sys

# The library's poller, which we do not use, loads eventlet if it can. That would slow every start by a third.
if "eventlet" not in sys.modules:
    sys.modules["eventlet"] = None  # type: ignore[assignment]
    try:
        importlib.import_module("ovs.poller")
    finally:
        del sys.modules["eventlet"]
