"""Every route. The server and the OpenAPI document are both made from this table."""

from __future__ import annotations

from typing import Any, Literal

from tieset_ctrl.api.web import schemas as s
from tieset_ctrl.api.web.access import Right
from tieset_ctrl.api.web.handlers import access, change, create, listing, stream, view, with_delivery
from tieset_ctrl.api.web.operation import Operation
from tieset_ctrl.api.web.trace import trace
from tieset_ctrl.api.web.validation import Parameter
from tieset_ctrl.topology.model import format_dpid, parse_end

V1 = "/api/v1"
_PROMETHEUS = "text/plain; version=0.0.4; charset=utf-8"

_LINK = Parameter("id", s.LinkTarget, "The link.", "path")
_SWITCH = Parameter("dpid", s.DpidTarget, "The switch.", "path")
_CIRCUIT = Parameter("name", s.CircuitTarget, "The circuit.", "path")
_FORCE = Parameter("force", bool, "Drain it even though that splits the network, or leaves circuits short.")
_BORDER = Parameter("id", s.BorderId, "The border link.", "path")
_NO_BORDER = {404: "There is no such border link."}
_LIMIT = Parameter("limit", s.Positive, "Give at most this many. The default is all.")
_OFFSET = Parameter("offset", s.Whole, "Leave out this many first.")
_NO_CIRCUIT = {404: "There is no such circuit."}


def _get(path: str, topic: str, gives: Any, summary: str, *parameters: Parameter, **more: Any) -> Operation:
    """`topic` names the controller's view. A path with no leading slash is under /api/v1."""
    more = {"name": f"get_{topic}", "handle": view(topic), "gives": gives, "parameters": parameters} | more
    return Operation("GET", path if path.startswith("/") else f"{V1}/{path}", summary=summary, **more)


def _list(topic: str, item: Any, summary: str, *filters: Parameter, amend: Any = None) -> Operation:
    more = {"name": f"list_{topic}", "handle": listing(topic, amend), "paged": True}
    return _get(topic, topic, item, summary, *filters, _LIMIT, _OFFSET, **more)


def _change(
    route: str, name: str, handle: Any, summary: str, *parameters: Parameter, **more: Any
) -> Operation:
    (method, path), more = route.split(), {"gives": None, "parameters": parameters} | more
    return Operation(method, f"{V1}/{path}", name, summary, handle, right=Right.CHANGE, **more)


def _only(name: str, form: Any, which: str, values: Any = None) -> Parameter:
    """A filter. `values` gives those that an item has; by default, it is the property of that name."""
    values = values or (lambda item: [item[name]])
    return Parameter(name, form, f"Only {which}.", repeats=True, keeps=lambda item, one: one in values(item))


def _about(noun: str, path: str, target: Parameter, gives: Any, gone: str) -> list[Operation]:
    """The routes that a link and a switch both have."""
    missing = {404: f"There is no such {noun}."}
    present = missing | {409: f"It has not gone: it must be {gone}."}
    refused = missing | {409: "Refused, as when it would split the network. `detail` says why."}
    forget, undrain = f"Forget a {noun} that has gone for good", f"Put a {noun} back in service"
    drain = f"Take a {noun} out of service; unplug it once `drain` is `drained` and `needed_for` is null"
    return [
        _get(path, noun, gives, f"One {noun}", target, errors=missing),
        _change(f"DELETE {path}", f"forget_{noun}", change("forget"), forget, target, errors=present),
        _change(
            f"PUT {path}/drain",
            f"drain_{noun}",
            change("drain", noun),
            drain,
            target,
            _FORCE,
            gives=gives,
            errors=refused,
        ),
        _change(
            f"DELETE {path}/drain",
            f"undrain_{noun}",
            change("undrain", noun),
            undrain,
            target,
            gives=gives,
            errors=missing,
        ),
    ]


