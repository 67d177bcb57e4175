"""The standby demo: the leader is killed, replaced and upgraded under traffic."""

from __future__ import annotations

import signal
from functools import partial

from mininet_topos.demo.story import CONFIG, say
from mininet_topos.lab.standbys import Pair, pair
from mininet_topos.lab.traffic import Report, Traffic
from mininet_topos.lab.trials import streams_across, trial
from tieset_ctrl.quantities import counted
from tieset_ctrl.topology.generators import paper_example


def run_standby_demo(launcher: str) -> None:
    print(f"Starting six switches, a three-member etcd, and two controllers under {launcher}.")
    with pair(paper_example(), [launcher] * 2, CONFIG) as both:
        network = both.network
        streams = streams_across(network, both.leader.tree(network)[0])

        print("\nKill the leader")
        with Traffic(streams) as traffic:
            _say_takeover(both, both.take_over(both.leader.kill))
        _say_loss(traffic.report)
        _cut(both, "Cut {}, for the new leader to heal")
        both.restart_standby()

        print("\nStart the first again, and stop the second cleanly, as for an upgrade")
        with Traffic(streams) as traffic:
            _say_takeover(both, both.take_over(partial(both.leader.send, signal.SIGTERM)))
        _say_loss(traffic.report)

        both.etcd.kill(*both.etcd.members)
        _cut(both, "Kill all of etcd, and cut {}")
        say("store", both.leader.get("status")["store_error"] or "not yet missed")


def _cut(both: Pair, title: str) -> None:
    network, leader = both.network, both.leader
    leader.wait_converged(network)
    link = leader.protected_links(network)[0]
    print(f"\n{title.format(link)}")
    _say_loss(trial(network, leader, streams_across(network, link), partial(network.cut, link)))
    say("opened", leader.events("recovery")[-1]["opened"])


def _say_takeover(both: Pair, seconds: float) -> None:
    say("leader", f"{both.leader.get('status')['leader']}, after {seconds:.1f} s")


def _say_loss(report: Report) -> None:
    say("lost", f"{report.unicast_lost_ms:.0f} ms of unicast, {counted(report.duplicates, 'duplicate')}")
