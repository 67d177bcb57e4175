import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

from mininet_topos.lab.controller import Controller
from mininet_topos.lab.datapaths import DATAPATH_VARIABLE, chosen_datapath, has_kernel_module
from mininet_topos.lab.guest import missing_guest
from mininet_topos.lab.network import Network
from mininet_topos.lab.openvswitch import open_vswitch
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import from_spec

from .checks import bring_up


@pytest.fixture(scope="session")
def ovs(lab):
    with open_vswitch() as log:
        # Linux may share the cores out by autogroup first, and then a process's own priority does nothing.
        pid = (
            wait_for("ovs-vswitchd", lambda: next(log.parent.glob("ovs-vswitchd.pid"), None))
            .read_text()
            .strip()
        )
        with suppress(OSError):
            Path("/proc", pid, "autogroup").write_text("-15")
        yield


@pytest.fixture(params=["tieset", "ryu-manager"])
def launcher(request, leave_out):
    if not Path(sys.executable).with_name(request.param).exists():
        leave_out(f"{request.param} is not installed; Ryu needs Python 3.10 or 3.11")
    return request.param


@pytest.fixture
def datapath(request, monkeypatch, leave_out):
    """Each in turn for a test marked `kernel`, and the machine's own for the others."""
    if hasattr(request, "param"):
        if request.param == "kernel" and not has_kernel_module():
            leave_out(missing_guest())
        monkeypatch.setenv(DATAPATH_VARIABLE, request.param)
    return chosen_datapath()


@pytest.fixture
def resources(ovs, datapath):
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def start_controller(resources):
    """Its log is shown when a test fails, and must hold no traceback."""

    @contextmanager
    def watched(controller):
        try:
            with controller:
                yield controller
        finally:
            log = controller.log.read_text()
            print(log)
        assert "Traceback" not in log

    def start(launcher="tieset", scripts=None, **config):
        config = {"recovery": {"revert_after": 0.2}, **config}
        return resources.enter_context(watched(Controller(launcher, config, scripts)))

    return start


@pytest.fixture
def start(resources, start_controller, datapath):
    """A converged network whose hosts all reach each other, and its controller."""

    def start(spec, *, bfd_ms=None, separate=(), **options):
        network = resources.enter_context(Network(from_spec(spec), separate))
        assert {network.datapath_of(dpid) for dpid in network.switches} == {datapath}
        controller = start_controller(**options)
        if bfd_ms:
            network.enable_bfd(bfd_ms)
        bring_up(network, controller)
        return network, controller

    return start
