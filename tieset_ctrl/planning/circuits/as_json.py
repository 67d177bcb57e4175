"""The study for scripts. Rates are in Mbit/s."""

from __future__ import annotations

from typing import Any

from tieset_ctrl.circuits.model import to_mbps
from tieset_ctrl.planning.as_json import ids_of, pair_of
from tieset_ctrl.planning.circuits.study import Shortfall, Study


def as_json(study: Study) -> dict[str, Any]:
    topology, ledger = study.topology, study.ledger
    return {
        "from_scratch": study.from_scratch,
        "admitted": len(ledger.reservations),
        "refused": [
            {"ends": ids_of(topology, pair), "mbps": to_mbps(kbps)} for pair, kbps in study.refused.items()
        ],
        "short_links": [
            {"link": pair_of(topology, link), **_rates(each)} for link, each in study.short_links.items()
        ],
        "short_switches": [
            {"switch": topology.id_of(dpid), **_rates(each)} for dpid, each in study.short_switches.items()
        ],
        "working": to_mbps(sum(ledger.reserved.values())),
        "add_for_links": to_mbps(sum(study.added_for_links.values())),
        "add_for_all": to_mbps(sum(study.added_for_all.values())),
        "links": [
            {
                "link": pair_of(topology, link),
                "capacity": None if study.from_scratch else to_mbps(ledger.capacity[link]),
                "working": to_mbps(ledger.reserved[link]),
                "add_for_links": to_mbps(study.added_for_links[link]),
                "add_for_all": to_mbps(study.added_for_all[link]),
            }
            for link in sorted(topology.links)
        ],
    }


def _rates(shortfall: Shortfall) -> dict[str, float | None]:
    return {key: None if kbps is None else to_mbps(kbps) for key, kbps in shortfall._asdict().items()}
