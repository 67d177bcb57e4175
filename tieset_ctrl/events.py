"""What happens in the network: one class for each kind of event.

Other Ryu and os-ken applications take these with `set_ev_cls`. The fields are those of the REST API's JSON,
and name switches, ports, links and tie-sets by their ids. `change` says which case of its kind an event is.
A field is None or empty where it does not apply, and in an event that an earlier release stored.
"""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal, TypeAlias

from tieset_ctrl.circuits.model import Endpoint, parse_endpoint
from tieset_ctrl.quantities import counted, figure
from tieset_ctrl.topology.model import Dpid, End, Link, parse_end, parse_link, switch_label
from tieset_ctrl.topology.names import LABELS_ONLY, SwitchNames

__all__ = [
    "KINDS",
    "Event",
    "EventAudit",
    "EventCircuit",
    "EventConfig",
    "EventDrain",
    "EventFailure",
    "EventHost",
    "EventLeader",
    "EventLimit",
    "EventLink",
    "EventLoop",
    "EventMove",
    "EventMtu",
    "EventPeer",
    "EventPort",
    "EventRecovery",
    "EventRejoin",
    "EventRepair",
    "EventRevert",
    "EventStp",
    "EventSwitch",
    "EventUndrain",
    "SwapEvent",
]

Namer: TypeAlias = SwitchNames

KINDS: dict[str, type[Event]] = {}
MOST_NAMED = 4
MOST_CIRCUITS_NAMED = 3
_SERVICE_NAME = "tieset_ctrl.app"  # the framework loads it for any application that takes these events
_JSON_KEYS = {"failure_class": "class", "ring": "tieset"}


def mention(thing: Dpid | End | Link | Endpoint, name: Namer) -> str:
    """A switch goes by its name. A port or link keeps its id, and the names, unless the id misleads."""
    if isinstance(thing, int):
        return name(thing)
    if isinstance(thing, Endpoint):
        return f"VLAN {thing.vlan} of " * bool(thing.vlan) + mention(thing.end, name)
    if (spelled := name.spell(thing)) != str(thing):
        return spelled
    dpids = [end.dpid for end in (thing if isinstance(thing, Link) else [thing])]
    names = list(map(name, dpids))
    return str(thing) if names == list(map(switch_label, dpids)) else f"{thing} ({' to '.join(names)})"


def listed(items: Sequence[str], most: int = MOST_NAMED) -> str:
    return ", ".join(items[:most]) + f" and {len(items) - most} more" * (len(items) > most)


@dataclass(frozen=True, kw_only=True)
class Event:
    """The event log fills in `id`, `time`, `level` and `text`."""

    kind: ClassVar[str]
    # Each `change` → its sentence, over the fields and properties. One that begins with ! is a warning.
    SENTENCES: ClassVar[Mapping[str, str]]

    id: int = 0
    time: float = 0.0  # seconds since 1970
    level: Literal["info", "warning", "error"] = "info"
    text: str = ""
    change: str | None = None

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    @property
    def is_warning(self) -> bool:
        return self.SENTENCES[self.change or ""].startswith("!")

    @property
    def is_update(self) -> bool:
        """Whether it has been given before, with fewer steps."""
        return False

    def describe(self, name: Namer = LABELS_ONLY) -> str:
        return self.SENTENCES[self.change or ""].removeprefix("!").format_map(_Words(self, name))

    def to_json(self) -> dict[str, Any]:
        json: dict[str, Any] = {"id": self.id, "time": self.time, "kind": self.kind}
        for field in fields(self):
            if (value := getattr(self, field.name)) not in (None, ()):
                json[_JSON_KEYS.get(field.name, field.name)] = list(value) if type(value) is tuple else value
        return json

    @staticmethod
    def from_json(json: Mapping[str, Any]) -> Event:
        """Raises KeyError for a kind that this release does not have."""
        cls = KINDS[json["kind"]]
        found = {field.name: json.get(_JSON_KEYS.get(field.name, field.name)) for field in fields(cls)}
        values: dict[str, Any] = {
            name: tuple(value) if type(value) is list else value
            for name, value in found.items()
            if value is not None
        }
        return cls(**values)


