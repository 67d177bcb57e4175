"""Any one switch, or any two links, healed by the switches alone."""

import random
from collections import Counter
from contextlib import suppress
from functools import partial
from itertools import combinations, count

from mininet_topos.lab.errors import LabError
from mininet_topos.lab.reachability import all_pairs
from mininet_topos.lab.traffic import broadcast, unicast
from mininet_topos.lab.trials import trial, trial_of_power_cut
from mininet_topos.lab.waiting import wait_for

from .checks import assert_all_reach
from .frames import BROADCAST, PLAIN, Tap, frame

PAIRS_OF_LINKS = 50


class Rounds:
    """In a round, each host sends one frame to each host that it has a path to, and one broadcast."""

    def __init__(self, network, resources):
        self.network = network
        self.taps = {dpid: resources.enter_context(Tap.on_host(host)) for dpid, host in network.hosts.items()}
        self.numbers = count()
        #: By the frame's text, and the switch of the host that got it.
        self.copies = Counter()

    def send(self, case):
        """Gives the deliveries that are due."""
        hosts, number, due = self.network.hosts, next(self.numbers), set()
        for part in self.network.partitions():
            for source in sorted(part):
                others = part - {source}
                for address, receivers in [(BROADCAST, others), *((hosts[to].mac, {to}) for to in others)]:
                    if receivers:
                        text = f"{case}, round {number}: h{source} to {address}".encode()
                        self.taps[source].send(frame(address, hosts[source].mac, text))
                        due |= {(text, receiver) for receiver in receivers}
        return due

    def missing(self, due):
        for dpid, tap in self.taps.items():
            self.copies.update((data[14:].rstrip(b"\0"), dpid) for data in tap.take(PLAIN))
        return due - self.copies.keys()

    def until_whole(self, case):
        """Frames are lost until the switches have noticed a change. Gives what the last round still lacks."""
        for patience in (0.05, 0.1, 0.2, 0.5, 1, 3):
            due = self.send(case)
            with suppress(LabError):
                wait_for("the round", lambda due=due: not self.missing(due), patience, interval=0.005)
                break
        return sorted(self.missing(due))

    def repeated(self):
        self.missing(set())
        return sorted(delivery for delivery, copies in self.copies.items() if copies > 1)


def pairs_in_a_tieset(network, controller):
    """Those with no tree link are left out, since nothing would have to heal."""
    tree = set(controller.tree(network))
    rings = [
        [link for link in network.links if link.id in each["links"]] for each in controller.get("tiesets")
    ]
    return sorted({pair for ring in rings for pair in combinations(ring, 2) if tree.intersection(pair)})


def test_every_switch_and_pairs_of_links_heal_with_the_controller_killed(start, resources):
    network, controller = start("nsfnet")
    pairs = random.Random(1).sample(pairs_in_a_tieset(network, controller), PAIRS_OF_LINKS)
    controller.kill()
    cases = {
        f"s{dpid} dead": (partial(network.power_off, dpid), partial(network.power_on, dpid, keep_tables=True))
        for dpid in network.switches
    } | {
        f"{one} and {other} cut": (partial(network.cut, one, other), partial(network.repair, one, other))
        for one, other in pairs
    }
    assert len(cases) == 14 + PAIRS_OF_LINKS
    rounds = Rounds(network, resources)

    for case, (fail, mend) in cases.items():
        fail()
        assert rounds.until_whole(case) == []
        mend()
        assert rounds.until_whole(f"after {case}") == []
    assert rounds.repeated() == []


def test_nothing_arrives_twice_as_the_controller_goes_round_a_dead_switch_and_it_returns(start):
    network, controller = start("nsfnet")
    home = controller.tree(network)
    degrees = Counter(end.dpid for link in home for end in link)
    transit = [dpid for dpid, degree in degrees.most_common() if degree > 1]
    for dpid in (transit[0], transit[1], transit[-1]):
        hosts = [host for number, host in network.hosts.items() if number != dpid]
        streams = [unicast(*pair, 0.02) for pair in random.Random(dpid).sample(all_pairs(hosts), 20)]
        streams += [broadcast(source, hosts, 0.01) for source in hosts[::3]]

        assert trial_of_power_cut(network, controller, streams, dpid).duplicates == 0, dpid
        assert len(controller.tree(network)) == len(home) - 1
        assert trial(network, controller, streams, partial(network.power_on, dpid)).duplicates == 0, dpid
        assert_all_reach(network.hosts.values())
    controller.wait_converged(network)
    controller.verify()
