"""The flows, groups and meters of a circuit."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple

from tieset_ctrl.circuits.lsp import Lsp, LspHop
from tieset_ctrl.circuits.model import Endpoint
from tieset_ctrl.circuits.shares import bucket_weights, shares_of
from tieset_ctrl.pipeline.entries import (
    NO_PORT,
    VLAN_PRESENT,
    Abilities,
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
from tieset_ctrl.pipeline.render import ENQUEUE, output, reserved_flow
from tieset_ctrl.pipeline.tagging import PUSH, UNTAG, pushes

BURST_SECONDS = 0.3  # of its rate. TCP waits 0.2 s after a time-out, and must be able to make that up
LEAST_BURST_KILOBITS = 560  # the kernel meters an offloaded segment of 64 KB as one frame


def hop_entries(lsp: Lsp, hop: LspHop, wrapped: bool, queued: bool = False) -> Tables:
    """The first hop is always a group, so that the ingress need not change when it gains a wrap."""

    def labelled(*actions: Action) -> Flow:
        arrival = match(in_port=hop.in_port or 0, vlan_vid=VLAN_PRESENT | lsp.label)
        return Flow(Table.PORT, Priority.CIRCUIT, arrival, (ENQUEUE,) * queued + actions)

    if hop.out_port is None:
        return tables_of([labelled(_retag(lsp.exit.vlan), output(lsp.exit.end.port, hop.in_port))])
    if hop.in_port and not (wrapped and hop.wrap_port):
        return tables_of([labelled(output(hop.out_port, hop.in_port))])
    ports = (hop.out_port, hop.wrap_port) if wrapped and hop.wrap_port else (hop.out_port,)
    group = Group(LABEL_GROUPS[lsp.label], tuple(Bucket(p, (output(p, hop.in_port),)) for p in ports))
    if hop.in_port is None:
        return tables_of([group])
    return tables_of([group, labelled(Action("group", group.id))])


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
    abilities: Abilities = Abilities(recirculates=False)

    @property
    def has_meter(self) -> bool:
        return self.abilities.kilobit_meters and self.slot < len(circuit_meters(self.max_meter))

    @property
    def _flow(self) -> Flow:
        taken = reserved_flow(Reserved(self.endpoint.end.port, self.endpoint.vlan))
        return taken._replace(priority=Priority.CIRCUIT_END)

    @property
    def keys(self) -> tuple[Hashable, ...]:
        return *self._open(0, (), True), self._split(()).key

    def onto(self, shares: Mapping[int, int]) -> Tables:
        """`shares` has each label's rate. A select group hashes each flow to one, which keeps it in order."""
        total = sum(shares.values())
        buckets = tuple(
            Bucket(NO_PORT, (_retag(label), Action("group", LABEL_GROUPS[label])), weight)
            for label, weight in bucket_weights(shares, shares_of(self.abilities.splits))
        )
        if len(buckets) == 1:
            return self._open(total, buckets[0].actions, True)
        group = self._split(buckets)
        return self._open(total, (Action("group", group.id),), True) | tables_of([group])

    def straight_to(self, exit: Endpoint, kbps: int) -> Tables:
        """For a circuit whose ends are on one switch."""
        retag = (_retag(exit.vlan),) if exit.vlan or self.endpoint.vlan else ()
        return self._open(kbps, (*retag, output(exit.end.port, self.endpoint.end.port)), bool(exit.vlan))

    def _open(self, kbps: int, actions: tuple[Action, ...], needs_tag: bool) -> Tables:
        """A circuit's VLAN serves as the outer tag. A whole port's frames get one, with their priority."""
        meter, actions = self._meter(kbps), (ENQUEUE,) * self.abilities.set_queue + actions
        flow = self._flow._replace(actions=actions, meter=meter.id)
        if self.endpoint.vlan or not needs_tag:
            return tables_of([meter, flow])
        tagged = (
            Flow(
                Table.PORT,
                Priority.TAGGED_CIRCUIT_END,
                match(**dict(flow.match), **fields),
                push + actions,
                meter=meter.id,
            )
            for fields, push in pushes(self.abilities.recirculates)
        )
        return tables_of([meter, flow._replace(actions=(PUSH, *actions)), *tagged])

    def _meter(self, kbps: int) -> Meter:
        burst = max(round(kbps * BURST_SECONDS), LEAST_BURST_KILOBITS) if self.abilities.bursts else 0
        return Meter(circuit_meters(self.max_meter).start + self.slot, kbps, kilobits=True, burst=burst)

    def _split(self, buckets: tuple[Bucket, ...]) -> Group:
        return Group(SPLIT_GROUPS[self.slot], buckets, select=True)


def _retag(vid: int | None) -> Action:
    """The outer tag is ours, or the circuit's VLAN. Any further tags are the customer's."""
    return UNTAG if vid is None else Action("vlan_vid", VLAN_PRESENT | vid)
