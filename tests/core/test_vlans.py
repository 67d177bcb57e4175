"""802.1Q VLANs on model switches. The lab has the same cases with real frames."""

from dataclasses import replace

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import initialize

from tieset_ctrl.config import SwitchConfig, load_config
from tieset_ctrl.config.model import OvsdbConfig
from tieset_ctrl.errors import UserError
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.bridge import Interface
from tieset_ctrl.fabric.views import network as views
from tieset_ctrl.pipeline.interpreter import PCP_SHIFT, VID, Frame
from tieset_ctrl.pipeline.membership import EVERY_VLAN, Membership
from tieset_ctrl.topology.generators import ring

from .model import BROADCAST, IPV4, QUICK, Model
from .test_promises import EVENTS, TOPOLOGIES, Anything, done, event, explore, picks

ACCESS_10, ACCESS_20 = {"tag": 10}, {"tag": 20}
TRUNK, NATIVE_10 = {"trunks": (10, 20)}, {"vlan_mode": "native-untagged", "tag": 10, "trunks": (20,)}
SETTINGS = [ACCESS_10, ACCESS_20, TRUNK, NATIVE_10, {"vlan_mode": "native-tagged", "tag": 20}, {}]


def set_port(model, end, **settings):
    switch = model.switches[end.dpid]
    switch.database = {**(switch.database or {}), end.port: Interface(str(end), str(end), **settings)}
    model.has_vlans = True
    model.tell_database(end.dpid)


def network(*settings, vlan_limit=1, config=QUICK):
    model = Model(ring(len(settings)), config)
    for switch in model.switches.values():
        switch.vlan_limit = vlan_limit
        switch.boot()
    for segment, each in zip(model.hosts.values(), settings, strict=True):
        set_port(model, segment.ends[0], **each)
    return model.start()


def send(model, dpid, *tags, to=BROADCAST, source=None, is_real=False):
    """From the first host on that switch. Gives the tags that arrive at each other switch's."""
    mac = next(mac for mac, segment in model.hosts.items() if segment.ends[0].dpid == dpid)
    frame = Frame(to, source or mac, IPV4, tags)
    if is_real:
        model.say(mac, frame)
        model.run(0.3)
    model.walk(model.hosts[mac], mac, frame)
    found = {segment.ends[0].dpid: frame.tags for segment, frame in model.arrivals}
    assert len(found) == len(model.arrivals)
    return found


@pytest.mark.parametrize("vlan_limit", [1, 2])
def test_each_kind_of_port_under_either_vlan_limit_and_round_any_cut(vlan_limit):
    model = network(ACCESS_10, ACCESS_20, TRUNK, NATIVE_10, {}, vlan_limit=vlan_limit)
    model.kill_controller()
    for link in model.cables:
        model.cut(link)
        assert send(model, 1) == {3: (10,), 4: (), 5: (10,)}
        assert send(model, 2) == {3: (20,), 4: (20,), 5: (20,)}
        assert send(model, 3, 20) == {2: (), 4: (20,), 5: (20,)}
        assert send(model, 4) == send(model, 4, 10) == {1: (), 3: (10,), 5: (10,)}
        assert send(model, 1, 10) == send(model, 1, 20) == send(model, 3) == send(model, 3, 30) == {}
        assert send(model, 5) == send(model, 5, 30) == {}
        model.repair(link)


@pytest.mark.parametrize("trees", [1, 2])
def test_one_address_may_be_in_two_places(trees):
    model = network(
        ACCESS_10, ACCESS_20, TRUNK, ACCESS_10, ACCESS_20, config=replace(QUICK, tree_count=trees)
    )
    router = 0x00005E000101
    send(model, 1, source=router, is_real=True)
    send(model, 2, source=router, is_real=True)
    assert send(model, 4, to=router) == send(model, 3, 10, to=router) == {1: ()}
    assert send(model, 5, to=router) == send(model, 3, 20, to=router) == {2: ()}
    listed = [
        (host["vlan"], host["port"]) for host in views.hosts(model.fabric) if host["mac"].startswith("00")
    ]
    assert listed == [(10, 3), (20, 3)] and not model.events("host")
    model.tell(model.switches[2], protocol.HostExpired(model.hosts[min(model.hosts) + 1].ends[0], router, 20))
    model.run(0.2)
    assert send(model, 4, to=router) == {1: ()}


def test_the_outer_tag_has_the_frames_priority_on_wraps_too():
    model = network({}, {}, {}, {})
    model.kill_controller()
    model.cut(min(model.cables))
    for tag in (6 << PCP_SHIFT, 4 << PCP_SHIFT | 10):
        for switch in model.switches.values():
            switch.cache.clear()
        assert send(model, 1, tag) == dict.fromkeys([2, 3, 4], (tag,))
        on_trunks = {frame.tags for dpid in (2, 3, 4) for _, frame in model.switches[dpid].cache}
        assert {(outer >> PCP_SHIFT, inner) for outer, inner in on_trunks} == {(tag >> PCP_SHIFT, tag)}
        assert len({outer & VID for outer, _ in on_trunks}) > 1


