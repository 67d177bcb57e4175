"""The deployment guide's commands, on three bare machines.

Interfaces get the lab's names. What installs packages is left out, and the lab starts the controller.
"""

import re
import select
import socket
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

from mininet_topos.demo.in_band import cut_control_paths
from mininet_topos.lab.commands import run
from mininet_topos.lab.controller import Controller
from mininet_topos.lab.machines import InBandController, Machines
from mininet_topos.lab.network import interface
from mininet_topos.lab.requirements import can_run_in_band, missing_bird
from mininet_topos.lab.shaping import class_counts, offered_load
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.join.queues import (
    CONTROL_CLASS,
    DATA_CLASS,
    PROBE_CLASS,
    UNDER_SHAPER,
    priority_queues,
    shaper,
)
from tieset_ctrl.join.request import CONTROL_PREFIX
from tieset_ctrl.topology.generators import from_spec

from .checks import assert_all_reach
from .frames import BROADCAST, PLAIN, Tap, frame

REPOSITORY = Path(__file__).parents[2]
GUIDE = (REPOSITORY / "docs/operating/deployment.md").read_text()
NAMES = {1: "north", 2: "east", 3: "west"}
CONTROLLER = "fd74:6965:7365::1"


def commands(heading, number):
    blocks = re.findall(r"```sh\n(.*?)```", GUIDE.split(f"\n## {heading}\n")[1].split("\n## ")[0], re.DOTALL)
    return re.sub(r"(?m)^.*\b(apt-get|pip|ln|editor|systemctl) .*\n", "", blocks[number])


def on_each(network, script):
    for dpid, name in NAMES.items():
        own = script.replace("north", name).replace(" eth", f" s{dpid}-eth")
        own = own.replace("--dpid 1", f"--dpid {dpid}").replace("10.10.0.1", f"10.10.0.{dpid}")
        network.machines[dpid].run_script(own)


@pytest.mark.kernel
def test_the_guide_gives_a_protected_network(resources, datapath, tmp_path, leave_out):
    """In-band on the kernel datapath. On the other, with a separate control network."""
    in_band = datapath == "kernel"
    if in_band and (missing_bird() or not can_run_in_band()):
        leave_out(missing_bird() or "this kernel has no VLAN interfaces")
    network = resources.enter_context(Machines(from_spec("ring,3")))
    north = network.machines[1]
    north.run_script(f"cd {tmp_path}; ln -s {REPOSITORY}/deploy .\n{commands('Certificates', 0)}")
    on_each(network, f"cd {tmp_path}; cp ca.pem north.* /etc/openvswitch")

    def adapted(text):
        if in_band:
            return text
        text = text.replace(f"[{CONTROLLER}]", CONTROLLER).replace(CONTROLLER, "127.0.0.1")
        return text.replace("--in-band", "--datapath netdev")

    if not in_band:
        for machine in network.machines.values():
            machine.add_management_link()
    on_each(network, adapted(commands("Each switch", 1)))
    north.run_script(f"cd {tmp_path}\n{commands('The controller', 0)}")
    # The machine's /etc, as the controller's process sees it.
    etc = f"/proc/{north.pid}/root/etc/tieset"
    config = adapted(Path(etc, "tieset.yaml").read_text())
    config = yaml.safe_load(re.sub("/etc/tieset|/run/credentials/tieset.service", etc, config))
    del config["api"]
    config["recovery"] = {"revert_after": 0.2}
    controller = InBandController(north, config=config) if in_band else Controller(config=config)
    resources.callback(lambda: print(controller.log.read_text()))
    resources.enter_context(controller).wait_converged(network, timeout=60)
    assert_all_reach(network.hosts.values())
    assert [switch["name"] for switch in controller.get("switches")] == list(NAMES.values())
    assert controller.get("status")["unprotected_links"] == 0

    network.machines[3].reboot()
    wait_for("west to have gone", lambda: controller.events("recovery"))
    controller.wait_converged(network, timeout=60)
    assert_all_reach(network.hosts.values())

    on_each(network, adapted(commands("A cluster of hypervisors", 0)))
    assert north.run_script("ovs-vsctl get-controller br0").startswith("ssl:")
    if not in_band:
        return
    north.run_script("ping -c 1 -w 20 -M do -s 8972 10.10.0.2 || ping -c 1 -w 20 -M do -s 8972 10.10.0.2")
    assert "OK" in north.run_script(commands("The controller", 1))
    cut_control_paths(network, controller, cuts=1)
    a_lost_route_request_is_repeated(network, controller)
    every_switch_loses_its_tables(network, controller)
    hosts_cannot_get_in(network, resources)
    a_full_link_keeps_its_control(network, controller)

    north.run_script("tieset join br0 --undo")
    left = north.run_script("ip -6 rule; ip -oneline link; cat /proc/sys/net/ipv6/conf/all/forwarding")
    assert "tieset" not in left and "fd74" not in left
    assert left.startswith("0:\tfrom all lookup local") and left.endswith("\n0\n")


