"""A network of model switches round a real Fabric, in simulated time.

A switch applies each batch in a random order, and its forwarding lags behind its barrier replies. Frames are
walked from every host after every single change, and any loop or duplicate fails the test there and then.
"""

import heapq
import itertools
import random
from collections import Counter, deque
from dataclasses import dataclass, field, replace

import networkx as nx

from tieset_ctrl.cli.verify import circuit_ends
from tieset_ctrl.config import Config
from tieset_ctrl.fabric import protocol, views
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.fabric.memory import Memory
from tieset_ctrl.pipeline import verifier, walker
from tieset_ctrl.pipeline.entries import CONTROLLER, Abilities, Change, Flow, Group
from tieset_ctrl.pipeline.interpreter import Frame, Interpreter
from tieset_ctrl.pipeline.layout import ETH_TYPE_LLDP, TREE, Table
from tieset_ctrl.store import records
from tieset_ctrl.topology.model import End

BROADCAST = 0xFFFFFFFFFFFF
IPV4 = 0x0800
MAX_LAG = 0.03
QUICK = Config(revert_after=0.3, probe_interval=0.2, audit_interval=1000)


@dataclass(eq=False)
class Segment:
    """A cable, or with more than two things on it an unmanaged switch."""

    ends: list
    hosts: list = field(default_factory=list)
    up: bool = True
    deaf: set = field(default_factory=set)  # ends at which nothing arrives
    swallows_lldp: bool = False


class ModelSwitch:
    def __init__(self, dpid):
        self.dpid = dpid
        self.accepted = Interpreter()  # what it reports
        self.live = Interpreter()  # what it forwards by
        self.ports = {}
        self.abilities = Abilities()
        self.capacity = None
        self.connected = self.stalled = False
        self.reports_repairs = True
        self.inbox = deque()
        self.busy_until = self.lag_until = 0.0
        self.epoch = self.boots = 0
        self.outputs = {}

    def infos(self):
        return [self.info(port) for port in self.ports]

    def info(self, port):
        return protocol.PortInfo(port, 0x0A0000000000 | self.dpid << 16 | port, self.ports[port])

    def forward(self, frame, in_port):
        if (in_port, frame) not in self.outputs:
            dead = {port for port, up in self.ports.items() if not up}
            self.outputs[in_port, frame] = self.live.forward(frame, in_port, dead)
        return self.outputs[in_port, frame]

    def apply(self, change):
        """True if any frame that has come this way would now go elsewhere."""
        self.live.apply(change)
        fields = dict(change.entry.match) if isinstance(change.entry, Flow) else {}
        in_port, eth_dst = fields.get("in_port"), fields.get("eth_dst")
        differs = False
        for key in list(self.outputs):
            if in_port in (None, key[0]) and (not isinstance(eth_dst, int) or eth_dst == key[1].eth_dst):
                differs |= self.outputs.pop(key) != self.forward(key[1], key[0])
        return differs