@dataclass(frozen=True, kw_only=True)
class SwapEvent(Event):
    """`link` leaves a tree, and `opened` takes its place.

    The REST API's stream repeats it for each step that it gains. Other applications get only the first.
    """

    tree: int | None = None
    link: str | None = None
    opened: str | None = None
    ring: Mapping[str, Any] | None = None  # the whole tie-set, which is `tieset` in the JSON
    failure_class: str | None = None  # `class` in the JSON
    messages: Mapping[str, int] | None = None  # how many of each kind the agents sent
    steps: tuple[Mapping[str, Any], ...] = ()  # each with its `name`, and its `ms` after `time`

    @property
    def tieset(self) -> str | None:
        return self.ring["id"] if self.ring else None

    @property
    def is_update(self) -> bool:
        return any(step["name"] in ("committed", "protected") for step in self.steps)

    def to_json(self) -> dict[str, Any]:
        nulls = () if self.tree is None else ("opened", "tieset", "class")
        return (json := super().to_json()) | {key: json.get(key) for key in nulls}


@dataclass(frozen=True, kw_only=True)
class EventRecovery(SwapEvent):
    kind = "recovery"
    SENTENCES: ClassVar = {
        "swapped": "!{link} is down ({cause}; {failure_class} failure): {opened} takes its place",
        "split": "!{link} is down ({cause}; {failure_class} failure): no way round, so the network is split",
    }
    cause: str | None = None


class EventRevert(SwapEvent):
    kind = "revert"
    SENTENCES: ClassVar = {"swapped": "{opened} goes back into the tree, in place of {link}"}


class EventMove(SwapEvent):
    kind = "move"
    SENTENCES: ClassVar = {"swapped": "{opened} enters the tree, in place of {link}"}


class EventRejoin(SwapEvent):
    kind = "rejoin"
    SENTENCES: ClassVar = {"swapped": "{opened} takes the place of the dead {link}"}


@dataclass(frozen=True, kw_only=True)
class EventDrain(SwapEvent):
    kind = "drain"
    SENTENCES: ClassVar = {
        "began": "draining {subject}",
        "forced": "draining {subject} by force, which cuts off {cut_off}",
        "swapped": "{opened} takes the place of the drained {link}",
    }
    switch: str | None = None
    cut_off: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class EventUndrain(Event):
    kind = "undrain"
    SENTENCES: ClassVar = {"ended": "{subject} is back in service"}
    link: str | None = None
    switch: str | None = None


@dataclass(frozen=True, kw_only=True)
class EventFailure(Event):
    """Of a link that no tree uses."""

    kind = "failure"
    SENTENCES: ClassVar = {"down": "!cotree link {link} is down ({cause})"}
    link: str | None = None
    cause: str | None = None


@dataclass(frozen=True, kw_only=True)
class EventRepair(Event):
    kind = "repair"
    SENTENCES: ClassVar = {
        "rejoined": "{link} is up, and rejoins the network",
        "cotree": "{link} is up, as a cotree link",
        "held": "{link} is up, as a cotree link; it flaps, so it is a last resort for {hold} s",
    }
    link: str | None = None
    hold: float | None = None  # seconds


@dataclass(frozen=True, kw_only=True)
class EventLink(Event):
    kind = "link"
    SENTENCES: ClassVar = {
        "found": "found {link_count}: {links}",
        "forgotten": "forgot {link}",
        "speed": "{link} now runs at {mbps} Mbit/s",
        "drained_up": "{link}, which is drained, is up",
        "drained_down": "{link}, which is drained, is down",
    }
    link: str | None = None
    links: tuple[str, ...] = ()
    mbps: float | None = None

    @property
    def link_count(self) -> str:
        return counted(len(self.links), "link")


@dataclass(frozen=True, kw_only=True)
class EventMtu(Event):
    kind = "mtu"
    SENTENCES: ClassVar = {
        "too_small": "!{link} loses the largest frames of hosts with an MTU of {hosts_mtu}: {advice}",
        "fits": "{link} now carries the hosts' largest frames",
    }
    link: str | None = None
    hosts_mtu: int | None = None
    fitting_mtu: int | None = None  # the hosts' MTU that would do instead
    needed_mtu: int | None = None  # for the link, or for a tunnel's underlay
    tunnel: str | None = None  # its type

    @property
    def advice(self) -> str:
        what = f"the MTU of its {self.tunnel} underlay" if self.tunnel else "its MTU"
        ipv6 = " (20 more over IPv6)" * (self.tunnel in ("vxlan", "geneve"))
        return f"set {what} to {self.needed_mtu}{ipv6}, or the hosts' to {self.fitting_mtu}"


