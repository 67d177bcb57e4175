"""The same stations in many VLANs and in none. See CONTRIBUTING.md."""

from __future__ import annotations

import sys
import time
from collections import Counter
from functools import partial

from mininet_topos.bench.busy import ENDS, RING, Samples, busy_streams, held_against, links_in_turn
from mininet_topos.bench.figures import Figure, figure
from mininet_topos.bench.rival import require_forwarding
from mininet_topos.bench.rival_figures import Contender, LinkChange
from mininet_topos.lab.controller import OPENFLOW_ADDRESS, Controller
from mininet_topos.lab.network import Network, interface
from mininet_topos.lab.openvswitch import vsctl
from mininet_topos.lab.stations import Stations, cached_flows, renew_cache
from mininet_topos.lab.trials import trial
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import from_spec
from tieset_ctrl.topology.model import Link

VLANS = 1000
_STATIONS_PER_VLAN = 5
_CONFIG = {"recovery": {"revert_after": 0.5}, "hosts": {"per_port": 65536}}
_CUTS_BEFORE_FLAPPING = 2


def measure_vlans(vlans: int, launcher: str, cuts: int) -> list[Figure]:
    plain, (cut, *others) = (_turn(vlans, launcher, cuts, tagged) for tagged in (False, True))
    return [*plain, held_against(cut, plain[0].samples), *others]


def _turn(vlans: int, launcher: str, cuts: int, tagged: bool) -> list[Figure]:
    """The loss on a cut comes first. Each turn has its own controller, whose memory is measured."""
    load = f"{vlans} VLANs" if tagged else "no VLAN"
    each = vlans * _STATIONS_PER_VLAN // 2
    print(f"{2 * each} stations, {load}", file=sys.stderr)
    with Network(from_spec(RING)) as network, Controller(launcher, _CONFIG) as controller:
        network.connect(OPENFLOW_ADDRESS)
        controller.wait_converged(network)
        applied = [figure(f"{load}: applied (ms)", [_apply(vlans, network, controller)])] if tagged else []
        one, other = (network.hosts[dpid] for dpid in ENDS)
        with Stations(one, other, each, vlans, tagged) as stations:
            stations.wait_learned(controller)
            found, changes, megabytes = _cut_and_repair(network, controller, cuts)
            entries = max(len(network.flows(dpid)) for dpid in network.switches)
        return [
            figure(f"{load}: cut (ms lost)", found.lost_ms(LinkChange.CUT, Contender.TIESET)),
            figure(f"{load}: repair (ms lost)", found.lost_ms(LinkChange.REPAIR, Contender.TIESET), 0),
            figure(f"{load}: duplicates in a trial (frames)", found.duplicates(Contender.TIESET), 0),
            figure(f"{load}: flow-mods in a recovery", changes),
            figure(f"{load}: cached flows", found.cached_flows[Contender.TIESET]),
            figure(f"{load}: flow entries on the fullest switch", [entries]),
            figure(f"{load}: peak memory (MB)", [megabytes]),
            *applied,
        ]


def _apply(vlans: int, network: Network, controller: Controller) -> float:
    """Every host port gets them all. The measured streams are untagged, and so in VLAN 1."""
    settings = "vlan_mode=native-untagged", "tag=1", f"trunks={','.join(map(str, range(1, vlans + 1)))}"
    ports = (interface(network.port_of(host)) for host in network.hosts.values())
    before, began = controller.get("status")["flow_mods"], time.monotonic()
    vsctl(*(word for port in ports for word in ("--", "set", "Port", port, *settings)))
    least = before + vlans * len(network.hosts)
    wait_for("the VLANs' entries", lambda: controller.get("status")["flow_mods"] >= least)
    controller.wait_converged(network)
    return 1000 * (time.monotonic() - began)


def _cut_and_repair(
    network: Network, controller: Controller, cuts: int
) -> tuple[Samples, list[float], float]:
    """Also gives the flow-mods of each recovery, and the peak memory."""
    found, changes, streams = Samples(), [], busy_streams(network)
    failures: Counter[Link] = Counter()
    peak = 0.0
    for link in links_in_turn(network, controller.tree(network), cuts):
        if failures[link] == _CUTS_BEFORE_FLAPPING:  # a new controller counts anew
            controller.stop()
            controller.start()
            controller.wait_converged(network)
            failures.clear()
        failures[link] += 1
        require_forwarding({link}, set(controller.tree(network)), Contender.TIESET)
        renew_cache()
        found.cached_flows[Contender.TIESET].append(cached_flows())
        before = controller.get("status")["flow_mods"]
        cut, repair = partial(network.cut, link), partial(network.repair, link)
        found.record(LinkChange.CUT, Contender.TIESET, trial(network, controller, streams, cut))
        changes.append(controller.get("status")["flow_mods"] - before)
        found.record(LinkChange.REPAIR, Contender.TIESET, trial(network, controller, streams, repair))
        peak = max(peak, controller.peak_megabytes())
    return found, changes, peak
