"""Who has reserved what. Nothing is ever entered that does not fit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Set
from typing import NamedTuple

from tieset_ctrl.circuits.finishing import finishing_pass
from tieset_ctrl.circuits.flows import LinkGraph, load_of
from tieset_ctrl.circuits.model import SUCCESSOR, Circuit, Pair, Path, Paths, add_paths, twin_of
from tieset_ctrl.circuits.restoration import Outage
from tieset_ctrl.circuits.shares import in_shares, is_in_shares, shares_of
from tieset_ctrl.tiesets.steps import finish
from tieset_ctrl.topology.forest import Forest
from tieset_ctrl.topology.model import Dpid, Link

_NO_LINKS = LinkGraph(())


class Reservation(NamedTuple):
    circuit: Circuit
    home: Path  # where it was admitted, and where it goes back to
    paths: Paths  # from end `a`; replaced, never edited
    order: int = 0  # older circuits have lower ones

    @property
    def carried(self) -> int:
        return sum(self.paths.values())

    @property
    def lack(self) -> int:
        return self.circuit.kbps - self.carried

    @property
    def at_home(self) -> Paths:
        return {self.home: self.circuit.kbps}

    @property
    def promise(self) -> Counter[Link]:
        return load_of(self.paths) | load_of(self.at_home)


class Ledger:
    """Owns the reservations, and each link's capacity and totals.

    A frame takes only one of two twins, so they share what they reserve, as in RSVP's shared-explicit style.
    """

    def __init__(self) -> None:
        self.reservations: dict[str, Reservation] = {}  # oldest first, which is who is served first
        self.capacity: dict[Link, int] = {}  # of the links that work
        self.reserved: Counter[Link] = Counter()
        self.promised: Counter[Link] = Counter()  # reserved, or kept for a circuit that is away from home
        self.revision = 0  # grows with every change of a reservation
        self.unable_to_split: Set[Dpid] = frozenset()  # a circuit that ends on one of these has one path
        # Split circuits that found no room for another share. They leave what is spare to the others.
        self._saturated: set[str] = set()

    def copy(self) -> Ledger:
        other = Ledger()
        other.reservations, other.capacity = self.reservations.copy(), self.capacity
        other.reserved, other.promised = self.reserved.copy(), self.promised.copy()
        other.unable_to_split = self.unable_to_split
        return other

    def forecast(self, capacity: dict[Link, int], open_links: Set[Link]) -> dict[str, int]:
        """The circuits that would be hit if only these links worked, and what each would lose for good."""
        after = self.copy()
        if hit := after.set_capacity(capacity):
            outage = after.outage(hit, open_links)
            network = LinkGraph(open_links)
            after.share_out(finish(finishing_pass(outage.spare, outage.demands, {})), network)
            after.round_splits(network)
        return {
            name: max(0, self.reservations[name].carried - after.reservations[name].carried)
            for name in hit
            if not name.endswith(SUCCESSOR)
        }

    def spare(self, link: Link) -> int:
        return self.capacity.get(link, 0) - self.reserved[link]

    def unpromised(self, link: Link) -> int:
        return max(0, self.capacity.get(link, 0) - self.promised[link])

    def find_home(
        self, pair: Pair, kbps: int, network: LinkGraph, cost: Callable[[Link], float], name: str = ""
    ) -> Path | None:
        """One path, because a flow is never split and so could not have its full rate on several."""
        twin = self.reservations.get(twin_of(name))
        shared = load_of(twin.paths) if twin else {}
        ways = network.ways_to(
            pair[1],
            lambda link, _: cost(link) if self.unpromised(link) + shared.get(link, 0) >= kbps else None,
        )
        return ways.path_from(pair[0])

    def widest_tree(self, network: LinkGraph) -> Forest:
        """Its path between any two switches has the most that a new circuit there could have."""
        forest = Forest()
        for link in sorted(network.links, key=lambda link: (-self.unpromised(link), link)):
            if forest.way_round(link) is None:
                forest.add(link)
        return forest

    def enter(self, reservation: Reservation) -> None:
        if old := self.reservations.get(reservation.circuit.name):
            self._count(old, -1)
        self.reservations[reservation.circuit.name] = reservation
        self._count(reservation, 1)

    def remove(self, name: str) -> None:
        self._count(self.reservations.pop(name), -1)
        self._saturated.clear()

    def give_up(self, name: str, paths: Iterable[Path]) -> None:
        reservation, lost = self.reservations[name], set(paths)
        kept = {path: amount for path, amount in reservation.paths.items() if path not in lost}
        self.enter(reservation._replace(paths=kept))

    def set_capacity(self, capacity: dict[Link, int]) -> dict[str, Link]:
        """Gives the circuits that have lost a path, each with a link that is to blame."""
        self.capacity = capacity
        self._saturated.clear()
        short = {link for link in self.reserved if self.spare(link) < 0}
        hit: dict[str, Link] = {}
        for name in reversed(list(self.reservations) if short else []):
            for path in self.reservations[name].paths:
                if link := next((link for link in path if link in short and self.spare(link) < 0), None):
                    hit[name] = link
                    self.give_up(name, [path])
        return hit

    def outage(self, causes: Mapping[str, Link | None], open_links: Set[Link]) -> Outage:
        """Everything that any circuit lacks. Circuits between the same two switches are one commodity."""
        demands: Counter[Pair] = Counter()
        dead: dict[Pair, Link] = {}
        for name, reservation in self.reservations.items():
            if reservation.lack and name not in self._saturated:
                demands[pair := _commodity(reservation.circuit)] += reservation.lack
                if (link := causes.get(name)) and link not in self.capacity:
                    dead[pair] = link
        return Outage({link: self.spare(link) for link in sorted(open_links)}, demands, dead)

    def share_out(
        self, restored: Mapping[Pair, Paths], network: LinkGraph = _NO_LINKS
    ) -> tuple[set[str], bool]:
        """Gives the circuits that have gained, and whether every path still had its room and found a use."""
        left = {pair: dict(paths) for pair, paths in restored.items()}
        gained, fitted, before = set(), True, self.reservations.copy()
        for name, reservation in before.items():
            pair = _commodity(reservation.circuit)
            offers = {} if name in self._saturated else left.get(pair, {})
            while (lack := self.reservations[name].lack) and offers:
                # The shortest that takes it all, or else the widest.
                path = min(offers, key=lambda path: (-min(offers[path], lack), len(path)))
                room = min(map(self.spare, path))
                fitted &= room >= min(lack, offers[path])
                if amount := min(lack, offers[path], room):
                    paths = dict(self.reservations[name].paths)
                    add_paths(paths, {path if pair == reservation.circuit.pair else path[::-1]: amount})
                    self.enter(reservation._replace(paths=paths))
                    gained.add(name)
                offers[path] -= amount
                if not offers[path] or amount == room:
                    del offers[path]
        for name, old in before.items():
            is_rounded = name in gained and self._round(name, network)
            if is_rounded and self.reservations[name].carried <= old.carried and self._is_in_shares(old):
                self.enter(old)
                self._saturated.add(name)
                gained.remove(name)
                fitted = False
        return gained, fitted

    def round_splits(self, network: LinkGraph) -> set[str]:
        """Gives the circuits whose paths had other shares than a switch can give, as after losing one."""
        return {name for name in list(self.reservations) if self._round(name, network)}

    def send_home(self, is_open: Callable[[Link], bool]) -> set[str]:
        """All that fit if they move together, for two circuits may each be in the other's place."""
        movers = [
            reservation
            for reservation in self.reservations.values()
            if reservation.paths != reservation.at_home
            and all(map(is_open, reservation.home))
            and twin_of(reservation.circuit.name) not in self.reservations  # it might free nothing
        ]
        change: Counter[Link] = Counter()
        for reservation in movers:
            change.update(load_of(reservation.at_home))
            change.subtract(load_of(reservation.paths))
        while full := {link for link, more in change.items() if more > self.spare(link)}:
            stays = next(each for each in reversed(movers) if not full.isdisjoint(each.home))
            movers.remove(stays)
            change.subtract(load_of(stays.at_home))
            change.update(load_of(stays.paths))
        for reservation in movers:
            self.enter(reservation._replace(paths=reservation.at_home))
            self._saturated.clear()
        return {reservation.circuit.name for reservation in movers}

    def replace_lost_homes(self, known: Set[Link]) -> None:
        """A circuit whose home has a link that is gone for good stays where it is, once that is one path."""
        for reservation in list(self.reservations.values()):
            if not known >= set(reservation.home) and len(reservation.paths) == 1 and not reservation.lack:
                self.enter(reservation._replace(home=next(iter(reservation.paths))))

    def _shares(self, circuit: Circuit) -> int:
        return shares_of(self.unable_to_split.isdisjoint(circuit.pair))

    def _is_in_shares(self, reservation: Reservation) -> bool:
        return is_in_shares(reservation.paths, self._shares(reservation.circuit))

    def _round(self, name: str, network: LinkGraph) -> bool:
        if self._is_in_shares(old := self.reservations[name]):
            return False
        paths = in_shares(old.circuit, old.paths, self._shares(old.circuit), self.spare, network)
        self.enter(old._replace(paths=paths))
        return True

    def _count(self, reservation: Reservation, sign: int) -> None:
        self.revision += 1
        load, promise = load_of(reservation.paths), reservation.promise
        if twin := self.reservations.get(twin_of(reservation.circuit.name)):
            load, promise = load - load_of(twin.paths), promise - twin.promise
        for totals, amounts in ((self.reserved, load), (self.promised, promise)):
            for link, amount in amounts.items():
                totals[link] += sign * amount
                if not totals[link]:
                    del totals[link]


def _commodity(circuit: Circuit) -> Pair:
    return min(circuit.pair), max(circuit.pair)
