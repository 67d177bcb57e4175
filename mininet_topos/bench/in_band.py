"""What a failure costs when it breaks the control connections too."""

from __future__ import annotations

import random
import sys
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations

from mininet_topos.bench.figures import Figure, figure
from mininet_topos.lab.machines import InBandController, InBandTrial, Machines, in_band_trial
from mininet_topos.lab.trials import streams_across
from tieset_ctrl.topology.generators import paper_example
from tieset_ctrl.topology.model import Link

_MOST_MS_WITHOUT_CONTROL = 5000


def measure_in_band(launcher: str, pairs: int, seed: int) -> list[Figure]:
    """Every link is cut and silenced. So are up to `pairs` pairs that leave the network connected."""
    with Machines(paper_example()) as network:
        for dpid, machine in network.machines.items():
            machine.run_script(network.join_command(dpid, [1]))
        config = {"recovery": {"revert_after": 0}}
        with InBandController(network.machines[1], launcher, config) as controller:
            controller.wait_converged(network, timeout=120)

            def measure(fail: Callable[..., None], links: Sequence[Link]) -> InBandTrial:
                streams = streams_across(network, links[0], interval=0.005)
                result = in_band_trial(network, controller, streams, partial(fail, *links))
                print(
                    f"{fail.__name__} {' '.join(link.id for link in links)}: "
                    f"{result.traffic.unicast_lost_ms:.0f} ms lost, "
                    f"control after {result.control_seconds:.1f} s",
                    file=sys.stderr,
                    flush=True,
                )
                network.repair(*links)
                controller.wait_converged(network, timeout=60)
                return result

            survivable = [two for two in combinations(network.links, 2) if len(network.partitions(two)) == 1]
            random.Random(seed).shuffle(survivable)
            trials = {
                "one cut": [measure(network.cut, [link]) for link in network.links],
                "two cuts": [measure(network.cut, two) for two in survivable[:pairs]],
                "silent failure": [measure(network.silence, [link]) for link in network.links],
            }
    figures = []
    for kind, results in trials.items():
        waits = [1000 * each.control_seconds for each in results]
        figures += [
            figure(f"{kind} (ms lost)", [each.traffic.unicast_lost_ms for each in results]),
            figure(f"{kind}, until every switch has answered (ms)", waits, _MOST_MS_WITHOUT_CONTROL),
        ]
    results = [each for results in trials.values() for each in results]
    return [
        *figures,
        figure("duplicates in a trial (frames)", [each.traffic.duplicates for each in results], 0),
        figure("good links taken for dead in a trial", [len(each.good_links_failed) for each in results], 0),
    ]
