"""The in-band demo: bare machines with no network but their trunks."""

from __future__ import annotations

from functools import partial
from itertools import cycle, islice

from mininet_topos.demo.story import CONFIG, say
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.machines import InBandController, Machines, in_band_trial
from mininet_topos.lab.reachability import unreachable
from mininet_topos.lab.trials import streams_across
from tieset_ctrl.quantities import counted
from tieset_ctrl.topology.generators import paper_example


def run_in_band_demo(launcher: str, cuts: int) -> None:
    print("Starting six machines. Each has its own Open vSwitch, and no network but its trunks.")
    with Machines(paper_example()) as network:
        for dpid in reversed(network.switches):
            command = network.join_command(dpid, [1])
            print(f"  s{dpid}# {command}")
            network.machines[dpid].run_script(command)
        with InBandController(network.machines[1], launcher, CONFIG) as controller:
            controller.wait_converged(network, timeout=120)
            cut_control_paths(network, controller, cuts)


def cut_control_paths(network: Machines, controller: InBandController, cuts: int) -> None:
    """The controller is on s1. Raises LabError unless all heals."""
    _check_hosts(network)
    print("\nThe controller, on s1, has every switch, and their hosts reach each other.")
    for dpid in islice(cycle(network.switches[1:]), cuts):
        link = network.control_link(dpid, 1)
        print(f"\nCut s{link.a.dpid}-s{link.b.dpid}, by which s{dpid} reaches the controller")
        streams = streams_across(network, link, interval=0.005)
        report, seconds, wrongly_failed = in_band_trial(
            network, controller, streams, partial(network.cut, link)
        )
        say("lost", f"{report.unicast_lost_ms:.0f} ms of unicast, {counted(report.duplicates, 'duplicate')}")
        say("control", f"every switch had answered again after {seconds:.1f} s")
        if report.duplicates:
            raise LabError(f"{counted(report.duplicates, 'frame')} arrived twice")
        if wrongly_failed:
            raise LabError(f"good links were taken for dead: {sorted(wrongly_failed)}")
        network.repair(link)
        controller.wait_converged(network)
    _check_hosts(network)
    print(f"\nHealed {counted(cuts, 'failure')}. No frame arrived twice.")


def _check_hosts(network: Machines) -> None:
    first, *others = network.hosts.values()
    if silent := unreachable([pair for other in others for pair in ((first, other), (other, first))]):
        raise LabError(f"these hosts cannot reach each other: {sorted(map(str, silent))}")
