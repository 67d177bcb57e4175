"""The port state machines of IEEE 802.1D-2004, clause 17, for a bridge that is always the root.

Every port is designated, and discovery decides when it forwards. The names are the standard's.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from tieset_ctrl.fabric.core.bpdu import HELLO_TIME, BridgePdu, Flag

MIGRATE_TIME = 3
TX_HOLD_COUNT = 6  # BPDUs a second


@dataclass
class DesignatedPort:
    """Owns the protocol's state of one port or bond. Each `…_until` is when that timer ends."""

    hello: BridgePdu  # our priority vector and times
    send_rstp: bool = True
    proposing: bool = False
    tc_ack: bool = False
    tc_until: float = -math.inf
    mdelay_until: float = -math.inf
    better_root: int | None = None
    superior_until: float = -math.inf  # when that is forgotten
    hold_until: float = -math.inf

    def receive(self, bpdu: BridgePdu, now: float) -> bool:
        """True if it calls for an answer before the next hello."""
        is_rstp = bpdu.kind == "rst"
        if migrates := is_rstp != self.send_rstp and now >= self.mdelay_until:
            self.send_rstp, self.mdelay_until = is_rstp, now + MIGRATE_TIME
        if bpdu.kind == "tcn":
            self.tc_until = -math.inf  # as an STP root does, so that each change gets the whole period
            self.new_tc_while(now)
            self.tc_ack = True
        elif bpdu.root < self.hello.root:
            self.better_root, self.superior_until = bpdu.root, now + self.hello.max_age
        elif bpdu.is_designated:
            self.better_root, self.proposing = None, True
        elif bpdu.flags & Flag.AGREEMENT:
            self.proposing = False
        self.tc_ack |= not is_rstp and bool(bpdu.flags & Flag.TOPOLOGY_CHANGE)
        return migrates or bpdu.kind == "tcn" or bpdu.is_designated

    def age(self, now: float) -> None:
        if now >= self.superior_until:
            self.better_root = None

    def new_tc_while(self, now: float) -> bool:
        """True if it calls for a BPDU before the next hello."""
        if now < self.tc_until:
            return False
        lasts = HELLO_TIME + 1 if self.send_rstp else self.hello.max_age + self.hello.forward_delay
        self.tc_until = now + lasts
        return self.send_rstp

    def transmit(self, is_forwarding: bool, now: float) -> BridgePdu | None:
        """A better root would take our BPDUs for a dispute, and stop forwarding. So it gets none."""
        if self.better_root is not None:
            return None
        flags = Flag.TOPOLOGY_CHANGE * (now < self.tc_until)
        if self.send_rstp:
            flags |= Flag.DESIGNATED | Flag.PROPOSAL * self.proposing
            flags |= (Flag.LEARNING | Flag.FORWARDING) * is_forwarding
        else:
            flags |= Flag.ACKNOWLEDGEMENT * self.tc_ack
        self.tc_ack, self.hold_until = False, now + 1 / TX_HOLD_COUNT
        return self.hello._replace(kind="rst" if self.send_rstp else "config", flags=flags)
