"""What the fabric hears from switches, and what it asks of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from tieset_ctrl.pipeline.entries import Abilities, Change, Mac, Tables
from tieset_ctrl.topology.model import Dpid, End


class PortInfo(NamedTuple):
    number: int
    mac: Mac
    up: bool
    mbps: float = 0  # 0 when the switch does not say


@dataclass
class Connected:
    """A switch has connected and has been read."""

    dpid: Dpid
    abilities: Abilities
    ports: list[PortInfo]
    tables: Tables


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


@dataclass
class HostExpired:
    end: End
    mac: Mac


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


Event: TypeAlias = (
    Connected
    | Disconnected
    | PortChanged
    | PortsRead
    | TablesRead
    | CountersRead
    | FrameIn
    | HostExpired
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
class ReadTables:
    dpid: Dpid


@dataclass
class ReadPorts:
    dpid: Dpid


@dataclass
class ReadCounters:
    dpid: Dpid


Command: TypeAlias = ChangeSet | Flip | SendFrame | ReadTables | ReadPorts | ReadCounters
