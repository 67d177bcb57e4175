"""The types of what requests and answers hold. Validation and the OpenAPI document are made from these.

Docstrings and descriptions go into the document. A `title` is how an error message describes a value.
"""

from dataclasses import fields
from functools import partial
from ipaddress import IPv4Address
from types import NoneType, SimpleNamespace
from typing import Annotated, Any, Literal, get_args, get_type_hints

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, Json, create_model

from tieset_ctrl import events
from tieset_ctrl.circuits.model import MAX_KBPS, NAME, VLANS, Circuit, Endpoint, to_kbps, to_mbps
from tieset_ctrl.config.values import MAX_PORT
from tieset_ctrl.domains.model import DOMAIN_NAME
from tieset_ctrl.fabric.doctor.findings import Check, Severity
from tieset_ctrl.pipeline.entries import parse_mac
from tieset_ctrl.topology.model import End, Link, parse_end
from tieset_ctrl.tracing.model import BROADCAST, Cause, Outcome

MAX_NUMBER = 2**53 - 1  # what JSON carries exactly
EVENT_KINDS = tuple(events.KINDS)


def _text(pattern: str, example: str, title: str | None = None, description: str | None = None) -> Any:
    return Field(pattern=f"^{pattern}$", examples=[example], title=title, description=description)


def _doc(description: str | None, **more: Any) -> Any:
    return Field(description=description, **more)


def _link(text: str) -> Link:
    """Any id of the right form names a link, if only one that is not there."""
    return Link.between(*map(parse_end, text.split("-")))


def _station(text: str) -> End | int | IPv4Address:
    if "." in text:
        return IPv4Address(text)
    return BROADCAST if text == "broadcast" else parse_mac(text) if ":" in text else parse_end(text)


_optional = partial(_doc, default_factory=lambda: None)  # absent where it does not apply
_END, _MAC = "s[0-9a-f]{1,16}p[0-9]{1,10}", "[0-9a-f]{2}(?::[0-9a-f]{2}){5}"
_BYTE = "(?:25[0-5]|2[0-4][0-9]|1[0-9]{2}|[1-9]?[0-9])"
_IP = rf"{_BYTE}(?:\.{_BYTE}){{3}}"
_NAME = "1 to 64 letters, digits, dots, dashes or underscores, the first a letter or digit"
_ANY_NAME = f"{_NAME}; for another domain's circuit, after that domain's name and a tilde"
_DOMAIN = "a domain's name: 1 to 32 small letters, digits or dashes"
_ANY_MAC, _LOWER = _MAC.replace("f", "fA-F"), AfterValidator(str.lower)

Count = Annotated[int, Field(ge=0)]
Rate = Annotated[float, Field(ge=0)]
Vlan = Annotated[int, Field(ge=VLANS[0], le=VLANS[-1])]
AnyVlan = Annotated[int, Field(ge=0, le=VLANS[-1])]  # with that of untagged frames
DpidText = Annotated[str, _text("[0-9a-f]{16}", "0000000000000001")]
IpText = Annotated[str, _text(_IP, "10.0.0.1", "an IPv4 address")]
LinkId = Annotated[str, _text(f"{_END}-{_END}", "s1p1-s2p1", "a link's id, such as s1p2-s2p1")]
TieSetId = Annotated[str, _text("L-.*", "L-s1p1-s2p1", "`L-`, its cotree link, and `-tK` in tree K from 1")]
BorderId = Annotated[str, _text("[a-z0-9-]+(?:~[a-z0-9-]+){2}", "east~west~north", "two domains and a cable")]
DomainName = Annotated[str, _text(DOMAIN_NAME.pattern, "east", _DOMAIN)]
LinkRole = Literal["tree", "cotree", "down", "drained"]
PortRole = Literal["trunk", "host", "border", "listening", "blocked", "down", "disabled"]
CircuitState = Literal["pending", "up", "partial", "down"]
LINK_ROLES, CIRCUIT_STATES = get_args(LinkRole), get_args(CircuitState)
EventKind = Literal[EVENT_KINDS]  # type: ignore[valid-type]
FailureClass = Literal["single", "independent", "dependent", "splitting"] | None
Drain = Annotated[
    Literal["draining", "drained"] | None, _doc("Null in service; `drained` once traffic has left.")
]
NeededFor = Annotated[
    Literal["connectivity", "drained_switches", "hosts", "circuits"] | None,
    _doc(
        "Why it is not safe to unplug though drained, by the worst reason: the network is split without it; "
        "other drained switches, or its own hosts, still use it; or circuits are short, and may need it."
    ),
]
CountByDpid = Annotated[dict[DpidText, Count], Field(json_schema_extra={"additionalProperties": False})]

