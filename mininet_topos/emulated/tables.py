"""One switch's flows, groups and meters."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from operator import attrgetter

from mininet_topos.emulated.parse import ALL_TABLES, FlowMod
from mininet_topos.emulated.wire import Error, OpenFlowError
from tieset_ctrl.pipeline.entries import Change, Flow, Group, Meter
from tieset_ctrl.pipeline.interpreter import Frame, Interpreter

_ALL = {Group: 0xFFFFFFFC, Meter: 0xFFFFFFFF}
_SPARE_CHANGES = 1000
_KEY, _PLAIN_KIND = attrgetter("key"), attrgetter("plain_kind")


class _LazyInterpreter(Interpreter):
    """Indexes changes only when a frame may meet them. No probe meets a route or a host."""

    def __init__(self) -> None:
        super().__init__()
        self._pending: defaultdict[int, dict[int, list[FlowMod]]] = defaultdict(dict)  # by table and priority

    def note(self, mods: list[FlowMod], flows: int) -> None:
        """They are of one table and priority. None waits once they far outnumber the `flows`."""
        table, priority = mods[0].flow[:2]
        pending = self._pending[table].setdefault(priority, [])
        pending += mods
        if len(pending) > 2 * flows + _SPARE_CHANGES:
            self._catch_up(table, priority)

    def _catch_up(self, table: int, priority: int) -> None:
        for mod in {mod.key: mod for mod in self._pending[table].pop(priority)}.values():
            if mod.change.verb == "add" or mod.flow.key in self.tables:
                self.apply(mod.change)

    def _look_up(self, table: int, frame: Frame, in_port: int, metadata: int) -> Flow | None:
        while True:
            flow, pending = super()._look_up(table, frame, in_port, metadata), self._pending[table]
            if not pending or (flow and flow.priority > max(pending)):
                return flow
            self._catch_up(table, max(pending))


class Tables:
    """Owns the entries as they came on the wire, and the interpreter that runs them."""

    def __init__(self, capacity: int | None = None) -> None:
        self.capacity = capacity  # in flows
        self.flows: dict[str, FlowMod] = {}
        self.counts: Counter[tuple[int, int]] = Counter()  # of flows, by table and priority
        self.interpreter = _LazyInterpreter()
        self._listings: dict[type, dict[Hashable, bytes]] = {Group: {}, Meter: {}}
        self._dependants: dict[str, FlowMod] = {}  # the few flows that name a group or a meter

    def change_flow(self, mod: FlowMod) -> None:
        if mod.change.verb == "add":
            self._add(mod)
        elif mod.flow.table == ALL_TABLES:
            self.delete_flows(lambda _: True)
        elif mod.key in self.flows:
            self._delete([mod])

    def change_at_once(self, mods: list[FlowMod]) -> bool:
        """Makes them all, if they are of one kind and none can be refused, or else none."""
        keys, before = list(map(_KEY, mods)), len(self.flows)
        kinds = set(map(_PLAIN_KIND, mods))
        if (
            len(kinds) != 1
            or None in kinds
            or self.capacity is not None
            or not self._dependants.keys().isdisjoint(keys)
        ):
            return False
        if mods[0].change.verb == "add":
            self.flows.update(zip(keys, mods, strict=True))
        else:
            for key in keys:
                self.flows.pop(key, None)
        self.counts[mods[0].flow[:2]] += len(self.flows) - before
        self.interpreter.note(mods, len(self.flows))
        return True

    def delete_flows(self, chosen: Callable[[Flow], bool]) -> list[FlowMod]:
        return self._delete([mod for mod in self.flows.values() if chosen(mod.flow)])

    def change_group_or_meter(self, change: Change, body: bytes) -> None:
        verb, entry = change
        assert not isinstance(entry, Flow)
        listing, is_group = self._listings[type(entry)], isinstance(entry, Group)
        if verb == "delete":
            for key in list(listing) if entry.id == _ALL[type(entry)] else listing.keys() & {entry.key}:
                del listing[key], self.interpreter.tables[key]
                self._delete([mod for mod in self._dependants.values() if key in mod.needs])
        elif verb == "add" and entry.key in listing:
            raise OpenFlowError(Error.GROUP_EXISTS if is_group else Error.METER_EXISTS)
        elif verb == "replace" and entry.key not in listing:
            raise OpenFlowError(Error.UNKNOWN_GROUP if is_group else Error.UNKNOWN_METER)
        else:
            # A multipart reply has the length where the message had its command.
            listing[entry.key] = len(body).to_bytes(2, "big") + body[2:]
            self.interpreter.apply(change)

    def listing(self, kind: type) -> Iterable[bytes]:
        """The flows, the groups or the meters, as a multipart reply lists them."""
        return (mod.stats for mod in self.flows.values()) if kind is Flow else self._listings[kind].values()

    def _add(self, mod: FlowMod) -> None:
        is_new = mod.key not in self.flows
        if is_new and self.capacity is not None and len(self.flows) >= self.capacity:
            raise OpenFlowError(Error.TABLE_FULL)
        if mod.needs:
            if missing := [key for key in mod.needs if key not in self.interpreter.tables]:
                is_meter = missing[0] == Meter(mod.flow.meter or 0, 0).key
                raise OpenFlowError(Error.UNKNOWN_METER if is_meter else Error.BAD_OUT_GROUP)
            self._dependants[mod.key] = mod
        else:
            self._dependants.pop(mod.key, None)
        self.flows[mod.key] = mod
        self.counts[mod.flow[:2]] += is_new
        self.interpreter.note([mod], len(self.flows))

    def _delete(self, mods: list[FlowMod]) -> list[FlowMod]:
        for mod in mods:
            del self.flows[mod.key]
            self.counts[mod.flow[:2]] -= 1
            self._dependants.pop(mod.key, None)
            deletion = mod if mod.change.verb == "delete" else replace(mod, change=Change("delete", mod.flow))
            self.interpreter.note([deletion], len(self.flows))
        return mods
