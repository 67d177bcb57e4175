"""The controller's restoration agents, under the delays of the paper's section VI-A.

The paper's 1 MIPS processor is left out, since it gives no instruction counts. So times are lower bounds.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import simpy

from tieset_ctrl.circuits.messages import Failed, Message, PathRestored, Release
from tieset_ctrl.circuits.model import Pair, Paths, total_of
from tieset_ctrl.circuits.restoration import Outage, Restoration
from tieset_ctrl.topology.model import Dpid, Link

LINE_BITS_A_SECOND = 64_000
PORT_BITS_A_SECOND = 128_000
KM_A_SECOND = 299_792.458 / 2
_EARTH_RADIUS_KM = 6371.0


def bytes_of(message: Message) -> int:
    """Section III-C. It gives no size for step_completed or a release, so those are coded like the others."""
    if isinstance(message, Failed):
        return 2 + 3 * len(message.demands)
    if isinstance(message, PathRestored):
        return 3
    if isinstance(message, Release):
        return 6 + 3 * len(message.kept)
    return 7 * len(message.explores) + sum(6 + 3 * len(each.subnetwork) for each in message.returns) or 3


def great_circle_km(one: tuple[float, float], other: tuple[float, float]) -> float:
    """Between two places, each a longitude and a latitude."""
    east1, north1, east2, north2 = map(math.radians, (*one, *other))
    haversine = (
        math.sin((north2 - north1) / 2) ** 2
        + math.cos(north1) * math.cos(north2) * math.sin((east2 - east1) / 2) ** 2
    )
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1, math.sqrt(haversine)))


class Channel:
    """One direction of a link: a port, the line and a port. Each takes one whole message at a time."""

    def __init__(self, kilometres: float) -> None:
        self._flight = kilometres / KM_A_SECOND
        self._sender_free = self._line_free = self._receiver_free = 0.0

    def arrival(self, now: float, size: int) -> float:
        bits = 8 * size
        self._sender_free = max(now, self._sender_free) + bits / PORT_BITS_A_SECOND
        self._line_free = max(self._sender_free, self._line_free) + bits / LINE_BITS_A_SECOND
        landed = self._line_free + self._flight
        self._receiver_free = max(landed, self._receiver_free) + bits / PORT_BITS_A_SECOND
        return self._receiver_free


class History(NamedTuple):
    """Times are seconds since the failure was detected, in order."""

    restored: dict[Pair, Paths]
    gains: list[tuple[float, int]]  # when a source kept more, and how much
    sent: list[float]  # when each message set out over a link
    releases: list[float]  # those of them that were releases


def simulate(outage: Outage, kilometres: Mapping[Link, float]) -> History:
    restoration, clock = Restoration(outage), simpy.Environment()
    channels = {(end.dpid, link): Channel(kilometres[link]) for link in outage.spare for end in link}
    history = History({}, [], [], [])
    kept: dict[Dpid, int] = defaultdict(int)

    def deliver(dpid: Dpid, came_on: Link | None, message: Message) -> None:
        agent = restoration.agents[dpid]
        mail = agent.receive(came_on, message)
        if mail and (gain := total_of(agent.restored) - kept[dpid]):
            kept[dpid] += gain
            history.gains.append((clock.now, gain))
        for link, answer in mail:
            history.sent.append(clock.now)
            if isinstance(answer, Release):
                history.releases.append(clock.now)
            delay = channels[dpid, link].arrival(clock.now, bytes_of(answer)) - clock.now
            clock.timeout(delay, (link.far(dpid).dpid, link, answer)).callbacks.append(arrive)

    def arrive(event: simpy.Event) -> None:
        deliver(*event.value)  # type: ignore[misc]

    for detector, failed in restoration.detections:
        deliver(detector, None, failed)
    clock.run()
    return history._replace(restored=restoration.restored)
