"""A network of model switches round a real Fabric, in simulated time.

A switch applies each batch in a random order, and sweeps its cache in a random order, as slowly as a test
likes. Frames are walked from every host after every change, and any loop or duplicate fails the test at once.
"""

import heapq
import itertools
import math
import random
from collections import Counter, deque
from dataclasses import dataclass, field, replace

import networkx as nx

from mininet_topos.emulated.parse import read_frame
from mininet_topos.emulated.wire import ethernet
from tieset_ctrl.cli.verify import circuit_ends, screens_and_bonds
from tieset_ctrl.config import Config
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.bridge import Bridge
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.fabric.views import network as views
from tieset_ctrl.pipeline import verifier, walker
from tieset_ctrl.pipeline.entries import CONTROLLER, Change, Flow
from tieset_ctrl.pipeline.interpreter import Frame
from tieset_ctrl.pipeline.layout import ETH_TYPE_LLDP, ETH_TYPE_PROBE, TREE, Table
from tieset_ctrl.store import records
from tieset_ctrl.topology.model import End

from .switch import ModelSwitch

BROADCAST = 0xFFFFFFFFFFFF
IPV4 = 0x0800
MAX_UNASKED_LAG = 0.03  # within `recovery.settle`
STEPS_IN_A_SWEEP = 3
DATA_BETWEEN_READINGS = 50  # frames on a full link
QUICK = Config(revert_after=0.3, probe_interval=0.2, audit_interval=1000)


@dataclass(eq=False)
class Segment:
    """A cable, or with more than two things on it an unmanaged switch."""

    ends: list
    hosts: list = field(default_factory=list)
    up: bool = True
    deaf: set = field(default_factory=set)  # ends at which nothing arrives
    full: set = field(default_factory=set)  # ends at which only data arrives, and no probe
    swallows_lldp: bool = False
    drops: object = None  # a function of the bytes that are sent into it


