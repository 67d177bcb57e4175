"""The configuration file: YAML, every key optional."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from tieset_ctrl.errors import UserError
from tieset_ctrl.tiesets.policy import Criterion

MAX_BYTES = 1 << 20


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: object) -> Address:
        host, colon, port = str(text).rpartition(":")
        if not (colon and port.isascii() and port.isdigit() and len(port) <= 5 and 0 < int(port) < 65536):
            raise ValueError("must be HOST:PORT, with a port from 1 to 65535")
        return cls(host.strip("[]") or "127.0.0.1", int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Config:
    criterion: Criterion = "hops"
    revert_after: float = 5.0  # infinite for `never`
    settle: float = 0.04
    probe_interval: float = 0.5
    audit_interval: float = 30.0
    idle_timeout: int = 300
    hosts_per_port: int = 1024
    default_mbps: float | None = None
    tree_method: str = "shortest"
    tree_count: int = 1
    tree_backup: str = "destination"
    api: Address = Address("127.0.0.1", 8080)  # noqa: RUF009 (a tuple)
    state: str | None = None


def _number(low: float, high: float, unit: str) -> Callable[[object], float]:
    def check(value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
            raise ValueError(f"must be a number of {unit} from {low:g} to {high:g}")
        return float(value)

    return check


def _whole(low: int, high: int) -> Callable[[object], int]:
    def check(value: object) -> int:
        if isinstance(value, bool) or not isinstance(value, int) or not low <= value <= high:
            raise ValueError(
                f"must be {low}" if low == high else f"must be a whole number from {low} to {high}"
            )
        return value

    return check


def _one_of(*choices: str) -> Callable[[object], object]:
    def check(value: object) -> object:
        if value not in choices:
            raise ValueError(f"must be one of {', '.join(choices)}")
        return value

    return check


def _delay_or_never(value: object) -> float:
    try:
        return math.inf if value == "never" else _number(0, 86400, "seconds")(value)
    except ValueError as error:
        raise ValueError(f"{error}, or never") from None


def _path(value: object) -> str:
    if not isinstance(value, str) or not value or "\0" in value:
        raise ValueError("must be a path")
    return value


# key → the field that it sets, and its check
KEYS: dict[str, tuple[str, Callable[[object], object]]] = {
    "recovery.criterion": ("criterion", _one_of("hops", "cost", "size")),
    "recovery.revert_after": ("revert_after", _delay_or_never),
    "recovery.settle": ("settle", _number(0, 5, "seconds")),
    "probes.interval": ("probe_interval", _number(0.01, 60, "seconds")),
    "audit.interval": ("audit_interval", _number(0.1, 86400, "seconds")),
    "hosts.idle_timeout": ("idle_timeout", _whole(1, 65535)),
    "hosts.per_port": ("hosts_per_port", _whole(1, 65536)),
    "links.default.mbps": ("default_mbps", _number(0.001, 1e8, "Mbit/s")),
    "trees.method": ("tree_method", _one_of("shortest", "bfs", "dfs")),
    "trees.count": ("tree_count", _whole(1, 1)),
    "trees.backup": ("tree_backup", _one_of("destination", "connection")),
    "api.listen": ("api", Address.parse),
    "state": ("state", _path),
}


def load_config(path: str | None) -> Config:
    if not path:
        return Config()
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UserError(f"cannot read the configuration {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise UserError(f"{path}: a configuration may have at most {MAX_BYTES} bytes")
    try:
        values: dict[str, Any] = {}
        _read_section(path, yaml.compose(data, yaml.SafeLoader), "", values)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise UserError(f"{path}{line}: not valid YAML: {error.problem}") from None
    except yaml.YAMLError:
        raise UserError(f"{path}: not UTF-8 or UTF-16 text") from None
    except RecursionError:
        raise UserError(f"{path}: nested too deeply") from None
    return Config(**values)


def _read_section(path: str, section: yaml.Node | None, prefix: str, values: dict[str, Any]) -> None:
    def mistake(node: yaml.Node, text: str) -> UserError:
        return UserError(f"{path}, line {node.start_mark.line + 1}: {text}")

    if section is None or section.tag.endswith(":null"):
        return
    known = sorted({key.removeprefix(prefix).split(".")[0] for key in KEYS if key.startswith(prefix)})
    if not isinstance(section, yaml.MappingNode):
        raise mistake(section, f"{prefix.rstrip('.') or 'the file'} must hold keys: {', '.join(known)}")
    seen = set()
    for name_node, node in section.value:
        name = name_node.value if isinstance(name_node, yaml.ScalarNode) else "?"
        key = prefix + name
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"did you mean {prefix}{close[0]}?" if close else f"the keys here are {', '.join(known)}"
            raise mistake(name_node, f"unknown key {key!r}; {hint}")
        if name in seen:
            raise mistake(name_node, f"{key} is given twice")
        seen.add(name)
        if key not in KEYS:
            _read_section(path, node, f"{key}.", values)
            continue
        field, check = KEYS[key]
        try:
            values[field] = check(_scalar(node))
        except ValueError as error:
            raise mistake(node, f"{key} {error}") from None


def _scalar(node: yaml.Node) -> object:
    """A plain value, or None, which no check accepts."""
    try:
        if (
            isinstance(node, yaml.ScalarNode)
            and not node.style
            and re.fullmatch(r"[\d.]+e[-+]?\d+", node.value)
        ):
            return float(node.value)  # YAML 1.1 takes 1e3 for text
        return yaml.SafeLoader("").construct_object(node) if isinstance(node, yaml.ScalarNode) else None
    except (ValueError, KeyError, AttributeError):  # what PyYAML raises for the likes of `!!int x`
        return None
