from contextlib import ExitStack

import pytest

from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from tieset_ctrl.topology.generators import from_spec, paper_example

from .browser import chromium, dashboard, named


@pytest.fixture(scope="package")
def browser(leave_out):
    with chromium(leave_out) as browser:
        yield browser


@pytest.fixture(scope="package")
def paper(browser):
    """The paper's network, with its names. Tests share it, so they leave it as they found it."""
    topology = paper_example()
    config = {"recovery": {"revert_after": 0}, **named(topology.names)}
    with EmulatedNetwork(topology) as network, local_controller(config=config) as controller:
        network.connect(controller.place.openflow)
        controller.wait_converged(network)
        network.introduce_hosts(timeout=30)
        yield network, controller


@pytest.fixture
def resources():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def visit(browser, resources):
    return lambda controller, **options: resources.enter_context(dashboard(browser, controller, **options))


@pytest.fixture
def board(paper, visit):
    """The dashboard of the paper's network."""
    network, controller = paper
    controller.wait_converged(network)
    board = visit(controller)
    board.wait_healthy()
    return board


@pytest.fixture
def start(resources):
    """A network of the test's own, and a controller to which it has not connected yet."""

    def start(spec, config=None):
        network = resources.enter_context(EmulatedNetwork(from_spec(spec)))
        return network, resources.enter_context(local_controller(config=config))

    return start
