"""The flows, groups and meters of a circuit."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple

from tieset_ctrl.circuits.lsp import Lsp, LspHop
from tieset_ctrl.circuits.model import Endpoint
from tieset_ctrl.pipeline.entries import (
    ETH_TYPE_VLAN,
    NO_PORT,
    VLAN_PRESENT,
    Action,
    Bucket,
    Entry,
    Flow,
    Group,
    Meter,
    Tables,
    match,
    tables_of,
)
from tieset_ctrl.pipeline.facts import Reserved
from tieset_ctrl.pipeline.layout import LABEL_GROUPS, SPLIT_GROUPS, Priority, Table, circuit_meters
from tieset_ctrl.pipeline.render import UNTAG, output, reserved_flow

TOTAL_WEIGHT = 1000


def hop_entries(lsp: Lsp, hop: LspHop, wrapped: bool) -> Tables:
    """The first hop is always a group, so that the ingress need not change when it gains a wrap."""
    if hop.out_port is None:
        actions = (*_retag(True, lsp.exit.vlan), output(lsp.exit.end.port, hop.in_port))
        return tables_of([_labelled(lsp, hop, actions)])
    if hop.in_port and not (wrapped and hop.wrap_port):
        return tables_of([_labelled(lsp, hop, (output(hop.out_port, hop.in_port),))])
    ports = (hop.out_port, hop.wrap_port) if wrapped and hop.wrap_port else (hop.out_port,)
    group = Group(LABEL_GROUPS[lsp.label], tuple(Bucket(p, (output(p, hop.in_port),)) for p in ports))
    if hop.in_port is None:
        return tables_of([group])
    return tables_of([group, _labelled(lsp, hop, (Action("group", group.id),))])


def label_of(entry: Entry) -> int | None:
    """None for the entries of an ingress."""
    if isinstance(entry, Group) and entry.id in LABEL_GROUPS:
        return entry.id - LABEL_GROUPS.start
    if isinstance(entry, Flow) and entry.priority == Priority.CIRCUIT:
        tag = dict(entry.match).get("vlan_vid")
        return tag & ~VLAN_PRESENT if isinstance(tag, int) else None
    return None


class Ingress(NamedTuple):
    """Where a circuit's frames come in, and are policed."""

    endpoint: Endpoint
    slot: int  # one of two for each circuit: it numbers the meter and the select group
    max_meter: int

    @property
    def has_meter(self) -> bool:
        return self.slot < len(circuit_meters(self.max_meter))

    @property
    def _flow(self) -> Flow:
        taken = reserved_flow(Reserved(self.endpoint.end.port, self.endpoint.vlan))
        return taken._replace(priority=Priority.CIRCUIT_END)

    @property
    def keys(self) -> tuple[Hashable, ...]:
        return self._flow.key, self._meter(0).key, self._split(()).key

    def onto(self, shares: Mapping[int, int]) -> Tables:
        """`shares` has each label's rate. A select group hashes each flow to one, which keeps it in order."""
        total = sum(shares.values())
        buckets = tuple(
            Bucket(
                NO_PORT,
                (*_retag(self.endpoint.vlan is not None, label), Action("group", LABEL_GROUPS[label])),
                max(1, TOTAL_WEIGHT * amount // total),
            )
            for label, amount in sorted(shares.items())
        )
        if len(buckets) == 1:
            return self._open(total, buckets[0].actions)
        group = self._split(buckets)
        return self._open(total, (Action("group", group.id),)) | tables_of([group])

    def straight_to(self, exit: Endpoint, kbps: int) -> Tables:
        """For a circuit whose ends are on one switch."""
        retag = _retag(self.endpoint.vlan is not None, exit.vlan)
        return self._open(kbps, (*retag, output(exit.end.port, self.endpoint.end.port)))

    def _open(self, kbps: int, actions: tuple[Action, ...]) -> Tables:
        meter = self._meter(kbps)
        return tables_of([meter, self._flow._replace(actions=actions, meter=meter.id)])

    def _meter(self, kbps: int) -> Meter:
        return Meter(circuit_meters(self.max_meter).start + self.slot, kbps, kilobits=True)

    def _split(self, buckets: tuple[Bucket, ...]) -> Group:
        return Group(SPLIT_GROUPS[self.slot], buckets, select=True)


def _labelled(lsp: Lsp, hop: LspHop, actions: tuple[Action, ...]) -> Flow:
    arrival = match(in_port=hop.in_port or 0, vlan_vid=VLAN_PRESENT | lsp.label)
    return Flow(Table.PORT, Priority.CIRCUIT, arrival, actions)


def _retag(has_tag: bool, vid: int | None) -> tuple[Action, ...]:
    """The outer tag is ours, or the circuit's VLAN. Any further tags are the customer's."""
    if vid is None:
        return (UNTAG,) if has_tag else ()
    write = Action("vlan_vid", VLAN_PRESENT | vid)
    return (write,) if has_tag else (Action("push_vlan", ETH_TYPE_VLAN), write)
