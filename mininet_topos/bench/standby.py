"""How soon a standby takes over, and what etcd costs a recovery. See docs/design/benchmarks.md."""

from __future__ import annotations

import signal
import sys
import time
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from mininet_topos.bench.figures import Figure, figure
from mininet_topos.bench.scale import first_flow_mods
from mininet_topos.emulated.controller import local_place
from mininet_topos.lab.etcd import Etcd
from mininet_topos.lab.standbys import pair
from mininet_topos.lab.traffic import Traffic
from mininet_topos.lab.trials import streams_across
from tieset_ctrl.topology.model import Topology

_MOST_MS = {"kill -9": 5000, "a clean shutdown": 1000}
_SWITCHES = 50
_NOISE_MS = 0.5
_ROUNDS = 2


def measure_takeovers(topology: Topology, launcher: str, trials: int) -> list[Figure]:
    times, losses = defaultdict(list), []
    with pair(topology, [launcher] * 2, {}) as both:
        streams = streams_across(both.network, both.leader.tree(both.network)[0])
        for number in range(trials):
            print(f"takeover {number + 1} of {trials}", file=sys.stderr)
            for how in _MOST_MS:
                time.sleep(number * 0.618 % 0.5)  # anywhere between two renewals of the lease
                old = both.leader
                with Traffic(streams) as traffic:
                    deed = old.kill if how == "kill -9" else partial(old.send, signal.SIGTERM)
                    times[how].append(1000 * both.take_over(deed))
                    both.leader.wait_converged(both.network)
                losses.append(max(traffic.report.unicast_lost_ms, traffic.report.broadcast_lost_ms))
                old.stop()
                both.restart_standby()
    takeovers = [figure(f"takeover after {how} (ms)", times[how], most) for how, most in _MOST_MS.items()]
    return [*takeovers, figure("lost in a takeover (ms)", losses, 0)]


def measure_stores(launcher: str, cuts: int, seed: int) -> list[Figure]:
    """The same cuts with each store, in turns. etcd runs throughout, so that only the store differs."""
    samples: dict[str, list[float]] = defaultdict(list)
    with ExitStack() as stack:
        etcd = stack.enter_context(Etcd([stack.enter_context(local_place()) for _ in range(3)]))
        for number in range(_ROUNDS):
            for name, config in (("SQLite", {}), ("etcd", {"state": etcd.url(f"round{number}")})):
                samples[name] += first_flow_mods(_SWITCHES, launcher, config, cuts, seed)
    plain, shared = (
        figure(f"port-down to first flow-mod, {name} (ms)", each) for name, each in samples.items()
    )
    met = shared.median <= plain.median + _NOISE_MS
    return [plain, replace(shared, target=f"median <= {_NOISE_MS} more than above", met=met)]
