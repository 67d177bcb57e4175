"""Options of the whole test run, and the private namespaces that the lab's tests need."""

import gc
import os
import re
from pathlib import Path

import pytest
from guest_runner import GuestRunner, ReportWriter, on_kernel

from mininet_topos.lab.datapaths import DATAPATHS, has_kernel_module
from mininet_topos.lab.etcd import missing_etcd
from mininet_topos.lab.guest import missing_guest
from mininet_topos.lab.namespaces import isolate
from mininet_topos.lab.requirements import missing_requirement

_MISSING = pytest.StashKey[str | None]()


# Further variants of tests that run anyway, on the other launcher or datapath. They need --all-variants.
_VARIANTS = re.compile(
    r"(lab/test_(circuits|maintenance|topologies|verify)|metrics/\w+)\.py.*ryu-manager"
    r"|(test_every_link_is_cut|test_drains_and_events|test_tokens_and_tls).*ryu-manager"
    r"|(lab/test_(circuits|hosts)\.py|only_lost_its_controller).*kernel\]"
    r"|obey_late\[one end|as_git_url"
)


def pytest_addoption(parser):
    parser.addoption("--all-variants", action="store_true", help="also the slow variants of some tests")
    parser.addoption("--chaos-events", type=int, default=25, help="length of the chaos run on Open vSwitch")
    parser.addoption("--chaos-seed", type=int, default=1, help="seed of the chaos run on Open vSwitch")
    parser.addoption(
        "--python", action="append", help="also install and test the project on this interpreter"
    )
    parser.addoption("--guest-reports", type=Path, help="where a run inside the guest writes its results")


def pytest_configure(config):
    os.environ["OVS_RUNDIR"] = "/nonexistent"  # no controller may find the machine's own Open vSwitch
    config.addinivalue_line("filterwarnings", "ignore::DeprecationWarning:mininet.node")
    config.addinivalue_line("markers", "kernel: a lab test that runs on both of Open vSwitch's datapaths")
    config.addinivalue_line("markers", "on_kernel: such a test's run on the kernel datapath")
    if path := config.getoption("--guest-reports"):
        config.pluginmanager.register(ReportWriter(config, path))


def pytest_generate_tests(metafunc):
    if metafunc.definition.get_closest_marker("kernel"):
        marks = {"kernel": pytest.mark.on_kernel}
        each = [pytest.param(name, marks=marks.get(name, ())) for name in DATAPATHS]
        metafunc.parametrize("datapath", each, indirect=True)


def _needs_lab(item):
    return "lab" in item.fixturenames


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--all-variants") and not config.getoption("--guest-reports"):
        items[:] = [item for item in items if not _VARIANTS.search(item.nodeid)]
    # The launcher makes no difference to a datapath, and the guest is slow.
    items[:] = [item for item in items if not (on_kernel(item) and "ryu-manager" in item.name)]
    items.sort(key=lambda item: (on_kernel(item), _needs_lab(item)))  # Quick tests first.


def pytest_collection_finish():
    # The models make many small objects, and each full collection would visit all that has been imported.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.hookimpl(tryfirst=True)
def pytest_runtestloop(session):
    """Isolating forks, so it must happen before any test has started a thread or a timer."""
    if any(map(_needs_lab, session.items)) and not session.config.option.collectonly:
        session.config.stash[_MISSING] = missing_requirement()
        if not session.config.stash[_MISSING]:
            isolate()
            if not has_kernel_module() and not missing_guest():
                items = list(filter(on_kernel, session.items))
                session.config.pluginmanager.register(GuestRunner(session.config, items))


@pytest.fixture(scope="session")
def leave_out():
    """Skips a test that this machine cannot run. CI must run them all."""
    return pytest.fail if os.environ.get("CI") == "true" else pytest.skip


@pytest.fixture(scope="session")
def has_etcd(leave_out):
    if reason := missing_etcd():
        leave_out(reason)


@pytest.fixture(scope="session")
def lab(pytestconfig, leave_out):
    """Private namespaces, on a machine that has all the lab's tools."""
    if reason := pytestconfig.stash[_MISSING]:
        leave_out(reason)