def test_two_tags_arrive_whole_or_are_dropped_and_counted():
    assert send(network({}, {}), 1, 10, 20) == {2: (10, 20)}
    model = network({}, {}, vlan_limit=2)
    assert send(model, 1, 10, 20, is_real=True) == {} and send(model, 1, 10) == {2: (10,)}
    assert model.fabric.vlans.double_tagged.total() == 1
    assert "vlan-limit=1" in model.events("port")[0]["text"]


def test_a_swap_changes_as_many_entries_with_many_vlans_as_with_none():
    def changes(settings):
        model = network(settings, settings, {}, {})
        mark = len(model.changes)
        model.cut(min(model.fabric.mesh.tree))
        model.converge()
        return len(model.changes[mark:])

    assert changes({"trunks": tuple(range(1, 200))}) == changes({"trunks": (1,)})


def test_a_port_that_changes_vlan_is_never_in_both():
    model = network(ACCESS_10, ACCESS_10, ACCESS_20)
    model.switches[1].sweep_seconds *= 40
    set_port(model, model.hosts[min(model.hosts)].ends[0], tag=20)
    seen = []
    while not seen or not model.fabric.converged:
        seen.append({*send(model, 1), *(dpid for dpid in (2, 3) if 1 in send(model, dpid))})
        model.run(0.002)
    assert seen[0] == {2} and {2, 3} not in seen and send(model, 1) == {3: ()}


def test_a_mode_that_we_lack_closes_the_port_and_names_the_cure():
    model = network({"vlan_mode": "dot1q-tunnel", "tag": 10}, {}, {})
    assert send(model, 1) == {} and send(model, 2, 10) == {3: (10,)}
    assert model.events("port")[0]["text"].endswith("ovs-vsctl set port s1p3 vlan_mode=access")


def test_what_was_last_known_holds_without_the_database_and_through_a_restart():
    model = network(ACCESS_10, ACCESS_10, ACCESS_20)
    mark = len(model.changes)
    for switch in model.switches.values():
        switch.database = None
    model.kill_controller()
    model.start_controller()
    model.connect()
    model.converge()
    assert model.changes[mark:] == [] and send(model, 1) == {2: ()}
    new = model.add_host(1)
    model.converge()
    assert (
        not model.copies(new, BROADCAST) and "until its switch's database" in model.events("port")[0]["text"]
    )


@pytest.mark.parametrize("replaces_another", [False, True])
def test_a_new_port_waits_for_its_row_however_late_that_is(replaces_another):
    model = network(ACCESS_10, {}, ACCESS_20)
    switch, end = model.switches[2], model.hosts[min(model.hosts) + 1].ends[0]
    switch.database_lag = 3
    if replaces_another:
        model.tell(switch, protocol.PortChanged(end, None))
        model.tell(switch, protocol.PortChanged(end, switch.info(end.port)))
        mac = min(model.hosts) + 1
    else:
        end = model.hosts[mac := model.add_host(2)].ends[0]
    switch.database[end.port] = Interface("new", "new", tag=20)
    model.run(2)
    assert (
        end in model.fabric.ports.host_ports
        and not model.walk(model.hosts[mac], mac, Frame(BROADCAST, mac, IPV4, (10,)))[0]
    )
    model.run(2)
    assert min(model.hosts) + 2 in model.copies(mac, BROADCAST) and min(model.hosts) not in model.copies(
        mac, BROADCAST
    )


def test_our_configuration_outranks_the_database_and_serves_without_one():
    given = {1: SwitchConfig(vlans={3: Membership.access(20)}), 2: SwitchConfig(database=False)}
    config = replace(QUICK, switches=given, ovsdb=OvsdbConfig(connect=("tcp:127.0.0.1:6640",)))
    model = network(ACCESS_10, ACCESS_10, ACCESS_20, config=config)
    assert send(model, 1) == {2: (20,), 3: ()}
    silent = model.add_host(4)
    model.connect(4)
    model.converge()
    assert model.fabric.vlans.why_closed(model.hosts[silent].ends[0]).change == "no_database"


def read(tmp_path, port):
    (path := tmp_path / "tieset.yaml").write_text(f"switches: {{s1: {{ports: {{2: {port}, 5: host}}}}}}")
    return load_config(str(path)).switches[1]


