"""The verifier's part for circuits: a frame comes out at the other end, once, and nowhere else."""

from __future__ import annotations

from collections.abc import Iterator

from tieset_ctrl.pipeline.entries import Flow, Group
from tieset_ctrl.pipeline.interpreter import Frame
from tieset_ctrl.pipeline.layout import Table
from tieset_ctrl.pipeline.observe import is_circuit_flow
from tieset_ctrl.pipeline.render import ENQUEUE
from tieset_ctrl.pipeline.walker import (
    NONE,
    CircuitEnds,
    Failed,
    Fault,
    FaultKind,
    FrameArrival,
    Walk,
    Walker,
)
from tieset_ctrl.topology.model import End, switch_label

FRAME = Frame(0xFFFFFFFFFFFF, 0x02FFFFFF0000, 0x0800)


def check_circuit(walker: Walker, circuit: CircuitEnds, failures: int) -> Iterator[Fault]:
    walker.forget_outputs()
    for (start, vlan), goal in (circuit.ends, circuit.ends[::-1]):
        groups = (each for each in walker.switches[start.dpid].tables.values() if isinstance(each, Group))
        # The interpreter picks a select group's bucket by the sender.
        for sender in range(max((len(group.buckets) for group in groups if group.select), default=1)):
            arrival = FrameArrival(start, FRAME._replace(eth_src=FRAME.eth_src + sender, tags=_tags(vlan)))
            waiting, tried = [NONE], {NONE}
            for failed in waiting:
                walk = walker.walk((arrival,), failed)
                must_arrive = circuit.carries and len(failed) <= circuit.protected
                if fault := _judge(circuit.name, walk, goal, must_arrive, failed):
                    yield fault
                    return
                crossed = {walker.link_at[each.end] for each in walk.arrivals if each.end in walker.link_at}
                more = {failed | {link} for link in crossed if len(failed) < failures} - tried
                waiting += sorted(more, key=sorted)
                tried |= more


def check_queues(walker: Walker) -> Iterator[Fault]:
    """A circuit's frame meets one flow in each switch, so the flows alone show who gets which queue."""
    for dpid, switch in walker.switches.items():
        flows = [entry for entry in switch.tables.values() if isinstance(entry, Flow)]
        # Open vSwitch, which alone has that table, can always set a queue.
        can_queue = any(flow.table == Table.INNER_TAG or ENQUEUE in flow.actions for flow in flows)
        for flow in flows if can_queue else ():
            if (is_circuits := is_circuit_flow(flow)) != (ENQUEUE in flow.actions):
                deed = "keeps a circuit out of" if is_circuits else "puts the shared network into"
                where = f"table {flow.table} of {switch_label(dpid)}, at priority {flow.priority},"
                yield Fault("wrong queue", f"a flow in {where} {deed} the circuits' queue")


def _tags(vlan: int | None) -> tuple[int, ...]:
    return (vlan,) if vlan else ()


def _judge(
    name: str, walk: Walk, goal: tuple[End, int | None], must_arrive: bool, failed: Failed
) -> Fault | None:
    def fault(kind: FaultKind, text: str, path: tuple[FrameArrival, ...]) -> Fault:
        ends = tuple(arrival.end for arrival in path)
        return Fault(kind, f"a frame of the circuit {name} {text}", ends, tuple(sorted(failed)))

    if walk.loop:
        return fault("loop", "circles", walk.loop)
    for copy, (end, frame, path) in enumerate(walk.delivered):
        if (end, frame) != (goal[0], walk.frame._replace(tags=_tags(goal[1]))):
            return fault("stray", f"leaves {end}" + " altered" * (end == goal[0]), path)
        if copy:
            return fault("duplicate", f"leaves {end} again", path)
    if must_arrive and not walk.delivered:
        return fault("lost", f"never reaches {goal[0]}", walk.furthest)
    return None
