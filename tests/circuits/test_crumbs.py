"""What rounding leaves on a full link."""

import pytest

from tieset_ctrl.circuits.restoration import Outage, Restoration
from tieset_ctrl.tiesets.steps import finish
from tieset_ctrl.topology.model import End, Link


@pytest.mark.parametrize("crumb", [0, 1])
def test_a_crumb_on_the_short_way_does_not_hide_the_long_one(crumb):
    spare = {Link(End(dpid, 1), End(dpid + 1, 2)): 20_000 for dpid in range(1, 6)}
    spare[Link(End(2, 3), End(5, 3))] = crumb
    spare[Link(End(2, 4), End(7, 1))] = 20_000
    demands = {(1, 6): 10_000, (7, 6): 10_000}
    restoration = Restoration(Outage(spare, demands, {}))
    finish(restoration.run())
    assert {pair: sum(paths.values()) for pair, paths in restoration.restored.items()} == demands
