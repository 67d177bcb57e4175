"""A model switch. Like Open vSwitch, it forwards from a cache that only a sweep corrects."""

from collections import Counter, deque
from functools import cached_property

from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.pipeline.entries import Abilities, Flow, Meter
from tieset_ctrl.pipeline.interpreter import VID, Interpreter
from tieset_ctrl.pipeline.layout import ETH_TYPE_PROBE, Table

QUICK_SWEEP = 0.005  # seconds


class OldTables(dict):
    def __init__(self, interpreter):
        super().__init__(interpreter.tables)
        self.vlan_limit = interpreter.vlan_limit

    @cached_property
    def interpreter(self):
        return Interpreter(self.values(), self.vlan_limit)


class ModelSwitch:
    def __init__(self, dpid):
        self.dpid = dpid
        self.name = ""  # its bridge's
        self.vendor = 0x0A00  # its ports' addresses begin so
        self.ports = {}
        self.mbps = {}
        self.received = Counter()
        self.abilities = Abilities()
        self.capacity = None
        self.vlan_limit = 1
        self.database = None  # or its interfaces, by port
        self.database_lag, self.asked = 0.001, 0
        self.connected = self.stalled = False
        self.reports_repairs = True
        self.sweep_seconds = QUICK_SWEEP
        self.inbox = deque()
        self.busy_until = 0.0
        self.epoch = self.boots = 0
        self.boot()

    def boot(self):
        self.boots += 1
        self.accepted = Interpreter(vlan_limit=self.vlan_limit)  # what it reports
        self.cache = {}  # in-port and frame → outputs, or None until they are worked out
        self.stale = {}  # some of those keys → the tables that they still follow
        self.is_sweeping = self.needs_sweep = self.is_hurried = False
        self.has_daemon = True  # without, it forwards only what is cached

    def infos(self):
        return [self.info(port) for port in self.ports]

    def info(self, port):
        return protocol.PortInfo(
            port, self.vendor << 32 | self.dpid << 16 | port, self.ports[port], self.mbps.get(port, 0)
        )

    def supports(self, entry):
        """A group or a meter."""
        has = self.abilities
        if isinstance(entry, Meter):
            return (has.kilobit_meters if entry.kilobits else has.packet_meters) and (
                has.bursts or not entry.burst
            )
        actions = [action.kind for bucket in entry.buckets for action in bucket.actions]
        return (
            has.fast_failover
            and (has.select or not entry.select)
            and (has.chaining or "group" not in actions)
        )

    def all_tables(self):
        """Every version that some frame may meet."""
        return [self.accepted.tables, *self.stale.values()]

    def set_port(self, port, up):
        """Groups fail over at once, even in a stale flow, so that a test can ask for no loss at all."""
        if self.has_daemon:
            self.cache = dict.fromkeys(self.cache)
        else:
            self.cache = {key: self.forward(key[1], key[0]) for key in self.cache}
        self.ports[port] = up

    def forward(self, frame, in_port, past_the_cache=False):
        if past_the_cache:
            return self.accepted.forward(frame, in_port, {port for port, up in self.ports.items() if not up})
        key = in_port, frame
        if (outputs := self.cache.get(key)) is None:
            if not self.has_daemon and key not in self.cache:
                return []
            tables = self.stale[key].interpreter if key in self.stale else self.accepted
            dead = {port for port, up in self.ports.items() if not up}
            outputs = self.cache[key] = tables.forward(frame, in_port, dead)
        return outputs

    def apply(self, change):
        """Gives the cached flows that it may have made stale."""
        fields = dict(change.entry.match) if isinstance(change.entry, Flow) else {}
        in_port, eth_dst = fields.get("in_port"), fields.get("eth_dst")
        tag = fields.get("vlan_vid") if change.entry[0] == Table.PORT else None
        touched = [
            key
            for key in self.cache
            if in_port in (None, key[0])
            and (not isinstance(eth_dst, int) or eth_dst == key[1].eth_dst)
            and (not isinstance(tag, int) or not tag or sum(key[1].tags[:1]) & VID == tag & VID)
        ]
        if touched:
            self.stale = dict.fromkeys(touched, OldTables(self.accepted)) | self.stale
        self.accepted.apply(change)
        return touched

    def correct(self, keys, compare=False):
        """When asked to compare, gives the source and destination of each frame that now goes elsewhere."""
        differing = set()
        for key in keys:
            if key in self.stale:
                before, self.cache[key] = self.cache[key], None
                del self.stale[key]
                if compare and key[1].eth_type != ETH_TYPE_PROBE and before != self.forward(key[1], key[0]):
                    differing.add((key[1].eth_src, key[1].eth_dst))
        return differing

    def evict(self, key):
        del self.cache[key]
        self.stale.pop(key, None)