# In requests. A filter is read into the text that answers have, and a target into the controller's value.
Whole = Annotated[int, Field(ge=0, le=MAX_NUMBER)]
Positive = Annotated[int, Field(ge=1, le=MAX_NUMBER)]
MacFilter = Annotated[str, _text(_ANY_MAC, "02:00:00:00:00:01", "a MAC address with colons"), _LOWER]
DpidFilter = Annotated[str, _text("[0-9a-fA-F]{16}", "0000000000000001", "a dpid of 16 hex digits"), _LOWER]
DpidTarget = Annotated[DpidFilter, AfterValidator(lambda text: int(text, 16))]
LinkTarget = Annotated[LinkId, AfterValidator(_link)]
LinkFilter = Annotated[LinkTarget, AfterValidator(lambda link: link.id)]
CircuitName = Annotated[str, _text(NAME.pattern, "acme", _NAME)]
CircuitTarget = Annotated[str, _text(f"(?:{DOMAIN_NAME.pattern}~)?{NAME.pattern}", "acme", _ANY_NAME)]
_STATION, _READ_STATION = (
    "a MAC address with colons, an IPv4 address, or a port such as s1p3",
    AfterValidator(_station),
)
Station = Annotated[str, _text(f"(?:{_ANY_MAC}|{_IP}|{_END})", "s1p3", _STATION), _READ_STATION]
Destination = Annotated[
    str, _text(f"(?:{_ANY_MAC}|{_IP}|{_END}|broadcast)", "broadcast", f"broadcast, {_STATION}"), _READ_STATION
]
_A = {"dpid": "0000000000000001", "port": 3, "vlan": 100}
_EXAMPLE: Any = {"name": "acme", "a": _A, "b": _A | {"dpid": "0000000000000006"}, "mbps": 50}


class RequestBody(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


class NewCircuitEnd(RequestBody):
    dpid: DpidTarget
    port: int = Field(ge=1, le=MAX_PORT)
    vlan: Vlan | None = None
    domain: DomainName | None = None


class NewCircuit(RequestBody):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})
    name: CircuitName
    a: NewCircuitEnd
    b: NewCircuitEnd
    mbps: float = Field(ge=to_mbps(1), le=to_mbps(MAX_KBPS), title="Mbit/s")

    def arguments(self) -> tuple[Circuit, tuple[str | None, str | None]]:
        a, b = (Endpoint(End(int(end.dpid), end.port), end.vlan) for end in (self.a, self.b))
        return Circuit(self.name, a, b, to_kbps(self.mbps)), (self.a.domain, self.b.domain)


class ResponseBody(BaseModel):
    model_config = ConfigDict(defer_build=True)  # none forbids other properties: a later release may add some


class EndJson(ResponseBody):
    dpid: DpidText
    port: Count


