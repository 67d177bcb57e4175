"""What a border cut costs a circuit across three domains. docs/design/benchmarks.md gives the method."""

from __future__ import annotations

import sys
import time

from mininet_topos.bench.figures import Figure, figure
from mininet_topos.lab.federation import federation
from tieset_ctrl.domains.model import SCHEMES, RoutingPolicy

_MOST_MS = 1000


def measure_domains(launcher: str, cuts: int) -> list[Figure]:
    figures, duplicates = [], []
    with federation(launcher) as whole:
        for scheme in SCHEMES:
            whole.use(scheme)
            losses = []
            for number in range(cuts):
                print(f"cut {number + 1} of {cuts}: {scheme}", file=sys.stderr)
                time.sleep(2 * RoutingPolicy().hold_off)  # for the last repair to be advertised
                domains = whole.order("c", 50)["domains"]
                link = whole.plan.border(*domains[number % 2 :][:2])
                report = whole.cut_under_traffic(link)
                losses.append(report.unicast_lost_ms)
                duplicates.append(float(report.duplicates))
                whole.controllers["west"].request("DELETE", "circuits/c")
                whole.network.repair(link)
                whole.wait_converged()
            figures.append(figure(f"border cut, {scheme} (ms lost)", losses, _MOST_MS))
    return [*figures, figure("duplicates in a trial (frames)", duplicates, 0)]
