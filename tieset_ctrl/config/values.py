"""Checks of single values. Each takes the file's text, and raises ValueError with the rest of a sentence."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

from tieset_ctrl.escaping import escaped
from tieset_ctrl.quantities import figure
from tieset_ctrl.topology.model import Dpid, Link, parse_link

Choice = TypeVar("Choice", bound=str)

MAX_NAME = 200
MIN_TOKEN, MAX_TOKEN = 16, 512
MAX_EVENTS = 100_000
MAX_PORT = 0xFFFFFF00


def number(low: float, high: float, unit: str = "") -> Callable[[str], float]:
    def check(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            limits = f"from {figure(low, '')} to {figure(high, '')}"
            raise ValueError(f"must be a number{unit and f' of {unit}'} {limits}")
        return value

    return check


MBPS = number(0.001, 1e8, "Mbit/s")


def whole(low: int, high: int) -> Callable[[str], int]:
    def check(text: str) -> int:
        if not re.fullmatch(r"\d{1,20}(_\d{3}){0,5}", text) or not low <= int(text) <= high:
            raise ValueError(
                f"must be {low}" if low == high else f"must be a whole number from {low} to {high}"
            )
        return int(text)

    return check


def one_of(*choices: Choice) -> Callable[[str], Choice]:
    def check(text: str) -> Choice:
        for choice in choices:
            if choice == text:
                return choice
        raise ValueError(f"must be one of {', '.join(choices)}")

    return check


def boolean(text: str) -> bool:
    return one_of("true", "false")(text.lower()) == "true"


def delay_or_never(text: str) -> float:
    try:
        return math.inf if text == "never" else number(0, 86400, "seconds")(text)
    except ValueError as error:
        raise ValueError(f"{error}, or never") from None


def dpid(text: str) -> Dpid:
    """16 hex digits, with or without colons; or fewer after `0x` or `s`."""
    digits = text.replace(":", "") if re.fullmatch(r"(\w\w:){7}\w\w", text) else text
    if re.fullmatch(r"[0-9]{2,15}", digits) and int(digits) > 9:
        raise ValueError(f"could be hex or decimal: write 0x{digits.lstrip('0')} or {int(digits):#x}")
    if not (match := re.fullmatch(r"(?:0x|s)?([0-9a-f]{1,16})", digits.lower())):
        raise ValueError("is not a dpid: write its 16 hex digits, or the likes of 0x1a or s1a")
    return int(match[1], 16)


def link_or_default(text: str) -> Link | None:
    try:
        return None if text == "default" else parse_link(text)
    except ValueError as error:
        raise ValueError(f"is neither default nor a link: {error}") from None


def name(text: str) -> str:
    if not (text.strip() and escaped(text) == text and len(text) <= MAX_NAME):
        raise ValueError(f"must be one line of printable text, of at most {MAX_NAME} characters")
    return text.strip()


def host_name(text: str) -> str:
    if not re.fullmatch(r"[a-z0-9_]([a-z0-9_.-]{0,252})|\[?[0-9a-f]*:[0-9a-f]*:[0-9a-f:.]*\]?", text.lower()):
        raise ValueError("must be a list of host names or IP addresses, without ports")
    return text.lower().strip("[]")


def api_url(text: str) -> str:
    if "@" in text:
        raise ValueError("must hold no user or password")
    with suppress(ValueError):
        parts = urlsplit(text)
        host_name(parts.hostname or "").encode("idna")  # which refuses an empty or overlong label
        if re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w.~/-]*)?", text, re.ASCII) and parts.port != 0:
            return text.rstrip("/")
    raise ValueError("must be like http://HOST:PORT or https://HOST:PORT")


def path(text: str, directory: Path) -> str:
    if not text or escaped(text) != text:
        raise ValueError("must be a path")
    try:
        return str(directory / Path(text).expanduser())
    except RuntimeError:
        raise ValueError("names the home of an unknown user") from None


def token(text: str) -> str:
    if not re.fullmatch(f"[!-~]{{{MIN_TOKEN},{MAX_TOKEN}}}", text):
        raise ValueError(
            f"must be {MIN_TOKEN} to {MAX_TOKEN} ASCII characters with no space; "
            "`openssl rand -hex 32` makes a good token"
        )
    return text


def token_in(file_path: str) -> str:
    """The path is not repeated in an error: a token may have been written in its place."""
    try:
        with Path(file_path).open("rb") as file:
            return token(file.read(4 * MAX_TOKEN).decode("utf-8-sig", "replace").strip())
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"holds no token: one {error}") from None
