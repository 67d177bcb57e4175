"""Anything may happen in any order. TIESET_EVENTS=100000 makes the run long; TIESET_SEED makes it another."""

import itertools
import os
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import networkx as nx
import pytest
from hypothesis import HealthCheck, Phase, note, settings
from hypothesis import seed as seeded
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tieset_ctrl.config import LinkConfig
from tieset_ctrl.errors import UserError
from tieset_ctrl.fabric.canaries.canaries import Canaries
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.fabric.trees.commit import Commit, OpenLinks
from tieset_ctrl.fabric.trees.flooding import FloodVersions
from tieset_ctrl.fabric.trees.routing import Routing
from tieset_ctrl.pipeline.entries import Change, Flow
from tieset_ctrl.pipeline.layout import Priority, Table
from tieset_ctrl.topology.generators import paper_example, random_biconnected, ring
from tieset_ctrl.topology.model import Link

from .model import QUICK, Model, Segment
from .switch import QUICK_SWEEP
from .tracing import assert_traces_agree

EVENTS = int(os.environ.get("TIESET_EVENTS", "1000"))
FIRST_SEED = int(os.environ.get("TIESET_SEED", "0"))
STEPS = 50
TOPOLOGIES = [paper_example(), ring(2), ring(5), *(random_biconnected(5, 8, seed) for seed in range(3))]
picks = st.integers(0, 999)
pauses = st.sampled_from([0, 0.002, 0.02, 0.05, 0.1, 0.2, 0.5])
done = Counter()


def event(**arguments):
    """A rule, and then a pause that is often too short for the controller to finish."""

    def decorate(act):
        def step(self, pause, **values):
            done["events"] += 1
            self.model.log.append(f"{self.model.now:.3f} {act.__name__}")
            act(self, **values)
            self.model.check()
            self.model.run(pause)

        step.__name__ = act.__name__
        return rule(pause=pauses, **arguments)(step)

    return decorate


