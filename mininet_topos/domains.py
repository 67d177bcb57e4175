"""Four domains in a ring, each a triangle of switches: the network of the multi-domain demo and tests.

       north
west           east
       south
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from tieset_ctrl.domains.model import border_id
from tieset_ctrl.topology.model import Dpid, End, Link, Topology

NAMES = ("west", "north", "east", "south")
MBPS = 100


class DomainLayout:
    def __init__(self) -> None:
        self.topology = topology = Topology()
        #: A domain's first switch has its customer, and each of the others has a border.
        self.switches = {name: [topology.add_switch(f"{name}{n}") for n in (1, 2, 3)] for name in NAMES}
        self.links = {
            name: [topology.add_link(dpids[n], dpids[(n + 1) % 3]) for n in range(3)]
            for name, dpids in self.switches.items()
        }
        self.borders: dict[frozenset[str], Link] = {
            frozenset((one, other)): topology.add_link(self.switches[one][2], self.switches[other][1])
            for one, other in zip(NAMES, (*NAMES[1:], NAMES[0]), strict=True)
        }

    def border(self, one: str, other: str) -> Link:
        return self.borders[frozenset((one, other))]

    def customer(self, name: str) -> Dpid:
        return self.switches[name][0]

    def config(
        self, name: str, scheme: str, offers: list[End], urls: Mapping[str, str], key: str
    ) -> dict[str, Any]:
        """Each pair's secret is made from the key."""
        peers = {
            peer: {
                "url": urls[peer],
                "secret": f"{key}-{border_id(name, peer, '')}",
                "borders": {"1": next(str(end) for end in link if end.dpid in self.switches[name])},
            }
            for pair, link in self.borders.items()
            if name in pair
            for peer in pair - {name}
        }
        domain = {"name": name, "scheme": scheme, "offers": list(map(str, offers)), "peers": peers}
        return {"domain": domain, "links": {"default": {"mbps": MBPS}}, "recovery": {"revert_after": 0.2}}
