import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from tieset_ctrl.topology.generators import from_spec


@pytest.fixture(params=["tieset", "ryu-manager"])
def launcher(request, leave_out):
    if not Path(sys.executable).with_name(request.param).exists():
        leave_out(f"{request.param} is not installed; Ryu needs Python 3.10 or 3.11")
    return request.param


@pytest.fixture
def start():
    """A network and its controller, whose log must hold no traceback. Converged, unless it has `faults`."""
    controllers = []

    def start(spec, launcher="tieset", quirks=None, faults=None, **config):
        network = stack.enter_context(EmulatedNetwork(from_spec(spec), quirks=quirks or faults))
        controller = stack.enter_context(
            local_controller(launcher, {"recovery": {"revert_after": 0}, **config})
        )
        controllers.append(controller)
        network.connect(controller.place.openflow)
        if not faults:
            controller.wait_converged(network)
            network.introduce_hosts(timeout=30)
        return network, controller

    with ExitStack() as stack:
        yield start
        for controller in controllers:
            assert "Traceback" not in controller.log.read_text()
