"""Between a running fabric and its Memory."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tieset_ctrl.fabric.links import LinkState
from tieset_ctrl.fabric.memory import CircuitMemory, LaneMemory, LinkMemory, Memory
from tieset_ctrl.fabric.ports import PORT_DOWN

if TYPE_CHECKING:
    from tieset_ctrl.fabric.fabric import Fabric


def remember(fabric: Fabric, key: bytes) -> Memory:
    trees, flooding = fabric.trees, fabric.trees[0].commit.flooding
    links = {
        link: LinkMemory(
            state.mbps,
            link in fabric.links.alive,
            tuple([tree.index for tree in trees if link in tree.mesh.tree]),
            tuple([tree.index for tree in trees if link in tree.commit.unicast.may_be_open]),
            flooding is not None and link in flooding.may_be_open,
        )
        for link in fabric.mesh.links
        if (state := fabric.links.get(link))
    }
    wraps = {wrap: tree.protection.is_headed(wrap) for tree in trees for wrap in tree.protection.all_wraps()}
    numbers = {dpid: switch.profile.number for dpid, switch in fabric.switches.items()}
    drained = frozenset(each for each in fabric.maintenance.drained if each in links or each in numbers)
    hosts, events = dict(fabric.hosts.places), dict(fabric.journal.events)
    circuits = {name: _remember_circuit(fabric, name) for name in fabric.circuits.ledger.bookings}
    return Memory(
        key,
        numbers,
        links,
        wraps,
        hosts,
        fabric.labels.last,
        drained,
        events,
        circuits,
        *fabric.peering.remember(),
        fabric.converged,
    )


def _remember_circuit(fabric: Fabric, name: str) -> CircuitMemory:
    placement = fabric.circuits.layer.placements[name]
    lanes = [
        LaneMemory((lane.tracks[0].strand, lane.tracks[1].strand), lane.entered)
        for lane in placement.lanes.values()
    ]
    return CircuitMemory(fabric.circuits.ledger.bookings[name], placement.number, tuple(lanes))


def recall(fabric: Fabric, memory: Memory, now: float) -> None:
    """What is remembered of trees that the fabric no longer has is left out."""
    for dpid, number in memory.switches.items():
        fabric.switches.create(dpid, number)
        fabric.islands.left(dpid, now)
    for link, remembered in memory.links.items():
        fabric.links[link] = LinkState(remembered.mbps, confirmed=False, cause=PORT_DOWN)
        if remembered.alive:
            fabric.links.alive.add(link)
        fabric.ports.attach(link)
        for tree in fabric.trees:
            if tree.index in remembered.open:
                tree.commit.unicast.let_through(link)
            if tree.commit.flooding and remembered.flooding:
                tree.commit.flooding.let_through(link)
    for tree in fabric.trees:
        tree.recovery.restore(link for link, each in memory.links.items() if tree.index in each.trees)
    fabric.maintenance.drained |= memory.drained
    fabric.maintenance.step()
    for tree in fabric.trees:
        tree.recovery.restore_failures()
        for wrap, headed in memory.wraps.items():
            if wrap.tree == tree.index:
                tree.protection.restore(wrap, headed)
        tree.protection.reconsider(tree.protection.wraps.keys())
    fabric.labels.last = memory.last_label or fabric.labels.last
    fabric.survey.restore(now)
    for mac, end in memory.hosts.items():
        fabric.hosts.place(mac, end)
    for name, circuit in sorted(memory.circuits.items(), key=lambda item: item[1].booking.order):
        fabric.circuits.enter(circuit.booking, circuit.number)
        for lane in circuit.lanes:
            fabric.circuits.layer.placements[name].add_lane(*lane)
    fabric.peering.recall(memory.orders, memory.legs, now)