class Anything(RuleBasedStateMachine):
    config = QUICK
    make_model = Model

    @initialize(topology=st.sampled_from(TOPOLOGIES), seed=picks, warm=st.booleans())
    def begin(self, topology, seed, warm):
        self.model = self.make_model(topology, self.config, seed)
        for dpid, switch in self.model.switches.items():
            switch.name = f"b{dpid}"
        self.hubs = []
        self.small_link = min(self.model.cables)
        self.model.cables[self.small_link].drops = lambda data: len(data) > 1400
        if warm:
            self.model.start()

    def link(self, pick):
        return sorted(self.model.cables)[pick % len(self.model.cables)]

    def dpid(self, pick):
        return sorted(self.model.switches)[pick % len(self.model.switches)]

    def host(self, pick):
        return sorted(self.model.hosts)[pick % len(self.model.hosts)]

    def is_safe_to_join(self, link):
        """Joining two ports that already forward, one of them to hosts, makes an unstoppable loop."""
        cable = self.model.cables[link]
        tables = [self.model.switches[end.dpid].all_tables() for end in link]
        keys = [Flow(Table.PORT, Priority.HOST_PORT, (("in_port", end.port),)).key for end in link]
        serves_hosts = any(key in held for key, each in zip(keys, tables, strict=True) for held in each)
        fabric = self.model.fabric
        return not serves_hosts and fabric and (link in fabric.links or not cable.deaf)

    def all_have_daemons(self):
        """A cache with no daemon forwards but answers no new probe, so its peer may take it for a host."""
        return all(switch.has_daemon for switch in self.model.switches.values())

    def any_is_new(self):
        """Whether some port that has lost its tables, or has just been cabled, has yet to find its peer."""
        fabric, switches = self.model.fabric, self.model.switches.values()
        if not (fabric and all(switch.accepted.tables for switch in switches)):
            return True
        return any(port.on_blank_switch for port in fabric.ports.values()) or any(
            cable.up and link not in fabric.links for link, cable in self.model.cables.items()
        )

    @event(several=st.lists(picks, min_size=1, max_size=3))
    def cut(self, several):
        self.model.cut(*map(self.link, several))

    @event(several=st.lists(picks, min_size=1, max_size=5))
    def repair(self, several):
        self.model.repair(*filter(self.is_safe_to_join, map(self.link, several)))

    @event(pick=picks, deaf=st.sampled_from([(0,), (1,), (0, 1)]))
    def fail_silently(self, pick, deaf):
        link = self.link(pick)
        if self.model.fabric and link in self.model.fabric.mesh.links:
            self.model.cables[link].deaf |= {link[side] for side in deaf}
        else:  # a cable that works one way from the start can storm for a moment, and has its own test
            self.model.cables[link].deaf |= set(link)

    @event(pick=picks, side=st.integers(0, 1))
    def congest(self, pick, side):
        link = self.link(pick)
        if self.model.fabric and link in self.model.fabric.mesh.links:
            self.model.cables[link].full ^= {link[side]}

    @event(several=st.lists(picks, min_size=1, max_size=3), factor=st.sampled_from([1, 10, 100]))
    def fill_caches(self, several, factor):
        for dpid in map(self.dpid, several):
            self.model.switches[dpid].sweep_seconds = factor * QUICK_SWEEP

    @event(pick=picks)
    def power_off(self, pick):
        dpid = self.dpid(pick)
        if not self.all_have_daemons():
            return
        self.model.reboot(dpid)
        self.model.cut(*(link for link in self.model.cables if dpid in (link.a.dpid, link.b.dpid)))

    @event(
        pick=picks, trouble=st.sampled_from(["reboot", "kill_daemon", "disconnect", "stall", "full", "mute"])
    )
    def upset_a_switch(self, pick, trouble):
        switch = self.model.switches[self.dpid(pick)]
        if trouble == "stall":
            switch.stalled = True
        elif trouble == "full":
            switch.capacity = len(switch.accepted.tables) - pick % 9
        elif trouble == "mute":
            switch.reports_repairs = False
        elif trouble == "kill_daemon":
            if self.all_have_daemons() and not self.any_is_new() and not self.hubs:
                self.model.kill_daemon(switch.dpid)
        elif trouble == "disconnect" or self.all_have_daemons():
            getattr(self.model, trouble)(switch.dpid)

    @event(several=st.lists(picks, min_size=1, max_size=6))
    def mend_switches(self, several):
        if not self.model.fabric:
            self.model.start_controller()
        for dpid in map(self.dpid, several):
            self.mend(dpid)

    def mend(self, dpid):
        if not self.model.switches[dpid].has_daemon:
            self.model.reboot(dpid)
        self.model.switches[dpid].capacity = None
        self.model.wake(dpid)
        self.model.connect(dpid)

    @event(again=st.booleans())
    def kill_the_controller(self, again):
        self.model.kill_controller()
        if again:
            self.model.run(0.05)
            self.model.start_controller()
            self.model.connect()

    @precondition(lambda self: len(self.model.cables) < 11)
    @event(one=picks, other=picks)
    def add_a_link(self, one, other):
        if self.dpid(one) != self.dpid(other):
            link = Link.between(self.model.free_end(self.dpid(one)), self.model.free_end(self.dpid(other)))
            self.model.cables[link] = self.model.plug(Segment(list(link)))

    @event(pick=picks, to=picks)
    def recable(self, pick, to):
        old = self.link(pick)
        if self.dpid(to) != old.a.dpid and self.is_safe_to_join(old) and self.all_have_daemons():
            self.model.cut(old)
            del self.model.cables[old], self.model.segments[old.b]
            link = Link.between(old.a, self.model.free_end(self.dpid(to)))
            self.model.cables[link] = self.model.plug(Segment(list(link)))

    @precondition(lambda self: len(self.hubs) < 2 and self.all_have_daemons())
    @event(pick=picks, to=picks, to_itself=st.booleans())
    def cable_carelessly(self, pick, to, to_itself):
        end = self.model.free_end(self.dpid(to))
        if to_itself:
            self.hubs.append(self.model.plug(Segment([end, end._replace(port=end.port + 1)])))
        elif (hub := self.model.hosts[self.host(pick)]) not in self.hubs:
            hub.swallows_lldp = True
            self.hubs.append(self.model.plug(hub, end))

    @event(pick=picks, to=picks)
    def move_a_host(self, pick, to):
        mac = self.host(pick)
        self.model.move_host(mac, self.model.hosts[self.host(to)])
        self.model.speak(mac)

    @event(pick=picks)
    def a_host_speaks(self, pick):
        self.model.speak(self.host(pick))

    @event(pick=picks)
    def a_host_ages_out(self, pick):
        mac = self.host(pick)
        for switch in self.model.switches.values():
            for flow in list(switch.accepted.tables.values()):
                if isinstance(flow, Flow) and flow.idle_timeout and ("eth_src", mac) in flow.match:
                    self.model.edit_by_hand(switch.dpid, Change("delete", flow))
                    end = self.model.free_end(switch.dpid)._replace(port=dict(flow.match)["in_port"])
                    self.model.tell(switch, protocol.HostExpired(end, mac))

    @precondition(lambda self: self.model.fabric)
    @event(
        pick=picks,
        deed=st.sampled_from(["drain", "force", "undrain", "forget", "cost"]),
        a_link=st.booleans(),
    )
    def maintain(self, pick, deed, a_link):
        model, target = self.model, self.link(pick) if a_link else self.dpid(pick)
        with suppress(UserError):
            if deed == "cost":
                model.reload(links={self.link(pick): LinkConfig(cost=1 + pick % 7)})
            elif deed == "forget":
                # A silent cable that is forgotten looks like two host ports, which loop if it wakes.
                if not any(cable.deaf for cable in model.cables.values()) and self.all_have_daemons():
                    model.forget(target)
            elif deed == "undrain":
                model.undrain(target)
            else:
                model.drain(target, force=deed == "force")

    @event(then=st.sampled_from(["cut", "cut two", "power off", "repair", "restart", "drain"]), pick=picks)
    def come_to_rest(self, then, pick):
        model, link = self.model, self.link(pick)
        self.rest()
        if self.hubs:  # a hub that is the only way between two parts makes promises of its own
            return
        mesh, mark, tree = model.fabric.mesh, len(model.changes), set(model.fabric.mesh.tree)
        protected = model.fabric.trees[0].protection.wraps
        model.must_reach = model.reached()
        model.switches[self.dpid(pick)].sweep_seconds *= 100
        if then == "restart":
            model.kill_controller()
            model.start_controller()
            model.connect()
            model.converge()
            assert model.changes[mark:] == []
        elif then == "drain":
            for target in (link, self.dpid(pick)):
                with suppress(UserError):
                    model.drain(target)
            model.converge()
            assert model.faults() == []
        elif then in ("cut two", "power off") and all(map(model.fabric.detours.covers, protected)):
            dpid, model.must_reach = self.dpid(pick), set()
            if then == "cut two":
                model.cut(link, self.link(pick // 11))
            else:
                model.reboot(dpid)
                model.cut(*(each for each in model.cables if dpid in (each.a.dpid, each.b.dpid)))
            model.assert_connected()  # before the controller has had a turn
        elif then == "repair" and self.is_safe_to_join(link):
            model.repair(link)
            model.run(1.5)
            model.converge()
        elif then == "cut" and link in tree - mesh.dead and (tieset := mesh.choose(link)):
            model.cut(link)
            model.run(0.001)
            assert mesh.tree ^ tree == {link, tieset.cotree_link}
            model.converge()
            assert model.rerouted_since(mark, tree=0) <= set(tieset.switches) or model.events("move")
        model.must_reach = set()

    def settle(self):
        model = self.model
        if not model.fabric:
            model.start_controller()
        for target in sorted(model.fabric.maintenance.drained, key=str):
            with suppress(UserError):
                model.undrain(target)
        for cable in model.cables.values():
            cable.full.clear()
        for switch in model.switches.values():
            switch.sweep_seconds = QUICK_SWEEP
            self.mend(switch.dpid)
            if not switch.reports_repairs:
                switch.reports_repairs = True
                model.tell(switch, protocol.PortsRead(switch.dpid, switch.infos()))
        model.run(11 if model.fabric.switches.faulty else 2.5)
        for dpid in sorted(model.fabric.detours.full):  # it gets its detours back when it reconnects
            model.disconnect(dpid)
            model.connect(dpid)
        model.converge()
        model.introduce()
        done["rests"] += 1

    def rest(self):
        model = self.model
        self.settle()
        if self.hubs and model.status()["partitions"] > 1:
            return
        model.assert_connected()
        model.assert_verified()
        assert_traces_agree(model)
        assert model.fabric.settings.name.bridges == {d: s.name for d, s in model.switches.items() if s.name}
        assert not model.status()["inherited_switches"]
        assert model.fabric.mtu.shortfalls.keys() <= {self.small_link}  # no failure passes for a small MTU
        mesh = model.fabric.mesh
        live = mesh.links - mesh.dead
        assert live == {link for link, cable in model.cables.items() if cable.up and not cable.deaf}
        bridges = list(nx.bridges(nx.MultiGraph((link.a.dpid, link.b.dpid) for link in live)))
        assert model.status()["unprotected_links"] == len(bridges)
        assert all(tree.home.tree - mesh.dead <= tree.mesh.tree for tree in model.fabric.trees)

    def teardown(self):
        if hasattr(self, "model"):
            note("\n".join(self.model.log[-45:]))
            note(
                " ".join(f"{link}:{cable.up}:{len(cable.deaf)}" for link, cable in self.model.cables.items())
            )


def explore(events, config=QUICK, rules=Anything):
    options = settings(
        max_examples=5,
        stateful_step_count=STEPS,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    done.clear()
    machine = type("Anything", (rules,), {"config": config})

    for number in itertools.count(FIRST_SEED):
        run_state_machine_as_test(seeded(number)(machine), settings=options)
        if done["events"] >= events and done["rests"]:
            return


@pytest.mark.timeout(max(300, EVENTS))
def test_the_promises_hold_through_anything():
    explore(EVENTS)
    assert done["events"] >= EVENTS and done["rests"] > 0


@pytest.mark.timeout(max(300, EVENTS))
@pytest.mark.parametrize(("count", "backup"), [(2, "destination"), (3, "connection")])
def test_they_hold_with_several_trees(count, backup):
    explore(EVENTS // 10, replace(QUICK, tree_count=count, tree_backup=backup))
    assert done["rests"] > 0


@pytest.mark.timeout(max(300, EVENTS))
def test_they_hold_when_all_work_is_sliced_as_in_a_large_network(monkeypatch):
    for limit in (
        "switches.switches.CHANGES_IN_A_SLICE",
        "switches.switches.MOST_UNCONFIRMED",
        "trees.routing.ROUTES_IN_A_SLICE",
        "trees.protection.CHOICES_IN_A_STEP",
        "ports.discovery.VISITS_IN_A_TURN",
    ):
        monkeypatch.setattr(f"tieset_ctrl.fabric.{limit}", 1)
    explore(EVENTS // 10)
    assert done["rests"] > 0


def flood_before_breaking(self, flooding, *_):
    forest = self.routing.forest.links & self.unicast.open
    for link in forest:
        flooding.let_through(link)
    for link in flooding.open - forest:
        flooding.close(link)


def trust_the_barrier(self, switch, change_set):
    switch.confirmed_change_set = change_set
    switch.settle(change_set)


def trust_the_timer(self, now):
    """Every switch is given `recovery.settle`, whether it can be asked or not."""
    while self._unasked and self._unasked[0][0] <= now:
        self._switches.settle(*self._unasked.popleft()[1:])
    for dpid in list(self._due.take_due(now)):
        self._wait(self._switches[dpid], now)
    return ()


def fail_and_repair_on_slow_switches(seed):
    """A silent failure, a dead switch, and their repairs, which may lose nothing."""
    model = Model(ring(5), seed=seed)
    model.checking = False
    model.start().checking = True
    for switch in model.switches.values():
        switch.sweep_seconds = QUICK_SWEEP * model.random.choice([1, 10, 100])
    link, dpid = (
        model.random.choice(sorted(model.fabric.mesh.tree)),
        model.random.choice(sorted(model.switches)),
    )
    for links in ([link], [each for each in model.cables if dpid in (each.a.dpid, each.b.dpid)]):
        model.must_reach = set()
        if len(links) == 1:
            model.cables[link].deaf |= set(link)
            while link in model.fabric.links.alive:
                model.run(0.002)
            model.cables[link].deaf.clear()  # it wakes while the commit is under way
        else:
            model.cut(*links)
        model.check()
        model.converge()
        model.must_reach = model.reached()
        model.repair(*links)
        model.run(2)
        model.converge()


def test_that_scenario_passes_without_sabotage():
    fail_and_repair_on_slow_switches(0)
    fail_and_repair_on_slow_switches(1)


@pytest.mark.parametrize(
    ("owner", "name", "sabotage", "symptom"),
    [
        (Commit, "_move_flooding", flood_before_breaking, "loop|duplicate"),
        (OpenLinks, "loop_made_by", lambda *_: None, "loop|duplicate|lost"),
        (Switches, "confirm", trust_the_barrier, "loop|duplicate|lost"),
        (Canaries, "advance", trust_the_timer, "loop|duplicate|lost"),
        (FloodVersions, "still_needs", lambda *_: False, "lost"),
        (Routing, "_may_turn", lambda *_: True, "loop|lost"),
    ],
)
def test_change_sets_in_the_wrong_order_are_caught(monkeypatch, owner, name, sabotage, symptom):
    monkeypatch.setattr(owner, name, sabotage)
    with pytest.raises(AssertionError, match=symptom):
        for seed in range(20):
            fail_and_repair_on_slow_switches(seed)
