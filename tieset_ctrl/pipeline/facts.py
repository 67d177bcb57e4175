"""What a switch is set up to do, one statement at a time. The fabric thinks in these, never in flows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from tieset_ctrl.pipeline.entries import Abilities, HostKey, Mac, Tables
from tieset_ctrl.pipeline.membership import CLOSED, EVERY_VLAN, Membership


@dataclass(frozen=True, slots=True)
class Listen:
    """The port answers and reports probes, and no frame makes a U-turn on it."""

    port: int


@dataclass(frozen=True, slots=True)
class ServesHosts:
    port: int


@dataclass(frozen=True, slots=True)
class Reserved:
    """The port, or one VLAN of it, is kept for circuits. Frames that no circuit takes are dropped.

    The shared network sends a whole port nothing. Any other has a `Screen`.
    """

    port: int
    vlan: int | None


@dataclass(frozen=True, slots=True)
class InternalPort:
    """Frames keep the priority that a socket on this port gave them, and could choose their own queue."""

    port: int


class Bond(NamedTuple):
    port: int  # its lowest member on this switch, by which the tables know it
    shares: bool  # unicast among the members
    is_split: bool  # over several switches


@dataclass(frozen=True, slots=True)
class Screen:
    """While the port serves hosts, it does so only in these VLANs. A plain port needs none."""

    port: int
    membership: Membership
    reserved: frozenset[int] = frozenset()  # for circuits
    bond: Bond | None = None

    @property
    def is_plain(self) -> bool:
        return self == Screen(self.port, EVERY_VLAN)

    @property
    def named_vlans(self) -> frozenset[int]:
        """It treats all others alike."""
        named = self.membership.vlans
        return frozenset([0, self.membership.native or 0, *self.reserved]) if named is None else named

    def sends(self, vlan: int | None) -> bool:
        """None stands for the others. Beside a circuit, a port with none set sends only untagged frames."""
        if self.reserved and self.membership == EVERY_VLAN:
            return vlan == 0
        return (
            self.membership.vlans is None
            if vlan is None
            else self.membership.has(vlan) and vlan not in self.reserved
        )

    def shared_with(self, other: Screen) -> Screen:
        """A plain port has other flows, which would repeat a screen's frames."""
        if self.is_plain or other.is_plain or self.bond != other.bond:
            return Screen(self.port, CLOSED, bond=other.bond)
        membership = self.membership.shared_with(other.membership)
        return Screen(
            self.port,
            membership,
            frozenset() if membership == CLOSED else self.reserved | other.reserved,
            self.bond,
        )


@dataclass(frozen=True, slots=True)
class Designated:
    """This is the switch that sends to the bond."""

    port: int


@dataclass(frozen=True, slots=True)
class BpduPort:
    """The port's BPDUs are reported once they have been flooded.

    Ports that have an id pass BPDUs to each other whatever their VLANs. The tables keep the id and the
    protocol for the next controller.
    """

    port: int
    port_id: int = 0  # 0 until it has heard a BPDU
    send_rstp: bool = True


@dataclass(frozen=True, slots=True)
class BondSource:
    """The host is on this bond, so its floods do not go there."""

    port: int
    host: HostKey


@dataclass(frozen=True, slots=True)
class Admitted:
    """The host may flood from this member of a bond that another switch sends to."""

    port: int
    host: HostKey


@dataclass(frozen=True, slots=True)
class Open:
    """The trunk carries the tree's unicast frames."""

    port: int
    tree: int = 0


@dataclass(frozen=True, slots=True)
class Flood:
    """The open trunk carries flooded frames too. Only the first tree floods."""

    port: int


@dataclass(frozen=True, slots=True)
class NextFlood:
    """Flooded frames with the next version's tag go on round the ring, and leave it with the ordinary tag."""

    ring_ports: tuple[int, ...]
    old_ports: tuple[int, ...] = ()  # of the links that leave the tree
    unicast: bool = False  # its stamp floods the unicast frames that would take the ring, too

    @property
    def passing(self) -> list[int]:
        return [port for port in self.ring_ports if port not in self.old_ports]


@dataclass(frozen=True, slots=True)
class Stamp:
    """Flooded frames that enter the ring here get the next version's tag."""

    version: NextFlood


@dataclass(frozen=True, slots=True)
class Head:
    """While `port` is down, its frames get the label and leave by `out_port`."""

    label: int
    port: int
    out_port: int
    tree: int = 0


@dataclass(frozen=True, slots=True)
class Transit:
    label: int
    in_port: int
    out_port: int
    copies: tuple[int, ...] = ()  # more ports, where a bypass branches

    @property
    def out_ports(self) -> tuple[int, ...]:
        return self.out_port, *self.copies


@dataclass(frozen=True, slots=True)
class Tail:
    """Frames with the label count as having come in on `port`."""

    label: int
    in_port: int
    port: int
    tree: int = 0
    copies: tuple[int, ...] = ()  # the ports by which a bypass goes on

    @property
    def out_ports(self) -> tuple[int, ...]:
        return self.copies


class Way(NamedTuple):
    label: int
    port: int


@dataclass(frozen=True, slots=True)
class Failover:
    """Frames with the label take the first way whose port is up. It overrules a `Transit`."""

    label: int
    in_port: int
    ways: tuple[Way, ...]


@dataclass(frozen=True, slots=True)
class HeadFailover:
    """While the head's `out_port` is down too, its frames take this way."""

    head: Head
    way: Way


@dataclass(frozen=True, slots=True)
class Source:
    """The controller knows of this host, and is told when it falls silent."""

    port: int
    mac: Mac
    vlan: int | None = None  # None in a network without VLANs


@dataclass(frozen=True, slots=True)
class SharedPort:
    """The port has many hosts, so the switch should cache their frames by source and by destination apart."""

    port: int


# The wiring's entries depend on each other. Each other fact is one flow, and perhaps its group.
Wiring: TypeAlias = (
    Listen
    | ServesHosts
    | Reserved
    | InternalPort
    | Screen
    | Designated
    | BpduPort
    | Open
    | Flood
    | NextFlood
    | Stamp
    | Head
    | HeadFailover
    | Tail
)
Single: TypeAlias = Transit | Failover | Source | SharedPort | BondSource | Admitted
Fact: TypeAlias = Wiring | Single
Labelled: TypeAlias = Head | HeadFailover | Transit | Failover | Tail


def labels_of(fact: Labelled) -> set[int]:
    if isinstance(fact, HeadFailover):
        return {fact.head.label, fact.way.label}
    return {fact.label, *(way.label for way in (fact.ways if isinstance(fact, Failover) else ()))}


Routes: TypeAlias = dict[int, int]  # `route_key` of a destination switch's number and a tree → port
HostTable: TypeAlias = Mapping[HostKey, tuple[int, int]]  # → its switch's number and its port
WITHDRAWN = (0, 1)  # the place of an address that is flooded, but only from a frame's first switch
BY_VLAN = (0, 0)  # the place of a bare address whose VLANs each have their own


class Profile(NamedTuple):
    """What shapes a switch's entries beside its facts."""

    network: int
    number: int
    abilities: Abilities = Abilities()
    idle_timeout: int = 300
    trees: int = 1
    by_source: bool = False  # backups depend on the connection


@dataclass
class Setup:
    facts: set[Fact] = field(default_factory=set)
    routes: Routes = field(default_factory=dict)
    hosts: HostTable = field(default_factory=dict)
    steering: Tables = field(default_factory=dict)  # from the multitree package; replaced, never edited
    circuits: Tables = field(default_factory=dict)  # from the circuits package
    epoch: int = 0  # of the canary
