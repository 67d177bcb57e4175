"""Seeded mayhem under traffic. For a long run: ./run test tests/lab/test_chaos.py --chaos-events 500"""

import random
import time
from datetime import datetime

import pytest

from mininet_topos.lab.reachability import all_pairs
from mininet_topos.lab.traffic import Traffic, broadcast, unicast

from .checks import assert_partitions_work


class Chaos:
    def __init__(self, network, controller, rng):
        self.network, self.controller, self.rng = network, controller, rng

    def strike(self):
        working = [link for link in self.network.links if link not in self.network.failed]
        weights = {self.restart_controller: 1}
        if working:
            weights |= {self.cut: 6, self.cut_several: 2, self.cut_off_switch: 1, self.silence: 1}
            weights |= {self.flap: 1, self.cut_behind_its_back: 1, self.power_off: 2}
        if self.network.powered_off:
            weights |= {self.power_on: 6 * len(self.network.powered_off)}
        if self.network.failed:
            weights |= {self.repair: 3 * len(self.network.failed), self.repair_all: 1}
        (event,) = self.rng.choices(list(weights), list(weights.values()))
        event(working)
        return f"{event.__name__}; now down: {' '.join(sorted(map(str, self.network.failed)))}"

    def cut(self, working):
        self.network.cut(self.rng.choice(working))

    def cut_several(self, working):
        self.network.cut(*self.rng.sample(working, min(3, len(working))))

    def cut_off_switch(self, working):
        dpid = self.rng.choice(self.rng.choice(working)).dpid
        self.network.cut(*(link for link in working if dpid in (link.a.dpid, link.b.dpid)))

    def power_off(self, working):
        self.network.power_off(self.rng.choice(self.rng.choice(working)).dpid)

    def power_on(self, _):
        self.network.power_on(self.rng.choice(sorted(self.network.powered_off)))

    def silence(self, working):
        link = self.rng.choice(working)
        self.network.silence(link, only_from=self.rng.choice([None, link.a, link.b]))

    def flap(self, working):
        link = self.rng.choice(working)
        self.network.cut(link)
        time.sleep(self.rng.uniform(0, 0.1))
        self.network.repair(link)

    def cut_behind_its_back(self, working):
        self.controller.kill()
        self.cut(working)
        self.controller.start()

    def restart_controller(self, _):
        self.controller.kill()
        self.controller.start()

    def repair(self, _):
        self.network.repair(self.rng.choice(sorted(self.network.failed)))

    def repair_all(self, _):
        for dpid in sorted(self.network.powered_off):
            self.network.power_on(dpid)
        self.network.repair(*sorted(self.network.failed))


@pytest.mark.timeout(0)  # Its length is an option, and every wait in it is bounded.
def test_no_frame_arrives_twice_and_nobody_is_left_cut_off(start, pytestconfig):
    rng = random.Random(pytestconfig.option.chaos_seed)
    network, controller = start("random,10,17,3")
    hosts = list(network.hosts.values())
    for source, destination in all_pairs(hosts):
        source.pin_neighbour(destination)  # Else rejoined partitions would wait for ARP to try again.
    streams = [broadcast(source, hosts, 0.01) for source in hosts[::3]]
    streams += [unicast(source, receiver, 0.01) for source, receiver in rng.sample(all_pairs(hosts), 10)]
    chaos = Chaos(network, controller, rng)

    with Traffic(streams) as traffic:
        for number in range(1, pytestconfig.option.chaos_events + 1):
            print(time.strftime("%X"), number, chaos.strike())
            # Often too short for the controller to finish, so that the next event lands in a commit.
            time.sleep(rng.choice([0, 0.03, 0.1, 0.4]))
            if rng.random() < 0.5:
                assert_partitions_work(network)
        chaos.repair_all(None)
        controller.wait_converged(network, timeout=180)  # Links that flapped are held for a while.
        traffic.wait_flowing()
    doubled = sorted({when for each in traffic.report.deliveries for when in each.doubled_at})
    assert not doubled, " ".join(datetime.fromtimestamp(when).time().isoformat() for when in doubled)
    assert_partitions_work(network)
    assert controller.get("status")["unprotected_links"] == 0
    controller.verify()