class StatusJson(ResponseBody):
    switches: Count
    switches_connected: Count
    switches_responsive: Count = _doc("Those that are connected, answer, and take their changes.")
    links: Count
    links_down: Count = _doc("Drained links are not counted here.")
    links_drained: Count
    links_cotree: Count = _doc("Live links that no tree holds.")
    trees: int = Field(ge=1)
    trees_needed: int | None = _doc("To leave each link with a way round out of one. Null with one tree.")
    tiesets: Count = _doc("Of all the trees.")
    partitions: Count = _doc("More than one means that the network is split.")
    unprotected_links: Count = _doc("Tree links that the switches could not heal by themselves.")
    links_without_detours: Count = _doc("Tree links that survive their own failure, and no more.")
    links_mtu_too_small: Count = _doc("Links that lose the hosts' largest frames. Only the leader knows.")
    hosts: Count
    circuits: Count
    circuits_short: Count = _doc("Those that are `partial` or `down`.")
    domain: DomainName | None = _doc("This domain's name. Null unless one is configured.")
    peers: Count
    peers_silent: Count
    borders_down: Count
    vlans: Count = _doc("As `GET vlans` lists them. This and the next four are 0 on a standby.")
    closed_ports: Count = _doc("Host ports whose VLANs are unknown, or cannot be enforced.")
    databases_reached: Count = _doc("Connected switches whose database is being read.")
    databases_lost: Count = _doc("Connected switches whose database was read, and no longer is.")
    stp_warnings: Count = _doc("Ports that face a spanning-tree switch, and have a warning.")
    inherited_switches: Count = _doc("This and the next two count what is left of another network's state.")
    inherited_drains: Count
    inherited_circuits: Count
    ambiguous_labels: list[str] = _doc("The configuration's, such as `s10`, that could mean two switches.")
    flow_mods: Count = _doc("Changes sent to the switches since the controller began to lead.")
    role: Literal["leader", "standby"]
    leader: str | None = _doc("The URL of the leader's API. Null while there is none, and with a state file.")
    store_error: str | None = _doc("Why the state cannot be read or saved, while it cannot.")
    converged: bool = _doc("No update, revert or tree move is pending.")


class CapacityJson(ResponseBody):
    mbps: Rate = _doc("Its capacity each way, in Mbit/s.")
    reserved_mbps: Rate = _doc("What circuits hold of it.")
    spare_mbps: Rate = _doc("What is left for new circuits and for restoration.")


class MtuJson(ResponseBody):
    hosts_mtu: Count = _doc("What the hosts are taken to have.")
    fitting_mtu: Count = _doc("The hosts' MTU that the link would carry as it is.")
    needed_mtu: Count = _doc(
        "What to set on the link, or on a tunnel's underlay. Add 20 for VXLAN or Geneve over IPv6."
    )
    tunnel: str | None = _doc("Its type, if a switch's database shows that it is a tunnel.")


class LinkJson(CapacityJson):
    id: LinkId = _doc("Its two ends, each a dpid in hex and a port. The same in every run.")
    a: EndJson
    b: EndJson
    role: LinkRole
    trees: list[Count] = _doc("Those that hold it, numbered from 0. Its role is `tree` if any does.")
    protected_by: TieSetId | None = _doc("Its wrap in the first of its trees. Null if any of them has none.")
    survives: list[Literal["link", "second_link", "switch"]] = _doc(
        "What its frames survive with no controller, wherever a path is left: its own failure, that of any "
        "other link with it, and that of the switch at either end. Empty if down, drained or unprotected."
    )
    mbps_guessed: bool = _doc("Its capacity is neither configured nor reported, as with a tunnel.")
    up: bool = _doc("Whether the cable works. A drained link may be either.")
    drain: Drain
    needed_for: NeededFor
    cost: float = Field(ge=0)
    flapping: bool = _doc("It failed often of late, so it is a last resort.")
    mtu_too_small: MtuJson | None = _doc("Null unless it was seen to lose the hosts' largest frames.")


class TieSetJson(ResponseBody):
    id: TieSetId
    tree: Count
    cotree_link: LinkId = _doc("The link that closes this loop.")
    links: list[LinkId] = _doc("In ring order.")
    switches: list[DpidText] = _doc("In ring order.")


class PlanePositionJson(ResponseBody):
    x: float
    y: float


class MapPositionJson(ResponseBody):
    latitude: float
    longitude: float


class PortJson(ResponseBody):
    port: Count
    role: PortRole


class BondJson(ResponseBody):
    name: str = _doc("The same for all its members, on any switch.")
    designated: bool = _doc("This port's switch is the one that sends to the bond.")


