"""The exit statuses."""

from enum import IntEnum


class Exit(IntEnum):
    OK = 0
    TROUBLE = 1
    MISTAKE = 2
    NO_CONTROLLER = 3
    NOT_YET = 4


class NoController(Exception):
    """No usable answer came. That need not be the user's mistake."""
