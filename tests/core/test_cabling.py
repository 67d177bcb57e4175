"""Hosts, and what people plug in."""

from dataclasses import replace

import pytest

from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.pipeline.interpreter import Frame
from tieset_ctrl.pipeline.layout import ETH_TYPE_LLDP, LABELS, TREE_VID
from tieset_ctrl.topology.generators import paper_example, ring
from tieset_ctrl.topology.model import Link

from .model import BROADCAST, IPV4, QUICK, Model, Segment


def test_a_host_that_moves_is_reached_within_a_second():
    model = Model(paper_example()).start()
    mac = min(model.hosts)
    model.move_host(mac, model.hosts[max(model.hosts)])
    model.speak(mac)
    model.run(0.5)
    model.assert_connected()


def test_hosts_that_never_speak_are_reached_by_flooding_after_a_cut():
    model = Model(paper_example())
    model.connect()
    model.converge()
    model.cut(min(model.fabric.mesh.tree))
    model.converge()
    assert model.status()["hosts"] == 0
    model.assert_connected()


def test_new_addresses_stop_at_the_limit_of_their_port():
    model = Model(ring(3), replace(QUICK, hosts_per_port=10)).start()
    [end] = model.hosts[min(model.hosts)].ends
    for number in range(100):
        model.fabric.handle(
            protocol.FrameIn(end, bytes(6) + (0x040000000000 + number).to_bytes(6, "big") + bytes(48)),
            model.now,
        )
    model.introduce()
    assert model.status()["hosts"] == 12
    assert len(model.events("host")) == 1
    model.assert_connected()


@pytest.mark.parametrize("swallows_lldp", [True, False])
@pytest.mark.parametrize("dpids", [(1,), (4,), (4, 6)])
def test_more_cables_to_an_unmanaged_switch_are_blocked_and_kept_as_spares(swallows_lldp, dpids):
    model = Model(paper_example()).start()
    hub = model.hosts[min(model.hosts)]
    hub.swallows_lldp = swallows_lldp
    for dpid in dpids:
        model.plug(hub, model.free_end(dpid))
        model.run(1)
    model.run(5)
    model.assert_connected()
    assert len(model.events("loop")) == len(dpids) and model.status()["links"] == 9
    model.unplug(hub.ends[0])
    model.run(3)
    model.introduce()
    model.assert_connected()


@pytest.mark.parametrize("one_way", [False, True])
def test_a_loop_made_behind_two_working_host_ports_is_broken_within_seconds(one_way):
    model = Model(paper_example()).start()
    first, last = model.hosts[min(model.hosts)], model.hosts[max(model.hosts)]
    model.checking = False
    model.move_host(max(model.hosts), first)
    model.plug(first, *last.ends)
    first.swallows_lldp, first.deaf = not one_way, {first.ends[0]} if one_way else set()
    model.speak(min(model.hosts))
    model.run(0.3)
    model.checking = True
    for _ in range(20):
        model.check()
        model.run(0.5)
    assert len(model.events("loop")) == 1


def test_a_cable_between_two_ports_of_one_switch_is_blocked():
    model = Model(ring(3)).start()
    end = model.free_end(2)
    model.plug(Segment([end, end._replace(port=end.port + 1)]))
    model.run(5)
    model.assert_connected()
    assert model.status()["links"] == 3 and len(model.events("loop")) == 1


def test_a_new_cable_that_works_one_way_is_not_used_until_it_works_both_ways():
    model = Model(ring(4)).start()
    link = Link.between(model.free_end(1), model.free_end(3))
    model.cables[link] = model.plug(Segment(list(link), deaf={link.a}))
    model.run(10)
    assert model.status()["links"] == 4
    model.repair(link)
    model.run(3)
    assert model.status()["links"] == 5


def test_a_trunk_port_that_is_given_to_a_host_serves_it():
    model = Model(ring(3)).start()
    link = min(model.cables)
    model.cut(link)
    model.converge()
    del model.cables[link], model.segments[link.b]
    model.hosts[0x0200000000FF] = model.plug(Segment([link.a], [0x0200000000FF]))
    model.speak(0x0200000000FF)
    model.run(1.5)
    model.introduce()
    model.assert_connected()
    assert model.status()["links"] == 2


@pytest.mark.parametrize("forged", [False, True])
def test_hosts_that_pass_probes_to_each_other_make_no_link(forged):
    model = Model(paper_example()).start()
    one, other = min(model.hosts), max(model.hosts)
    partner = {model.hosts[one]: other, model.hosts[other]: one}
    relayed = []

    def relay(segment, data):
        if segment in partner and data[12:14] == ETH_TYPE_LLDP.to_bytes(2, "big"):
            relayed.append(data)
            model.inject(partner[segment], data[:-4] + b"evil" if forged else data)

    model.overheard = relay
    model.must_reach = model.reached()
    model.run(10)
    assert len(relayed) > 4
    assert [model.status()[key] for key in ("links", "links_down")] == [9, 0]


@pytest.mark.parametrize("tags", [(TREE_VID,), (LABELS[0],), (LABELS[1], TREE_VID)])
def test_a_hosts_tags_are_only_cargo(tags):
    model = Model(paper_example()).start()
    model.checking = False
    mac = min(model.hosts)
    plain = model.copies(mac, BROADCAST)
    assert model.walk(model.hosts[mac], mac, Frame(BROADCAST, mac, IPV4, tags))[0] == plain
    assert set(plain.values()) == {1} and len(plain) == 5


@pytest.mark.parametrize(
    "data", [b"", b"\x01" * 13, bytes(12) + b"\x88\xcc", bytes(12) + b"\x88\xcc\x02\x74\x69\x01" + bytes(60)]
)
def test_broken_frames_are_ignored(data):
    model = Model(ring(3)).start()
    mark = len(model.changes)
    for end in model.segments:
        model.fabric.handle(protocol.FrameIn(end, data), model.now)
    model.run(3)
    assert model.changes[mark:] == []


@pytest.mark.parametrize("away", [0.9, 1.0, 1.1, 1.2, 1.3, 1.4])
def test_a_spare_cable_and_a_returning_one_never_both_forward(away):
    model = Model(ring(4)).start()
    hub = model.hosts[min(model.hosts)]
    hub.swallows_lldp = True
    model.plug(hub, model.free_end(3))
    model.run(2)
    model.reboot(1)
    model.run(away)
    model.connect()
    model.run(3)
    model.introduce()
    model.assert_connected()