@pytest.mark.parametrize(
    ("port", "membership"),
    [
        ("{vlan: 10}", Membership.access(10)),
        ("{vlan: 10, tagged: [20, 30-32]}", Membership(10, frozenset([10, 20, 30, 31, 32]))),
        ("{vlan: 10, tagged: 10}", Membership(10, frozenset([10]), tags_native=True)),
        ("{tagged: [20]}", Membership(None, frozenset([20]))),
        ("{tagged: all}", EVERY_VLAN),
    ],
)
def test_the_keys_of_a_port(tmp_path, port, membership):
    assert read(tmp_path, port) == SwitchConfig(ports={5: "host"}, vlans={2: membership})


@pytest.mark.parametrize(
    ("port", "message"),
    [
        ("{vlan: 4095}", "vlan must be a whole number from 1 to 4094"),
        ("{tagged: [30-20]}", "must list VLANs from 1 to 4094"),
        ("{tagged: []}", "must list VLANs"),
        ("{vlans: 3}", "did you mean"),
        ("{edge: maybe}", "must be one of true, false"),
        ("{role: trunk, vlan: 3}", "cannot be trunk"),
    ],
)
def test_mistakes_in_them(tmp_path, port, message):
    with pytest.raises(UserError, match=message):
        read(tmp_path, port)


class VlanModel(Model):
    """Checks that a frame crosses only between ports that have shared a VLAN since all was last at rest."""

    def __init__(self, *arguments):
        self.settings = {}  # of each host's port, since then
        super().__init__(*arguments)

    def choose(self, mac, settings):
        self.settings.setdefault(mac, []).append(Interface("", "", **settings).membership)
        set_port(self, self.hosts[mac].ends[0], **settings)

    def check(self, pairs=None):
        pairs = pairs or [(mac, to) for mac in self.hosts for to in (BROADCAST, min(self.hosts))]
        for source, to in pairs:
            for tag in (0, 10, 20) if source in self.hosts else ():
                self.walk(self.hosts[source], source, Frame(to, source, IPV4, (tag,) * bool(tag)))
                vlans = {each.vlan_of(tag) for each in self.settings[source]} - {None}
                takers = [segment.hosts[0] for segment, _ in self.arrivals]
                assert source not in takers and len(takers) == len(set(takers)), "duplicate"
                for taker, (_, frame) in zip(takers, self.arrivals, strict=True):
                    forms = {
                        () if each.untags(vlan) or not vlan else (vlan,)
                        for each in self.settings[taker]
                        for vlan in vlans
                        if each.has(vlan)
                    }
                    assert frame.tags in forms, f"leak: {source:x} with {tag} to {taker:x} with {frame.tags}"


@pytest.mark.parametrize("seed", range(4))
def test_a_port_with_every_vlan_tagged_is_never_in_vlan_0_as_it_opens_or_closes(seed):
    model = VlanModel(ring(3), QUICK, seed)
    for mac in model.hosts:
        model.choose(mac, {})
    mac = min(model.hosts)
    model.settings[mac].clear()
    model.choose(mac, ACCESS_10)
    model.start()
    for settings in [{"vlan_mode": "native-tagged", "tag": 20}, ACCESS_10] * 4:
        model.choose(mac, settings)
        model.run(0.05)
        model.converge()
        model.check()


class AnyVlans(Anything):
    make_model = VlanModel
    # Hosts stay on their ports, and no port has more than its own host.
    cable_carelessly = move_a_host = None

    @initialize(topology=st.sampled_from(TOPOLOGIES[:3]), seed=picks)
    def begin(self, topology, seed):
        model = self.model = self.make_model(topology, self.config, seed)
        self.hubs = []
        for mac in model.hosts:
            model.choose(mac, model.random.choice(SETTINGS))
        model.start()

    @event(pick=picks, settings=st.sampled_from(SETTINGS), lag=st.sampled_from([0.001, 0.5]))
    def change_vlans(self, pick, settings, lag):
        self.model.switches[self.dpid(pick)].database_lag = lag
        self.model.choose(self.host(pick), settings)

    @event(pick=picks, settings=st.sampled_from(SETTINGS))
    def change_vlans_during_a_recovery(self, pick, settings):
        self.model.cut(self.link(pick))
        self.model.choose(self.host(pick), settings)

    @event()
    def come_to_rest(self):
        model = self.model
        self.settle()
        model.settings = {mac: each[-1:] for mac, each in model.settings.items()}
        model.check()
        model.assert_verified()
        for one, other in model.physically_joined():
            (sender,), (taker,) = model.settings[one], model.settings[other]
            for tag in (0, 10, 20):
                copies = model.walk(model.hosts[one], one, Frame(BROADCAST, one, IPV4, (tag,) * bool(tag)))[0]
                assert copies[other] == ((vlan := sender.vlan_of(tag)) is not None and taker.has(vlan))


@pytest.mark.timeout(max(300, EVENTS))
def test_vlans_stay_apart_through_anything():
    explore(EVENTS // 4, rules=AnyVlans)
    assert done["rests"] > 0
