"""Every route. The server and the OpenAPI document are both made from this table."""

from __future__ import annotations

from typing import Any

from tieset_ctrl.api.web.access import Right
from tieset_ctrl.api.web.circuits import NEW_CIRCUIT
from tieset_ctrl.api.web.handlers import access, change, create, listing, stream, view, with_delivery
from tieset_ctrl.api.web.operation import Operation
from tieset_ctrl.api.web.parameters import (
    ANY_CIRCUIT,
    DOMAIN,
    DPID,
    FLAG,
    LINK,
    MAC,
    Form,
    Parameter,
    one_of,
    whole,
)
from tieset_ctrl.topology.model import Dpid, format_dpid, parse_end

V1 = "/api/v1"
LINK_ROLES = ("tree", "cotree", "down", "drained")
CIRCUIT_STATES = ("pending", "up", "partial", "down")
EVENT_KINDS = (
    *("failure", "recovery", "repair", "revert", "move", "rejoin", "drain", "undrain"),
    *("link", "switch", "loop", "port", "host", "audit", "limit", "config", "circuit", "peer", "leader"),
)

_LINK_ID = Parameter("id", LINK, "The link.", "path")
_DPID = Parameter("dpid", DPID, "The switch.", "path")
_FORCE = Parameter("force", FLAG, "Drain it even though that splits the network, or leaves circuits short.")
_NAME = Parameter("name", ANY_CIRCUIT, "The circuit.", "path")
_NO_CIRCUIT = {404: "There is no such circuit."}
_PAGE = (
    Parameter("limit", whole(1), "Give at most this many. The default is all."),
    Parameter("offset", whole(0), "Leave out this many first."),
)


def _filter(name: str, form: Form, description: str, keeps: Any = None) -> Parameter:
    return Parameter(
        name, form, description, repeats=True, keeps=keeps or (lambda item, value: item[name] == value)
    )


def _list(topic: str, summary: str, item: str, *filters: Parameter) -> Operation:
    path, parameters = f"{V1}/{topic}", (*filters, *_PAGE)
    return Operation("GET", path, f"list_{topic}", summary, listing(topic), item, parameters, paged=True)


def _about(noun: str, path: str, target: Parameter, gone: str) -> list[Operation]:
    """The routes that a link and a switch both have."""
    schema, missing = noun.title(), {404: f"There is no such {noun}."}
    shown = "SwitchDetail" if noun == "switch" else schema
    return [
        Operation("GET", path, f"get_{noun}", f"One {noun}", view(noun), shown, (target,), missing),
        Operation(
            "DELETE",
            path,
            f"forget_{noun}",
            f"Forget a {noun} that has gone for good",
            change("forget"),
            None,
            (target,),
            missing | {409: f"It has not gone: it must be {gone}."},
            Right.CHANGE,
        ),
        Operation(
            "PUT",
            f"{path}/drain",
            f"drain_{noun}",
            f"Take a {noun} out of service; it is safe to unplug once `drain` is `drained`",
            change("drain", then_show=noun),
            shown,
            (target, _FORCE),
            missing | {409: "Refused, as when it would split the network. `detail` says why."},
            Right.CHANGE,
        ),
        Operation(
            "DELETE",
            f"{path}/drain",
            f"undrain_{noun}",
            f"Put a {noun} back in service",
            change("undrain", then_show=noun),
            shown,
            (target,),
            missing,
            Right.CHANGE,
        ),
    ]


def _touches(circuit: Any, dpid: Dpid) -> bool:
    links = (link for path in circuit["paths"] for link in path["links"])
    ends = (end["dpid"] for end in (circuit["a"], circuit["b"]) if "domain" not in end)
    return format_dpid(dpid) in ends or any(
        parse_end(end).dpid == dpid for link in links for end in link.split("-")
    )


def _probe(path: str, topic: str, summary: str) -> Operation:
    return Operation("GET", path, f"get_{topic}", summary, view(topic), "Health", right=Right.NONE)


def _internal(path: str, topic: str, *parameters: Parameter) -> Operation:
    """For `tieset verify`. These may change in any release."""
    return Operation("GET", f"{V1}/internal/{path}", topic, "", view(topic), topic, parameters, public=False)