@dataclass(frozen=True, kw_only=True)
class EventSwitch(Event):
    kind = "switch"
    SENTENCES: ClassVar = {
        "connected": "{switch} has connected",
        "returned": "{switch} is back, with its tables",
        "disconnected": "!{switch} has lost its control connection",
        "stalled": "!{switch} does not answer; changes go round it where they can",
        "forgotten": "forgot {switch}: {cause}",
        "another_network": "!{switch} is not one of the stored switches, so this seems to be another "
        "network. It inherits any switches, drains and circuits of the last one, "
        "unless you restart with `tieset run --fresh`",
        "same_network": "{switch} is one of the stored switches, so this is the same network after all",
        "renamed": "{cause} now goes by {switch}, since another switch has that name too",
        "refused": "!{cause}",
        "change_refused": "!{switch} refused a change: {cause}",
        "read_refused": "!{switch} {cause}; it will be asked again",
        "no_fast_failover": "!{switch} has no fast-failover groups: its links get no wrap",
        "database_lost": "!the database of {switch} is lost: its VLANs hold, and new ports stay closed",
        "database_back": "the database of {switch} is read again",
        "no_meters": "!{switch} has no meters: nothing limits what its hosts send us",
    }
    switch: str | None = None
    cause: str | None = None


@dataclass(frozen=True, kw_only=True)
class EventPort(Event):
    kind = "port"
    SENTENCES: ClassVar = {
        "unblocked": "{port} forwards again: its loop is gone",
        "unused": "!{port} is not used: port numbers end at {limit}",
        "vlan_mode": "!{port} forwards nothing: vlan_mode={mode} cannot be enforced. "
        "Mend it with: ovs-vsctl set port {quoted_name} vlan_mode=access",
        "no_database": "!{port} forwards nothing until its switch's database is read. Let the controller "
        "reach that, give the port a vlan in the configuration, or set the switch's database to false there",
        "double_tag": "!frames with two VLAN tags from {port} are dropped, since they would lose one. "
        "Mend it with: ovs-vsctl set Open_vSwitch . other_config:vlan-limit=1",
    }
    port: str | None = None
    limit: int | None = None
    name: str | None = None  # in the switch's database
    mode: str | None = None

    @property
    def quoted_name(self) -> str:
        return shlex.quote(self.name or "")


@dataclass(frozen=True, kw_only=True)
class EventLoop(Event):
    kind = "loop"
    SENTENCES: ClassVar = {"blocked": "!{port} is blocked: it would make a loop with {other_port}"}
    port: str | None = None
    other_port: str | None = None


@dataclass(frozen=True, kw_only=True)
class EventStp(Event):
    kind = "stp"
    SENTENCES: ClassVar = {
        "heard": "{port} hears a spanning-tree switch: with stp.root, its uplinks would fail over sooner",
        "better_root": "!{port} hears of a better root bridge, {root}: raise that bridge's priority value",
        "paused": "!no BPDUs are sent while {switch} does not answer, so uplinks fail over slowly",
    }
    port: str | None = None
    switch: str | None = None
    root: str | None = None


@dataclass(frozen=True, kw_only=True)
class EventHost(Event):
    kind = "host"
    SENTENCES: ClassVar = {
        "moved": "!a host has moved to {port}",
        "port_full": "!{port} has {host_count} (hosts.per_port): no more are learned",
    }
    port: str | None = None
    limit: int | None = None

    @property
    def host_count(self) -> str:
        return counted(self.limit or 0, "host")


@dataclass(frozen=True, kw_only=True)
class EventAudit(Event):
    kind = "audit"
    SENTENCES: ClassVar = {
        "edited": "!{switch}: its tables were changed by someone else, in {entry_count}, "
        "and are being put right"
    }
    switch: str | None = None
    entries: int | None = None

    @property
    def entry_count(self) -> str:
        return counted(self.entries or 0, "place")


