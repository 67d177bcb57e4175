"""Links that die with their carrier up."""

import time
from functools import partial

import pytest

from mininet_topos.lab.trials import streams_across, trial, trial_without_controller


@pytest.mark.parametrize("bfd_ms", [100, None], ids=["bfd", "probes"])
def test_silent_and_one_way_failures_heal(start, bfd_ms):
    network, controller = start("paper", bfd_ms=bfd_ms)
    # With BFD the switches need no help. Without it, only the controller's probes can tell.
    fail = trial_without_controller if bfd_ms else trial
    home_tree = controller.tree(network)
    both_ways, from_a, from_b, *_ = home_tree
    for link, end in ((both_ways, None), (from_a, from_a.a), (from_b, from_b.b)):
        streams = streams_across(network, link, 0.004)
        failure = fail(network, controller, streams, partial(network.silence, link, only_from=end))
        assert failure.unicast_lost > 0
        assert failure.duplicates == 0
        assert controller.roles()[link.id] == "down"
        repair = trial(network, controller, streams, partial(network.repair, link))
        assert (repair.unicast_lost, repair.duplicates) == (0, 0)
        assert controller.tree(network) == home_tree


def test_a_stalled_controller_does_not_take_its_links_for_dead(start):
    _, controller = start("paper", probes={"interval": 0.2})
    sent = controller.get("status")["flow_mods"]
    with controller.paused():
        time.sleep(1.5)
    time.sleep(1)
    assert controller.events("recovery") == []
    assert controller.get("status")["flow_mods"] == sent
