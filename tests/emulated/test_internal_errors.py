"""Bugs planted in the real process. One that may have changed something ends it, and no other does."""

import signal
import sys
from contextlib import ExitStack, suppress

import pytest

from mininet_topos.emulated.controller import local_place
from mininet_topos.emulated.network import EmulatedNetwork
from mininet_topos.lab.controller import Controller
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import ring
from tieset_ctrl.topology.model import End

from .checks import assert_delivers, dial

MAINS = {"tieset": "tieset_ctrl.cli", "ryu-manager": "ryu.cmd.manager"}
SCRIPT = """#!{python}
from {main} import main
import os, pkgutil, sys

if "ryu" in sys.modules:
    import ryu.base.app_manager

module, _, path = {target!r}.partition(":")
*parents, name = path.split(".")
owner = pkgutil.resolve_name(f"tieset_ctrl.{{module}}:{{'.'.join(parents)}}".rstrip(":"))
sound = getattr(owner, name)

def faulty(*arguments, **options):
    result = sound(*arguments, **options)
    if os.path.exists({trigger!r}):
        raise KeyError("a planted bug")
    return result

setattr(owner, name, faulty)
sys.exit(main())
"""


@pytest.fixture
def plant(tmp_path):
    """A converged network. While `trigger` exists, the target does its work and then raises."""

    def plant(target, launcher="tieset"):
        script, trigger = tmp_path / launcher, tmp_path / "trigger"
        script.write_text(
            SCRIPT.format(python=sys.executable, main=MAINS[launcher], target=target, trigger=str(trigger))
        )
        script.chmod(0o755)
        network = stack.enter_context(EmulatedNetwork(ring(3)))
        place = stack.enter_context(local_place())
        controller = stack.enter_context(Controller(launcher, scripts=tmp_path, place=place))
        network.connect(place.openflow)
        controller.wait_converged(network)
        network.introduce_hosts(timeout=30)
        trigger.touch()
        return network, controller, trigger

    with ExitStack() as stack:
        yield plant


def assert_ends(controller):
    with pytest.raises(LabError, match="ended with status 1"):
        wait_for("the process to end", controller.require_running, 10)
    log = controller.log.read_text()
    assert "internal error; stopping" in log and "a planted bug" in log


def test_a_bug_in_a_change_ends_the_process_and_stores_nothing(plant, launcher):
    network, controller, trigger = plant("fabric.maintenance.maintenance:Maintenance.drain", launcher)
    with pytest.raises(LabError, match="404"):
        controller.request("PUT", "links/s8p1-s9p1/drain")
    with pytest.raises(LabError):
        controller.request("PUT", f"links/{controller.tree(network)[0].id}/drain")
    assert_ends(controller)
    assert_delivers(network)
    trigger.unlink()
    controller.start()
    controller.wait_converged(network)
    assert not any(link["drain"] for link in controller.get("links"))


@pytest.mark.parametrize("target", ["fabric.fabric:Fabric.reconfigure", "process.logs:set_format"])
def test_a_bug_in_applying_a_reload_ends_the_process(plant, target):
    _, controller, _ = plant(target)
    controller.send(signal.SIGHUP)
    assert_ends(controller)


def test_a_bug_in_reading_the_configuration_spoils_only_that_reload(plant):
    _, controller, trigger = plant("process.reloading:Reloader.read")
    controller.send(signal.SIGHUP)
    wait_for("the traceback", lambda: "a planted bug" in controller.log.read_text())
    trigger.unlink()
    controller.reload({"recovery": {"revert_after": 7}})
    assert controller.events("config")


def test_a_bug_in_a_view_spoils_only_that_request(plant):
    _, controller, trigger = plant("fabric.views.peers:circuit")
    with pytest.raises(LabError, match="422"):
        controller.add_circuit("one", End(1, 3), End(9, 3), 1)
    with pytest.raises(LabError, match="500"):
        controller.add_circuit("one", End(1, 3), End(2, 3), 1)
    trigger.unlink()
    assert [circuit["name"] for circuit in controller.get("circuits")] == ["one"]


def ask(controller):
    with suppress(LabError):
        controller.get("hosts")


@pytest.mark.parametrize(
    ("target", "provoke"),
    [
        ("api.rpc_server:rpc.unpack", ask),
        ("api.rpc_server:rpc.pack", ask),
        ("openflow.poller:announce", lambda controller: None),  # the probes' replies do it
        ("openflow.listener:Listener._admit", lambda controller: dial(controller).close()),
    ],
    ids=["API reader", "API writer", "poller", "listener"],
)
def test_a_bug_in_a_long_lived_thread_ends_the_process(plant, target, provoke):
    _, controller, _ = plant(target)
    provoke(controller)
    assert_ends(controller)


def test_a_bug_in_stopping_ends_the_process(plant, launcher):
    _, controller, _ = plant("process.service:Service.stop", launcher)
    controller.send(signal.SIGTERM)
    with pytest.raises(LabError, match="ended with status 1"):
        wait_for("the process to end", controller.require_running, 10)
