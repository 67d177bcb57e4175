"""The model of RSTP's tree against Open vSwitch's own."""

import random

from mininet_topos.lab.network import Network
from mininet_topos.lab.reachability import all_pairs, unreachable
from mininet_topos.lab.rstp import RstpBridges
from tieset_ctrl.sim.rstp import Rstp, RstpRole
from tieset_ctrl.topology.generators import random_biconnected


def test_open_vswitch_picks_the_port_roles_of_the_model(resources):
    topology = random_biconnected(10, 18, seed=3)
    topology.add_link(*(end.dpid for end in topology.links[0]))
    rng = random.Random(1)
    # Few different costs, so that bridge ids and port numbers have ties to break.
    model = Rstp(root=7, costs={link: rng.randint(1, 2) for link in topology.links[1:-1]})
    network = resources.enter_context(Network(topology))
    bridges = RstpBridges(network, model)

    def check():
        live = [link for link in network.links if link not in network.failed]
        disabled = {end: RstpRole.DISABLED for link in network.failed for end in link}
        assert bridges.wait_stable() == model.roles(live) | disabled

    def switching_points(link):
        return len(home - model.tree(set(network.links) - {link}))

    check()
    home = model.tree(network.links)
    worst = max(sorted(home), key=switching_points)
    assert switching_points(worst) > 1
    network.cut(worst)
    check()
    assert not unreachable(all_pairs(network.hosts.values()))
