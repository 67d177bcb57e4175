"""The model network, with customers. After every flow-mod their frames are walked too."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

from core.model import BROADCAST, IPV4, QUICK, Model, Segment

from tieset_ctrl.circuits.flows import load_of
from tieset_ctrl.circuits.model import SUCCESSOR, Circuit, Endpoint
from tieset_ctrl.fabric.core.bridge import Interface
from tieset_ctrl.fabric.views import circuits as views
from tieset_ctrl.pipeline.entries import CONTROLLER, Abilities, Flow, Group, Meter
from tieset_ctrl.pipeline.interpreter import VID, Frame
from tieset_ctrl.pipeline.layout import LABEL_GROUPS, SPLIT_GROUPS, Priority, circuit_meters
from tieset_ctrl.pipeline.render import RESET_QUEUE
from tieset_ctrl.topology.model import End

NARROW = replace(QUICK, default_mbps=100)
SENDERS = range(0x02CC00000000, 0x02CC00000003)  # enough to meet each bucket of most select groups
CUSTOMERS_OWN_TAG = 2  # the tree's


def tags_of(endpoint, *inner):
    return (endpoint.vlan, *inner) if endpoint.vlan else inner


def hash_shares(weights):
    """What Open vSwitch gives each bucket: 16 to 64 hash values, dealt out by Webster's method."""
    values = max(16, 1 << (math.ceil(sum(weights) / min(weights)) - 1).bit_length())
    assert values <= 64, "it would not keep to the weights"
    hits = [0] * len(weights)
    for _ in range(values):
        hits[max(range(len(weights)), key=lambda each: weights[each] / (2 * hits[each] + 1))] += 1
    return [each / values for each in hits]


