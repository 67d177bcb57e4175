"""The pipeline, declared once. No other module holds a table number or a priority.

    PORT ─ (INGRESS) ─ HOST ─ (UNTAG ─ PARSE ─ VLAN_HOST) ─ TAG ─ ASSIGN ─ ROUTE ─┐
    ┌─────────────────────────────────────────────────────────────────────────────┘
    ├─ TRUNK ─ (SOURCE ─ CHOICE ─ BACKUP ─ SEND) ───┐
    ├─ DELIVER ─┬─ (PARSE_AGAIN ─ ORIGIN ─ SCREEN) ─┴─ RECIRCULATE ─ LEARN
    └─ FLOOD ───┘

The tables in brackets are used only with VLANs, bonds, several trees or circuits. A circuit's own frames
never go past PORT. Learning comes last, so a frame has already left when its copy meets the meter.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple


class Table(IntEnum):
    PORT = 0  # in-port and tag: probes, hosts, open trunks, wraps. Sets the logical in-port.
    INGRESS = 1  # in-port and a host's tag → its VLAN
    HOST = 2  # destination MAC → destination switch and its host port
    UNTAG = 3  # takes the outer tag off, for a MAC that is in different places in different VLANs
    PARSE = 4  # makes Open vSwitch see the VLAN
    VLAN_HOST = 5  # VLAN and destination MAC → as HOST
    TAG = 6  # gives a frame that lacks it the outer tag, with the frame's own priority
    ASSIGN = 7  # destination switch → the working tree of a frame from a host
    ROUTE = 8  # tree and destination switch → next port. With no destination, it floods.
    TRUNK = 9  # only to an open port, and no U-turn. With one tree it does the work of SEND too.
    SOURCE = 10  # source MAC → source switch, for backups by connection
    CHOICE = 11  # tag, destination and source → a choice of backups
    BACKUP = 12  # that choice, tag and in-port → a fast-failover group over other trees
    SEND = 13  # in-port and next port → the port's fast-failover group over its wrap
    DELIVER = 14  # host port → untag and send
    FLOOD = 15  # in-port and logical in-port → every other port of the first tree
    PARSE_AGAIN = 16
    ORIGIN = 17  # in-port or source MAC → the bond that a frame came from
    SCREEN = 18  # VLAN and host port → out of the ports that have that VLAN, tagged or not
    RECIRCULATE = 19  # in-port: caches a shared port's sources apart. Has the canary too.
    LEARN = 20  # in-port, source MAC and VLAN: tell the controller, unless it knows
    INNER_TAG = 21  # sees a copy of a host's frame without its first tag, and stops one that has a second
    ARP = 22  # tell the controller of a known host's ARP, which has its IP address


class Priority(IntEnum):
    MISS = 0
    ANY_FRAME = 100  # whatever else arrives on a port
    ADMITTED = 150  # below a known destination
    NORMAL = 200
    SCREENED = 205  # apart from a plain port's, which it replaces
    CIRCUIT = 210  # apart from the wraps, so that each can tell its own flows
    FAILOVER = 220  # overrules a wrap's own entry
    CONNECTION = 250  # overrules the backup of its destination
    BPDU = 260  # belongs to no VLAN
    SAME_PORT = 300  # a frame that leaves where it came in needs IN_PORT
    STAMP = 350  # unicast frames follow the flooding for a moment
    HOST_PORT = 400  # above every tag, so that a host's own tags mean nothing to us
    RESERVED = 440  # takes a port, or one of its VLANs, from the shared network
    CIRCUIT_END = 450
    TAGGED_CIRCUIT_END = 451
    GUARD = 500  # probes, link-local frames and U-turns go no further


class Field(NamedTuple):
    """Some bits of the metadata register."""

    shift: int
    bits: int

    @property
    def mask(self) -> int:
        return ((1 << self.bits) - 1) << self.shift

    def read(self, metadata: int) -> int:
        return (metadata & self.mask) >> self.shift


# The trunk that a frame counts as having come in on: a wrap's dead link, or 0 for any host port.
LOGICAL_IN = Field(0, 18)
NEXT_PORT = Field(18, 18)
DESTINATION = Field(36, 12)
TREE = Field(48, 3)
RESTORED = Field(51, 1)  # it has left its working tree, and so may not be wrapped
SOURCE = CHOICE = Field(52, 12)  # the second overwrites the first
# Before those two are written:
OUTER_TAG = Field(52, 7)  # the one that was taken off, unless it was the first tree's
NEEDS_TAG = FROM_BOND = Field(59, 1)  # the second once it has its tag; LOGICAL_IN is then the bond
IS_WITHDRAWN = Field(63, 1)  # its destination is being forgotten
ROUTE_KEY = Field(DESTINATION.shift, DESTINATION.bits + TREE.bits)

MAX_PORT = (1 << LOGICAL_IN.bits) - 1
LOCAL_PORT = 65534  # the bridge's own interface, as Open vSwitch numbers it
MAX_SWITCHES = (1 << DESTINATION.bits) - 1

MAX_TREES = 1 << TREE.bits
TREE_VID = 2  # the VLAN ids below the labels are kept for trees
NEXT_FLOOD_VID = 3  # on a ring, while it swaps its links
_UNICAST_VERSION = 1 << 60
LABELS = range(128, 4095)
CIRCUIT_LABELS = range(1095, LABELS.stop)  # a wrap takes one only when it finds no other
# A wrap's groups have the ids below these.
LABEL_GROUPS = range(1 << 14, 1 << 15)  # of circuits
SPLIT_GROUPS = range(1 << 15, 1 << 16)
BACKUP_GROUPS = range(1 << 16, 1 << 31)
FAILOVER_GROUPS = range(1 << 31, 3 << 30)  # by in-port and label
BOND_GROUPS = range(3 << 30, (3 << 30) + (1 << 19))

ETH_TYPE_ARP = 0x0806
ETH_TYPE_LLDP = 0x88CC
ETH_TYPE_PROBE = 0x88B5  # IEEE 802 local experimental
LLDP_MAC = 0x0180C200000E
BPDU_MAC = 0x0180C2000000
SYN_MAC = 0x037469650001
ACK_MAC = 0x037469650002
DOUBLE_TAG_MAC = 0x037469650003  # marks the report of a dropped frame
_EPOCH_MAC = 0x037469660000
EPOCHS = 1 << 16
# Never bridged: 01:80:c2:00:00:01 to 0f, and Open vSwitch's BFD. BPDUs (…:00) are flooded, so that a
# spanning-tree switch at the edge can see its own loops.
LINK_LOCAL = (
    0x0180C2000001,
    (0x0180C2000002, 0xFFFFFFFFFFFE),
    (0x0180C2000004, 0xFFFFFFFFFFFC),
    (0x0180C2000008, 0xFFFFFFFFFFF8),
    0x002320000001,
)

# Open vSwitch gives a frame for queue N the Linux priority 1:N+1, whose last four bits choose the band of
# `pfifo_fast`. With 5 that is the first band, while 0 to 2 would mean the last.
CIRCUIT_QUEUE = 5
NO_QUEUE = 0xEFFF  # the last that it takes. No port has it, and its band is the ordinary one

PACKETS_PER_SECOND = 200  # to the controller, from one port: this for probes, and this again for learning
KILOBITS_PER_SECOND = 1000  # in their place, on a switch whose meters cannot count packets
_CIRCUIT_METERS = 2000  # two for each circuit


def metadata(*fields: tuple[Field, int]) -> tuple[int, int]:
    """A value and its mask."""
    return sum(value << field.shift for field, value in fields), sum(field.mask for field, _ in fields)


def port_meters(max_meter: int) -> range:
    return range(1, max_meter // 2 + 1)


def port_meter_pair(max_meter: int, port: int) -> tuple[int | None, int | None]:
    """For its probes and for its learning. Each port has its own, so that no host can crowd out another's."""
    return (2 * port - 1, 2 * port) if 2 * port in port_meters(max_meter) else (None, None)