class ReasonJson(ResponseBody):
    kind: EventKind = _doc("Of the event that tells of it.")
    change: str = _doc("As in that event.", examples=["blocked", "vlan_mode", "no_database"])
    text: str = _doc("For people, with the cure if there is one. Its wording may change.")


class StpPortJson(ResponseBody):
    protocol: Literal["rstp", "stp"] | None = _doc("That of our BPDUs. Null without `stp.root`.")
    warning: ReasonJson | None = _doc("Why the network is not the root bridge there.")


class PortDetailJson(EndJson):
    name: str | None = _doc("From the switch's database; else from OpenFlow, which gives 15 bytes.")
    role: PortRole
    link: LinkId | None
    untagged_vlan: AnyVlan | None = _doc("That of the untagged frames that come in. Null if it takes none.")
    tagged_vlans: list[Annotated[list[Vlan], Field(min_length=2, max_length=2)]] = _doc(
        "Those that it sends tagged, as ranges: each its first VLAN and its last."
    )
    bond: BondJson | None
    stp: StpPortJson | None = _doc("Null unless it faces a switch that runs a spanning tree.")
    why_blocked: ReasonJson | None = _doc("Null unless it is `blocked`, or a `host` port that is closed.")


class VlanJson(ResponseBody):
    vlan: AnyVlan = _doc("0 has the untagged frames of ports with no native VLAN.")
    ports: Count = _doc("Those that have it, and whose role is `host`.")
    hosts: Count


class SwitchJson(ResponseBody):
    dpid: DpidText
    name: str = _doc(
        "From the configuration; else its bridge's, if unique; else from the dpid. No two share one."
    )
    bridge: str | None = _doc("The bridge's own name, which is that of its LOCAL port.")
    position: PlanePositionJson | MapPositionJson | None
    drain: Drain
    needed_for: NeededFor
    connected: bool = _doc("Whether its control connection is up.")
    responsive: bool = _doc("Whether it is connected, answers, and takes its changes.")
    database: Literal["reached", "lost"] | None = _doc(
        "Null if none was ever read, while the switch is disconnected, and on a standby."
    )
    incident_links: list[LinkId]
    adjacent_switches: list[DpidText]
    tiesets: list[TieSetId]
    ports: list[PortJson]


class SwitchDetailJson(SwitchJson):
    next_hops: CountByDpid = _doc("The port that leads to each other switch in tree 0.")
    working_trees: CountByDpid = _doc("The tree that carries its traffic to each other switch.")


class SentJson(ResponseBody):
    bytes: Count = _doc("The sending port's counter. It starts again when its switch does.")
    time: float = _doc("When the count arrived, in seconds since 1970.")


class TrafficJson(ResponseBody):
    link: LinkId
    a_to_b: SentJson | None = _doc("Null if the sending switch has not answered, or does not count.")
    b_to_a: SentJson | None = _doc("As `a_to_b`.")


class HostJson(EndJson):
    mac: Annotated[str, _text(_MAC, "02:00:00:00:00:01")]
    vlan: Annotated[
        int | None, Field(description="0 for untagged frames. Null while the network has no VLAN.")
    ]
    ips: list[IpText] = _doc(
        "The IPv4 addresses that it has given in ARP since this controller began to lead."
    )


class CircuitEndJson(EndJson):
    vlan: Vlan = _optional("Absent if it takes the whole port.")
    domain: DomainName = _optional("Absent if it is in this domain.")


class PathJson(ResponseBody):
    links: list[LinkId] = _doc("In order from `a`. Empty if both ends are on one switch.")
    mbps: Rate


