"""Finding a host by the address in its ARP."""

from ipaddress import IPv4Address

import pytest

from tieset_ctrl.circuits.model import MAX_CIRCUITS
from tieset_ctrl.errors import NotFound
from tieset_ctrl.fabric.hosts.addresses import MOST_ADDRESSES
from tieset_ctrl.fabric.views import network as views
from tieset_ctrl.pipeline.entries import Abilities, Flow
from tieset_ctrl.pipeline.layout import Table, circuit_meters
from tieset_ctrl.topology.generators import ring

from .model import Model
from .test_vlans import ACCESS_10, ACCESS_20, network
from .tracing import trace

ONE, TWO = IPv4Address("10.0.0.1"), IPv4Address("10.0.0.2")


def arp(model, mac, ip, sender=None):
    request = bytes.fromhex("0806 0001 0800 0604 0001") + (sender or mac).to_bytes(6, "big") + ip.packed
    model.inject(mac, (b"\xff" * 6 + mac.to_bytes(6, "big") + request).ljust(60, b"\0"))
    model.run(0.2)


def ips(model):
    return [host["ips"] for host in views.hosts(model.fabric)]


def test_an_address_is_its_last_claimant_s_until_that_host_goes():
    model = Model(ring(3)).start()
    first, second, third = model.hosts
    model.speak(first)  # so its switch knows it before its ARP
    model.run(0.2)
    arp(model, first, ONE)
    arp(model, second, TWO)
    arp(model, third, IPv4Address(0))
    arp(model, third, ONE, sender=second)
    assert ips(model) == [["10.0.0.1"], ["10.0.0.2"], []]
    arp(model, second, ONE)
    assert ips(model) == [[], ["10.0.0.1", "10.0.0.2"], []]
    for number in range(MOST_ADDRESSES + 2):
        arp(model, third, TWO + 1 + number)
    assert len(ips(model)[2]) == MOST_ADDRESSES
    model.set_up(model.hosts[second], False)
    model.run(0.2)
    with pytest.raises(NotFound, match=r"no host has given 10\.0\.0\.1"):
        trace(model, first, ONE)


def test_each_vlan_has_its_own_addresses():
    model = network(ACCESS_10, ACCESS_10, ACCESS_20, ACCESS_20)
    for mac, ip in zip(model.hosts, (ONE, TWO, ONE, TWO), strict=True):
        arp(model, mac, ip)
    with pytest.raises(NotFound, match=r"several hosts have 10\.0\.0\.1 \(.*VLAN 10.*VLAN 20\)"):
        trace(model, ONE, TWO)
    found = trace(model, ONE, TWO, vlan=20)
    assert (found["outcome"], found["source_mac"][-2:], found["destination_mac"][-2:]) == (
        "arrives",
        "03",
        "04",
    )


@pytest.mark.parametrize(("max_meter", "is_copied"), [(4000, False), (4001, True), (2**32 - 1, True)])
def test_arp_uses_up_no_meter_that_learning_or_a_circuit_needs(max_meter, is_copied):
    model = Model(ring(3))
    model.switches[1].abilities = Abilities(max_meter=max_meter, packet_meters=False)
    model.start()
    flows = [each for each in model.switches[1].accepted.tables.values() if isinstance(each, Flow)]
    for_arp = {flow.meter for flow in flows if flow.table == Table.ARP}
    assert len(for_arp) == is_copied and None not in for_arp
    assert for_arp.isdisjoint(flow.meter for flow in flows if flow.table != Table.ARP)
    assert len(circuit_meters(max_meter)) == 2 * MAX_CIRCUITS
    assert for_arp.isdisjoint(circuit_meters(max_meter))
