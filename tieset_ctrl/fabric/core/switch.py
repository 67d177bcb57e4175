"""What we have asked one switch to do, and how sure we are that it does.

A change is in *doubt* from when it is made until the switch has been seen to obey it. Until then the
switch *may* act on either the old fact or the new. Every rule about the order of updates is written in terms
of `may` and `sure`, so none of them has to know about slow, lost or unwilling switches.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable

from tieset_ctrl.fabric.core.protocol import ChangeSet, Flip
from tieset_ctrl.pipeline.diff import diff, diff_routes, in_batches
from tieset_ctrl.pipeline.entries import Change, Entry, Tables
from tieset_ctrl.pipeline.facts import (
    Fact,
    HostTable,
    Listen,
    Open,
    Profile,
    Routes,
    Setup,
    SharedPort,
    Single,
    Source,
)
from tieset_ctrl.pipeline.layout import EPOCHS, tree_of
from tieset_ctrl.pipeline.observe import observe
from tieset_ctrl.pipeline.render import canary_flow, render, render_singles, render_wiring
from tieset_ctrl.pipeline.screens import Screens, render_screens, screens_in_use
from tieset_ctrl.topology.model import Dpid, switch_label

_HOSTS = "hosts"
_STEERING = "steering"
_CIRCUITS = "circuits"


class Switch:
    """Owns one switch's facts, their doubts, and what has changed since its last change set."""

    def __init__(self, dpid: Dpid, profile: Profile, unsent: set[Dpid]) -> None:
        self.dpid = dpid
        self.profile = profile
        self.setup = Setup()
        self.connected = False
        self.rejecting = False  # it refused a change, so nothing settles until it has been read again
        self.next_change_set = 1
        self.confirmed_change_set = 0
        self._settled_change_set = 0
        self._doubtful_change_set = 0  # the last that someone waits to see obeyed
        self._first_change_set = 0  # of this connection: its cache may be older than its tables
        self._doubts: dict[Hashable, int] = {}  # a fact, a route's key, or a name from above → its change set
        self._unsent = unsent
        # What the switch had at the last change set, of each thing that has changed since.
        self._had_fact: dict[Single, bool] = {}
        self._had_route: dict[int, int | None] = {}
        self._had_circuit_entry: dict[Hashable, Entry | None] = {}
        self._had_hosts: HostTable = {}
        self._had_wiring: Tables = {}
        self._had_screens: tuple[Screens, Tables] = frozenset(), {}
        self._had_steering: Tables = {}
        self._rewire = False
        self._found: Tables | None = None  # its real tables, when they have just been read
        self._wipe = False

    def __str__(self) -> str:
        return switch_label(self.dpid)

    def holds(self, fact: Fact) -> bool:
        return fact in self.setup.facts

    def may(self, fact: Fact) -> bool:
        return fact in self.setup.facts or fact in self._doubts

    def sure(self, fact: Fact) -> bool:
        return fact in self.setup.facts and self._is_sure(fact)

    def has_accepted(self, fact: Fact) -> bool:
        """As good as `sure` for frames that no cache has met."""
        is_confirmed = self.connected and self._doubts.get(fact, 0) <= self.confirmed_change_set
        return self.holds(fact) and is_confirmed and self._has_caught_up and not self.rejecting

    def may_be_open(self, port: int) -> bool:
        return any(self.may(Open(port, tree)) for tree in range(self.profile.trees))

    def has_settled(self, change_set: int) -> bool:
        return change_set <= self._settled_change_set and not self.rejecting

    def route_is_sure(self, key: int) -> bool:
        return self._is_sure(key)

    def routes_are_sure(self, tree: int) -> bool:
        doubts = (isinstance(doubt, int) and tree_of(doubt) == tree for doubt in self._doubts)
        return self._has_caught_up and not any(doubts)

    @property
    def hosts_are_sure(self) -> bool:
        return self._is_sure(_HOSTS)

    def make_sure_of_hosts(self) -> bool:
        """Hosts change all day, so evidence for them is sought only on request. True if this begins it."""
        if begins := self._doubts.get(_HOSTS, 0) > self._doubtful_change_set:
            self._doubtful_change_set = self._doubts[_HOSTS]
            self.ask_confirmation()
        return begins

    @property
    def needs_evidence(self) -> bool:
        return self._doubtful_change_set > self._settled_change_set

    @property
    def at_rest(self) -> bool:
        """Nothing is in doubt, but for hosts."""
        return self._has_caught_up and self._doubts.keys() <= {_HOSTS}

    def put(self, fact: Fact) -> None:
        if fact not in self.setup.facts:
            self.setup.facts.add(fact)
            self._changed(fact, had=False)

    def drop(self, fact: Fact) -> None:
        if fact in self.setup.facts:
            self.setup.facts.remove(fact)
            self._changed(fact, had=True)

    def set_route(self, key: int, port: int | None) -> None:
        if port is None:
            self._had_route.setdefault(key, self.setup.routes.pop(key))
            self._doubt(key)
        else:
            self.set_routes({key: port})

    def set_routes(self, turns: Routes) -> None:
        self._had_route = dict(zip(turns, map(self.setup.routes.get, turns), strict=True)) | self._had_route
        self.setup.routes.update(turns)
        self._doubts.update(dict.fromkeys(turns, self.ask_evidence()))

    def set_steering(self, steering: Tables) -> None:
        if steering != self.setup.steering:
            self.setup.steering = steering
            self._doubt(_STEERING)

    def set_circuit_entry(self, key: Hashable, entry: Entry | None) -> None:
        self._had_circuit_entry.setdefault(key, self.setup.circuits.get(key))
        if entry is None:
            self.setup.circuits.pop(key, None)
        else:
            self.setup.circuits[key] = entry
        self._doubt(_CIRCUITS)

    def set_hosts(self, hosts: HostTable) -> None:
        self.setup.hosts = hosts
        self._doubt(_HOSTS)

    def set_idle_timeout(self, seconds: int) -> None:
        self.profile = self.profile._replace(idle_timeout=seconds)
        for fact in self.setup.facts:
            if isinstance(fact, Source):
                self._changed(fact, had=False)  # adding a flow again replaces it

    def ask_confirmation(self) -> int:
        """Have a change set sent, even an empty one, and give its number."""
        self._unsent.add(self.dpid)
        return self.next_change_set

    def ask_evidence(self) -> int:
        """Have it seen to obey all that it has been asked so far, and give the change set to wait for."""
        self._doubtful_change_set = self.ask_confirmation()
        return self._doubtful_change_set

    def settle(self, change_set: int) -> None:
        self._settled_change_set = max(change_set, self._settled_change_set)
        if not self.rejecting:
            self._doubts = {
                doubt: made for doubt, made in self._doubts.items() if made > self._settled_change_set
            }

    def distrust_cache(self) -> None:
        """Whoever last changed the switch may not have waited for it to obey."""
        self._first_change_set = self._doubtful_change_set = self.ask_confirmation()

    def wipe(self) -> None:
        """Start again from empty tables."""
        self.adopt({})
        self.rewrite()

    def rewrite(self) -> None:
        """Keep the facts, but write their tables afresh."""
        self._found, self._wipe = {}, True

    def adopt(self, tables: Tables) -> None:
        """Believe the switch. Whoever wants something else of it must ask again."""
        self.rejecting = False
        self.settle(0)
        believed, found = self.setup, observe(self.profile, tables)
        if found.hosts == believed.hosts:
            found.hosts = believed.hosts
        doubts = {fact for fact in believed.facts - found.facts if not isinstance(fact, Source | SharedPort)}
        if any(tables.get(key) != entry for key, entry in render_wiring(self.profile, found.facts).items()):
            doubts.update(fact for fact in found.facts if not isinstance(fact, Listen | Single))
        for doubt in doubts:
            self._doubt(doubt)
        self.setup, self._found = found, tables
        self.ask_evidence()

    def sent_tables(self) -> Tables:
        """What the switch holds if it has obeyed every change set so far."""
        if self._found is not None:
            return self._found
        facts = {fact for fact in self.setup.facts if isinstance(fact, Single)} - self._had_fact.keys()
        facts |= {fact for fact, had in self._had_fact.items() if had}
        routes = {key: port for key, port in (self.setup.routes | self._had_route).items() if port}
        circuits = {
            key: entry for key, entry in (self.setup.circuits | self._had_circuit_entry).items() if entry
        }
        had = Setup({*facts}, routes, self._had_hosts, self._had_steering, circuits, self.setup.epoch)
        return render(self.profile, had) | self._had_wiring | self._had_screens[1]

    def take_change_set(self, diff_hosts: Callable[[HostTable, HostTable], list[Change]]) -> ChangeSet:
        """Everything that has changed since the last change set."""
        if self._found is not None:
            batches = in_batches(diff(self._found, render(self.profile, self.setup)))
            self._had_wiring = render_wiring(self.profile, self.setup.facts)
            self._had_screens = (
                (screens := screens_in_use(self.setup.facts)),
                render_screens(self.profile, screens),
            )
        else:
            routes = diff_routes(self._had_route, self.setup.routes)
            batches = in_batches(self._changes(), routes, diff_hosts(self._had_hosts, self.setup.hosts))
        change_set = ChangeSet(self.dpid, self.next_change_set, batches, self._wipe)
        self.next_change_set += 1
        self._had_fact, self._had_route, self._had_hosts = {}, {}, self.setup.hosts
        self._had_steering, self._had_circuit_entry = self.setup.steering, {}
        self._found, self._rewire, self._wipe = None, False, False
        return change_set

    def take_flip(self) -> Flip:
        self.setup.epoch = (self.setup.epoch + 1) % EPOCHS
        return Flip(self.dpid, Change("add", canary_flow(self.setup.epoch)))

    @property
    def _has_caught_up(self) -> bool:
        return self._settled_change_set >= self._first_change_set

    def _is_sure(self, doubt: Hashable) -> bool:
        return doubt not in self._doubts and self._settled_change_set >= self._first_change_set

    def _changes(self) -> list[Change]:
        old = render_singles(self.profile, (fact for fact, had in self._had_fact.items() if had))
        new = render_singles(self.profile, filter(self.holds, self._had_fact))
        old |= {key: entry for key, entry in self._had_circuit_entry.items() if entry}
        new |= {key: entry for key in self._had_circuit_entry if (entry := self.setup.circuits.get(key))}
        if self._rewire:
            old |= self._had_wiring
            self._had_wiring = render_wiring(self.profile, self.setup.facts)
            new |= self._had_wiring
            # There may be thousands, so a change of the tree does not touch them.
            if (screens := screens_in_use(self.setup.facts)) != self._had_screens[0]:
                old |= self._had_screens[1]
                self._had_screens = screens, render_screens(self.profile, screens)
                new |= self._had_screens[1]
        if self._had_steering is not self.setup.steering:
            old |= self._had_steering
            new |= self.setup.steering
        return diff(old, new)

    def _changed(self, fact: Fact, had: bool) -> None:
        if isinstance(fact, Single):
            self._had_fact.setdefault(fact, had)
        else:
            self._rewire = True
        if isinstance(fact, Source | SharedPort):  # they steer no frame
            self.ask_confirmation()
        else:
            self._doubt(fact)

    def _doubt(self, doubt: Hashable) -> None:
        self._doubts[doubt] = self.ask_confirmation()
        if doubt != _HOSTS:
            self._doubtful_change_set = self.next_change_set
