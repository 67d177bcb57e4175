"""One port, and what its recent probes have shown."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import IntEnum

from tieset_ctrl.fabric.core.protocol import PortInfo
from tieset_ctrl.pipeline.entries import Mac
from tieset_ctrl.topology.model import End, Link

ROUNDS = 3  # of probes: to classify a port, to give a link up, and for which a nonce stays good
MOST_HELD = 32  # frames of one port


class Role(IntEnum):
    """Of several ports on one segment, the one with the lowest role, then the lowest name, may forward."""

    TRUNK = 0
    HOST = 1
    LISTENING = 2  # forwards nothing: new, or it would make a loop


@dataclass(slots=True)
class Port:
    end: End
    info: PortInfo | None = None  # None before its switch is read, and once it is deleted
    role: Role = Role.LISTENING
    link: Link | None = None
    nonces: list[int] = field(default_factory=list)  # of the last ROUNDS
    heard: dict[End, int] = field(default_factory=dict)  # whose LLDP arrived here → their nonce
    echoes: dict[End, int] = field(default_factory=dict)  # who answered a SYN from here → our nonce
    rounds: int = 0  # since it came up or changed role; on a live link, since the last ACK
    change_set: int = 0  # once this is confirmed, the last round has left the switch
    changed_at: float = -math.inf  # when it last went up or down
    probed_at: float = -math.inf
    host_moved_at: float = -math.inf
    blocked_by: End | None = None
    on_blank_switch: bool = False  # and not yet classified: what we remember of it may be another network
    heard_a_host: bool = False
    on_shared_segment: bool = False  # two ports have answered it at once, so it is on no plain cable
    is_quick: bool = False  # one round is enough: it is an edge port, or its host has returned
    held: list[bytes] = field(default_factory=list)  # the last MOST_HELD heard while it listens

    @property
    def up(self) -> bool:
        return self.info is not None and self.info.up

    @property
    def mac(self) -> Mac:
        return self.info.mac if self.info else 0

    @property
    def peer(self) -> End | None:
        return self.link.far(self.end.dpid) if self.link else None

    def start_over(self) -> None:
        self.nonces.clear()
        self.heard.clear()
        self.echoes.clear()
        self.rounds = 0
        self.blocked_by = None
        self.heard_a_host = self.on_shared_segment = False