class CircuitJson(ResponseBody):
    name: str = _doc("That of another domain's circuit is `SOURCE~NAME`.", examples=["acme"])
    a: CircuitEndJson
    b: CircuitEndJson
    mbps: Rate = _doc("The rate asked for, each way, to the nearest kbit/s.")
    state: CircuitState
    reason: str | None = _doc("Why it is not `up`, for people. Its wording may change.")
    reserved_mbps: Rate = _doc("What its paths hold for it now.")
    paths: list[PathJson] = _doc("Inside this domain. The widest first.")
    at_home: bool = _doc("It is on its home path, where it returns after a repair.")
    protected: bool = _doc("The switches can wrap it round any one link of its paths.")
    unqueued_ports: list[EndJson] = _doc("Where no queue is known to put it before the shared network.")
    guessed_links: list[LinkId] = _doc("Those of its paths whose capacity is only a guess.")
    domains: list[DomainName] = _doc(
        "Those it crosses, from its source on. Empty if local, or with no route."
    )
    borders: list[BorderId] = _doc("Those it crosses. Of another domain's circuit, only this domain's.")
    source: DomainName | None = _doc(
        "Null unless it is another domain's, and enters at `a` and leaves at `b`."
    )


class BorderJson(CapacityJson):
    id: BorderId = _doc("The domains are in alphabetical order, so it is the same in both.")
    end: EndJson
    up: bool
    drain: Drain
    drained_by: list[DomainName] = _doc("Each of these must undrain it before it is used again.")


class PeerJson(ResponseBody):
    name: DomainName
    url: str = _doc("Of the controller that last took our messages, or else the first.")
    urls: list[str] = _doc("Of all its controllers' APIs.")
    state: Literal["up", "silent"] = _doc("Whether its controller has been heard of late.")
    error: str | None = _doc("Why our last messages did not reach it, for people.")
    circuits: Count = _doc("On its border links.")
    borders: list[BorderJson]


class StepJson(ResponseBody):
    name: Literal["detected", "ClosePort", "OpenPort", "Update", "committed", "protected"]
    ms: float = _doc("Milliseconds after `time`.")


class _EventBase(ResponseBody):
    # Only what the classes of `events` leave unsaid. Their other fields are added below.
    id: int = _doc("Rises with each event, across restarts too.", ge=1)
    time: float = _doc("Seconds since 1970. A failure gives an event for each of its trees, all at one time.")
    kind: EventKind
    level: Literal["info", "warning", "error"]
    text: str = _doc("For people. Its wording may change.")
    link: LinkId = _optional(None)
    switch: DpidText = _optional(None)
    tree: Count = _optional(
        "If it changed one. Then it has `opened`, `tieset`, `class`, `messages`, `steps`."
    )
    opened: LinkId | None = _optional("The link that takes its place; null if there is no way round.")
    ring: TieSetJson | None = _optional(None, alias="tieset")
    failure_class: FailureClass = _optional("Null for a planned change.", alias="class")
    messages: dict[str, Count] = _optional("How many of each the agents sent.")
    steps: list[StepJson] = _optional("Those reached so far.")


def _event_fields() -> dict[str, Any]:
    """A field that is None is left out of the JSON, so none is null."""
    types: dict[str, Any] = {}
    kinds: dict[str, list[str]] = {}
    for kind, cls in events.KINDS.items():
        # Not the hints of the class itself: Python 3.10 cannot read its bare ClassVar.
        own = {field.name: field.type for field in fields(cls) if field.name not in _EventBase.model_fields}
        for name, hint in get_type_hints(SimpleNamespace(__annotations__=own), vars(events)).items():
            hint = get_args(hint)[0] if NoneType in get_args(hint) else hint
            types[name] = types.get(name, hint) | hint
            kinds.setdefault(name, []).append(kind)
    return {name: (types[name], _optional(f"In events of kind {', '.join(kinds[name])}.")) for name in types}


EventJson = create_model("EventJson", __base__=_EventBase, **_event_fields())


class EventStreamJson(ResponseBody):
    id: str = _doc("The greatest id so far, for Last-Event-ID.", pattern="^[0-9]+$")
    data: Json[EventJson]  # type: ignore[valid-type]


class RecoveryJson(ResponseBody):
    tree: Count
    link: LinkId
    opened: LinkId | None = _doc("The link that takes its place; null if there is no way round.")
    tieset: TieSetJson | None
    failure_class: FailureClass = _doc("How it stands to the other failures of its time.", alias="class")
    wrapped: bool = _doc("The switches would heal it without the controller.")


