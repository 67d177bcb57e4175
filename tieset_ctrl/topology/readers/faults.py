"""The limits on a file, and how a reader says what is wrong with one."""

from __future__ import annotations

import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TypeAlias

from tieset_ctrl.errors import UserError
from tieset_ctrl.escaping import escaped

MAX_BYTES = 16 << 20
MAX_DEPTH = 32
MAX_ITEMS = 1_000_000
MAX_NAME_LENGTH = 200

Place: TypeAlias = int | str  # a line number, or words such as "link 3" where lines mean nothing


def at(place: Place, text: str) -> str:
    return f"line {place}: {text}" if isinstance(place, int) else f"{place}: {text}"


def fault(place: Place, text: str) -> UserError:
    return UserError(at(place, text))


def check_size(place: Place, depth: int, items: int) -> None:
    if depth > MAX_DEPTH:
        raise fault(place, f"nested too deeply: the limit is {MAX_DEPTH} levels")
    if items > MAX_ITEMS:
        raise fault(place, f"too large: the limit is {MAX_ITEMS:,} elements, values or lines")


def printable(text: str) -> str:
    """On one line, with nothing that a terminal would obey."""
    return escaped(" ".join(text.split()))


def quoted(text: str) -> str:
    return f"'{printable(text[:60])}{'...' if len(text) > 60 else ''}'"


def listed(texts: Collection[str]) -> str:
    return ", ".join(map(quoted, islice(texts, 8))) + (", ..." if len(texts) > 8 else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('ch') else 's'}"


@contextmanager
def library_faults(kind: str) -> Iterator[None]:
    """Libraries answer a damaged file with any exception at all."""
    try:
        yield
    except UserError:
        raise
    except ImportError as error:
        raise UserError(f"reading {kind} needs {error.name}, which {sys.executable} lacks") from None
    except Exception as error:
        raise UserError(f"not valid {kind}: {printable(str(error))[:200] or type(error).__name__}") from None
