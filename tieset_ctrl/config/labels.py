"""Settings that name a switch by a label such as `s10`, which may turn out to be another bridge's name."""

from __future__ import annotations

import re
from collections.abc import Set
from dataclasses import replace

from tieset_ctrl.config.model import Config
from tieset_ctrl.topology.model import Dpid


def without(config: Config, doubtful: Set[Dpid]) -> Config:
    """Leaves out what the file says of these switches by their labels."""

    def is_sure(section: str, *dpids: Dpid) -> bool:
        return not any(dpid in doubtful and (section, dpid) in config.labels for dpid in dpids)

    peers = {
        name: replace(
            peer, borders={k: end for k, end in peer.borders.items() if is_sure("domain", end.dpid)}
        )
        for name, peer in config.domain.peers.items()
    }
    offers = frozenset(end for end in config.domain.offers if is_sure("domain", end.dpid))
    return replace(
        config,
        switches={dpid: each for dpid, each in config.switches.items() if is_sure("switches", dpid)},
        links={
            link: each for link, each in config.links.items() if is_sure(link.id, link.a.dpid, link.b.dpid)
        },
        demands={pair: mbps for pair, mbps in config.demands.items() if is_sure("demands", *pair)},
        domain=replace(config.domain, peers=peers, offers=offers),
    )


def labels_in(section: str, *texts: str) -> frozenset[tuple[str, Dpid]]:
    """Each text is a switch, a port or a link, as it was written."""
    found = (
        re.fullmatch(r"s([1-9a-f][0-9a-f]*)(p[0-9]+)?", part)
        for text in texts
        for part in text.lower().split("-")
    )
    return frozenset((section, int(label[1], 16)) for label in found if label)
