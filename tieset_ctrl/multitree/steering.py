"""One switch's entries for choosing a frame's working tree, and its backups.

They only ever add ways out to a frame that the tree's own entries have let through. So they may be stale or
half written, and no rule orders their changes.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from typing import TypeAlias

from tieset_ctrl.multitree.multilink import attempts
from tieset_ctrl.pipeline.entries import (
    VLAN_PRESENT,
    Action,
    Bucket,
    Flow,
    Group,
    Match,
    MatchValue,
    Tables,
    match,
)
from tieset_ctrl.pipeline.layout import (
    BACKUP_GROUPS,
    CHOICE,
    DESTINATION,
    LOGICAL_IN,
    NEXT_PORT,
    RESTORED,
    SOURCE,
    TREE,
    Priority,
    Table,
    metadata,
)
from tieset_ctrl.pipeline.render import output
from tieset_ctrl.pipeline.tagging import TREE_TAG, UNTAG
from tieset_ctrl.pipeline.tags import RestorationStage, Tag, tags_on

_Attempts: TypeAlias = tuple[tuple[int, Tag], ...]
_Ways: TypeAlias = tuple[int | None, ...]
_CHOICES = range(1, 1 << CHOICE.bits)


def steer(
    ways: Mapping[int, Sequence[int | None]],
    working: Mapping[int, int],
    backups: Mapping[tuple[int, int, int | None], int],
    held: Tables | None = None,
) -> Tables:
    """Switches go by their numbers.

    `ways` gives each tree's port towards a destination, and `working` the tree for this switch's own frames.
    `backups` is keyed by working tree, destination and perhaps source. `held` is what the switch has now.
    """
    steering = _Steering(ways, held or {})
    for destination, tree in working.items():
        steering.assign(destination, tree)
    for destination in sorted(ways):
        steering.restore_again(destination)
    for (tree, destination, source), backup in sorted(backups.items(), key=lambda item: str(item[0])):
        steering.restore(tree, destination, source, backup)
    return steering.tables


class _Steering:
    """Owns the entries made so far, and the numbers of their choices."""

    def __init__(self, ways: Mapping[int, Sequence[int | None]], held: Tables) -> None:
        self.tables: Tables = {}
        self._ways = {destination: tuple(ports) for destination, ports in ways.items()}
        self._ports_of_tree = [set(ports) for ports in zip(*ways.values(), strict=True)]
        self._held = held
        # Destinations that lie the same way in every tree share one choice, and its groups.
        self._choices: dict[object, int | None] = {}
        self._taken: set[int] = set()

    def assign(self, destination: int, tree: int) -> None:
        self._add(_assigning_flow(destination, tree))

    def restore(self, tree: int, destination: int, source: int | None, backup: int) -> None:
        tried = _first_attempts(tree, self._ways[destination], backup)
        if choice := self._choose(tried, lambda: [tried]):
            self._add(_choosing_flow(tree, destination, source, choice))

    def restore_again(self, destination: int) -> None:
        ways = self._ways[destination]
        if len(set(ways)) > 1 and (choice := self._choose(ways, lambda: _later_attempts(ways))):
            self._add(_choosing_again_flow(destination, choice))

    def _choose(self, name: object, rows: Callable[[], Iterable[_Attempts]]) -> int | None:
        """None when every number is taken, which leaves the frame to its wrap."""
        if name not in self._choices:
            free = (number for number in _numbers_for(name, _CHOICES) if number not in self._taken)
            if choice := next(free, None):
                self._taken.add(choice)
                for tried in rows():
                    self._add_row(choice, tried)
            self._choices[name] = choice
        return self._choices[name]

    def _add_row(self, choice: int, tried: _Attempts) -> None:
        if len(tried) < 2:
            return
        port, tag = tried[0]
        fields: dict[str, MatchValue] = {
            "vlan_vid": VLAN_PRESENT | tag.vid,
            "metadata": metadata((CHOICE, choice), (NEXT_PORT, port)),
        }
        self._add(
            Flow(
                Table.BACKUP,
                Priority.NORMAL,
                match(**fields),
                (*self._send(tried, None), UNTAG),
                Table.RECIRCULATE,
            )
        )
        # A restored frame comes in by its tree. A working one may come in anywhere, from a wrap.
        for in_port, _ in tried:
            if tag.stage is RestorationStage.WORKING or (
                in_port != port and in_port in self._ports_of_tree[tag.tree]
            ):
                back = match(in_port=in_port, **fields)
                self._add(Flow(Table.BACKUP, Priority.SAME_PORT, back, self._send(tried, in_port)))

    def _send(self, tried: _Attempts, in_port: int | None) -> tuple[Action, ...]:
        """A group's id comes from its buckets, so that no group is edited under a flow that uses it."""
        group = _first_group(tried, in_port)
        while not self.tables.get(group.key, group) == group == self._held.get(group.key, group):
            group = group._replace(id=BACKUP_GROUPS[(BACKUP_GROUPS.index(group.id) + 1) % len(BACKUP_GROUPS)])
        self._add(group)
        return (Action("group", group.id),)

    def _add(self, entry: Flow | Group) -> None:
        self.tables[entry.key] = entry