class Customers(Model):
    def __init__(self, topology=None, config=NARROW, seed=0):
        self.private = {}  # circuits that have been in force, and so may never leak
        self.must_carry = set()
        self.sockets = {}
        super().__init__(topology, config, seed)

    def build(self, topology):
        super().build(topology)
        for dpid in topology.names:
            self.sockets[dpid] = [self.plug(Segment([self.free_end(dpid)])).ends[0] for _ in range(2)]

    def order(self, name, one, other, mbps, vlans=(None, None), socket=0):
        a, b = Endpoint(self.sockets[one][socket], vlans[0]), Endpoint(self.sockets[other][socket], vlans[1])
        return self.add(Circuit(name, a, b, mbps * 1000))

    def add(self, circuit):
        self.fabric.circuits.add(circuit, self.now)
        self._advance()
        return circuit

    def delete(self, name):
        self.private.pop(name, None)
        self.must_carry.discard(name)
        self.fabric.circuits.remove(name, self.now)
        self._advance()

    def converge(self, limit=120):
        super().converge(limit)
        if not self.fabric.switches.unresponsive:
            self.private = {
                name: each.circuit for name, each in self.fabric.circuits.ledger.reservations.items()
            }

    def shown(self, name):
        return views.circuit(self.fabric.circuits, name)

    def exits(self, end, frame):
        """Where the frame leaves the network, and with what tags."""
        found, queue = [], [(end, frame, 0)]
        while queue:
            end, frame, hops = queue.pop()
            assert hops < 60, f"loop at {end}"
            for port, out, _ in self.switches[end.dpid].forward(frame, end.port):
                here = End(end.dpid, port)
                if port != CONTROLLER and (segment := self.segments.get(here)) and segment.up:
                    others = [far for far in segment.ends if far != here]
                    if others and not segment.hosts:
                        queue += [(far, out, hops + 1) for far in others if far not in segment.deaf]
                    else:
                        found.append((here, out.tags))
        return found

    def carries(self, circuit):
        """Whether every frame arrives, both ways. One that strays, or comes twice, fails the test."""
        arrived = True
        for near, far in ((circuit.a, circuit.b), (circuit.b, circuit.a)):
            for sender in SENDERS:
                exits = self.exits(near.end, Frame(BROADCAST, sender, IPV4, tags_of(near, CUSTOMERS_OWN_TAG)))
                assert exits in ([], [(far.end, tags_of(far, CUSTOMERS_OWN_TAG))]), (
                    f"{circuit} leaks: {exits}"
                )
                arrived &= bool(exits)
        return arrived

    def check(self, pairs=None):
        super().check(pairs)
        if not self.checking or (pairs and all(to != BROADCAST for _, to in pairs)):
            return
        for name, circuit in self.private.items():
            assert self.carries(circuit) or name not in self.must_carry, f"lost: {name}"
        ends = {each for circuit in self.private.values() for each in (circuit.a, circuit.b)}
        mac, segment = next(iter(self.hosts.items()))
        for vlan in {each.vlan for each in ends} if len(segment.ends) == 1 else ():
            for end, _ in self.exits(segment.ends[0], Frame(BROADCAST, mac, IPV4, (vlan,) if vlan else ())):
                assert {Endpoint(end), Endpoint(end, vlan)}.isdisjoint(ends), (
                    f"the shared network reaches {end}"
                )

    def _advance(self):
        super()._advance()
        ledger = self.fabric.circuits.ledger
        loads = defaultdict(Counter)
        for name, each in ledger.reservations.items():
            loads[name.removesuffix(SUCCESSOR)] |= load_of(each.paths)
        reserved = sum(loads.values(), Counter())
        assert reserved == ledger.reserved
        assert all(kbps <= self.fabric.circuits.capacity(link) for link, kbps in reserved.items())

    def circuit_entries(self):
        def is_one(entry):
            if isinstance(entry, Flow):
                return entry.priority in (Priority.CIRCUIT, Priority.CIRCUIT_END, Priority.RESERVED)
            return (
                entry.id in circuit_meters(Abilities().max_meter)
                if isinstance(entry, Meter)
                else entry.id in LABEL_GROUPS or entry.id in SPLIT_GROUPS
            )

        return [
            entry
            for each in self.switches.values()
            for entry in each.accepted.tables.values()
            if is_one(entry)
        ]

    def assert_splits_keep_to_their_reservations(self):
        manager = self.fabric.circuits
        for name, placement in manager.installer.placements.items():
            paths = manager.ledger.reservations[name].paths
            for side, ingress in placement.ingresses():
                tables = self.switches[ingress.endpoint.end.dpid].accepted.tables
                if group := tables.get(Group(SPLIT_GROUPS[ingress.slot], ()).key):
                    (meter,) = (tables[key] for key in ingress.keys if isinstance(tables.get(key), Meter))
                    sent = Counter()
                    shares = hash_shares([bucket.weight for bucket in group.buckets])
                    for bucket, share in zip(group.buckets, shares, strict=True):
                        sent[bucket.actions[0].value & VID] += share * meter.rate
                    for path, kbps in paths.items():
                        assert abs(sent[placement.sub_paths[path].installed_lsps[side].lsp.label] - kbps) < 2

    def set_type(self, dpid, kind):
        """Of all the switch's ports, in its database."""
        self.switches[dpid].database = {
            port: Interface(f"p{port}", f"p{port}", kind) for port in range(1, 100)
        }
        self.tell_database(dpid)

    def assert_internal_ports_lose_their_priority(self):
        for switch in self.switches.values():
            is_internal = bool(switch.database) and switch.database[1].type == "internal"
            for flow in switch.accepted.tables.values():
                if isinstance(flow, Flow) and (flow.table, flow.priority) == (0, Priority.HOST_PORT):
                    assert (RESET_QUEUE in flow.actions) == (is_internal and switch.abilities.recirculates)

    def rates(self):
        return sorted(entry.rate // 1000 for entry in self.circuit_entries() if isinstance(entry, Meter))

    def assert_nothing_is_left(self):
        ledger = self.fabric.circuits.ledger
        assert (self.circuit_entries(), self.fabric.labels.lent) == ([], set())
        assert not (ledger.reservations or ledger.reserved or ledger.promised)