class CircuitLossJson(ResponseBody):
    name: str
    mbps: Rate = _doc("What its paths hold now.")
    lost_mbps: Rate = _doc("How much of that could not be restored.")


class WhatIfJson(ResponseBody):
    recoveries: list[RecoveryJson] = _doc("One for each tree link that would fail, in each of its trees.")
    partitions: Count
    cut_off: list[DpidText] = _doc("Switches that would lose the main part of their partition.")
    hosts_cut_off: Count
    waiting: list[DpidText] = _doc(
        "Switches that would have a path left, but lose frames until the controller acted. Empty if the "
        "switches alone would heal all that can be healed. Backup trees are not counted on."
    )
    hosts_waiting: Count = _doc("On those switches.")
    unprotected_links: list[LinkId] = _doc("Tree links that would be left with no way round.")
    circuits: list[CircuitLossJson] = _doc("Those that would lose a path or an end in this domain, by name.")
    lost_mbps: Rate = _doc("Of all those circuits together.")


class FindingJson(ResponseBody):
    severity: Severity = _doc("A `fault` breaks a promise. `unchecked` says what could not be checked.")
    check: Check
    dpid: DpidText | None = _doc("Null for a switch that was refused before it gave one.")
    name: str | None
    problem: str
    command: str | None = _doc("For a shell on that switch. Null where no command would mend it.")


class DoctorJson(ResponseBody):
    switches: Count
    switches_checked: Count = _doc("Those with no `unchecked` finding.")
    findings: list[FindingJson] = _doc("Faults come first, then advice.")


Tags = Annotated[
    list[Count], _doc("VLAN ids, the outermost first. On a link, the first is the fabric's own.")
]


class TraceTableJson(ResponseBody):
    table: Count
    name: str
    entry: str | None = _doc("The flow that matched, for people. Null if none did.")
    foreign: bool = _doc("The controller did not write that flow.")


class TraceOutputJson(ResponseBody):
    port: Count
    link: LinkId | None = _doc("Null for a port that leads out of the network.")
    tags: Tags


class TraceHopJson(EndJson):
    """The frame comes in by this port. The copies of a flood are listed depth first."""

    link: LinkId | None = _doc("By which it came. Null at the source.")
    tags: Tags
    tables: list[TraceTableJson] = _doc("In order, without those that only learn its source.")
    avoided: list[LinkId] = _doc("Dead links that the switch goes round by itself.")
    outputs: list[TraceOutputJson]
    cause: Cause | None = _doc("Why a copy goes no further, or not where it should.")
    lines: list[str] = _doc("The same for people. Their wording may change.")


class DeliveryJson(EndJson):
    tags: Tags


class TraceJson(ResponseBody):
    outcome: Outcome = _doc("A flood arrives if every other port of its VLAN gets it.")
    cause: Cause | None = _doc("Null if it arrives.")
    switch: DpidText | None = _doc("Where the cause lies, if on one switch.")
    text: str = _doc("The answer for people. Its wording may change.")
    notes: list[str] = _doc("What else bears on the answer, for people.")
    source: EndJson
    source_mac: str
    destination_mac: str
    vlan: AnyVlan
    failed_links: list[LinkId] = _doc("Those supposed dead, with the links of each such switch.")
    hops: list[TraceHopJson]
    delivered: list[DeliveryJson] = _doc("Each copy that leaves the network.")
    missed: list[EndJson] = _doc(
        "The ports that it was for, and was not seen to reach; of a bond, the first."
    )


class AccessJson(ResponseBody):
    may_change: bool


class HealthJson(ResponseBody):
    status: Literal["ok"]


class ProblemJson(ResponseBody):
    type: Literal["about:blank"]
    title: str
    status: int = Field(ge=300, le=599)
    detail: str = _doc("The cause, as in RFC 9457.")
    leader: str = _optional("With 307, the URL of the leader's API.")
