"""A finished trace as JSON, in the shape that the API promises."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

from tieset_ctrl.events import listed
from tieset_ctrl.pipeline.entries import Flow, format_mac, is_multicast
from tieset_ctrl.pipeline.interpreter import FIELDS, Frame
from tieset_ctrl.pipeline.walker import Walk
from tieset_ctrl.quantities import counted
from tieset_ctrl.topology.model import End, Link, format_dpid
from tieset_ctrl.tracing.causes import AFTER_FORWARDING, EDITS, duplicated, finding_at, missed, verdict
from tieset_ctrl.tracing.model import Diagnosis, TraceQuery
from tieset_ctrl.tracing.tracer import TraceHop, Tracer
from tieset_ctrl.tracing.words import flow_text, quoted, table_name, tagging, vids

Json: TypeAlias = dict[str, Any]


def report(tracer: Tracer) -> Json:
    query, walk = tracer.query, tracer.follow()
    hops = [tracer.hops[arrival] for arrival in walk.arrivals]
    findings = [finding_at(query, hop) for hop in hops]
    found = verdict(query, walk, list(filter(None, findings)))
    text = _summary(query, walk, found)
    if found and len(query.receivers) <= 1:
        # The ends' settings say more than the table in which the frame stops.
        findings = [
            found if each and each.dpid == found.dpid and each.cause == "not_forwarded" else each
            for each in findings
        ]
    edits = [each.text for each in findings if each and each.cause in EDITS and each.text not in text]
    return {
        "outcome": found.outcome if found else "arrives",
        "cause": found and found.cause,
        "switch": format_dpid(found.dpid) if found and found.dpid is not None else None,
        "text": text,
        "notes": [f"{note}." for note in dict.fromkeys([*edits, *_notes(query, walk, hops)])],
        "source": _end(query.source),
        "source_mac": format_mac(query.frame.eth_src),
        "destination_mac": format_mac(query.frame.eth_dst),
        "vlan": query.vlan,
        "failed_links": [link.id for link in sorted(query.failed_links)],
        "hops": [_hop(query, hop, finding) for hop, finding in zip(hops, findings, strict=True)],
        "delivered": [_end(end) | {"tags": vids(frame)} for end, frame, _ in walk.delivered],
        "missed": [_end(each.ports[0]) for each in missed(query, walk)],
    }


def _summary(query: TraceQuery, walk: Walk, found: Diagnosis | None) -> str:
    count, left_out = len(query.receivers), [each.ports[0] for each in missed(query, walk)]
    is_flood = is_multicast(query.frame.eth_dst)
    if found and is_flood and left_out:
        ports = listed(list(map(query.mention, left_out)))
        misses = "misses" if found.outcome == "dropped" else "is not known to reach"
        return f"It {misses} {len(left_out)} of {counted(count, 'port')}: {ports}. {found.text}."
    if found:
        return f"{found.text}."
    if is_flood:
        return f"It reaches all that it should: {counted(count, 'port')}."
    end, frame, path = next(each for each in walk.delivered if each[0] in query.receivers[0].ports)
    way = " - ".join(query.mention(arrival.end.dpid) for arrival in path)
    return f"It leaves by {query.mention(end)} {tagging(frame, False)}, by way of {way}."


def _notes(query: TraceQuery, walk: Walk, hops: list[TraceHop]) -> Iterator[str]:
    yield from query.notes
    if twice := duplicated(query, walk):
        yield f"More than one copy reaches {listed(list(map(query.mention, twice)))}"
    if changing := {query.mention(hop.arrival.end.dpid) for hop in hops if hop.reading.is_changing}:
        yield f"The tables of {listed(sorted(changing))} were being changed, so this way may be a passing one"
    for hop in hops:
        name = query.mention(hop.arrival.end.dpid)
        if any(group.select and len(group.buckets) > 1 for group in hop.real.groups):
            yield f"{name} chooses among several ways by a hash, so other frames may take another"
        if others := _other_foreign_flows(hop):
            yield f"{name} has foreign entries that may take other frames: {listed(others, most=2)}"


def _other_foreign_flows(hop: TraceHop) -> list[str]:
    """In the tables that the frame went through. They may match IP addresses, say, or ARP."""
    steps, reading = hop.real.steps, hop.reading
    floor = {step.table: step.flow.priority if step.flow else -1 for step in steps}
    return [
        quoted(entry)
        for entry in (reading.entries if reading.foreign else ())
        if isinstance(entry, Flow)
        and entry.key in reading.foreign
        and entry.priority >= floor.get(entry.table, entry.priority + 1)
        and any(name == "eth_type" or name not in FIELDS for name, _ in entry.match)
        and (entry.table, entry) not in steps
    ]


def _hop(query: TraceQuery, hop: TraceHop, finding: Diagnosis | None) -> Json:
    (end, frame), reading = hop.arrival, hop.reading
    link = _link_at(hop, end.port)
    origin = f" from {query.mention(link.far(end.dpid).dpid)}" if link else ""
    outputs = [each for each in hop.real.outputs if each.port in reading.ports and not hop.is_lost(each.port)]
    sentences = [f"In by port {end.port}{origin}, {tagging(frame, link is not None)}"]
    for avoided in _avoided(hop):
        how = "supposed dead" if avoided in query.failed_links else "down"
        sentences.append(f"Goes round link {query.mention(avoided)}, which is {how}")
    to_hosts: dict[Frame, list[str]] = {}
    for port, sent, _ in outputs:
        if way := _link_at(hop, port):
            far = query.mention(way.far(end.dpid).dpid)
            sentences.append(f"Out by port {port} to {far}, {tagging(sent, True)}")
        else:
            to_hosts.setdefault(sent, []).append(str(port))
    for sent, ports in to_hosts.items():
        sentences.append(
            f"Out by host port{'s' * (len(ports) > 1)} {listed(ports, 12)}, {tagging(sent, False)}"
        )
    if finding or not outputs:
        sentences.append(finding.text if finding else "It has no other port to flood to")
    return _end(end) | {
        "link": link and link.id,
        "tags": vids(frame),
        "tables": [
            {
                "table": table,
                "name": table_name(table),
                "entry": flow and flow_text(flow),
                "foreign": flow is not None and flow.key in reading.foreign,
            }
            for table, flow in hop.real.steps
            if table not in AFTER_FORWARDING or (flow and flow.key in reading.foreign)
        ],
        "avoided": [each.id for each in _avoided(hop)],
        "outputs": [
            {"port": port, "link": (way := _link_at(hop, port)) and way.id, "tags": vids(sent)}
            for port, sent, _ in outputs
        ],
        "cause": finding and finding.cause,
        "lines": [f"{sentence}." for sentence in sentences],
    }


def _avoided(hop: TraceHop) -> list[Link]:
    """The dead links that a fast-failover group passed over for a live one."""
    links = []
    for group in hop.real.groups:
        ports = [bucket.watch_port for bucket in group.buckets]
        live = next((index for index, port in enumerate(ports) if port not in hop.dead_ports), 0)
        links += [link for port in ports[:live] if (link := _link_at(hop, port))]
    return list(dict.fromkeys(links))


def _link_at(hop: TraceHop, port: int) -> Link | None:
    return state.link if (state := hop.reading.ports.get(port)) else None


def _end(end: End) -> Json:
    return {"dpid": format_dpid(end.dpid), "port": end.port}