def circuit_meters(max_meter: int) -> range:
    return range(max_meter // 2 + 1, max_meter + 1)[:_CIRCUIT_METERS]


def arp_meter(max_meter: int) -> int | None:
    """One for the whole switch, if it has one to spare. Under a port's own, ARP could starve its learning."""
    after_circuits = circuit_meters(max_meter).stop
    return after_circuits if after_circuits <= max_meter else None


def route_key(number: int, tree: int) -> int:
    return tree << DESTINATION.bits | number


def tree_of(route_key: int) -> int:
    return route_key >> DESTINATION.bits


def version_cookie(ring_ports: Sequence[int], old_ports: Sequence[int], unicast: bool) -> int:
    """Marks the flows of a flooding version, whose actions do not show which ports are the ring's.

    One for unicast too may have more ports than fit. It is read without them, and so is taken away.
    """
    ports = enumerate((*ring_ports, *old_ports))
    return _UNICAST_VERSION if unicast else sum(port << index * LOGICAL_IN.bits for index, port in ports)


def read_version_cookie(cookie: int) -> tuple[tuple[int, ...], tuple[int, ...], bool]:
    ports = [cookie >> index * LOGICAL_IN.bits & MAX_PORT for index in range(3)]
    return tuple(filter(None, ports[:2])), tuple(filter(None, ports[2:])), cookie == _UNICAST_VERSION


def epoch_mac(epoch: int) -> int:
    """The destination MAC that a switch's canary puts on an ACK that it reports."""
    return _EPOCH_MAC + epoch


def read_epoch(mac: int) -> int | None:
    return mac - _EPOCH_MAC if 0 <= mac - _EPOCH_MAC < EPOCHS else None


def stamp(network: int, number: int, port: int) -> int:
    """The source MAC that a switch puts on an ACK, to say which port answered."""
    return 0x02 << 40 | (network & 0xFF) << 32 | number << LOGICAL_IN.bits | port


def read_stamp(network: int, mac: int) -> tuple[int, int] | None:
    """The switch's number and the port, if the stamp is this network's."""
    number, port = (mac >> LOGICAL_IN.bits) & MAX_SWITCHES, mac & MAX_PORT
    return (number, port) if mac == stamp(network, number, port) else None