@dataclass(frozen=True, kw_only=True)
class EventLimit(Event):
    kind = "limit"
    SENTENCES: ClassVar = {
        "switches": "!{switch} is not used: a network may have {limit} switches",
        "labels": "!all {limit} VLAN labels are in use: further links get no wrap",
        "trees": "!with {limit} trees some links are in every one, and may have only their wrap; "
        "it takes {needed} trees to leave each out of one",
    }
    switch: str | None = None
    limit: int | None = None
    needed: int | None = None


@dataclass(frozen=True, kw_only=True)
class EventConfig(Event):
    kind = "config"
    SENTENCES: ClassVar = {
        "reloaded": "the configuration has changed",
        "ambiguous": "!what the configuration says of {label} is not used: it could be a bridge's name, "
        "or the dpid of {switch} in hex. Write s and all 16 digits of the dpid that you mean",
    }
    switch: str | None = None
    label: str | None = None


@dataclass(frozen=True, kw_only=True)
class EventCircuit(Event):
    kind = "circuit"
    SENTENCES: ClassVar = {
        "added": "added {circuits}: {mbps} Mbit/s between {a} and {b}",
        "ordered": "added {circuits}: {mbps} Mbit/s between {a} and {b} of {domains}",
        "deleted": "deleted {circuits}",
        "restored": "{circuits} restored{without}, in {ms} ms",
        "widened": "{circuits} widened, in {ms} ms",
        "home": "{circuits} back home, in {ms} ms",
        "short": "!{circuits} short of capacity{without}: {reserved_mbps} of {mbps} Mbit/s",
        "set_up": "{circuits} set up through {domains}",
        "rerouted": "{circuits} restored through {domains}, in {ms} ms",
        "moved": "{circuits} moved, and now through {domains}",
        "not_moved": "{circuits} left in place: {cause}",
        "broken": "!{circuits} broken: {cause}",
        "not_set_up": "!{circuits} not set up: {cause}",
    }
    circuits: tuple[str, ...] = ()
    a: str | None = None  # a port, and after a dot its VLAN
    b: str | None = None
    mbps: float | None = None
    reserved_mbps: float | None = None
    links: tuple[str, ...] = ()  # that they lost
    domains: tuple[str, ...] = ()
    ms: float | None = None  # until they were on their new paths
    cause: str | None = None


@dataclass(frozen=True, kw_only=True)
class EventPeer(Event):
    kind = "peer"
    SENTENCES: ClassVar = {
        "answers": "the controller of {peer} answers",
        "silent": "!the controller of {peer} is silent; working circuits through it are kept",
        "border_up": "the border link {border} is up",
        "border_down": "!the border link {border} is down",
        "drained": "draining the border link {border}",
        "undrained": "the border link {border} is back in service",
    }
    peer: str | None = None
    border: str | None = None


@dataclass(frozen=True, kw_only=True)
class EventLeader(Event):
    kind = "leader"
    SENTENCES: ClassVar = {"elected": "{leader} now leads"}
    leader: str | None = None  # the URL of its API


class _Words(dict[str, object]):
    """An event's fields as a sentence has them. A field's name, never its value, says what it holds."""

    def __init__(self, event: Any, name: Namer) -> None:
        self._event = event
        self._name = name

    def __missing__(self, field: str) -> object:
        event, name = self._event, self._name
        match field:
            case "subject":
                return self["link" if event.link else "switch"]
            case "without":
                return f" without {self['links']}" if event.links else ""
            case "link" | "opened":
                return mention(parse_link(getattr(event, field)), name)
            case "links":
                return listed([mention(parse_link(link), name) for link in event.links])
            case "switch":
                return name(int(event.switch, 16))
            case "cut_off":
                return listed([name(int(dpid, 16)) for dpid in event.cut_off], 5)
            case "port" | "other_port":
                return mention(parse_end(getattr(event, field)), name)
            case "a" | "b":
                is_ours = field == "a" or not event.domains
                return mention(parse_endpoint(getattr(event, field)), name if is_ours else LABELS_ONLY)
            case "mbps" | "reserved_mbps" | "ms" | "hold":
                return figure(getattr(event, field))
            case "domains":
                return ", ".join(event.domains)
            case "circuits" if len(event.circuits) > MOST_CIRCUITS_NAMED:
                return counted(len(event.circuits), "circuit")
            case "circuits":
                return f"circuit{'s' * (len(event.circuits) > 1)} {', '.join(event.circuits)}"
        return getattr(event, field)
