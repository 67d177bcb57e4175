"""The in-band demo: bare machines with no network but their trunks."""

from __future__ import annotations

import time

from mininet_topos.demo.story import CONFIG, say
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.machines import InBandController, Machines
from mininet_topos.lab.reachability import unreachable
from mininet_topos.lab.traffic import Traffic
from mininet_topos.lab.trials import streams_across
from tieset_ctrl.topology.generators import paper_example
from tieset_ctrl.topology.model import End, Link

_CONTROLLER = 1


def run_in_band_demo(launcher: str, cuts: int) -> None:
    print("Starting six machines. Each has its own Open vSwitch, and no network but its trunks.")
    with Machines(paper_example()) as network:
        for dpid in reversed(network.switches):
            print(f"  s{dpid}# {(command := network.join_command(dpid, [_CONTROLLER]))}")
            network.machines[dpid].run_script(command)
        with InBandController(network.machines[_CONTROLLER], launcher, CONFIG) as controller:
            controller.wait_converged(network, timeout=120)
            _check_hosts(network)
            print(
                f"\nThe controller, on s{_CONTROLLER}, has every switch, and their hosts reach each other."
            )
            others = [dpid for dpid in network.switches if dpid != _CONTROLLER]
            for number in range(cuts):
                dpid = others[number % len(others)]
                end = End(dpid, network.control_port(dpid, _CONTROLLER))
                link = next(link for link in network.links if end in link)
                print(f"\nCut s{link.a.dpid}-s{link.b.dpid}, by which s{dpid} reaches the controller")
                _cut(network, controller, link)
                network.repair(link)
                controller.wait_converged(network)
            _check_hosts(network)
            print(f"\nHealed {cuts} failures. No frame arrived twice.")


def _cut(network: Machines, controller: InBandController, link: Link) -> None:
    before = controller.last_event_id()
    with Traffic(streams_across(network, link, interval=0.005)) as traffic:
        network.cut(link)
        began = time.monotonic()
        controller.seconds_until_all_answer(network.switches)
        say("control", f"every switch answered again within {time.monotonic() - began:.1f} s")
        controller.wait_converged(network)
        traffic.wait_flowing()
    report = traffic.report
    say("lost", f"{report.unicast_lost_ms:.0f} ms of unicast, {report.duplicates} duplicates")
    if report.duplicates:
        raise LabError(f"{report.duplicates} frames arrived twice")
    if others := {event["link"] for event in controller.events("recovery", after=before)} - {link.id}:
        raise LabError(f"good links were taken for dead: {sorted(others)}")


def _check_hosts(network: Machines) -> None:
    first, *others = network.hosts.values()
    if silent := unreachable([pair for other in others for pair in ((first, other), (other, first))]):
        raise LabError(f"these hosts cannot reach each other: {sorted(map(str, silent))}")
