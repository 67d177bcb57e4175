"""A cut that breaks control connections too, which then return one by one."""

import itertools
import random

import pytest

from tieset_ctrl.fabric.core.protocol import FrameIn
from tieset_ctrl.topology.generators import paper_example

from .model import QUICK, Model

LINKS = paper_example().links


# In the last three, neither end of the second link can report it.
@pytest.mark.parametrize("seed", [*range(12), 35, 199, 299])
def test_traffic_does_not_wait_for_the_switches_to_come_back(seed):
    dice = random.Random(seed)
    model = Model(paper_example(), QUICK, seed).start()
    first = dice.choice(sorted(model.fabric.mesh.tree))
    links = [first, *dice.sample([link for link in LINKS if link != first], seed % 2)]
    away = {dice.choice(first).dpid, *dice.sample(sorted(model.switches), seed % 3)}
    for dpid in away:
        model.switches[dpid].stalled = True
    model.cut(*links)
    model.run(0.05)  # for the switches' caches
    joined = model.physically_joined()
    for dpid, seconds in zip(dice.sample(sorted(away), len(away)), itertools.cycle([0.6, 2.5, 0.2])):
        for _ in range(round(seconds / 0.1)):
            model.run(0.1)
            assert model.reached() == joined
        assert set(LINKS) - model.fabric.links.alive <= set(links)
        model.wake(dpid)
    for _ in range(10):
        model.run(0.05)
        assert model.reached() == joined
    model.converge()
    assert set(LINKS) - model.fabric.links.alive == set(links)
    model.assert_connected()


def test_the_frame_that_a_starting_open_vswitch_sends_is_no_host():
    model = Model(paper_example(), QUICK).start()
    link = min(model.fabric.mesh.tree)
    model.cables[link].deaf |= set(link)
    model.run(3)
    model.tell(model.switches[link.a.dpid], FrameIn(link.a, bytes(12) + b"\x12\x34", 0))
    model.run(3)
    assert link in model.fabric.links
