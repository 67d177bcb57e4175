"""A YAML file as keys and raw text, each with its line.

YAML's own types are not used: it would read the dpid 0000000000000010 as 8, and the name `no` as false.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import yaml

from tieset_ctrl.config import values
from tieset_ctrl.errors import UserError

T = TypeVar("T")

MAX_BYTES = 1 << 20
MAX_DEPTH = 20
MAX_VALUES = 200_000  # with aliases written out
MAX_LENGTH = 4096  # characters of one value
MAX_SHOWN = 60  # characters of a wrong key

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass(frozen=True)
class Entry:
    """The value of one key."""

    path: str
    key: str  # with its sections, as in `recovery.criterion`
    line: int
    node: yaml.Node | None

    @property
    def is_section(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    def mistake(self, text: str) -> UserError:
        return self._error(f"{self.key or 'the file'} {text}")

    def read(self, check: Callable[[str], T]) -> T:
        """`check` raises ValueError with the rest of a sentence. None of them accepts the empty text."""
        text = self.node.value if isinstance(self.node, yaml.ScalarNode) and not self._is_empty() else ""
        try:
            return check(text)
        except ValueError as error:
            raise self.mistake(str(error)) from None

    def read_list(self, check: Callable[[str], T]) -> tuple[T, ...]:
        return tuple(item.read(check) for item in self.items())

    def read_path(self) -> str:
        return self.read(lambda text: values.path(text, Path(self.path).absolute().parent))

    def items(self) -> list[Entry]:
        """A lone value is a list of one."""
        if not isinstance(self.node, yaml.SequenceNode):
            return [] if self._is_empty() else [self]
        return [Entry(self.path, self.key, _line(node), node) for node in self.node.value]

    def section(self, known: Collection[str], *, secret: bool = False) -> dict[str, Entry]:
        """Where there are secrets, a stray word may be one, so it is not repeated."""
        found: dict[str, Entry] = {}
        for name, entry in self._children(f"keys: {', '.join(known)}"):
            if name not in known:
                raise entry._error(self._unknown(name, known, secret))
            if name in found:
                raise entry.mistake(f"is given twice, first on line {found[name].line}")
            found[name] = entry
        return found

    def table(self, what: str, parse_key: Callable[[str], T], *, secret: bool = False) -> dict[T, Entry]:
        """A section whose keys the user chooses."""
        found: dict[T, Entry] = {}
        for name, entry in self._children(f"{what} as keys"):
            try:
                key = parse_key(name)
            except ValueError as error:
                shown = "a key" if secret else f"the key {name[:MAX_SHOWN]!r}"
                raise entry._error(f"{shown} in {self.key} {error}") from None
            if key in found:
                raise entry.mistake(f"is given twice, first on line {found[key].line}")
            found[key] = entry
        return found

    def _children(self, expected: str) -> Iterator[tuple[str, Entry]]:
        if isinstance(self.node, yaml.MappingNode):
            for name_node, node in self.node.value:
                name = name_node.value if isinstance(name_node, yaml.ScalarNode) else "?"
                yield name, Entry(self.path, self._key_of(name), _line(name_node), node)
        elif not self._is_empty():
            raise self.mistake(f"must hold {expected}")

    def _unknown(self, name: str, known: Collection[str], secret: bool) -> str:
        word = re.split(r"[:=\s]", name)[0]
        if word in known:
            return f"{self._key_of(word)} must be followed by a colon and a space"
        close = difflib.get_close_matches(word[:MAX_SHOWN].lower(), known, 1)
        hint = f"did you mean {self._key_of(close[0])}?" if close else f"the keys here are {', '.join(known)}"
        if secret and not close:
            return f"unknown key in {self.key}; {hint}"
        return f"unknown key {self._key_of(word[:MAX_SHOWN])!r}; {hint}"

    def _key_of(self, name: str) -> str:
        return f"{self.key}.{name}" if self.key else name

    def _is_empty(self) -> bool:
        return self.node is None or (
            isinstance(self.node, yaml.ScalarNode) and self.node.tag.endswith(":null")
        )

    def _error(self, text: str) -> UserError:
        return UserError(f"{self.path}, line {self.line}: {text}")


def read_document(path: str) -> Entry:
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UserError(f"cannot read the configuration {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise UserError(f"{path}: a configuration may have at most {MAX_BYTES} bytes")
    try:
        _check_size(path, data)
        root = yaml.compose(data, _Loader)
    except yaml.MarkedYAMLError as error:
        raise _syntax_mistake(path, data, error) from None
    except yaml.reader.ReaderError as error:
        line = data.count(b"\n", 0, error.position) + 1
        raise UserError(f"{path}, line {line}: not UTF-8 or UTF-16 text, or a control character") from None
    return Entry(path, "", _line(root) if root else 1, root)


def _syntax_mistake(path: str, data: bytes, error: yaml.MarkedYAMLError) -> UserError:
    index = error.problem_mark.line if error.problem_mark else 0
    problem = re.sub(r"(alias|handle|anchor) ['\"].*", r"\1", error.problem or "")  # it may be a token
    if problem.startswith("but "):
        problem = f"{error.context} {problem}"
    line = b"".join(data.splitlines()[index : index + 1])
    if re.match(rb" *\t", line):
        problem = "indent with spaces, and not with tabs"
    elif re.search(rb": +\[[0-9a-fA-F]*:", line):
        problem += "; put an IPv6 address in quotes"
    return UserError(f"{path}, line {index + 1}: not valid YAML: {problem}")


def _check_size(path: str, data: bytes) -> None:
    """Before anything is built: libyaml's composer would overflow the stack."""
    total = 0
    size_of: dict[str | None, int] = {}  # by anchor
    opened: list[tuple[str | None, int]] = []  # each collection's anchor, and the total before it
    for event in yaml.parse(data, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            size_of[anchor] = total - before
        total += size_of.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > MAX_DEPTH:
            raise UserError(f"{path}, line {_line(event)}: nested too deeply")
        if isinstance(event, yaml.ScalarEvent) and len(event.value) > MAX_LENGTH:
            raise UserError(f"{path}, line {_line(event)}: a value has over {MAX_LENGTH:,} characters")
        if total > MAX_VALUES:
            raise UserError(
                f"{path}, line {_line(event)}: over {MAX_VALUES:,} values, with aliases written out"
            )


def _line(part: yaml.Node | yaml.Event) -> int:
    return int(part.start_mark.line) + 1 if part.start_mark else 1
