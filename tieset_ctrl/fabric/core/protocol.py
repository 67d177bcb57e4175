"""What the fabric hears from switches, and what it asks of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from tieset_ctrl.fabric.core.bpdu import BridgePdu
from tieset_ctrl.fabric.core.bridge import Bridge
from tieset_ctrl.pipeline.entries import Abilities, Change, Mac, Tables
from tieset_ctrl.topology.model import Dpid, End


class PortInfo(NamedTuple):
    number: int
    mac: Mac
    up: bool
    mbps: float = 0  # 0 when the switch does not say
    name: str = ""  # its first 15 bytes
    is_held_down: bool = False  # it has carrier but is not live, as when BFD gets no answer
    is_virtual: bool = False  # then its speed is only nominal
    has_queue: bool = False  # the switch lists the circuits' queue for it


class Dialled(NamedTuple):
    """How a switch reached us."""

    method: str  # tcp or ssl
    host: str  # our address
    source: str  # its own


@dataclass
class Connected:
    """A switch has connected and has been read."""

    dpid: Dpid
    abilities: Abilities
    ports: list[PortInfo]
    tables: Tables
    dialled: Dialled | None = None
    name: str = ""  # the bridge's own, if it has one
    mac: Mac = 0  # that of its LOCAL port


@dataclass
class Disconnected:
    dpid: Dpid


@dataclass
class PortChanged:
    end: End
    info: PortInfo | None  # None when the port was deleted


@dataclass
class PortsRead:
    dpid: Dpid
    ports: list[PortInfo]


@dataclass
class TablesRead:
    dpid: Dpid
    tables: Tables


@dataclass
class CountersRead:
    dpid: Dpid
    received: dict[int, int]  # frames, on each port that counts them


@dataclass
class FrameIn:
    end: End
    data: bytes
    table: int | None = None  # that reported it. None if it has been cut short, and so cannot be sent on


@dataclass
class BpduIn:
    """Follows the `FrameIn` that holds it."""

    end: End
    bpdu: BridgePdu
    vlan: int = 0  # of its tag, which a port with a native VLAN may have added


@dataclass
class HostExpired:
    end: End
    mac: Mac
    vlan: int | None = None


@dataclass
class DatabaseRead:
    """Comes in answer to `ReadDatabase`, and whenever the bridge changes or its database comes or goes."""

    dpid: Dpid
    bridge: Bridge | None  # None if no database that can be read has it
    asked: int = 0  # the last `ReadDatabase` of this switch that it is sure to be no older than


@dataclass
class Confirmed:
    """The switch has dealt with everything up to this change set."""

    dpid: Dpid
    change_set: int


@dataclass
class Rejected:
    dpid: Dpid
    reason: str


@dataclass
class ReadRefused:
    """In place of `TablesRead` or `PortsRead`."""

    read: ReadTables | ReadPorts
    cause: str


@dataclass
class Refused:
    """A connection that cannot be used, and why."""

    reason: str
    wrong_version_at: str | None = None  # its address, if it does not offer OpenFlow 1.3


Event: TypeAlias = (
    Connected
    | Disconnected
    | PortChanged
    | PortsRead
    | TablesRead
    | CountersRead
    | FrameIn
    | BpduIn
    | HostExpired
    | DatabaseRead
    | Confirmed
    | Rejected
    | ReadRefused
    | Refused
)


@dataclass
class ChangeSet:
    """Changes for one switch, with a barrier after each batch. The last barrier gives `Confirmed`."""

    dpid: Dpid
    number: int
    batches: list[list[Change]]
    wipe_first: bool = False


@dataclass
class Flip:
    """The canary's next epoch. It needs no confirmation, since its effect is watched for."""

    dpid: Dpid
    change: Change


@dataclass
class SendFrame:
    dpid: Dpid
    port: int
    data: bytes


@dataclass
class SendBpdu:
    dpid: Dpid
    port: int
    bpdu: BridgePdu
    source: Mac


@dataclass
class InjectFrame:
    """It enters the tables as if it had come in on the port."""

    dpid: Dpid
    port: int
    data: bytes


@dataclass
class ReadTables:
    dpid: Dpid


@dataclass
class ReadPorts:
    dpid: Dpid


@dataclass
class ReadCounters:
    dpid: Dpid


@dataclass
class ReadDatabase:
    """A port exists in the database before it does in OpenFlow, so the answer knows every port so far."""

    dpid: Dpid
    number: int


Command: TypeAlias = (
    ChangeSet
    | Flip
    | SendFrame
    | SendBpdu
    | InjectFrame
    | ReadTables
    | ReadPorts
    | ReadCounters
    | ReadDatabase
)