class Model:
    def __init__(self, topology=None, config=QUICK, seed=0):
        self.config = config
        self.random = random.Random(seed)
        self.now = 0.0
        self.switches = {}
        self.segments = {}  # by end
        self.hosts = {}  # mac → segment
        self.cables = {}  # link → segment
        self.changes = []  # (dpid, change), as sent in change sets
        self.must_reach = set()  # pairs of hosts that may not lose a frame
        self.checking = True
        self.has_vlans = False
        self.received = Counter()  # real frames, by the host that got each and its source
        self.log = []
        self.fabric = None
        self.stored = {}
        self._saved = None
        self._agenda = []
        self._order = itertools.count()
        self._macs = itertools.count(0x020000000001)
        self._dirty = False
        self.start_controller()
        if topology:
            self.build(topology)

    # Building, and physical events

    def build(self, topology):
        for link in topology.links:
            self.cables[link] = self.plug(Segment(list(link)))
        for dpid in topology.names:
            self.add_host(dpid)

    def switch(self, dpid):
        if dpid not in self.switches:
            self.switches[dpid] = ModelSwitch(dpid)
        return self.switches[dpid]

    def free_end(self, dpid):
        return End(dpid, max(self.switch(dpid).ports, default=0) + 1)

    def plug(self, segment, *more):
        segment.ends += more
        for end in more or segment.ends:
            self.segments[end] = segment
            self._set_port(end, segment.up)
        return segment

    def unplug(self, end):
        self.segments.pop(end).ends.remove(end)
        self._set_port(end, False)

    def add_host(self, dpid, mac=None):
        mac = mac or next(self._macs)
        self.hosts[mac] = self.plug(Segment([self.free_end(dpid)], [mac]))
        return mac

    def move_host(self, mac, segment):
        self.hosts[mac].hosts.remove(mac)
        segment.hosts.append(mac)
        self.hosts[mac] = segment

    def set_up(self, segment, up):
        segment.up = up
        for end in segment.ends:
            self._set_port(end, up)

    def cut(self, *links):
        for link in links:
            self.set_up(self.cables[link], False)
        self.check()

    def repair(self, *links):
        for link in links:
            self.cables[link].deaf.clear()
            self.set_up(self.cables[link], True)
        self.check()

    def _set_port(self, end, up):
        switch = self.switch(end.dpid)
        if switch.ports.get(end.port) != up:
            switch.set_port(end.port, up)
            if switch.reports_repairs or not up:
                self.tell(switch, protocol.PortChanged(end, switch.info(end.port)))

    def edit_by_hand(self, dpid, change):
        self.switches[dpid].correct(self.switches[dpid].apply(change))

    # The operator

    def drain(self, target, force=False):
        self.fabric.maintenance.drain(target, force, self.now)
        self._dirty = True

    def undrain(self, target):
        self.fabric.maintenance.undrain(target, self.now)
        self._dirty = True

    def forget(self, target):
        self.fabric.forget(target, self.now)
        self._advance()

    def reload(self, **changes):
        self.config = replace(self.config, **changes)
        self.fabric.reconfigure(self.config, self.now)
        self._dirty = True

    def tell_database(self, dpid, asked=0):
        switch = self.switches[dpid]
        switch.asked = max(switch.asked, asked)
        bridge = Bridge(f"s{dpid}", dict(switch.database)) if switch.database is not None else None
        self.tell(switch, protocol.DatabaseRead(dpid, bridge, switch.asked))

    # The control network

    def connect(self, *dpids):
        for dpid in dpids or list(self.switches):
            switch = self.switches[dpid]
            if self.fabric and switch.has_daemon and not switch.connected:
                switch.connected, switch.stalled = True, False
                tables = dict(switch.accepted.tables)
                ports = switch.infos()
                self.tell(switch, protocol.Connected(dpid, switch.abilities, ports, tables, name=switch.name))

    def disconnect(self, dpid):
        switch = self.switches[dpid]
        self.tell(switch, protocol.Disconnected(dpid), even_if_stalled=True)
        switch.connected = switch.stalled = False
        switch.inbox.clear()
        switch.epoch += 1

    def reboot(self, dpid):
        self.disconnect(dpid)
        self.switches[dpid].boot()

    def kill_daemon(self, dpid):
        """On the kernel datapath the cache lives on, until a reboot."""
        self.disconnect(dpid)
        self.switches[dpid].has_daemon = False

    def wake(self, dpid):
        switch = self.switches[dpid]
        switch.stalled = False
        waiting, switch.inbox = switch.inbox, deque()
        for action in waiting:  # at once, or what is still on its way would overtake them
            action()

    def kill_controller(self):
        self.fabric = None
        for dpid in self.switches:
            self.disconnect(dpid)

    def start_controller(self):
        snapshot = self._saved = records.snapshot_of(self.stored) if self.stored else None
        snapshot = snapshot or Snapshot(self.random.randbytes(records.KEY_BYTES))
        self.fabric = Fabric(self.config, snapshot, self.now, int(self.now * 1e9), reads_databases=True)
        for switch in self.switches.values():
            switch.asked = 0
        self._revision = -1

    def tell(self, switch, event, even_if_stalled=False):
        if not (self.fabric and switch.connected):
            return
        if switch.stalled and not even_if_stalled:
            switch.inbox.append(lambda: self.tell(switch, event))
        else:
            self.fabric.handle(event, self.now)
            self._dirty = True

    # Time

    def run(self, seconds):
        end = self.now + seconds
        for _ in range(200_000):
            deadline = self.fabric.deadline if self.fabric else math.inf
            if self.fabric and (self._dirty or deadline <= self.now):
                self._advance()
                continue
            upcoming = min(deadline, self._agenda[0][0]) if self._agenda else deadline
            if upcoming > end:
                self.now = end
                return
            self.now = max(self.now, upcoming)
            while self._agenda and self._agenda[0][0] <= self.now:
                heapq.heappop(self._agenda)[2]()
        raise AssertionError("the controller never rests")

    def converge(self, limit=120):
        self.run(0.01)
        give_up = self.now + limit
        while not self.fabric.converged or any(s.stale and s.has_daemon for s in self.switches.values()):
            assert self.now < give_up, f"not converged: {self.status()}"
            self.run(0.05)

    def start(self):
        self.connect()
        self.converge()
        self.introduce()
        return self

    def introduce(self):
        """Every host speaks, and is learned."""
        for _ in range(2):
            for mac in self.hosts:
                self.speak(mac)
            self.run(0.2)
            self.converge()

    def _at(self, time, action):
        # Whole milliseconds, so that the controller takes several events in a turn, as it really does.
        heapq.heappush(self._agenda, (math.ceil(time * 1000) / 1000, next(self._order), action))

    def _advance(self):
        self._dirty = False
        for command in self.fabric.advance(self.now):
            self._send(self.switches.get(command.dpid), command)
        for dpid in self.fabric.switches.keys() & self.switches.keys():
            self._hurry_if_unasked(self.switches[dpid])
        self.log += [f"{self.now:.3f}   {text}" for _, text in self.fabric.event_log.take_lines()]
        if self._revision != self.fabric.revision:
            self._revision, snapshot = self.fabric.revision, self.fabric.remember()
            self.stored |= records.changes(self._saved, snapshot)
            self.stored = {key: value for key, value in self.stored.items() if value is not None}
            self._saved = snapshot

    def _in_turn(self, switch, action, takes=0.0):
        epoch = switch.epoch

        def act():
            if switch.epoch == epoch:
                switch.inbox.append(action) if switch.stalled else action()

        switch.busy_until = max(switch.busy_until, self.now) + takes
        self._at(switch.busy_until, act)

    def _send(self, switch, command):
        if not (switch and switch.connected):
            return
        dpid = switch.dpid
        match command:
            case protocol.ChangeSet():
                if command.wipe_first:
                    self._in_turn(switch, lambda: self._wipe(switch))
                for batch in command.batches:
                    self.changes += [(dpid, change) for change in batch]
                    for change in self.random.sample(batch, len(batch)):
                        self._in_turn(
                            switch, lambda c=change: self._accept(switch, c), self.random.random() / 5000
                        )
                self._in_turn(
                    switch, lambda: self.tell(switch, protocol.Confirmed(dpid, command.number)), 0.001
                )
            case protocol.Flip(_, change):
                self._in_turn(switch, lambda: self._accept(switch, change), 0.001)
            case protocol.SendFrame():
                self._in_turn(switch, lambda: self.emit(End(dpid, command.port), command.data))
            case protocol.InjectFrame():
                self._in_turn(switch, lambda: self._inject(End(dpid, command.port), command.data))
            case protocol.ReadDatabase():
                self._at(self.now + switch.database_lag, lambda: self.tell_database(dpid, command.number))
            case protocol.ReadPorts():
                self._in_turn(switch, lambda: self.tell(switch, protocol.PortsRead(dpid, switch.infos())))
            case protocol.ReadCounters():
                self._in_turn(switch, lambda: self.tell(switch, self._counters(switch)))
            case protocol.ReadTables():
                self._in_turn(
                    switch, lambda: self.tell(switch, protocol.TablesRead(dpid, dict(switch.accepted.tables)))
                )

    def _counters(self, switch):
        for port in switch.ports:
            segment = self.segments.get(end := End(switch.dpid, port))
            if segment and segment.up and end in segment.full - segment.deaf:
                switch.received[port] += DATA_BETWEEN_READINGS
        return protocol.CountersRead(switch.dpid, {port: switch.received[port] for port in switch.ports})

    def _wipe(self, switch):
        for entry in list(switch.accepted.tables.values()):
            self._accept(switch, Change("delete", entry))

    def _accept(self, switch, change):
        verb, entry = change
        tables, error = switch.accepted.tables, None
        if verb != "delete":
            if isinstance(entry, Flow):
                error = "BAD_OUT_GROUP" if switch.accepted.lacks_for(entry) else None
            elif (entry.key in tables) != (verb == "replace"):
                error = "GROUP_EXISTS"
            elif not switch.supports(entry):
                error = "BAD_TYPE"
            if switch.capacity is not None and entry.key not in tables and len(tables) >= switch.capacity:
                error = "TABLE_FULL"
        if error:
            self.tell(switch, protocol.Rejected(switch.dpid, error))
            return
        if not self.checking:  # nobody would see it lag
            switch.cache.clear()
            switch.stale.clear()
            switch.apply(change)
            return
        # Some of the hosts' frames were not cached after all. The canary has been put there on purpose.
        touched = [key for key in switch.apply(change) if key[1].eth_type != ETH_TYPE_PROBE]
        self._correct(switch, [key for key in touched if self.random.random() < 0.3])
        switch.needs_sweep = True
        if not switch.is_sweeping:
            switch.is_sweeping = True
            self._later(switch, self._sweep_step(switch), lambda: self._begin_sweep(switch))

    # The cache

    def _later(self, switch, seconds, action):
        boots = switch.boots
        self._at(self.now + seconds, lambda: switch.boots == boots and switch.has_daemon and action())

    def _sweep_step(self, switch):
        return self.random.random() * switch.sweep_seconds / STEPS_IN_A_SWEEP

    def _begin_sweep(self, switch):
        switch.is_sweeping, switch.needs_sweep = switch.needs_sweep, False
        if switch.is_sweeping:
            keys = self.random.sample(list(switch.cache), len(switch.cache))
            self._sweep(switch, [keys[step::STEPS_IN_A_SWEEP] for step in range(STEPS_IN_A_SWEEP)])

    def _sweep(self, switch, parts):
        if not parts:
            return self._begin_sweep(switch)
        self._correct(switch, parts[0])
        for key in parts[0]:
            if key in switch.cache and key[1].eth_type != IPV4 and self.random.random() < 0.2:
                switch.evict(key)
        return self._later(switch, self._sweep_step(switch), lambda: self._sweep(switch, parts[1:]))

    def _correct(self, switch, keys):
        if pairs := switch.correct(keys, compare=self.checking):
            self.check(sorted(pairs))

    def _hurry_if_unasked(self, switch):
        """The one assumption about time: a switch with no link to ask over obeys within `recovery.settle`."""

        def catch_up():
            switch.is_hurried = False
            self._correct(switch, list(switch.stale))

        if switch.stale and not switch.is_hurried and not self.fabric.canaries.answering_ports(switch.dpid):
            switch.is_hurried = True
            self._later(switch, self.random.random() * MAX_UNASKED_LAG, catch_up)

    # Frames

    def speak(self, mac, to=BROADCAST):
        self.inject(mac, to.to_bytes(6, "big") + mac.to_bytes(6, "big") + IPV4.to_bytes(2, "big") + bytes(46))

    def say(self, mac, frame):
        self.inject(mac, ethernet(frame, bytes(46)))

    def inject(self, mac, data):
        self._carry(self.hosts[mac], mac, data)

    def emit(self, end, data):
        if end in self.segments:
            self._carry(self.segments[end], end, data)

    def _inject(self, end, data):
        if end in self.segments:
            self._carry(self.segments[end], None, data, only=end)

    def _carry(self, segment, sender, data, only=None):
        if segment.drops and segment.drops(data):
            return
        frame, payload = read_frame(data)
        copies, reports = self.walk(segment, sender, frame, is_real=True, only=only)
        self.received.update((mac, frame.eth_src) for mac in copies.elements())
        for end, seen, table in reports:
            self.tell(self.switches[end.dpid], protocol.FrameIn(end, ethernet(seen, payload), table))
        if segment.up and sender in self.segments:
            self.overheard(segment, data)

    def overheard(self, segment, data):
        """Tests replace this to play a host that listens."""

    def walk(self, segment, sender, frame, is_real=False, only=None):
        """The copies that each host gets, and the frames that go to the controller.

        With `only`, the frame is put straight into the tables, as from that port.
        """
        self.arrivals = []  # of this walk, at any segment with hosts: the segment and the frame
        copies, reports = Counter(), []
        queue = deque([(segment, sender, frame, ())])
        while queue:
            segment, sender, frame, path = queue.popleft()
            if not segment.up or (segment.swallows_lldp and frame.eth_type == ETH_TYPE_LLDP):
                continue
            if len(path) > 60 or len(queue) > 2000:
                assert not self.checking, f"loop: {' '.join(map(str, path[:25]))}"
                break
            if path and segment.hosts:
                self.arrivals.append((segment, frame))
            for mac in segment.hosts if path or not only else ():
                if mac != sender and frame.eth_dst in (mac, BROADCAST):
                    copies[mac] += 1
                    assert not (self.checking and frame.tags) or self.has_vlans, (
                        f"a tagged frame reached a host by {path}"
                    )
            for end in segment.ends if path or not only else [only]:
                if end != sender and end not in segment.deaf:
                    if end in segment.full and frame.eth_type != IPV4:
                        continue
                    if is_real:
                        self.switches[end.dpid].received[end.port] += 1
                    for port, out, table in self.switches[end.dpid].forward(
                        frame, end.port, only and not path
                    ):
                        if port == CONTROLLER:
                            reports.append((end, out, table))
                        elif onward := self.segments.get((end.dpid, port)):
                            queue.append((onward, (end.dpid, port), out, (*path, end)))
        return copies, reports

    def copies(self, source, to):
        return self.walk(self.hosts[source], source, Frame(to, source, IPV4))[0]

    def check(self, pairs=None):
        """Walks the frames between these sources and destinations, by default all."""
        if not self.checking:
            return
        for source, to in pairs or itertools.product(self.hosts, (BROADCAST, *self.hosts)):
            if to != source and source in self.hosts:
                copies = self.copies(source, to)
                assert source not in copies and max(copies.values(), default=0) < 2, (
                    f"duplicate: {source:x} {to:x}"
                )
                for host in self.hosts if to == BROADCAST else [to]:
                    assert host in copies or (source, host) not in self.must_reach, (
                        f"lost: {source:x} to {to:x} at {host:x}"
                    )

    def reached(self):
        return {
            (one, other) for one, other in itertools.permutations(self.hosts, 2) if self.copies(one, other)
        }

    def physically_joined(self):
        graph = nx.Graph()
        graph.add_nodes_from(self.hosts)
        for segment in {*self.segments.values(), *self.hosts.values()}:
            if segment.up and not segment.deaf:
                nx.add_path(graph, [*segment.hosts, *(("switch", end.dpid) for end in segment.ends)])
        return {pair for pair in itertools.permutations(self.hosts, 2) if nx.has_path(graph, *pair)}

    def assert_connected(self):
        joined = self.physically_joined()
        assert self.reached() == joined
        assert {(one, other) for one in self.hosts for other in self.copies(one, BROADCAST)} == joined

    def assert_verified(self):
        assert [each for each in self.faults(deep=True) if each.kind != "needs the controller"] == []

    def faults(self, failures=1, deep=False):
        ports, wiring = self.fabric.ports, views.wiring(self.fabric)
        network = walker.NetworkTables(
            {dpid: switch.accepted.tables.values() for dpid, switch in self.switches.items()},
            self.fabric.mesh.links - self.fabric.mesh.dead,
            ports.host_ports,
            self.fabric.hosts.places,
            [end for end, port in ports.items() if not port.up],
            [circuit_ends(circuit) for circuit in wiring["circuits"]],
            list(filter(self.fabric.detours.covers, self.fabric.mesh.links)),
            *screens_and_bonds(wiring),
            self.fabric.stp.ends,
        )
        return list(verifier.verify(network, failures, deep))

    def status(self):
        return views.status(self.fabric)

    def events(self, kind):
        return [event for event in views.events(self.fabric) if event["kind"] == kind]

    def rerouted_since(self, mark, tree=0):
        flows = [(dpid, entry) for dpid, (_, entry) in self.changes[mark:] if isinstance(entry, Flow)]
        return {
            dpid
            for dpid, flow in flows
            if flow.table == Table.ROUTE and TREE.read(dict(flow.match)["metadata"][0]) == tree
        }