def a_lost_route_request_is_repeated(network, controller):
    """East may use its longer route to north only once north has answered a request that west forwards."""
    direct, onward = (link for link in network.links if link.a.dpid == 1)
    west, where = network.machines[3], f"dev tieset{onward.b.port} egress"
    unicast_babel = "match ip6 dst fe80::/16 match ip6 protocol 17 0xff"
    west.run_script(f"tc filter add {where} pref 1 protocol ipv6 u32 {unicast_babel} action drop")
    network.cut(direct)
    wait_for("the request", lambda: re.search("dropped [1-9]", west.run_script(f"tc -s filter show {where}")))
    west.run_script(f"tc filter delete {where} pref 1")
    wait_for("east to answer", lambda: controller.hears_from(2), 40)
    network.repair(direct)
    controller.wait_converged(network)


def every_switch_loses_its_tables(network, controller):
    with controller.paused():
        for machine in network.machines.values():
            machine.kill()
        for machine in network.machines.values():
            machine.restart()
    wait_for("the hosts to be served again", lambda: network.hosts[1].pings(network.hosts[3], 1), 60)
    controller.wait_converged(network, timeout=60)
    assert_all_reach(network.hosts.values())


def hosts_cannot_get_in(network, resources):
    def tap(dpid, name):
        with network.namespace_of(dpid):
            return resources.enter_context(Tap.on_switch_port(name))

    control = [tap(dpid, f"tieset{number}") for dpid in network.switches for number in (1, 2)]
    east, host = network.machines[2], network.hosts[2]
    sender, listener = (resources.enter_context(Tap.on_host(network.hosts[number])) for number in (2, 3))
    plain = frame(BROADCAST, host.mac, b"forged")

    def tagged(tags):
        return plain[:12] + bytes.fromhex(tags) + plain[12:]

    # As if the controller had taken the trunk for a host's port.
    with suppress(OSError):
        tap(2, "s2-eth1").send(tagged("88a80ffe"))
    for tags in ("88a80ffe", "81000ffe", "8100000088a80ffe", "88a80ffe88a80ffe", ""):
        sender.send(tagged(tags))
    wait_for("the last frame to cross", lambda: plain in listener.arrived(PLAIN))
    assert [data for each in control for data in each.arrived(PLAIN)] == []

    # The machine has an address beside its hosts, and one of them takes it for a router.
    east.run_script(
        "echo 0 >/proc/sys/net/ipv6/conf/br0/disable_ipv6; ip address add fd00::2/64 dev br0 nodad"
    )
    east.run_script("ip link set br0 up")
    host.run("ip", "address", "add", "fd00::9/64", "dev", host.interface, "nodad")
    host.run("ip", "route", "add", CONTROL_PREFIX, "via", "fd00::2")
    host.run("ping", "-c", 1, "-i", 0.2, "-w", 20, "fd00::2")
    inside = []
    for dpid in (1, 2):
        with network.namespace_of(dpid):
            inside.append(resources.enter_context(socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)))
        inside[-1].bind(("::", 9000))
    with host.socket(socket.AF_INET6) as outside:
        for address in (str(CONTROL_PREFIX[1]), str(CONTROL_PREFIX[2]), "fd00::2"):
            outside.sendto(address.encode(), (address, 9000))
    inside[1].settimeout(20)
    assert inside[1].recv(100) == b"fd00::2"
    assert select.select(inside, [], [], 0.2)[0] == []


def a_full_link_keeps_its_control(network, controller):
    link = network.control_link(2, 1)
    assert link in controller.tree(network)
    with network.namespace_of(2):  # A slower line, without the interruption of joining again.
        name = interface(link.b)
        lines = [*shaper(name, 1), *priority_queues(name, UNDER_SHAPER, 20)]
        run("sh", "-ec", "\n".join(lines))
    before = controller.last_event_id()

    def drops():
        with network.namespace_of(2):
            return {each: dropped for each, (_, dropped) in class_counts(name).items()}

    def has_been_full():
        assert controller.hears_from(2)
        return drops()[DATA_CLASS] > 500

    with offered_load(network.hosts[2], network.hosts[1], mbps=4):
        wait_for("the queue to overflow", has_been_full, 60, interval=0.5)
    assert [drops()[each] for each in (PROBE_CLASS, CONTROL_CLASS)] == [0, 0]
    assert controller.events("recovery", after=before) == []
