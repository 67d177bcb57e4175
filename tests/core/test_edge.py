"""Addresses that move, ports that forward at once, and bonds, on model switches."""

from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from mininet_topos.emulated.wire import ethernet
from tieset_ctrl.config import SwitchConfig
from tieset_ctrl.fabric.core.bridge import Interface
from tieset_ctrl.fabric.views import network as views
from tieset_ctrl.pipeline.entries import Abilities
from tieset_ctrl.pipeline.interpreter import Frame
from tieset_ctrl.topology.generators import ring
from tieset_ctrl.topology.model import End

from .model import BROADCAST, IPV4, QUICK, Model, Segment
from .test_promises import EVENTS, Anything, done, event, explore, picks

ROAMER, SERVER = 0x020000000099, 0x0200000000AA


def reached_ends(model, source, to):
    model.walk(model.hosts[source], source, Frame(to, source, IPV4))
    return [segment.ends[0] for segment, _ in model.arrivals]


steps = st.tuples(
    st.sampled_from(["speak", "speak", "speak", "flap", "new port", "cut"]),
    st.integers(0, 9),
    st.sampled_from([0, 0.002, 0.01, 0.05, 0.4]),
)


@settings(max_examples=max(25, EVENTS // 40), deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.lists(steps, min_size=1, max_size=8), st.integers(0, 99))
def test_frames_go_where_an_address_last_spoke_or_are_flooded(script, seed):
    model = Model(ring(3), seed=seed)
    model.checking = False
    model.start().checking = True
    for switch in model.switches.values():
        switch.sweep_seconds *= model.random.choice([1, 30])
    asker, last = min(model.hosts), None
    for deed, pick, pause in script:
        mac = sorted(model.hosts)[1:][pick % (len(model.hosts) - 1)]
        if deed == "new port":
            mac = model.add_host(1 + pick % 3)
            model.run(0.05)  # until then the switch has no entry to report its frames
        elif deed == "flap":
            model.set_up(model.hosts[mac], False)
            model.run(pause)
            model.set_up(model.hosts[mac], True)
        elif deed == "cut":
            model.cut(min(model.cables))
        if deed != "cut":
            model.say(mac, Frame(BROADCAST, ROAMER, IPV4))
            last = mac
        model.run(pause)
    model.converge()
    model.run(1.1)  # it may have been taken for flapping
    model.converge()
    if last:
        assert model.hosts[last].ends[0] in reached_ends(model, asker, ROAMER)
        for _ in range(2):
            model.say(last, Frame(BROADCAST, ROAMER, IPV4))
            model.run(0.2)
        model.converge()
        assert reached_ends(model, asker, ROAMER) == model.hosts[last].ends


def test_one_announcement_is_followed_at_once():
    model = Model(ring(4)).start()
    asker, old, _, new = model.hosts
    for mac in (old, new):
        model.say(mac, Frame(BROADCAST, ROAMER, IPV4))
        model.run(0.02)
    assert model.hosts[new].ends[0] in reached_ends(model, asker, ROAMER)
    assert model.fabric.hosts.places[ROAMER] == model.hosts[new].ends[0]


def test_an_address_that_flaps_stays_flooded_and_changes_no_table():
    model = Model(ring(4)).start()
    asker, one, _, other = model.hosts
    for turn in range(30):
        if turn == 10:
            model.changes.clear()
        for _ in range(2):
            model.say((one, other)[turn % 2], Frame(BROADCAST, ROAMER, IPV4))
            model.run(0.04)
    assert model.changes == [] and len(reached_ends(model, asker, ROAMER)) == 3


def test_a_known_host_whose_carrier_returns_loses_not_even_its_first_frame():
    model = Model(ring(3)).start()
    host, *others = model.hosts
    for source, is_known in ((host, True), (ROAMER, False)):
        model.set_up(model.hosts[host], False)
        model.run(0.5)
        model.received.clear()
        model.set_up(model.hosts[host], True)
        model.say(host, Frame(BROADCAST, source, IPV4))
        model.run(0.03)
        assert model.received == Counter({(other, source): 1 for other in others if is_known})
        model.converge()


def test_an_edge_port_forwards_at_once_and_two_cabled_together_make_no_loop():
    given = {dpid: SwitchConfig(ports={4: "host", 5: "host"}, edges=frozenset([4, 5])) for dpid in (1, 2)}
    model = Model(ring(3), replace(QUICK, switches=given)).start()
    new = model.add_host(1)
    model.run(0.05)
    assert model.copies(new, BROADCAST).total() == 3
    model.plug(Segment([End(1, 5), End(2, 4)]))
    for _ in range(100):
        model.run(0.005)
        model.check()
    model.converge()
    assert model.events("loop")


class BondModel(Model):
    """A server has two legs on switch 1 and one on switch 3, and may send on any."""

    LEGS = End(1, 10), End(1, 11), End(3, 10)

    def __init__(self, topology, config=QUICK, seed=0, legs=LEGS):
        self.legs = []
        super().__init__(topology, config, seed)
        self.legs = [self.plug(Segment([end], [SERVER])) for end in legs]
        for end in legs:
            switch = self.switches[end.dpid]
            ports = {port: Interface(f"p{port}", f"p{port}") for port in switch.ports}
            switch.database = ports | {
                each.port: Interface("leg", "bond", lacp_group="web")
                for each in legs
                if each.dpid == end.dpid
            }

    def flood_from(self, leg, is_real=False):
        frame = Frame(BROADCAST, SERVER, IPV4)
        if is_real:
            self._carry(leg, SERVER, ethernet(frame, bytes(46)))
        copies = self.walk(leg, SERVER, frame)[0]
        assert not self.checking or all(segment not in self.legs for segment, _ in self.arrivals), "returned"
        return copies

    def check(self, pairs=None):
        super().check(pairs)
        if self.checking:
            for leg in self.legs:
                assert max(self.flood_from(leg).values(), default=0) < 2, "duplicate"
            assert all(self.copies(mac, SERVER)[SERVER] < 2 for mac in self.hosts), "duplicate"

    def assert_served(self):
        live = [leg for leg in self.legs if leg.up]
        for leg in live:
            self.flood_from(leg, is_real=True)
        self.run(0.2)
        self.converge()
        assert all(self.flood_from(leg) == Counter(list(self.hosts)) for leg in live)
        assert all(
            self.copies(mac, to)[SERVER] == bool(live) for mac in self.hosts for to in (SERVER, BROADCAST)
        )


@pytest.mark.parametrize("has_select_groups", [True, False])
def test_a_bond_on_one_switch_shares_unicast_and_fails_over_by_itself(has_select_groups):
    model = BondModel(ring(4), legs=BondModel.LEGS[:2])
    model.switches[1].abilities = Abilities(select=has_select_groups)
    model.start().assert_served()
    used = {end for mac in model.hosts for end in reached_ends(model, mac, SERVER)}
    assert used == set(BondModel.LEGS[: 1 + has_select_groups])
    assert (
        not model.events("host")
        and [host["mac"] for host in views.hosts(model.fabric)].count("02:00:00:00:00:aa") == 1
    )
    model.kill_controller()
    for leg in model.legs:
        model.set_up(leg, False)
        assert all(model.copies(mac, to)[SERVER] == 1 for mac in model.hosts for to in (SERVER, BROADCAST))
        model.set_up(leg, True)


@pytest.mark.parametrize("first", [0, 2])
def test_the_first_flood_of_a_new_address_is_not_lost_on_either_switch(first):
    model = BondModel(ring(4)).start()
    model.received.clear()
    model.flood_from(model.legs[first], is_real=True)
    model.run(0.1)
    assert model.received == Counter((mac, SERVER) for mac in model.hosts)


def test_either_switch_of_a_bond_may_lose_its_legs_or_die():
    model = BondModel(ring(4)).start()
    for dpid in (1, 3, 1):
        legs = [leg for leg in model.legs if leg.ends[0].dpid == dpid]
        for leg in legs:
            model.set_up(leg, False)
        model.run(0.1)
        assert model.copies(min(model.hosts), SERVER)[SERVER] == 1
        model.assert_served()
        for leg in legs:
            model.set_up(leg, True)
        model.converge()
        model.assert_served()
    links = [link for link in model.cables if 3 in (link.a.dpid, link.b.dpid)]
    assert model.fabric.designation.port_of(model.fabric.lags.of[BondModel.LEGS[0]]).dpid == 3
    model.disconnect(3)
    model.cut(*links)
    model.run(0.2)
    assert model.copies(min(model.hosts), SERVER)[SERVER] == 1
    model.repair(*links)  # with its tables, but no control connection
    model.run(3)
    model.connect(3)
    model.converge()
    model.assert_served()


@pytest.mark.parametrize("dead", [1, 2, 3, 4])
def test_a_bond_does_not_wait_for_a_dead_switch_to_seem_stalled(dead):
    other = dead % 4 + 1
    model = BondModel(ring(4), legs=(End(dead, 10), End(other, 10))).start()
    for up in (False, True):  # so that the switch that will die is designated
        model.set_up(model.legs[1], up)
        model.converge()
    model.assert_served()
    model.switches[dead].stalled = True
    model.set_up(model.legs[0], False)
    model.cut(*(link for link in model.cables if dead in (link.a.dpid, link.b.dpid)))
    model.run(0.2)
    living = [mac for mac, segment in model.hosts.items() if segment.ends[0].dpid != dead]
    assert [model.copies(mac, SERVER)[SERVER] for mac in living] == [1, 1, 1]


def test_a_restart_changes_nothing_for_a_bond():
    model = BondModel(ring(4)).start()
    model.assert_served()
    mark = len(model.changes)
    model.kill_controller()
    model.start_controller()
    model.connect()
    model.converge()
    assert model.changes[mark:] == []


class AnyBond(Anything):
    cable_carelessly = add_a_link = recable = move_a_host = None

    def make_model(self, _, config, seed):
        return BondModel(ring(4), config, seed)

    @event(pick=picks, up=st.booleans())
    def change_a_leg(self, pick, up):
        self.model.set_up(self.model.legs[pick % 3], up)

    @event(pick=picks)
    def the_server_speaks(self, pick):
        self.model.flood_from(self.model.legs[pick % 3], is_real=True)

    @event()
    def come_to_rest(self):
        model = self.model
        model.repair(*filter(self.is_safe_to_join, model.cables))
        self.settle()
        if model.status()["partitions"] == 1:
            model.assert_served()
            model.assert_verified()


@pytest.mark.timeout(max(300, EVENTS))
def test_a_bond_gets_each_frame_once_through_anything():
    explore(EVENTS // 4, rules=AnyBond)
    assert done["rests"] > 0