OPERATIONS = [
    Operation("GET", f"{V1}/status", "get_status", "The network in a few counts", view("status"), "Status"),
    _list(
        "links",
        "The links between switches",
        "Link",
        _filter("role", one_of(*LINK_ROLES), "Only links with this role."),
        _filter(
            "switch",
            DPID,
            "Only links with an end on this switch.",
            lambda link, dpid: format_dpid(dpid) in (link["a"]["dpid"], link["b"]["dpid"]),
        ),
        _filter(
            "tree", whole(0), "Only links that this tree holds.", lambda link, tree: tree in link["trees"]
        ),
    ),
    *_about("link", f"{V1}/links/{{id}}", _LINK_ID, "down"),
    _list(
        "tiesets",
        "The tie-sets that can be used",
        "TieSet",
        _filter("link", LINK, "Only those with this link.", lambda tieset, link: link.id in tieset["links"]),
        _filter(
            "switch",
            DPID,
            "Only those through this switch.",
            lambda tieset, dpid: format_dpid(dpid) in tieset["switches"],
        ),
        _filter("tree", whole(0), "Only those of this tree."),
    ),
    _list(
        "traffic",
        "The bytes sent each way on each link, as the switches count them now",
        "Traffic",
        _filter("link", LINK, "Only this link's.", lambda counts, link: counts["link"] == link.id),
    ),
    _list("switches", "The switches, each with its agent's state", "Switch"),
    *_about("switch", f"{V1}/switches/{{dpid}}", _DPID, "disconnected, with all its links down"),
    _list(
        "hosts",
        "Where each MAC address is",
        "Host",
        _filter(
            "switch", DPID, "Only hosts on this switch.", lambda host, dpid: host["dpid"] == format_dpid(dpid)
        ),
        _filter("mac", MAC, "Only the host with this address."),
    ),
    _list(
        "circuits",
        "The circuits, by name",
        "Circuit",
        _filter("state", one_of(*CIRCUIT_STATES), "Only circuits in this state."),
        _filter(
            "link",
            LINK,
            "Only circuits with a path over this link.",
            lambda circuit, link: any(link.id in path["links"] for path in circuit["paths"]),
        ),
        _filter("switch", DPID, "Only circuits that end on this switch, or pass through it.", _touches),
        _filter(
            "domain",
            DOMAIN,
            "Only circuits that cross this domain, or are meant to end in it.",
            lambda circuit, domain: domain in (*circuit["domains"], circuit["b"].get("domain")),
        ),
    ),
    Operation(
        "POST",
        f"{V1}/circuits",
        "add_circuit",
        "Reserve a rate between two host ports, or a VLAN on each; it carries traffic once `state` is `up`",
        create("add-circuit"),
        "Circuit",
        errors={
            409: "It does not fit, or its name or one of its ends is taken. `detail` says why.",
            422: "An end names an unknown switch, port or domain, or `a` is not in this domain.",
        },
        right=Right.CHANGE,
        takes=NEW_CIRCUIT,
    ),
    Operation(
        "GET",
        f"{V1}/circuits/{{name}}",
        "get_circuit",
        "One circuit",
        view("circuit"),
        "Circuit",
        (_NAME,),
        _NO_CIRCUIT,
    ),
    Operation(
        "DELETE",
        f"{V1}/circuits/{{name}}",
        "delete_circuit",
        "Delete a circuit, and free what it reserved",
        change("delete-circuit"),
        None,
        (_NAME,),
        _NO_CIRCUIT | {409: "It belongs to another domain."},
        Right.CHANGE,
    ),
    Operation(
        "GET",
        f"{V1}/peers",
        "list_peers",
        "The neighbouring domains, and the border links to each",
        listing("peers", with_delivery),
        "Peer",
        _PAGE,
        paged=True,
    ),
    _list(
        "events",
        "What happened",
        "Event",
        _filter("kind", one_of(*EVENT_KINDS), "Only events of this kind."),
        _filter(
            "tree",
            whole(0),
            "Only events of this tree, and those that concern no tree in particular.",
            lambda event, tree: event.get("tree", tree) == tree,
        ),
        Parameter(
            "after", whole(0), "Only events with a greater id.", keeps=lambda event, id: event["id"] > id
        ),
        Parameter("order", one_of("oldest", "newest"), "Which come first. The default is the oldest."),
    ),
    Operation(
        "GET",
        f"{V1}/events/stream",
        "stream_events",
        "Events as they happen; one is sent again whenever it gains a step",
        stream,
        "EventStream",
        (
            Parameter("after", whole(0), "Begin with the kept events that have a greater id."),
            Parameter("Last-Event-ID", whole(0), "As `after`, which it overrides.", "header"),
        ),
        media_type="text/event-stream",
    ),
    Operation(
        "GET",
        f"{V1}/what-if",
        "what_if",
        "What would happen if these failed; nothing is changed",
        view("what-if"),
        "WhatIf",
        (
            Parameter("link", LINK, "A link that fails.", repeats=True),
            Parameter("switch", DPID, "A switch that fails.", repeats=True),
        ),
        {404: "One of them is not in the network."},
    ),
    Operation("GET", f"{V1}/access", "get_access", "What this request's token allows", access, "Access"),
    _probe("/healthz", "health", "Whether the controller's main loop is turning"),
    _probe("/readyz", "readiness", "Whether the controller has taken charge of the network since it started"),
    Operation(
        "GET",
        "/metrics",
        "get_metrics",
        "Metrics for Prometheus",
        view("metrics"),
        "Metrics",
        media_type="text/plain; version=0.0.4; charset=utf-8",
    ),
    _internal("wiring", "wiring"),
    _internal("tables/{dpid}", "tables", _DPID),
]
