"""Why a switch does not pass a frame on, and what that means for the whole trace."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from tieset_ctrl.events import listed
from tieset_ctrl.pipeline.entries import format_mac, is_multicast
from tieset_ctrl.pipeline.layout import NEXT_PORT, Priority, Table
from tieset_ctrl.pipeline.walker import Walk
from tieset_ctrl.topology.model import End
from tieset_ctrl.tracing.model import Cause, Diagnosis, Receiver, TraceQuery
from tieset_ctrl.tracing.tracer import TraceHop
from tieset_ctrl.tracing.words import has_unknown_action, quoted, table_name, tagging

AFTER_FORWARDING = (Table.RECIRCULATE, Table.LEARN, Table.INNER_TAG, Table.ARP)
EDITS = ("foreign_entry", "missing_entry")


def finding_at(query: TraceQuery, hop: TraceHop) -> Diagnosis | None:
    """None if the switch passes on every copy as it should."""
    dpid = hop.arrival.end.dpid
    name = query.mention(dpid)
    if hop.reading.unread:
        text = f"{name} {hop.reading.unread}, so its tables are unknown, though it may well be forwarding"
        return Diagnosis("unread", dpid, text, "unknown")
    if strange := next(filter(has_unknown_action, hop.real.entries), None):
        text = f"{name} has a foreign entry whose actions cannot be followed: {quoted(strange)}"
        return Diagnosis("foreign_entry", dpid, text, "unknown")
    if hop.real.effect != hop.intended.effect:
        return _edit(name, hop)
    if hop.arrival.end == query.source and query.obstacle and not hop.real.outputs:
        return query.obstacle
    if ports := next(_dead_ends(hop), None):
        ways = [_trouble(query, hop, port) for port in ports]
        rest = f", and on the way round {' and '.join(ways[1:])}" if ways[1:] else ""
        return Diagnosis("no_way_round", dpid, f"{name} has no way round: {ways[0]}{rest}")
    return None if hop.real.outputs else _dead_stop(query, hop)


def _edit(name: str, hop: TraceHop) -> Diagnosis:
    """The first entry at which the real tables part from the controller's."""
    dpid, real, intended = hop.arrival.end.dpid, hop.real, hop.intended
    flows = zip_longest(*([step.flow for step in each.steps] for each in (real, intended)))
    pairs = (*flows, *zip_longest(real.groups, intended.groups))
    found, wanted = next((pair for pair in pairs if pair[0] != pair[1]), (None, None))
    if found and found.key in hop.reading.foreign:
        does = "diverts" if real.outputs else "drops"
        return Diagnosis("foreign_entry", dpid, f"A foreign entry on {name} {does} it: {quoted(found)}")
    which = f": {quoted(wanted)}" if wanted else ""
    return Diagnosis("missing_entry", dpid, f"{name} lacks an entry that the controller wrote{which}")


def _dead_ends(hop: TraceHop) -> Iterator[list[int]]:
    """For each copy that is lost on its way to another switch, the ports that were tried."""
    tried = [list(dict.fromkeys(bucket.watch_port for bucket in group.buckets)) for group in hop.real.groups]
    lost = [[output.port] for output in hop.real.outputs if hop.is_lost(output.port)]
    for ports in (*filter(hop.dead_ports.issuperset, tried), *lost):
        if ports and (state := hop.reading.ports.get(ports[0])) and state.link:
            yield ports


def _trouble(query: TraceQuery, hop: TraceHop, port: int) -> str:
    state = hop.reading.ports[port]
    if not state.link:
        return f"port {port} is down"
    if (far := state.link.far(hop.arrival.end.dpid).dpid) in query.failed_switches:
        return f"{query.mention(far)} is supposed dead"
    is_supposed = state.link in query.failed_links
    how = "is supposed dead" if is_supposed else "carries no probes" if state.is_up else "is down"
    return f"link {query.mention(state.link)} {how}"


