"""Trunks that are too small for the hosts' frames: a veth, and VXLAN over an underlay of 1500."""

import re
import sys
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

from mininet_topos.lab.commands import run
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.network import Network, interface
from mininet_topos.lab.openvswitch import RUNDIR
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import from_spec

from .checks import bring_up


def passes(one, other, size):
    try:
        one.run("ping", "-n", "-c", 1, "-i", 0.05, "-w", 1, "-s", size - 28, "-M", "do", other.ip)
    except LabError:
        return False
    return True


def set_link_mtu(network, link, mtu):
    for end in link:
        with network.namespace_of(end.dpid):
            run("ip", "link", "set", interface(end), "mtu", mtu)


def tunnel(network, link):
    """The link's cable becomes the underlay, on a bridge of its own at each end."""
    for end, here, there in ((link.a, 1, 2), (link.b, 2, 1)):
        cable, ask = interface(end), network.separate[end.dpid].daemons.vsctl
        bridge, underlay = f"s{end.dpid}", f"under{end.dpid}"
        kind = ask("get", "Bridge", bridge, "datapath_type").strip()
        ask("del-port", cable)
        ask("add-br", underlay, "--", "set", "Bridge", underlay, f"datapath_type={kind}")
        ask("add-port", underlay, cable)
        with network.namespace_of(end.dpid):
            run("ip", "address", "add", f"192.0.2.{here}/24", "dev", underlay)
            run("ip", "link", "set", underlay, "up")
        settings = "type=vxlan", f"options:remote_ip=192.0.2.{there}", f"ofport_request={end.port}"
        ask("add-port", bridge, "vxlan", "--", "set", "Interface", "vxlan", *settings)


def needed_in_metrics(controller):
    with closing(HTTPConnection(controller.place.api, timeout=10)) as connection:
        connection.request("GET", "/metrics")
        text = connection.getresponse().read().decode()
    rows = re.findall(r'tieset_link_needed_mtu_bytes{.*link="(.*?)".*} (.*)', text)
    return {link: float(value) for link, value in rows}


def test_small_links_are_named_and_the_advice_mends_them(resources, start_controller):
    network = resources.enter_context(Network(from_spec("grid,1,3"), separate=[1, 2]))
    (vxlan, veth), (h1, h2, h3) = network.links, network.hosts.values()
    for host in network.hosts.values():
        end = network.port_of(host)
        host.run("ip", "link", "set", host.interface, "mtu", 1450)
        set_link_mtu(network, [end], 1450)
    set_link_mtu(network, vxlan, 1500)
    set_link_mtu(network, veth, 1400)
    tunnel(network, vxlan)
    sockets = [f"unix:{RUNDIR}/s{dpid}-db.sock" for dpid in (1, 2)]
    controller = start_controller(ovsdb={"connect": [*sockets, f"unix:{RUNDIR}/db.sock"]})
    bring_up(network, controller)

    def findings():
        return {
            link["id"]: link["mtu_too_small"] for link in controller.get("links") if link["mtu_too_small"]
        }

    wait_for("both links to be named", lambda: len(findings()) == 2)
    assert findings() == {
        vxlan.id: {"hosts_mtu": 1450, "fitting_mtu": 1446, "needed_mtu": 1504, "tunnel": "vxlan"},
        veth.id: {"hosts_mtu": 1450, "fitting_mtu": 1400, "needed_mtu": 1454, "tunnel": None},
    }
    needed = {vxlan.id: 1504, veth.id: 1454}
    status = run(Path(sys.executable).with_name("tieset"), "status", "--api", controller.place.api)
    assert "underlay to 1504" in status and "set its MTU to 1454, or the hosts' to 1400" in status
    assert {each["link"]: each["needed_mtu"] for each in controller.events("mtu")} == needed
    assert needed_in_metrics(controller) == needed
    assert h1.pings(h3)
    assert passes(h1, h2, 1446) and not passes(h1, h2, 1447)
    assert passes(h3, h2, 1400) and not passes(h3, h2, 1401)

    for link in (vxlan, veth):
        set_link_mtu(network, link, needed[link.id])
    wait_for("the findings to go", lambda: not findings())
    assert passes(h1, h3, 1450) and passes(h3, h1, 1450)
    assert needed_in_metrics(controller) == dict.fromkeys(needed, 0)
    assert not controller.events("recovery")
