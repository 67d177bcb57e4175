"""A switch that runs a spanning tree, plugged into two of ours."""

import sys
import time
from pathlib import Path

import pytest

from mininet_topos.lab.commands import run
from mininet_topos.lab.network import interface
from mininet_topos.lab.older_switches import OlderSwitch
from mininet_topos.lab.openvswitch import vsctl
from mininet_topos.lab.traffic import Traffic, broadcast, unicast
from mininet_topos.lab.waiting import wait_for

from .checks import assert_all_reach


def streams(network, older):
    ours, hosts = network.hosts[1], [network.hosts[1], network.hosts[3], older.host]
    assert_all_reach(hosts)
    # The older switch's host only listens, so nothing but a topology change can move its address.
    return [unicast(ours, older.host, 0.02), broadcast(ours, hosts, 0.02)]


def tieset(controller, *arguments):
    return run(Path(sys.executable).with_name("tieset"), *arguments, "--api", controller.place.api)


def test_an_rstp_switch_fails_over_and_never_loops(start):
    network, controller = start("ring,4", stp={"root": True})
    older = OlderSwitch(network, 2, 4)
    older.wait_for_roles("Root", "Alternate")
    with Traffic(streams(network, older)) as traffic:
        older.cut(first := older.wait_for_uplink())
        traffic.wait_flowing()
        older.repair(first)
        older.wait_for_roles("Root", "Alternate")
        controller.wait_converged(network)
        assert older.role(first) == "Alternate"

        # Its carrier stays, so only the older switch's topology change tells us.
        (second,) = older.uplinks.keys() - {first}
        vsctl("set", "Port", second, "other_config:rstp-path-cost=1000000")
        wait_for("the first uplink", lambda: older.role(first) == "Root")
        traffic.wait_flowing()

        network.cut(controller.tree(network)[0])
        controller.wait_converged(network)
        traffic.wait_flowing()

        # Only in no VLAN do BPDUs pass from this tagged port to the other, which sends untagged frames.
        flow_mods = controller.get("status")["flow_mods"]
        vsctl("set", "Port", interface(older.uplinks[second]), "trunks=10")
        wait_for("the VLAN", lambda: controller.get("status")["flow_mods"] > flow_mods)
        controller.wait_converged(network)

        controller.kill()
        older.wait_for_roles("Designated", "Backup")
        traffic.wait_flowing()
        controller.start()
        older.wait_for_roles("Root", "Alternate")
        controller.wait_converged(network)
        traffic.wait_flowing()
    assert traffic.report.duplicates == 0
    assert not controller.events("loop")
    controller.verify()


def test_a_better_root_is_reported_and_blocks_its_own_loop(start):
    network, controller = start("ring,4", stp={"root": True})
    older = OlderSwitch(network, 2, 4, priority=0)
    vsctl("set", "Bridge", older.name, 'other_config:rstp-address="00:00:00:00:00:01"')
    older.wait_for_roles("Designated", "Backup")
    with Traffic(streams(network, older)) as traffic:
        time.sleep(2.5)  # a hello of each
        traffic.wait_flowing()
    assert traffic.report.duplicates == 0
    assert "0/00:00:00:00:00:01" in {event["root"] for event in controller.events("stp")}
    assert "a better root bridge, 0/00:00:00:00:00:01" in tieset(controller, "status")
    assert [line[-4:] for line in tieset(controller, "ports", "s2").splitlines()[:5:4]] == [" STP", "rstp"]


# Even its shortest timers take half a minute, so it runs on one datapath.
@pytest.mark.parametrize("datapath", [pytest.param("kernel", marks=pytest.mark.on_kernel)], indirect=True)
def test_a_linux_bridge_fails_over(start, datapath):
    network, controller = start("ring,4", stp={"root": True, "forward_delay": 4})
    older = OlderSwitch(network, 2, 4, linux=True)
    first = older.wait_for_uplink()
    assert older.host.pings(network.hosts[1], 30)
    with Traffic(streams(network, older)) as traffic:
        assert older.bridge_details()["root_port"]
        older.cut(first)
        traffic.wait_flowing(timeout=60)
        wait_for("an acknowledgement", lambda: not older.bridge_details()["topology_change_detected"])
        assert older.bridge_details()["topology_change"]
    assert traffic.report.duplicates == 0
    assert not controller.events("stp")
