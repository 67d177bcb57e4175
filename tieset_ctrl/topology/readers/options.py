"""What a user may say about a file, where the file itself is ambiguous."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """The command line's `--format`, `--columns`, `--sheet` and `--both-ways`."""

    format: str | None = None
    columns: str | None = None  # "A,B" or "A,PORT,B,PORT": headings, or numbers from 1
    sheet: str | None = None
    both_ways: bool = False


AUTOMATIC = ReadOptions()