def _has_vlan(port: Any, vlan: int) -> bool:
    return vlan == port["untagged_vlan"] or any(first <= vlan <= last for first, last in port["tagged_vlans"])


def _links_of(circuit: Any) -> list[str]:
    return [link for path in circuit["paths"] for link in path["links"]]


def _switches_of(circuit: Any) -> list[str]:
    ends = [end["dpid"] for end in (circuit["a"], circuit["b"]) if "domain" not in end]
    return ends + [format_dpid(parse_end(end).dpid) for link in _links_of(circuit) for end in link.split("-")]


OPERATIONS = [
    _get("status", "status", s.StatusJson, "The network in a few counts"),
    _list("links", s.LinkJson, "The links between switches",
        _only("role", s.LinkRole, "links with this role"),
        _only("switch", s.DpidFilter, "links with an end on this switch",
            lambda link: [link["a"]["dpid"], link["b"]["dpid"]]),
        _only("tree", s.Whole, "links that this tree holds", lambda link: link["trees"])),
    *_about("link", "links/{id}", _LINK, s.LinkJson, "down"),
    _list("tiesets", s.TieSetJson, "The tie-sets that can be used",
        _only("link", s.LinkFilter, "those with this link", lambda tieset: tieset["links"]),
        _only("switch", s.DpidFilter, "those through this switch", lambda tieset: tieset["switches"]),
        _only("tree", s.Whole, "those of this tree")),
    _list("traffic", s.TrafficJson, "The bytes sent each way on each link, as the switches count them now",
        _only("link", s.LinkFilter, "this link's")),
    _list("switches", s.SwitchJson, "The switches, each with its agent's state"),
    *_about("switch", "switches/{dpid}", _SWITCH, s.SwitchDetailJson, "disconnected, with its links down"),
    _list("hosts", s.HostJson, "Where each MAC address is",
        _only("switch", s.DpidFilter, "hosts on this switch", lambda host: [host["dpid"]]),
        _only("mac", s.MacFilter, "the host with this address"),
        _only("ip", s.IpText, "hosts with this IP address", lambda host: host["ips"]),
        _only("vlan", s.AnyVlan, "hosts in this VLAN")),
    _list("ports", s.PortDetailJson, "Each port's role, VLANs and bond, and why it is blocked",
        _only("switch", s.DpidFilter, "this switch's ports", lambda port: [port["dpid"]]),
        _only("role", s.PortRole, "ports with this role"),
        Parameter("vlan", s.AnyVlan, "Only ports that have this VLAN.", repeats=True, keeps=_has_vlan),
        Parameter("blocked", bool, "Only ports with a `why_blocked`, or only those with none.",
            keeps=lambda port, wanted: bool(port["why_blocked"]) == wanted),
        Parameter("stp", bool, "Only ports that face a spanning-tree switch, or only the others.",
            keeps=lambda port, wanted: bool(port["stp"]) == wanted)),
    _list("vlans", s.VlanJson, "The VLANs that a host port names, or that have a host",
        _only("vlan", s.AnyVlan, "this one")),
    _list("circuits", s.CircuitJson, "The circuits, by name",
        _only("state", s.CircuitState, "circuits in this state"),
        _only("link", s.LinkFilter, "circuits with a path over this link", _links_of),
        _only("switch", s.DpidFilter, "circuits that end on this switch, or pass through it", _switches_of),
        _only("domain", s.DomainName, "circuits that cross this domain, or are meant to end in it",
            lambda circuit: [*circuit["domains"], circuit["b"].get("domain")])),
    _change("POST circuits", "add_circuit", create("add-circuit"),
        "Reserve a rate between two host ports, or a VLAN on each; it carries traffic once `state` is `up`",
        takes=s.NewCircuit, gives=s.CircuitJson, errors={
            409: "It does not fit, or its name or one of its ends is taken. `detail` says why.",
            422: "An end names an unknown switch, port or domain, or `a` is not in this domain."}),
    _get("circuits/{name}", "circuit", s.CircuitJson, "One circuit", _CIRCUIT, errors=_NO_CIRCUIT),
    _change("DELETE circuits/{name}", "delete_circuit", change("delete-circuit"),
        "Delete a circuit, and free what it reserved", _CIRCUIT,
        errors=_NO_CIRCUIT | {409: "It belongs to another domain."}),
    _list("peers", s.PeerJson, "The neighbouring domains, and the border links to each", amend=with_delivery),
    _get("borders/{id}", "border", s.BorderJson, "One border link", _BORDER, errors=_NO_BORDER),
    _change("PUT borders/{id}/drain", "drain_border", change("drain-border", "border"),
        "Have the circuits moved off a border link; it is safe to unplug once `drain` is `drained`", _BORDER,
        Parameter("force", bool, "Break the circuits that are still on it, which may find no other way."),
        gives=s.BorderJson, errors=_NO_BORDER),
    _change("DELETE borders/{id}/drain", "undrain_border", change("undrain-border", "border"),
        "End this domain's drain of a border link", _BORDER, gives=s.BorderJson, errors=_NO_BORDER),
    _list("events", s.EventJson, "What happened",
        _only("kind", s.EventKind, "events of this kind"),
        Parameter("tree", s.Whole, "Only events of this tree, and those that concern no tree in particular.",
            repeats=True, keeps=lambda event, tree: event.get("tree", tree) == tree),
        Parameter("after", s.Whole, "Only events with a greater id.", keeps=lambda event, n: event["id"] > n),
        Parameter("order", Literal["oldest", "newest"], "Which come first. The default is the oldest.")),
    _get("events/stream", "events", s.EventStreamJson,
        "Events as they happen; one is sent again whenever it gains a step",
        Parameter("after", s.Whole, "Begin with the kept events that have a greater id."),
        Parameter("Last-Event-ID", s.Whole, "As `after`, which it overrides.", "header"),
        name="stream_events", handle=stream, media_type="text/event-stream"),
    _get("what-if", "what-if", s.WhatIfJson, "What would happen if these failed; nothing is changed",
        Parameter("link", s.LinkTarget, "A link that fails.", repeats=True),
        Parameter("switch", s.DpidTarget, "A switch that fails.", repeats=True),
        name="what_if", errors={404: "One of them is not in the network."}),
    _get("doctor", "doctor", s.DoctorJson, "Where the switches' setup is not what the promises assume"),
    _get("trace", "trace", s.TraceJson, "The way of one IPv4 frame through the switches' real tables",
        Parameter("source", s.Station, "The host or the port that sends it.", required=True),
        Parameter("destination", s.Destination, "The host or the port that it is for.", required=True),
        Parameter("vlan", s.AnyVlan, "Its VLAN, or 0 for untagged. The default is the source's."),
        Parameter("link", s.LinkTarget, "A link that is supposed to have just failed.", repeats=True),
        Parameter("switch", s.DpidTarget, "A switch that is supposed to have just failed.", repeats=True),
        name="trace", handle=trace,
        errors={404: "The source, a port, a link or a switch is unknown, or a port is on a link."}),
    _get("access", "access", s.AccessJson, "What this request's token allows", handle=access),
    _get("/healthz", "health", s.HealthJson, "Whether the controller's main loop answers", right=Right.NONE),
    _get("/readyz", "readiness", s.HealthJson, "Whether it has converged since it started", right=Right.NONE),
    _get("/metrics", "metrics", str, "Metrics in Prometheus's text format", media_type=_PROMETHEUS),
    # For `tieset verify`. These may change in any release.
    _get("internal/wiring", "wiring", dict, "The links, ports, hosts and circuits", public=False),
    _get("internal/tables/{dpid}", "tables", list, "A switch's real tables", _SWITCH, public=False),
]  # fmt: skip