# Most entries are the same on many switches, which then share them.


@lru_cache(maxsize=1 << 15)
def _assigning_flow(destination: int, tree: int) -> Flow:
    own = match(vlan_vid=TREE_TAG, metadata=metadata((LOGICAL_IN, 0), (DESTINATION, destination)))
    retag = (_set(Tag(RestorationStage.WORKING, tree)),)
    return Flow(Table.ASSIGN, Priority.NORMAL, own, retag, Table.ROUTE, metadata((TREE, tree)))


@lru_cache(maxsize=1 << 17)
def _choosing_flow(tree: int, destination: int, source: int | None, choice: int) -> Flow:
    priority = Priority.CONNECTION if source else Priority.NORMAL
    return Flow(
        Table.CHOICE, priority, _working_frames(tree, destination, source), (), Table.BACKUP, _mark(choice)
    )


@lru_cache(maxsize=1 << 15)
def _working_frames(tree: int, destination: int, source: int | None) -> Match:
    fields = [(DESTINATION, destination), *([(SOURCE, source)] if source else [])]
    return match(vlan_vid=VLAN_PRESENT | Tag(RestorationStage.WORKING, tree).vid, metadata=metadata(*fields))


@lru_cache(maxsize=1 << 16)
def _choosing_again_flow(destination: int, choice: int) -> Flow:
    frames = match(metadata=metadata((DESTINATION, destination), (RESTORED, 1)))
    return Flow(Table.CHOICE, Priority.NORMAL, frames, (), Table.BACKUP, _mark(choice))


@cache
def _mark(choice: int) -> tuple[int, int]:
    return metadata((CHOICE, choice))


@lru_cache(maxsize=1 << 14)
def _first_attempts(tree: int, ways: _Ways, backup: int) -> _Attempts:
    return tuple(attempts(Tag(RestorationStage.WORKING, tree), ways, backup))


@lru_cache(maxsize=1 << 12)
def _later_attempts(ways: _Ways) -> list[_Attempts]:
    return [
        tuple(attempts(tag, ways))
        for tree, way in enumerate(ways)
        for tag in tags_on(tree, len(ways))
        if way and tag.stage is not RestorationStage.WORKING
    ]


@lru_cache(maxsize=1 << 15)
def _first_group(tried: _Attempts, in_port: int | None) -> Group:
    (first, _), *others = tried
    buckets = (
        Bucket(first, (output(first, in_port),)),
        *(Bucket(port, (_set(tag), output(port, in_port))) for port, tag in others),
    )
    return Group(next(_numbers_for(buckets, BACKUP_GROUPS)), buckets)


def _numbers_for(thing: object, numbers: range) -> Iterator[int]:
    """All the numbers, from one that depends only on the thing: the same in every run and every renewal."""
    start = zlib.crc32(repr(thing).encode())
    return (numbers[(start + step) % len(numbers)] for step in range(len(numbers)))


def _set(tag: Tag) -> Action:
    return Action("vlan_vid", VLAN_PRESENT | tag.vid)