class Model:
    def __init__(self, topology=None, config=QUICK, seed=0):
        self.config = config
        self.random = random.Random(seed)
        self.now = 0.0
        self.switches = {}
        self.segments = {}  # by end
        self.hosts = {}  # mac → segment
        self.cables = {}  # link → segment
        self.changes = []  # (dpid, change), as sent
        self.must_reach = set()  # pairs of hosts that may not lose a frame
        self.checking = True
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
            switch.ports[end.port] = up
            switch.outputs.clear()
            if switch.reports_repairs or not up:
                self.tell(switch, protocol.PortChanged(end, switch.info(end.port)))

    def edit_by_hand(self, dpid, change):
        self.switches[dpid].accepted.apply(change)
        self.switches[dpid].live.apply(change)
        self.switches[dpid].outputs.clear()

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

    # The control network

    def connect(self, *dpids):
        for dpid in dpids or list(self.switches):
            switch = self.switches[dpid]
            if self.fabric and not switch.connected:
                switch.connected, switch.stalled = True, False
                tables = dict(switch.accepted.tables)
                self.tell(switch, protocol.Connected(dpid, switch.abilities, switch.infos(), tables))

    def disconnect(self, dpid):
        switch = self.switches[dpid]
        self.tell(switch, protocol.Disconnected(dpid), even_if_stalled=True)
        switch.connected = switch.stalled = False
        switch.inbox.clear()
        switch.epoch += 1

    def reboot(self, dpid):
        self.disconnect(dpid)
        switch = self.switches[dpid]
        switch.accepted, switch.live = Interpreter(), Interpreter()
        switch.outputs.clear()
        switch.boots += 1

    def wake(self, dpid):
        switch = self.switches[dpid]
        switch.stalled = False
        waiting, switch.inbox = switch.inbox, deque()
        for action in waiting:
            self._in_turn(switch, action)

    def kill_controller(self):
        self.fabric = None
        for dpid in self.switches:
            self.disconnect(dpid)

    def start_controller(self):
        memory = self._saved = records.memory_of(self.stored) if self.stored else None
        memory = memory or Memory(self.random.randbytes(records.KEY_BYTES))
        self.fabric = Fabric(self.config, memory, self.now, first_nonce=int(self.now * 1e9))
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
            if self.fabric and (self._dirty or self.fabric.deadline <= self.now):
                self._advance()
                continue
            upcoming = self._agenda[0][0] if self._agenda else end + 1
            if min(upcoming, self.fabric.deadline if self.fabric else end + 1) > end:
                self.now = end
                return
            self.now = max(self.now, min(upcoming, self.fabric.deadline if self.fabric else upcoming))
            while self._agenda and self._agenda[0][0] <= self.now:
                heapq.heappop(self._agenda)[2]()
        raise AssertionError("the controller never rests")

    def converge(self, limit=120):
        self.run(0.01)
        give_up = self.now + limit
        while not self.fabric.converged or any(s.lag_until > self.now for s in self.switches.values()):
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
        heapq.heappush(self._agenda, (time, next(self._order), action))

    def _advance(self):
        self._dirty = False
        for command in self.fabric.advance(self.now):
            self._send(self.switches.get(command.dpid), command)
        while lines := self.fabric.journal.lines:
            self.log.append(f"{self.now:.3f}   {lines.popleft()[1]}")
        if self._revision != self.fabric.revision:
            self._revision, memory = self.fabric.revision, self.fabric.remember()
            self.stored |= records.changes(self._saved, memory)
            self.stored = {key: value for key, value in self.stored.items() if value is not None}
            self._saved = memory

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
            case protocol.Wave():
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
            case protocol.SendFrame():
                self._in_turn(switch, lambda: self.emit(End(dpid, command.port), command.data))
            case protocol.ReadPorts():
                self._in_turn(switch, lambda: self.tell(switch, protocol.PortsRead(dpid, switch.infos())))
            case protocol.ReadTables():
                self._in_turn(
                    switch, lambda: self.tell(switch, protocol.TablesRead(dpid, dict(switch.accepted.tables)))
                )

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
            elif isinstance(entry, Group) and not switch.abilities.fast_failover:
                error = "BAD_TYPE"
            if switch.capacity is not None and entry.key not in tables and len(tables) >= switch.capacity:
                error = "TABLE_FULL"
        if error:
            self.tell(switch, protocol.Rejected(switch.dpid, error))
            return
        switch.accepted.apply(change)
        switch.lag_until = max(switch.lag_until, self.now + self.random.random() * MAX_LAG)
        boots = switch.boots
        self._at(switch.lag_until, lambda: switch.boots == boots and self._take_effect(switch, change))

    def _take_effect(self, switch, change):
        if not self.checking:
            switch.outputs.clear()
        if switch.apply(change):
            self.check()

    # Frames

    def speak(self, mac, to=BROADCAST):
        self.inject(mac, to.to_bytes(6, "big") + mac.to_bytes(6, "big") + IPV4.to_bytes(2, "big") + bytes(46))

    def inject(self, mac, data):
        self._carry(self.hosts[mac], mac, data)

    def emit(self, end, data):
        if end in self.segments:
            self._carry(self.segments[end], end, data)

    def _carry(self, segment, sender, data):
        frame = Frame(*(int.from_bytes(part, "big") for part in (data[:6], data[6:12], data[12:14])))
        for end, seen in self.walk(segment, sender, frame)[1]:
            header = seen.eth_dst.to_bytes(6, "big") + seen.eth_src.to_bytes(6, "big")
            self.tell(self.switches[end.dpid], protocol.FrameIn(end, header + data[12:]))
        if segment.up and sender in self.segments:
            self.overheard(segment, data)

    def overheard(self, segment, data):
        """Tests replace this to play a host that listens."""

    def walk(self, segment, sender, frame):
        """The copies that each host gets, and the frames that go to the controller."""
        copies, reports = Counter(), []
        queue = deque([(segment, sender, frame, ())])
        while queue:
            segment, sender, frame, path = queue.popleft()
            if not segment.up or (segment.swallows_lldp and frame.eth_type == ETH_TYPE_LLDP):
                continue
            if len(path) > 60 or len(queue) > 2000:
                assert not self.checking, f"loop: {' '.join(map(str, path[:25]))}"
                break
            for mac in segment.hosts:
                if mac != sender and frame.eth_dst in (mac, BROADCAST):
                    copies[mac] += 1
                    assert not (self.checking and frame.tags), f"a tagged frame reached a host by {path}"
            for end in segment.ends:
                if end != sender and end not in segment.deaf:
                    for port, out, _ in self.switches[end.dpid].forward(frame, end.port):
                        if port == CONTROLLER:
                            reports.append((end, out))
                        elif onward := self.segments.get((end.dpid, port)):
                            queue.append((onward, (end.dpid, port), out, (*path, end)))
        return copies, reports

    def copies(self, source, to):
        return self.walk(self.hosts[source], source, Frame(to, source, IPV4))[0]

    def check(self):
        if not self.checking:
            return
        for source in self.hosts:
            for to in (BROADCAST, *self.hosts):
                if to != source:
                    copies = self.copies(source, to)
                    assert source not in copies and max(copies.values(), default=0) < 2, (
                        f"duplicate: {source:x} {to:x}"
                    )
                    assert to in copies or (source, to) not in self.must_reach, f"lost: {source:x} to {to:x}"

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

    def faults(self, failures=1):
        ports = self.fabric.ports
        network = walker.Network(
            {dpid: switch.live.tables.values() for dpid, switch in self.switches.items()},
            self.fabric.mesh.links - self.fabric.mesh.dead,
            ports.host_ports,
            self.fabric.hosts.places,
            [end for end, port in ports.items() if not port.up],
            [circuit_ends(circuit) for circuit in views.wiring(self.fabric)["circuits"]],
        )
        return list(verifier.verify(network, failures))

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