def _dead_stop(query: TraceQuery, hop: TraceHop) -> Diagnosis | None:
    """By the last table that could have sent it."""
    steps = [step for step in hop.real.steps if step.table not in AFTER_FORWARDING]
    if not steps or any(step.table == Table.FLOOD and step.flow for step in steps):
        return None  # a flood ends at a switch with nobody else to send to
    (dpid, port), (table, flow) = hop.arrival.end, steps[-1]
    name, is_guard = query.mention(dpid), flow and flow.priority == Priority.GUARD
    cause: Cause = "not_forwarded"
    if table == Table.PORT and hop.arrival.end != query.source:
        cause = "closed_port"
        text = f"Port {port} of {name} is blocked to frames {tagging(hop.arrival.frame, True)}"
    elif table == Table.HOST and is_guard:
        text = f"{format_mac(query.frame.eth_dst)} is a link-local address, which no switch forwards"
    elif table == Table.VLAN_HOST:
        text = f"{name} floods a bond's frames only once the controller has learnt their source"
        return Diagnosis(cause, dpid, text, "unknown")
    elif table == Table.ROUTE:
        cause, text = "no_way_round", f"{name} has no route to the destination's switch"
    elif table == Table.TRUNK and is_guard:
        text = f"{name} would have to send it back by the link that it counts as having come in on"
    elif table in (Table.TRUNK, Table.SEND):
        routes = (step.flow.metadata for step in steps if step.table == Table.ROUTE and step.flow)
        out = NEXT_PORT.read((next(routes, None) or (0, 0))[0])
        cause, text = "closed_port", f"{name} would send it by port {out}, which is blocked"
        if out in hop.reading.ports and hop.is_lost(out):
            cause, text = "no_way_round", f"{name} has no way round: {_trouble(query, hop, out)}"
    else:
        text = f"No entry of {name} sends it on from table {table_name(table)}"
    return Diagnosis(cause, dpid, text)


def missed(query: TraceQuery, walk: Walk) -> list[Receiver]:
    reached = {end for end, frame, _ in walk.delivered if frame.eth_dst == query.frame.eth_dst}
    return [each for each in query.receivers if reached.isdisjoint(each.ports)]


def verdict(query: TraceQuery, walk: Walk, findings: Sequence[Diagnosis]) -> Diagnosis | None:
    """None if the frame arrives. `findings` are those of the hops, in order."""
    if walk.loop:
        circle = listed([query.mention(arrival.end.dpid) for arrival in walk.loop], most=12)
        edit = next((f". {each.text}" for each in findings if each.cause == "foreign_entry"), "")
        return Diagnosis("loop", walk.loop[-1].end.dpid, f"It loops: {circle}{edit}")
    if query.obstacle and not walk.delivered:
        return query.obstacle
    if strange := [each for each in findings if (each.cause, each.outcome) == ("foreign_entry", "unknown")]:
        return strange[0]
    # A stray copy, as of a bypass, is meant to be dropped, so that is the last explanation to try.
    ranked = sorted(findings, key=lambda each: (each.cause == "not_forwarded", each.cause == "closed_port"))
    if not (left_out := missed(query, walk)):
        if query.receivers or (is_multicast(query.frame.eth_dst) and not ranked):
            return query.doubt
        return next((each for each in ranked if not walk.delivered), query.doubt)
    receiver, visited = left_out[0], {arrival.end.dpid for arrival in walk.arrivals}
    if receiver.obstacle:
        return receiver.obstacle
    homes = {end.dpid for end in receiver.ports}
    where = query.mention(receiver.ports[0])
    if not receiver.is_joined:
        ranked = [each for each in ranked if each.cause == "no_way_round"]
    # An edit may well be why the frame came to the right switch by the wrong way.
    likeliest = [each for each in ranked if each.dpid in homes or each.cause in EDITS]
    if found := next(iter(likeliest or ranked), None):
        return found._replace(text=found.text + _outlook(query, receiver) * (found.cause == "no_way_round"))
    if not receiver.is_joined:
        return Diagnosis("no_way_round", None, f"The network is split, and no live link leads to {where}")
    return Diagnosis("not_forwarded", min(homes & visited, default=None), f"No switch sends it to {where}")


def _outlook(query: TraceQuery, receiver: Receiver) -> str:
    if not receiver.is_joined:
        return f". No path is left to {query.mention(receiver.ports[0].dpid)}"
    return ". A path is left, which only the controller can open"


def duplicated(query: TraceQuery, walk: Walk) -> list[End]:
    copies = Counter(end for end, _, _ in walk.delivered)
    return [each.ports[0] for each in query.receivers if sum(copies[end] for end in each.ports) > 1]
