"""A small network with a case of everything: a ring, a parallel link, a spur, and awkward names."""

from contextlib import contextmanager

import yaml

from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from tieset_ctrl.topology.generators import ring

NAMES = {1: "Tokyo", 2: "大阪", 3: "New York", 4: "edge-4"}
SPUR = "s4p3-s5p1"
ADMIN, READER = "admin-0123456789abcdef", "reader-0123456789abcdef"


@contextmanager
def running(launcher="tieset"):
    topology = ring(4)
    topology.add_link(1, 2)
    topology.add_link(4, topology.add_switch("spur"))
    config = {
        "switches": {dpid: {"name": name} for dpid, name in NAMES.items()},
        "recovery": {"revert_after": 0},
    }
    with EmulatedNetwork(topology) as network, local_controller(launcher, config) as controller:
        network.connect(controller.place.openflow)
        controller.wait_converged(network)
        network.introduce_hosts(timeout=30)
        yield network, controller
        assert "Traceback" not in controller.log.read_text()


def write_config(path, **sections):
    path.write_text(yaml.safe_dump(sections))
    return path
